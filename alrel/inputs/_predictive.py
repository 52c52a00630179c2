"""The Bayesian predictive distribution of a further value, given a small sample.

The prior is flat in the location and in the logarithm of the scale, as in EN 1990, Annex D. Each
function gives log P(Y ≤ y) and log P(Y > y), for a Y that is the variable or its logarithm.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp, ndtri_exp

from alrel._arguments import Array
from alrel.inputs._base import Distribution
from alrel.inputs._laws import FARTHEST_NORMAL, LOG_SQRT_2PI, Law

Tails = Callable[[Array, Array], tuple[Array, Array]]

# The table reaches sinh(30) spreads of the sample to either side.
_NODES = np.linspace(-30, 30, 6001)
_LARGEST_LOG = 700.0


def _student(sample: Array, y: Array) -> tuple[Array, Array]:
    n = len(sample)
    law = stats.t(n - 1, sample.mean(), sample.std(ddof=1) * np.sqrt(1 + 1 / n))
    return law.logcdf(y), law.logsf(y)


def _gumbel(sample: Array, y: Array) -> tuple[Array, Array]:
    """The location is integrated out in closed form, and the scale by quadrature."""
    n = len(sample)
    scales = sample.std() * np.exp(np.linspace(-8, 40, 400) / np.sqrt(n))[:, None]
    log_sums = logsumexp(-sample / scales, axis=1, keepdims=True)
    log_weights = -(n - 1) * np.log(scales) - sample.sum() / scales - n * log_sums
    log_weights -= logsumexp(log_weights)
    below = -n * np.logaddexp(0, -y / scales - log_sums)
    above = np.log(-np.expm1(below))
    return logsumexp(log_weights + below, axis=0), logsumexp(log_weights + above, axis=0)


def _log_of_exponential(sample: Array, y: Array) -> tuple[Array, Array]:
    above = -len(sample) * np.logaddexp(0, y - logsumexp(sample))
    return np.log(-np.expm1(above)), above


def _log_of_weibull(sample: Array, y: Array) -> tuple[Array, Array]:
    above, below = _gumbel(-sample, -y)
    return below, above


# For each family, the tails of Y, and whether Y is the logarithm.
_FAMILIES: dict[str, tuple[Tails, bool]] = {
    "Normal": (_student, False),
    "LogNormal": (_student, True),
    "Gumbel": (_gumbel, False),
    "Weibull": (_log_of_weibull, True),
    "Exponential": (_log_of_exponential, True),
}


class PredictiveLaw(Law):
    """Its normal scores are tabulated against asinh((Y − centre) / spread)."""

    def __init__(self, sample: Array, tails: Tails, is_logarithmic: bool) -> None:
        sample = np.log(sample) if is_logarithmic else sample
        self.is_logarithmic, self.centre, self.spread = is_logarithmic, sample.mean(), sample.std()
        with np.errstate(all="ignore"):
            below, above = tails(sample - self.centre, self.spread * np.sinh(_NODES))
            scores = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))
        kept = np.abs(scores) < FARTHEST_NORMAL
        self._to_score = PchipInterpolator(_NODES[kept], scores[kept])
        self._from_score = PchipInterpolator(scores[kept], _NODES[kept])

    def from_normal(self, u: Array) -> Array:
        nodes = self._from_score(np.clip(u, *self._from_score.x[[0, -1]]))
        y = self.centre + self.spread * np.sinh(nodes)
        return np.exp(np.clip(y, -_LARGEST_LOG, _LARGEST_LOG)) if self.is_logarithmic else y

    def _nodes(self, x: Array) -> Array:
        y = np.log(np.maximum(x, 1e-320)) if self.is_logarithmic else x
        return np.clip(np.arcsinh((y - self.centre) / self.spread), *self._to_score.x[[0, -1]])

    def to_normal(self, x: Array) -> Array:
        return np.where(x > self.support()[0], self._to_score(self._nodes(x)), -np.inf)

    def logpdf(self, x: Array) -> Array:
        nodes, inside = self._nodes(x), x > self.support()[0]
        slopes = self._to_score(nodes, nu=1) / (self.spread * np.cosh(nodes))
        if self.is_logarithmic:
            slopes = slopes / np.where(inside, x, 1.0)
        log_density = np.log(slopes) - self._to_score(nodes) ** 2 / 2 - LOG_SQRT_2PI
        return np.where(inside, log_density, -np.inf)

    def support(self) -> tuple[Any, Any]:
        return 0.0 if self.is_logarithmic else -np.inf, np.inf


class Predictive(Distribution):
    """That of a `family`, by its name."""

    def __init__(self, family: str, sample: Array) -> None:
        if family not in _FAMILIES:
            raise ValueError(
                f"{family}.from_data: predictive=True is for {', '.join(_FAMILIES)}. Leave it out "
                "for a p-box of this family."
            )
        self._text = f"{family}.from_data({len(sample)} values, predictive=True)"
        self._own = PredictiveLaw(sample, *_FAMILIES[family])
        super().__init__()

    def __repr__(self) -> str:
        return self._text

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        return self._own
