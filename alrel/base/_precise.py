"""The base of the estimators of one Pf."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from alrel._evidence import Evidence, FailureSample
from alrel._evidence._findings import Findings
from alrel._limit_state import LimitState
from alrel._table import Table
from alrel.base._estimator import Estimator
from alrel.problem import _BaseProblem


@dataclass(frozen=True)
class Update:
    """What observations have changed: the answer without them, and the inputs with them."""

    prior_pf: float
    posterior: pd.DataFrame


@dataclass
class Estimate:
    """What a method found.

    `band` holds the evidence again for the surrogate's lower and upper 95% limits on Pf.
    """

    pf: float
    cov: float
    interval: tuple[Any, Any]
    doubt: str | None
    history: list[dict[str, Any]] = field(default_factory=list)
    evidence: Evidence | None = None
    band: tuple[Any, Any] | None = None
    update: Update | None = None


class PreciseEstimator(Estimator):
    """A subclass implements `_estimate`, which sees only a function on standard normal space."""

    # What `_estimate` hands on, so that an imprecise layer can refuse it before any model call.
    _evidence_kind: ClassVar[type | None] = FailureSample
    _evidence: Any
    # An active method's surrogate of g on standard normal space.
    _surrogate: Any = None

    def _check_problem(self, problem: _BaseProblem) -> None:
        if len(problem._space):
            raise ValueError(
                f"{type(self).__name__} needs precise inputs, but {problem._space.names} are "
                f"imprecise. Use {problem._bounding_methods} for bounds, or fix the values with "
                "problem.at(theta)."
            )

    @abstractmethod
    def _estimate(self, limit_state: LimitState, rng: np.random.Generator) -> Estimate: ...

    def _limit_state_of(self, problem: Any) -> LimitState:
        return problem._limit_state()

    def _answer_on(
        self, limit_state: LimitState, rng: np.random.Generator, **options: Any
    ) -> Estimate:
        return self._estimate(limit_state, rng, **options)

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        with self._calling(self._limit_state_of(problem)) as limit_state:
            estimate = self._answer_on(limit_state, rng, **options)
        self._law, self._names = limit_state.law, limit_state.names
        self._evidence, self._band = estimate.evidence, estimate.band
        self.pf_ = float(min(estimate.pf, 1.0))
        self.beta_ = float(-ndtri(self.pf_)) if self.pf_ > 0 else np.nan
        self.cov_ = float(estimate.cov)
        low, high = map(float, estimate.interval)
        self.interval_ = (min(low, self.pf_), max(high, self.pf_))
        inputs, coefficients = limit_state.inputs, self._statement.coefficients
        limit = getattr(self._surrogate, "limit", None)
        self._findings = Findings(
            estimate.evidence,
            self.pf_,
            self._law,
            inputs,
            coefficients,
            limit,
            problem._is_observed,
        )
        if estimate.update:
            self.prior_pf_, self.posterior_ = estimate.update.prior_pf, estimate.update.posterior
        last = {"n_calls": self.n_calls_, "pf": self.pf_, "cov": self.cov_}
        self.history_ = pd.DataFrame(estimate.history or [last])
        return estimate.doubt

    def _answer(self) -> dict[str, float]:
        return {"pf": self.pf_, "beta": self.beta_, "cov": self.cov_}

    def _found(self) -> Findings:
        check_is_fitted(self)
        return self._findings

    @cached_property
    def design_points_(self) -> pd.DataFrame:
        """The likeliest point of each failure region, nearest first: the inputs, indexed by β."""
        return self._found().design_points(self._names)

    @cached_property
    def region_shares_(self) -> pd.Series:
        """Each failure region's part of Pf, in the order of `design_points_`."""
        return self._found().region_shares()

    @cached_property
    def importance_(self) -> pd.DataFrame:
        """Which random input matters: its `share`, `dbeta_dmean` and `dbeta_dstd`."""
        return Table(self._found().importance())

    def partial_factors(self, characteristic: Mapping[str, float]) -> pd.Series:
        """The factors that take characteristic values to the nearest design point.

        Parameters
        ----------
        characteristic : dict
            The quantile level of each input's characteristic value, such as 0.05 for a strength.

        Returns
        -------
        Series
            By input: design over characteristic value for a load, the inverse for a resistance.
        """
        return self._found().partial_factors(characteristic)


def sampling_doubt(pf: float, cov: float, target_cov: float | None, limit: str) -> str | None:
    """Why a sampler that stopped at `limit`, an argument's name, falls short of its target."""
    if pf == 0:
        return f"no failure was found, so only interval_ has a meaning. Raise {limit}."
    if target_cov is not None and not cov <= target_cov:
        return (
            f"it stopped at {limit} with a coefficient of variation of {cov:.3g}, above "
            f"target_cov={target_cov:g}. Raise {limit} or target_cov."
        )
    return None


def next_sample_size(n: int, cov: float, target_cov: float | None) -> int:
    """How many draws to add: what the error calls for, but at most as many again."""
    if target_cov is None or not np.isfinite(cov):
        return n
    return int(np.clip(n * ((cov / target_cov) ** 2 - 1), max(n // 8, 1), n))
