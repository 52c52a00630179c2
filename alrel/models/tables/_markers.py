"""Numbers such as −1 and −999, which scripts write in place of a result when a run crashes."""

import re
import warnings

import numpy as np

from alrel.models.tables._numbers import shortest
from alrel.models.tables._runs import Table

_MARKER = re.compile(r"-1|-?9{2,}(?:\.9+)?|-?1(?:0{3,}|e\+\d+)")
# A marker is at least this many times as frequent as any other result.
_EXCESS = 3


def warn_of_markers(table: Table) -> None:
    distinct = table.rows(np.isin(range(len(table.x)), np.unique(table.x, True, axis=0)[1]))
    for name, column in zip(table.columns or ["g"] * table.y.shape[1], distinct.y.T, strict=True):
        values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(values) <= _EXCESS or counts.max() < _EXCESS * np.sort(counts)[-2]:
            continue
        value = values[counts.argmax()]
        rows = column == value
        # One response may well be 0 in many runs, as a plastic strain is.
        if _MARKER.fullmatch(shortest(value)) or not distinct.y[rows].any():
            message = (
                f"{name} is exactly {value:g} in {rows.sum()} of {len(column)} runs, first in "
                f"{distinct.labels[rows.argmax()]}. They are read as results. If that number marks "
                "a crash, empty those cells, and say with on_error what a crash means."
            )
            warnings.warn(message, UserWarning, stacklevel=2)
            return
