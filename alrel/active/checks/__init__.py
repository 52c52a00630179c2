"""What true calls must show before a surrogate is believed.

A check is a function of a `View` and a count. It returns up to that many points of the view's
section, or none if the runs already satisfy it. `benchmarks.ablation` measures the worth of each.
"""

from collections.abc import Callable

from alrel._arguments import Array
from alrel.active.checks._brackets import brackets
from alrel.active.checks._corners import corners
from alrel.active.checks._crashes import crashes
from alrel.active.checks._dips import dips
from alrel.active.checks._far_side import far_side
from alrel.active.checks._first_failure import first_failure
from alrel.active.checks._flanks import flanks
from alrel.active.checks._hidden_modes import hidden_modes
from alrel.active.checks._interior import interior
from alrel.active.checks._islands import islands
from alrel.active.checks._left_out import left_out
from alrel.active.checks._limit_state import limit_state
from alrel.active.checks._minor_modes import minor_modes
from alrel.active.checks._rare_values import rare_values
from alrel.active.checks._scatter import scatter
from alrel.active.checks._stray_failures import stray_failures
from alrel.active.checks._tangents import tangents
from alrel.active.checks._thin_pieces import thin_pieces
from alrel.active.checks._view import View
from alrel.active.table._slopes import MANY_INPUTS

Check = Callable[[View, int], Array]

ALWAYS: list[Check] = [crashes, first_failure, thin_pieces]
# Once Pf is roughly known: these may find new regions, which the refinement should then serve.
EXPLORING: list[Check] = [
    tangents,
    stray_failures,
    rare_values,
    hidden_modes,
    far_side,
    dips,
]
# Once the surrogate has settled: until then, refinement may satisfy them for nothing.
VERIFYING: list[Check] = [
    left_out,
    interior,
    limit_state,
    minor_modes,
    corners,
    flanks,
    islands,
    scatter,
    brackets,
]
# These reason by distance and direction, which tell little among many inputs.
_FOR_FEW_INPUTS = (stray_failures, hidden_modes, limit_state, minor_modes, scatter, brackets)


def applies(check: Check, view: View) -> bool:
    if view.dimension > MANY_INPUTS and view.member.emulator.outputs.is_reduced:
        return check not in _FOR_FEW_INPUTS
    return view.dimension > 0 and check is not far_side
