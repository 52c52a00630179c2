"""A problem's observations, as functions on standard normal space."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from alrel._arguments import Array, brief, check_count
from alrel._observations._kinds import Measured, Survived
from alrel._observations._occasion import Occasion, OnOccasion
from alrel._observations._quantity import Quantity
from alrel.inputs._ageing import Ageing
from alrel.inputs._base import Distribution
from alrel.inputs._inputs import Inputs
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import Law
from alrel.inputs.fields._expansion import Expansion
from alrel.models import Model

# Where a quantity is undefined, it is this many standard deviations from its reading.
_UNDEFINED = 1e6


@dataclass(frozen=True)
class Readings:
    """Repeated readings act as their weighted mean. `scatter` is their χ² about it."""

    entries: Array
    mean: Array
    std: Array
    scatter: float
    count: int


@dataclass(frozen=True, eq=False)
class Observation:
    """With no `quantity` it is about the problem's g. With no `value` it is a survival."""

    label: str
    text: str
    quantity: Quantity | None
    occasion: Occasion
    value: Array | None = None
    std: Array | None = None

    @property
    def needs_model(self) -> bool:
        return self.quantity is None or bool(self.quantity.wanted)

    def readings(self, width: int) -> Readings:
        """Of a quantity that has this many entries."""
        assert self.value is not None and self.std is not None
        if width > 1 and self.value.shape[-1:] != (width,):
            raise ValueError(
                f"{self.label}: the quantity has {width} entries, so value needs a reading or a "
                f"NaN for each; it has shape {self.value.shape}."
            )
        value = self.value.reshape(-1, width)
        precision = np.broadcast_to(self.std, self.value.shape).reshape(value.shape) ** -2.0
        precision, entries = np.where(np.isnan(value), 0, precision), ~np.isnan(value).all(axis=0)
        value, precision = np.nan_to_num(value[:, entries]), precision[:, entries]
        mean = np.average(value, axis=0, weights=precision)
        scatter, count = (precision * (value - mean) ** 2).sum(), np.count_nonzero(precision)
        std = precision.sum(axis=0) ** -0.5
        return Readings(np.flatnonzero(entries), mean, std, float(scatter), int(count))

    def judged(self, values: Array) -> Array:
        """From the quantity's values: the least of them, or the readings' standardised errors."""
        if self.value is None:
            return np.nan_to_num(
                values.min(axis=1, keepdims=True), nan=-_UNDEFINED, posinf=1e30, neginf=-1e30
            )
        readings = self.readings(values.shape[1])
        errors = (values[:, readings.entries] - readings.mean) / readings.std
        return np.nan_to_num(errors, nan=_UNDEFINED).clip(-1e30, 1e30)


# The values of an observation that needs the model, shape (n, k), at the inputs of its occasion.
Ask = Callable[[Observation, Array], Array]


