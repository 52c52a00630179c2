"""Guards against a mode that has failed a run, and that the surrogate takes for a minor one.

Refinement follows Pf, so it never goes there, and the mode's few runs lie far from where it would
matter. Its design point is therefore run.
"""

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active._population import nearest_on_rays
from alrel.active.checks._view import LEAST_PF, View, within
from alrel.surrogates._spaces import unit

# A mode is minor if it begins beyond where this share of Pf would. A run goes no further out than
# where the second would begin.
_MINOR_SHARE, _LEAST_SHARE = 0.1, 0.001
# In standard deviations: a run goes so far into failure, and one this near stands for it.
_PAST, _NEAR = 0.1, 1.0
_N_STEPS = 4


def minor_modes(view: View, count: int) -> Array:
    if view.rigour == "quick" or view.member.emulator.formula or not LEAST_PF < view.pf < 0.5:
        return view.nothing
    distance = view.distance_of(_MINOR_SHARE)
    failures = view.v[(view.g <= 0) & (np.linalg.norm(view.v, axis=1) > distance)]
    if not len(failures):
        return view.nothing
    points = _design_points(view, failures)
    points = points[np.linalg.norm(points, axis=1) > distance]
    points = within(points + _PAST * unit(points), view.distance_of(_LEAST_SHARE))
    points = view.member.attainable(within(points, view.reach))
    points = points[cdist(points, view.v).min(axis=1) > _NEAR]
    return points[np.argsort(np.linalg.norm(points, axis=1))[:1]]


def _design_points(view: View, failures: Array) -> Array:
    """On the surrogate, by the steps of Hasofer, Lind, Rackwitz and Fiessler."""
    points, steps = nearest_on_rays(view.limit, failures, n_steps=24), np.eye(view.dimension)
    for _ in range(_N_STEPS):
        g = view.limit(points)[:, None]
        ahead = view.limit((points[:, None] + 0.1 * steps).reshape(-1, len(steps)))
        slopes = (ahead.reshape(points.shape) - g) / 0.1
        lengths = np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-12
        feet = unit(slopes) * (np.vecdot(slopes, points)[:, None] - g) / lengths
        points = within(feet, view.sphere())
    return points
