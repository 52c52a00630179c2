"""The base of the estimators of one failure probability."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from alrel.precise._estimator import Estimator
from alrel.precise._evidence import FailureSample, Lines
from alrel.problem import _BaseProblem, _LimitState


@dataclass
class Estimate:
    """What a method found.

    `band` holds the evidence again for the surrogate's hopeful and gloomy 95% limits.
    """

    pf: float
    cov: float
    interval: tuple[Any, Any]
    doubt: str | None
    history: list[dict[str, Any]] = field(default_factory=list)
    evidence: FailureSample | Lines | None = None
    band: tuple[Any, Any] | None = None


class PreciseEstimator(Estimator):
    """A subclass implements `_estimate`, which sees only a function on standard normal space."""

    # The kind of evidence that `_estimate` hands on, for the imprecise layers.
    _evidence_kind: ClassVar[type | None] = None

    def _check_problem(self, problem: _BaseProblem) -> None:
        if len(problem._space):
            raise ValueError(
                f"{type(self).__name__} needs precise inputs, but {problem._space.names} are "
                f"imprecise. Use {problem._bounding_methods} for bounds, or fix the values with "
                "problem.at(theta)."
            )

    @abstractmethod
    def _estimate(self, limit_state: _LimitState, rng: np.random.Generator) -> Estimate: ...

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        with self._calling(problem._limit_state()) as limit_state:
            estimate = self._estimate(limit_state, rng, **options)
        self._law, self._names = limit_state.law, limit_state.names
        self._evidence, self._band = estimate.evidence, estimate.band
        self.pf_ = float(min(estimate.pf, 1.0))
        self.beta_ = float(-ndtri(self.pf_)) if self.pf_ > 0 else np.nan
        self.cov_ = float(estimate.cov)
        low, high = map(float, estimate.interval)
        self.interval_ = (min(low, self.pf_), max(high, self.pf_))
        last = {"n_calls": self.n_calls_, "pf": self.pf_, "cov": self.cov_}
        self.history_ = pd.DataFrame(estimate.history or [last])
        return estimate.doubt

    def _answer(self) -> dict[str, float]:
        return {"pf": self.pf_, "beta": self.beta_, "cov": self.cov_}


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
