"""Global NISS: one sample of x and θ together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from alrel._checks import Seed
from alrel.imprecise._function import PfFunction
from alrel.imprecise._niss_augmented import AugmentedLaw, read_auxiliary
from alrel.imprecise._niss_base import NISS, SHARED_PARAMETERS
from alrel.imprecise._niss_expansion import Expansion
from alrel.imprecise._niss_reweighting import Reweighting, SampledFunction
from alrel.imprecise._niss_sample import WeightedSample
from alrel.imprecise._niss_series import Series
from alrel.precise import ImportanceSampling
from alrel.precise._base import PreciseEstimator
from alrel.problem import Problem


class GlobalNISS(NISS):
    __doc__ = f"""Pf(θ), its RS-HDMR components and its Sobol' indices, from one joint sample.

    θ is drawn with x from an auxiliary density, so interval inputs are taken too. `predict` and
    the bounds reweight the sample where that rests on enough. Otherwise, and with interval
    inputs, they use a series for β of the clear components of orders 1 and 2. Its errors include
    its truncation, and it is flagged where the sample contradicts it.

    Parameters
    ----------
    estimator : precise estimator, default=ImportanceSampling(target_cov=0.01)
        Any that gives a failure sample: Monte Carlo, importance or subset sampling, or active.
        With interval inputs, an active one is run again at each bound, as a check.
    auxiliary : dict, optional
        A distribution for any parameter, by name, with a finite support that covers its range.
        The others are uniform. Components and indices depend on these; Pf(θ) does not.\
{SHARED_PARAMETERS}
    """

    def __init__(
        self,
        *,
        estimator: PreciseEstimator | None = None,
        auxiliary: Mapping[str, Any] | None = None,
        n_bootstrap: int = 100,
        n_response: int | None = None,
        target_cov: float | None = None,
        max_calls: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.auxiliary = auxiliary
        self.n_bootstrap = n_bootstrap
        self.n_response = n_response
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _learn(self, problem: Problem, rng: np.random.Generator) -> tuple[PfFunction, str | None]:
        inputs = problem._inputs
        if moving := inputs.uncovered(self._space.nominal):
            raise ValueError(
                f"The support of {moving} moves with its parameters, so a joint sample thins out "
                "at the edge. Use LocalNISS, which samples the widest member, or ActiveBounds."
            )
        law = AugmentedLaw(inputs, read_auxiliary(self.auxiliary, inputs))
        default = ImportanceSampling(target_cov=0.01, max_calls=1_000_000)
        sample = self._simulate(problem, law, default, rng)
        self._expansion = Expansion(law, sample)
        return self._choose_function(law, sample), self.estimator_._doubt

    def _choose_function(self, law: AugmentedLaw, sample: WeightedSample) -> SampledFunction:
        """The untruncated estimator, unless it does not exist or only the series is sound."""
        varies = 0 < sample.weights.sum() < 1 - 1e-9 and law.free.any()
        if varies and law.intervals:
            return Series(self._expansion, law, sample)
        reweighting = Reweighting(self._space, sample, law.ratios(sample.points))
        if not varies or self._is_sound(reweighting):
            return reweighting
        series = Series(self._expansion, law, sample)
        return series if self._is_sound(series) else reweighting

    def _is_sound(self, function: SampledFunction) -> bool:
        self._function = function
        return function.breakdown() is None and not any(
            function.doubts(self._extremes(self._space, self._theta_star[None]))
        )

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        doubt = super()._analyse(problem, rng, **options)
        if isinstance(self._function, Series):
            known = self._space.to_unit(np.array([self.theta_lower_, self.theta_upper_]))
            low, high = self._function.envelope(rng, known)
            self._widen(low, high)
        if doubt is None and problem._inputs.intervals and hasattr(self.estimator_, "predict"):
            return self._check_surrogate(problem)
        return doubt

    def _widen(self, low: float, high: float) -> None:
        self.interval_ = (min(self.interval_[0], low), max(self.interval_[1], high))

    def _check_surrogate(self, problem: Problem) -> str | None:
        """Analyse each bound afresh: the surrogate may have had no run at an interval's end."""
        for side, theta in (("lower", self.theta_lower_), ("upper", self.theta_upper_)):
            left = self.estimator_.max_calls - self.n_calls_
            if left < 1:
                return f"no call was left to check the {side} bound. Raise max_calls."
            check = clone(self.estimator_).set_params(max_calls=left)._fit(problem.at(theta))
            self.n_calls_ += check.n_calls_
            self.n_errors_ += check.n_errors_
            self._widen(*check.interval_)
            if check._doubt is not None:
                return f"in the check of the {side} bound, {check._doubt}"
            values = self._function.evaluate(theta.to_numpy()[None])
            if values.high[0] < check.interval_[0] or check.interval_[1] < values.low[0]:
                return (
                    f"a fresh analysis at the {side} bound gave {check.pf_:.4g}, not "
                    f"{values.pf[0]:.4g}. Use ActiveBounds, which trains its surrogate there."
                )
        return None

    @cached_property
    def _shares_(self) -> tuple[pd.DataFrame, float]:
        """The indices and the truncation error. The last underscore makes a refit forget them."""
        return self._expansion.sensitivity(self._function.pf)

    def _sensitivity(self) -> pd.DataFrame:
        return self._shares_[0]

    def _truncation_error(self) -> float:
        return self._shares_[1]

    def _components(self, order: int, n_points: int) -> pd.DataFrame:
        return self._expansion.components(order, n_points)
