"""Rows that hold the mean, the extremes or the total of the runs above them.

They are told by their values, so their labels may be in any language.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel.models.tables._cells import Cells
from alrel.models.tables._numbers import is_numeric

_LONGEST_FOOTER, _MOST_FOOTERS = 12, 50
# A row without a label is a summary only if a run would match so well less often than this.
_CHANCE = 1e-4


def odd_labels(rows: list[list[Any]], columns: Sequence[int]) -> Array:
    """The rows with text unlike the rest of one of these columns, as "mean" below 1, 2, 3."""
    odd = np.zeros(len(rows), dtype=bool)
    for column in columns if rows else ():
        kinds = [_kind(row[column]) for row in rows]
        counts = Counter(kinds)
        # A short table may have more rows of statistics than runs.
        usual = kinds[0] if counts[kinds[0]] > 2 else counts.most_common(1)[0][0]
        odd |= [kind != usual and kind in ("word", "name") for kind in kinds]
    return odd


def _kind(cell: Any) -> str:
    if cell is None:
        return "empty"
    if not isinstance(cell, str) or is_numeric(cell):
        return "number"
    return "name" if re.search(r"\d", cell) else "word"


def find_summaries(cells: Cells, labelled: Array, *, needs_label: bool) -> Array:
    """Runs may have been added below a footer, so one may start at any labelled row."""
    n = len(labelled)
    found = np.zeros(n, dtype=bool)
    last = () if needs_label else range(n)[-_LONGEST_FOOTER:]
    for start in sorted({*np.flatnonzero(labelled)[-_MOST_FOOTERS:], *last}):
        if start < 2 or found[start]:
            continue
        above = np.flatnonzero(~found[:start])
        columns = [column[np.isfinite(column)] for column in cells.values[above].T]
        statistics = np.transpose([_statistics(column) for column in columns])
        # The statistics may be those of the runs before they were rounded.
        slack = np.median(cells.rounding[above], axis=0) + 1e-12 * np.abs(statistics)
        slack[0] *= np.sqrt(len(above))
        for row in range(start, min(start + _LONGEST_FOOTER, n)):
            values, tolerance = cells.values[row], cells.rounding[row] + slack
            matches = (np.abs(values - statistics) <= tolerance)[:, np.isfinite(values)]
            if labelled[row]:  # below a summary, it may be a statistic that is not known here
                found[row] = row > start or (matches.size and matches.any(axis=0).all())
            elif not needs_label and matches.all(axis=1).any():
                found[row] = _chance(values, tolerance[-1], columns) < _CHANCE
            if not found[row]:
                break
    return found


def _statistics(x: Array) -> list[float]:
    """The sum comes first."""
    x = x if len(x) > 1 else np.full(2, np.nan)
    with np.errstate(all="ignore"):
        return [x.sum(), len(x), x.std(ddof=1), x.std(), x.min(), x.max(), np.median(x), x.mean()]


def _chance(values: Array, tolerance: Array, columns: list[Array]) -> float:
    """Coarse digits match anything, and so do the levels of a grid."""
    chance = 1.0
    for value, width, column in zip(values, tolerance, columns, strict=True):
        if np.isfinite(value) and len(column) > 2 and (spread := np.ptp(column)):
            repeats = np.count_nonzero(column == value) - 1
            chance *= min(max(4 * width / spread, repeats / len(column)), 1)
    return chance
