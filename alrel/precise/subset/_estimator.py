"""Subset simulation on the true model."""

import numpy as np

from alrel._arguments import Seed, check_count, check_positive
from alrel._evidence import FailureSample
from alrel._intervals import binomial_interval, relative_error
from alrel._limit_state import LimitState
from alrel.base import Estimate, PreciseEstimator, sampling_doubt
from alrel.precise.subset._levels import pool, simulate

# Runs in a row without a failure, after which more are not tried.
_MOST_EMPTY_RUNS = 3


class SubsetSimulation(PreciseEstimator):
    """Subset simulation: a small Pf as a product of larger ones, for any number of inputs.

    The error is found by tracing each failing point to its ancestor in the first level. The
    ancestors are independent, so this counts the correlation within and between levels.
    Independent runs are pooled until `target_cov` is met.

    Parameters
    ----------
    n_samples : int, default=2000
        Points in each level.
    level_probability : float, default=0.1
        The share of each level that seeds the next.
    target_cov : float or None, default=0.1
        None makes one run.
    max_calls : int, default=1_000_000
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False

    Attributes
    ----------
    pf_, beta_, cov_, interval_, n_calls_, converged_, history_
        As for every precise estimator.
    """

    def __init__(
        self,
        *,
        n_samples: int = 2000,
        level_probability: float = 0.1,
        target_cov: float | None = 0.1,
        max_calls: int = 1_000_000,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.n_samples = n_samples
        self.level_probability = level_probability
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_count("max_calls", self.max_calls)
        check_count("n_samples", self.n_samples, minimum=2)
        check_positive("level_probability", self.level_probability, below=1)

    def _estimate(self, limit_state: LimitState, rng: np.random.Generator) -> Estimate:
        return subset_estimate(
            limit_state, rng, int(self.n_samples), self.level_probability, self.target_cov
        )


def subset_estimate(
    limit_state: LimitState,
    rng: np.random.Generator,
    n_samples: int,
    share: float,
    target_cov: float | None,
) -> Estimate:
    """Pool runs until the target is met or the calls are spent."""
    size = int(min(n_samples, limit_state.remaining))
    runs: list[FailureSample] = []
    history, n_drawn, cost = [], 0, 0
    while limit_state.remaining >= max(size, cost):
        before = limit_state.n_calls
        level, finished = simulate(
            limit_state,
            limit_state.dimension,
            size,
            rng,
            share=share,
            most_calls=limit_state.remaining,
        )
        n_drawn, cost = n_drawn + size, limit_state.n_calls - before
        if finished or not runs:
            runs.append(level.failures(size))
        sample = pool(runs)
        pf, std = sample.estimate()
        cov = relative_error(pf, std)
        history.append({"n_calls": limit_state.n_calls, "pf": pf, "cov": cov})
        hopeless = finished and pf == 0 and len(runs) >= _MOST_EMPTY_RUNS and n_drawn >= 1000
        if not finished or hopeless or target_cov is None or cov <= target_cov:
            break
    doubt = sampling_doubt(pf, cov, target_cov, "n_samples" if hopeless else "max_calls")
    if doubt is None and not finished and len(history) == 1:
        doubt = "it stopped at max_calls before its last level. Raise max_calls."
    # Chains can be led away from a failure region, so only the first levels bound an empty run.
    interval = sample.interval() if pf else binomial_interval(0, n_drawn)
    return Estimate(pf, cov, interval, doubt, history, sample)
