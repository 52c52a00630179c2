"""From the sampled curves to a table by age, with intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from alrel._arguments import Array
from alrel._intervals import log_interval, widen
from alrel._observations import Given
from alrel._table import Table
from alrel.active.samplers import Caveats, with_slack
from alrel.active.updating import Tracked
from alrel.lifetime._curve import NEGLIGIBLE_PF, Curve, proposal_for, sample_curve
from alrel.lifetime._sampler import Lifetime

# Of the target error, the share of sampling a curve. Its largest error counts, and not a mean.
_SAMPLING_SHARE = 0.5
# Student's quantile for the fewest batches.
_QUANTILE = 2.36
# This share of a period's failures could be first failures, with none among the draws.
_UNSEEN = 0.01
_PREFIXES = ("", "annual_")


@dataclass(frozen=True)
class CurveAt:
    """That of one θ. `low` and `high` are its 95% limits, and `error` the surrogate's part."""

    theta: Array
    tracked: list[Tracked]
    curve: Curve
    low: Array
    high: Array
    error: float


def curve_at(
    sampler: Lifetime, theta: Array, given: Given, caveats: Caveats, effort: float = 1.0
) -> CurveAt:
    events, target_cov = sampler.events_at(theta, given), sampler.target_cov
    failures = sampler.failures(events, sampler.rng)
    curve = sample_curve(
        events, proposal_for(failures), _SAMPLING_SHARE * target_cov, sampler.rng, effort
    )
    tracked = [Tracked.of(failure, NEGLIGIBLE_PF) for failure in failures]
    least, middle, most = _single_periods(sampler, tracked, caveats.deviations)
    pf, band = curve.pf, (_scaled(curve, least / middle), _scaled(curve, most / middle))
    sampled = log_interval(pf, curve.std, _QUANTILE)
    low, high = widen(pf, sampled, with_slack(pf, band, target_cov))
    # Below the negligible, and where no draw failed, only an upper limit is known.
    is_small, unseen = pf < NEGLIGIBLE_PF, np.maximum(_UNSEEN * most * (pf[1] == 0), NEGLIGIBLE_PF)
    low = np.nan_to_num(np.where(is_small, 0.0, caveats.kept * low))
    high = np.nan_to_num(np.where(is_small, np.maximum(high, unseen), high), nan=1.0)
    hidden = np.full(pf.shape[1], caveats.hidden)  # in each period
    high = np.minimum(high + np.array([hidden.cumsum(), hidden]), 1.0)
    return CurveAt(theta, tracked, curve, low, high, max(each.error for each in tracked))


def _single_periods(sampler: Lifetime, tracked: list[Tracked], deviations: float) -> list[Array]:
    """Pf of each period alone, with the surrogate's limits on either side; by interpolation."""
    age = sampler.ageing.age
    lows, highs = np.transpose([each.limits(deviations) for each in tracked])
    middles = np.nan_to_num([each.failure.pf for each in tracked])
    logs = np.log(np.maximum([lows, middles, highs], NEGLIGIBLE_PF / 100))
    ages = np.arange(age.survived + 1, age.last + 1)
    return [np.exp(np.interp(ages, sampler.ages, row)) for row in logs]


def _scaled(curve: Curve, factors: Array) -> Array:
    """Both rows of Pf, if each period's were larger by its factor."""
    annual = curve.pf[1]
    overall = np.cumsum(factors * annual) / np.maximum(np.cumsum(annual), 1e-300)
    return np.asarray(curve.pf * [overall, factors])


def by_age(ages: pd.Index, curves: list[CurveAt], is_imprecise: bool) -> pd.DataFrame:
    """With no curves, nothing is known."""
    unknown = np.full((1, 2, len(ages)), np.nan)
    pf = np.concatenate([unknown, *(each.curve.pf[None] for each in curves)])
    least, greatest = np.fmin.reduce(pf), np.fmax.reduce(pf)
    known = [each for each in curves if not np.isnan(each.curve.pf).all()]
    low = np.min([each.low for each in known] or [np.zeros(least.shape)], axis=0)
    high = np.max([each.high for each in known] or [np.ones(least.shape)], axis=0)
    columns: dict[str, Array] = {}
    for row, prefix in enumerate(_PREFIXES):
        if is_imprecise:
            own = {"pf_lower": least, "pf_upper": greatest}
            own |= {"beta_lower": -ndtri(greatest), "beta_upper": -ndtri(least)}
        else:
            own = {"pf": least, "beta": -ndtri(least)}
        own |= {"interval_low": low, "interval_high": high}
        columns |= {prefix + name: values[row] for name, values in own.items()}
    return Table(columns, index=ages)
