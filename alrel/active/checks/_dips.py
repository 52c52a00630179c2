"""Guards against a dip in g that runs have touched, and that the surrogate takes for harmless.

A piece of g on which no run has failed is followed downhill by compass search, unless it is a
known plane. That is affordable only with few inputs.
"""

import numpy as np

from alrel._arguments import Array
from alrel.active.checks._view import LEAST_PF, View

_MOST_INPUTS = 3
# In standard deviations: the step, and how near its aim a run must lie to stand for it.
_STEP, _NEAR = 0.5, 0.35
# It goes no further out than where this share of Pf would begin.
_MATTERING_SHARE = 0.02


def dips(view: View, count: int) -> Array:
    if view.rigour == "quick" or view.dimension > _MOST_INPUTS or view.pf <= LEAST_PF:
        return view.nothing
    compass = _STEP * np.vstack([np.eye(view.dimension), -np.eye(view.dimension)])
    reach = max(view.distance_of(_MATTERING_SHARE), 2.0) + _STEP
    for rows in view.member.emulator.vague_pieces():
        near = rows[np.linalg.norm(view.v[rows], axis=1) < reach + _STEP]
        if not len(near) or not (view.g[near] > 0).all():
            continue
        steps = view.member.attainable(view.v[near[view.g[near].argmin()]] + compass)
        gaps = np.linalg.norm(steps[:, None] - view.v, axis=2).min(axis=1)
        steps = steps[(gaps > _NEAR) & (np.linalg.norm(steps, axis=1) < reach)]
        if len(steps):
            return steps[np.argsort(view.limit(steps, -1.0))[:count]]
    return view.nothing
