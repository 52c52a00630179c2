"""AGPR-LS step for step (Song, article 3, section 3.3)."""

import zlib
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri
from scipy.stats import qmc

from alrel._arguments import Array
from alrel._intervals import Z95, relative_error
from alrel._limit_state import LimitState
from alrel.active.emulator import Emulator
from alrel.active.runs import Study, place
from alrel.active.samplers._base import Candidates, Verdict
from alrel.active.samplers._estimate import Caveats
from alrel.active.samplers._weighted_lines import MARGIN, SPACING, LineSampler, LineSettings
from alrel.base import Estimate
from alrel.precise.lines._three_points import (
    FARTHEST_ROOT,
    Roots,
    feet_of,
    important_direction,
    plain_mean,
    three_point_roots,
)
from alrel.precise.lines._tracing import Feet, trace

# The source's least Nᵃ. Unless Nᵃ is given, N grows by a quarter once that is more.
_ADDED_LINES, _MOST_LINES = 50, 10_000
_FAR_LINES = 2048
# In standard deviations: the step of a slope, and an error that makes a far line's root a guess.
_STEP, _VAGUE_ROOT = 0.05, 0.5
# κ says nothing of Pf. A fit is flagged if the surrogate's error is so many times the target.
_LARGEST_ERROR = 3.0


class _NotRun(Exception):
    """Step 1 has come to points that the table lacks."""


