"""The recommended active method."""

from typing import Any

from alrel._arguments import Seed
from alrel._limit_state import LimitState
from alrel.active import _fallback
from alrel.active._learning import LearningFunction
from alrel.active._strategy import Method, Strategy
from alrel.active.estimators._base import SHARED_PARAMETERS, ActiveEstimator
from alrel.active.samplers import ImportanceSampler
from alrel.active.updating import UpdatedPf
from alrel.base import Estimate


class ActiveReliability(ActiveEstimator):
    __doc__ = f"""The recommended estimator of one Pf: few calls, no tuning and no direction.

    It trains a surrogate where its uncertainty affects Pf most, and samples every failure region
    of that surrogate. Before it reports convergence it spends true calls where a missed region
    could hide. If g defeats the surrogate, it samples the true model with the calls that remain.

    Parameters
    ----------
    target_cov : float, default=0.05
        The relative standard error of `pf_`, from the surrogate and from sampling together.
    learning_function : {{"U", "EFF", "H", "kappa"}} or callable, optional
        Scores the candidate points, and the largest score is run. A callable gets the arguments
        that it names, of `mean`, `std`, `points`, `density`, `runs` and `covariance`; see
        `alrel.learning`. By default, the run that removes the most uncertainty from Pf.\
{SHARED_PARAMETERS}
    prior_pf_, posterior_ : float and DataFrame
        For a problem with `given`: Pf without the observations, and the inputs with them.
    """

    _takes_observations = True

    def __init__(
        self,
        *,
        target_cov: float = 0.05,
        learning_function: str | LearningFunction | None = None,
        stopping: Any = None,
        n_initial: int | None = None,
        surrogate: Any = None,
        checks: str | None = "standard",
        batch_size: int = 1,
        max_calls: int = 500,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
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
        return self._method(UpdatedPf if limit_state.given else ImportanceSampler, may_reduce=True)

    def _solve(self, strategy: Strategy) -> Estimate:
        n_earlier, has_own_rule = len(strategy.study.runs), bool(strategy.method.stopping)
        self._learn_with(
            strategy, lambda: not has_own_rule and _fallback.is_due(strategy, n_earlier)
        )
        if not _fallback.is_possible(strategy):
            return self._conclude(strategy)
        estimate = _fallback.sample_the_model(strategy)
        if estimate.doubt is None:
            self.next_points_ = self.next_points_.iloc[:0]
        return estimate
