"""How the errors of several methods fall with their calls."""

from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from alrel._arguments import Array
from alrel.plotting._style import BAND_OPACITY, COLOURS, LINE_STYLES, PF_LABEL, literal, prepare

_MOST_COLUMNS = 3
# Beyond this ratio of the most calls to the fewest, their axis is logarithmic.
_WIDE_RANGE = 30
# A logarithmic axis cannot show an exact answer.
_LEAST_ERROR = 1e-6


def plot_convergence(rows: pd.DataFrame, *, ax: Any = None) -> Any:
    """Each method's median error against its calls, in the band of its quartiles over the seeds.

    A fit that has stopped keeps its last answer, and a dot marks the medians of the final calls
    and errors. A fit with no history gives only its final answer. A problem with no reference
    shows Pf, or its upper bound, in place of the error.

    Parameters
    ----------
    rows : DataFrame
        From ``compare(..., each=True)``, or any selection of its rows.
    ax : Axes or array of Axes, optional
        One for each problem.

    Returns
    -------
    Axes, or for several problems an array with a panel for each
    """
    if not (isinstance(rows, pd.DataFrame) and {"method", "crash", "history"} <= set(rows)):
        raise TypeError("rows must be the table of compare(..., each=True), with its histories.")
    if not (rows["crash"] == "").any():
        raise ValueError("rows holds no fit that finished.")
    panels = list(rows.groupby("problem", sort=False)) if "problem" in rows else [("", rows)]
    axes = _new_axes(len(panels)) if ax is None else np.ravel(ax)
    if len(axes) != len(panels):
        raise ValueError(f"ax must hold an Axes for each of the {len(panels)} problems.")
    methods, lines = list(dict.fromkeys(rows["method"])), dict[Any, Any]()
    for place, (panel, (name, fits)) in enumerate(zip(axes, panels, strict=True)):
        lines |= _draw_panel(prepare(panel), fits, methods)
        has_letter = 1 < len(panels) <= len(ascii_lowercase)
        letter = f"({ascii_lowercase[place]}) " if has_letter else ""
        n_crashed = (fits["crash"] != "").sum()
        crashed = f" ({n_crashed} of {len(fits)} fits crashed)" if n_crashed else ""
        panel.set_title(f"{letter}{literal(name)}{crashed}".strip(), loc="left")
    shown = [method for method in methods if method in lines]
    entries = [lines[method] for method in shown], ["method"] * len(shown)
    title = "median and quartiles"
    if ax is None and len(axes) > 1:
        below = {"loc": "outside lower center", "ncols": min(len(shown), 6), "frameon": False}
        legend = axes[0].figure.legend(*entries, title=title, **below)
    else:
        legend = axes[0].legend(*entries, title=title)
    # Before 3.10, Matplotlib drops a label that begins with an underscore.
    for text, method in zip(legend.get_texts(), shown, strict=True):
        text.set_text(literal(method))
    return axes if len(axes) > 1 else axes[0]


def _new_axes(count: int) -> Array:
    if count == 1:
        return np.array([prepare(None)])
    n_columns = 2 if count == 4 else min(count, _MOST_COLUMNS)
    n_rows = -(-count // n_columns)
    figure = plt.figure(figsize=(3.2 * n_columns, 2.7 * n_rows + 0.6), layout="constrained")
    return np.array([figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)])


def _draw_panel(ax: Axes, fits: pd.DataFrame, methods: list[Any]) -> dict[Any, Any]:
    """Returns each method's line. A method has the same colour in every panel."""
    lines, spent = {}, []
    for method, own in fits[fits["crash"] == ""].groupby("method", sort=False):
        curves = [_curve(fit) for _, fit in own.iterrows()]
        steps = pd.concat(curves, axis=1).sort_index().ffill()
        # A median of only the fits that answer first would not be the method's.
        steps = steps.loc[max(curve.index[0] for curve in curves) :].dropna(how="all")
        low, median, high = steps.quantile([0.25, 0.5, 0.75], axis=1).to_numpy()
        place = methods.index(method)
        colour, style = COLOURS[place % len(COLOURS)], LINE_STYLES[place % len(LINE_STYLES)]
        (lines[method],) = ax.plot(steps.index, median, style, color=colour, label=literal(method))
        ax.fill_between(steps.index, low, high, color=colour, alpha=BAND_OPACITY / 2, linewidth=0)
        ax.scatter(
            own["n_calls"].median(), steps.tail(1).median(axis=None), 16, color=colour, zorder=3
        )
        spent += [*steps.index, own["n_calls"].median()]
    label = PF_LABEL if "pf" in fits and fits["pf"].notna().any() else "upper bound on $P_f$"
    has_reference = fits.filter(like="reference").notna().any(axis=None)
    ax.set(xlabel="model calls", ylabel="relative error" if has_reference else label)
    if any((np.asarray(line.get_ydata()) > 0).any() for line in lines.values()):
        ax.set_yscale("log")
    if spent and max(spent) > _WIDE_RANGE * min(spent) > 0:
        ax.set_xscale("log")
    return lines


def _curve(fit: pd.Series) -> pd.Series:
    """The error after each number of calls, or with no reference the answer."""
    answers = ["pf"] if "lower" not in fit.dropna() else ["lower", "upper"]
    steps = fit.reindex(["n_calls", *answers]).astype(float).to_frame().T
    history = fit["history"]
    # A history without `cov`, as of a double loop, lists analyses and not estimates of the answer.
    if isinstance(history, pd.DataFrame) and {"n_calls", "cov", *answers} <= set(history):
        steps = pd.concat([history[steps.columns].dropna(), steps])
    steps = steps.drop_duplicates("n_calls", keep="last").set_index("n_calls")
    truth = fit.filter(like="reference").dropna().to_numpy(dtype=float)
    if not len(truth):
        return steps[answers[-1]]
    errors = np.abs(steps.to_numpy() / truth - 1).max(axis=1)
    return pd.Series(np.maximum(errors, _LEAST_ERROR), steps.index)
