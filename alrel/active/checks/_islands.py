"""Guards against an island of failure, of which g gives no sign until near it.

Only covering the plane finds one, so it is for one or two inputs. It supposes a disc about each
point of a grid, just large enough to matter there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chndtrix

from alrel._arguments import Array
from alrel.active.checks._covering import most_covering
from alrel.active.checks._view import View


@dataclass(frozen=True)
class _Effort:
    """Each island holds `share` of Pf, has one of these `radii`, and shows in g within these
    distances of its centre. A run must rule out `gain` of all islands."""

    share: float
    radii: tuple[float, float]
    shows_within: tuple[float, float]
    gain: float


_EFFORTS = {
    "standard": _Effort(0.2, (0.2, 0.8), (0.38, 1.0), 0.009),
    "thorough": _Effort(0.15, (0.0, 0.8), (0.45, 0.8), 0.0),
}
_GRID_STEP = 0.2


def islands(view: View, count: int) -> Array:
    if not view.cover_effort or view.pf > 0.7:
        return view.nothing
    effort, dimension = _EFFORTS[view.rigour], view.dimension
    reach = max(view.distance_of(effort.share), 1.0) + effort.radii[1]
    axis = np.arange(-reach, reach, _GRID_STEP)
    grid = np.stack(np.meshgrid(*[axis] * dimension), axis=-1).reshape(-1, dimension)
    grid = grid[np.linalg.norm(grid, axis=1) < min(reach, view.reach)]
    squares, inverse = np.unique(np.vecdot(grid, grid).round(1), return_inverse=True)
    mass = effort.share * max(view.pf, view.least_pf)
    radii = np.sqrt(chndtrix(mass, dimension, squares))[inverse]
    is_supposed = (effort.radii[0] <= radii) & (radii <= effort.radii[1])
    # This is the dearest part of covering the plane, so a lesser effort spares it most.
    needed = effort.gain / view.cover_effort**1.5 * is_supposed.sum()
    if not is_supposed.any():
        return view.nothing
    is_supposed[is_supposed] = view.limit(grid[is_supposed]) > 0
    centres = view.member.attainable(grid[is_supposed])
    within = np.interp(radii[is_supposed], effort.radii, effort.shows_within)
    is_open = (cdist(view.v, centres) >= within).all(axis=0)
    return centres[most_covering((cdist(centres, centres) < within)[:, is_open], needed, count)]
