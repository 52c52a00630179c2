"""One Pf, from the signs of the emulator on a Monte Carlo pool."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from alrel._arguments import Array
from alrel._evidence import FailureSample
from alrel._intervals import Z95, binomial_interval
from alrel.active.emulator import Belief, Emulator
from alrel.active.runs import Study
from alrel.active.samplers._base import Candidates, Verdict, history_row
from alrel.active.samplers._estimate import Caveats
from alrel.active.samplers._importance import OnePfSampler
from alrel.active.samplers._sample import Sample
from alrel.base import Estimate, next_sample_size

# The published rule: stop when every point's sign is this many standard deviations sure.
U_THRESHOLD = 2.0
PUBLISHED_START = 12
# A surrogate of a few safe runs is often sure that nothing fails. Until there are this many runs,
# a sampler that `waits` does not believe it.
_RUNS_WITHOUT_FAILURE = 3 * PUBLISHED_START
# The pool is taken in blocks of this many numbers.
_BLOCK_ENTRIES = 1_000_000
# The sample holds the points that fail, and this many of the least sure of the others.
_N_NEAR = 10_000


class PoolSampler(OnePfSampler):
    """It settles when U ≥ 2 at every point. The pool is drawn again from its seed at each pass, so
    its size costs no memory.

    If it `starts_in_pool`, the first runs are random draws of the inputs, as published.
    """

    least_start = PUBLISHED_START

    def __init__(
        self,
        study: Study,
        emulator: Emulator,
        size: int,
        most: int,
        starts_in_pool: bool,
        waits: bool = False,
    ) -> None:
        super().__init__(study, emulator)
        self.size, self.most, self.starts_in_pool = min(size, most), most, starts_in_pool
        self.waits = waits
        self.least_pf = 1 / most  # a pool can see nothing rarer than one of its points

    def spread_points(self, count: int) -> Array:
        if not self.starts_in_pool:
            return super().spread_points(count)
        return self.surrogate.places(
            self.study.rng.standard_normal((count, self.surrogate.dimension))
        )

    def _blocks(self) -> Iterator[Array]:
        rng, dimension = np.random.default_rng(self.study.runs.seed), self.surrogate.dimension
        step = _BLOCK_ENTRIES // dimension
        for start in range(0, self.size, step):
            yield rng.standard_normal((min(step, self.size - start), dimension))

    def assess(self) -> Verdict:
        self._beliefs, failing, near = [], [], np.empty((0, self.surrogate.dimension + 3))
        for u in self._blocks():
            self._beliefs.append(belief := self.surrogate.belief(u))
            # Each point keeps its belief beside it, so that none is predicted twice.
            rows = np.column_stack([belief.mean, belief.std, belief.component, u])
            failing.append(rows[belief.z <= 0])
            near = np.vstack([near, rows[belief.z > 0]])
            if len(near) > _N_NEAR:
                near = near[np.argpartition(near[:, 0] / near[:, 1], _N_NEAR)[:_N_NEAR]]
        rows = np.vstack([*failing, near])
        u, belief = rows[:, 3:], Belief(rows[:, 0], rows[:, 1], rows[:, 2].astype(int))
        self.sample = sample = Sample(u, np.full(len(u), len(u) / self.size), belief)
        # A point that has been run is known, though a nugget leaves it a little variance.
        sureness = np.abs(sample.belief.z)
        unsure = np.flatnonzero(sureness < U_THRESHOLD)
        sureness[unsure[~self.study.runs.are_new(self.surrogate.places(u[unsure]))]] = np.inf
        pf, error, least = sample.mass(), sample.surrogate_cov(), sureness.min()
        band = sample.mass(Z95), sample.mass(-Z95)
        record = history_row(pf, error, band, self._sampling_cov()) | {
            "u": least,
            "pool": self.size,
        }
        self._verdict = Verdict(pf, error, least >= U_THRESHOLD, record, [(pf, *band)])
        if self.waits and not pf and len(self.study.runs) < _RUNS_WITHOUT_FAILURE:
            self._verdict = Verdict(pf, error, False, record)
        return self._verdict

    def confirm(self) -> Verdict:
        return self._verdict

    def _sampling_cov(self) -> float:
        pf = self.sample.mass()
        return float(np.sqrt(max(1 - pf, 0) / (pf * self.size))) if pf else np.inf

    def enlarge(self) -> bool:
        if (cov := self._sampling_cov()) <= 0.95 * self.target_cov or self.size >= self.most:
            return False
        more = next_sample_size(self.size, cov, 0.9 * self.target_cov)
        self.size = min(self.size + (4 * more if more == self.size else more), self.most)
        return True

    def candidates(self) -> Iterator[Candidates]:
        for u, belief in zip(self._blocks(), self._beliefs, strict=True):
            yield Candidates(self.surrogate, u, ndtr(-np.abs(belief.z)), belief=belief)

    def _failures(self, deviations: float = 0.0) -> FailureSample:
        points = self.sample.u[self.sample.belief.z + deviations <= 0]
        weights = np.full(len(points), 1 / self.size)
        return FailureSample(points, weights, np.arange(len(points)), self.size)

    def conclude(self, caveats: Caveats) -> Estimate:
        if not caveats.is_confirmed:
            self.assess()
        failures, deviations = self._failures(), caveats.deviations
        pf, std = failures.estimate()
        sampled = pf, std, binomial_interval(len(failures.points), self.size)
        band = self.sample.mass(deviations), self.sample.mass(-deviations)
        estimate = caveats.estimate(sampled, band, self.sample.surrogate_cov(), self.target_cov)
        if self.size >= self.most and self._sampling_cov() > self.target_cov:
            estimate.doubt = (
                f"{len(failures.points) or 'no'} failure(s) lay in the pool of {self.size} points, "
                "too few for target_cov. Raise max_pool_size, or use ActiveReliability."
            )
        estimate.evidence = failures
        estimate.band = self._failures(deviations), self._failures(-deviations)
        return estimate
