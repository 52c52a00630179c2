"""Failure regions that g might have beside the known ones, and the runs that rule out most."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from alrel._arguments import Array
from alrel.active.samplers import View, sparse_directions
from alrel.surrogates import unit

# With fewer, the probes would be fitted to these very regions and leave gaps between them.
_N_ANYWHERE, _N_BESIDE, _N_CORNERS = 900, 500, 220
# A region curves away by this much, times the square of the distance from its axis: not at all,
# in one direction, or all round.
_CURVATURES = np.array([(0, 0), (0.15, 0)] * 3 + [(0, 1.2)])


@dataclass(frozen=True)
class Regions:
    """Paraboloids that begin at `starts` along their `axes`, and corners with these `tips`.

    A corner needs two inputs to be extreme at once, as a switch in g does.
    """

    axes: Array
    starts: Array
    sideways: Array
    curvatures: Array
    tips: Array

    @classmethod
    def holding(cls, share: float, view: View, rng: np.random.Generator) -> Self:
        """Each holds about this share of Pf."""
        axes, distance = _axes(view, rng), view.distance_of(share)
        curvatures = np.resize(_CURVATURES, (len(axes), 2))
        # A curved region begins nearer in, to hold as much (Breitung's formula).
        starts = distance - np.log1p(curvatures.sum(axis=1) * distance) / (2 * distance)
        aims = rng.standard_normal(axes.shape)
        sideways = unit(aims - np.vecdot(aims, axes)[:, None] * axes)
        ranks = rng.random((_N_CORNERS * (view.dimension > 1), view.dimension)).argsort(axis=1)
        tips = (ranks < 2) * rng.choice([-1.0, 1.0], ranks.shape)
        tips *= -ndtri(np.sqrt(share * view.reference_pf))
        return cls(axes, starts, sideways, curvatures, tips)

    def __len__(self) -> int:
        return len(self.axes) + len(self.tips)

    @property
    def nearest_points(self) -> Array:
        return np.vstack([self.starts[:, None] * self.axes, self.tips])

    def only(self, kept: Array) -> Self:
        curved, corners = np.split(kept, [len(self.axes)])
        parts = self.axes, self.starts, self.sideways, self.curvatures
        axes, starts, sideways, curvatures = (part[curved] for part in parts)
        return type(self)(axes, starts, sideways, curvatures, self.tips[corners])

    def contain(self, v: Array) -> Array:
        """For each point and each region, whether the point lies inside."""
        along = v @ self.axes.T
        all_round = (np.vecdot(v, v)[:, None] - along**2) / max(v.shape[1] - 1, 2)
        curve = self.curvatures[:, 0] * (v @ self.sideways.T) ** 2
        curve += self.curvatures[:, 1] * all_round
        rows, inputs = np.nonzero(self.tips)
        is_beyond = (v[:, inputs] - self.tips[rows, inputs]) * self.tips[rows, inputs] >= 0
        return np.hstack([along - curve >= self.starts, is_beyond[:, ::2] & is_beyond[:, 1::2]])


def _axes(view: View, rng: np.random.Generator) -> Array:
    """Any at all; and some beside the known modes, since modes of g that share a load mask one
    another. A solver's responses do not."""
    anywhere = sparse_directions(view.dimension, _N_ANYWHERE, rng)
    if not len(view.edge_points) or view.surrogate.emulator.outputs.are_responses:
        return anywhere
    aims = sparse_directions(view.dimension, _N_BESIDE, rng)
    beside = np.resize(view.surrogate.subspace.project(view.edge_normals), aims.shape) + aims
    return np.vstack([anywhere, unit(beside[np.abs(beside).max(axis=1) > 1e-6])])


def most_covering(covers: Array, least_gain: float) -> list[int]:
    """Rows of `covers`, points by regions, each of which adds at least this many regions."""
    chosen = list[int]()
    while len(covers) and (gains := covers.sum(axis=1)).max() >= max(least_gain, 1):
        chosen.append(int(gains.argmax()))
        covers = covers[:, ~covers[chosen[-1]]]
    return chosen


def exchanged(covers: Array, chosen: list[int]) -> list[int]:
    """Each chosen row in turn gives way to the one that covers most of what the others leave."""
    chosen = chosen.copy()
    for place, row in enumerate(chosen):
        gains = covers[:, covers[chosen].sum(axis=0) == covers[row]].sum(axis=1)
        chosen[place] = int(gains.argmax()) if gains.max() > gains[row] else row
    return chosen
