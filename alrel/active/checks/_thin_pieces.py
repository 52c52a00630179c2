"""Guards against a piece of g that has too few runs to be known.

It may leave doubt all over the bulk, where other pieces mask it and a run would teach it little.
It is then run beside its nearest failure, where it shows. Or it may understate its doubt.
"""

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active._population import spread_draws
from alrel.active.checks._view import View, within

# While all of Pf is in doubt, a piece is owed so many runs for each term of a plane. No more than
# the second number lie beside one failure.
_RUNS_PER_TERM, _MOST_PER_TERM = 2, 3
# Where a fit would stop, a piece with no runs to spare asks for this share of the target error;
# but not of a table that has so many runs for each term.
_SHARPER, _LONG_PER_TERM = 0.3, 10
# In standard deviations: the length of a step, and how much further out it may end.
_STEP, _OUTWARD = 1.5, 0.3
_N_TRIALS, _N_DOUBTFUL = 200, 12


def thin_pieces(view: View, count: int) -> Array:
    if view.rigour == "quick" or not view.pf:
        return view.nothing
    emulator, sample = view.member.emulator, view.sample
    if sample.scatter() > 1:
        return _beside_a_failure(view)
    is_short = len(view.v) < _LONG_PER_TERM * (view.dimension + 1)
    is_thin = is_short and emulator.formula is None and emulator.on_thin_pieces().any()
    if not (is_thin and view.is_sharp and sample.scatter() > _SHARPER * view.target_cov):
        return view.nothing
    # Of the points in doubt, one that is expected to fail is the least likely to be masked.
    doubtful = view.confined(sample.u[spread_draws(sample.misclassified(), _N_DOUBTFUL, 0.5)])
    return view.member.section.project(doubtful[[view.member.limit(doubtful).argmin()]])


def _beside_a_failure(view: View) -> Array:
    radii, rng = np.linalg.norm(view.v, axis=1), np.random.default_rng(len(view.v))
    n_terms = view.dimension + 1
    for rows in view.member.emulator.vague_pieces():
        failed = rows[view.g[rows] <= 0]
        if not len(failed) or len(rows) >= _RUNS_PER_TERM * n_terms:
            continue
        start, reach = view.v[failed[radii[failed].argmin()]], radii[failed].min() + _OUTWARD
        n_beside = (np.linalg.norm(view.v - start, axis=1) < 2 * _STEP).sum()
        # Beyond the sphere a run would not be learnt.
        if reach > view.sphere() or n_beside > _MOST_PER_TERM * n_terms:
            continue
        steps = _STEP / np.sqrt(view.dimension) * rng.standard_normal((_N_TRIALS, view.dimension))
        trials = view.member.attainable(within(start + steps, reach))
        trials = trials[view.limit(trials) <= 0]
        if len(trials):
            return trials[[cdist(trials, view.v).min(axis=1).argmax()]]
    return view.nothing
