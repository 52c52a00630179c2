"""From a sampled Pf and the surrogate's band to an estimate with its interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95, relative_error, widen
from alrel.base import Estimate

# The band of a surrogate that has not settled: its own deviations are not taken at their word.
UNSETTLED_DEVIATIONS = 4.0


@dataclass(frozen=True)
class Caveats:
    """What an answer must allow for beyond the surrogate's stated error."""

    doubt: str | None
    # Whether the sampler's last verdict, from its full sample, still stands.
    is_confirmed: bool
    # The surrogate's band is this many standard deviations wide on each side.
    deviations: float
    # What unseen regions could add to Pf, and the share of the lower limit that is kept.
    hidden: float
    kept: float
    # For each answer, Pf if the skipped crashes are safe and if they fail.
    readings: list[tuple[float, float]]

    def interval(self, low: Any, high: Any, target_cov: float) -> tuple[float, float]:
        slack = 1 + Z95 * target_cov
        low = min([low, *(safe / slack for safe, _ in self.readings)])
        high = max([high, *(failed * slack for _, failed in self.readings)])
        return float(self.kept * low), float(min(high + self.hidden, 1.0))

    def estimate(
        self,
        sampled: tuple[float, float, tuple[Any, Any]],
        band: tuple[float, float],
        error: float,
        target_cov: float,
    ) -> Estimate:
        """From Pf with its sampling error and interval, and the surrogate's band and error."""
        pf, std, interval = sampled
        cov, doubt = float(np.hypot(relative_error(pf, std), error)), self.doubt
        if doubt is None and relative_error(pf, std) > target_cov:
            doubt = (
                f"sampling the surrogate left a coefficient of variation of {cov:.2g}, above "
                f"target_cov={target_cov:g}. Raise target_cov, or use ActiveReliability."
            )
        low, high = widen(pf, interval, with_slack(pf, band, target_cov))
        return Estimate(pf, cov, self.interval(low, high, target_cov), doubt)


def with_slack(pf: Any, limits: tuple[Any, Any], target_cov: float) -> tuple[Array, Array]:
    """However sure a surrogate is, its form was chosen from few points: keep a least width."""
    slack = 1 + Z95 * target_cov / 4 * (1 - np.minimum(pf, 1))
    return np.minimum(limits[0], pf / slack), np.maximum(limits[1], pf * slack)
