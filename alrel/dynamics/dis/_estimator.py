"""Directional importance sampling of a first excursion."""

from dataclasses import replace

import numpy as np

from alrel._arguments import Array, Seed
from alrel._intervals import relative_error
from alrel._limit_state import LimitState
from alrel.base import Estimate, PreciseEstimator
from alrel.dynamics._problem import ExcursionState, FirstExcursion
from alrel.dynamics.dis._designs import PlainDesign, TiltedDesign
from alrel.dynamics.dis._proxy import Proxy
from alrel.dynamics.dis._sampling import (
    LEAST_FOR_PILOT,
    Plan,
    check_sizes,
    running_history,
    sample_directions,
    sample_structures,
)
from alrel.dynamics.dis._structures import StructureSample, from_groups
from alrel.inputs._kinds import CONDITIONAL, NEEDING_GRADIENTS
from alrel.problem import _BaseProblem

_FIRST_SAMPLE = 500


class DirectionalImportanceSampling(PreciseEstimator):
    """The first-excursion probability of a linear structure, however small, in hundreds of samples.

    Directions of the load are drawn from the events that one response exceeds its threshold at
    one time step, and integrated exactly along their length (Faes, Valdebenito, Moens and Beer,
    "Bounding the first excursion probability of linear structures subjected to imprecise
    stochastic loading", section 3). A random structure is drawn anew for each direction, mostly
    from among those that pilot analyses show to fail.

    Parameters
    ----------
    n_samples : int, optional
        Make exactly this many calls. By default it makes 500, and more until `target_cov` is met.
    target_cov : float or None, default=0.1
        The coefficient of variation of `pf_` that counts as converged.
    max_calls : int, default=100_000
        The most calls. A call is one direction, or one pilot analysis of a random structure.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pf_, beta_, cov_, interval_, n_calls_, converged_, history_
        As for every precise estimator.
    """

    _refuses = (*NEEDING_GRADIENTS, CONDITIONAL)

    _evidence_kind = None

    def __init__(
        self,
        *,
        n_samples: int | None = None,
        target_cov: float | None = 0.1,
        max_calls: int = 100_000,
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
        check_sizes(self)

    def _check_problem(self, problem: _BaseProblem) -> None:
        if not isinstance(problem, FirstExcursion):
            raise TypeError(
                f"{type(self).__name__} needs a FirstExcursion, got a {type(problem).__name__}. "
                "Use ImportanceSampling or LineSampling."
            )
        super()._check_problem(problem)

    def _estimate(self, limit_state: LimitState, rng: np.random.Generator) -> Estimate:
        assert isinstance(limit_state, ExcursionState)
        plan = Plan.read(self, _FIRST_SAMPLE, limit_state.max_calls)
        if limit_state.problem._random:
            estimates, n_calls, doubt = _random_structure(limit_state, plan, rng)
        else:
            response = limit_state.problem._fixed_response(np.empty(0))
            estimates, doubt = sample_directions(response, plan, limit_state.spend, rng), None
            n_calls = np.arange(len(estimates)) + 1
        values = from_groups(estimates[None])
        pf, cov = values.pf[0], relative_error(values.pf[0], values.std[0])
        history = running_history(estimates, n_calls)
        interval = (values.low[0], values.high[0])
        return Estimate(pf, cov, interval, plan.doubt(pf, cov) or doubt, history)


def _random_structure(
    state: ExcursionState, plan: Plan, rng: np.random.Generator
) -> tuple[Array, Array, str | None]:
    """Independent estimates, the calls made up to each, and the reason to doubt them."""
    problem, theta = state.problem, np.empty((1, 0))
    design: PlainDesign | TiltedDesign = PlainDesign(problem, rng)
    if plan.first >= LEAST_FOR_PILOT:
        design = TiltedDesign(Proxy(problem, plan.first // 3, state.spend, rng), rng)
    n_pilot = state.n_calls
    plan = replace(plan, first=plan.first - n_pilot, most=plan.most - n_pilot)
    sample = StructureSample(problem, int(rng.integers(2**32)))

    def locate() -> Array:
        sample.analyse(theta, state.spend)
        return theta

    sample_structures(sample, design, plan, locate, state.spend, rng)
    n_calls = n_pilot + np.cumsum(np.bincount(sample.groups))
    doubt = sample.doubts(theta)[0]
    return sample.group_estimates(theta)[0], n_calls, doubt and doubt.partition(", or")[0] + "."
