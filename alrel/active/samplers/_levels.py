"""One Pf, by learning the intermediate failure surfaces of subset simulation in turn."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.samplers._base import Candidates, Verdict, history_row
from alrel.active.samplers._estimate import Caveats
from alrel.active.samplers._importance import ImportanceSampler, OnePfSampler
from alrel.active.samplers._pool import PUBLISHED_START, U_THRESHOLD
from alrel.active.samplers._sample import Sample
from alrel.base import Estimate
from alrel.precise.subset import SMALLEST_PROBABILITY, Level, next_level, next_threshold

# A threshold lies among the pool's values, so U is small there however well g is known. A smaller
# standard deviation, in units of g's spread, or a run nearer than the second, settles a point.
_NEGLIGIBLE_STD, _NEGLIGIBLE_GAP = 0.01, 0.02
# While it climbs, a sample serves only to tell the checks roughly where failure lies.
_FEW_POINTS = 256


class Ladder:
    """Levels of `size` points, each grown by Markov chains from a `share` of the one before."""

    def __init__(self, sampler: OnePfSampler, size: int, share: float) -> None:
        self.sampler, self.size, self.share = sampler, size, share
        self.level: Level | None = None
        self.threshold = np.inf

    def climb(self) -> Verdict | None:
        """Up to the first level whose surface is not yet learnt; None on reaching the last."""
        surrogate, rng = self.sampler.surrogate, self.sampler.rng
        level = self.level or Level.first(surrogate.limit, surrogate.dimension, self.size, rng)
        while True:
            self.level, belief = level, surrogate.belief(level.points)
            level.values = surrogate.limit(level.points)
            self.threshold = next_threshold(level.values, self.share) or 0.0
            if not self.threshold or level.probability < SMALLEST_PROBABILITY:
                return None
            # Half way between two points, so that U is 0 at neither.
            self.threshold = (
                self.threshold + level.values[level.values <= self.threshold].max()
            ) / 2
            near = np.abs(belief.mean - self.threshold) < U_THRESHOLD * belief.std
            unsure = surrogate.places(level.points[near & (belief.std > _NEGLIGIBLE_STD)])
            if (cdist(unsure, self.sampler.study.runs.w).min(axis=1) > _NEGLIGIBLE_GAP).any():
                reached = level.probability * (level.values <= self.threshold).mean()
                return Verdict(reached, np.inf, False, {"level_probability": reached})
            if self.threshold <= 0:
                return None
            level = next_level(surrogate.limit, level, self.threshold, self.size, rng)

    def candidates(self) -> Iterable[Candidates]:
        assert self.level is not None
        points: Array = self.level.points
        return [self.sampler.among(points, np.ones(len(points)), max(self.threshold, 0.0))]


class LevelSampler(ImportanceSampler):
    """It climbs the levels, and then goes on as the importance sampler."""

    least_start = PUBLISHED_START

    def __init__(self, study: Study, emulator: Emulator, size: int, share: float) -> None:
        super().__init__(study, emulator)
        self._ladder: Ladder | None = Ladder(self, size, share)

    def assess(self) -> Verdict:
        if self._ladder and self._ladder.level is None and (verdict := super().assess()).settled:
            self._ladder = None  # the runs have been up the levels already
            return verdict
        if self._ladder and (climbing := self._ladder.climb()):
            self.sample = self.population.draw(self.surrogate, _FEW_POINTS)
            return climbing
        self._ladder = None
        return super().assess()

    def candidates(self) -> Iterable[Candidates]:
        return self._ladder.candidates() if self._ladder else super().candidates()


class SubsetSampler(OnePfSampler):
    """As published: Pf is the product of the levels' shares, once U ≥ 2 on the last."""

    least_start = PUBLISHED_START

    def __init__(self, study: Study, emulator: Emulator, size: int, share: float) -> None:
        super().__init__(study, emulator)
        self._ladder = Ladder(self, size, share)

    def spread_points(self, count: int) -> Array:
        return self.surrogate.places(
            self.study.rng.standard_normal((count, self.surrogate.dimension))
        )

    def assess(self) -> Verdict:
        climbing, level = self._ladder.climb(), self._ladder.level
        assert level is not None
        ratios = np.full(len(level.points), level.probability)
        self.sample = sample = Sample(level.points, ratios, self.surrogate.belief(level.points))
        sureness = np.abs(sample.belief.z)
        unsure = np.flatnonzero(sureness < U_THRESHOLD)
        places = self.surrogate.places(sample.u[unsure])
        sureness[unsure[~self.study.runs.are_new(places)]] = np.inf
        pf, error, band = (
            sample.mass(),
            sample.surrogate_cov(),
            (sample.mass(Z95), sample.mass(-Z95)),
        )
        std = level.failures(self._ladder.size).estimate()[1]
        record = history_row(pf, error, band, std / pf if pf else np.inf) | {"u": sureness.min()}
        settled = sureness.min() >= U_THRESHOLD
        self._verdict = climbing or Verdict(pf, error, settled, record, [(pf, *band)])
        return self._verdict

    def confirm(self) -> Verdict:
        return self._verdict

    def candidates(self) -> Iterable[Candidates]:
        return self._ladder.candidates()

    def conclude(self, caveats: Caveats) -> Estimate:
        if not caveats.is_confirmed:
            self.assess()
        level, z, deviations = self._ladder.level, self.sample.belief.z, caveats.deviations
        assert level is not None
        failures, least, most = (
            replace(level, values=z + k).failures(self._ladder.size)
            for k in (0.0, deviations, -deviations)
        )
        pf, std = failures.estimate()
        sampled = pf, std, failures.interval() if pf else (0.0, 0.0)
        band = least.estimate()[0], most.estimate()[0]
        estimate = caveats.estimate(sampled, band, self.sample.surrogate_cov(), self.target_cov)
        if estimate.doubt and not caveats.doubt:
            estimate.doubt += " A larger pool_size lowers it."
        estimate.evidence, estimate.band = failures, (least, most)
        return estimate
