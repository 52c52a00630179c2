"""Laws whose quantiles take a search: mixtures, transformed laws and kernel estimates."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp

from alrel._arguments import Array
from alrel.inputs._laws import FARTHEST_NORMAL, LOG_SQRT_2PI, Law, ScipyLaw

# A table is refined until its quantiles are this exact, in standard deviations.
_TOLERANCE = 1e-9
# SciPy reaches some tails through 1 − p, so a probability may be off by this much.
_ROUNDING = 1e-14
# Where that moves a score by more than the first of these, no cell is narrower than the second.
_NOISY, _NOISY_CELL = 1e-6, 0.01
_MOST_ROUNDS, _MOST_NODES = 60, 20_000
_BLOCK_ENTRIES = 500_000


class DerivedLaw(ScipyLaw):
    """A distribution that SciPy builds from others. Its tails end where they underflow.

    SciPy's logarithms go on from there by nested quadrature, which may take hours.
    """

    def call(self, method: str, values: Array, where: Array | None = None) -> Array:
        if method not in ("logcdf", "logccdf"):
            return super().call(method, values, where)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(super().call(method.removeprefix("log"), values, where))


class TabulatedLaw(Law):
    """A law with its quantiles in a table, which ends where its tails can no longer be computed."""

    def __init__(self, law: Law) -> None:
        self.law = law

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Scores, values, and the slope of the value in the score."""
        x = self.law.from_normal(np.linspace(-FARTHEST_NORMAL, FARTHEST_NORMAL, 151))
        x = np.clip(x[np.isfinite(x)], *self.support())
        nodes, unsure = self._nodes(x), np.empty(0)
        for count in range(_MOST_ROUNDS):
            nodes = nodes[:, np.unique(nodes[1], return_index=True)[1]]
            u, x, slopes = np.maximum.accumulate(nodes[0]), nodes[1], nodes[2]
            noise = np.clip(_ROUNDING / ndtr(-np.abs(u[1:]).clip(max=9)), _TOLERANCE, _NOISY)
            is_open = np.diff(u) > np.where(noise < _NOISY, noise, _NOISY_CELL)
            if count:  # only the cells beside the latest nodes
                is_open &= np.isin(x[1:], unsure) | np.isin(x[:-1], unsure)
            if not is_open.any() or len(x) > _MOST_NODES:
                break
            # Off the middle, since there the errors of a symmetric cell would cancel.
            aims = (0.6 * u[:-1] + 0.4 * u[1:])[is_open]
            errors = np.abs(self.to_normal(_interpolate((u, x, slopes), aims)) - aims)
            unsure = ((x[:-1] + x[1:]) / 2)[is_open][~(errors <= noise[is_open])]
            nodes = np.hstack([nodes, self._nodes(unsure)])
        return u, x, slopes

    def _nodes(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            u = self.to_normal(x)
            u, x = u[np.isfinite(u)], x[np.isfinite(u)]
            slopes = np.exp(-(u**2) / 2 - LOG_SQRT_2PI - self.logpdf(x))
        return np.array([u, x, slopes])

    def from_normal(self, u: Array) -> Array:
        return _interpolate(self._table, u)

    def to_normal(self, x: Array) -> Array:
        return self.law.to_normal(x)

    def logpdf(self, x: Array) -> Array:
        return self.law.logpdf(x)

    def support(self) -> tuple[Any, Any]:
        return self.law.support()


def _interpolate(table: tuple[Array, Array, Array], at: Array) -> Array:
    """Hermite's cubic. Slopes below three times the secant's keep it monotone (Fritsch-Carlson)."""
    u, x, slopes = table
    k = np.searchsorted(u, at).clip(1, len(u) - 1)
    width, rise = np.maximum(u[k] - u[k - 1], 1e-300), x[k] - x[k - 1]
    t = np.clip(at - u[k - 1], 0, width) / width
    first, last = (np.fmin(slopes[j] * width, 3 * rise) for j in (k - 1, k))
    return x[k - 1] + t * t * (3 - 2 * t) * rise + t * (1 - t) * ((1 - t) * first - t * last)


class KernelLaw(Law):
    """A mixture of normal laws of one `scale`. Its quantiles are rough: they only start a table."""

    def __init__(self, centres: Array, weights: Array, scale: float) -> None:
        self.centres, self.weights, self.scale = centres, weights, scale

    def from_normal(self, u: Array) -> Array:
        share = (u / FARTHEST_NORMAL + 1) / 2
        return self.centres.min() + share * np.ptp(self.centres) + self.scale * u

    def _log_mean(self, log_kernel: Any, x: Array) -> Array:
        blocks = np.array_split(np.ravel(x), 1 + np.size(x) * len(self.centres) // _BLOCK_ENTRIES)
        means = [
            logsumexp(log_kernel((block[:, None] - self.centres) / self.scale), 1, self.weights)
            for block in blocks
            if len(block)
        ]
        return np.concatenate([np.empty(0), *means]).reshape(np.shape(x))

    def to_normal(self, x: Array) -> Array:
        u = np.asarray(ndtri_exp(np.minimum(self._log_mean(log_ndtr, x), 0)))
        upper = np.asarray(u > 0)
        u[upper] = -ndtri_exp(self._log_mean(lambda z: log_ndtr(-z), np.asarray(x)[upper]))
        return u

    def logpdf(self, x: Array) -> Array:
        return self._log_mean(lambda z: -(z**2) / 2, x) - LOG_SQRT_2PI - np.log(self.scale)

    def support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf
