"""The parity plot: how well the surrogate predicts runs that it has not seen."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import check_choice
from alrel.plotting._style import COLOURS, labels_of, literal, mark_unconverged, prepare

_MOST_OUTPUTS = 6
_MARKERS = "os^Dvp"


def plot_validation(fit: Any, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each run's result against its prediction from the other runs, with the 95% band.

    Parameters
    ----------
    fit : fitted active estimator, or a method that wraps one
    output : str, optional
        A row of `validation_`. By default, the six that are predicted worst, each in its own
        standard deviations; a single output keeps its unit.
    ax : Axes, optional
    """
    check_is_fitted(fit)
    active = getattr(fit, "estimator_", fit)
    if not hasattr(type(active), "validation_"):
        raise TypeError(f"{type(active).__name__} has no surrogate to validate.")
    if not hasattr(active, "emulator_"):
        raise ValueError("No run has finished yet, so there is nothing to validate.")
    q2, labels = active.validation_["q2"], labels_of(fit)
    names = list(q2.index[q2.index.isin(q2.sort_values().index[:_MOST_OUTPUTS])])
    if output is not None:
        names = [check_choice("output", output, list(q2.index))]

    ax, shown = prepare(ax), []
    for name, colour, marker in zip(names, cycle(COLOURS), cycle(_MARKERS)):
        runs = active._left_out[name]
        runs = runs[np.isfinite(runs["observed"])]
        if len(names) > 1:
            runs = (runs - runs["observed"].mean()) / (runs["observed"].std() or 1.0)
        label = f"$Q^2$ = {q2[name]:.4f}"
        if len(names) > 1:
            label = f"{literal(labels.description(name))}, {label}"
        ax.vlines(runs["observed"], runs["low"], runs["high"], color=colour, alpha=0.5, lw=1)
        ax.plot(runs["observed"], runs["predicted"], marker, color=colour, ms=3.5, label=label)
        shown += [*runs["observed"], *runs["predicted"]]
    # A wide band must not set the scale.
    finite = np.array(shown)[np.isfinite(shown)]
    if len(finite) and (margin := 0.06 * np.ptp(finite)):
        ends = finite.min() - margin, finite.max() + margin
        ax.plot(ends, ends, color="0.4", lw=0.8, zorder=1)
        ax.set(xlim=ends, ylim=ends)
    what = literal(labels.axis(names[0])) if len(names) == 1 else "output (standard deviations)"
    ax.set(xlabel=f"{what}, as run", ylabel="predicted from the other runs")
    title = f"the worst {len(names)} of {len(q2)}" if 1 < len(names) < len(q2) else None
    ax.legend(loc="upper left", fontsize="small", title=title, title_fontsize="small")
    mark_unconverged(ax, fit)
    return ax
