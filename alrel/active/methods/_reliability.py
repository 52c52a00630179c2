"""The recommended active method."""

from functools import partial
from typing import Any

import numpy as np

from alrel._arguments import Seed
from alrel._evidence import FailureSample
from alrel.active._base import SHARED_PARAMETERS, ActiveEstimator
from alrel.active._loop import Outcome, learn
from alrel.active._strategy import MOST_LEARNT, most_runs
from alrel.active.methods._correction import can_correct, correct
from alrel.active.methods._misclassification import Misclassification
from alrel.active.table._study import Study
from alrel.base import Estimate
from alrel.surrogates._learning import LearningFunction, read_learning_function

# After so many runs, and one more for each input, it weighs sampling the true model instead.
# Before the last, it does so only if the surrogate is a guide, and its error is over two targets.
_MILESTONES = (180, 230, 280, 330, 380)


class ActiveReliability(ActiveEstimator):
    __doc__ = f"""The recommended estimator of one Pf: few calls, no tuning and no direction.

    It trains a surrogate where the probability in doubt is greatest, and samples every failure
    region of that surrogate. Before it reports convergence it spends true calls where a missed
    region could hide. If g defeats the surrogate, it samples the true model with the calls that
    remain.

    Parameters
    ----------
    target_cov : float, default=0.05
        The relative standard error of `pf_`, from the surrogate and from sampling together.
    learning_function : {{"U", "EFF", "H", "kappa"}} or callable, optional
        As for `AKMCS`. By default it takes the point that removes the most doubt in all.\
{SHARED_PARAMETERS}
    """

    _evidence_kind = FailureSample

    def __init__(
        self,
        *,
        target_cov: float = 0.05,
        learning_function: str | LearningFunction | None = None,
        surrogate: Any = None,
        checks: str = "standard",
        batch_size: int = 1,
        max_calls: int = 500,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.target_cov = target_cov
        self.learning_function = learning_function
        self.surrogate = surrogate
        self.checks = checks
        self.batch_size = batch_size
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _learn(self, study: Study) -> Outcome:
        choice = self.learning_function
        function = None if choice is None else read_learning_function(choice)
        begin, resume = partial(Misclassification, study, function, may_reduce=True), None
        start = len(study.runs)
        if np.isinf(most_runs(study)):
            return learn(study, begin)
        for n_runs in _MILESTONES:
            # A large table of the user's own still gets runs where they are most wanted.
            until = max(n_runs + study.coordinates.dimension, start + n_runs // 4)
            outcome = learn(study, begin, resume, until)
            if outcome.verdict is None or not len(outcome.wanted) or study.remaining < 1:
                return outcome
            if 2 * self.target_cov < outcome.verdict.error < 1 and can_correct(outcome):
                return outcome
            resume = outcome.strategy
        return outcome if can_correct(outcome) else learn(study, begin, resume, start + MOST_LEARNT)

    def _conclude(self, outcome: Outcome) -> Estimate:
        if not can_correct(outcome):
            return super()._conclude(outcome)
        estimate = correct(outcome)
        if estimate.doubt is None:
            self.next_points_ = self.next_points_.iloc[:0]
        return estimate
