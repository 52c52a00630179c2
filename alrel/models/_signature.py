"""Which inputs a function of the user's takes, and how it is handed them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from alrel._arguments import MOST_LISTED, Array, is_number
from alrel.models._responses import Layout, Needs


@dataclass(frozen=True)
class Signature:
    """How a problem hands its inputs to a model, and what the model may return.

    A solver, which has `needs`, returns named responses. g returns one value, or the components
    of a `system`. With `gradient`, either returns its derivatives too.

    `names` has one for each column of a point. Each of the `vectors` is one input, whose columns
    "field[0]", "field[1]", … stand side by side.
    """

    names: tuple[str, ...]
    keywords: bool
    system: bool = False
    needs: Needs | None = None
    vectors: tuple[str, ...] = ()
    gradient: bool = False

    @cached_property
    def arguments(self) -> Layout:
        """The inputs as the model knows them, each vector under its one name."""
        lengths: dict[str, int | None] = {}
        for column in self.names:
            if column.endswith("]") and (name := column.rpartition("[")[0]) in self.vectors:
                lengths[name] = (lengths.get(name) or 0) + 1
            else:
                lengths[column] = None
        return Layout(tuple(lengths), tuple(lengths.values()))

    @property
    def subject(self) -> str:
        return "g" if self.needs is None else "the solver"

    def label(self, point: Array) -> dict[str, Any]:
        """One point by name: a float for each input, and an array of its own for a vector."""
        if not self.vectors:
            return dict(zip(self.names, point.tolist(), strict=True))
        parts = self.arguments.split(point[None]).items()
        return {name: x.item() if x.ndim == 1 else x[0].copy() for name, x in parts}

    def describe(self, point: Array) -> str:
        parts = [
            f"{name}={x!r}" if isinstance(x, float) else f"{name}=[{x.min():.6g} to {x.max():.6g}]"
            for name, x in self.label(point).items()
        ]
        more = [f"and {len(parts) - MOST_LISTED} more"] if len(parts) > MOST_LISTED else []
        return ", ".join(parts[:MOST_LISTED] + more)


@dataclass(frozen=True)
class Keywords:
    """The arguments that a function takes by name, those without a default, and any others."""

    named: tuple[str, ...]
    required: tuple[str, ...]
    takes_all: bool
    # Those of the defaults that are numbers.
    defaults: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, func: Callable[..., Any], subject: str) -> "Keywords":
        try:
            # A decorator that passes everything on takes what the function inside it takes.
            inner = inspect.unwrap(func, stop=lambda wrapper: not _takes_all(_parameters(wrapper)))
            parameters = _parameters(inner)
        except (TypeError, ValueError):  # built-in functions may have no signature
            return cls((), (), True)
        if unnamed := [p for p in parameters if p.kind is p.POSITIONAL_ONLY and _is_required(p)]:
            raise TypeError(f"{subject} must take its arguments by name, but {unnamed[0]} cannot.")
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        required = tuple(p.name for p in named if _is_required(p))
        defaults = {p.name: p.default for p in named if is_number(p.default)}
        return cls(tuple(p.name for p in named), required, _takes_all(parameters), defaults)

    def among(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if self.takes_all or name in self.named)


def _parameters(func: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(func, follow_wrapped=False).parameters.values())


def _takes_all(parameters: list[inspect.Parameter]) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def _is_required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty


def inputs_taken(
    read: Callable[..., Any],
    names: tuple[str, ...],
    argument: str = "read",
    first: str = "the solver's results",
) -> tuple[str, ...]:
    """The inputs that a function such as `read` asks for by name, after its `first` argument."""
    try:
        accepted = inspect.signature(read)
    except (TypeError, ValueError):  # built-in functions may have no signature
        return ()
    later = list(accepted.parameters.values())[1:]
    taken = names if _takes_all(later) else tuple(p.name for p in later if p.name in names)
    try:
        accepted.bind(None, **dict.fromkeys(taken))
    except TypeError as error:
        raise TypeError(
            f"{argument} gets {first}, then any of the inputs {list(names)} by name, "
            f"but {argument}{accepted} cannot take that: {error}."
        ) from None
    return taken
