"""Enrichment for all of Pf(θ): refine at the bounds, and wherever between them it is least sure."""

from dataclasses import replace

import numpy as np

from alrel._arguments import Array
from alrel.active._population import Sample
from alrel.active._strategy import Verdict
from alrel.active.checks._view import LEAST_PF, most_central
from alrel.active.emulator._coordinates import FamilyCoordinates
from alrel.active.table._study import Study
from alrel.imprecise._search import best_apart, scatter
from alrel.imprecise.bounds._stations import Station, blend, surrogate_error
from alrel.imprecise.bounds._strategy import Bounds
from alrel.inputs._inputs import Inputs
from alrel.precise._mixture import Mixture

_N_ROVING = 2
# Where Pf(θ) is tried between the bounds: nearer the lower, where it changes faster.
_TRIED_AT = (0.2, 0.5)
# In the surrogate's coordinates, a run this near has the same θ.
_SAME_THETA = 0.05
# The θ that are surveyed at each step, at least, and the draws that serve them all.
_LEAST_SURVEYED, _SURVEY_DRAWS = 24, 1024


class Everywhere(Bounds):
    """Beside the two sides, `roving` stations go to where a survey of θ finds the largest error."""

    def __init__(self, study: Study, inputs: Inputs, coordinates: FamilyCoordinates) -> None:
        super().__init__(study, inputs, coordinates)
        count = _N_ROVING if len(self.space) else 0
        self.roving = [Station(self.family, study, self.rng) for _ in range(count)]

    @property
    def stations(self) -> list[Station]:
        lower, upper = self.sides
        return [lower, *self.roving, upper]

    def look(self) -> None:
        """Other modes are probed for at the bounds, whose distances span those in between."""
        super().look()
        if self.study.checks == "standard":
            self.views[1:-1] = [replace(view, rigour="quick") for view in self.views[1:-1]]

    def next_points(self, verdict: Verdict) -> Array:
        wanted = super().next_points(verdict)
        if len(wanted) or not (verdict.settled and self.roving) or self.study.checks == "quick":
            return wanted
        wanted = self.study.unrun(np.vstack([self._trial(share) for share in _TRIED_AT]))
        self.n_checks = min(len(wanted), self.study.batch_size)
        return wanted[: self.n_checks]

    def _trial(self, share: float) -> Array:
        """A run on the limit state, so far from the lower bound's θ to the upper's; unless made.

        The survey goes by stated errors, and these may be too small where no run has tried them.
        """
        (lower, upper), runs = self.sides, self.study.runs
        station = Station(self.family, self.study, np.random.default_rng(0))
        station.unit = lower.unit + share * (upper.unit - lower.unit)
        station.follow()
        view = self._view(station.member, station.sample, "quick")
        if not LEAST_PF < view.pf < 0.5 or self.slopes.is_reduced or not view.dimension:
            return runs.w[:0]
        edges = view.member.section.project(view.edge_points)
        is_at_theta = np.linalg.norm(view.to_surrogate(view.v) - runs.w, axis=1) < _SAME_THETA
        if (is_at_theta & (view.stretches_run.any(axis=0) | runs.crashed)).any():
            return runs.w[:0]
        return view.to_surrogate(most_central(edges))

    def mixture(self) -> Mixture:
        parts = [super().mixture(), *(station.population.mixture for station in self.roving)]
        return blend(parts, [4] + [1] * len(self.roving))

    def _relocate(self, n_rays: int, n_scattered: int, n_starts: int, max_steps: int) -> None:
        super()._relocate(n_rays, n_scattered, n_starts, max_steps)
        if not self.roving:
            return
        count = max(2 * n_scattered, _LEAST_SURVEYED)
        points = self.rng.permutation(scatter(len(self.space), count, self.rng))[:count]
        points = np.vstack([*(station.unit for station in self.roving), points])
        places = best_apart(points, -self._survey(points), _N_ROVING)
        for station, unit in zip(self.roving, np.resize(places, points.shape), strict=False):
            station.unit = unit
            station.follow()

    def _survey(self, points: Array) -> Array:
        u, ratios = self.mixture().draw(_SURVEY_DRAWS, self.rng, evenly=True)
        members = map(self.family.member, self.space.from_unit(points))
        return np.array([surrogate_error(Sample(u, ratios, m.belief(u))) for m in members])
