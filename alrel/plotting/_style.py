"""The one look of all plots."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from alrel._labels import Labels

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINE_STYLES = ("-", "--", "-.", ":")
BAND_OPACITY = 0.2
PF_LABEL = "failure probability $P_f$"
UNCONVERGED = "NOT CONVERGED"


def prepare(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        ax = plt.subplots(figsize=(6, 4), layout="constrained")[1]
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def next_colour(ax: Axes) -> str:
    """A colour that no labelled line on these axes has yet, so that plots can be overlaid."""
    taken = [line.get_color() for line in ax.get_lines()]
    return min(COLOURS, key=taken.count)


def literal(text: object) -> str:
    """A user's name as a label: Matplotlib must not read its dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def labels_of(fit: Any) -> Labels:
    return fit._statement.labels


def mark_unconverged(ax: Axes, *fits: object) -> None:
    """Stamp the axes, once, if any of these fits has not converged."""
    is_marked = any(text.get_text() == UNCONVERGED for text in ax.texts)
    if not (is_marked or all(getattr(fit, "converged_", True) for fit in fits)):
        box = {"facecolor": "white", "edgecolor": COLOURS[1], "alpha": 0.8}
        style: dict[str, Any] = {"color": COLOURS[1], "weight": "bold", "bbox": box, "zorder": 10}
        ax.text(0.5, 0.96, UNCONVERGED, ha="center", va="top", transform=ax.transAxes, **style)
