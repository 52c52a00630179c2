"""True calls where a failure region could hide from the surrogate.

A surrogate's variance says nothing about a mode that no run has touched. So the guard reasons
without it. A half-space that held a tenth of Pf would begin at a known distance from the
origin, and a safe run beyond that distance, in its direction, rules it out. One run far out on
a diagonal rules out many at once.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from alrel._checks import Array
from alrel.active._population import Surface, nearest_on_rays

_HIDDEN_SHARE = 0.1
# The smallest probability that is looked for when no failure is known.
LEAST_PF = 1e-13
_N_DIRECTIONS = 240


class Guard:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self.directions = _directions(dimension, rng)
        self._aims = np.vstack(
            [self.directions, _unit(rng.choice([-1.0, 1.0], (_N_DIRECTIONS, dimension)))]
        )
        self._allowance = min(5 + dimension // 2, 12)
        self._stretch = min(max(np.sqrt(dimension / 2), 1.0), 2.2)
        self._spent = 0
        self._pf = 0.0

    @staticmethod
    def is_near(u: Array, pf: float) -> Array:
        """Which probes lie near enough to what matters to train the surrogate."""
        return np.linalg.norm(u, axis=1) <= 1.05 * _near_radius(pf)

    def probes(self, surface: Surface, u: Array, g: Array, pf: float, count: int) -> Array:
        """Up to `count` points to run, given the runs (u, g); none if enough is ruled out."""
        if not 0.7 * self._pf <= pf <= self._pf / 0.7:  # a new answer needs new checks
            self._pf, self._spent = pf, 0
        if pf > 0.9:
            return u[:0]
        distance, near = _hiding_distance(pf), _near_radius(pf)
        unknown = self.directions[surface.limit(near * self.directions) > 0]
        reaches = u @ unknown.T >= distance
        radii = np.linalg.norm(u, axis=1)
        # A safe run much farther out than a probe could lie beyond an island of failure.
        witnesses = (g > 0) & (radii < 1.3 * self._stretch * near)
        open_ = ~reaches[witnesses].any(axis=0)
        far = np.clip(self._stretch * near * self._aims, -near, near)
        candidates = np.vstack([far, (far + near * self._aims) / 2, near * unknown])
        candidates = candidates[surface.limit(candidates) > 0]
        covers = candidates @ unknown.T >= distance
        chosen: list[Array] = []
        allowance = self._allowance - self._spent
        while len(candidates) and len(chosen) < min(count, allowance):
            gains = (covers & open_).sum(axis=1)
            if gains.max() <= 0.03 * len(self.directions):
                break
            chosen.append(candidates[gains.argmax()])
            open_ &= ~covers[gains.argmax()]
        self._spent += len(chosen)
        return np.reshape(chosen, (-1, u.shape[1]))

    def alarm(self) -> None:
        """A probe met a surprise, which earns further probes."""
        self._allowance = min(self._allowance + 2, 24)

    def could_hide(self, u: Array, g: Array) -> float:
        """The probability of the largest half-space that holds no safe run.

        Among more than three inputs a curved region can hide far more, so it is then at least
        what so many random runs could all miss.
        """
        safe = u[g > 0]
        if not len(safe):
            return 1.0
        half_space = float(ndtr(-(safe @ self.directions.T).max(axis=0).min()))
        return half_space if u.shape[1] <= 3 else max(half_space, min(3 / len(u), 1.0))


def unseen_edge(surface: Surface, u: Array, g: Array) -> Array:
    """Where failure begins on the way to a run deep in it, if no run has been near; or no point.

    A surrogate smooths a jump into a slope, and so puts the edge of its region too far out.
    """
    deep = np.flatnonzero((g <= 0) & (surface.limit(u) < -0.3))
    if not len(deep):
        return u[:0]
    edges = nearest_on_rays(surface.limit, u[deep], n_steps=100)
    distances = cdist(edges, u)
    on_edge = np.abs(g) < 0.3 * np.abs(g[deep, None])
    seen = (on_edge & (distances < np.sqrt(u.shape[1]))) | ((g > 0) & (distances < 0.3))
    unseen = edges[~seen.any(axis=1) & (distances.min(axis=1) > 0.02)]
    return unseen[np.argsort(np.linalg.norm(unseen, axis=1))[:1]]


def _hiding_distance(pf: float) -> float:
    return float(-ndtri(_HIDDEN_SHARE * max(pf, LEAST_PF)))


def _near_radius(pf: float) -> float:
    distance = _hiding_distance(pf)
    return min(1.35 * distance, distance + 2)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _directions(dimension: int, rng: np.random.Generator) -> Array:
    """Where a mode might point: most modes of real systems depend on few of the inputs."""
    directions = rng.standard_normal((_N_DIRECTIONS, dimension))
    n_used = np.resize([1, 2, dimension], _N_DIRECTIONS)
    ranks = rng.permuted(np.tile(np.arange(dimension), (_N_DIRECTIONS, 1)), axis=1)
    return _unit(directions * (ranks < n_used[:, None]))
