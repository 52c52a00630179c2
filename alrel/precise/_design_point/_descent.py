"""One search, from one start to the design point that it leads to."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from alrel._arguments import Array
from alrel._limit_state import LimitState
from alrel.inputs._laws import FARTHEST_NORMAL
from alrel.precise._gradients import Gradients, affordable


@dataclass
class DesignPoint:
    """`curvature` is the mean over a few tangents, positive where it makes failure rarer."""

    u: Array
    value: float
    gradient: Array
    curvature: float = 0.0
    # The probability of its region over that of its plane, where SORM has measured it.
    tail_factor: float = 1.0

    @property
    def direction(self) -> Array:
        """The unit vector along which g falls."""
        return -self.gradient / np.linalg.norm(self.gradient)

    @property
    def beta(self) -> float:
        return float(self.direction @ self.u + self.value / np.linalg.norm(self.gradient))

    @property
    def tangents(self) -> Array:
        """An orthonormal basis of the tangent plane, as rows."""
        return null_space(self.direction[None]).T


def descend(
    limit_state: LimitState,
    gradient: Gradients,
    u: Array,
    value: float,
    *,
    tolerance: float = 1e-3,
    max_steps: int = 60,
) -> DesignPoint | None:
    """Minimise |u|² on g = 0 by sequential quadratic programming; None if that stalls.

    The first step is that of Hasofer, Lind, Rackwitz and Fiessler. BFGS updates then learn the
    curvature that makes their iteration slow or cyclic.
    """
    hessian, slope = np.eye(len(u)), gradient(u, value)
    for steps_left in reversed(range(max_steps)):
        scale = float(np.linalg.norm(slope))
        if not 0 < scale < np.inf:
            return None
        normal, distance = slope / scale, value / scale
        along_u, along_normal = np.linalg.solve(hessian, np.column_stack([u, normal])).T
        multiplier = (distance - normal @ along_u) / (normal @ along_normal)
        step = -along_u - multiplier * along_normal
        misalignment = np.linalg.norm(u - (u @ normal) * normal)
        if abs(distance) < tolerance and misalignment < 10 * tolerance:
            return DesignPoint(u, value, slope)
        moved = _line_search(limit_state, u, value, step, scale, multiplier)
        if moved is None:  # a kink, or the error of the differences, may leave it nearly there
            near = abs(distance) < 10 * tolerance and misalignment < 0.2
            return DesignPoint(u, value, slope) if near else None
        if not steps_left:
            break
        new_slope = gradient(*moved)
        change = moved[0] - u
        hessian = _bfgs(hessian, change, change + multiplier * (new_slope - slope) / scale)
        (u, value), slope = moved, new_slope
    return None


def _line_search(
    limit_state: LimitState, u: Array, value: float, step: Array, scale: float, multiplier: float
) -> tuple[Array, float] | None:
    """Backtrack until the merit |u|²/2 + c |g| falls; a crash counts as no fall."""
    length, radius = float(np.linalg.norm(step)), float(np.linalg.norm(u))
    weight = (1.5 * max(abs(multiplier), radius) + 1) / scale
    share = min(1.0, max(6.0, radius) / max(length, 1e-300))
    for _ in range(10):
        trial = u + share * step
        if np.linalg.norm(trial) < FARTHEST_NORMAL:
            new_value = float(affordable(limit_state, trial[None])[0])
            if (trial @ trial - u @ u) / 2 < weight * (abs(value) - abs(new_value)):
                return trial, new_value
        share /= 2
    return None


def _bfgs(hessian: Array, change: Array, slope_change: Array) -> Array:
    """Powell's damped update, which stays positive definite."""
    pushed = hessian @ change
    before, after = change @ pushed, change @ slope_change
    if not (np.isfinite(after) and before > 0):
        return np.eye(len(change))
    if after < 0.2 * before:
        share = 0.8 * before / (before - after)
        slope_change, after = share * slope_change + (1 - share) * pushed, 0.2 * before
    updated = hessian + np.outer(slope_change, slope_change) / after
    updated -= np.outer(pushed, pushed) / before
    curvatures = np.linalg.eigvalsh(updated)
    return updated if curvatures[-1] < 1e4 * curvatures[0] else np.eye(len(change))
