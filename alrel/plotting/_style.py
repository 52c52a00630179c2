"""The one look of all plots."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINE_STYLES = ("-", "--", "-.", ":")
BAND_OPACITY = 0.2
PF_LABEL = "failure probability $P_f$"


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
