"""Guards against a boundary that signs alone have placed, and whose shape is too simple.

A run that only passes or fails says nothing of how far off the boundary is. So several runs must
have failed just inside it, and as many passed just outside.
"""

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active._population import spread_draws
from alrel.active.checks._view import LEAST_PF, View

_RUNS_A_SIDE = {"quick": 2, "standard": 4, "thorough": 8}
# A run is just beside the boundary if this share of Pf lies between them. It is asked for nearer.
_BESIDE, _AIM = 0.15, (0.05, 0.12)


def brackets(view: View, count: int) -> Array:
    member, sample = view.member, view.sample
    if member.emulator.formula or not member.emulator.outputs.is_signs:
        return view.nothing
    if not LEAST_PF < view.pf < 0.5:
        return view.nothing
    order = np.argsort(levels := view.limit(sample.u))
    u, ratios = sample.u[order], sample.ratios[order]
    beyond = ratios.cumsum() / (len(ratios) * view.pf) - 1
    runs_beyond = np.interp(view.limit(view.v), levels[order], beyond)
    is_likely = np.linalg.norm(view.v, axis=1) < view.sphere(1e3)
    for side, agrees in (-1, view.g <= 0), (1, view.g > 0):
        known = view.v[agrees & is_likely & (side * runs_beyond < _BESIDE)]
        band = (_AIM[0] < side * beyond) & (side * beyond < _AIM[1])
        if len(known) < _RUNS_A_SIDE[view.rigour] and band.any():
            points = u[band][spread_draws(ratios[band], 4, 0.5)]
            return points[[cdist(points, view.v).min(axis=1).argmax()]]
    return view.nothing
