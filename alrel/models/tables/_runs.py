"""Tables of runs, as people and their spreadsheets save them."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from alrel._arguments import MOST_LISTED, Array
from alrel._limits import EARLIER_RUNS
from alrel.models.tables._cells import read_cells
from alrel.models.tables._defaults import check_defaults, find_defaults
from alrel.models.tables._locate import locate
from alrel.models.tables._numbers import is_numeric
from alrel.models.tables._rows import check_split_numbers, find_runs
from alrel.models.tables._sheets import Sheet, frame_sheet, read_sheets
from alrel.models.tables._summaries import find_summaries, odd_labels


@dataclass(frozen=True)
class Table:
    """Runs: inputs `x` (n, d) and results `y` (n, m), whose columns are named by `columns`.

    A crash is a row of NaN in `y`. `blank` marks those of them for which a file gives no result at
    all, and `labels` says where each row stands, for messages. `x_rounding` and `y_rounding` hold
    half a unit of each cell's last digit in a file, and 0 for an exact source such as a frame.
    """

    x: Array
    y: Array
    columns: tuple[str, ...]
    labels: tuple[str, ...]
    blank: Array
    x_rounding: Array
    y_rounding: Array

    @classmethod
    def exact(cls, x: Array, y: Array, columns: tuple[str, ...], labels: tuple[str, ...]) -> Self:
        blank = np.zeros(len(x), dtype=bool)
        return cls(x, y, columns, labels, blank, np.zeros(x.shape), np.zeros(y.shape))

    def rows(self, kept: Array) -> Self:
        """The runs that a mask marks."""
        return type(self)(
            self.x[kept],
            self.y[kept],
            self.columns,
            tuple(compress(self.labels, kept)),
            self.blank[kept],
            self.x_rounding[kept],
            self.y_rounding[kept],
        )


def read_runs(
    source: str | PathLike[str] | pd.DataFrame,
    inputs: Sequence[str],
    responses: Sequence[str] | None = None,
    system: bool = False,
    defaults: Mapping[str, float] | None = None,
) -> Table:
    """Read a CSV file, an Excel file or a frame.

    The results are g (for a `system`, g1, g2, … if they are there), or else the `responses`, each
    a column `name` or columns `name[0]`, `name[1]`, …. An empty `responses` takes every numeric
    column that is neither an input nor g. A column for one of the `defaults` must hold its value.
    """
    defaults = defaults or {}
    if isinstance(source, pd.DataFrame):
        if table := _plain_frame(source, inputs, responses, system, defaults):
            return table
        sheets: Iterable[Sheet] = [frame_sheet(source)]
    elif isinstance(source, str | PathLike):
        sheets = read_sheets(Path(source).expanduser())
    else:
        raise TypeError(f"A table of runs is a path or a DataFrame, got {type(source).__name__}.")
    sheet, header, results = locate(sheets, inputs, responses, system)
    rows = find_runs(sheet, header, [*header.inputs.values(), *results.values()])
    EARLIER_RUNS.check(len(rows.cells))
    if responses is not None and not len(responses):
        counts = [sum(is_numeric(row[i]) for row in rows.cells) for i in results.values()]
        results = _without_notes(results, np.array(counts))
    used, d = [*header.inputs.values(), *results.values()], len(inputs)
    check_split_numbers(sheet, header, rows, used)
    texts = [[row[place] for place in used] for row in rows.cells]
    cells = read_cells(texts, [*header.inputs, *results], d)

    is_frame = isinstance(source, pd.DataFrame)
    leading = {*range(min(used) + 1)} - {*results.values()}
    labelled = odd_labels(rows.cells, sorted(leading))
    summaries = find_summaries(cells, labelled, needs_label=is_frame)
    labels = tuple(f"{sheet.name}, row {number}" for number in rows.numbers)
    for row in (row for row in cells.faults if not summaries[row]):
        raise ValueError(f"{labels[row]}, {cells.faults[row]}.")
    if fixed := find_defaults(header, results, defaults):
        runs = compress(rows.cells, ~summaries)
        given = read_cells([[row[place] for place in fixed.values()] for row in runs], [*fixed], 0)
        rounding = 0.0 if is_frame else given.rounding
        check_defaults(defaults, [*fixed], given.values, rounding, [*compress(labels, ~summaries)])
    trailing = np.logical_and.accumulate((labelled | summaries)[::-1])[::-1] & ~summaries
    for numbers, what in (
        (rows.commented, "left out as a comment, though it holds numbers as a run does"),
        (rows.overlong, "more cells than the header. The surplus is ignored; check the columns"),
        ([*compress(rows.numbers, summaries)], "left out as a statistic of the runs above"),
        ([*compress(rows.numbers, trailing)], "read as a run, though labelled unlike the others"),
    ):
        if numbers:
            where = ", ".join(map(str, numbers[:MOST_LISTED])) + ", …" * (
                len(numbers) > MOST_LISTED
            )
            warnings.warn(f"{sheet.name}, row {where}: {what}.", UserWarning, stacklevel=2)

    x, y = np.hsplit(cells.values, [d])
    y[np.isnan(y).any(axis=1)] = np.nan
    if is_frame:
        return Table.exact(x, y, tuple(results), labels).rows(~summaries)
    blank = np.array([all(cell is None for cell in row[d:]) for row in texts], bool)
    table = Table(x, y, tuple(results), labels, blank, *np.hsplit(cells.rounding, [d]))
    return table.rows(~summaries)


def _plain_frame(
    frame: pd.DataFrame,
    inputs: Sequence[str],
    responses: Sequence[str] | None,
    system: bool,
    defaults: Mapping[str, float],
) -> Table | None:
    """Nothing but numbers, and every input given: millions of cells need not be read one by one."""
    kinds = {*frame.dtypes, frame.index.dtype}
    if frame.empty or not all(isinstance(t, np.dtype) and t.kind in "fi" for t in kinds):
        return None
    sheet, header, results = locate([frame_sheet(frame.iloc[:0])], inputs, responses, system)
    values = np.column_stack([frame.index, frame.to_numpy(dtype=float)])
    if responses is not None and not len(responses):
        results = _without_notes(results, (~np.isnan(values[:, [*results.values()]])).sum(axis=0))
    x, y = values[:, [*header.inputs.values()]], values[:, [*results.values()]]
    y[np.isnan(y).any(axis=1)] = np.nan
    labels = tuple(f"{sheet.name}, row {number}" for number in frame.index)
    fixed = find_defaults(header, results, defaults)
    check_defaults(defaults, [*fixed], values[:, [*fixed.values()]], 0.0, labels)
    return Table.exact(x, y, tuple(results), labels) if np.isfinite(x).all() else None


def _without_notes(results: dict[str, int], n_numbers: Array) -> dict[str, int]:
    """A column of notes has numbers in at most half as many rows as the fullest."""
    return dict(
        compress(results.items(), (2 * n_numbers > n_numbers.max()) | (not n_numbers.any()))
    )
