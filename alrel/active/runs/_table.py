"""The table of runs: all that an active method knows."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel._limit_state import LimitState, NormalMap
from alrel.models._model import runs_frame
from alrel.models._responses import Layout

# A value on the end of its range has a score beyond the second of these, and is put at the first.
AT_END_OF_RANGE, OFF_THE_SCALE = 6.5, 30.0
# In standard deviations: a point this near a run would tell nothing new.
_SAME_POINT = 1e-3
# The relative error of a value typed with five digits.
_TYPED = 6e-5


@dataclass(frozen=True)
class Runs:
    """Each run's inputs `x`, its place `w` in the surrogate's coordinates, and its `outputs`.

    The outputs are the components of g, or a solver's responses, which `columns` then names. A
    crash is a row of NaN. `sources` says where the user's own rows stand, for messages.
    """

    x: Array
    w: Array
    outputs: Array
    columns: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.x)

    @property
    def crashed(self) -> Array:
        return np.asarray(np.isnan(self.outputs).any(axis=1))

    @property
    def seed(self) -> int:
        """Judging the runs takes random numbers. They follow from the first runs, so the same
        table gets the same verdict, whatever the seed of the fit that is given it."""
        return zlib.crc32(np.round(1e3 * self.w[:3]).astype("<i8").tobytes())

    def are_new(self, w: Array) -> Array:
        return cdist(w, self.w).min(axis=1, initial=np.inf) > _SAME_POINT

    def are_rounded_to(self, x: Array) -> Array:
        """Which points the table holds as a user may have typed them."""
        close = np.isclose(x[:, None], self.x, rtol=_TYPED, atol=0)
        return np.asarray(np.any(np.all(close, axis=2), axis=1))

    def joined(self, new: "Runs") -> "Runs":
        """With the new runs below. Of responses, those that both have are kept."""
        parts = [runs for runs in (self, new) if not runs.crashed.all()] or [new]
        columns = tuple(name for name in parts[-1].columns if name in parts[0].columns)
        widths = {len(columns) or runs.outputs.shape[1] for runs in parts}
        if len(widths) > 1:
            raise ValueError(
                f"initial and g differ in their number of components: {sorted(widths)}. initial "
                "needs a column for each limit state."
            )
        outputs = np.full((len(self) + len(new), widths.pop()), np.nan)
        for runs, rows in ((self, slice(len(self))), (new, slice(len(self), None))):
            if not runs.crashed.all():
                outputs[rows] = runs.select(columns) if columns else runs.outputs
        x, w = np.vstack([self.x, new.x]), np.vstack([self.w, new.w])
        return replace(self, x=x, w=w, outputs=outputs, columns=columns)

    def select(self, columns: tuple[str, ...]) -> Array:
        places = {name: place for place, name in enumerate(self.columns)}
        return self.outputs[:, [places[name] for name in columns]]

    def responses(self, wanted: tuple[str, ...] | None) -> tuple[Layout, Array]:
        """Those of the solver's responses that g takes."""
        kept = [c for c in self.columns if wanted is None or c.partition("[")[0] in wanted]
        layout = Layout.from_columns(kept)
        return layout, self.select(tuple(layout.columns))

    def frame(self, limit_state: LimitState) -> pd.DataFrame:
        """The inputs; then the responses, or the components of a system and last its g."""
        names = model_inputs(limit_state)
        if self.columns:
            return pd.DataFrame(np.hstack([self.x, self.outputs]), columns=[*names, *self.columns])
        layout = None if limit_state.formula else limit_state.system.naming.layout
        if layout and len(layout.columns) != self.outputs.shape[1] and not self.crashed.all():
            layout = None  # g has just shown that these runs are not its own
        frame = runs_frame(names, self.x, self.outputs, layout)
        if self.outputs.shape[1] == 1:
            return frame
        g = runs_frame(names, self.x, limit_state.system(self.outputs)[:, None]).iloc[:, -1]
        frame[g.name] = g
        return frame


def place(x: Array, coordinates: NormalMap) -> Array:
    """Physical points in the surrogate's coordinates."""
    if not len(x):
        return np.empty((0, coordinates.dimension))
    w = coordinates.to_normal(x)
    return np.where(np.abs(w) > OFF_THE_SCALE, np.copysign(AT_END_OF_RANGE, w), w)


def model_inputs(limit_state: LimitState) -> tuple[str, ...]:
    if limit_state.columns is not None:
        return tuple(limit_state.names[column] for column in limit_state.columns)
    return limit_state.names or tuple(f"u{i + 1}" for i in range(limit_state.dimension))
