"""Guards against a dip in g that runs have touched, and that the surrogate takes for harmless.

A piece of g that is no known plane is followed by compass search: downhill until a run fails, and
then toward the origin until none does. That is affordable only with few inputs.
"""

import numpy as np

from alrel._arguments import Array
from alrel.active.checks._view import LEAST_PF, View, within
from alrel.surrogates._spaces import unit

_MOST_INPUTS = 3
# In standard deviations: the step, and how near its aim a run must lie to stand for it.
_STEP, _NEAR = 0.5, 0.35
# How much the steps from a failed run lean toward the origin.
_INWARD = 0.7
# A piece that has failed is left to the surrogate with so many runs for each term of a plane.
_FEW_RUNS = 3
# It goes no further out than where this share of Pf would begin.
_MATTERING_SHARE = 0.02


def dips(view: View, count: int) -> Array:
    if view.rigour == "quick" or view.dimension > _MOST_INPUTS or view.pf <= LEAST_PF:
        return view.nothing
    compass = np.vstack([np.eye(view.dimension), -np.eye(view.dimension)])
    reach = max(view.distance_of(_MATTERING_SHARE), 2.0) + _STEP
    radii = np.linalg.norm(view.v, axis=1)
    for rows in view.member.emulator.vague_pieces():
        # A piece that has shown only further out is followed in from its nearest run.
        near = rows[radii[rows] <= max(reach + _STEP, radii[rows].min())]
        failed = near[view.g[near] <= 0]
        if len(failed) and len(rows) > _FEW_RUNS * (view.dimension + 1):
            continue
        start, aims, farthest = view.v[near[view.g[near].argmin()]], compass, np.inf
        if len(failed):
            start, farthest = view.v[failed[radii[failed].argmin()]], radii[failed].min()
            aims = unit(compass - _INWARD * unit(start))
        steps = view.member.attainable(within(start + _STEP * aims, reach))
        gaps = np.linalg.norm(steps[:, None] - view.v, axis=2).min(axis=1)
        steps = steps[(gaps > _NEAR) & (np.linalg.norm(steps, axis=1) < farthest)]
        if len(steps):
            return steps[np.argsort(view.limit(steps, -1.0))[:count]]
    return view.nothing
