"""Crude Monte Carlo."""

import numpy as np

from alrel._arguments import Array, Seed, check_count
from alrel._evidence import FailureSample
from alrel._intervals import binomial_interval
from alrel._limit_state import LimitState
from alrel.base import Estimate, next_sample_size, sampling_doubt
from alrel.precise._skipping import span_readings
from alrel.precise.updating import ConditionalSampler, TrueEvents, by_weighting

_FIRST_SAMPLE = 200
# Coordinates drawn at once, and coordinates of failing points kept as evidence.
_BLOCK_ENTRIES = 200_000
_MOST_KEPT_ENTRIES = 5_000_000


class MonteCarlo(ConditionalSampler):
    """Crude Monte Carlo: right for any g, at about 1 / (Pf · target_cov²) calls.

    Memory stays bounded however many points are drawn.

    Parameters
    ----------
    n_samples : int, optional
        Draw exactly this many points. By default it draws until `target_cov` is met.
    target_cov : float or None, default=0.05
        The coefficient of variation of `pf_` that counts as converged.
    max_calls : int, default=10_000_000
        The most points at which g is run.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pf_, beta_, cov_, interval_, n_calls_, converged_, history_
        As for every precise estimator. The interval is Clopper and Pearson's.
    prior_pf_, posterior_ : float and DataFrame
        For a problem with `given`: Pf without the observations, and the inputs with them.
    """

    def __init__(
        self,
        *,
        n_samples: int | None = None,
        target_cov: float | None = 0.05,
        max_calls: int = 10_000_000,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.n_samples = n_samples
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if self.n_samples is None:
            check_count("max_calls", self.max_calls)
        else:
            check_count("n_samples", self.n_samples)

    def _estimate_given(self, events: TrueEvents, rng: np.random.Generator) -> Estimate:
        return by_weighting(events, rng, self.n_samples and int(self.n_samples), self.target_cov)

    def _estimate(self, limit_state: LimitState, rng: np.random.Generator) -> Estimate:
        most = int(min(limit_state.max_calls, self.n_samples or np.inf))
        tally, history = _Tally(limit_state.dimension), []
        size = _FIRST_SAMPLE
        while tally.n < most:
            tally.draw(limit_state, min(size, most - tally.n), rng)
            history.append({"n_calls": limit_state.n_calls, "pf": tally.pf, "cov": tally.cov})
            # Where there are crashes and no failure, their share is all that can be learnt.
            cov = tally.cov_of(tally.n_failures or tally.n_skipped)
            if self.n_samples is None and cov <= (self.target_cov or -1):
                break
            size = next_sample_size(tally.n, tally.cov, None if self.n_samples else self.target_cov)
        limit = "n_samples" if tally.n == self.n_samples else "max_calls"
        doubt = sampling_doubt(tally.pf, tally.cov, self.target_cov, limit)
        interval = binomial_interval(tally.n_failures, tally.n)
        estimate = Estimate(tally.pf, tally.cov, interval, doubt, history, tally.evidence())
        if not tally.n_skipped:
            return estimate
        n, either = tally.n, tally.n_failures + tally.n_skipped
        high = binomial_interval(either, n)[1]
        return span_readings(estimate, either / n, high, tally.n_skipped / n, self.target_cov)


class _Tally:
    """Counts failures, and keeps the failing points of as many draws as memory allows."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.n = self.n_failures = self.n_skipped = self._n_kept_draws = 0
        self._kept: list[Array] = []

    @property
    def pf(self) -> float:
        return self.n_failures / self.n

    @property
    def cov(self) -> float:
        return self.cov_of(self.n_failures)

    def cov_of(self, count: int) -> float:
        # A run of failures alone still leaves room for one safe point.
        n_others = max(self.n - count, 1)
        return float(np.sqrt(n_others / (self.n * count))) if count else np.inf

    def draw(self, limit_state: LimitState, size: int, rng: np.random.Generator) -> None:
        block = max(_BLOCK_ENTRIES // self.dimension, 64)
        for start in range(0, size, block):
            u = rng.standard_normal((self.dimension, min(block, size - start))).T
            values = limit_state(u, tolerate=limit_state.may_skip)
            failing = u[np.flatnonzero(values <= 0)]
            self.n_skipped += int(np.isnan(values).sum())
            if self.n_failures * self.dimension < _MOST_KEPT_ENTRIES:
                self._kept.append(failing)
                self._n_kept_draws += len(u)
            self.n += len(u)
            self.n_failures += len(failing)

    def evidence(self) -> FailureSample:
        points, n = np.vstack(self._kept), self._n_kept_draws
        return FailureSample(points, np.full(len(points), 1 / n), np.arange(len(points)), n)
