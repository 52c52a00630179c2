"""An input's law, stated once: as alrel's input for a fit, and through SciPy for a reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

import alrel
from alrel._arguments import Array

# A pair is an interval.
Parameter = float | tuple[float, float]


@dataclass(frozen=True)
class Law:
    """`family` is the name of one of alrel's inputs, and `parameters` are its arguments."""

    family: str
    parameters: dict[str, Parameter]

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {name: p for name, p in self.parameters.items() if isinstance(p, tuple)}

    @property
    def random(self) -> bool:
        return self.family != "Interval"

    def for_alrel(self) -> Any:
        given = self.parameters | {n: alrel.Interval(*p) for n, p in self.intervals.items()}
        if self.family == "Interval":
            return given["value"]
        if self.family == "Triangular":
            return _triangular(**given)
        return getattr(alrel, self.family)(**given)

    def from_normal(self, u: Array, **theta: float) -> Array:
        """The values at standard normal scores `u`, with the intervals fixed at `theta`."""
        return _QUANTILES[self.family](u, **(self.parameters | theta))


@dataclass(frozen=True)
class Envelope:
    """A p-box of no family, between two laws that do not cross.

    The reference searches only blends of their quantiles, so g must be monotonic in this input.
    """

    left: Law
    right: Law
    random = True

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {"blend": (0.0, 1.0)}

    def for_alrel(self) -> Any:
        return alrel.PBox(self.left.for_alrel(), self.right.for_alrel())

    def from_normal(self, u: Array, blend: float) -> Array:
        return (1 - blend) * self.left.from_normal(u) + blend * self.right.from_normal(u)


def normal(mean: Parameter, std: Parameter) -> Law:
    return Law("Normal", {"mean": mean, "std": std})


def lognormal(mean: Parameter, std: Parameter) -> Law:
    """By the mean and the standard deviation of the variable itself."""
    return Law("LogNormal", {"mean": mean, "std": std})


def lognormal_by_median(median: float, log_std: float) -> Law:
    mean = median * np.exp(log_std**2 / 2)
    return lognormal(mean, mean * np.sqrt(np.expm1(log_std**2)))


def gumbel(mean: Parameter, std: Parameter) -> Law:
    return Law("Gumbel", {"mean": mean, "std": std})


def weibull(mean: Parameter, std: Parameter) -> Law:
    return Law("Weibull", {"mean": mean, "std": std})


def exponential(mean: Parameter) -> Law:
    return Law("Exponential", {"mean": mean})


def uniform(low: float, high: float) -> Law:
    return Law("Uniform", {"low": low, "high": high})


def triangular(low: float, peak: float, high: float) -> Law:
    return Law("Triangular", {"low": low, "peak": peak, "high": high})


def beta(a: float, b: float, low: float, high: float) -> Law:
    return Law("Beta", {"a": a, "b": b, "low": low, "high": high})


def truncated_normal(mean: float, std: float, low: float, high: float = np.inf) -> Law:
    return Law("TruncatedNormal", {"mean": mean, "std": std, "low": low, "high": high})


def interval(low: float, high: float) -> Law:
    """A fixed but unknown value."""
    return Law("Interval", {"value": (low, high)})


def _lognormal(u: Array, mean: float, std: float) -> Array:
    variance = np.log1p((std / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * u - variance / 2)


def _gumbel(u: Array, mean: float, std: float) -> Array:
    return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(u)))


def _weibull(u: Array, mean: float, std: float) -> Array:
    def excess(power: float) -> float:
        return special.gamma(1 + 2 * power) / special.gamma(1 + power) ** 2 - 1 - (std / mean) ** 2

    power = optimize.brentq(excess, 1e-4, 10)
    return mean / special.gamma(1 + power) * (-special.log_ndtr(-u)) ** power


def _triangular(low: float, peak: float, high: float) -> Any:
    return stats.triang((peak - low) / (high - low), low, high - low)


def _truncated_normal(u: Array, mean: float, std: float, low: float, high: float) -> Array:
    below, above = special.ndtr((low - mean) / std), special.ndtr((mean - high) / std)
    # Each tail is measured from its own end, to keep its digits.
    tail = np.where(u < 0, below, above) + (1 - below - above) * special.ndtr(-np.abs(u))
    return mean + std * np.where(u < 0, 1, -1) * special.ndtri(tail)


_QUANTILES: dict[str, Any] = {
    "Normal": lambda u, mean, std: mean + std * u,
    "LogNormal": _lognormal,
    "Gumbel": _gumbel,
    "Weibull": _weibull,
    "Exponential": lambda u, mean: -mean * special.log_ndtr(-u),
    "Uniform": lambda u, low, high: low + (high - low) * special.ndtr(u),
    "Triangular": lambda u, **shape: _triangular(**shape).ppf(special.ndtr(u)),
    "Beta": lambda u, a, b, low, high: stats.beta.ppf(special.ndtr(u), a, b, low, high - low),
    "TruncatedNormal": _truncated_normal,
    "Interval": lambda u, value: np.full(len(u), value),
}
