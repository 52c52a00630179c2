"""One active fit: its settings, its table of runs, and the model that adds to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from alrel._arguments import Array
from alrel._limit_state import LimitState, NormalMap
from alrel.active.runs._coordinates import FamilyCoordinates
from alrel.active.runs._table import Runs, place
from alrel.models import ModelError

# Why a run was made, unless a check asked for it.
EARLIER, START, LEARNING = "earlier", "start", "learning"


@dataclass(frozen=True)
class Request:
    """Points to run, in the surrogate's coordinates, and the reason for each.

    `x` gives the model's inputs, if they must be exactly these.
    """

    w: Array
    reasons: tuple[str, ...] = ()
    x: Array | None = None

    def __len__(self) -> int:
        return len(self.w)

    def joined(self, w: Array, reason: str) -> "Request":
        return Request(np.vstack([self.w, w]), self.reasons + (reason,) * len(w))


class CrashedRow(ModelError, ValueError):
    """A crash that the user's own table reports."""


@dataclass
class Study:
    """`rng` picks among points to run; it has no part in judging them."""

    limit_state: LimitState
    coordinates: NormalMap
    runs: Runs
    rng: np.random.Generator
    batch_size: int
    target_cov: float
    history: list[dict[str, Any]] = field(default_factory=list)
    n_rounds: int = 0

    def __post_init__(self) -> None:
        # For each run, the round in which it was made, and why.
        self.reasons = [(0, EARLIER)] * len(self.runs)

    def request(self, w: Array | None = None, reason: str = LEARNING) -> Request:
        """Of these points; by default, of none."""
        nothing = Request(self.runs.w[:0])
        return nothing if w is None else nothing.joined(w, reason)

    @property
    def remaining(self) -> float:
        """The calls that are left."""
        return 0 if self.limit_state.manual else self.limit_state.remaining

    @cached_property
    def _is_invertible(self) -> bool:
        """Not so where θ is drawn with the inputs, and many points give the same run."""
        if isinstance(self.coordinates, FamilyCoordinates):
            return True
        w = np.full((1, self.coordinates.dimension), 0.1)
        return bool(
            np.allclose(place(self.coordinates.from_normal(w), self.coordinates), w, atol=1e-4)
        )

    def _place(self, x: Array, asked: Array) -> Array:
        """Where possible from x alone, as it would be for a table that is read back."""
        return place(x, self.coordinates) if self._is_invertible else asked

    def are_unrun(self, w: Array) -> Array:
        """Which of the points the table does not hold yet."""
        if not len(w):
            return np.empty(0, dtype=bool)
        x = self.coordinates.from_normal(w)
        is_new = self.runs.are_new(self._place(x, w))
        return is_new & ~self.runs.are_rounded_to(x) if self.limit_state.manual else is_new

    def unrun(self, w: Array) -> Array:
        return w[self.are_unrun(w)]

    def spread_points(self, dimension: int, count: int) -> Array:
        """The origin and a Latin hypercube, wider than the inputs: failure lies in their tails."""
        skip = int(len(self.runs) > 0)  # earlier runs stand in for the origin
        rng = np.random.default_rng([int(self.rng.integers(2**32)), len(self.runs)])
        half_width = np.sqrt(3) * (1 + 1.5 / np.sqrt(dimension))
        sampler = qmc.LatinHypercube(dimension, rng=rng)
        cubes = [half_width * (2 * sampler.random(count + skip - 1) - 1) for _ in range(30)]
        trials = [np.vstack([np.zeros(dimension), cube]) for cube in cubes]
        return max(trials, key=lambda points: pdist(points).min(initial=np.inf))[skip:]

    def run(self, request: Request) -> None:
        """Run as many of the points as the budget allows."""
        rows = slice(int(min(len(request), self.remaining)))
        w = request.w[rows]
        x = self.coordinates.from_normal(w) if request.x is None else request.x[rows]
        self.runs = self.runs.joined(self._call(x, w))
        self._note_round(request.reasons[rows])

    def _note_round(self, reasons: tuple[str, ...]) -> None:
        self.n_rounds += 1
        self.reasons += [(self.n_rounds, reason) for reason in reasons]

    def _call(self, x: Array, asked: Array) -> Runs:
        outputs, layout = self.limit_state.outputs(x), self.limit_state.layout
        return Runs(x, self._place(x, asked), outputs, layout.columns if layout else ())

    @contextmanager
    def sampling(self) -> Iterator[LimitState]:
        """The limit state, for a classical sampler whose runs are to join the table."""
        model, columns, tables = self.limit_state, self.limit_state.columns, [self.runs]

        def run(u: Array, tolerate: bool) -> Array:
            x = model.physical(u)
            own = x if columns is None else x[:, columns]
            tables.append(table := self._call(own, u))
            self._note_round((LEARNING,) * len(own))
            if table.crashed.any() and model.on_error in ("raise", "skip"):
                raise model.fault(own[table.crashed.argmax()])
            if model.formula is None or model.layout is None or table.crashed.all():
                return table.outputs
            good = ~table.crashed
            g = model.formula.checked(x[good], model.layout.split(table.outputs[good]))
            return np.where(good[:, None], g[np.cumsum(good) - 1], np.nan)

        view = LimitState(run, model.dimension, model.system, model.on_error)
        view.n_calls, view.max_calls = model.n_calls, model.max_calls
        try:
            yield view
        finally:
            while len(tables) > 1:  # in pairs, since there may be thousands
                tables = [reduce(Runs.joined, tables[i : i + 2]) for i in range(0, len(tables), 2)]
            self.runs = tables[0]

    def note(self, row: dict[str, float], progress: str) -> None:
        self.history.append({"n_calls": self.limit_state.n_calls, **row})
        self.limit_state.on_progress(progress)

    def raise_for_crashes(self, matter: Array) -> None:
        """Under the default `on_error`, no answer may depend on a run that crashed."""
        if self.limit_state.on_error != "raise":
            return
        for row in np.flatnonzero(matter & self.runs.crashed):
            if row >= len(self.runs.sources):
                raise self.limit_state.fault(self.runs.x[row])
            if self.runs.sources[row]:
                raise CrashedRow(
                    f"In initial, a run has no result ({self.runs.sources[row]}), so it counts as "
                    "a crash. Fill it in or leave it out, or say what a crash means: give the "
                    "model on_error='skip', 'fail' or 'safe'."
                )
