"""The derivatives of log Pf by each input's mean and standard deviation.

Such a change moves the input's normal score z by some h(z), and leaves the copula as it is. By
Stein's identity, log Pf then changes by the mean over the failures of h(z) q − h'(z), where q is
minus the slope of the scores' log density.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from alrel._arguments import Array
from alrel._evidence._importance import Region, score_jacobian
from alrel.inputs._base import Distribution
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import LOG_SQRT_2PI
from alrel.inputs._quantile import Located

# From scores of shape (n,) to their displacements by the mean and by the deviation, shape (2, n).
Displacement = Callable[[Array], Array]

_STEP = 1e-4
_GRID_POINTS = 1024
# If scores beyond 6 carry this share of the variance, the law may have none.
_HEAVY_TAIL = 0.05
# The density at an end of a support is read from so much of the failures, in at most so much of
# the input's own probability.
_NEAR_END, _WIDEST_END = 0.4, 0.2


def displacement(variable: Any) -> Displacement | None:
    """None where the input has no density of its own, or no variance."""
    if variable._is_discrete or variable._functions:
        return None
    law, rates = variable._law(), _family_rates(variable) or _shift_and_stretch(variable)
    if rates is None:
        return None

    def move(z: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return rates(z) * np.exp(law.logpdf(law.from_normal(z)) + z**2 / 2 + LOG_SQRT_2PI)

    return move


def _family_rates(variable: Distribution) -> Displacement | None:
    """How the quantiles move within a family that is given by its mean."""
    if not isinstance(variable, Located):
        return None
    values: dict[str, Any] = {**variable.parameters, "mean": variable._mean(variable.parameters)}
    if "cov" in values:
        values["std"] = abs(values["mean"]) * values.pop("cov")
    step = _STEP * values.get("std", values["mean"])

    def rate(name: str, z: Array) -> Array:
        if name not in values:
            return np.full(len(z), np.nan)
        up, down = (variable._make_law({**values, name: values[name] + s}) for s in (step, -step))
        return (up.from_normal(z) - down.from_normal(z)) / (2 * step)

    return lambda z: np.array([rate("mean", z), rate("std", z)])


def _shift_and_stretch(variable: Distribution) -> Displacement | None:
    law, (nodes, weights) = variable._law(), roots_hermitenorm(40)
    with np.errstate(over="ignore", invalid="ignore"):
        x = law.from_normal(nodes)
        mean = np.average(x, weights=weights)
        terms = weights * (x - mean) ** 2 / weights.sum()
    if not terms[np.abs(nodes) > 6].sum() < _HEAVY_TAIL * terms.sum():
        return None
    return lambda z: np.array([np.ones(len(z)), (law.from_normal(z) - mean) / np.sqrt(terms.sum())])


def log_pf_rates(law: JointLaw, moves: dict[int, Displacement], region: Region) -> Array:
    """Of one region, shape (2, dimension). It is NaN for the coordinates that have no `moves`."""
    rates = np.full((2, law.dimension), np.nan)
    if region.sample is None:  # a plane moves as its design point does
        slopes, scores = region.gradient, law.correlate(region.centre)
        if law.cholesky is not None or law.copulas:
            slopes = slopes @ region.inverse(score_jacobian(law, region.centre))
        for k, move in moves.items():
            rates[:, k] = slopes[k] * move(scores[[k]])[:, 0]
        return rates
    scores, pulls, kept = _pulls(law, region)
    weights = region.sample.weights / region.sample.weights.sum()
    for k, move in moves.items():
        z = scores[:, k]
        grid = np.linspace(z.min() - 0.01, z.max() + 0.01, _GRID_POINTS)
        cells = np.searchsorted(grid, z) - 1
        for row, h in enumerate(move(grid) * _taper(move, grid, z, weights)):
            if (known := np.isfinite(h)).any():
                h = np.interp(grid, grid[known], h[known])
                slope = np.diff(h)[cells] / (grid[1] - grid[0])
                rates[row, k] = weights @ (np.interp(z, grid, h) * pulls[:, k] - kept[k] * slope)
    return rates


def _pulls(law: JointLaw, region: Region) -> tuple[Array, Array, Array]:
    """The failures' scores z, their q, and the part of each score that `Region.inverse` kept."""
    assert region.sample is not None
    u = region.sample.points
    scores, pulls, kept = law.correlate(u), u.copy(), np.ones(law.dimension)
    if law.cholesky is not None:
        inverse = region.inverse(law.cholesky)
        pulls, kept = u @ inverse, (law.cholesky * inverse.T).sum(axis=1)
    for rows, copula in law.copulas:
        z = scores[:, rows]
        for k, step in zip(rows, _STEP * np.eye(len(rows)), strict=True):
            slope = (copula.logpdf(z + step) - copula.logpdf(z - step)) / (2 * _STEP)
            pulls[:, k] = scores[:, k] - slope
    return scores, pulls, kept


def _taper(move: Displacement, grid: Array, z: Array, weights: Array) -> Array:
    """A factor that brings h to 0 at an end of the support that sweeps over probability.

    The identity misses what the end sweeps over, as a uniform input's does. Tapered by 4t − 3t²,
    it takes that in as a local linear estimate of the failures' density at the end.
    """
    factor = np.ones(len(grid))
    for side in (-1, 1):
        probes = side * ndtri(np.array([1e-4, 1e-8]))
        near, far = np.abs(move(probes)[0]) * np.exp(-(probes**2) / 2)
        if far > 10 * near:  # an infinite density, whose sweep no sample can resolve
            return np.full(len(grid), np.nan)
        if not far < 1e-2 * near:  # the flux fades more slowly than √p: h has no variance
            depth = np.quantile(side * z, _NEAR_END, weights=weights, method="inverted_cdf")
            t = np.minimum(ndtr(side * grid) / min(ndtr(depth), _WIDEST_END), 1.0)
            factor *= 4 * t - 3 * t**2
    return factor
