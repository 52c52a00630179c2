"""Pf at any design, for the worst of the unknown parameters."""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.design._space import Split
from alrel.imprecise._function import PfFunction, PfValues
from alrel.imprecise._search import scatter
from alrel.imprecise.bounds._rays import RayFunction, Rays
from alrel.imprecise.bounds._sampler import UPPER, search

_N_SCATTERED, _SEARCH_RAYS = 16, 256


@dataclass(frozen=True)
class WorstCase(PfFunction):
    """A function of the design variables alone. `known` are unit points that have been worst."""

    rays: Rays
    split: Split
    known: Array
    target_cov: float
    deviations: float = Z95

    @property
    def whole(self) -> RayFunction:
        """Pf as a function of all the parameters."""
        return RayFunction(self.rays, self.target_cov, self.deviations)

    def theta(self, design: Array) -> Array:
        """All the parameters, at one design."""
        if not len(self.split.unknown):
            return design
        space, rng = self.split.holding(design), np.random.default_rng(0)
        others = rng.permutation(scatter(len(space), _N_SCATTERED, rng))[:_N_SCATTERED]
        candidates = np.vstack([self.known, others])
        candidates[:, self.split.chosen] = 0.5
        rays = self.rays.head(_SEARCH_RAYS)
        return space.from_unit(search(rays, space, UPPER, 0.0, candidates, 2, 15))

    def pf(self, theta: Array) -> Array:
        return self.whole.pf(np.array([self.theta(design) for design in theta]))

    def evaluate(self, theta: Array) -> PfValues:
        return self.whole.evaluate(np.array([self.theta(design) for design in theta]))
