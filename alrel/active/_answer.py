"""From where the learning ended to what the answer must allow for, and any reason to doubt it."""

import warnings

import numpy as np

from alrel._intervals import Z95
from alrel.active._strategy import Strategy
from alrel.active.samplers import LEAST_PF, UNSETTLED_DEVIATIONS, Caveats

# With a larger error, a surrogate gives no lower limit; with a smaller, half of its own.
_UNINFORMATIVE = 0.5
# About the calls that the checks take.
_CHECKING_CALLS = 10
# From this many runs on, it is clear whether a fit is slow.
_EARLY = 60
_SEVERAL_MODES = (
    "g may have several failure modes, whose kinks one surrogate learns slowly. Give the "
    "Problem a solver= that returns the smooth responses, and let g be the formula of them; or "
    "return a column for each mode, with system='series'."
)


def caveats(strategy: Strategy) -> Caveats:
    """Those of a strategy that has a verdict. Skipped crashes are filled in from here on."""
    verdict, view = strategy.verdict, strategy.views[-1]
    assert verdict is not None
    readings = strategy.crash_readings()
    doubt, is_confirmed = _doubt(strategy, readings), strategy.is_settled and not readings
    deviations = Z95 if strategy.is_settled else UNSETTLED_DEVIATIONS
    if doubt is None:
        return Caveats(None, is_confirmed, deviations, 0.0, 1.0, readings)
    if strategy.mismatch or strategy.slopes.lacks_a_gradient:
        return Caveats(doubt, False, deviations, 1.0, 0.0, readings)
    is_informative = view.has_failed and verdict.error < _UNINFORMATIVE
    return Caveats(doubt, is_confirmed, deviations, view.could_hide(), is_informative / 2, readings)


def _doubt(strategy: Strategy, readings: list[tuple[float, float]]) -> str | None:
    verdict, study = strategy.verdict, strategy.study
    assert verdict is not None
    if strategy.mismatch:
        return strategy.mismatch
    for safe, failed in readings:
        if failed - safe > 2 * study.target_cov * failed:
            return (
                f"the model crashes in a region that matters: Pf is {safe:.3g} if it is safe and "
                f"{failed:.3g} if it fails. Say which, by on_error='safe' or 'fail'."
            )
    if len(strategy.request) and study.remaining < 1:
        return f"{unfinished(strategy)} {cause(strategy)}".strip()
    is_unchecked = not strategy.method.checks.names and verdict.pf > 0
    if not (strategy.views[-1].has_failed or is_unchecked):
        return "no failure was found, so only interval_ has a meaning. Check the sign of g."
    if not strategy.is_settled or verdict.pf == 0:
        advice = cause(strategy) or (
            "g may have jumps, noise or too many inputs. Use ActiveReliability with a larger "
            "max_calls, which then samples the true model, or give the Problem a solver= of smooth "
            "responses."
        )
        return f"the surrogate stopped improving at an error of {verdict.error:.2g} of Pf. {advice}"
    if strategy.method.stopping and verdict.error > study.target_cov:
        return (
            f"the stopping rule was met, but the surrogate's error is {verdict.error:.2g} of Pf, "
            f"above target_cov={study.target_cov:g}. Use a stricter rule, or raise target_cov."
        )
    if verdict.pf < LEAST_PF / 100:
        return f"Pf is below {LEAST_PF / 100:g}, where other failure regions are not looked for."
    return None


def _runs_needed(strategy: Strategy) -> float:
    assert strategy.verdict is not None
    more = strategy.route.runs_needed(strategy.verdict.error) + _CHECKING_CALLS
    return float(max(more, len(strategy.request)))


def unfinished(strategy: Strategy) -> str:
    """Why a fit ended that has no finished run, or that wanted more."""
    verdict, study = strategy.verdict, strategy.study
    if not len(strategy.request):
        return "every run crashed. Try the model at the inputs' medians."
    if verdict is not None and strategy.slopes.lacks_a_gradient:
        state = f"its first gradient is not known yet, and may take {study.runs.w.shape[1]} runs"
    elif verdict is None or not np.isfinite(verdict.error):
        state = "it is too early to tell how many more runs it needs"
    else:
        state = (
            f"the surrogate's own error is {max(verdict.error, 0.001):.2g} of Pf, and it needs "
            f"roughly {5 * np.ceil(_runs_needed(strategy) / 5):.0f} more runs, with the checks"
        )
    if study.limit_state.manual:
        return f"{state}. Run next_points_, add them to initial, and fit again."
    advice = "Raise max_calls; pass initial=design_ to keep these runs."
    return f"it stopped at max_calls; {state}. {advice}"


def cause(strategy: Strategy) -> str:
    """Why learning is slow, if the runs show it."""
    emulator, verdict = strategy.emulator, strategy.verdict
    if verdict is None or verdict.error <= strategy.study.target_cov or emulator.trained.sum() < 20:
        return ""
    names, values = emulator.modelled_outputs(emulator.runs)
    for j, surrogate in emulator.outputs.own.items():
        if digits := _digits_if_rounded(values[emulator.trained, j]):
            return f"{names[j]} seems to be rounded to {digits} digits; let the model print more."
        # Among many inputs, kinks may show only in how slowly the error falls.
        has_modes = surrogate.traits.is_rough or emulator.trained.sum() >= _EARLY
        is_one_g = emulator.outputs.count == 1 and not emulator.outputs.are_responses
        if is_one_g and has_modes and not (surrogate.traits.noise or surrogate.traits.is_binary):
            return _SEVERAL_MODES
    return ""


def _digits_if_rounded(values: np.ndarray) -> int:
    """The significant digits of values that take several levels, and repeat them; or else 0."""
    levels = np.unique(values[np.isfinite(values)])
    if not 3 < len(levels) < 0.8 * len(values):
        return 0
    fits = (all(float(f"{v:.{digits}g}") == v for v in levels) for digits in range(1, 7))
    return next((digits for digits, is_enough in enumerate(fits, 1) if is_enough), 0)


class EarlyWarning:
    """Says once, while the calls are still being spent, that a fit is slow for a known cause."""

    def __init__(self, strategy: Strategy, name: str) -> None:
        self.strategy, self.name, self.is_given = strategy, name, False

    def consider(self) -> None:
        strategy, n_runs = self.strategy, len(self.strategy.study.runs)
        if self.is_given or strategy.verdict is None or n_runs < _EARLY:
            return
        if _runs_needed(strategy) > min(2 * n_runs, strategy.study.remaining) and cause(strategy):
            self.is_given = True
            message = f"{self.name} is far from converging after {n_runs} runs: {cause(strategy)}"
            warnings.warn(message, UserWarning, stacklevel=2)
