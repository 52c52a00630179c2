"""The surrogates of a model's outputs: the components of g, or a solver's responses."""

from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel._limits import COMPONENTS, RESPONSES
from alrel.active.emulator._regressor import Regressor
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._joint import JointKriging
from alrel.surrogates._self_tuning import SelfTuningKriging
from alrel.surrogates._spaces import Spaces
from alrel.surrogates.reduced._kriging import ReducedKriging
from alrel.surrogates.reduced._ridges import Ridges

# So many outputs get a surrogate each. Of more, only those that decide the sign of g do.
_MOST_OWN = 6
# An output decides if it carries this share of the doubt about the sign.
_DECIDING_SHARE = 0.1
# The stated deviations are held against this share of the latest runs, and at least so many.
_CALIBRATION_SHARE, _CALIBRATION_RUNS = 0.3, 6
# One run's residual counts for no more than this, and two runs of residual 1 are added.
_LARGEST_RESIDUAL, _PRIOR_RUNS = 5.0, 2
# Beyond so many inflated deviations from 0, the stated ones hold again.
_INFLATED_BAND = 2.0


class Outputs:
    """Gaussian beliefs about every output, each on a latent scale that keeps its sign.

    A response has no 0 that matters. It is learnt about its level at the latest runs, which lie
    near the limit state.
    """

    def __init__(
        self, template: Any, spaces: Spaces, are_responses: bool, is_reduced: bool
    ) -> None:
        self.is_reduced = is_reduced
        self.template, self.spaces, self.are_responses = template, spaces, are_responses
        self.own: dict[int, Any] = {}
        self.joint: JointKriging | Ridges | None = None
        self.shares = np.empty(0)
        self._promoted: set[int] = set()
        self._is_provisional = False

    @property
    def is_behind(self) -> bool:
        return self._is_provisional or not self._promoted <= set(self.own)

    def fit(self, w: Array, values: Array, gradients: Gradients, seed: int, roughly: bool) -> None:
        """To fit `roughly` is to give no output its own surrogate, which is quick."""
        (RESPONSES if self.are_responses else COMPONENTS).check(values.shape[1])
        self._is_provisional = roughly = roughly and self.template is None
        values, count = _finite(values), values.shape[1]
        n_latest = max(int(_CALIBRATION_SHARE * len(w)), _CALIBRATION_RUNS)
        low, high = values.min(axis=0), values.max(axis=0)
        two_valued = (low < high) & ((values == low) | (values == high)).all(axis=0)
        self.levels, self._two_values = np.zeros(count), {}
        if self.are_responses:
            self.levels = np.where(
                two_valued, (low + high) / 2, np.median(values[-n_latest:], axis=0)
            )
            if len(w) > 2:
                self._two_values = {
                    j: (low[j], high[j]) for j in np.flatnonzero(two_valued).tolist()
                }
        values = values - self.levels
        is_few = count <= _MOST_OWN or self.template is not None
        self.inflation = np.ones(count)
        for j in range(count * (not roughly)) if is_few else sorted(self._promoted):
            is_signs = two_valued[j] and values[:, j].min() <= 0 < values[:, j].max()
            surrogate = self._fit_own(j, is_signs, seed, w, values[:, j], gradients.of(j))
            left_out = surrogate.left_out_residuals()[-n_latest:]
            self.inflation[j] = max(1.0, _typical(left_out), _typical(surrogate.forecast_residuals))
        if len(self.own) == count:
            self.joint = None
        elif self.is_reduced:
            self.joint = Ridges().fit(w, values, gradients)
        else:
            weighty = (
                self.shares > 0 if len(self.shares) and not roughly else np.ones(count, dtype=bool)
            )
            weighty[list(self.own)] = False
            joint = (
                self.joint if isinstance(self.joint, JointKriging) else JointKriging(self.spaces)
            )
            self.joint = joint.fit(w, values, weighty)

    def _fit_own(
        self, j: int, is_signs: bool, seed: int, w: Array, values: Array, gradients: Gradients
    ) -> Any:
        if self.template is not None and not is_signs:
            if not isinstance(self.own.get(j), Regressor):
                self.own[j] = Regressor(self.template, seed)
        elif self.is_reduced:
            if j not in self.own:
                self.own[j] = ReducedKriging(self.spaces)
        elif not isinstance(self.own.get(j), SelfTuningKriging):
            self.own[j] = SelfTuningKriging(self.spaces, self.are_responses)
        if is_signs or not gradients:
            return self.own[j].fit(w, values)
        return self.own[j].fit(w, values, gradients)

    def promote(self, shares: Array) -> None:
        """From the next fit, outputs with a large share of the doubt get their own surrogates."""
        self.shares = shares
        for j in np.argsort(-shares)[: (shares > _DECIDING_SHARE).sum()].tolist():
            if len(self._promoted) < _MOST_OWN:
                self._promoted.add(j)

    def moments(self, w: Array, with_std: bool) -> tuple[Array, Array]:
        """Latent means and standard deviations, of shape (n, n_outputs)."""
        if self.joint is None:
            mean, std = np.empty((2, len(w), len(self.levels)))
        else:
            mean, std = self.joint.predict(w, with_std)
        for j, surrogate in self.own.items():
            mean[:, j], std[:, j] = surrogate.latent(w, with_std)
        inflated = self.inflation * std
        if with_std and not self.are_responses and self.inflation.max() > 1:
            # The residuals are of runs near g = 0, and say nothing of a margin far beyond them.
            far = np.abs(mean) > _INFLATED_BAND * inflated
            margin = np.abs(mean) - _INFLATED_BAND * (inflated - std)
            inflated[far] = (std * np.abs(mean))[far] / margin[far]
        return mean, inflated

    def values(self, latent: Array) -> Array:
        """In the outputs' own units."""
        values = latent + self.levels
        for j, surrogate in self.own.items():
            values[..., j] = surrogate.warp.inverse(latent[..., j]) + self.levels[j]
        for j, (low, high) in self._two_values.items():
            values[..., j] = np.where(latent[..., j] > 0, high, low)
        return values

    def latent(self, components: Array) -> Array:
        """True components of g, on the scale of `moments`. Pass/fail output has only a sign."""
        latent = components.copy()
        for j, surrogate in self.own.items():
            latent[:, j] = np.where(
                surrogate.is_signs,
                np.copysign(np.inf, latent[:, j] - 1e-300),
                surrogate.warp(latent[:, j]),
            )
        return latent

    @property
    def is_in_pieces(self) -> bool:
        """Whether one output has shown several modes."""
        return any(surrogate.is_in_pieces for surrogate in self.own.values())

    @property
    def has_mixed_units(self) -> bool:
        """Whether one output is the least of modes that differ greatly in steepness."""
        return any(surrogate.has_mixed_units for surrogate in self.own.values())

    @property
    def is_signs(self) -> bool:
        """Whether one output only passes or fails."""
        return any(surrogate.is_signs for surrogate in self.own.values())

    @property
    def is_rough(self) -> bool:
        """Whether one output has shown a kink, a jump or a ridge."""
        return any(surrogate.is_rough for surrogate in self.own.values())

    def fitted(self) -> Any:
        """The surrogate; if there are several outputs, a list with that of each."""
        surrogates = map(self.surrogate, range(len(self.levels)))
        fitted = [getattr(surrogate, "regressor", surrogate) for surrogate in surrogates]
        return fitted[0] if len(fitted) == 1 else fitted

    def surrogate(self, j: int) -> Any:
        return self.own.get(j, self.joint)


def _typical(residuals: Array) -> float:
    squares = np.minimum(np.abs(residuals), _LARGEST_RESIDUAL) ** 2
    return float(np.sqrt((squares.sum() + _PRIOR_RUNS) / (len(squares) + _PRIOR_RUNS)))


def _finite(values: Array) -> Array:
    """An infinite value keeps its sign and takes an ordinary size."""
    finite = np.isfinite(values)
    if finite.all():
        return values
    sizes = np.where(finite, np.abs(values), 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    return np.where(finite, values, np.sign(values) * np.where(sizes > 0, sizes, 1.0))
