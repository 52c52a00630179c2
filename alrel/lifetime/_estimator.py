"""The estimator of an ageing structure's reliability, and of its remaining life."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Seed, check_target_beta
from alrel._intervals import relative_error
from alrel._observations import IMPLAUSIBLE, describe_inputs
from alrel.active import Learner, caveats, unfinished
from alrel.active.runs import FamilyCoordinates
from alrel.inputs._kinds import FREE_WITH_HISTORY
from alrel.lifetime._sampler import Lifetime
from alrel.lifetime._table import CurveAt, by_age, curve_at
from alrel.problem import Problem, _BaseProblem


class ActiveLifetime(Learner):
    """Pf against age, and the remaining life, for a problem with an `Age` among its inputs.

    One surrogate serves every age and every observation, so the calls do not grow with the number
    of periods. The inputs may be precise or imprecise. Its checks are those of `ActiveBounds`, over
    the whole range of ages.

    Parameters
    ----------
    target_cov : float, default=0.05
        The relative standard error of the curves, wherever a period's Pf is above 1e-9.
    learning_function, stopping, n_initial, surrogate : optional
        As for `ActiveBounds`.
    checks : {"standard", "quick", "thorough"} or None, default="standard"
        As for `ActiveReliability`.
    batch_size : int, default=1
        Well-separated points run at each step, for parallel solvers.
    max_calls : int, default=500
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    curve_ : DataFrame
        By age, from the first that is still to come: `pf` and `beta` up to that age, with
        `interval_low` and `interval_high` for that Pf; and the same with ``annual_`` in front, for
        that one period given survival until then. With imprecise inputs, each Pf and β has a
        ``_lower`` and an ``_upper``, and the intervals hold both.
    pf_, beta_, cov_ : float
        Up to the last age. With imprecise inputs, `bounds_` and `theta_upper_` in their place.
    interval_ : tuple of float
        That of Pf up to the last age.
    prior_curve_, prior_pf_ : DataFrame, and float or tuple
        `curve_` and `pf_` or `bounds_`, without the problem's `given`.
    posterior_ : DataFrame
        The inputs, given the observations and the survival so far; at `theta_upper_`.
    history_, design_ : DataFrame
        The least and the greatest Pf of a single period as the calls went on, and every run.
    surrogate_, emulator_, validation_, next_points_, reasons_, n_rounds_, n_calls_, converged_
        As for `ActiveReliability`.
    """

    _refuses = (FREE_WITH_HISTORY,)
    _takes_observations = _takes_ages = True

    def __init__(
        self,
        *,
        target_cov: float = 0.05,
        learning_function: Any = None,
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

    def _check_problem(self, problem: _BaseProblem) -> None:
        if not (isinstance(problem, Problem) and problem._ageing):
            raise ValueError(
                'ActiveLifetime needs an input that counts the periods, such as "age": Age(50). '
                "Without one, use ActiveReliability or ActiveBounds."
            )

    def _analyse(self, problem: Any, rng: np.random.Generator, initial: Any = None) -> str | None:
        given, self._space, self._age = problem._given, problem._space, problem._ageing.age
        self._is_observed, inputs = (
            problem._is_observed,
            given.ageing.over_future_ages(problem._inputs),
        )
        with self._calling(problem._view(inputs.law(inputs.widest()))) as limit_state:
            limit_state.inputs = inputs
            coordinates = FamilyCoordinates(inputs, limit_state.columns, given)
            method = self._method(partial(Lifetime, inputs=problem._inputs), may_reduce=True)
            with self._studying(limit_state, coordinates, method, rng, initial) as strategy:
                self._learn_with(strategy)
        self.history_, sampler = pd.DataFrame(strategy.study.history), strategy.sampler
        if strategy.verdict is None:
            self._store(given.ageing.name, [], [])
            return unfinished(strategy)
        assert isinstance(sampler, Lifetime)
        allowed = caveats(strategy)
        theta = sampler.theta if allowed.is_confirmed else sampler.extremes(given)
        prior = curves = [curve_at(sampler, row, given, allowed) for row in theta]
        if self._is_observed:
            unobserved = given.without_observations()
            theta = sampler.extremes(unobserved)
            # They are for comparison, so together they take the time of one.
            prior = [curve_at(sampler, row, unobserved, allowed, 1 / len(theta)) for row in theta]
        self._store(given.ageing.name, curves, prior)
        worst = max(curves, key=lambda each: np.nan_to_num(each.curve.pf[0, -1], nan=-1))
        law = worst.tracked[0].events.law
        self.posterior_ = describe_inputs(given, law, worst.curve.standing, worst.curve.failing)
        if len(self._space):
            self.theta_upper_ = self._space.label(worst.theta)
        else:
            self.cov_ = float(
                np.hypot(relative_error(self.pf_, worst.curve.std[0, -1]), worst.error)
            )
        posteriors = [each.tracked[0].failure.posterior for each in curves]
        return sampler.implausibility(posteriors) or allowed.doubt or self._doubt_of(curves)

    def _doubt_of(self, curves: list[CurveAt]) -> str | None:
        if (survival := max(each.curve.survival for each in curves)) < IMPLAUSIBLE:
            return (
                f"the survival in {self._age!r} is nearly impossible under the inputs: its "
                f"probability is {survival:.2g}. Check the model, and the inputs' distributions."
            )
        if (cov := max(each.curve.cov(0.5) for each in curves)) > self.target_cov:
            return (
                f"sampling the surrogate left a coefficient of variation of {cov:.2g} in the "
                f"curves, above target_cov={self.target_cov:g}. Raise target_cov, or count longer "
                "periods."
            )
        return None

    def _store(self, name: str, curves: list[CurveAt], prior: list[CurveAt]) -> None:
        ages = pd.RangeIndex(self._age.survived + 1, self._age.last + 1, name=name)
        is_imprecise = bool(len(self._space))
        self.curve_, self.prior_curve_ = (by_age(ages, c, is_imprecise) for c in (curves, prior))
        last, before = (
            curve.iloc[-1].astype(float).to_dict() for curve in (self.curve_, self.prior_curve_)
        )
        self.interval_ = last["interval_low"], last["interval_high"]
        if is_imprecise:
            self.bounds_ = last["pf_lower"], last["pf_upper"]
            self.prior_pf_: Any = before["pf_lower"], before["pf_upper"]
        else:
            self.pf_, self.beta_, self.cov_ = last["pf"], last["beta"], np.inf
            self.prior_pf_ = before["pf"]

    def _answer(self) -> dict[str, float]:
        if len(self._space):
            return {"lower": self.bounds_[0], "upper": self.bounds_[1]}
        return {"pf": self.pf_, "beta": self.beta_, "cov": self.cov_}

    @property
    def _least_pf(self) -> float:
        """A long life may well end in failure, so the first period tells a wrong sign of g."""
        return float(self.curve_.iloc[0, 0])

    def _state(self) -> list[str]:
        return [f"That is Pf up to the age {self._age.last}; see curve_.", *super()._state()]

    def life(self, target_beta: float, annual: bool = True) -> int:
        """The last age up to which every period meets the target, at the worst θ.

        Parameters
        ----------
        target_beta : float
        annual : bool, default=True
            Whether the target is for one period, given survival until then. If False, it is for
            all the periods from now to that age.

        Returns
        -------
        int
            `survived` if the next period misses the target, and `last` if none does.
        """
        check_is_fitted(self)
        column = "annual_" * bool(annual) + "beta" + "_lower" * bool(len(self._space))
        return self._last_age(self.curve_[column] >= check_target_beta(target_beta))

    def _life_interval(self, target_beta: float) -> tuple[int, int]:
        """The same from the upper limit of a period's Pf, and from the lower one."""
        low, high = (-ndtri(self.curve_[f"annual_interval_{end}"]) for end in ("high", "low"))
        return self._last_age(low >= target_beta), self._last_age(high >= target_beta)

    def _last_age(self, is_met: pd.Series) -> int:
        return self._age.survived + int(is_met.cumprod().sum())
