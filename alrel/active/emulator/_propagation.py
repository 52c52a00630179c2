"""Carrying the uncertainty in a solver's responses through the formula g.

g has kinks and mixes units, so no derivative is taken. The responses are moved together in a few
orthogonal patterns of signs, and each pattern tells how many deviations it takes to change the
sign of g. For a linear g that gives the exact margin, and so it does where one response decides.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import hadamard

from alrel._arguments import Array

# g, from rows of the sites and the responses there.
Composite = Callable[[Array, Array], Array]

# The responses move by this many deviations, and then by bisection where the sign has changed.
REACH, _N_BISECTIONS = 3.0, 3
_MOST_PATTERNS = 4
# Responses are tried in this many groups, and a group is divided again only where it matters.
_N_GROUPS = 12


def margins(g: Composite, middle: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """g at the `middle` responses, and the standard deviation that gives it its margin from 0.

    `low` and `high` are the responses `REACH` deviations away; all have shape (n, m).
    """
    n, m = middle.shape
    count = min(1 << (m - 1).bit_length(), _MOST_PATTERNS)
    rising = hadamard(count)[:, np.arange(m) % count] > 0
    ends = np.where(np.vstack([rising, ~rising])[:, None], high, low).reshape(-1, m)
    rows = np.tile(np.arange(n), 2 * count)
    centre = g(rows[:n], middle)
    side, size = np.where(centre > 0, 1.0, -1.0)[rows], np.abs(centre)[rows]
    # What is left of the distance from 0. Responses at which g is undefined say nothing.
    left = np.fmin(side * g(rows, ends), size)
    rates = (size - left) / REACH  # by how much g nears 0 for each deviation
    if len(k := np.flatnonzero(left < 0)):
        start, above, below = middle[rows[k]], size[k], left[k]
        move, near, width = ends[k] - start, np.zeros(len(k)), 1.0
        for _ in range(_N_BISECTIONS):
            width /= 2
            moved = start + (near + width)[:, None] * move
            value = np.fmin(side[k] * g(rows[k], moved), size[k])
            near += width * (value >= 0)
            above, below = np.where(value < 0, (above, value), (value, below))
        steps = REACH * (near + width * above / (above - below))
        rates[k] = np.where(steps > 0, size[k] / np.maximum(steps, 1e-300), rates[k])
    return centre, np.sqrt((rates.reshape(2, count, n).max(axis=0) ** 2).mean(axis=0))


def loadings(g: Composite, middle: Array, low: Array, high: Array) -> Array:
    """How far each response's uncertainty moves g at each point, with its sign; shape (n, m)."""
    every, effects = np.arange(len(middle)), np.zeros(middle.shape)
    centre = g(every, middle)

    def effect(rows: Array, columns: slice) -> Array:
        moved = np.tile(middle[rows], (2, 1))
        moved[:, columns] = np.vstack([high[rows, columns], low[rows, columns]])
        up, down = np.nan_to_num(g(np.tile(rows, 2), moved).reshape(2, -1) - centre[rows])
        return np.where(np.abs(up) > np.abs(down), up, -down)

    def descend(rows: Array, columns: range) -> None:
        size = -(-len(columns) // _N_GROUPS)
        for group in (columns[i : i + size] for i in range(0, len(columns), size)):
            moves = effect(rows, slice(group.start, group.stop))
            if len(group) == 1:
                effects[rows, group.start] = moves
            elif moves.any():
                descend(rows[moves != 0], group)

    descend(every, range(middle.shape[1]))
    return effects
