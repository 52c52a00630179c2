"""Text files, workbooks and frames as rows of cells."""

import codecs
import csv
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


class UncomputedFormula:
    """A workbook's formula whose value was never saved."""


@dataclass(frozen=True)
class Sheet:
    """Rows of cells by their number. A cell is None if empty, else trimmed text or any object."""

    name: str
    rows: list[tuple[Any, list[Any]]]
    delimiter: str | None = None
    hidden: bool = False
    open_quote: int | None = None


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
            yield _split(path.name, text, delimiter)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy()
    rows = [(i, [_trim(cell) for cell in row]) for i, row in zip(frame.index, cells, strict=True)]
    return Sheet("the table", [("header", [_trim(str(name)) for name in frame.columns]), *rows])


def _trim(cell: Any) -> Any:
    return (cell.translate(_INVISIBLE).strip() or None) if isinstance(cell, str) else cell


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


def _split(name: str, text: str, delimiter: str) -> Sheet:
    if delimiter == " ":
        text = text.replace("\t", " ")
    # The added empty line ends up inside a cell only if a quotation mark is left open.
    lines = io.StringIO(text + "\n\n", newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, [_trim(cell) for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        return Sheet(name, rows, delimiter, open_quote=line)
    return Sheet(name, rows, delimiter, open_quote=rows[-1][0] if rows[-1][1] else None)


def _workbook(name: str, data: bytes) -> Iterator[Sheet]:
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        message = f"Reading {name} needs openpyxl: pip install 'alrel[excel]', or save it as CSV."
        raise ImportError(message) from error
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions that saving would lose, and nothing is saved.
            warnings.simplefilter("ignore", UserWarning)
            values, formulas = (load_workbook(io.BytesIO(data), data_only=b) for b in (True, False))
    except Exception as error:
        message = f"{name} cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV."
        raise ValueError(message) from error
    for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        cells = [sheet[c.coordinate] for row in typed.rows for c in row if c.data_type == "f"]
        # Libraries that write formulas leave no value, or 0 in all. "str" is a computed "".
        zeros = len(cells) > 1 and all(cell.value == 0 for cell in cells)
        missing = {c for c in cells if zeros or (c.value is None and c.data_type != "str")}
        rows = [
            (row[0].row, [UncomputedFormula() if c in missing else _trim(c.value) for c in row])
            for row in sheet.rows
        ]
        title = name if len(values.worksheets) == 1 else f"{name}, sheet {sheet.title!r}"
        yield Sheet(title, rows, hidden=sheet.sheet_state != "visible")
