"""Inputs that change from period to period: the age, and those that are drawn anew."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from alrel._arguments import Array, check_count
from alrel._limits import PERIODS
from alrel.inputs._base import Distribution
from alrel.inputs._epistemic import Interval
from alrel.inputs._inputs import Inputs, _read_variable
from alrel.inputs._joint import JointLaw


@dataclass(frozen=True)
class Age:
    """An input that counts periods, such as years, from 1 to `last`. `ActiveLifetime` takes it.

    Parameters
    ----------
    last : int
        The greatest age of interest.
    survived : int, default=0
        The structure is known to have stood through so many periods.
    """

    last: int
    survived: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "last", check_count("Age: last", self.last))
        object.__setattr__(self, "survived", check_count("Age: survived", self.survived, minimum=0))
        PERIODS.check(self.last)
        if self.survived >= self.last:
            raise ValueError(
                f"Age: survived={self.survived} leaves no period up to last={self.last}. Both are "
                "counted from when the structure was new."
            )

    def __repr__(self) -> str:
        return f"Age({self.last}{f', survived={self.survived}' * bool(self.survived)})"


@dataclass(frozen=True)
class Renewed:
    """An input that is drawn anew, and independently, in each period of an `Age`.

    Parameters
    ----------
    law : distribution
        That of one period, such as a load's yearly maximum: alrel's or SciPy's. Its parameters may
        be imprecise, or functions of the age and of other inputs.
    """

    law: Any

    def __post_init__(self) -> None:
        try:
            law = _read_variable("law", self.law)
        except TypeError:
            law = None
        if not isinstance(law, Distribution):
            raise TypeError(f"Renewed takes the distribution of one period, got {self.law!r}.")
        object.__setattr__(self, "law", law)

    def __repr__(self) -> str:
        return f"Renewed({self.law!r})"


@dataclass(frozen=True)
class Ageing:
    """A problem's `Age`, under its `name`, and the names of the `renewed` inputs.

    Among the problem's `Inputs` the age is the number `last`, and a renewed input is its law.
    """

    name: str
    age: Age
    renewed: tuple[str, ...]

    @classmethod
    def read(cls, inputs: Mapping[str, Any]) -> tuple[Self | None, dict[str, Any]]:
        """That of these inputs, if any, and the plain inputs that stand for them."""
        ages = [name for name, v in inputs.items() if isinstance(v, Age)]
        renewed = {name: v.law for name, v in inputs.items() if isinstance(v, Renewed)}
        if len(ages) > 1:
            raise ValueError(f"inputs may hold one Age, but {ages} are all ages.")
        if not ages:
            if renewed:
                raise ValueError(
                    f"{list(renewed)} are Renewed in each period, but no input counts the periods. "
                    'Add one such as "age": Age(50).'
                )
            return None, dict(inputs)
        age = inputs[ages[0]]
        return cls(ages[0], age, tuple(renewed)), {**inputs, **renewed, ages[0]: float(age.last)}

    def check(self, inputs: Inputs) -> None:
        """An input that keeps its value for life cannot depend on one that does not."""
        changing = {self.name, *self.renewed}
        for name, parents in inputs.parents.items():
            if name not in changing and (found := changing.intersection(parents)):
                raise ValueError(
                    f"Input {name!r} keeps its value for life, so it cannot be a function of "
                    f"{sorted(found)}. Make it Renewed, or let g apply the change."
                )
        for names in (*inputs.correlation, *inputs.copulas):
            if changing.intersection(names) and not changing.issuperset(names):
                raise ValueError(
                    f"Of {names}, some are Renewed and some keep their value for life, so they "
                    "cannot be correlated. Let a parameter of the renewed law be a function of the "
                    "other input."
                )

    def restore(self, inputs: dict[str, Any]) -> dict[str, Any]:
        renewed = {name: Renewed(inputs[name]) for name in self.renewed}
        return {**inputs, **renewed, self.name: self.age}

    def over_future_ages(self, inputs: Inputs) -> Inputs:
        """With the age as an interval input."""
        ages = Interval(self.age.survived + 1, self.age.last)
        return inputs._with({**inputs.variables, self.name: ages}, inputs.correlation)

    def at(self, law: JointLaw, age: Any) -> JointLaw:
        """The same distribution at another age, or at an array of them."""
        aged = copy(law)
        aged.members = [
            age if n == self.name else m for n, m in zip(law.names, law.members, strict=True)
        ]
        return aged

    def through_life(
        self, law: JointLaw, u: Array, count: int, rng: np.random.Generator | None
    ) -> Array:
        """The inputs in each of the first periods, shape (n, count, n_inputs).

        With `rng`, the renewed inputs are drawn anew in each; without, they keep their scores.
        """
        scores = list(law.correlate(u).T[:, :, None])
        axes = [k for k, column in enumerate(law.columns) if law.names[column] in self.renewed]
        if rng is not None and axes:
            drawn = np.zeros((len(u), count, law.dimension))
            drawn[..., axes] = rng.standard_normal((len(u), count, len(axes)))
            drawn = law.correlate(drawn)
            scores = [drawn[..., k] if k in axes else own for k, own in enumerate(scores)]
        return self.at(law, np.arange(1.0, count + 1)).from_scores(scores)
