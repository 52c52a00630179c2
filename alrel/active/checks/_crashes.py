"""crashes: test whether skipped crashes are accidents, or cover a region that matters.

Each skipped crash is run again a little further out. If that finishes, it was an accident.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active.checks._settings import Settings
from alrel.active.runs import Runs
from alrel.active.samplers import View
from alrel.surrogates import unit

# In standard deviations: from one try to the next, and the distance within which tries count.
_STEP, _NEIGHBOURHOOD = 0.15, 0.55
# This many crashes together are a region; at a crash rate of 5% they are an accident once in 400.
_REGION = 3
# Among earlier runs that lie thickly, one crash does not count for every this many that finished.
_RUNS_AN_ACCIDENT = 10
# Finished runs taken at once. In a large table the first few blocks explain most crashes.
_BLOCK = 500


def _unexplained(runs: Runs, crashed: Array) -> tuple[Array, Array]:
    """The rows of the crashes with no finished run at or just beyond them, and the crashes near."""
    rows, finished = np.flatnonzero(crashed), np.flatnonzero(~runs.crashed)
    radii, n_finished = np.linalg.norm(runs.w, axis=1), np.zeros(len(runs), dtype=int)
    for block in np.array_split(finished, len(finished) // _BLOCK + 1):
        gaps = cdist(runs.w[rows], runs.w[block])
        near, beyond = gaps < _NEIGHBOURHOOD, radii[block] > radii[rows, None] + _STEP / 3
        n_finished[rows] += near.sum(axis=1)
        rows = rows[~(near & (beyond | (gaps < _STEP / 2))).any(axis=1)]
    tree = KDTree(runs.w[runs.crashed])
    n_crashed = tree.query_ball_point(runs.w[rows], _NEIGHBOURHOOD, return_length=True)
    return rows, n_crashed - n_finished[rows] // _RUNS_AN_ACCIDENT


def in_crash_regions(runs: Runs, crashed: Array) -> Array:
    """Which of these crashes are no accident. Once there is a region, none is tried again."""
    rows, neighbours = _unexplained(runs, crashed)
    least = _REGION + int(np.log10(max(crashed.sum() / 10, 1)))  # hundreds hold more accidents
    return np.isin(np.arange(len(runs)), rows) & (neighbours >= least).any()


def crashes(view: View, settings: Settings, count: int) -> Array:
    emulator = view.surrogate.emulator
    if emulator.on_error != "skip" or emulator.crash_sign or not view.dimension:
        return view.nothing
    inside = view.surrogate.radii(view.runs) <= view.sphere()
    rows, _ = _unexplained(view.runs, view.runs.crashed & inside)
    v = view.v[rows[::-1]]
    return view.to_surrogate((v + _STEP * unit(v + 1e-9))[: 1 + len(view.runs) // _BLOCK])
