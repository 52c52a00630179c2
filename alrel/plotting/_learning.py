"""Pictures of how an estimator came to its answer."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array
from alrel._evidence import FailureSample, Lines
from alrel._intervals import log_interval
from alrel.base import PreciseEstimator
from alrel.plotting._style import (
    BAND_OPACITY,
    COLOURS,
    PF_LABEL,
    literal,
    mark_unconverged,
    next_colour,
    prepare,
)
from alrel.problem import Problem

_LINES_SHOWN = 48
_RUN_STYLES = {
    "starting": ("s", COLOURS[2]),
    "learning": ("o", COLOURS[1]),
    "checking": ("^", COLOURS[3]),
}


def plot_history(fit: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The estimate, or both bounds, with the 95% band, against the model calls made so far.

    Parameters
    ----------
    fit : fitted estimator
        A precise or active one, a method that wraps one, `ActiveBounds`, `ActiveDesign`, or
        `AugmentedDIS` (its upper bound).
    label : str, optional
        The curve's name in the legend.
    ax : Axes, optional
    """
    check_is_fitted(fit)
    name = literal(label or type(fit).__name__)
    history = getattr(getattr(fit, "estimator_", fit), "history_", None)
    if history is None or not {"n_calls", "cov"} <= set(history):
        raise TypeError(f"{type(fit).__name__} keeps no history of its estimate.")
    curves = ["pf"] if "pf" in history else ["lower", "upper"]
    history = history.dropna(subset=curves)
    if history.empty:
        raise ValueError("No run has finished yet, so there is no history.")
    least, greatest = history[curves[0]], history[curves[-1]]
    low = log_interval(least, least * history["cov"].clip(upper=1e3))[0]
    high = log_interval(greatest, greatest * history["cov"].clip(upper=1e3))[1]
    if "interval_low" in history:  # a surrogate's own limits, for as long as it has any
        known = history["interval_low"].notna()
        low = np.where(known, history["interval_low"], low)
        high = np.where(known, history["interval_high"], high)

    ax = prepare(ax)
    colour = next_colour(ax)
    lines = ax.plot(
        history["n_calls"], history[curves].where(history[curves] > 0), ".-", color=colour
    )
    what = ", with 95% band" if len(curves) == 1 else ": both bounds, with their outer 95% limits"
    lines[0].set_label(name + what)
    # Between two bounds lies missing knowledge, and not an error.
    for band in [(low, high)] if len(curves) == 1 else [(low, least), (greatest, high)]:
        ax.fill_between(history["n_calls"], *band, color=colour, alpha=BAND_OPACITY, lw=0)
    ax.set(xlabel="model calls", ylabel=PF_LABEL)
    ax.locator_params(axis="x", integer=True)
    last = history[curves].to_numpy()[-1]
    if last.max() > 0:  # the first bands span many decades, and would flatten the rest
        ax.set_yscale("log")
        ax.autoscale(axis="y")  # an earlier curve may have fixed the limits
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, last[last > 0].min() / 30), min(top, last.max() * 30, 1.5))
    ax.legend()
    mark_unconverged(ax, fit)
    return ax


def plot_limit_state(fit: Any, problem: Problem | None = None, *, ax: Axes | None = None) -> Axes:
    """Two inputs in standard normal space: the limit state, its design points and the runs.

    Parameters
    ----------
    fit : fitted precise or active estimator, or a method that wraps one
    problem : Problem, optional
        If given, its true limit state is drawn too. That costs 10 201 model calls.
    ax : Axes, optional
    """
    check_is_fitted(fit)
    whole, fit = fit, getattr(fit, "estimator_", fit)
    if not isinstance(fit, PreciseEstimator) or getattr(fit._law, "dimension", 0) != 2:
        raise ValueError("plot_limit_state needs a precise analysis of two random inputs.")
    law: Any = fit._law
    ax = prepare(ax)
    reach = min(abs(fit.beta_), 8) + 3 if np.isfinite(fit.beta_) else 6
    axis = np.linspace(-reach, reach, 101)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def contour(values: Array, colour: str, style: str, label: str) -> None:
        if values.min() <= 0 < values.max():
            ax.contour(axis, axis, values.reshape(101, 101), [0], colors=colour, linestyles=style)
            ax.plot([], [], color=colour, linestyle=style, label=label)

    if problem is not None:
        contour(problem._limit_state()(grid), "black", "solid", "true g = 0")
    if isinstance(fit._evidence, Lines):
        _draw_lines(ax, fit._evidence.head(_LINES_SHOWN), 2 * reach)
    elif isinstance(fit._evidence, FailureSample) and not hasattr(fit, "design_"):
        ax.plot(
            *fit._evidence.points[:1000].T, ".", color=COLOURS[1], ms=2, label="failing samples"
        )
    if getattr(fit, "_run_marks", None) is not None:
        contour(fit.predict(law.from_normal(grid)), COLOURS[0], "dashed", "surrogate's g = 0")
        u, g = fit._run_marks
        _draw_runs(ax, u, g, _purposes(fit))
    if fit._evidence is not None and len(points := fit._findings.located.points):
        ax.plot(*points.T, "*", color="black", ms=10, label="design points")
    first, second = (f"{literal(fit._names[i])}, in standard normal space" for i in law.columns)
    ax.set(xlabel=first, ylabel=second, xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), fontsize="small")
    mark_unconverged(ax, whole)
    return ax


def _purposes(fit: Any) -> Array:
    names = {"earlier": "starting", "start": "starting", "learning": "learning"}
    return np.array([names.get(reason, "checking") for reason in fit.reasons_["reason"]])


def _draw_runs(ax: Axes, u: Array, g: Array, purposes: Array) -> None:
    for purpose, (marker, colour) in _RUN_STYLES.items():
        for kept, face, outcome in ((g > 0, "white", "safe"), (g <= 0, colour, "failing")):
            if (rows := kept & (purposes == purpose)).any():
                label = f"{purpose} runs, {outcome}"
                ax.plot(*u[rows].T, marker, color=colour, mfc=face, ms=5.5, label=label)
    if np.isnan(g).any():
        ax.plot(*u[np.isnan(g)].T, "+", color="0.3", ms=7, label="crashes")


def _draw_lines(ax: Axes, lines: Lines, length: float) -> None:
    def segments(feet: Array, start: Any, stop: Any) -> Any:
        ends = np.clip(
            np.column_stack(np.broadcast_arrays(start, stop, feet[:, 0])[:2]), -length, length
        )
        return feet[:, None] + ends[..., None] * lines.direction

    whole = segments(lines.feet, -length, length)
    failing = segments(lines.feet[lines.line], lines.start, lines.stop)
    ax.add_collection(LineCollection(whole, colors="0.75", lw=0.5, zorder=1, label="lines"))
    ax.add_collection(
        LineCollection(failing, colors=COLOURS[4], lw=0.9, zorder=1, label="failing stretches")
    )
