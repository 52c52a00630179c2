"""Enrichment for all of Pf(θ): refine at the bounds, and wherever between them it is least sure."""

from dataclasses import replace

import numpy as np

from alrel._arguments import Array
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.samplers import Sample, View
from alrel.imprecise._search import best_apart, scatter
from alrel.imprecise.bounds._family_sampler import TrackedTheta, blend, surrogate_error
from alrel.imprecise.bounds._sampler import Bounds
from alrel.inputs._inputs import Inputs
from alrel.precise._mixture import Mixture

_N_ROVING = 2
# The θ that are surveyed at each step, at least, and the draws that serve them all.
_LEAST_SURVEYED, _SURVEY_DRAWS = 24, 1024


class Everywhere(Bounds):
    """Beside the two sides, the `roving` θ go to where a survey of θ finds the largest error."""

    def __init__(self, study: Study, emulator: Emulator, inputs: Inputs) -> None:
        super().__init__(study, emulator, inputs)
        count = _N_ROVING if len(self.space) else 0
        self.roving = [TrackedTheta(self.family, study, self.rng) for _ in range(count)]

    @property
    def tracked(self) -> list[TrackedTheta]:
        lower, upper = self.sides
        return [lower, *self.roving, upper]

    def views(self) -> list[View]:
        """Other regions are probed for at the bounds, whose distances span those in between."""
        lower, *between, upper = super().views()
        return [lower, *(replace(view, is_minor=True) for view in between), upper]

    def mixture(self) -> Mixture:
        parts = [super().mixture(), *(each.population.mixture for each in self.roving)]
        return blend(parts, [4] + [1] * len(self.roving))

    def _relocate(self, n_rays: int, n_candidates: int, n_starts: int, max_steps: int) -> None:
        super()._relocate(n_rays, n_candidates, n_starts, max_steps)
        if not self.roving:
            return
        count = max(2 * n_candidates, _LEAST_SURVEYED)
        points = self.rng.permutation(scatter(len(self.space), count, self.rng))[:count]
        points = np.vstack([*(each.unit for each in self.roving), points])
        places = best_apart(points, -self._survey(points), _N_ROVING)
        for each, unit in zip(self.roving, np.resize(places, points.shape), strict=False):
            each.unit = unit
            each.follow()

    def _survey(self, points: Array) -> Array:
        u, ratios = self.mixture().draw(_SURVEY_DRAWS, self.rng, evenly=True)
        members = map(self.family.at, self.space.from_unit(points))
        return np.array([surrogate_error(Sample(u, ratios, m.belief(u))) for m in members])
