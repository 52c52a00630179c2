"""Refining one surrogate for a whole family, at the few θ on which the answer rests."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95, relative_error
from alrel.active.emulator import Emulator, SurrogateLimitState
from alrel.active.runs import MANY_INPUTS, FamilyCoordinates, Study
from alrel.active.samplers import SAMPLING_SHARE, Candidates, Population, Sample, Sampler, View
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.imprecise.bounds._rays import RayFunction, Rays
from alrel.inputs._inputs import Inputs
from alrel.precise._mixture import Mixture
from alrel.precise.subset import SMALLEST_PROBABILITY

_FIRST_RAYS, _MOST_RAYS = 2048, 32_768


def surrogate_error(sample: Sample, least_pf: float = SMALLEST_PROBABILITY) -> float:
    """The surrogate's part of the relative error; none where Pf is surely below `least_pf`."""
    return 0.0 if sample.mass(-Z95) < least_pf else sample.surrogate_cov()


class TrackedTheta:
    """One θ, as a point of the `unit` cube, and a sample that follows its failure regions."""

    def __init__(
        self,
        family: FamilySurrogate,
        study: Study,
        rng: np.random.Generator,
        least_pf: float = SMALLEST_PROBABILITY,
    ) -> None:
        self.family, self.study, self.least_pf = family, study, least_pf
        self.unit = np.full(len(family.inputs.space), 0.5)
        self.population = Population(family.dimension, rng)
        self.sample: Sample
        self._latest: tuple[Array, SurrogateLimitState] | None = None

    @property
    def theta(self) -> Array:
        return self.family.inputs.space.from_unit(self.unit)

    @property
    def surrogate(self) -> SurrogateLimitState:
        unit, surrogate = self._latest or (None, None)
        if not surrogate or unit is not self.unit or surrogate.emulator is not self.family.emulator:
            self._latest = self.unit, (surrogate := self.family.at(self.theta))
        return surrogate

    def follow(self) -> None:
        self.sample = self.population.follow(self.surrogate, self.study.runs)

    @property
    def error(self) -> float:
        return surrogate_error(self.sample, self.least_pf)


class FamilySampler(Sampler):
    """A subclass moves the `tracked` θ. Each is refined, and checked, as a single Pf is."""

    extra_start = 1

    def __init__(self, study: Study, emulator: Emulator, inputs: Inputs) -> None:
        super().__init__(study, emulator)
        assert isinstance(study.coordinates, FamilyCoordinates)
        self.family, self.space = FamilySurrogate(inputs, study.coordinates, emulator), inputs.space

    @property
    @abstractmethod
    def tracked(self) -> Sequence[TrackedTheta]: ...

    def views(self) -> list[View]:
        return [
            View(each.surrogate, each.sample, self.study.runs, each.least_pf)
            for each in self.tracked
        ]

    def bands(self) -> list[tuple[float, float, float]]:
        samples = [each.sample for each in self.tracked if each.error > 0]
        samples = samples or [self.tracked[-1].sample]
        return [(sample.mass(), sample.mass(Z95), sample.mass(-Z95)) for sample in samples]

    def spread_parameters(self, count: int) -> Array:
        """A Latin hypercube on the unit cube, out to its faces."""
        levels = np.tile(np.linspace(0, 1, count)[:, None], len(self.space))
        return self.study.rng.permuted(levels, axis=0)

    def spread_points(self, count: int) -> Array:
        """Over the inputs and over θ."""
        u = self.study.spread_points(self.family.dimension, count)
        surrogate = self.family.at(self.space.from_unit(self.spread_parameters(count)))
        return surrogate.sites(u)[:, : self.emulator.dimension]

    def candidates(self) -> list[Candidates]:
        errors, found = np.minimum([each.error for each in self.tracked], 1.0) + 1e-3, []
        for each, view, urgency in zip(
            self.tracked, self.views(), errors / errors.max(), strict=True
        ):
            points, weights = view.drawn_in(each.sample.u), each.sample.learning_weights()
            found.append(Candidates(each.surrogate, points, weights, urgency=urgency))
        return found


def blend(parts: Sequence[Mixture], weights: Sequence[float] | None = None) -> Mixture:
    """One density for the failure regions of several θ, and some of what lies between."""
    scaled = np.ones(len(parts)) if weights is None else np.array(weights)
    shares = np.concatenate([w * part.shares for w, part in zip(scaled, parts, strict=True)])
    centres = np.vstack([part.centres for part in parts])
    return Mixture(centres, shares / scaled.sum(), wide_share=0.15)


def final_rays(
    tracked: Sequence[TrackedTheta], mixture: Mixture, rng: np.random.Generator
) -> tuple[Rays, str | None]:
    """Enough rays for the tracked θ, checked against plain importance sampling of the surrogate."""
    family, target_cov = tracked[0].family, tracked[0].study.target_cov
    checks = [s.population.resolve(s.surrogate, target_cov).failures() for s in tracked]
    theta = np.array([each.theta for each in tracked])

    def draw(size: int, spacing: float) -> tuple[Rays, float, bool]:
        rays = replace(Rays.draw(family, mixture, size, rng), spacing=spacing)
        values = RayFunction(rays, target_cov, 0).evaluate(theta)
        worst, agree = 0.0, True
        for check, pf, std in zip(checks, values.pf, values.std, strict=True):
            other, other_std = check.estimate()
            if max(pf, other) > SMALLEST_PROBABILITY:
                worst = max(worst, relative_error(pf, std))
                agree &= abs(pf - other) <= 3.5 * np.hypot(std, other_std) + 0.02 * other
        return rays, worst, agree

    rays, cov, agree = draw(_FIRST_RAYS, Rays.spacing)
    if not agree:  # a region may be thinner than the scan's step
        rays, cov, agree = draw(_FIRST_RAYS, Rays.spacing / 6)
    if cov > SAMPLING_SHARE * target_cov:
        wanted = _FIRST_RAYS * min(cov / (SAMPLING_SHARE * target_cov), 100) ** 2
        most = _MOST_RAYS // (2 if family.dimension > MANY_INPUTS else 1)
        size = int(min(2 ** np.ceil(np.log2(wanted)), most))
        if agree and wanted <= most:  # more rays can only do better
            return replace(Rays.draw(family, mixture, size, rng), spacing=rays.spacing), None
        rays, cov, agree = draw(size, rays.spacing)
    if agree and cov <= target_cov:
        return rays, None
    return rays, (
        "the surrogate's failure regions are too narrow to be sampled for every θ at once. Use "
        "DoubleLoop(estimator=ActiveReliability())."
    )
