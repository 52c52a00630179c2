"""The surrogates of a model's outputs: the components of g, or a solver's responses."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.base import clone

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel._limits import COMPONENTS, RESPONSES
from alrel.active.runs import FamilyCoordinates, SolverSubspace, Study
from alrel.surrogates import (
    Correlated,
    Gradients,
    JointKriging,
    Regressor,
    SelfTuningKriging,
    Spaces,
    Surrogate,
    Training,
    Traits,
)
from alrel.surrogates.reduced import ReducedKriging, Ridges

# Up to this many outputs get a surrogate each. Of more, only those that decide the sign of g do.
_MOST_OWN = 6
# An output decides if it carries this share of the uncertainty in the sign.
_DECIDING_SHARE = 0.1
# One run's residual counts for no more than this, and two runs of residual 1 are added.
_LARGEST_RESIDUAL, _PRIOR_RUNS = 5.0, 2
# Beyond this many inflated deviations from 0, the stated ones hold again.
_INFLATED_BAND = 2.0
_LEAST_COHERENCE, _COHERENT_INPUTS = 0.35, 1.5


class Outputs:
    """Gaussian beliefs about every output. Arrays have a column for each.

    The surrogates are clones of the user's `template`, or else the default for few inputs or, if
    `is_reduced`, for many. If they are `calibrated`, their standard deviations are raised to match
    their errors at the latest runs.
    """

    def __init__(
        self, study: Study, template: Any, is_reduced: bool = False, calibrated: bool = True
    ) -> None:
        coordinates = study.coordinates
        if isinstance(coordinates, SolverSubspace):
            coordinates = coordinates.tabulated()
        kinds = (
            (coordinates.discrete, coordinates.positive)
            if isinstance(coordinates, FamilyCoordinates)
            else ()
        )
        self.spaces = Spaces(coordinates.dimension, coordinates.from_normal, *kinds)
        self.are_responses = study.limit_state.formula is not None
        self.is_reduced, self.calibrated = is_reduced, calibrated
        is_default = isinstance(template, SelfTuningKriging)
        self._default = template if is_default else SelfTuningKriging()
        self.template = None if is_default else template
        self._surrogates: dict[tuple[int, bool], Surrogate] = {}
        # Whether the left-out errors nearby stand in for the standard deviations.
        self.are_empirical = False
        self.reset()

    def reset(self) -> None:
        self.own: dict[int, Surrogate] = {}
        self.joint: JointKriging | Ridges | None = None
        self._shares, self._promoted = np.empty(0), set[int]()

    def unfitted(self) -> "Outputs":
        """Of the same kind, for other outputs."""
        other = copy(self)
        other._surrogates = {}
        other.reset()
        return other

    @property
    def is_behind(self) -> bool:
        return not self._promoted <= set(self.own)

    def fit(self, w: Array, values: Array, gradients: Gradients, seed: int) -> None:
        (RESPONSES if self.are_responses else COMPONENTS).check(values.shape[1])
        self._runs = w, values
        values, self.count = finite(values), values.shape[1]
        low, high = values.min(axis=0), values.max(axis=0)
        two_valued = (low < high) & ((values == low) | (values == high)).all(axis=0)
        # A response with two values is learnt as a sign.
        switches = np.flatnonzero(two_valued & self.are_responses & (len(w) > 2))
        self._switches = switches, low[switches], high[switches]
        values = values - np.isin(np.arange(self.count), switches) * (low + high) / 2
        is_few = self.count <= _MOST_OWN or self.template is not None
        self.inflation = np.ones(self.count)
        for j in range(self.count) if is_few else sorted(self._promoted):
            is_binary = bool(two_valued[j] and values[:, j].min() <= 0 < values[:, j].max())
            if (j, is_binary) not in self._surrogates:
                self._surrogates[j, is_binary] = self._new_surrogate(is_binary, seed)
            self.own[j] = surrogate = self._surrogates[j, is_binary]
            slopes = Gradients.none(w.shape[1]) if is_binary or not gradients else gradients.of(j)
            surrogate.train(Training(w, values[:, j], slopes))
            if self.calibrated:
                self.inflation[j] = max(1.0, *map(_typical, surrogate.residuals()))
        if len(self.own) == self.count:
            self.joint = None
        elif self.is_reduced:
            self.joint = Ridges().fit(w, values, gradients)
        else:
            weighty = self._shares > 0 if len(self._shares) else np.ones(self.count, dtype=bool)
            weighty[list(self.own)] = False
            joint = (
                self.joint if isinstance(self.joint, JointKriging) else JointKriging(self.spaces)
            )
            self.joint = joint.fit(w, values, weighty)

    def _new_surrogate(self, is_binary: bool, seed: int) -> Surrogate:
        is_response = self.are_responses and not is_binary
        if self.template is not None and not is_binary:
            return Regressor(self.template, seed, is_response, self.calibrated)
        if self.is_reduced:
            return ReducedKriging(self.spaces, is_response)
        return clone(self._default).set_params(spaces=self.spaces, is_response=is_response)

    def promote(self, shares: Array) -> None:
        """From the next fit, outputs with a large share of the uncertainty get own surrogates."""
        self._shares = shares
        for j in np.argsort(-shares)[: (shares > _DECIDING_SHARE).sum()].tolist():
            if len(self._promoted) < _MOST_OWN:
                self._promoted.add(j)

    def moments(self, w: Array, with_std: bool) -> tuple[Array, Array]:
        """Latent means and standard deviations."""
        if self.joint is None:
            mean, std = np.empty((2, len(w), self.count))
        else:
            mean, std = self.joint.predict(w, with_std)
        for j, surrogate in self.own.items():
            mean[:, j], std[:, j] = surrogate.latent(w, with_std and not self.are_empirical)
            if self.are_empirical:
                std[:, j] = surrogate.empirical_errors(w)
        if self.are_empirical:
            return mean, std
        inflated = self.inflation * std
        if with_std and not self.are_responses and self.inflation.max() > 1:
            # The residuals are of runs near g = 0, and say nothing of a margin far beyond them.
            far = np.abs(mean) > _INFLATED_BAND * inflated
            margin = np.abs(mean) - _INFLATED_BAND * (inflated - std)
            inflated[far] = (std * np.abs(mean))[far] / margin[far]
        return mean, inflated

    def values(self, w: Array, latent: Array) -> Array:
        """In the outputs' own units."""
        values = latent.copy()
        for j, surrogate in self.own.items():
            values[:, j] = surrogate.values(w, latent[:, j])
        switches, low, high = self._switches
        if len(switches):
            values[:, switches] = np.where(latent[:, switches] > 0, high, low)
        return values

    def in_own_units(self, w: Array, mean: Array, std: Array) -> tuple[Array, Array]:
        """Latent moments as values, and standard deviations to first order."""
        values, step = self.values(w, mean), 1e-3
        return values, np.abs(self.values(w, mean + step * std) - values) / step

    def left_out(self) -> tuple[Array, ...]:
        """At each run: the outputs, what the other runs predict, and the ends of its 95% band."""
        w, observed = self._runs
        mean, std = self.joint.cross_validated() if self.joint else np.empty((2, *observed.shape))
        for j, surrogate in self.own.items():
            mean[:, j], std[:, j] = surrogate.cross_validated()
        return observed, *(self.values(w, mean + k * std) for k in (0, -Z95, Z95))

    @property
    def training_points(self) -> Array:
        return self._runs[0]

    @property
    def traits(self) -> list[Traits]:
        return [surrogate.traits for surrogate in self.own.values()]

    def least_coherence(self, dimension: int) -> float:
        """The share of the errors along a limit state that is never taken to cancel. With few
        inputs it is all: there a kink that the surrogate smooths over is the likelier fault."""
        return max(_LEAST_COHERENCE, float(np.sqrt(_COHERENT_INPUTS / dimension)))

    def source(self, j: int) -> Correlated:
        """Of this output's errors."""
        source = self.own.get(j, self.joint)
        assert source is not None
        return source

    def as_regressors(self) -> Any:
        """The surrogate; if there are several outputs, a list with that of each."""
        own = {j: surrogate.as_regressor() for j, surrogate in self.own.items()}
        fitted = [own.get(j, self.joint) for j in range(self.count)]
        return fitted[0] if len(fitted) == 1 else fitted


def _typical(residuals: Array) -> float:
    squares = np.minimum(np.abs(residuals), _LARGEST_RESIDUAL) ** 2
    return float(np.sqrt((squares.sum() + _PRIOR_RUNS) / (len(squares) + _PRIOR_RUNS)))


def finite(values: Array) -> Array:
    """An infinite value keeps its sign and takes an ordinary size."""
    finite = np.isfinite(values)
    if finite.all():
        return values
    sizes = np.where(finite, np.abs(values), 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    return np.where(finite, values, np.sign(values) * np.where(sizes > 0, sizes, 1.0))
