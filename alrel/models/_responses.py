"""Named responses or limit states, and how they lie side by side in one flat array."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Self

from alrel._arguments import Array
from alrel.models._errors import ModelError

# The column of one entry of a vector, such as "drifts[0]".
ENTRY = re.compile(r"(?P<name>.+)\[(?P<index>[0-9]+)\]", re.DOTALL)


@dataclass(frozen=True)
class Layout:
    """The responses' names, and each one's length: None for a number.

    With `of_g`, they are the limit states that g returns as a dict.
    """

    names: tuple[str, ...]
    lengths: tuple[int | None, ...]
    of_g: bool = field(default=False, compare=False)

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

    def headed(self, inputs: Collection[str]) -> Self:
        """As a table heads limit states: with an underscore where an input or g has the name."""
        taken, headings = {*inputs, heading_of_g(inputs)}, []
        for name in self.names:
            heading = name
            while heading in taken or (heading != name and heading in self.names):
                heading += "_"
            taken.add(heading)
            headings.append(heading)
        return replace(self, names=tuple(headings))

    def unheaded(self, inputs: Collection[str]) -> Self:
        """The limit states that have these headings."""
        taken = {*inputs, heading_of_g(inputs)}
        stems = [name.rstrip("_") if name.rstrip("_") in taken else name for name in self.names]
        return replace(self, names=tuple(stems)) if len(set(stems)) == len(stems) else self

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
            raise changed_outputs(self, given, self.of_g)
        place = {column: i for i, column in enumerate(given.columns)}
        return values[:, [place[column] for column in self.columns]]

    def __str__(self) -> str:
        pairs = zip(self.names, self.lengths, strict=True)
        return "{" + ", ".join(n if k is None else f"{n} (length {k})" for n, k in pairs) + "}"


def heading_of_g(inputs: Collection[str]) -> str:
    heading = "g"
    while heading in inputs:
        heading += "_"
    return heading


def changed_outputs(before: Layout | None, after: Layout | None, of_g: bool) -> ModelError:
    what, model = ("limit states of g", "g") if of_g else ("solver's responses", "solver")
    return ModelError(
        f"The {what} changed between runs, from {before or 'no names'} to {after or 'no names'}. "
        f"Every run must return the same names and shapes, and a changed {model} needs a new "
        "store. That run is at the end of this error's `runs`."
    )


@dataclass
class Naming:
    """The limit states of g, in the order of its components. The first dict settles it."""

    layout: Layout | None = None

    def arrange(self, values: Array, given: Layout | None) -> Array:
        if given is None:
            return values
        self.layout = self.layout or given
        return self.layout.arrange(values, given)


@dataclass(frozen=True)
class Needs:
    """The responses that g cannot do without, and the inputs, whose names none may take."""

    responses: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    # Those that observations take, each with the label of one.
    observed: tuple[tuple[str, str], ...] = ()

    def check(self, names: Collection[str], advice: str = "") -> None:
        if shadows := [name for name in self.inputs if name in names]:
            raise ModelError(
                f"The solver returns {shadows}, but inputs have those names, so g could mean "
                f"either. Rename the responses.{advice}"
            )
        for name, taker in (*((name, "g") for name in self.responses), *self.observed):
            if name not in names:
                close = get_close_matches(name, [*names, *self.inputs], n=1)
                raise ModelError(
                    f"{taker} takes {name!r}, which is none of the inputs {list(self.inputs)} and "
                    f"none of the solver's responses {list(names)}."
                    + (f" Did you mean {close[0]!r}?" if close else "")
                    + advice
                )
