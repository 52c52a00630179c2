"""95% intervals for a probability."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri

from alrel._arguments import Array

Z95 = float(ndtri(0.975))


def relative_error(pf: float, std: float) -> float:
    return std / pf if pf > 0 else np.inf


def log_interval(pf: Any, std: Any, quantile: float = Z95) -> tuple[Array, Array]:
    """From an estimate and its standard error; symmetric in log Pf, as estimates are skewed."""
    pf = np.asarray(pf, dtype=float)
    cov = np.minimum(std / np.where(pf > 0, pf, 1.0), 1e6)
    factor = np.exp(quantile * np.sqrt(np.log1p(cov**2)))
    return np.minimum(pf / factor, 1.0), np.minimum(
        np.maximum(pf * factor, pf + quantile * std), 1.0
    )


def binomial_interval(n_failures: float, n: float) -> tuple[float, float]:
    """The exact interval of Clopper and Pearson."""
    low = betaincinv(n_failures, n - n_failures + 1, 0.025) if n_failures else 0.0
    high = betaincinv(n_failures + 1, n - n_failures, 0.975) if n_failures < n else 1.0
    return float(low), float(high)


def widen(pf: Any, interval: tuple[Any, Any], band: tuple[Any, Any]) -> tuple[Array, Array]:
    """Join a sampling interval and an independent surrogate band, in quadrature on log Pf."""
    tiny = np.finfo(float).tiny
    centre, low, high, least, most = (np.log(np.maximum(p, tiny)) for p in (pf, *interval, *band))
    below = np.hypot(centre - low, np.maximum(centre - least, 0.0))
    above = np.hypot(high - centre, np.maximum(most - centre, 0.0))
    return (
        np.where(np.minimum(interval[0], band[0]) > 0, np.exp(centre - below), 0.0),
        np.where(pf > 0, np.exp(np.minimum(centre + above, 0.0)), np.maximum(interval[1], band[1])),
    )
