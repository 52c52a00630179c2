"""By how much β exceeds its target, in two forms, at points of the unit cube of θ.

Pf is flat at 0 and at 1, where it leads a search nowhere; a quantile of g keeps its slope. See
Moustapha, Sudret, Bourinet and Guillaume, "Quantile-based optimization under uncertainties using
adaptive Kriging surrogate models". But a quantile is noisy where modes differ in scale, so the
last steps are taken on β itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from alrel._arguments import Array
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.imprecise.bounds._rays import Rays
from alrel.precise._mixture import Mixture, fit_mixture

# The quantile is averaged over levels of β that scatter by this, times the root of the draws:
# that makes it smooth enough to descend, and its bias is about half the square of the scatter.
_SMOOTHING = 2.5
# Draws with less weight than this are left out of the gradient.
_LEAST_WEIGHT = 1e-5
_STEP = 1e-5
# Where a ray's crossing has no slope, β is differenced with this step, on so many of the rays.
_ROUGH_STEP, _GRADIENT_RAYS = 2e-3, 256
# The density is refitted to the tail beyond a level this much lower, and to at least this share.
_TAIL_MARGIN, _LEAST_TAIL = 0.1, 0.04
# Beyond these, Pf is out of the rays' reach or cannot be told from 1.
_PF_RANGE = 1e-25, 1 - 1e-6


@dataclass(frozen=True)
class Quantile:
    """The value that g falls below with probability Φ(−`beta`), in units of `slope`.

    `u` are draws with density ratios `ratios`. g is the surrogate's, moved by `deviations`.
    """

    family: FamilySurrogate
    u: Array
    ratios: Array
    beta: float
    deviations: float
    slope: float = 1.0

    def g(self, unit: Array, rows: Array | slice = slice(None)) -> Array:
        """At each of several points; shape (len(unit), n_draws)."""
        members = map(self.family.at, self.family.inputs.space.from_unit(unit))
        return np.array([surrogate.limit(self.u[rows], self.deviations) for surrogate in members])

    def _levels(self, g: Array) -> tuple[Array, Array]:
        """The draws from the lowest g up, and the β of the tail that each completes."""
        order = np.argsort(g)
        return order, -ndtri(np.minimum(np.cumsum(self.ratios[order]) / len(g), 1.0))

    def _weights(self, g: Array, beta: float) -> Array:
        order, levels = self._levels(g)
        below = ndtr((beta - levels) * np.sqrt(len(g)) / _SMOOTHING)
        weights = np.empty(len(g))
        weights[order] = np.diff(below[:-1], prepend=0, append=1)
        return weights

    def head(self, size: int) -> "Quantile":
        return replace(self, u=self.u[:size], ratios=self.ratios[:size])

    def values(self, unit: Array) -> Array:
        return np.array([self._weights(g, self.beta) @ g for g in self.g(unit)]) / self.slope

    def value_and_gradient(self, unit: Array, columns: Array) -> tuple[float, Array]:
        """The gradient is the mean of g's own, over the draws that lie at the quantile."""
        g = self.g(unit[None])[0]
        weights = self._weights(g, self.beta)
        rows = np.flatnonzero(weights > _LEAST_WEIGHT)
        steps, points = _steps(unit, columns, _STEP)
        moved = self.g(points, rows)
        return float(weights @ g) / self.slope, (moved - g[rows]) @ weights[
            rows
        ] / steps / self.slope

    def scaled_at(self, unit: Array) -> "Quantile":
        """In units of its fall as β rises by 1, which turns it into a margin of β."""
        g = self.g(unit[None])[0]
        fall = (self._weights(g, self.beta - 0.5) - self._weights(g, self.beta + 0.5)) @ g
        return replace(self, slope=max(fall, 0.01 * g.std(), 1e-6 * np.abs(g).mean()) or 1.0)

    def reached(self, unit: Array) -> float:
        """The β that these draws give."""
        pf = self.ratios @ (self.g(unit[None])[0] <= 0) / len(self.u)
        return float(-ndtri(min(pf, 1.0)))

    def tail(self, unit: Array, rng: np.random.Generator) -> Mixture:
        """A density for the draws below the quantile: a step of the cross-entropy method."""
        order, levels = self._levels(self.g(unit[None])[0])
        count = max((levels > self.beta - _TAIL_MARGIN).sum(), int(_LEAST_TAIL * len(order)))
        return fit_mixture(self.u[order[:count]], self.ratios[order[:count]], rng)


@dataclass(frozen=True)
class Excess:
    """The β that these rays give, less `beta`."""

    rays: Rays
    beta: float

    def value_and_gradient(self, unit: Array, columns: Array) -> tuple[float, Array]:
        space = self.rays.family.inputs.space
        if self.rays.family.is_smooth:
            log_pf, gradient = self.rays.log_pf_and_gradient(space, unit, 0.0)
            beta = _beta(np.exp(log_pf))
            return float(beta - self.beta), -gradient[columns] * ndtr(-beta) / norm.pdf(beta)
        steps, points = _steps(unit, columns, _ROUGH_STEP)
        theta = space.from_unit(np.vstack([unit, points]))
        rough = _beta(self.rays.head(_GRADIENT_RAYS).pf(theta))
        return float(_beta(self.rays.pf(theta[:1]))[0] - self.beta), (rough[1:] - rough[0]) / steps


def _beta(pf: Array) -> Array:
    return -ndtri(np.clip(pf, *_PF_RANGE))


def _steps(unit: Array, columns: Array, size: float) -> tuple[Array, Array]:
    """A step along each of these columns that stays in the cube, and where each leads."""
    steps = np.where(unit[columns] + size <= 1, size, -size)
    return steps, unit + steps[:, None] * np.eye(len(unit))[columns]
