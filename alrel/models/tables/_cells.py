"""What the cells of a run say: a number, a crash, or something that needs mending."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from alrel._arguments import Array, is_number
from alrel.models.tables._numbers import half_unit, readings, shortest
from alrel.models.tables._sheets import UncomputedFormula

# "12 kN", "approx 12" and an accountant's "-" are results, which must not pass for crashes. Nor
# must #REF! or #####, which are faults of the sheet.
_CRASH = re.compile(
    r"""(?=.*[^\W\d_])[^\d=\#][^\d]*  # words
    | (?=[^\W\d]).*(?:err|fail|fehl|exit|code|status|signal|sig[a-z]{3}|crash|abort|abbruch|kill
        |[cdk]o?n?i?verg|time[d ]*out|singular|licen[cs]e|fault|stopp|cancel|memory).*
    | -?nan\(.* | -?1\.\#(?:IND|QNAN|SNAN)0*  # as C libraries print NaN
    | \#¡?(?:N/[ADB]|NV|DIV/0!|NUM!|ZAHL!|NOMBRE!|VAL(?:UE|EUR|ORE?)!|WERT!)  # no value came out
    """,
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)


@dataclass(frozen=True)
class Cells:
    """NaN stands for a crash, and for a cell at fault. A row's first fault is under its index."""

    values: Array
    rounding: Array
    faults: dict[int, str]


def read_cells(cells: list[list[Any]], names: list[str], n_inputs: int) -> Cells:
    """The inputs come first, and must be finite."""
    spelled = {cell: readings(cell) for row in cells for cell in row if isinstance(cell, str)}
    shown = {cell: next(iter(found)) for cell, found in spelled.items() if len(found) == 1}
    by_column = [
        {shown[cell] for cell in column if isinstance(cell, str) and cell in shown}
        for column in zip(*cells, strict=True)
    ]
    # 1,234 is read only if its column, or else the table, has decimal commas and no decimal point.
    marks = [own or set(shown.values()) or {"."} for own in by_column]
    values, rounding = np.full((len(cells), len(names)), np.nan), np.zeros((len(cells), len(names)))
    faults: dict[int, str] = {}
    for i, row in enumerate(cells):
        for j, cell in enumerate(row):
            try:
                literal = _literal(cell, spelled[cell] if isinstance(cell, str) else {}, marks[j])
                if j < n_inputs and not math.isfinite(float(literal)):
                    raise ValueError(
                        "it is empty" if cell is None else f"{cell!r} is not a finite number"
                    )
                values[i, j], rounding[i, j] = float(literal), half_unit(literal)
            except ValueError as error:
                faults.setdefault(i, f"column {names[j]}: {error}")
    return Cells(values, rounding, faults)


def _literal(cell: Any, found: dict[str, str], marks: set[str]) -> str:
    if isinstance(cell, UncomputedFormula):
        raise ValueError(
            "its formula has no saved value. Open the file in Excel, recalculate and save it"
        )
    if found:
        mark, values = min(marks), set(map(float, found.values()))
        if len(values) > 1 and (len(marks) > 1 or mark not in cell):
            raise ValueError(
                f"{cell!r} may be {min(values, key=abs):g} or {max(values, key=abs):.0f}. Use one "
                "decimal mark throughout, and no separator of thousands"
            )
        return found.get(mark, next(iter(found.values())))
    if is_number(cell) or isinstance(cell, Decimal):
        return shortest(cell)
    if cell is None or (isinstance(cell, str) and _CRASH.fullmatch(cell)):
        return "nan"
    raise ValueError(f"{cell!r} is not a number")
