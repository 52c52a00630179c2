"""A report as an Excel workbook. It holds values only, and no text becomes a formula."""

import re
from collections.abc import Iterator, Sequence
from io import BytesIO
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from alrel.report._document import Analysis, Document
from alrel.report._verdict import beta_interval, bounds_of
from alrel.report._wording import worded

# XML cannot hold these.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
# Of a column, in characters, and of a line of text, in points.
_NARROWEST, _WIDEST, _LINE_HEIGHT = 12, 70, 15


def as_workbook(document: Document) -> bytes:
    try:
        from openpyxl import Workbook
    except ImportError as error:
        raise ImportError("A report as .xlsx needs openpyxl: pip install openpyxl") from error
    book = Workbook()
    book.remove(book.active)
    _add_sheet(book, "Summary", _summary(document), is_table=False)
    for number, analysis in enumerate(document.analyses, start=1):
        # Excel refuses many characters in a sheet's name, so the labels stay out of it.
        prefix = f"{number} " * document.is_collection
        _add_sheet(book, f"{prefix}Basis", list(_basis(analysis)), is_table=False)
        for name in analysis.tables:
            title = prefix + name.replace("_", " ").capitalize()
            _add_sheet(book, title, _rows(worded(analysis, name)), is_table=True)
    content = BytesIO()
    book.save(content)
    return content.getvalue()


def _summary(document: Document) -> list[Sequence[Any]]:
    """A column for each analysis."""
    columns = [_answer(analysis) for analysis in document.analyses]
    rows: list[Sequence[Any]] = [("title", document.title), ("date", document.date)]
    if document.is_collection:
        rows += [
            ("analysis", *(analysis.label for analysis in document.analyses)),
            ("its sheets begin with", *range(1, len(columns) + 1)),
        ]
    for name in columns[0]:
        if any(column[name] is not None for column in columns):
            rows.append((name, *(column[name] for column in columns)))
    return rows + [("note", note) for note in document.notes]


def _answer(analysis: Analysis) -> dict[str, Any]:
    fit, verdict, answer = analysis.fit, analysis.verdict, analysis.fit._answer()
    betas = bounds[1] if (bounds := bounds_of(fit)) else (None, None)
    return {
        "verdict": verdict and verdict.text,
        "target β": analysis.target_beta,
        "last safe age": analysis.life,
        "converged": "yes" if fit.converged_ else f"NOT CONVERGED: {fit._doubt}",
        "reliability index β": answer.get("beta"),
        "least β": betas[0],
        "greatest β": betas[1],
        **dict(zip(("β, 95% low", "β, 95% high"), beta_interval(fit), strict=True)),
        "probability of failure Pf": answer.get("pf"),
        "least Pf": answer.get("lower"),
        "greatest Pf": answer.get("upper"),
        **dict(zip(("Pf, 95% low", "Pf, 95% high"), fit.interval_, strict=True)),
        "cost": answer.get("cost"),
        "model runs behind the answer": analysis.n_runs,
        "calls made by this analysis": fit.n_calls_,
        "method": analysis.method,
    }


def _basis(analysis: Analysis) -> Iterator[Sequence[Any]]:
    statement = analysis.fit._statement
    yield "analysis", analysis.label
    yield "failure", statement.failure
    if statement.formula:
        yield "formula", statement.formula
    yield from statement.facts
    yield from (("assumption", line) for line in analysis.assumptions())
    yield from analysis.provenance()


def _rows(frame: pd.DataFrame) -> list[Sequence[Any]]:
    shown = frame.iloc[: _MOST_ROWS - 2, : _MOST_COLUMNS - 1]
    rows = [(shown.index.name, *shown.columns), *shown.itertuples(name=None)]
    cut = "The table has {} rows and {} columns, more than a sheet holds.".format(*frame.shape)
    return rows + [(cut,)] * (shown.shape != frame.shape)


def _add_sheet(book: Any, title: str, rows: list[Sequence[Any]], *, is_table: bool) -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    sheet, bold, widths = book.create_sheet(title), Font(bold=True), dict[int, int]()
    wrapped = Alignment(wrap_text=True, vertical="top", horizontal=None if is_table else "left")
    for row, values in enumerate(rows, start=1):
        n_lines = 1
        for column, value in enumerate(values, start=1):
            _fill(cell := sheet.cell(row, column), value)
            if (row if is_table else column) == 1:
                cell.font = bold
            lengths = [*map(len, cell.value.split("\n"))] if cell.data_type == "s" else []
            if lengths or not is_table:
                cell.alignment = wrapped
            widths[column] = max(widths.get(column, _NARROWEST), *lengths, 0)
            n_lines = max(n_lines, sum(1 + length // _WIDEST for length in lengths))
        if n_lines > 1:
            sheet.row_dimensions[row].height = min(_LINE_HEIGHT * n_lines, 400)
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST) + 3
    sheet.freeze_panes = "B2" if is_table else "B1"


def _fill(cell: Any, value: Any) -> None:
    if isinstance(value, str) and value:
        cell.value = _UNWRITABLE.sub("\ufffd", value)
        cell.data_type, cell.quotePrefix = "s", True  # text, also after it is edited
    elif isinstance(value, Integral):
        cell.value = int(value)
    elif isinstance(value, Real) and np.isinf(float(value)):
        _fill(cell, "∞" if float(value) > 0 else "-∞")
    elif isinstance(value, Real) and not np.isnan(float(value)):
        cell.value = float(value)
        if 0 < abs(cell.value) < 0.01:
            cell.number_format = "0.000E+00"
