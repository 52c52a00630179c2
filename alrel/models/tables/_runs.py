"""Tables of runs, as people and their spreadsheets save them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from alrel._arguments import Array, is_number
from alrel.models.tables._header import Header, column_names, find_results, fold
from alrel.models.tables._numbers import half_unit, readings, shortest
from alrel.models.tables._sheets import Sheet, UncomputedFormula, frame_sheet, read_sheets

# Words, and the ways in which spreadsheets and C libraries print NaN. "12 kN" and "about 1.5"
# are mistyped results, which must not pass for crashes.
_CRASH = re.compile(
    r"[^\d=][^\d]*|#.*|(?!\w+\W+\d+[.,]\d+$)[^\W\d]{3,}[\s:_-].*|-?nan\(.*|-?1\.#(?:IND|QNAN|SNAN)0*",
    re.IGNORECASE | re.DOTALL,
)
# Neither takes in a spreadsheet's #REF! or #N/A; nor is #3, the number of a run, a comment.
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]|\d+$)")
_WORDS = re.compile(r"[^\W\d].*|[\[(]\D.*|[-%°]+", re.DOTALL)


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
) -> Table:
    """Read a CSV file, an Excel file or a frame.

    The results are g (for a `system`, g1, g2, … if they are there), or else the `responses`, each
    a column `name` or columns `name[0]`, `name[1]`, …. An empty `responses` takes every numeric
    column that is neither an input nor g.
    """
    if isinstance(source, pd.DataFrame):
        if table := _plain_frame(source, inputs, responses, system):
            return table
        sheets: Iterable[Sheet] = [frame_sheet(source)]
    elif isinstance(source, str | PathLike):
        sheets = read_sheets(Path(source).expanduser())
    else:
        raise TypeError(f"A table of runs is a path or a DataFrame, got {type(source).__name__}.")
    sheet, header, results = _locate(sheets, inputs, responses, system)
    rows = _runs(sheet, header, [*header.inputs.values(), *results.values()])
    if responses is not None and not len(responses):
        counts = [sum(_is_numeric(row[i]) for _, row in rows) for i in results.values()]
        results = _without_notes(results, np.array(counts))
    columns = [*header.inputs.items(), *results.items()]
    labels = tuple(f"{sheet.name}, row {number}" for number, _ in rows)
    cells = [[row[place] for _, place in columns] for _, row in rows]
    values, rounding = _numbers(cells, labels, [name for name, _ in columns], len(inputs))
    x, y = values[:, : len(inputs)], values[:, len(inputs) :]
    y[np.isnan(y).any(axis=1)] = np.nan
    if isinstance(source, pd.DataFrame):
        return Table.exact(x, y, tuple(results), labels)
    blank = np.array([all(cell is None for cell in row[len(inputs) :]) for row in cells], bool)
    return Table(x, y, tuple(results), labels, blank, *np.hsplit(rounding, [len(inputs)]))


def _plain_frame(
    frame: pd.DataFrame, inputs: Sequence[str], responses: Sequence[str] | None, system: bool
) -> Table | None:
    """Nothing but numbers, and every input given: millions of cells need not be read one by one."""
    if frame.empty or not all(
        isinstance(t, np.dtype) and t.kind in "fi" for t in set(frame.dtypes)
    ):
        return None
    sheet, header, results = _locate([frame_sheet(frame.iloc[:0])], inputs, responses, system)
    values = frame.to_numpy(dtype=float)
    if responses is not None and not len(responses):
        results = _without_notes(results, (~np.isnan(values[:, [*results.values()]])).sum(axis=0))
    x, y = values[:, [*header.inputs.values()]], values[:, [*results.values()]]
    y[np.isnan(y).any(axis=1)] = np.nan
    labels = tuple(f"{sheet.name}, row {number}" for number in frame.index)
    return Table.exact(x, y, tuple(results), labels) if np.isfinite(x).all() else None


def _locate(
    sheets: Iterable[Sheet], inputs: Sequence[str], responses: Sequence[str] | None, system: bool
) -> tuple[Sheet, Header, dict[str, int]]:
    """The one sheet that holds the runs, its header and the places of its results."""
    wanted, exact = {fold(name) for name in inputs}, {*inputs, *(responses or ())}
    tables, faults = [], []
    for sheet in sheets:
        filled = [i for i, (_, cells) in enumerate(sheet.rows) if any(c is not None for c in cells)]
        if not filled:
            faults.append(((-1, 0), f"{sheet.name} is empty; it needs a header with its columns."))
        for row in filled:
            names = column_names(sheet.rows[row][1], sheet.delimiter).values()
            if row != filled[0] and wanted.isdisjoint(map(fold, names)):
                continue
            header = Header(sheet, row, inputs, set(exact))
            missing = [name for name in inputs if name not in header.inputs]
            results, absent = ({}, []) if missing else find_results(header, responses, system)
            if not (missing := missing or absent):
                tables.append((sheet, header, results))
                break
            message = f"{sheet.name} has no column for {', '.join(missing)}. {header}"
            faults.append(((len(header.inputs), len(names)), message))
        if tables and sheet.delimiter:
            break
    if not tables:
        raise ValueError(max(faults, key=lambda fault: fault[0])[1])
    tables = [table for table in tables if not table[0].hidden] or tables
    if len(tables) > 1:
        tables = [t for t in tables if _runs(t[0], t[1], list(t[2].values()))] or tables[:1]
    if len(tables) > 1:
        raise ValueError(
            f"Several sheets hold runs: {'; '.join(table[0].name for table in tables)}. Gather "
            "them on one, or pass pandas.read_excel(path, sheet_name=...)."
        )
    return tables[0]


def _is_numeric(cell: Any) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else is_number(cell)


def _runs(sheet: Sheet, header: Header, used: list[int]) -> list[tuple[Any, list[Any]]]:
    """The rows below the header, without empty ones, comments, units and repeated headers."""
    if sheet.open_quote:
        raise ValueError(f"{sheet.name}, row {sheet.open_quote}: a quotation mark is not closed.")
    title, width = sheet.rows[header.row][1], max(header.names) + 1
    rows, body = [], sheet.rows[header.row + 1 :]
    for number, cells in body:
        row = cells + [None] * (width - len(cells))
        if cells == title or (sheet.delimiter and _COMMENT.match(row[0] or "")):
            continue
        filled = [row[place] for place in used if row[place] is not None]
        # A remark has one cell of words, and a row of units stands right below the header.
        words = all(isinstance(cell, str) and _WORDS.fullmatch(cell) for cell in filled)
        if words and (len(filled) < min(2, len(header.inputs)) or cells is body[0][1]):
            continue
        if sheet.delimiter:
            beyond = any(_is_numeric(cell) for cell in row[max(width, len(title)) :])
            if beyond or (sheet.delimiter == " " and None in row[:width]):
                raise ValueError(
                    f"{sheet.name}, row {number} has {len(cells)} cells, and the header {width}. "
                    "Give each column a name and a cell; with decimal commas, use semicolons."
                )
        rows.append((number, row))
    return rows


def _without_notes(results: dict[str, int], n_numbers: Array) -> dict[str, int]:
    """A column of notes has numbers in at most half as many rows as the fullest."""
    return dict(
        compress(results.items(), (2 * n_numbers > n_numbers.max()) | (not n_numbers.any()))
    )


def _numbers(
    cells: list[list[Any]], labels: Sequence[str], names: list[str], d: int
) -> tuple[Array, Array]:
    """The cells' values and their rounding. Past the first d columns, a crash is NaN."""
    spelled = {cell: readings(cell) for row in cells for cell in row if isinstance(cell, str)}
    shown = {cell: next(iter(found)) for cell, found in spelled.items() if len(found) == 1}
    by_column = [
        {shown[cell] for cell in column if isinstance(cell, str) and cell in shown}
        for column in zip(*cells, strict=True)
    ]
    # 1,234 is read only if its column, or else the table, has decimal commas and no decimal point.
    marks = [own or set(shown.values()) or {"."} for own in by_column]

    def value(cell: Any, marks: set[str], is_input: bool) -> str:
        if isinstance(cell, UncomputedFormula):
            raise ValueError("its formula has no saved value. Open the file in Excel and save it")
        if isinstance(cell, str) and (found := spelled[cell]):
            mark = min(marks)
            values = set(map(float, found.values()))
            if len(values) > 1 and (len(marks) > 1 or mark not in cell):
                raise ValueError(
                    f"{cell!r} may be {min(values, key=abs):g} or "
                    f"{max(values, key=abs):.0f}. Use one decimal mark throughout, and no "
                    "separator of thousands"
                )
            number = found.get(mark, next(iter(found.values())))
        elif is_number(cell) or isinstance(cell, Decimal):
            number = shortest(cell)
        elif cell is None or (isinstance(cell, str) and _CRASH.fullmatch(cell)):
            number = "nan"
        else:
            raise ValueError(f"{cell!r} is not a number")
        if is_input and not np.isfinite(float(number)):
            raise ValueError("it is empty" if cell is None else f"{cell!r} is not a finite number")
        return number

    values, rounding = np.empty((2, len(cells), len(names)))
    for i, row in enumerate(cells):
        for j, cell in enumerate(row):
            try:
                literal = value(cell, marks[j], j < d)
            except ValueError as error:
                raise ValueError(f"{labels[i]}, column {names[j]}: {error}.") from None
            values[i, j], rounding[i, j] = float(literal), half_unit(literal)
    return values, rounding
