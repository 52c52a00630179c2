"""A solver's named responses, and how they lie side by side in one flat array."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Self

from alrel._arguments import Array
from alrel.models._errors import ModelError

# The column of one entry of a vector, such as "drifts[0]".
ENTRY = re.compile(r"(?P<name>.+)\[(?P<index>[0-9]+)\]", re.DOTALL)


@dataclass(frozen=True)
class Layout:
    """The responses' names, and each one's length: None for a number."""

    names: tuple[str, ...]
    lengths: tuple[int | None, ...]

    @classmethod
    def from_columns(cls, names: Iterable[str]) -> Self:
        """The layout whose `columns` are these, though perhaps in another order."""
        given = list(names)
        lengths: dict[str, int | None] = {}
        for column in given:
            if entry := ENTRY.fullmatch(column):
                lengths[entry["name"]] = (lengths.get(entry["name"]) or 0) + 1
            else:
                lengths[column] = None
        layout = cls(tuple(lengths), tuple(lengths.values()))
        if sorted(layout.columns) != sorted(given):
            raise ValueError(
                f"The columns {given} are not those of responses. A number has one column, and a "
                "vector has one for each of name[0], name[1], …."
            )
        return layout

    @cached_property
    def columns(self) -> tuple[str, ...]:
        columns = []
        for name, length in zip(self.names, self.lengths, strict=True):
            columns += [name] if length is None else [f"{name}[{i}]" for i in range(length)]
        return tuple(columns)

    def split(self, values: Array) -> dict[str, Array]:
        """Views of `values`, shape (n, m), by name: shape (n,) for a number, else (n, k)."""
        responses, start = {}, 0
        for name, length in zip(self.names, self.lengths, strict=True):
            responses[name] = values[:, start if length is None else slice(start, start + length)]
            start += length or 1
        return responses

    def arrange(self, values: Array, given: "Layout") -> Array:
        """Values laid out as `given`, in this layout's order."""
        if given == self:
            return values
        if set(given.columns) != set(self.columns):
            raise ModelError(
                f"The solver's responses changed between runs, from {self} to {given}. Every run "
                "must return the same names and shapes, and a changed solver needs a new store. "
                "That run is at the end of this error's `runs`."
            )
        place = {column: i for i, column in enumerate(given.columns)}
        return values[:, [place[column] for column in self.columns]]

    def __str__(self) -> str:
        pairs = zip(self.names, self.lengths, strict=True)
        return "{" + ", ".join(n if k is None else f"{n} (length {k})" for n, k in pairs) + "}"


@dataclass(frozen=True)
class Needs:
    """The responses that g cannot do without, and the inputs, whose names none may take."""

    responses: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()

    def check(self, names: Collection[str], advice: str = "") -> None:
        if shadows := [name for name in self.inputs if name in names]:
            raise ModelError(
                f"The solver returns {shadows}, but inputs have those names, so g could mean "
                f"either. Rename the responses.{advice}"
            )
        for name in self.responses:
            if name not in names:
                close = get_close_matches(name, [*names, *self.inputs], n=1)
                raise ModelError(
                    f"g takes {name!r}, which is none of the inputs {list(self.inputs)} and none "
                    f"of the solver's responses {list(names)}."
                    + (f" Did you mean {close[0]!r}?" if close else "")
                    + advice
                )
