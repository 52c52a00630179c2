"""The picture of how an estimator came to its answer."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from alrel._intervals import log_interval
from alrel.plotting._style import (
    BAND_OPACITY,
    PF_LABEL,
    literal,
    mark_unconverged,
    next_colour,
    prepare,
)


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
