"""Finding the inputs and the results among the names of a table's columns."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from alrel.models._responses import heading_of_g
from alrel.models.tables._numbers import is_numeric
from alrel.models.tables._sheets import Sheet

_ELEMENT = re.compile(r"(.*?)\s*\[(\d+)\]")
_MARKS = ("#", "##", "%", "%%")
_PANDAS_INDEX = re.compile(r"Unnamed: \d+")


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class Header:
    """A row of names. Each column serves once, and an exact name goes before another case."""

    def __init__(self, sheet: Sheet, row: int, inputs: Sequence[str], exact: set[str]) -> None:
        self.source, self.row, self.exact = sheet.name, row, exact
        cells = sheet.rows[row][1]
        if (
            sheet.delimiter in (" ", "\t")
            and cells[0] in _MARKS
            and not _heads_a_column(sheet, row)
        ):
            cells = cells[1:]
        self.names, self.width = column_names(cells, sheet.delimiter), len(cells)
        self.free = dict(self.names)
        self._places: dict[str, list[int]] = {}
        for column, name in self.names.items():
            self._places.setdefault(fold(name), []).append(column)
        self.inputs = {name: place for name in inputs if (place := self.take(name)) is not None}

    def take(self, name: str) -> int | None:
        alike = [i for i in self._places.get(fold(name), ()) if i in self.free]
        places = [i for i in alike if self.free[i] == name]
        places = places or [i for i in alike if self.free[i] not in self.exact]
        if len(places) > 1:
            raise ValueError(f"{self.source} has {len(places)} columns for {name}. {self}")
        if places:
            del self.free[places[0]]
        return places[0] if places else None

    def take_series(self, pattern: str, first: int) -> dict[str, int]:
        """The columns that `pattern` names with first, first + 1, … in place of its last #."""
        before, _, after = pattern.rpartition("#")
        shape = re.compile(rf"{re.escape(fold(before))}(\d+){re.escape(after)}")
        found: dict[str, int] = {}
        while True:
            name = f"{before}{first + len(found)}{after}"
            if (place := self.take(name)) is None:
                break
            found[name] = place
        beyond = [n for n in self.free.values() if n.startswith(before) or found]
        if any((m := shape.fullmatch(fold(n))) and int(m[1]) > first + len(found) for n in beyond):
            raise ValueError(f"{self.source} has no column {name}. {self}")
        return found

    def __str__(self) -> str:
        return f"The columns found are: {', '.join(self.names.values()) or 'none'}."


def _heads_a_column(sheet: Sheet, row: int) -> bool:
    """Whether a lone # or % stands above the runs' numbers, as in quoFEM, or starts a comment."""
    title = sheet.rows[row][1]
    runs = [cells for _, cells in sheet.rows[row + 1 : row + 100] if is_numeric(cells[0])]
    full = [cells for cells in runs if len(cells) >= len(title)]
    if sheet.delimiter == "\t" and (not runs or any(any(c[len(title) - 1 :]) for c in full)):
        return True
    numbers = {cells[0] for cells in full}
    return 2 * len(numbers) > len(runs) and all(map(str.isdecimal, numbers))


def column_names(cells: list[Any], delimiter: str | None) -> dict[int, str]:
    # numpy.savetxt and many solvers write the header as a comment.
    if delimiter and cells and cells[0]:
        cells = [cells[0].lstrip("#% ") or None, *cells[1:]]
    names = {i: cell for i, cell in enumerate(cells) if isinstance(cell, str)}
    return {
        i: f"{m[1]}[{int(m[2])}]" if (m := _ELEMENT.fullmatch(name)) else name
        for i, name in names.items()
    }


def find_results(
    header: Header, responses: Sequence[str] | None, system: bool
) -> tuple[dict[str, int], list[str]]:
    """The places of the results' columns by name, and the names that are missing."""
    found: dict[str, int] = {}
    if responses is not None and len(responses):
        missing = []
        for name in responses:
            place = header.take(name)
            columns = header.take_series(f"{name}[#]", 0) if place is None else {name: place}
            found |= columns
            missing += [] if columns else [name]
        return found, missing
    g = heading_of_g(header.inputs)
    # As `runs_frame` does, add underscores while an input has one of the names.
    n_clashes = sum(bool(re.fullmatch(r"g\d+_*", name)) for name in header.inputs)
    for n in range(n_clashes + 1 if system else 0):
        found = found or header.take_series("g#" + "_" * n, 1)
    if (responses is not None or not found) and (place := header.take(g)) is not None:
        found = {g: place}
    if responses is None:
        return found, [] if found else [f"g1, g2, … or {g}" if system else g]
    others = [name for name in header.free.values() if not _PANDAS_INDEX.fullmatch(name)]
    stems = dict.fromkeys(m[1] if (m := _ELEMENT.fullmatch(name)) else name for name in others)
    header.exact |= set(others)
    return find_results(header, list(stems), system) if stems else ({}, ["any response"])
