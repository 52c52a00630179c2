"""Finding the sheet that holds the runs, and its header."""

from collections.abc import Iterable, Sequence
from typing import Any

from alrel.models.tables._header import Header, column_names, find_results, fold
from alrel.models.tables._numbers import is_numeric
from alrel.models.tables._rows import find_runs
from alrel.models.tables._sheets import DEEPEST_HEADER, Sheet

Located = tuple[Sheet, Header, dict[str, int]]
# How much a row looks like the header, and what it lacks.
Fault = tuple[tuple[int, ...], str]


def locate(
    sheets: Iterable[Sheet], inputs: Sequence[str], responses: Sequence[str] | None, system: bool
) -> Located:
    """The one sheet that holds the runs, its header and the places of its results."""
    tables, faults = [], list[Fault]()
    for sheet in sheets:
        if table := _search(sheet, inputs, responses, system, faults):
            if sheet.whole:
                _, header, results = table
                return sheet.whole(sheet.rows[header.row][0]), header, results
            tables.append(table)
    if not tables:
        raise ValueError(max(faults, key=lambda fault: fault[0])[1])
    tables = [table for table in tables if not table[0].hidden] or tables
    if len(tables) > 1:
        filled = [t for t in tables if find_runs(t[0], t[1], list(t[2].values())).numbers]
        tables = filled or tables[:1]
    if len(tables) > 1:
        raise ValueError(
            f"Several sheets hold runs: {'; '.join(table[0].name for table in tables)}. Gather "
            "them on one, or pass pandas.read_excel(path, sheet_name=...)."
        )
    return tables[0]


def _search(
    sheet: Sheet,
    inputs: Sequence[str],
    responses: Sequence[str] | None,
    system: bool,
    faults: list[Fault],
) -> Located | None:
    """The last full header above the first run: a comment further up may name the columns too."""
    wanted, exact = {fold(name) for name in inputs}, {*inputs, *(responses or ())}
    known = wanted | {fold(name) for name in responses or ("g",)}
    rows, table = [cells for _, cells in sheet.rows[:DEEPEST_HEADER]], None
    if not rows:
        faults.append(((-1,), f"{sheet.name} is empty; it needs a header with its columns."))
    first_run = next((i for i, cells in enumerate(rows) if i and _is_run(cells)), len(rows))
    for row, cells in enumerate(rows):
        if table and (row >= first_run or any(map(is_numeric, cells))):
            break
        names = list(column_names(cells, sheet.delimiter).values())
        if row >= first_run and wanted.isdisjoint(map(fold, names)):
            continue
        header = Header(sheet, row, inputs, set(exact))
        missing = [name for name in inputs if name not in header.inputs]
        results, absent = ({}, []) if missing else find_results(header, responses, system)
        if not (missing := missing or absent):
            table = sheet, header, results
            continue
        run = next((later for later in rows[row + 1 : row + 9] if _is_run(later)), [])
        likeness = (
            bool(run) and _length(run) == max(header.names, default=-1) + 1,
            len(known.intersection(map(fold, names))),
            not _is_remark(cells),
            -max((len(name.split()) for name in names), default=0),
            len(names),
        )
        faults.append((likeness, f"{sheet.name} has no column for {', '.join(missing)}. {header}"))
    return table


def _is_remark(cells: list[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith(("#", "%"))


def _is_run(cells: list[Any]) -> bool:
    return not _is_remark(cells) and sum(map(is_numeric, cells)) > 1


def _length(cells: list[Any]) -> int:
    return max(i for i, cell in enumerate(cells) if cell is not None) + 1
