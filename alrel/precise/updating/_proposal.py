"""An importance density for a region of standard normal space, under a Gaussian likelihood.

A precise reading confines the posterior to a thin sheet, which unit normals would all but miss.
So each component has the covariance (I + JᵀJ)⁻¹ of Laplace's approximation, where J is the
Jacobian of the readings' standardised errors at its centre. Beyond a constraint with the Lagrange
multiplier λ the density falls as exp(−λ · depth), so that adds a row to J too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from alrel._arguments import Array

# At n points: the readings' errors (n, k), and constraints (n, m) that hold where they are ≤ 0.
Model = Callable[[Array], tuple[Array, Array]]

# The points that fit the readings may lie on a curved sheet, or spread wider than they seem to.
# So each centre is a mixture with one component per row. The columns are its share of the draws,
# a factor on the readings' standard deviations, and a factor on its whole spread.
_SHAPES = np.array([(0.6, 1, 1), (0.17, 3, 1), (0.08, 10, 1), (0.15, 1, 1.5)])
# Lengths, in standard deviations.
_STEP = 0.01  # of a finite difference
_STRIDE = 2.0  # the longest step of a search
_SLACK = 0.02  # the accuracy of a constraint
_DISTINCT = 0.3  # points closer than this count as one
_FURTHEST = 30.0  # the furthest that a point may lie
_MOST_STEPS = 25
# In units of 1/λ: the standard deviation of the draws across a constraint.
_DEPTH_SPREAD = 1.5
# A point whose density is below this share of the greatest is dropped.
_NEGLIGIBLE = 1e-6
# Sobol' points are used up to this many dimensions.
_MOST_EVEN = 50


class Optima(NamedTuple):
    """Points (K, d), the Jacobians (K, k, d) of the errors there, and −2 log of their density.

    `walls` (K, m, d) are the constraints' unit normals times their multipliers.
    """

    points: Array
    jacobians: Array
    walls: Array
    costs: Array

    def distinct(self) -> "Optima":
        """Those that matter, the likeliest first."""
        order, kept = np.argsort(self.costs), list[int]()
        for row in order[self.costs[order] - self.costs.min() <= -2 * np.log(_NEGLIGIBLE)]:
            if (np.linalg.norm(self.points[kept] - self.points[row], axis=1) > _DISTINCT).all():
                kept.append(row)
        return Optima(*(values[kept] for values in self))


def likeliest(model: Model, starts: Array, *, stays_near: bool = False) -> Optima:
    """Minimise |u|² + |errors|² under the constraints, by Gauss-Newton steps from every start.

    With `stays_near`, the distance is counted from the start, and not from the origin.
    """
    anchors, u = starts * stays_near, starts.copy()
    damping, last = np.ones((len(u), 1)), np.zeros(u.shape)
    for count in range(_MOST_STEPS):
        values, slopes, k = _linearised(model, u)
        step, multipliers = _constrained_step(values, slopes, k, anchors - u)
        damping[np.vecdot(step, last) < 0] /= 2
        last = step = damping * _within(step, _STRIDE)
        change = np.abs(np.einsum("ikd,id->ik", slopes[:, :k], step)).max(initial=0)
        if max(np.abs(step).max(), change / 10) < _SLACK or count == _MOST_STEPS - 1:
            break
        u = _within(u + step, _FURTHEST)
    violations = np.maximum(values[:, k:], 0) * _SLACK / _DISTINCT
    costs = sum(np.vecdot(part, part) for part in (u, values[:, :k], violations))
    return Optima(u, slopes[:, :k], (slopes * multipliers.clip(0))[:, k:], np.asarray(costs))


def _within(u: Array, radius: float) -> Array:
    return u * (radius / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), radius))


def _linearised(model: Model, u: Array) -> tuple[Array, Array, int]:
    """The k errors, and then the constraints as distances in units of `_SLACK`; with slopes."""
    count, dimension = u.shape
    stencil = u[:, None] + _STEP * np.eye(dimension + 1, dimension, -1)
    errors, constraints = model(stencil.reshape(-1, dimension))
    found = np.hstack([errors, constraints]).reshape(count, dimension + 1, -1)
    values, slopes, k = found[:, 0], (found[:, 1:] - found[:, :1]).mT / _STEP, errors.shape[1]
    # A constraint with no slope, such as a pass or a fail, is left to the sample.
    scales = _SLACK * np.linalg.norm(slopes[:, k:], axis=2)
    scales[scales <= _SLACK * np.abs(values[:, k:]) / 1e6] = np.inf
    values[:, k:] /= scales
    slopes[:, k:] /= scales[..., None]
    return values, slopes.clip(-1e6, 1e6), k


def _constrained_step(
    values: Array, slopes: Array, k: int, to_anchor: Array
) -> tuple[Array, Array]:
    """The least squares step, with an active set of the constraints as further errors."""
    at_anchor = values + np.einsum("ikd,id->ik", slopes, to_anchor)
    is_active, step = np.ones(values.shape, dtype=bool), to_anchor
    for _ in range(3):
        rows = slopes * is_active[..., None]
        gram = np.eye(values.shape[1]) + rows @ rows.mT
        multipliers = np.linalg.solve(gram, (at_anchor * is_active)[..., None])
        step = to_anchor - (rows.mT @ multipliers)[..., 0]
        is_active[:, k:] = (values + np.einsum("ikd,id->ik", slopes, step))[:, k:] > 0
    return step, multipliers


@dataclass(frozen=True)
class Proposal:
    """A mixture whose `shares` sum to 1. `jacobians` has shape (n_centres, n_rows, d)."""

    centres: Array
    jacobians: Array
    shares: Array

    @classmethod
    def about(cls, optima: Optima) -> "Proposal":
        """Shares follow the root of the density, so that an underrated region shows its worth."""
        shares = np.exp((optima.costs.min() - optima.costs) / 4)
        rows = np.concatenate([optima.jacobians, optima.walls / _DEPTH_SPREAD], axis=1)
        # The centres move to the mean depth, 1/λ, and keep the readings' errors.
        depths = (np.arange(rows.shape[1]) >= optima.jacobians.shape[1])[:, None] / _DEPTH_SPREAD
        moves = rows.mT @ np.linalg.solve(np.eye(rows.shape[1]) + rows @ rows.mT, depths[None])
        return cls(optima.points - moves[..., 0], rows, shares / shares.sum())

    @classmethod
    def blend(cls, *parts: tuple[float, "Proposal"]) -> "Proposal":
        shares = np.concatenate([weight * part.shares for weight, part in parts])
        centres = np.vstack([part.centres for _, part in parts])
        height = max(part.jacobians.shape[1] for _, part in parts)
        rows = [
            np.pad(p.jacobians, ((0, 0), (0, height - p.jacobians.shape[1]), (0, 0)))
            for _, p in parts
        ]
        return cls(centres, np.vstack(rows), shares / shares.sum())

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """For each centre, the singular values of J and the directions that they belong to."""
        _, gains, directions = np.linalg.svd(self.jacobians, full_matrices=False)
        return gains, directions

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and their density ratios φ/q. `size` is a power of 2."""
        dimension, (gains, directions) = self.centres.shape[1], self._axes
        if dimension <= _MOST_EVEN:
            unit = qmc.Sobol(dimension + 2, rng=rng).random(size)
            lots, noise = unit[:, -2:], ndtri(unit[:, :-2] + 2.0**-31)
        else:
            lots, noise = rng.random((size, 2)), rng.standard_normal((size, dimension))
        owners = np.searchsorted(np.cumsum(self.shares)[:-1], lots[:, 0])
        shapes = _SHAPES[np.searchsorted(np.cumsum(_SHAPES[:-1, 0]), lots[:, 1])]
        for centre in np.unique(owners) if gains.size else ():
            rows, axes = owners == centre, directions[centre]
            shrinkage = 1 - 1 / np.hypot(1, gains[centre] / shapes[rows, 1:2])
            noise[rows] -= (shrinkage * (noise[rows] @ axes.T)) @ axes
        u = self.centres[owners] + shapes[:, 2:] * noise
        return u, np.exp(-np.vecdot(u, u) / 2 - self._log_density(u))

    def _log_density(self, u: Array) -> Array:
        squares = np.vecdot(u, u) - 2 * self.centres @ u.T
        squares += np.vecdot(self.centres, self.centres)[:, None]
        pairs = zip(self.centres, self.jacobians, strict=True)
        errors = np.array(
            [(((u - centre) @ jacobian.T) ** 2).sum(axis=1) for centre, jacobian in pairs]
        )
        logs = []
        for share, factor, spread in _SHAPES:
            volumes = np.log1p((self._axes[0] / factor) ** 2).sum(axis=1) / 2
            offsets = np.log(share * self.shares) + volumes - u.shape[1] * np.log(spread)
            logs.append(offsets[:, None] - (squares + errors / factor**2) / (2 * spread**2))
        top = (stacked := np.vstack(logs)).max(axis=0)
        return np.asarray(top + np.log(np.exp(np.maximum(stacked - top, -50)).sum(axis=0)))
