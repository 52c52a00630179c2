"""The recommended method for imprecise inputs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, Seed, check_choice
from alrel._observations import describe_inputs
from alrel.active import Learner, caveats, unfinished
from alrel.active.runs import FamilyCoordinates
from alrel.active.samplers import LEAST_PF, Caveats
from alrel.active.updating import RULED_OUT
from alrel.imprecise._base import ImpreciseEstimator
from alrel.imprecise._function import PfFunction, UnknownFunction
from alrel.imprecise._hdmr import cut_components, cut_sensitivity
from alrel.imprecise._search import scatter
from alrel.imprecise.bounds._everywhere import Everywhere
from alrel.imprecise.bounds._family_sampler import final_rays
from alrel.imprecise.bounds._rays import RayFunction
from alrel.imprecise.bounds._sampler import LOWER, UPPER, Bounds, search
from alrel.imprecise.bounds._updated import UpdatedBounds, UpdatedFunction
from alrel.imprecise.bounds.free._sampler import NO_THETA, FreeBounds
from alrel.inputs._kinds import FREE_WITH_HISTORY, refuse
from alrel.inputs._space import ParameterSpace
from alrel.problem import Problem

_SAMPLERS = {"bounds": Bounds, "everywhere": Everywhere}


class ActiveBounds(Learner, ImpreciseEstimator):
    """The recommended estimator for imprecise inputs: bounds on Pf from few model calls.

    g does not depend on θ, so one surrogate serves the whole family. It is refined at the θ that
    could still hold the lower or the upper bound, and θ is searched on it. Nothing is reweighted:
    bounds may span many decades, supports may move, and inputs may be intervals. Its checks
    against false convergence are those of `ActiveReliability`, made at both bounds.

    With a `PBox` the bounds hold for every distribution within it. Pf is then no function of θ,
    and there is no `predict`, `components` or `sensitivity_`.

    Parameters
    ----------
    target_cov : float, default=0.05
        The relative standard error of each bound.
    refine : {"bounds", "everywhere"}, default="bounds"
        With "everywhere", all of Pf(θ) is brought within `target_cov`, as for a fragility curve.
    learning_function, stopping, n_initial : optional
        As for `ActiveReliability`. The function scores the points of the less certain bound.
    surrogate : regressor, optional
        As for `ActiveReliability`, but trained on the centred and scaled inputs.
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
    bounds_, theta_lower_, theta_upper_, interval_, sensitivity_, n_calls_, converged_
        As for every imprecise estimator.
    theta_star_ : Series
        The centre of the components, chosen as by `ImpreciseLineSampling`.
    history_, design_ : DataFrame
        The bounds as the calls went on, and every point run with its g.
    surrogate_, emulator_, validation_, next_points_, reasons_, n_rounds_
        As for `ActiveReliability`.
    prior_pf_, posterior_ : tuple and DataFrame
        For a problem with `given`: the bounds without the observations, and the inputs with them,
        at `theta_upper_`.
    """

    _refuses = ()
    _takes_observations = True

    def __init__(
        self,
        *,
        target_cov: float = 0.05,
        refine: str = "bounds",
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
        self.refine = refine
        self.learning_function = learning_function
        self.stopping = stopping
        self.n_initial = n_initial
        self.surrogate = surrogate
        self.checks = checks
        self.batch_size = batch_size
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice("refine", self.refine, _SAMPLERS)

    def _check_problem(self, problem: Any) -> None:
        super()._check_problem(problem)
        if problem._is_observed:
            refuse("ActiveBounds", [FREE_WITH_HISTORY], problem._inputs.kinds, True)
            if self.refine != "bounds":
                raise ValueError("With observations (given=), only refine='bounds' is possible.")

    def _learn(
        self, problem: Problem, rng: np.random.Generator, initial: Any = None
    ) -> tuple[PfFunction, str | None]:
        inputs, self._is_free = problem._inputs.standing_in(), bool(problem._inputs.free)
        if self._is_free and self.refine != "bounds":
            raise ValueError(NO_THETA)
        kind: Any = FreeBounds if self._is_free else _SAMPLERS[self.refine]
        kind = UpdatedBounds if problem._is_observed else kind
        self._theta_star, self._caveats = inputs.widest(), None
        with self._calling(problem._view(inputs.law(self._theta_star))) as limit_state:
            limit_state.inputs = inputs
            coordinates = FamilyCoordinates(inputs, limit_state.columns, limit_state.given)
            method = self._method(partial(kind, inputs=problem._inputs), may_reduce=True)
            with self._studying(limit_state, coordinates, method, rng, initial) as strategy:
                self._learn_with(strategy)
        self.history_, sampler = pd.DataFrame(strategy.study.history), strategy.sampler
        if strategy.verdict is None:
            return UnknownFunction(), unfinished(strategy)
        self._caveats = allowed = caveats(strategy)
        if isinstance(sampler, UpdatedBounds):
            return self._updated(sampler, allowed)
        assert isinstance(sampler, Bounds)
        self._contenders = np.array([side.theta for side in sampler.sides])
        if isinstance(sampler, FreeBounds):
            pair, sampling_doubt = sampler.conclude(allowed.deviations)
            self._rays = [side.rays for side in pair.sides]
            return pair, allowed.doubt or sampling_doubt
        rays, sampling_doubt = final_rays(sampler.tracked, sampler.mixture(), sampler.rng)
        self._rays = [rays, rays]  # for the lower bound and the upper
        function = RayFunction(rays, self.target_cov, allowed.deviations)
        return function, allowed.doubt or sampling_doubt

    def _updated(self, sampler: UpdatedBounds, allowed: Caveats) -> tuple[PfFunction, str | None]:
        function, prior = sampler.function(), sampler.prior
        function.deviations = allowed.deviations
        if not allowed.is_confirmed:
            sampler.confirm()
        self._contenders = sampler.theta
        self.prior_pf_ = tuple(
            side.population.resolve(side.surrogate, self.target_cov / 2).mass()
            for side in prior.sides
        )
        lower, upper = (function.resolved(row).failure for row in sampler.theta)
        samples = upper.posterior.weighted, upper.weighted
        self.posterior_ = describe_inputs(sampler.given, upper.events.law, *samples)
        middle = function.failure(self._space.nominal)
        doubt = sampler.implausibility(each.posterior for each in (lower, upper, middle))
        cov = max((each.sampling_cov for each in (lower, upper) if each.pf > LEAST_PF), default=0)
        if doubt is None and cov > self.target_cov:
            doubt = (
                f"sampling the surrogate left a coefficient of variation of {cov:.2g}. Raise "
                "target_cov."
            )
        return function, doubt or allowed.doubt or (None if upper.pf else RULED_OUT)

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        doubt = super()._analyse(problem, rng, **options)
        if self._caveats is None:
            self.bounds_ = (np.nan, np.nan)
            return doubt
        low, high = self._caveats.interval(*self.interval_, self.target_cov)
        self.interval_ = (low if doubt is None else 0.0, high)  # no θ of lower Pf is ruled out
        ends = [*self.bounds_, *self.interval_]
        columns = ["lower", "upper", "interval_low", "interval_high"]
        self.history_.loc[self.history_.index[-1], columns] = ends
        return doubt

    def _extremes(self, space: ParameterSpace, known: Array) -> Array:
        if self._caveats is None:
            return known[[0, 0]]
        if isinstance(self._function, UpdatedFunction):
            if space is self._space:
                return self._contenders
            return self._function.extremes(space, np.vstack([self._contenders, known]))
        rng = np.random.default_rng(self._search_seed)
        candidates = np.clip(space.to_unit(np.vstack([self._contenders, known])), 0, 1)
        if len(space):
            candidates = np.vstack([candidates, rng.permutation(scatter(len(space), 32, rng))[:32]])
        sides = zip([rays.head(1024) for rays in self._rays], (LOWER, UPPER), strict=True)
        unit = [search(rays, space, sign, 0.0, candidates, 2, 15) for rays, sign in sides]
        return space.from_unit(np.array(unit))

    def predict(self, theta: Any, return_std: bool = False) -> Any:
        check_is_fitted(self)
        if self._is_free:
            raise TypeError(NO_THETA)
        return super().predict(theta, return_std)

    def _coarse(self) -> PfFunction:
        """Components need Pf at very many θ; their errors count the rays alone."""
        if self._caveats is None or isinstance(self._function, UpdatedFunction):
            return self._function
        size = 1024 if len(self._space) <= 4 else 256 if len(self._space) <= 12 else 128
        return RayFunction(self._rays[0].head(size), self.target_cov, deviations=0)

    def _sensitivity(self) -> pd.DataFrame:
        if self._is_free:
            raise AttributeError(NO_THETA)
        return cut_sensitivity(self._coarse(), self._space, self._theta_star)

    def _components(self, order: int, n_points: int) -> pd.DataFrame:
        if self._is_free:
            raise TypeError(NO_THETA)
        return cut_components(self._coarse(), self._space, self._theta_star, order, n_points)
