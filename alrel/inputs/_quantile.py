"""From a characteristic value, which is a quantile, to the mean of a family's member."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from alrel._arguments import check_positive
from alrel.inputs._base import Argument, Distribution
from alrel.inputs._epistemic import ends

# The coefficients of variation among which the member with a given std is sought.
_LOG_COVS = np.linspace(np.log(1e-4), np.log(10), 1500)


class Located(Distribution):
    """A family that is placed by its `mean`, or by the `quantile` at a level."""

    _level = np.nan

    def _placed(self, mean: Argument | None, quantile: Any) -> dict[str, Any]:
        """The parameter that places it. The level of a quantile is no parameter, but fixed."""
        family = type(self).__name__
        if (mean is None) == (quantile is None):
            raise TypeError(f"{family}: give exactly one of mean and quantile.")
        if quantile is None:
            return {"mean": mean}
        if not (isinstance(quantile, tuple | list) and len(quantile) == 2):
            raise TypeError(
                f"{family}: quantile must be a level and a value, such as (0.05, 355); got "
                f"{quantile!r}."
            )
        self._level = check_positive(f"{family}: the level of quantile", quantile[0], below=1)
        return {"quantile": quantile[1]}

    def _mean_from_quantile(self, values: Mapping[str, Any]) -> Any:
        """NaN where no member has these values."""
        raise NotImplementedError

    def _mean(self, values: Mapping[str, Any]) -> Any:
        if "mean" in values:
            return values["mean"]
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._mean_from_quantile(values)

    def _check(self) -> None:
        super()._check()
        if "quantile" not in self.parameters or self._functions:
            return
        corners = np.transpose([*product(*({*ends(p)} for p in self.parameters.values()))])
        if not np.isfinite(self._mean(dict(zip(self.parameters, corners, strict=True)))).all():
            raise ValueError(f"{self!r}: no member of the family has that quantile.")

    def _allows(self, values: Mapping[str, Any]) -> Any:
        return super()._allows(values) & np.isfinite(self._mean(values))

    def _describe(self, name: str, value: Any) -> str:
        text = super()._describe(name, value)
        return f"({self._level:.10g}, {text})" if name == "quantile" else text


def unit_quantile(family: Any, level: float, cov: Any) -> Any:
    """The quantile of the member with mean 1."""
    score = np.full(np.shape(cov), ndtri(level))
    return family(1.0, cov=0.1)._make_law({"mean": 1.0, "cov": cov}).from_normal(score)


@lru_cache
def cov_of_ratio(family: Any, level: float) -> Callable[[Any], Any]:
    """For a family of positive variables, cov as a function of quantile / std.

    Far in the upper tail several members have the same ratio; this is the least skewed.
    """
    log_ratios = np.log(np.maximum(unit_quantile(family, level, np.exp(_LOG_COVS)), 1e-300))
    is_falling = (np.diff(log_ratios - _LOG_COVS, prepend=np.inf) < 0) & (log_ratios > -30)
    kept = np.logical_and.accumulate(is_falling)
    spline = CubicSpline((_LOG_COVS - log_ratios)[kept], _LOG_COVS[kept], extrapolate=False)
    least, shift = np.exp(_LOG_COVS[0]), np.expm1(log_ratios[0])

    def cov(ratio: Any) -> Any:
        narrow = 1 / (ratio - shift / least)  # so narrow a member has the shape of the narrowest
        return np.where((narrow > 0) & (narrow <= least), narrow, np.exp(spline(-np.log(ratio))))

    return cov
