"""AK-MCS: Echard, Gayton and Lemaire, "AK-MCS: An active learning reliability method
combining Kriging and Monte Carlo Simulation"."""

from functools import partial
from typing import Any

from alrel._arguments import Seed, check_choice, check_count
from alrel._limit_state import LimitState
from alrel.active._learning import LearningFunction
from alrel.active._strategy import Method
from alrel.active.estimators._base import SHARED_PARAMETERS, ActiveEstimator
from alrel.active.samplers import PoolSampler
from alrel.precise.lines._three_points import VARIANTS


class AKMCS(ActiveEstimator):
    __doc__ = f"""Active-learning Kriging on a Monte Carlo pool (Echard, Gayton and Lemaire).

    It learns until every point of the pool has U ≥ 2, and the pool grows until `target_cov` is
    met. That suits Pf above about 1e-4.

    Parameters
    ----------
    variant : {{"robust", "published"}}, default="robust"
        "published" is the plain algorithm: 12 random points to start, ordinary Kriging of g itself
        with the squared exponential kernel, and no `checks`. A named learning function then stops
        at its own published threshold, and sees g in its own units. While no point of the pool is
        predicted to fail, that threshold does not stop it before 36 runs.
    pool_size : int, default=10_000
        The size of the first pool.
    max_pool_size : int, default=4_000_000
    target_cov : float, default=0.05
        The coefficient of variation that the pool must reach.
    learning_function : {{"U", "EFF", "H", "kappa"}} or callable, default="U"
        Scores the whole pool, as for `ActiveReliability`.\
{SHARED_PARAMETERS}
    """

    def __init__(
        self,
        *,
        variant: str = "robust",
        pool_size: int = 10_000,
        max_pool_size: int = 4_000_000,
        target_cov: float = 0.05,
        learning_function: str | LearningFunction = "U",
        stopping: Any = None,
        n_initial: int | None = None,
        surrogate: Any = None,
        checks: str | None = "standard",
        batch_size: int = 1,
        max_calls: int = 500,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.variant = variant
        self.pool_size = pool_size
        self.max_pool_size = max_pool_size
        self.target_cov = target_cov
        self.learning_function = learning_function
        self.stopping = stopping
        self.n_initial = n_initial
        self.surrogate = surrogate
        self.checks = checks
        self.batch_size = batch_size
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _compose(self, limit_state: LimitState) -> Method:
        is_published = check_choice("variant", self.variant, VARIANTS) == "published"
        sampler = partial(
            PoolSampler,
            size=check_count("pool_size", self.pool_size),
            most=check_count("max_pool_size", self.max_pool_size),
            starts_in_pool=is_published,
            waits=is_published and self.stopping in (None, "score"),
        )
        return self._as_published(sampler) if is_published else self._method(sampler)
