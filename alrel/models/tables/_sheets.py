"""Text files, workbooks and frames as rows of cells."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import pandas as pd

from alrel._limits import EARLIER_RUNS

# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each delimiter is tried in turn, and a wrong one must not cost a pass over every run.
DEEPEST_HEADER = 5000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


class UncomputedFormula:
    """A workbook's formula whose value was never saved."""


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, by number. A cell is None, trimmed text or any object."""

    name: str
    rows: list[tuple[Any, list[Any]]]
    delimiter: str | None = None
    hidden: bool = False
    open_quote: int | None = None
    # If `rows` are only the first of a text, this splits all of it, given the header's line.
    whole: Callable[[int], "Sheet"] | None = None


def read_sheets(path: Path) -> Iterator[Sheet]:
    """A workbook's sheets, or a text file as each delimiter would split it."""
    data = path.read_bytes()
    if data.startswith(_OLD_EXCEL):
        raise ValueError(f"{path.name} is an old or encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(_ZIP):
        yield from _workbook(path.name, data)
    else:
        text = _decode(data)
        for delimiter in ",;\t| ":
            top = _split(path.name, text, delimiter, DEEPEST_HEADER)
            yield replace(top, whole=partial(_split_all, path.name, text, delimiter))


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy()
    # The index is a first column without a name, as it is in a file.
    rows = [(i, [i, *map(_trim, row)]) for i, row in zip(frame.index, cells, strict=True)]
    header = [None, *(_trim(str(name)) for name in frame.columns)]
    return Sheet("the table", [("header", header), *rows])


def _trim(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip(" \x1a").strip() or None


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only fail to match a name.
        return data.decode("cp1252", "replace")


def _split_all(name: str, text: str, delimiter: str, header_line: int) -> Sheet:
    """Too many runs are refused first: counting lines is far quicker than splitting them."""
    with_number = re.compile(rf'(?![#%])(?:.*?{re.escape(delimiter)})??[\s"]*[+-]?[.,]?\d')
    lines = text.splitlines()[header_line:]
    if len(lines) > EARLIER_RUNS.most:
        EARLIER_RUNS.check(sum(1 for line in lines if with_number.match(line)))
    return _split(name, text, delimiter)


def _split(name: str, text: str, delimiter: str, most: int | None = None) -> Sheet:
    if delimiter == " ":
        text = text.replace("\t", " ")
    # The added empty line ends up inside a cell only if a quotation mark is left open.
    lines = io.StringIO(text + "\n\n", newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, line, cells = [], 1, []
    try:
        for cells in reader:
            trimmed = [*map(_trim, cells)]
            if delimiter == " " and trimmed and trimmed[-1] is None:  # blanks end the line
                trimmed.pop()
            if any(trimmed):
                rows.append((line, trimmed))
            if len(rows) == most:
                return Sheet(name, rows, delimiter)
            start, line = line, reader.line_num + 1
    except csv.Error:
        return Sheet(name, rows, delimiter, open_quote=line)
    return Sheet(name, rows, delimiter, open_quote=start if cells else None)


def _workbook(name: str, data: bytes) -> list[Sheet]:
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        message = f"Reading {name} needs openpyxl: pip install 'alrel[excel]', or save it as CSV."
        raise ImportError(message) from error
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions that saving would lose, and nothing is saved.
            warnings.simplefilter("ignore", UserWarning)
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=b).worksheets
                for b in (True, False)
            )
            is_stale = _awaits_calculation(data)
            return [
                Sheet(
                    name if len(values) == 1 else f"{name}, sheet {sheet.title!r}",
                    _worksheet(sheet, typed, is_stale),
                    hidden=sheet.sheet_state != "visible",
                )
                for sheet, typed in zip(values, formulas, strict=True)
            ]
    except Exception as error:
        message = f"{name} cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        raise ValueError(message) from error


def _awaits_calculation(data: bytes) -> bool:
    """Libraries that cannot compute formulas set this flag. openpyxl reports it when absent too."""
    with ZipFile(io.BytesIO(data)) as archive:
        parts = [archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml")]
    return any(re.search(rb"fullCalcOnLoad=.(?:1|true)", part) for part in parts)


def _worksheet(saved: Any, typed: Any, is_stale: bool) -> list[tuple[Any, list[Any]]]:
    # The stated size may be wrong, and takes in cells that are only formatted.
    saved.reset_dimensions()
    typed.reset_dimensions()
    rows, formulas = {}, set[tuple[int, int]]()
    for number, row in enumerate(typed.rows, start=1):
        if row and _is_filled(cells := [_trim(cell.value) for cell in row]):
            rows[number] = cells
            formulas.update((number, j) for j, cell in enumerate(row) if cell.data_type == "f")
    results = {
        (number, j): cell
        for number, row in enumerate(saved.rows if formulas else (), start=1)
        for j, cell in enumerate(row)
        if (number, j) in formulas
    }
    # Such libraries leave no value, or 0, which LibreOffice may then save without the flag.
    is_stale |= len(results) > 1 and all(cell.value == 0 for cell in results.values())
    for (number, j), cell in results.items():
        # "str" is a computed "".
        is_missing = cell.data_type != "str" if cell.value is None else is_stale and cell.value == 0
        rows[number][j] = UncomputedFormula() if is_missing else _trim(cell.value)
    return [(number, cells) for number, cells in rows.items() if _is_filled(cells)]


def _is_filled(cells: list[Any]) -> bool:
    return any(cell is not None for cell in cells)
