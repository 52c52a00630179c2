"""Guards against noise, or a step, that a smooth surrogate has bent to follow.

It then passes through every run, and is sure of itself between them. What gives it away is that
the runs predict one another badly. The worse they do, the more of them must lie on the limit
state; and some must be twins, whose difference shows any noise. A single run that lies far too low
may be beyond a step, so it is repeated where that would matter: on the limit state.
"""

import numpy as np
from scipy.spatial.distance import cdist, pdist

from alrel._arguments import Array
from alrel.active.checks._view import LEAST_PF, View, within
from alrel.surrogates._spaces import unit

# As shares of Pf: what the misfit over the root of the number of those runs may be, and from what
# misfit there must be one pair of twins, and two: one pair may agree by chance.
_TOLERATED, _TWINS_FROM = 0.018, (0.04, 0.16)
# No more runs are asked for than so many, and one for each input.
_MOST_RUNS = 5
# In standard deviations, between twins.
_TWIN_GAP = 0.015
# In standard deviations: a run this near stands for a repeat.
_NEAR = 1.0


def scatter(view: View, count: int) -> Array:
    emulator, section = view.member.emulator, view.member.section
    if view.rigour == "quick" or emulator.formula or not LEAST_PF < view.pf < 0.5:
        return view.nothing
    # Half of Pf lies deeper than the median, so a shift in g by this much scales Pf by about e.
    e_fold = max(-np.median(view.limit(view.failing_points(200))) / np.log(2), 1e-12)
    if len(repeats := _on_limit_state(view, view.v[emulator.shortfalls() > e_fold])):
        return repeats[:count]
    misfit = emulator.misfit(view.member.sites(view.edge_points)) / e_fold
    rows = np.flatnonzero(view.stretches_run.any(axis=0))
    if not len(rows):
        return view.nothing
    if len(rows) < min((misfit / _TOLERATED) ** 2, _MOST_RUNS + view.dimension):
        edges = view.edge_points
        return section.project(edges[[view.member.belief(edges).std.argmax()]])
    n_twins = (pdist(view.runs.w) < 2 * _TWIN_GAP).sum()
    if n_twins >= np.searchsorted(_TWINS_FROM, misfit):
        return view.nothing
    likeliest = rows[np.argsort(np.linalg.norm(view.v[rows], axis=1))]
    # Each pair of twins has two places in that order.
    run = view.v[likeliest[2 * n_twins :][:1]]
    return run + _TWIN_GAP * unit(run)


def _on_limit_state(view: View, v: Array) -> Array:
    """These points, moved straight to their nearest stretch of it; unless a run lies there."""
    project = view.member.section.project
    edges, normals = project(view.edge_points), unit(project(view.edge_normals))
    gaps = np.vecdot(edges, normals) - v @ normals.T
    nearest = cdist(v, edges).argmin(axis=1)
    moved = v + gaps[np.arange(len(v)), nearest, None] * normals[nearest]
    moved = view.member.attainable(within(moved, view.confines))
    return moved[cdist(moved, view.v).min(axis=1) > _NEAR]
