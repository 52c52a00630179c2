"""Enrichment for free p-boxes: refine the surrogate at the point of each box that decides it."""

import numpy as np
from scipy.special import ndtr

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.samplers import LEAST_PF, Verdict, View
from alrel.imprecise._function import PfFunction, PfValues
from alrel.imprecise._search import scatter
from alrel.imprecise.bounds._family_sampler import TrackedTheta, final_rays
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.imprecise.bounds._rays import RayFunction, Rays
from alrel.imprecise.bounds._sampler import LOWER, UPPER, Bounds, search
from alrel.imprecise.bounds.free._boxes import BoxFamily
from alrel.inputs._inputs import Inputs

NO_THETA = (
    "With a PBox, theta does not fix Pf: the bounds hold for any distribution within it. For Pf as "
    "a function of theta, use a family such as Normal(Interval(0, 1), 1)."
)
# The search of the boxes becomes thorough if that moves a bound by this share of the target error.
_MISSED_SHARE = 0.15
# That is tried on this many boxes, with the limit state blurred by this share of the spread of g.
_N_TRIED, _BLUR = 256, 0.1


class FreeBounds(Bounds):
    """Each side has a family of its own, whose members search their boxes. θ stays outside them."""

    def __init__(self, study: Study, emulator: Emulator, inputs: Inputs) -> None:
        super().__init__(study, emulator, inputs.standing_in())
        coordinates = self.family.coordinates
        self.families = [BoxFamily(inputs, coordinates, self.emulator, s) for s in (LOWER, UPPER)]
        # The lower bound is often 0 or next to it, and the runs that would show which lie far out.
        self.sides = [TrackedTheta(family, study, self.rng, LEAST_PF) for family in self.families]
        self.narrow = FamilySurrogate(inputs.standing_in(False), coordinates, self.emulator)

    def _relocate(self, n_rays: int, n_candidates: int, n_starts: int, max_steps: int) -> None:
        """A ray costs as much as many boxes, so θ moves only when new candidates are drawn."""
        for family, side in zip(self.families, self.sides, strict=True):
            if n_candidates:
                family.is_thorough = family.is_thorough or self._needs_care(family, side)
            if n_candidates and len(self.space):
                rays = Rays.draw(family, side.population.mixture, n_rays // 2, self.rng)
                others = self.rng.permutation(scatter(len(self.space), n_candidates, self.rng))
                candidates = np.vstack([side.unit, others[: n_candidates // 2]])
                deviations, sign = family.sign * Z95, family.sign
                side.unit = search(rays, self.space, sign, deviations, candidates, 1, max_steps)
            side.follow()

    def _needs_care(self, family: BoxFamily, side: TrackedTheta) -> bool:
        """Whether a thorough search of the boxes finds another bound than the quick one."""
        rows = self.rng.permutation(len(side.sample.u))[:_N_TRIED]
        masses = []
        for family.is_thorough in (True, False):
            g = family.at(side.theta).limit(side.sample.u[rows])
            masses.append(side.sample.ratios[rows] @ ndtr(-g / _BLUR))
        return bool(np.ptp(masses) > _MISSED_SHARE * self.target_cov * max(masses))

    def confirm(self) -> Verdict:
        efforts = [family.is_thorough for family in self.families]
        verdict = super().confirm()
        return verdict if efforts == [f.is_thorough for f in self.families] else self.assess()

    def views(self) -> list[View]:
        """The checks need one distribution for each bound: the narrowest, and the widest."""
        (lower, upper), runs = self.sides, self.study.runs
        widest = View(self.family.at(upper.theta), upper.sample, runs)
        if lower.sample.mass(-Z95) <= LEAST_PF:
            return [widest, widest]
        is_minor = lower.sample.mass() <= LEAST_PF
        return [View(self.narrow.at(lower.theta), lower.sample, runs, is_minor=is_minor), widest]

    def conclude(self, deviations: float) -> tuple["PairedFunction", str | None]:
        found = [final_rays([side], side.population.mixture, self.rng) for side in self.sides]
        rays, doubts = zip(*found, strict=True)
        doubt = (
            "the surrogate's failure regions are too narrow to be sampled. Use IntervalMonteCarlo."
        )
        sides = [RayFunction(own, self.target_cov, deviations) for own in rays]
        return PairedFunction(sides), doubt if any(doubts) else None


class PairedFunction(PfFunction):
    """θ comes in pairs of rows: the first for the lower bound on Pf, the second for the upper."""

    def __init__(self, sides: list[RayFunction]) -> None:
        self.sides = sides
        self._known: dict[tuple[int, bytes], PfValues] = {}

    def evaluate(self, theta: Array) -> PfValues:
        keys = [(count % 2, row.tobytes()) for count, row in enumerate(theta)]
        for key, row in zip(keys, theta, strict=True):
            if key not in self._known:
                self._known[key] = self.sides[key[0]].evaluate(row[None])
        fields = ("pf", "std", "low", "high")
        return PfValues(*(np.hstack([getattr(self._known[k], f) for k in keys]) for f in fields))

    def pf(self, theta: Array) -> Array:
        """Refused, since a search of θ would not keep to pairs."""
        raise TypeError(NO_THETA)
