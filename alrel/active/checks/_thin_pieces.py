"""Guards against a piece of g that has failed, but has too few runs to be told from the bulk.

Other pieces mask it nearly everywhere, so runs where it leaves the most doubt teach it little.
They are made beside its nearest failure instead, where it shows.
"""

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active.checks._view import View, within

# A piece has enough runs with so many for each term of a plane.
_RUNS_PER_TERM = 2
# In standard deviations: the length of a step, and how much further out it may end.
_STEP, _OUTWARD = 1.5, 0.3
_N_TRIALS = 200


def thin_pieces(view: View, count: int) -> Array:
    if view.rigour == "quick" or not view.sample.scatter() > 1 or not view.pf:
        return view.nothing
    radii, rng = np.linalg.norm(view.v, axis=1), np.random.default_rng(len(view.v))
    for rows in view.member.emulator.vague_pieces():
        failed = rows[view.g[rows] <= 0]
        if not len(failed) or len(rows) >= _RUNS_PER_TERM * (view.dimension + 1):
            continue
        start = failed[radii[failed].argmin()]
        n_beside = (np.linalg.norm(view.v - view.v[start], axis=1) < 2 * _STEP).sum()
        if radii[start] + _OUTWARD > view.sphere() or n_beside > 3 * (view.dimension + 1):
            continue
        steps = _STEP / np.sqrt(view.dimension) * rng.standard_normal((_N_TRIALS, view.dimension))
        trials = view.member.attainable(within(view.v[start] + steps, radii[start] + _OUTWARD))
        trials = trials[view.limit(trials) <= 0]
        if len(trials):
            return trials[[cdist(trials, view.v).min(axis=1).argmax()]]
    return view.nothing
