"""Gradients as training data: each slope becomes a further point, a short step from its run.

This is indirect gradient-enhanced Kriging (Chung and Alonso, "Using gradients to construct
cokriging approximation models"). It serves every kernel, warp and space alike.
"""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array

# In standard deviations. The curvature over a longer step, or the nugget over a shorter one,
# would blur the slope.
STEP = 4e-3
# Only the latest runs get steps, this many in all: Kriging's cost grows with its size cubed.
_MOST_STEPS = 240


@dataclass(frozen=True)
class Gradients:
    """The `rows` of the runs that have them; `values` has shape (r, d), or (r, n_outputs, d)."""

    rows: Array
    values: Array

    @classmethod
    def none(cls, *shape: int) -> "Gradients":
        return cls(np.empty(0, dtype=int), np.empty((0, *shape)))

    def __len__(self) -> int:
        return len(self.rows)

    def of(self, output: int) -> "Gradients":
        return Gradients(self.rows, self.values[:, output]) if len(self) else self

    def among(self, kept: Array) -> "Gradients":
        """For a table of the `kept` runs alone."""
        stay = kept[self.rows]
        return Gradients(np.cumsum(kept)[self.rows[stay]] - 1, self.values[stay])


def with_steps(
    u: Array, g: Array, gradients: Gradients, directions: Array
) -> tuple[Array, Array, Array]:
    """The points, their values, and the run that each belongs to; a run precedes its steps."""
    latest = slice(-(_MOST_STEPS // max(len(directions), 1)), None)
    rows, slopes = gradients.rows[latest], gradients.values[latest]
    if not len(rows):
        return u, g, np.arange(len(g))
    # Inward, so that no step leaves an input's range.
    lengths = np.where(u[rows] @ directions.T > 0, -STEP, STEP)
    points = u[rows, None] + lengths[:, :, None] * directions
    values = g[rows, None] + lengths * (slopes @ directions.T)
    owners = np.concatenate([np.arange(len(g)), np.repeat(rows, len(directions))])
    order = np.argsort(owners, kind="stable")
    points = np.vstack([u, points.reshape(-1, u.shape[1])])
    return points[order], np.append(g, values)[order], owners[order]
