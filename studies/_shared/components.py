"""Drawing the components of Pf(θ)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from alrel._arguments import Array
from studies._shared.labels import axis_label


def draw_curve(ax: Axes, table: pd.DataFrame, parameter: str, style: str, label: str) -> None:
    """One parameter's rows of `components()`, in a band of two standard errors."""
    theta, value, std = table.loc[
        table["parameter"] == parameter, ["theta", "value", "std_error"]
    ].T.to_numpy()
    (line,) = ax.plot(theta, value, style, label=f"{label}, ± 2 errors")
    ax.fill_between(
        theta, value - 2 * std, value + 2 * std, color=line.get_color(), alpha=0.2, lw=0
    )
    ax.locator_params(nbins=5)


def draw_surface(
    ax: Axes, example: str, axes: dict[str, Array], values: Array, reach: float
) -> ContourSet:
    """Values on a grid, coloured from −`reach` to `reach`."""
    return _fill(ax, example, axes, values, np.linspace(-reach, reach, 22), "RdBu_r")


def draw_errors(ax: Axes, example: str, axes: dict[str, Array], errors: Array) -> ContourSet:
    return _fill(ax, example, axes, errors, np.linspace(0, errors.max(), 12), "Greys")


def _fill(
    ax: Axes, example: str, axes: dict[str, Array], values: Array, levels: Array, colours: str
) -> ContourSet:
    (first, x), (second, y) = axes.items()
    filled = ax.contourf(x, y, values.T, levels, cmap=colours)
    ax.set(xlabel=axis_label(example, first), ylabel=axis_label(example, second))
    ax.locator_params(nbins=4)
    ax.grid(False)
    return filled


def colour_bar(filled: ContourSet, axes: Axes | Sequence[Axes], label: str) -> None:
    filled.axes.get_figure().colorbar(filled, ax=axes, label=label, ticks=MaxNLocator(5))


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all the panels."""
    entries = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := ax.get_legend():
            legend.remove()
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
