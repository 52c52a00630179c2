"""A gradient from differences along fewer directions than there are inputs.

Simultaneous orthogonal matching pursuit (Tropp, Gilbert and Strauss, "Algorithms for simultaneous
sparse approximation"), with the number of terms chosen on differences that were held out.
"""

import numpy as np
from scipy.fft import dct

from alrel._arguments import Array

# Of the differences, this many are held out, or this share if that is more.
N_HELD_OUT, _HELD_OUT_SHARE = 8, 0.15
# A gradient is resolved once it misses them by less than this share, times the share of the
# differences that it saves.
_RESOLVED = 0.025
# Or by less than the first of these, if that is the sum of many slight slopes: it stays after so
# many differences for each term, and this many times as many would be needed to find them all.
_SLIGHT, _PER_TERM, _OUT_OF_REACH = 0.2, 8, 3


def directions(dimension: int, start: int, count: int) -> Array:
    """Rows of an orthogonal matrix, then of another. Each moves all inputs, as if at random."""
    rng = np.random.default_rng([dimension, start // dimension])
    rows = rng.permutation(dimension)[np.arange(start, start + count) % dimension]
    waves = dct(1.0 * (rows[:, None] == np.arange(dimension)), type=4, norm="ortho")
    return waves[:, rng.permutation(dimension)] * rng.choice([-1.0, 1.0], dimension)


def recover(
    steps: Array, changes: Array, earlier: Array, leverage: float = 1.0
) -> tuple[Array, bool]:
    """The gradients of shape (n_outputs, d), and whether they are resolved.

    `steps` has shape (n, d), and `changes` (n, n_outputs). The gradients may be combinations of
    `earlier` ones, but for a few inputs. Their errors count `leverage` times.
    """
    count, dimension = steps.shape
    if count >= dimension or count <= N_HELD_OUT + 1:
        return np.linalg.lstsq(steps, changes, rcond=1e-3)[0].T, count >= dimension
    sizes = np.linalg.norm(changes, axis=0)
    scaled = changes / np.where(sizes > 0, sizes, 1)
    # Inputs that mattered before are likely to matter again.
    used = np.flatnonzero(earlier.any(axis=0))
    atoms = np.vstack([earlier, np.eye(dimension)])
    favoured = len(earlier) + used if 2 * len(used) < dimension else np.arange(len(earlier))
    chosen, miss = _pursue(steps @ atoms.T, scaled, favoured.tolist())
    if miss > 1 - _RESOLVED:  # nothing sparse explains them
        return np.linalg.lstsq(steps, changes, rcond=1e-3)[0].T, False
    weights = np.linalg.lstsq(steps @ atoms[chosen].T, changes, rcond=1e-8)[0]
    is_floor = _PER_TERM * (len(chosen) + N_HELD_OUT) <= count <= dimension / _OUT_OF_REACH
    # Slight slopes in intervals do not average out: at a vertex of θ they all add up.
    is_floor &= (leverage**2 - 1) * miss / np.sqrt(count) < _RESOLVED
    allowed = _SLIGHT if is_floor else _RESOLVED * (1 - count / dimension)
    return weights.T @ atoms[chosen], leverage * miss < allowed


def _pursue(design: Array, targets: Array, favoured: list[int]) -> tuple[list[int], float]:
    """The columns that best predict the last rows from the others, and their relative miss."""
    n = len(design) - max(N_HELD_OUT, int(_HELD_OUT_SHARE * len(design)))
    columns, left = design / (np.linalg.norm(design[:n], axis=0) + 1e-300), targets.copy()
    usual = np.linalg.norm(targets) * np.sqrt(1 - n / len(design))
    if usual == 0:
        return [], 0.0
    chosen, best = list[int](), (1.0, 0)
    for count in range(min(n // 2 + len(favoured), n - 1)):
        lengths = np.linalg.norm(columns[:n], axis=0)
        gains = np.linalg.norm(columns[:n].T @ left[:n], axis=1) / np.maximum(lengths, 1e-6)
        column = favoured[count] if count < len(favoured) else int(gains.argmax())
        if lengths[column] > 1e-6:
            # Gram–Schmidt on the first rows; the held-out ones follow along.
            new = columns[:, column] / lengths[column]
            left -= np.outer(new, new[:n] @ left[:n])
            columns = columns - np.outer(new, new[:n] @ columns[:n])
            chosen.append(column)
        # A further term must earn its place.
        if (miss := float(np.linalg.norm(left[n:]) / usual)) < 0.9 * best[0]:
            best = miss, len(chosen)
    return chosen[: best[1]], best[0]
