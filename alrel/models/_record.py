"""A model's runs in memory, and as a frame."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from hashlib import sha1

import numpy as np
import pandas as pd

from alrel._arguments import Array
from alrel.models._calls import Outcome
from alrel.models._errors import ModelError
from alrel.models._responses import Layout

# The key in a frame's `attrs` that tells its limit states from any other columns.
LIMIT_STATES = "limit_states"
# A model that has run this often is cheap, and its record would only fill the memory.
_MOST_REMEMBERED_RUNS = 100_000
_MOST_REMEMBERED_VALUES = 2_000_000
# But so many runs may well be expensive ones, and get far more room: a field has many columns.
_FIRST_RUNS, _MOST_FIRST_VALUES = 2000, 25_000_000
# An expensive solver may give thousands of responses a run, and they are what was paid for.
_MOST_REMEMBERED_RESPONSES = 20_000_000
# Gradients are asked for soon after their runs, so it is the latest that are kept.
_MOST_REMEMBERED_GRADIENTS = 5000
_MOST_REMEMBERED_DERIVATIVES = 25_000_000


def runs_frame(
    names: tuple[str, ...], points: Array, values: Array, layout: Layout | None = None
) -> pd.DataFrame:
    """Inputs by name, then the responses or limit states, or `g`, or `g1`, `g2`, …."""
    width = values.shape[1]
    outputs = ["g"] if width == 1 else [f"g{i + 1}" for i in range(width)]
    if layout is not None:
        outputs = list((layout.headed(names) if layout.of_g else layout).columns)
        values = np.broadcast_to(values, (len(values), len(outputs)))  # crashes have no width
    while set(outputs) & set(names):
        outputs = [f"{output}_" for output in outputs]
    frame = pd.DataFrame(np.hstack([points, values]), columns=[*names, *outputs])
    if layout is not None and layout.of_g:
        frame.attrs[LIMIT_STATES] = list(layout.columns)
    return frame


def assemble(parts: list[tuple[Array | slice, Array]], n: int) -> Array:
    """Put values at their rows. A part in which every run crashed has no width of its own."""
    if len(parts) == 1 and len(parts[0][1]) == n:
        return parts[0][1]
    parts = [(rows, values) for rows, values in parts if not np.isnan(values).all()]
    widths = {values.shape[1] for _, values in parts}
    if len(widths) > 1:
        raise ModelError(f"g returned different numbers of components: {sorted(widths)}.")
    whole = np.full((n, max(widths, default=1)), np.nan)
    for rows, values in parts:
        whole[rows] = values
    return whole


@dataclass
class Record:
    """The first runs with one set of inputs. The first to finish settles what a result is like."""

    names: tuple[str, ...] = ()
    of_solver: bool = False
    layout: Layout | None = None
    width: int = 0
    # Runs that Ctrl-C or a fault has kept from the store, as the calls that will save them.
    unsaved: list[Callable[..., None]] = field(default_factory=list)
    # Runs with other outputs than the first. They were paid for, so an error hands them over.
    misfits: list[pd.DataFrame] = field(default_factory=list)
    _n: int = 0
    _points: list[Array] = field(default_factory=list)
    _values: list[tuple[Array | slice, Array]] = field(default_factory=list)
    _gradients: OrderedDict[bytes, Array] = field(default_factory=OrderedDict)

    def add(self, points: Array, outcome: Outcome) -> None:
        if outcome.layout and self.width and not self.layout:  # earlier results had no names
            self._add_misfits(points, outcome)
            return
        self.layout = self.layout or outcome.layout
        try:
            outcome = outcome.arranged(self.layout)
        except ModelError:  # the caller reports that
            self._add_misfits(points, outcome)
            return
        values = outcome.values
        if outcome.crash and outcome.crashed.all():
            values = values[:, :1]
        else:
            self.width = self.width or values.shape[1]
            if values.shape[1] != self.width:
                self._add_misfits(points, outcome)
                return
        if outcome.gradients is not None:
            self._add_gradients(points, outcome.gradients)
        most = min(
            _MOST_REMEMBERED_RUNS,
            max(_MOST_REMEMBERED_VALUES // points.shape[1], _FIRST_RUNS),
            _MOST_FIRST_VALUES // points.shape[1],
            _MOST_REMEMBERED_RESPONSES // values.shape[1],
        )
        if (count := min(len(points), most - self._n)) > 0:
            self._points.append(points[:count].copy())
            self._values.append((slice(self._n, self._n + count), values[:count].copy()))
            self._n += count

    def _add_misfits(self, points: Array, outcome: Outcome) -> None:
        self.misfits.append(runs_frame(self.names, points, outcome.values, outcome.layout).dropna())

    def _add_gradients(self, points: Array, gradients: Array) -> None:
        most = min(
            _MOST_REMEMBERED_GRADIENTS, _MOST_REMEMBERED_DERIVATIVES // gradients[0].size + 1
        )
        for key, gradient in zip(_digests(points[-most:]), gradients[-most:], strict=True):
            self._gradients[key] = gradient.copy()
            self._gradients.move_to_end(key)
            if len(self._gradients) > most:
                self._gradients.popitem(last=False)

    def gradients(self, points: Array) -> dict[int, Array]:
        """The gradients that are remembered, each of shape (m, d), by their row in `points`."""
        keys = enumerate(_digests(points) if self._gradients else [])
        return {row: self._gradients[key] for row, key in keys if key in self._gradients}

    def frame(self) -> pd.DataFrame:
        points = np.vstack([np.empty((0, len(self.names))), *self._points])
        return runs_frame(self.names, points, assemble(self._values, self._n), self.layout)


def _digests(points: Array) -> list[bytes]:
    """A short key for each point, which may have 100 000 columns. The sum turns −0 into 0."""
    return [sha1((point + 0.0).tobytes(), usedforsecurity=False).digest() for point in points]
