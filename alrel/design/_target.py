"""A target for β, and the values of the unknown parameters at which a design must meet it."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import SurrogateLimitState
from alrel.active.runs import Study
from alrel.active.samplers import Sample
from alrel.design._function import WorstCase
from alrel.design._margins import Excess, Quantile
from alrel.design._space import Split
from alrel.imprecise.bounds._family_sampler import TrackedTheta, blend, final_rays
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.precise._mixture import Mixture

# A quantile's density covers so many of the latest tails, so a search cannot return to a design
# whose failure region it has forgotten.
_N_TAILS = 3
# In the unit cube: unknown parameters this near are one case, and this near one point.
_SAME_CASE, _SAME_POINT = 0.15, 0.02
# A θ is worse than the cases if its Pf is larger by this share.
_WORSE = 0.01
_MOST_CASES = 4
# A case has room to spare if the upper limit of its Pf is below this share of the target.
_SPARE_SHARE = 0.6
# The optimum is put this far above its target, so that rounding never shows it below.
_CLEARANCE = 0.001
# The last steps are taken on no more rays than this.
_MOST_RAYS = 8192


class Case(TrackedTheta):
    """A target at one value of the `unknown` parameters."""

    def __init__(self, target: "Target", unknown: Array) -> None:
        super().__init__(target.family, target.study, target.rng)
        self.target, self.unknown = target, unknown
        self.tails = [Mixture.standard(target.family.dimension)]
        # Whether its Pf is wanted in any event, however far below the target it lies.
        self.governs = False

    def quantile(self, beta: float, deviations: float, size: int) -> Quantile:
        """Its draws cover the latest tails, and the failure regions drawn in to where a tail is."""
        regions = self.population.mixture
        radii = np.linalg.norm(regions.centres, axis=1, keepdims=True)
        near = replace(
            regions, centres=regions.centres * np.minimum(1, (beta + 1) / (radii + 1e-9))
        )
        mixture = blend([near, *self.tails], [1] * len(self.tails) + [_N_TAILS])
        u, ratios = mixture.draw(size, self.target.rng, evenly=True)
        return Quantile(self.family, u, ratios, beta, deviations)

    def adapt(self, quantile: Quantile) -> None:
        self.tails = [*self.tails, quantile.tail(self.unit, self.target.rng)][-_N_TAILS:]

    @property
    def checked_surrogate(self) -> SurrogateLimitState:
        """The checks need one law: of a distribution-free p-box, the widest."""
        return FamilySurrogate.at(self.family, self.theta)

    @property
    def checked_sample(self) -> Sample:
        """Failure that lies far beyond the target need not be run, so the checks do not see it."""
        return replace(self.sample, ratios=self.sample.ratios * (not self.has_room))

    def use(self, deviations: float = 0.0) -> float:
        """Pf as a share of the target."""
        return self.sample.mass(deviations) / self.target.pf

    @property
    def has_room(self) -> bool:
        return not self.governs and self.use(-Z95) < _SPARE_SHARE

    @property
    def error(self) -> float:
        """Relative to Pf; but a case that does not govern need only be sure of its target."""
        if self.has_room:
            return 0.0
        use, own = self.use(), super().error
        if not self.governs:
            own = own * min(use, 1.0) if use else self.use(-Z95)
        # A design that passes only at the edge of the band is uncertain, however sure its failures.
        allowance = np.log(max(use, 1.0) / max(self.use(Z95), 1.0)) / Z95
        return max(own, self.sample.coherence * allowance)


class Target:
    """`cases` are the θ that have been the worst for some recent design, the latest last.

    Where the worst θ changes with the design, the optimum must meet the target at several.
    """

    def __init__(
        self, beta: float, family: FamilySurrogate, study: Study, rng: np.random.Generator
    ) -> None:
        self.beta, self.pf = beta, float(ndtr(-beta))
        self.family, self.study, self.rng = family, study, rng
        self.split = Split(family.inputs.space)
        self.cases = [Case(self, np.full(len(self.split.unknown), 0.5))]
        self.function: WorstCase

    def place(self, design: Array) -> None:
        for case in self.cases:
            case.unit = self.split.join(design, case.unknown)

    @property
    def known(self) -> Array:
        return np.array([case.unknown for case in self.cases])

    def add(self, unknown: Array, design: Array) -> None:
        """A new worst θ. An earlier case stays if it lies elsewhere."""
        known = self.known
        gaps = np.abs(known - unknown).max(axis=1)
        # The centre is only where the first search starts.
        is_same = (gaps < _SAME_CASE) | (known == 0.5).all(axis=1)
        if is_same.any():
            case = self.cases.pop(int(np.where(is_same, gaps, np.inf).argmin()))
            case.unknown = unknown
        else:
            case = Case(self, unknown)
            case.tails = self.cases[-1].tails
        self.cases = [*self.cases, case][-_MOST_CASES:]
        self.place(design)

    @property
    def worst_case(self) -> Case:
        return max(self.cases, key=lambda case: (case.use(), case.use(-Z95)))

    @property
    def tracked(self) -> list[Case]:
        """The worst case, and others that are near the target."""
        return [case for case in self.cases if case is self.worst_case or not case.has_room]

    def cast_rays(self) -> str | None:
        """Set `function`, Pf of any design, on rays that suit the cases; or say why they do not."""
        parts = [m for case in self.tracked for m in (case.population.mixture, case.tails[-1])]
        rays, doubt = final_rays(self.tracked, blend(parts), self.rng)
        units = np.array([case.unit for case in self.cases])
        self.function = WorstCase(rays, self.split, units, self.study.target_cov)
        return None if self.worst_case.has_room else doubt

    @property
    def excess(self) -> Excess:
        return Excess(self.function.rays.head(_MOST_RAYS), self.beta + _CLEARANCE)

    def move_to_worst(self, design: Array) -> bool:
        """Whether the rays find a worst θ for this design that is no case yet. It becomes one."""
        theta = self.function.theta(self.split.designs.from_unit(design))
        unknown = self.split.space.to_unit(theta)[self.split.unknown]
        if np.abs(self.known - unknown).max(axis=1, initial=0).min() <= _SAME_POINT:
            return False
        # Where θ has no effect, any value is the worst.
        pf = self.function.rays.head(_MOST_RAYS).pf(
            np.array([theta, *(c.theta for c in self.cases)])
        )
        if is_new := pf[0] > (1 + _WORSE) * pf[1:].max():
            self.add(unknown, design)
        return bool(is_new)
