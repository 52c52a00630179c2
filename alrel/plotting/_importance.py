"""The picture of what matters most."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import check_count
from alrel.imprecise._base import ImpreciseEstimator
from alrel.plotting._imprecise import check_imprecise
from alrel.plotting._style import COLOURS, labels_of, literal, mark_unconverged, prepare


def plot_importance(fit: Any, *, top: int = 12, ax: Axes | None = None) -> Axes:
    """What matters most: the shares of `importance_`, or for imprecise inputs `pinching()`.

    Parameters
    ----------
    fit : fitted precise, active or imprecise estimator
    top : int, default=12
        How many inputs or parameters to show.
    ax : Axes, optional
    """
    check_is_fitted(fit)
    top = check_count("top", top)
    if isinstance(fit, ImpreciseEstimator):
        check_imprecise(fit)
        return draw_shares(fit, fit.pinching(), top=top, ax=ax)
    if not hasattr(fit, "importance_"):
        raise TypeError(f"This fit of {type(fit).__name__} has no importance_.")
    return draw_shares(fit, fit.importance_["share"], top=top, ax=ax)


def draw_shares(fit: Any, shares: pd.Series, *, top: int = 12, ax: Axes | None = None) -> Axes:
    if shares.isna().any():
        raise ValueError("The fit found no failure, or none at a bound, so nothing can be ranked.")
    shown, label = shares.nlargest(top)[::-1], "share of importance"
    if isinstance(fit, ImpreciseEstimator):
        label = r"share of the range of $\beta$ that goes if it becomes known"
    if len(shares) > top:
        label += f"\n(the first {top} of {len(shares)})"
    ax = prepare(ax)
    bars = ax.barh(range(len(shown)), shown, height=0.65, color=COLOURS[0])
    ax.bar_label(bars, fmt="{:.0%}", padding=3)
    ax.set_yticks(range(len(shown)), [literal(labels_of(fit).description(n)) for n in shown.index])
    ax.set(xlabel=label, xlim=(0, 1.12 * (shown.max() or 1)))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(False, axis="y")
    mark_unconverged(ax, fit)
    return ax
