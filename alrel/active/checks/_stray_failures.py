"""Guards against explaining a failure away because the run lay far out.

Its mode may depend on few of the inputs, and come much nearer. So the run is pulled in, one input
at a time and then as a whole, for as long as it still fails. A safe run that lies further out in
every input shows that a pull has gone too far.
"""

import numpy as np

from alrel._arguments import Array
from alrel.active.checks._view import View
from alrel.active.emulator._surprises import GROSS
from alrel.surrogates._spaces import unit

# In standard deviations: an input nearer its median is not worth a pull, and values that differ
# by less than the second are the same.
_WORTH_A_PULL, _SAME = 1.0, 0.05
# A pull as a whole keeps this share of the distance.
_SHRINK = 0.75
# A failure is no stray once it lies within this many deviations of where 1% of Pf would begin.
# It may still lie well off its mode's axis, so pulls as a whole go on to the last share.
_HOME, _MATTERING_SHARE, _MAJOR_SHARE = 0.5, 0.01, 0.1


def stray_failures(view: View, count: int) -> Array:
    emulator, v, g = view.member.emulator, view.v, view.g
    radii, home = view.member.radii(view.runs), view.distance_of(_MATTERING_SHARE) + _HOME
    is_gross = emulator.surprises == GROSS
    strays = (is_gross | emulator.on_thin_pieces()) & (radii > home) & ~np.isnan(g)
    for row in np.flatnonzero(strays)[np.argsort(radii[strays])]:
        if g[row] > 0:
            points = _toward_failure(view, v[row]) if is_gross[row] else view.nothing
        else:
            points = _pulls(view, v[row], home)
        if len(points):
            return points[:count]
    return view.nothing


def _pulls(view: View, stray: Array, home: float) -> Array:
    outward = view.v * np.sign(stray)
    between = ((outward <= np.abs(stray) + _SAME) & (outward >= -_SAME)).all(axis=1)
    failing = view.v[between & (view.g <= 0)]
    nearest = failing[np.linalg.norm(failing, axis=1).argmin()]
    if (radius := np.linalg.norm(nearest)) <= view.distance_of(_MAJOR_SHARE) + _HOME:
        return view.nothing
    n_pulls = (np.abs(nearest) > _WORTH_A_PULL).sum() * (radius > home)
    order = np.argsort(-np.abs(nearest), kind="stable")[:n_pulls]
    pulls = np.vstack([nearest * (1 - np.eye(len(nearest))[order]), _SHRINK * nearest])
    beyond = outward[~(view.g <= 0)][None] >= np.abs(pulls)[:, None] - _SAME
    # A run that has an input on the other side may be safe for that reason.
    return pulls[~beyond.all(axis=2).any(axis=1)]


def _toward_failure(view: View, low: Array) -> Array:
    """A far run that was much lower than expected, moved half way to the known limit state."""
    if not len(view.edge_points):
        return view.nothing
    centre = view.member.section.project(view.edge_points).mean(axis=0)
    moved = low + max(np.linalg.norm(centre) / 2 - low @ unit(centre), 0) * unit(centre)
    is_run = np.linalg.norm(view.v - moved, axis=1).min() < np.linalg.norm(moved) / 4
    return view.nothing if is_run else moved[None]
