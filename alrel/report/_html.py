"""The pieces of a page. Each takes plain text and escapes it, and returns markup."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from html import escape
from io import BytesIO
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

# So many columns of numbers fit across a sheet of paper. A wider table goes on below.
_COLUMNS_ACROSS = 8
_MOST_COLUMNS = 4 * _COLUMNS_ACROSS
# A table with no more rows is not split between two sheets.
_UNBROKEN_ROWS = 15
_FIGURE_WIDTH = 6.4
# Whatever style the user plots in; and text stays text, for the browser to set in any script.
_PLOT_STYLE: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}]


def number(value: Any, digits: int = 4) -> str:
    """As plain text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    if not np.isfinite(value := float(value) + 0):  # −0 prints as 0
        return "–" if np.isnan(value) else "∞" if value > 0 else "-∞"
    if value and not 1e-3 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def probability(value: float) -> str:
    return number(value, 3)


def percent(share: float) -> str:
    return f"{share:.1%}" if np.isfinite(share) else "–"


def tag(name: str, text: object, kind: str = "") -> str:
    return wrap(name, [escape(str(text))], kind)


def wrap(name: str, parts: Iterable[str], kind: str = "") -> str:
    """Around markup."""
    opening = f'<{name} class="{kind}">' if kind else f"<{name}>"
    return f"{opening}{''.join(parts)}</{name}>"


def paragraph(text: str) -> str:
    return tag("p", text)


def section(heading: str, parts: Iterable[str]) -> str:
    """Nothing, if it has no parts."""
    body = "\n".join(part for part in parts if part)
    return body and wrap("section", [tag("h2", heading), "\n", body])


def facts(rows: Sequence[tuple[str, str]], most_rows: int = 60) -> str:
    """A table of names and texts."""
    lines = [wrap("tr", [tag("th", name), tag("td", text)]) for name, text in rows[:most_rows]]
    return (wrap("table", lines, "facts") if rows else "") + _cut(most_rows, len(rows), "rows")


def texts(frame: pd.DataFrame, most_rows: int) -> str:
    """A table of texts, with headings."""
    head = wrap("tr", [tag("th", name) for name in (frame.index.name, *frame.columns)])
    rows = [
        wrap("tr", [tag("th", name), *(tag("td", cell) for cell in cells)])
        for name, *cells in frame.iloc[:most_rows].itertuples(name=None)
    ]
    kind = "texts" if len(rows) > _UNBROKEN_ROWS else "texts whole"
    markup = wrap("table", [wrap("thead", [head]), wrap("tbody", rows)], kind)
    return markup + _cut(most_rows, len(frame), "rows")


def table(frame: pd.DataFrame, most_rows: int = 40, digits: int = 4) -> str:
    parts, shown = [], frame.iloc[:most_rows]
    if frame.shape[1] > _MOST_COLUMNS:  # results stand last
        shown = shown.iloc[:, np.r_[: _MOST_COLUMNS - _COLUMNS_ACROSS, -_COLUMNS_ACROSS:0]]
    for start in range(0, shown.shape[1], _COLUMNS_ACROSS):
        block = shown.iloc[:, start : start + _COLUMNS_ACROSS]
        head = wrap("tr", [tag("th", name) for name in (block.index.name or "", *block.columns)])
        rows = [
            wrap("tr", [tag("th", name), *(tag("td", number(cell, digits)) for cell in cells)])
            for name, *cells in block.itertuples(name=None)
        ]
        markup = wrap("table", [wrap("thead", [head]), wrap("tbody", rows)], "numbers")
        parts.append(wrap("div", [markup], "wide" if len(rows) > _UNBROKEN_ROWS else "wide whole"))
    cuts = _cut(most_rows, len(frame), "rows"), _cut(_MOST_COLUMNS, frame.shape[1], "columns")
    return "\n".join(parts) + "".join(cuts)


def _cut(most: int, count: int, what: str) -> str:
    return tag("p", f"Only {most} of the {count} {what} are shown.", "note") * (count > most)


def figure(plot: Callable[..., Any], caption: str, height: float = 3.2) -> str:
    """`plot` takes `ax=`."""
    return panels([plot], caption, height)


def panels(plots: Sequence[Callable[..., Any]], caption: str, height: float) -> str:
    """Two to a row of this height. The figure is none of pyplot's, so no window opens."""
    n_columns, n_rows = min(len(plots), 2), (len(plots) + 1) // 2
    image = BytesIO()
    with style.context(_PLOT_STYLE):
        drawing = Figure((_FIGURE_WIDTH, height * n_rows), layout="constrained")
        for place, plot in enumerate(plots, start=1):
            plot(ax=drawing.add_subplot(n_rows, n_columns, place))
        drawing.savefig(image, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
    picture = f'<img alt="{escape(caption)}" src="{source}">'
    return wrap("figure", [picture, tag("figcaption", caption)])
