"""Which rows below a header are runs, and whether their cells stand under the right names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from alrel.models.tables._header import Header
from alrel.models.tables._numbers import is_numeric
from alrel.models.tables._sheets import Sheet

# A spreadsheet's error in any language, such as #REF! or #NV, or the number of a run.
_NO_COMMENT = re.compile(r"#\d+|#[¡¿]?[^\W\d][^\sa-z]*")
_WORDS = re.compile(r"[^\W\d].*|[\[(]\D.*|[-%°]+", re.DOTALL)
_WHOLE = re.compile(r"[+-]?\d+")
_DIGITS = re.compile(r"\d+|\d{3}\.\d*")


@dataclass
class Rows:
    """The runs' cells and row numbers, and the rows to warn of."""

    numbers: list[Any] = field(default_factory=list)
    cells: list[list[Any]] = field(default_factory=list)
    commented: list[Any] = field(default_factory=list)
    overlong: list[Any] = field(default_factory=list)


def find_runs(sheet: Sheet, header: Header, used: Sequence[int]) -> Rows:
    """The rows below the header, without comments, remarks, units and repeated headers."""
    if sheet.open_quote:
        raise ValueError(f"{sheet.name}, row {sheet.open_quote}: a quotation mark is not closed.")
    title, width, found = sheet.rows[header.row][1], header.width, Rows()
    for place, (number, cells) in enumerate(sheet.rows[header.row + 1 :]):
        if cells == title:
            continue
        if sheet.delimiter and _is_comment(cells):
            if sum(map(is_numeric, cells)) >= max(len(used) - 1, 2):
                found.commented.append(number)
            continue
        row = cells + [None] * (width - len(cells))
        filled = [row[column] for column in used if row[column] is not None]
        # A remark has one cell of words, and a row of units stands right below the header.
        if (len(filled) < min(2, len(header.inputs)) or not place) and all(
            isinstance(cell, str) and _WORDS.fullmatch(cell) for cell in filled
        ):
            continue
        if sheet.delimiter and len(cells) != width:
            beyond = [cell for cell in cells[width:] if cell is not None]
            if any(map(is_numeric, beyond)) or (sheet.delimiter == " " and len(cells) < width):
                raise ValueError(
                    f"{sheet.name}, row {number} has {len(cells)} cells, and the header {width}. "
                    "Give each column a name and a cell; with decimal commas, use semicolons."
                )
            if beyond:
                found.overlong.append(number)
        found.numbers.append(number)
        found.cells.append(row)
    return found


def _is_comment(cells: list[Any]) -> bool:
    first = cells[0] or ""
    if not first.startswith("#"):
        return False
    if set(first) == {"#"}:  # many of them are a number that was too wide for its cell
        return len(first) < 3 or not any(map(is_numeric, cells))
    return not (any(cells[1:]) and _NO_COMMENT.fullmatch(first))


def check_split_numbers(sheet: Sheet, header: Header, rows: Rows, used: Sequence[int]) -> None:
    """Refuse 4,5 between commas: it pushes a number into a column that otherwise has none."""
    if sheet.delimiter not in (",", " "):
        return

    def count(column: int, test: Callable[[Any], bool]) -> int:
        return sum(test(row[column]) for row in rows.cells)

    n, others = len(rows.cells), {*range(min(used), header.width)} - {*used}
    spare = [c for c in others if 0 < 2 * count(c, is_numeric) <= n]
    if not spare:
        return
    with_points = {c for c in used if 2 * count(c, lambda cell: "." in (cell or "")) >= n}
    for number, row in zip(rows.numbers, rows.cells, strict=True):
        stray = max((column for column in spare if is_numeric(row[column])), default=0)
        for column, (whole, rest) in enumerate(pairwise(row[: stray + 1])):
            is_split = _WHOLE.fullmatch(whole or "") and _DIGITS.fullmatch(rest or "")
            if is_split and column in with_points:
                raise ValueError(
                    f"{sheet.name}, row {number}, column {header.names[column]}: "
                    f"'{whole}{sheet.delimiter}{rest}' may be one number or two cells. Write "
                    "numbers with a decimal point, and no separator of thousands."
                )
