"""What both kinds of NISS do alike: one run of a sampler, and the response from it."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, check_count
from alrel._evidence import FailureSample
from alrel._limit_state import LimitState
from alrel.base import PreciseEstimator
from alrel.imprecise._base import ImpreciseEstimator
from alrel.imprecise.niss._response import PlainSample, SamplingLaw
from alrel.imprecise.niss._reweighting import LEAST_SIZE, SampledFunction
from alrel.imprecise.niss._sample import WeightedSample
from alrel.inputs._kinds import NEEDING_DENSITIES
from alrel.inputs._space import ParameterSpace
from alrel.precise import MonteCarlo
from alrel.problem import Problem, _BaseProblem

SHARED_PARAMETERS = """
    n_bootstrap : int, default=100
        Resamplings behind the standard errors of components and indices.
    n_response : int, optional
        Further plain draws of g for `response` and `response_cdf`, counted in `n_calls_`; by
        default a quarter of the estimator's calls, and 0 for none. `MonteCarlo` and the active
        estimators need none: their own draws, or their surrogates, are used.
    target_cov, max_calls : optional
        Replace those of `estimator`.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    bounds_, theta_lower_, theta_upper_, interval_, sensitivity_, n_calls_, converged_
        As for every imprecise estimator.
    effective_size_ : tuple of float
        The effective number of failing points behind each bound. Below 30 it is flagged.
    truncation_error_ : float
        The share of Pf's variation that the components of orders 1 and 2 leave out.
    estimator_ : precise estimator
        The fitted sampler. Its `pf_` is the constant component."""

_MOST_PLAIN_POINTS, _MOST_PLAIN_ENTRIES = 200_000, 3_000_000
_SURROGATE_DRAWS = 50_000


class _Sampled(_BaseProblem):
    """The precise problem under a sampling law. It keeps g at the first `n_kept` points."""

    _space = ParameterSpace({})

    def __init__(self, problem: Problem, law: SamplingLaw, n_kept: int) -> None:
        self.problem, self.law, self.room = problem, law, n_kept
        self.kept: list[tuple[Array, Array]] = []

    def at(self, theta: Any) -> Self:
        return self

    def _limit_state(self) -> LimitState:
        view: Any = self.problem._for_reweighting()._view(self.law)
        components = view.components

        def keeping(u: Array, *, tolerate: bool = False) -> Array:
            values = components(u, tolerate=tolerate)
            if self.room > 0:
                self.kept.append((u[: self.room], view.system(values[: self.room])))
                self.room -= len(u)
            return values

        view.components = keeping
        return view


class NISS(ImpreciseEstimator):
    """A subclass implements `_learn`, which calls `_simulate` once, and `_truncation_error`."""

    n_bootstrap: int
    n_response: int | None
    _function: SampledFunction
    _refuses = NEEDING_DENSITIES

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_count("n_bootstrap", self.n_bootstrap, minimum=10)
        if self.n_response is not None:
            check_count("n_response", self.n_response, minimum=0)

    def _simulate(
        self,
        problem: Problem,
        law: SamplingLaw,
        default: PreciseEstimator,
        rng: np.random.Generator,
    ) -> WeightedSample:
        inner = self._inner(default, rng)
        if inner._evidence_kind is not FailureSample:
            raise TypeError(
                f"estimator must give a failure sample, as MonteCarlo, ImportanceSampling, "
                f"SubsetSimulation, AKMCS and ActiveReliability do; {type(inner).__name__} does "
                "not. DoubleLoop takes any estimator, and ImpreciseLineSampling those with lines."
            )
        most = min(_MOST_PLAIN_POINTS, _MOST_PLAIN_ENTRIES // law.dimension)
        sampled = _Sampled(problem, law, most if isinstance(inner, MonteCarlo) else 0)
        self.estimator_ = inner._fit(sampled)
        self.n_calls_, self.n_errors_ = inner.n_calls_, inner.n_errors_
        self._assumption = inner._assumption
        if not isinstance(inner._evidence, FailureSample) and np.isfinite(inner.pf_):
            raise TypeError(
                f"estimator must give a failure sample, but the Estimate of {type(inner).__name__} "
                "has no FailureSample as its evidence."
            )
        if sampled.kept:
            u, g = map(np.concatenate, zip(*sampled.kept, strict=True))
            self._plain = PlainSample(law, u, g, np.zeros(len(g)))
        elif hasattr(inner, "predict"):
            u = rng.standard_normal((min(most, _SURROGATE_DRAWS), law.dimension))
            self._plain = PlainSample(law, u, *inner.predict(law.from_normal(u), return_std=True))
        else:
            wanted = inner.n_calls_ // 4 if self.n_response is None else self.n_response
            size = int(
                min(wanted, most, (getattr(inner, "max_calls", None) or np.inf) - inner.n_calls_)
            )
            u, view = rng.standard_normal((size, law.dimension)), sampled._limit_state()
            self._plain = PlainSample(law, u, view(u), np.zeros(size))
            self.n_calls_ += view.n_calls
            self.n_errors_ += view.n_errors
        return WeightedSample(inner._evidence, inner._band, int(self.n_bootstrap), rng)

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        doubt = super()._analyse(problem, rng, **options)
        sizes = self._function.effective_size(np.array([self.theta_lower_, self.theta_upper_]))
        self.effective_size_ = (float(sizes[0]), float(sizes[1]))
        breakdown = self._function.breakdown()
        if breakdown is not None:
            self.interval_ = (0.0, 1.0)
        return doubt or breakdown

    @cached_property
    def truncation_error_(self) -> float:
        """The share of Pf's variation that the components of orders 1 and 2 leave out."""
        check_is_fitted(self)
        return self._truncation_error()

    @abstractmethod
    def _truncation_error(self) -> float: ...

    def effective_size(self, theta: Any) -> Array:
        """The effective number of failing points behind Pf at each θ; below 30 it is flagged.

        Parameters
        ----------
        theta : DataFrame, dict or array-like of shape (n, n_parameters)
        """
        check_is_fitted(self)
        return self._function.effective_size(self._space.read(theta))

    def response(self, theta: Any) -> pd.DataFrame:
        """The mean and the variance of g at any parameter values, with no model call.

        Parameters
        ----------
        theta : DataFrame, dict or array-like of shape (n, n_parameters)

        Returns
        -------
        DataFrame
            Columns `mean`, `mean_std_error`, `variance`, `variance_std_error` and
            `effective_size`, and a row per θ.
        """
        rows = []
        for weights in self._response_weights(theta):
            rows.append((*self._plain.moments(weights), 1 / (weights @ weights)))
        columns = ["mean", "mean_std_error", "variance", "variance_std_error", "effective_size"]
        return pd.DataFrame(rows, columns=columns)

    def response_cdf(self, levels: ArrayLike, theta: Any, return_std: bool = False) -> Any:
        """P(g ≤ level) at any parameter values. It is for the body of g; `predict` has the tail.

        Parameters
        ----------
        levels : array-like of shape (n_levels,)
        theta : DataFrame, dict or array-like of shape (n, n_parameters)
        return_std : bool, default=False
            Return the standard error too.

        Returns
        -------
        probability, std : ndarray of shape (n, n_levels)
        """
        values = np.atleast_1d(np.asarray(levels, dtype=float))
        if values.ndim != 1 or np.isnan(values).any():
            raise ValueError(f"levels must be a row of values of g, got {levels!r}.")
        rows = []
        for weights in self._response_weights(theta):
            rows.append([self._plain.cdf(weights, level) for level in values])
        probability, std = np.moveaxis(np.reshape(rows, (len(rows), len(values), 2)), 2, 0)
        return (probability, std) if return_std else probability

    def _response_weights(self, theta: Any) -> Iterator[Array]:
        check_is_fitted(self)
        rows = self._space.read(theta)
        if len(self._plain.g) < 2:
            raise ValueError(
                "This fit has no plain draws of g. Raise n_response or max_calls, or use "
                "estimator=MonteCarlo()."
            )
        if not np.isfinite(self._plain.g).all():
            raise ValueError("g crashed or was infinite at some draws, so its law is not known.")
        if not self._space.contains(rows).all():
            raise ValueError("theta must lie within the ranges of problem.parameters.")
        least = np.inf
        for weights in self._plain.weights(rows):
            least = min(least, 1 / (weights @ weights))
            yield weights
        if least < LEAST_SIZE:
            message = f"The response rests on an effective sample size as low as {least:.3g}."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
