"""One problem of the scoreboard: its model, its credit and its stored reference."""

import csv
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, reduce
from pathlib import Path
from typing import Any

import numpy as np

from alrel import Problem
from alrel._arguments import Array
from studies.scoreboard._laws import Envelope, Law

REFERENCES = Path(__file__).with_name("references.csv")
# A lower bound below this is stored as 0, and any answer below it is as good as 0.
NEGLIGIBLE = 1e-12

Responses = dict[str, Array]
Truth = float | tuple[float, float]


def least(*margins: Array) -> Array:
    return reduce(np.minimum, margins)


@cache
def stored_references() -> dict[str, dict[str, str]]:
    with REFERENCES.open(encoding="utf-8", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def _call(function: Callable[..., Any], values: Mapping[str, Array]) -> Any:
    signature = inspect.signature(function).parameters
    if any(p.kind is p.VAR_KEYWORD for p in signature.values()):
        return function(**values)
    return function(**{name: values[name] for name in signature if name in values})


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """`g` and `solver` take their arguments by name, as in `alrel.Problem`.

    In `source`, "Chosen" marks what was set here, and "Recalled" what was not checked against the
    source. `correlation` is that of the normal scores.
    """

    name: str
    group: str
    source: str
    inputs: Mapping[str, Law | Envelope] = field(repr=False)
    g: Callable[..., Array] = field(repr=False)
    solver: Callable[..., Responses] | None = field(default=None, repr=False)
    correlation: Mapping[tuple[str, str], float] = field(default_factory=dict, repr=False)

    @property
    def forms(self) -> tuple[str, ...]:
        return ("one g", "solver") if self.solver else ("one g",)

    @property
    def n_inputs(self) -> int:
        return len(self.inputs)

    @property
    def imprecise(self) -> bool:
        return any(law.intervals for law in self.inputs.values())

    @property
    def truth(self) -> Truth:
        """Pf, or its lower and upper bounds."""
        return self._stored("lower", "upper")

    @property
    def truth_cov(self) -> Truth:
        """The coefficient of variation of each value in `truth`."""
        return self._stored("lower_cov", "upper_cov")

    def _stored(self, lower: str, upper: str) -> Truth:
        row = stored_references()[self.name]
        return (float(row[lower]), float(row[upper])) if self.imprecise else float(row[upper])

    def one_g(self, **x: Array) -> Array:
        """The solver and g as one black box."""
        return _call(self.g, x | (_call(self.solver, x) if self.solver else {}))

    def problem(self, form: str = "one g") -> Problem:
        """A fresh problem, in one of `forms`."""
        if form not in self.forms:
            raise ValueError(f"{self.name!r} has the forms {self.forms}, not {form!r}.")
        return Problem(
            self.g if form == "solver" else self.one_g,
            {name: law.for_alrel() for name, law in self.inputs.items()},
            solver=self.solver if form == "solver" else None,
            correlation=dict(self.correlation) or None,
            correlation_kind="normal",
        )
