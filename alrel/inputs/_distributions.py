"""The families of distributions. A parameter may be an Interval, a Fuzzy or a function."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize.elementwise import find_root

from alrel._arguments import check_positive
from alrel.inputs import _from_data
from alrel.inputs._base import Argument, Distribution
from alrel.inputs._epistemic import ends
from alrel.inputs._laws import (
    GumbelLaw,
    Law,
    LogNormalLaw,
    NormalLaw,
    ScipyLaw,
    UniformLaw,
    WeibullLaw,
)
from alrel.inputs._predictive import Predictive
from alrel.inputs._quantile import Located, cov_of_ratio, unit_quantile
from alrel.inputs.from_scipy._distributions import FromScipy

# Few quantities scatter by this many times their mean; a percentage, or swapped arguments, do.
_SUSPICIOUS_COV = 3.0
# So often, the right family draws a warning that the data contradict it.
_SIGNIFICANCE = 0.01
# Before the cut, a truncated normal's mean lies within this many deviations of its quantile.
_FURTHEST_MEAN = 200

_MOMENT_PARAMETERS = """

    Parameters
    ----------
    mean, std : float, Interval, Fuzzy or callable
        The mean and the standard deviation of the variable itself.
    cov : float, Interval, Fuzzy or callable, optional
        The coefficient of variation, in place of `std`: std = abs(mean) · cov.
    quantile : (float, value), optional
        A level and the value that the variable has there, in place of `mean`: (0.05, 355) is a
        characteristic strength. The value may be a float, an Interval, a Fuzzy or a callable.
    """


class _Inferable(Distribution):
    _positive_variable = True
    _confidence_box: ClassVar[Any]  # a function of _from_data

    @classmethod
    def from_data(
        cls, values: ArrayLike, confidence: float = 0.95, *, predictive: bool = False
    ) -> Distribution:
        """The p-box of this family that a small sample leaves open.

        It warns if the sample contradicts the family.

        Parameters
        ----------
        values : array, list or Series
            Independent observations. Missing ones are left out, with a warning.
        confidence : float, default=0.95
            The chance that the intervals hold all the true parameters at once, if the family
            is the right one.
        predictive : bool, default=False
            Return the Bayesian predictive distribution of a further value, as in EN 1990,
            Annex D, in place of a p-box. `Gamma` and `Uniform` have none.
        """
        owner = f"{cls.__name__}.from_data"
        risk = 1 - check_positive(f"{owner}: confidence", confidence, below=1)
        sample = _from_data.read_sample(owner, values, positive=cls._positive_variable)
        found = (
            Predictive(cls.__name__, sample)
            if predictive
            else cls(**cls._confidence_box(sample, risk))
        )
        if (p := _from_data.goodness_of_fit(cls._confidence_box.__name__, sample)) <= _SIGNIFICANCE:
            message = (
                f"{owner}: the values contradict this family (Anderson-Darling test, p ≤ {p:.2g}), "
                "so the result need not hold their law. Try another, or PBox.from_data."
            )
            warnings.warn(message, UserWarning, stacklevel=2)
        return found


class _ByMoments(Located, _Inferable):
    _positive: ClassVar[tuple[str, ...]] = ("std", "cov", "mean", "quantile")

    def __init__(
        self,
        mean: Argument | None = None,
        std: Argument | None = None,
        *,
        cov: Argument | None = None,
        quantile: tuple[float, Argument] | None = None,
    ) -> None:
        place = self._placed(mean, quantile)
        spread = {name: value for name, value in (("std", std), ("cov", cov)) if value is not None}
        if len(spread) != 1:
            raise ValueError(f"{type(self).__name__}: give exactly one of std and cov.")
        super().__init__(**place, **spread)
        if not self._functions and (slip := self._likely_slip()):
            warnings.warn(f"{self!r}: {slip}", UserWarning, stacklevel=2)

    def _likely_slip(self) -> str | None:
        if "cov" in self.parameters:
            cov = ends(self.parameters["cov"])[0]
            slip = f"cov is a ratio, not a percentage: for {cov:g}%, give cov={cov / 100:g}."
        elif self._positive_variable and "mean" in self.parameters:
            cov = ends(self.parameters["std"])[0] / ends(self.parameters["mean"])[1]
            slip = f"std is {cov:.3g} times the mean. Are the two swapped, or in different units?"
        else:
            return None
        return slip if cov >= _SUSPICIOUS_COV else None

    def _check(self) -> None:
        super()._check()
        place = "mean" if "mean" in self.parameters else "quantile"
        if place in self._functions:
            return
        least, greatest = ends(self.parameters[place])
        if "cov" in self.parameters and least <= 0 <= greatest:
            raise ValueError(
                f"{type(self).__name__}: cov gives no spread where the {place} is 0; give std."
            )

    def _mean_from_quantile(self, values: Mapping[str, Any]) -> Any:
        family, value = type(self), values["quantile"]
        if self._positive_variable:
            if "std" in values:
                return values["std"] / cov_of_ratio(family, self._level)(value / values["std"])
            return value / unit_quantile(family, self._level, values["cov"])
        deviations = unit_quantile(family, self._level, 1.0) - 1
        if "std" in values:
            return value - deviations * values["std"]
        ratio = 1 + np.sign(value) * deviations * values["cov"]
        return value / np.where(ratio > 0, ratio, np.nan)

    def _allows(self, values: Mapping[str, Any]) -> Any:
        return super()._allows(values) & (self._moments(values)[1] > 0)

    def _moments(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        mean = self._mean(values)
        return mean, values["std"] if "std" in values else np.abs(mean) * values["cov"]


class Normal(_ByMoments):
    __doc__ = "A normal variable." + _MOMENT_PARAMETERS
    _confidence_box = staticmethod(_from_data.normal)
    _positive_variable, _positive = False, ("std", "cov")

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        return NormalLaw(*self._moments(values))


class LogNormal(_ByMoments):
    __doc__ = "A lognormal variable." + _MOMENT_PARAMETERS
    _confidence_box = staticmethod(_from_data.lognormal)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        mean, std = self._moments(values)
        log_variance = np.log1p((std / mean) ** 2)
        return LogNormalLaw(np.log(mean) - log_variance / 2, np.sqrt(log_variance))


class Gumbel(_ByMoments):
    __doc__ = "A Gumbel variable, the law of maxima." + _MOMENT_PARAMETERS
    _confidence_box = staticmethod(_from_data.gumbel)
    _positive_variable, _positive = False, ("std", "cov")

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        mean, std = self._moments(values)
        scale = std * np.sqrt(6) / np.pi
        return GumbelLaw(mean - np.euler_gamma * scale, scale)


class Gamma(_ByMoments):
    __doc__ = "A gamma variable." + _MOMENT_PARAMETERS
    _confidence_box = staticmethod(_from_data.gamma)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        mean, std = self._moments(values)
        return ScipyLaw(stats.gamma, a=(mean / std) ** 2, scale=std**2 / mean)


class Weibull(_ByMoments):
    __doc__ = "A two-parameter Weibull variable, the law of minima." + _MOMENT_PARAMETERS
    _confidence_box = staticmethod(_from_data.weibull)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        return WeibullLaw.from_moments(*self._moments(values))


class Uniform(_Inferable):
    """A uniform variable.

    Parameters
    ----------
    low, high : float, Interval, Fuzzy or callable
        The ends of the support.
    """

    _confidence_box = staticmethod(_from_data.uniform)
    _positive_variable = False

    def __init__(self, low: Argument, high: Argument) -> None:
        super().__init__(low=low, high=high)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        return UniformLaw(values["low"], values["high"])


class Exponential(Located, _Inferable):
    """An exponential variable.

    Parameters
    ----------
    mean : float, Interval, Fuzzy or callable
        The mean, which is one over the rate.
    quantile : (float, value), optional
        A level and the value there, in place of `mean`.
    """

    _confidence_box = staticmethod(_from_data.exponential)
    _widest_when_high = _positive = ("mean", "quantile")

    def __init__(
        self, mean: Argument | None = None, *, quantile: tuple[float, Argument] | None = None
    ) -> None:
        super().__init__(**self._placed(mean, quantile))

    def _mean_from_quantile(self, values: Mapping[str, Any]) -> Any:
        return -values["quantile"] / np.log1p(-self._level)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        return WeibullLaw(1.0, self._mean(values))


class Beta(Distribution):
    """A beta variable.

    Parameters
    ----------
    a, b : float, Interval, Fuzzy or callable
        The shape parameters.
    low, high : float, Interval, Fuzzy or callable, default=0 and 1
        The ends of the support.
    """

    _widest_when_low = ("low", "a", "b")
    _positive = ("a", "b")

    def __init__(self, a: Argument, b: Argument, low: Argument = 0, high: Argument = 1) -> None:
        super().__init__(a=a, b=b, low=low, high=high)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        width = values["high"] - values["low"]
        return ScipyLaw(stats.beta, a=values["a"], b=values["b"], loc=values["low"], scale=width)


class TruncatedNormal(Located):
    """A normal variable, cut to a range.

    Parameters
    ----------
    mean, std : float, Interval, Fuzzy or callable
        The mean and the standard deviation of the normal variable before the cut.
    low, high : float, Interval, Fuzzy or callable
        The ends of the support; either may be infinite.
    quantile : (float, value), optional
        A level and the value that the variable has there after the cut, in place of `mean`.
    """

    _may_be_infinite = ("low", "high")

    def __init__(
        self,
        mean: Argument | None = None,
        std: Argument | None = None,
        low: Argument | None = None,
        high: Argument | None = None,
        *,
        quantile: tuple[float, Argument] | None = None,
    ) -> None:
        if std is None or low is None or high is None:
            raise TypeError("TruncatedNormal: give std, low and high.")
        super().__init__(**self._placed(mean, quantile), std=std, low=low, high=high)

    def _mean_from_quantile(self, values: Mapping[str, Any]) -> Any:
        value, std = values["quantile"], values["std"]

        def excess(shift: Any, low: Any, high: Any) -> Any:
            return stats.truncnorm.cdf(-shift, low - shift, high - shift) - self._level

        limits = [(values[end] - value) / std for end in ("low", "high")]
        found = find_root(excess, (-_FURTHEST_MEAN, _FURTHEST_MEAN), args=limits)
        return value + std * np.where(found.success, found.x, np.nan)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        mean, std = self._mean(values), values["std"]
        a, b = (values["low"] - mean) / std, (values["high"] - mean) / std
        return ScipyLaw(stats.truncnorm, a=a, b=b, loc=mean, scale=std)


def read_precise(name: str, given: Any) -> Distribution:
    """An argument that must be one distribution, alrel's or SciPy's."""
    if FromScipy.accepts(given):
        given = FromScipy(given)
    if not isinstance(given, Distribution):
        raise TypeError(f"{name} must be a distribution, got {given!r}.")
    try:
        given._law().support()
    except ValueError:
        raise ValueError(f"{name} must be one precise distribution, got {given!r}.") from None
    return given
