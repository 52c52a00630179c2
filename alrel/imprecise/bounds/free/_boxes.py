"""The surrogate at its worst or its best over the box of inputs that each draw leaves open.

A p-box maps a normal score to an interval. The upper bound on Pf is the probability that g fails
somewhere in the box of these intervals, and the lower that it fails throughout (Schöbi and Sudret,
"Structural reliability analysis for p-boxes using multi-level meta-models"). So each bound is the
Pf of a function on standard normal space, which here is a search of the one surrogate of g.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from alrel._arguments import Array
from alrel.active.emulator import Belief, Emulator, SurrogateLimitState
from alrel.active.runs import FamilyCoordinates
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.inputs._inputs import Inputs

# A thorough search adds this many starting points, and ends with steps of these shares of a side.
_N_PROBES, _STEPS = 8, (0.5, 0.25, 0.12, 0.06)
# The top of a parabola is tried if it lies further than this share of a side from its three points.
_APART = 0.03


class BoxFamily(FamilySurrogate):
    """One bound: `sign` is 1 for the lower, and −1 for the upper. `inputs` hold stand-ins."""

    def __init__(
        self, free: Inputs, coordinates: FamilyCoordinates, emulator: Emulator, sign: int
    ) -> None:
        super().__init__(free.standing_in(), coordinates, emulator)
        self.free, self.sign, self.is_smooth = free, sign, False
        self.columns = [free.names.index(name) for name in free.free]
        # Whether the quick search has been seen to miss something.
        self.is_thorough = False

    def at(self, theta: Array) -> "BoxLimitState":
        return BoxLimitState(self, theta)


class BoxLimitState(SurrogateLimitState):
    def __init__(self, family: BoxFamily, theta: Array) -> None:
        law = family.inputs.law(theta)
        super().__init__(family.emulator, law, family.dimension, family.coordinates)
        self.family = family

    def _search(self, u: Array, score: Callable[[Array, Array], Array]) -> "_Search":
        """For the greatest `score(rows, sites)` in each box."""
        family, x, scores = self.family, self.law.from_normal(u), self.law.correlate(u)
        boxes = family.free.free.items()
        ends = [box._quantiles(scores[:, family.free.random.index(name)]) for name, box in boxes]
        low, high = np.transpose(ends, (1, 2, 0))

        def at(rows: Array, unit: Array) -> Array:
            points = x[rows]
            points[:, family.columns] = low[rows] * (1 - unit) + high[rows] * unit
            return self.sites_at(points)

        search = _Search(at, score, low.shape)
        search.climb()
        if len(anchors := self._anchors()):
            # In a wide box, a run's own values may be all that the surrogate is sure of.
            scale = np.ptp(anchors, axis=0) + 1e-300
            middle = np.clip(np.median(anchors, axis=0), low, high)
            nearest = anchors[cdist(middle / scale, anchors / scale).argmin(axis=1)]
            search.attempt(search.rows, (nearest - low) / np.maximum(high - low, 1e-300))
        if family.is_thorough:
            search.explore()
        return search

    def _anchors(self) -> Array:
        """The p-boxes' values at the runs that failed; for the lower bound, at the safe ones."""
        emulator = self.emulator
        runs = emulator.runs
        x = runs.x if emulator.columns is None else emulator.sites_of(runs)[:, emulator.dimension :]
        is_failed = emulator.g(runs)[emulator.trained] <= 0
        return x[emulator.trained][is_failed == (self.family.sign < 0)][:, self.family.columns]

    def limit(self, u: Array, deviations: float = 0.0) -> Array:
        def score(rows: Array, sites: Array) -> Array:
            return self.family.sign * self.limit_at(sites, deviations)

        return self.family.sign * self._search(u, score).best if len(u) else np.empty(0)

    def deciding(self, u: Array) -> tuple[Array, Belief]:
        """In each box, the site likeliest to fail (or to be safe) of those on the search's way."""
        sign, found = self.family.sign, np.full((4, len(u)), -np.inf)
        sites = super().sites(u)

        def score(rows: Array, tried: Array) -> Array:
            belief = self.belief_at(tried)
            record = np.array([sign * belief.z, belief.mean, belief.std, belief.component])
            better = record[0] > found[0, rows]
            found[:, rows[better]], sites[rows[better]] = record[:, better], tried[better]
            return sign * belief.mean

        if len(u):
            self._search(u, score)
        return sites, Belief(found[1], found[2], found[3].astype(int))

    def sites(self, u: Array) -> Array:
        return self.deciding(u)[0]

    def belief(self, u: Array) -> Belief:
        return self.deciding(u)[1]


class _Search:
    """The best point so far of each of many boxes, as shares of their sides."""

    def __init__(
        self,
        at: Callable[[Array, Array], Array],
        score: Callable[[Array, Array], Array],
        shape: tuple[int, ...],
    ) -> None:
        self.at, self.score = at, score
        self.rows, self.unit = np.arange(shape[0]), np.full(shape, 0.5)
        self.best = score(self.rows, at(self.rows, self.unit))

    def attempt(self, rows: Array, unit: Array) -> Array:
        """The scores at these points; that of the best point where they are the same."""
        unit, values = np.clip(unit, 0, 1), self.best[rows]
        if (moved := (unit != self.unit[rows]).any(axis=1)).any():
            values[moved] = self.score(rows[moved], self.at(rows[moved], unit[moved]))
        better = values > self.best[rows]
        self.best[rows[better]], self.unit[rows[better]] = values[better], unit[better]
        return values

    def climb(self) -> None:
        """Side by side: both ends, and then the top of the parabola through them and the middle."""
        for move in np.eye(self.unit.shape[1]):
            start, middle = self.unit.copy(), self.best.copy()
            left, right = (self.attempt(self.rows, start + s * move) for s in (-0.5, 0.5))
            bend = np.maximum(2 * middle - left - right, 1e-300)
            shift = np.clip(right - left, -2 * bend, 2 * bend) / (4 * bend)
            rows = np.flatnonzero(np.abs(np.abs(shift) - 0.25) < 0.25 - _APART)
            self.attempt(rows, start[rows] + shift[rows, None] * move)

    def explore(self) -> None:
        """Other starts, and then a compass search."""
        n, width = self.unit.shape
        inner = qmc.Halton(width, rng=np.random.default_rng(0)).random(_N_PROBES)
        for probe in (*inner, *np.unique(inner.round(), axis=0)):
            self.attempt(self.rows, np.tile(probe, (n, 1)))
        for step in _STEPS:
            for move in step * np.eye(width):
                start = self.unit.copy()
                self.attempt(self.rows, start - move)
                self.attempt(self.rows, start + move)
