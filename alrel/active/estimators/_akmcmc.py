"""AK-MCMC, the method with which Song's article 3 compares AGPR-LS."""

from functools import partial
from typing import Any

from alrel._arguments import Seed, check_choice, check_count, check_positive
from alrel._limit_state import LimitState
from alrel.active._learning import LearningFunction
from alrel.active._strategy import Method
from alrel.active.estimators._base import SHARED_PARAMETERS, ActiveEstimator
from alrel.active.samplers import LevelSampler, SubsetSampler
from alrel.precise.lines._three_points import VARIANTS

_PUBLISHED_POOL = 100_000


class _Default(int):
    """A size that the user did not give, so that the variant may choose another."""


_USUAL_POOL = _Default(10_000)


class AKMCMC(ActiveEstimator):
    __doc__ = f"""Active-learning Kriging on the levels of subset simulation (Wei, Tang and Yang).

    It learns every intermediate failure surface, which costs calls that `ActiveReliability` and
    `AGPRLineSampling` save; it is here for comparison.

    Parameters
    ----------
    variant : {{"robust", "published"}}, default="robust"
        "robust" takes Pf from importance sampling of the final surrogate. "published" takes it from
        the levels, with the N, N₀ and p₀ of Song's tables, and is otherwise as for `AKMCS`.
    pool_size : int, default=10_000
        N, the points in each level. If it is not given, "published" takes 100 000.
    level_probability : float, default=0.01
        p₀, the share of each level that seeds the next.
    target_cov : float, default=0.05
    learning_function : {{"U", "EFF", "H", "kappa"}} or callable, default="U"
        As for `ActiveReliability`. Its `mean` is measured from the level's threshold.\
{SHARED_PARAMETERS}
    """

    def __init__(
        self,
        *,
        variant: str = "robust",
        pool_size: int = _USUAL_POOL,
        level_probability: float = 0.01,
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
        self.level_probability = level_probability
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
        size = check_count("pool_size", self.pool_size, minimum=10)
        share = check_positive("level_probability", self.level_probability, below=1)
        if check_choice("variant", self.variant, VARIANTS) == "published":
            size = _PUBLISHED_POOL if isinstance(self.pool_size, _Default) else size
            return self._as_published(partial(SubsetSampler, size=size, share=share))
        return self._method(partial(LevelSampler, size=size, share=share))
