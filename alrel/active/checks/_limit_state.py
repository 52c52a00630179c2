"""Guards against a limit state that the surrogate has only extrapolated.

Most of Pf must begin at a stretch of the limit state that a run has been on. Where g is in pieces
that run must have failed: to a piece in large units, any small g looks like 0.
"""

from alrel._arguments import Array
from alrel.active.checks._view import LEAST_PF, ON_PLANE, View, most_central

# The share of Pf that may begin where no run has been.
_UNSEEN_SHARE = {"quick": 0.4, "standard": 0.2, "thorough": 0.04}


def limit_state(view: View, count: int) -> Array:
    if not LEAST_PF < view.pf < 0.5:  # otherwise the edges lie between the runs of the bulk
        return view.nothing
    project = view.member.section.project
    edges, normals = project(view.edge_points), project(view.edge_normals)
    emulator = view.member.emulator
    must_fail = emulator.outputs.is_in_pieces and emulator.formula is None
    tells = view.g <= 0 if must_fail else True
    unseen = ~(view.stretches_run & tells).any(axis=1)
    if unseen.mean() <= _UNSEEN_SHARE[view.rigour]:
        return view.nothing
    return most_central((edges + must_fail * ON_PLANE / 4 * normals)[unseen])
