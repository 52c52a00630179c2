"""From where the learning ended to an estimate, its interval, and any reason to doubt it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95, relative_error, widen
from alrel.active._loop import Outcome
from alrel.active.checks._hidden_modes import could_hide
from alrel.active.checks._view import LEAST_PF
from alrel.base import Estimate

# An unsettled surrogate's own deviations are not to be taken at their word.
_UNSETTLED_DEVIATIONS = 4.0
# With a larger error, a surrogate gives no lower limit; with a smaller, half of its own.
_NO_GUIDE = 0.5
# About the calls that the checks take.
_CHECKING_CALLS = 10
# Covering the plane brings a table to about this size at least.
_COVERED_RUNS = 40


@dataclass(frozen=True)
class Caveats:
    """What an answer must allow for beyond the surrogate's stated error."""

    doubt: str | None
    # The surrogate's band is so many deviations wide on each side.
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


def caveats(outcome: Outcome) -> Caveats:
    """Those of an outcome that has a verdict. Skipped crashes are filled in from here on."""
    strategy, verdict = outcome.strategy, outcome.verdict
    assert verdict is not None
    view, readings = strategy.views[-1], strategy.crash_readings()
    # A formula may take inputs of its own, so a solver's run is neither failed nor safe.
    has_failed = bool((view.g <= 0).any() or (strategy.emulator.formula and view.pf))
    doubt = _doubt(outcome, has_failed, readings)
    deviations = Z95 if outcome.is_settled else _UNSETTLED_DEVIATIONS
    if doubt is None:
        return Caveats(None, deviations, 0.0, 1.0, readings)
    if strategy.slopes.lacks_a_gradient:
        return Caveats(doubt, deviations, 1.0, 0.0, readings)
    is_guide = has_failed and verdict.error < _NO_GUIDE
    return Caveats(doubt, deviations, could_hide(view), is_guide / 2, readings)


def _doubt(outcome: Outcome, has_failed: bool, readings: list[tuple[float, float]]) -> str | None:
    verdict, study = outcome.verdict, outcome.strategy.study
    assert verdict is not None
    for safe, failed in readings:
        if failed - safe > 2 * study.target_cov * failed:
            return (
                f"the model crashes in a region that matters: Pf is {safe:.3g} if it is safe and "
                f"{failed:.3g} if it fails. Say which, by on_error='safe' or 'fail'."
            )
    if len(outcome.wanted) and study.remaining < 1:
        return unfinished(outcome)
    if not has_failed:
        return "no failure was found, so only interval_ has a meaning. Check the sign of g."
    if not outcome.is_settled or verdict.pf == 0:
        return (
            f"the surrogate stopped improving at an error of {verdict.error:.2g} of Pf; g may have "
            "jumps, noise or too many inputs. Use ActiveReliability with a larger max_calls, "
            "which then samples the true model, or give the Problem a solver= of smooth responses."
        )
    if verdict.pf < LEAST_PF / 100:
        return f"Pf is below {LEAST_PF / 100:g}, where other failure regions are not looked for."
    return None


def unfinished(outcome: Outcome) -> str:
    """Why a fit ended that has no finished run, or that wanted more."""
    verdict, study = outcome.verdict, outcome.strategy.study
    if not len(outcome.wanted):
        return "every run crashed. Try the model at the inputs' medians."
    if verdict is not None and outcome.strategy.slopes.lacks_a_gradient:
        state = f"its first gradient is not known yet, and may take {study.runs.w.shape[1]} runs"
    elif verdict is None or not np.isfinite(verdict.error):
        state = "it is too early to tell how many more runs it needs"
    else:
        # The error of these surrogates falls about as 1 / n² while it is large.
        growth = np.sqrt(np.clip(verdict.error / study.target_cov, 1, 25))
        effort = max((view.cover_effort for view in outcome.strategy.views), default=0.0)
        total = max(len(study.runs) * growth + _CHECKING_CALLS, effort * _COVERED_RUNS)
        more = max(total - len(study.runs), len(outcome.wanted))
        state = (
            f"the surrogate's own error is {max(verdict.error, 0.001):.2g} of Pf, and it needs "
            f"roughly {5 * np.ceil(more / 5):.0f} more runs, with the checks"
        )
    if study.limit_state.manual:
        return f"{state}. Run next_points_, add them to initial, and fit again."
    advice = "Raise max_calls; pass initial=design_ to keep these runs."
    return f"it stopped at max_calls; {state}. {advice}"


def with_slack(pf: Any, limits: tuple[Any, Any], target_cov: float) -> tuple[Array, Array]:
    """However sure a surrogate is, its form was chosen from few points: keep a least width."""
    slack = 1 + Z95 * target_cov / 4 * (1 - np.minimum(pf, 1))
    return np.minimum(limits[0], pf / slack), np.maximum(limits[1], pf * slack)


def conclude(
    allowed: Caveats,
    sampled: tuple[float, float, tuple[Any, Any]],
    limits: tuple[float, float],
    error: float,
    target_cov: float,
) -> Estimate:
    """The estimate, from Pf with its sampling error and interval, and the surrogate's limits."""
    pf, std, interval = sampled
    cov, doubt = float(np.hypot(relative_error(pf, std), error)), allowed.doubt
    if doubt is None and relative_error(pf, std) > target_cov:
        doubt = (
            f"sampling the surrogate left a coefficient of variation of {cov:.2g}, above "
            f"target_cov={target_cov:g}. Raise target_cov, or use ActiveReliability."
        )
    low, high = widen(pf, interval, with_slack(pf, limits, target_cov))
    return Estimate(pf, cov, allowed.interval(low, high, target_cov), doubt)