class PlainLineSampler(LineSampler):
    """It offers the crossings of plain random lines, and settles when their least κ reaches κ*."""

    def __init__(
        self, study: Study, emulator: Emulator, settings: LineSettings, size: int, added: int | None
    ) -> None:
        super().__init__(study, emulator, settings)
        self.size, self.added = max(size, settings.n_initial_lines), added
        self._first_foot: Array | None = None
        self._is_started = False
        self._seed = 0
        # The median root of the first lines.
        self._distance: float | None = None
        self._blocks: list[Array] = []

    def starting_points(self, usual: Array) -> Array:
        """Step 1 is replayed on the table, up to the first points that are missing from it."""
        try:
            if not self._is_started:
                self._start(usual)
        except _NotRun as stop:
            return stop.args[0]
        self._is_started = True
        return self.study.runs.w[:0]

    def _start(self, usual: Array) -> None:
        runs, dimension = self.study.runs, self.surrogate.dimension
        self._unread = np.ones(len(runs), dtype=bool)
        table = LimitState(lambda u, tolerate: self._read(u)[:, None], dimension)
        direction, beta = self.settings.direction, None
        if direction is None:
            direction, beta = important_direction(table)
        if direction is None:  # FORM has stalled, so the surrogate of its runs must show the way
            if len(usual):
                raise _NotRun(usual)
            return
        self.given_direction = direction
        # The first line passes through a run, if there is one, and seeds the others. So a table
        # always leads to the same lines.
        others = self.surrogate.subspace.lift(runs.w[self._unread])
        first = others[:1] if len(others) else self.study.rng.standard_normal((1, dimension))
        self._first_foot = first = feet_of(first, direction)
        roots = three_point_roots(table, first, direction, beta)
        self._seed = zlib.crc32(np.round(100 * first).astype("<i8").tobytes())
        feet = self._block(0)[: self.settings.n_initial_lines - 1]
        roots = three_point_roots(table, feet_of(feet, direction), direction, beta, roots)
        found = np.isfinite(roots.distance)
        distances = roots.distance[found]
        if found.any():
            self._distance = middle = float(
                np.median(distances).clip(-FARTHEST_ROOT, FARTHEST_ROOT)
            )
            distances = distances.clip(middle - MARGIN, middle + MARGIN)
        table(roots.feet[found] + np.outer(distances, direction))

    def _read(self, u: Array) -> Array:
        """g from the table."""
        study, runs, sites = self.study, self.study.runs, self.surrogate.sites(u)
        w = sites[:, : self.emulator.dimension]
        if len(missing := study.unrun(w)):
            raise _NotRun(missing)
        placed = place(study.coordinates.from_normal(w), study.coordinates)
        rows = cdist(placed, runs.w).argmin(axis=1)
        self._unread[rows] = False
        g, finished = np.full(len(u), np.nan), ~runs.crashed[rows]
        if finished.any():
            g[finished] = self.emulator.system(
                self.emulator.components(sites[finished], runs, rows[finished])
            )
        return g

    def _block(self, index: int) -> Array:
        """A Latin hypercube of standard normal points: the first N, then each Nᵃ."""
        size = self.size
        if index:
            size = self.added or max(_ADDED_LINES, sum(map(len, self._blocks)) // 4)
        rng = np.random.default_rng([self._seed, index])
        points = ndtri(qmc.LatinHypercube(self.surrogate.dimension, rng=rng).random(size))
        if not index and self._first_foot is not None:  # all N₀ lines are among the N (step 1)
            points[-1:] = self._first_foot
        return points

    def _roots(self, feet: Array) -> Roots:
        """On each line, where the surrogate's mean falls through 0 nearest the expected distance.

        Any other crossing is another mode, or the surrogate's guess far from every run.
        """
        direction, limit = self.direction, self.surrogate.limit
        reach = abs(self.expected) + MARGIN
        lines = trace(limit, feet, np.ones(len(feet)), direction, np.arange(-reach, reach, SPACING))
        distance, error = np.full(len(feet), np.inf), np.zeros(len(feet))
        order = np.argsort(-np.abs(lines.start - self.expected))
        order = order[np.isfinite(lines.start[order]) | np.isinf(lines.stop[order])]
        distance[lines.line[order]] = np.maximum(lines.start[order], -reach)
        if (found := np.isfinite(distance)).any():
            points, step = feet[found] + np.outer(distance[found], direction), _STEP * direction
            slopes = np.abs(limit(points + step) - limit(points - step)) / (2 * _STEP)
            error[found] = self.surrogate.belief(points).std / np.maximum(slopes, 1e-300)
        return Roots(direction, feet, distance, np.minimum(error, reach))

    def _deviations(self, points: Array) -> tuple[Array, Array]:
        """The Gaussian process's own σ (eq. 10), not the one calibrated on its forecasts."""
        std, component = super()._deviations(points)
        if self.emulator.outputs.are_responses:
            return std, component
        return std / np.append(self.emulator.outputs.inflation, 1)[component], component

    def _least_kappa(self) -> float:
        """Step 3: find the crossings, and return their least κ."""
        distance, found = self.roots.distance, np.isfinite(self.roots.distance)
        # A line with no root is tried at the others' mean distance.
        mean = distance[found].mean() if found.any() else self.expected
        self._crossings = self.roots.feet + np.outer(
            np.where(found, distance, mean), self.direction
        )
        return float(self._kappa(self._crossings).min())

    def assess(self) -> Verdict:
        self._aim()
        self.expected = self.reach - MARGIN if self._distance is None else self._distance
        self._blocks = self._blocks if self._is_started and self._blocks else [self._block(0)]
        while True:
            self.roots = self._roots(feet_of(np.vstack(self._blocks), self.direction))
            least, (pf, std, _) = self._least_kappa(), plain_mean(self.roots.lines())
            n_lines, is_accurate = len(self._crossings), least >= self.settings.kappa_threshold
            if not (is_accurate and 0 < self.target_cov * pf < std and n_lines < _MOST_LINES):
                break
            self._blocks.append(self._block(len(self._blocks)))  # step 4
        error = relative_error(pf, self.roots.bias())
        cov = float(np.hypot(relative_error(pf, std), error))
        record = {"pf": pf, "cov": cov, "kappa": least, "n_lines": n_lines}
        self.verdict = Verdict(pf, error, is_accurate, record, [(pf, *self.roots.limits(Z95))])
        return self.verdict

    def confirm(self) -> Verdict:
        return self.verdict

    def candidates(self) -> list[Candidates]:
        return [Candidates(self.surrogate, self._crossings, np.ones(len(self._crossings)))]

    def _with_far_lines(self) -> float:
        """Pf from weighted lines, which cost no call and reach where few plain ones do."""
        feet, weights = Feet(self.direction, self.roots.feet[:0], self.rng).draw(_FAR_LINES)
        roots = self._roots(feet)
        known = np.where(roots.error < _VAGUE_ROOT, roots.distance, np.inf)
        return replace(roots, distance=known, weights=weights).limits(0)[0]

    def conclude(self, caveats: Caveats) -> Estimate:
        roots = self.roots
        pf, std, interval = plain_mean(roots.lines())
        low, high = roots.limits(caveats.deviations)
        missed = max(self._with_far_lines() - pf, 0.0)
        error = relative_error(pf, np.hypot(roots.bias(), missed))
        sampled = pf, std, interval if pf else (0.0, 0.0)
        estimate = caveats.estimate(sampled, (low, high + Z95 * missed), error, self.target_cov)
        if estimate.doubt is None and error > _LARGEST_ERROR * self.target_cov:
            estimate.doubt = (
                f"κ is met on every line, but Pf is in doubt by {error:.2g} of itself. Lower "
                "epsilon, or use variant='robust'."
            )
            estimate.interval = 0.0, min(estimate.interval[1] + self.views()[0].could_hide(), 1.0)
        estimate.evidence = roots.lines()
        estimate.band = roots.lines(caveats.deviations), roots.lines(-caveats.deviations)
        return estimate