class Given:
    """`dimension` counts the random inputs, and after them the further axes of the occasions."""

    def __init__(
        self,
        given: Any,
        g: Any,
        expansion: Expansion,
        inputs: Inputs,
        ageing: Ageing | None,
        has_solver: bool,
    ) -> None:
        self.ageing, self.expansion, self.dimension = ageing, expansion, len(inputs.random)
        self._names, self._random = inputs.names, inputs.random
        self._occasions: dict[Any, Occasion] = {}
        self.observations = tuple(
            self._read(f"given[{place}], {each!r},", each, g, has_solver)
            for place, each in enumerate(_listed(given))
        )
        if self.observations:
            self._try_out(inputs.standing_in().law(inputs.space.nominal))

    def without_observations(self) -> Self:
        prior = copy(self)
        prior.observations = ()
        return prior

    @property
    def inputs_taken(self) -> set[str]:
        return {n for each in self.observations if each.quantity for n in each.quantity.inputs}

    @property
    def responses(self) -> dict[str, str]:
        """Those that the observations take, each with the label of one that does."""
        quantities = [each.quantity for each in self.observations if each.quantity]
        return {name: quantity.label for quantity in quantities for name in quantity.wanted}

    def other_values(self) -> dict[int, list[Law | float]]:
        """By column, what else the model may be given than the inputs' own distributions."""
        found: dict[int, list[Law | float]] = {}
        if self.ageing:
            found[self._names.index(self.ageing.name)] = [1.0]
        for occasion in (each.occasion for each in self.observations if each.needs_model):
            laws = {column: law for column, (law, _) in occasion.laws.items()}
            for column, value in (occasion.numbers | laws).items():
                found.setdefault(column, []).append(value)
        return found

    def now(self, age: float) -> Occasion:
        return Occasion(self.ageing, age)

    def on(self, law: JointLaw, occasion: Occasion) -> OnOccasion:
        return OnOccasion(law, occasion, self.dimension)

    def values(self, observation: Observation, x: Array, ask: Ask | None) -> Array:
        if observation.quantity is None or observation.quantity.wanted:
            assert ask is not None
            return ask(observation, x)
        return observation.quantity(x, {})

    def values_at(
        self, law: JointLaw, observation: Observation, u: Array, ask: Ask | None
    ) -> Array:
        return self.values(observation, self.on(law, observation.occasion).from_normal(u), ask)

    def evaluate(self, law: JointLaw, u: Array, ask: Ask) -> list[Array]:
        """Each observation, `judged` at these points."""
        occasions = {each.occasion for each in self.observations}
        x = {occasion: self.on(law, occasion).from_normal(u) for occasion in occasions}
        return [each.judged(self.values(each, x[each.occasion], ask)) for each in self.observations]

    def split(self, judged: list[Array], count: int) -> tuple[Array, Array]:
        """All the readings' errors, and the margins that were survived; each of `count` rows."""
        errors, margins = [np.empty((count, 0))], [np.empty((count, 0))]
        for observation, values in zip(self.observations, judged, strict=True):
            (margins if observation.value is None else errors).append(values)
        return np.hstack(errors), np.hstack(margins)

    def _try_out(self, law: JointLaw) -> None:
        """Evaluate the observations that need no model, so that a mistake shows before any run."""
        origin = np.zeros((2, self.dimension))
        for observation in self.observations:
            if not observation.needs_model:
                observation.judged(self.values_at(law, observation, origin, None))

    def _read(
        self, label: str, given: Survived | Measured, g: Any, has_solver: bool
    ) -> Observation:
        occasion = self._occasion(label, given.at)
        function = given.g if isinstance(given, Survived) else given.quantity
        if function is None or (function is g and isinstance(given, Survived)):
            if not (given.at or self.ageing):
                raise ValueError(
                    f"{label} says that g was positive at the very inputs that it has now, so Pf "
                    'would be 0. Say which were different then, as in at={"load": 1400}.'
                )
            return Observation(label, repr(given), None, occasion)
        if isinstance(function, Model):
            raise TypeError(f"{label} needs a cheap function. A Model belongs in solver=.")
        quantity = Quantity(label, function, self.expansion)
        if quantity.wanted and not has_solver:
            raise ValueError(
                f"{label} takes {list(quantity.wanted)}, but the inputs are "
                f"{brief(self.expansion.given)}. To observe a response, give the Problem a solver=."
            )
        if isinstance(given, Survived):
            return Observation(label, repr(given), quantity, occasion)
        return Observation(label, repr(given), quantity, occasion, given.value, given.std)

    def _occasion(self, label: str, at: dict[str, Any]) -> Occasion:
        for name in at:
            if name not in self.expansion.given or name in self.expansion.fields:
                scalars = [n for n in self.expansion.given if n not in self.expansion.fields]
                raise ValueError(f"{label} has {name!r} in at, which is none of {brief(scalars)}.")
        ageing, age = self.ageing, 0
        if ageing:
            age = at.get(ageing.name, ageing.age.survived)
            age = check_count(f"In {label} the age", age, minimum=0)
            if age > ageing.age.last:
                raise ValueError(f"{label} is at the age {age}, beyond {ageing.age!r}.")
            at = {**at, ageing.name: float(age)}
        columns = {self._names.index(name): value for name, value in at.items()}
        numbers = {k: v for k, v in columns.items() if isinstance(v, float)}
        # Observations with the same `at` were made together, and share its draws.
        key = tuple((k, v if k in numbers else id(v)) for k, v in sorted(columns.items()))
        if key not in self._occasions:
            drawn = {k: v for k, v in columns.items() if isinstance(v, Distribution)}
            laws = {k: (v._law(), self._new_axis()) for k, v in drawn.items()}
            names = [name for name in (ageing.renewed if ageing else ()) if name not in at]
            renewed = {self._random.index(name): self._new_axis() for name in names}
            self._occasions[key] = Occasion(ageing, age, numbers, laws, renewed)
        return self._occasions[key]

    def _new_axis(self) -> int:
        self.dimension += 1
        return self.dimension - 1


def _listed(given: Any) -> Sequence[Survived | Measured]:
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for each in listed:
        if not isinstance(each, Survived | Measured):
            raise TypeError(f"given must be a list of Survived and Measured, but holds {each!r}.")
    return listed
