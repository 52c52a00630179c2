"""The failure modes that g might have beside the known ones, each large enough to matter."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from alrel._arguments import Array
from alrel.active.checks._view import LEAST_PF, View
from alrel.surrogates._spaces import unit

# With fewer, probes would be fitted to these very modes and leave gaps between them.
_N_ANYWHERE, _N_BESIDE, _N_UNUSED, _N_CORNERS = 1200, 500, 250, 300
# A mode curves away by this much, times the square of the distance from its axis: in one
# direction, or all round.
_BENDS = np.array([(0, 0), (0.15, 0)] * 3 + [(0, 1.2)])
# Modes that share a load point much the same way, and one masks the other in g.
_NEIGHBOUR_ANGLES = np.radians([35, 40, 45, 50, 55])
# An input whose direction cosine stays below this all along the limit state seems to be unused.
_INERT = 0.1
# So many pairs of a point and a mode fit the processor's cache.
_BLOCK = 16_000


@dataclass(frozen=True)
class SupposedModes:
    """Paraboloids that begin at `starts` along their `axes`, and corners with these `tips`.

    A corner needs two inputs to be extreme at once, as a switch in g does.
    """

    axes: Array
    starts: Array
    sideways: Array
    bends: Array
    tips: Array

    @classmethod
    def holding(cls, share: float, view: View, rng: np.random.Generator) -> Self:
        axes, distance = _axes(view, rng), view.distance_of(share)
        bends = np.resize(_BENDS, (len(axes), 2))
        # A curved mode begins nearer in, to hold as much.
        starts = distance - np.log1p(bends.sum(axis=1) * distance) / (2 * distance)
        tip = -ndtri(np.sqrt(share * max(view.pf, view.least_pf, LEAST_PF)))
        n_corners = _N_CORNERS * (view.dimension > 1)
        used = _used_inputs(view.dimension, np.full(n_corners, 2), rng)
        tips = tip * rng.choice([-1.0, 1.0], used.shape) * used
        return cls(axes, starts, across(rng.standard_normal(axes.shape), axes), bends, tips)

    def __len__(self) -> int:
        return len(self.axes) + len(self.tips)

    def only(self, keep: Array) -> Self:
        curved, corners = np.split(keep, [len(self.axes)])
        parts = self.axes, self.starts, self.sideways, self.bends
        axes, starts, sideways, bends = (part[curved] for part in parts)
        return type(self)(axes, starts, sideways, bends, self.tips[corners])

    def contain(self, v: Array) -> Array:
        """For each point and each mode, whether it lies inside."""
        blocks = np.array_split(v, len(v) * len(self) // _BLOCK + 1)
        return np.vstack([self._contain(block) for block in blocks])

    @cached_property
    def _tip_values(self) -> tuple[Array, Array]:
        rows, inputs = np.nonzero(self.tips)
        return inputs, self.tips[rows, inputs]

    def _contain(self, v: Array) -> Array:
        along = v @ self.axes.T
        all_round = (np.vecdot(v, v)[:, None] - along**2) / max(v.shape[1] - 1, 2)
        curve = self.bends[:, 0] * (v @ self.sideways.T) ** 2 + self.bends[:, 1] * all_round
        inputs, tips = self._tip_values
        is_beyond = (v[:, inputs] - tips) * tips >= 0
        return np.hstack([along - curve >= self.starts, is_beyond[:, ::2] & is_beyond[:, 1::2]])


def directions(dimension: int, count: int, rng: np.random.Generator) -> Array:
    """Most modes of real systems depend on few of the inputs."""
    used = _used_inputs(dimension, np.resize([1, 2, dimension], count), rng)
    return unit(rng.standard_normal(used.shape) * used)


def across(aims: Array, normals: Array) -> Array:
    """The unit vectors nearest to `aims` at right angles to the unit `normals`."""
    return unit(aims - np.vecdot(aims, normals)[:, None] * normals)


def _used_inputs(dimension: int, counts: Array, rng: np.random.Generator) -> Array:
    return rng.permuted(np.tile(np.arange(dimension), (len(counts), 1)), axis=1) < counts[:, None]


def _axes(view: View, rng: np.random.Generator) -> Array:
    """Any at all, those beside the known modes, and those of unused inputs."""
    anywhere, aims = (directions(view.dimension, n, rng) for n in (_N_ANYWHERE, _N_BESIDE))
    # A solver's responses do not mask one another.
    if not len(view.edge_points) or view.dimension == 1 or view.member.emulator.formula:
        return anywhere
    normals = view.member.section.project(view.edge_normals)
    along = unit(np.resize(normals, aims.shape))
    angles = np.resize(_NEIGHBOUR_ANGLES, len(aims))[:, None]
    beside = np.cos(angles) * along + np.sin(angles) * across(aims + 1e-12, along)
    # Nobody passes an input for nothing: if the known modes ignore it, another may not.
    inert = np.sqrt((normals**2).mean(axis=0)) < _INERT
    unused = unit(unit(aims * inert) + rng.uniform(0, 0.8, (len(aims), 1)) * along)
    return np.vstack([anywhere, beside, unused[(aims * inert).any(axis=1)][:_N_UNUSED]])
