"""Guards against a failure mode that no run has touched.

A surrogate's variance says nothing of such a mode, so this check reasons without it. It supposes
many modes, each large enough to matter. A safe run inside one rules it out, and one run far out
on a diagonal rules out many. Probes go on while one would rule out enough of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from alrel._arguments import Array
from alrel.active.checks._covering import most_covering
from alrel.active.checks._view import LEAST_PF, View, within
from alrel.active.emulator._surprises import GROSS
from alrel.active.table._runs import AT_END_OF_RANGE, OFF_THE_SCALE
from alrel.surrogates._spaces import unit


@dataclass(frozen=True)
class _Effort:
    """Each supposed mode holds `share` of Pf. A probe must rule out `gain` of all of them."""

    share: float
    gain: float
    n_modes: int


_EFFORTS = {"standard": _Effort(0.1, 0.05, 160), "thorough": _Effort(0.05, 0.002, 600)}
# A g that has shown a kink or a second mode is likely to have more, so lesser probes are made.
_AFTER_A_SECOND_MODE = 0.5
# A mode in small units masks the others until they fail, so only probes can find them.
_WITH_MIXED_UNITS = 0.12
# The modes of a formula are known exactly, so only a smooth-seeming response could hide one.
_WITH_A_FORMULA = 1.6
# A fit with fewer runs, and so many more an input, can afford probes that gain this much less.
_FEW_RUNS, _FEW_PER_INPUT, _WHILE_FEW = 10, 3, 0.3
# The modes curve away by this much, times the square of the distance from their axis.
_BENDS = (0, 0.15, 0, 0.15, 0, 0.15, 1.2)
# Modes that share a load point much the same way, and one masks the other in g.
_NEIGHBOUR_ANGLES = np.radians([35, 40, 45, 50, 55])
# Beyond this many deviations g may lose its meaning, so an input goes only just past the modes.
_FAR_TAIL, _PAST_THE_EDGE = 6.0, 1.12
# A probe lies this many times as far out as the modes begin, but beyond them by no less and no
# more than these margins. With more inputs a diagonal must be longer, by up to the last factor.
_BEYOND, _MARGINS, _MOST_STRETCH = 1.35, (0.7, 2.0), 2.2
# A safe run so much further out than any probe could lie beyond an island of failure.
_TOO_FAR = 1.3
# An input whose direction cosine stays below this all along the limit state seems to be unused.
_INERT = 0.1


def hidden_modes(view: View, count: int) -> Array:
    # Near Pf = 1 there is no room for another mode.
    if view.rigour == "quick" or view.pf > 1 - _EFFORTS["standard"].share:
        return view.nothing
    effort, emulator, rng = _EFFORTS[view.rigour], view.member.emulator, np.random.default_rng(0)
    distance = view.distance_of(effort.share)
    near = min(max(_BEYOND * distance, distance + _MARGINS[0]), distance + _MARGINS[1])
    far = near * np.clip(np.sqrt(view.dimension / 2), 1, _MOST_STRETCH)
    modes = _supposed_modes(view, effort.n_modes, rng)
    needed = effort.gain * len(modes)
    is_kinked = emulator.outputs.is_in_pieces if emulator.formula else emulator.outputs.is_rough
    if emulator.outputs.has_mixed_units and emulator.formula is None:
        needed *= _WITH_MIXED_UNITS
    elif is_kinked or (emulator.surprises == GROSS).any():
        needed *= _AFTER_A_SECOND_MODE
    elif emulator.formula is not None:
        needed *= _WITH_A_FORMULA
    if len(view.runs) < _FEW_RUNS + _FEW_PER_INPUT * view.dimension:
        needed *= _WHILE_FEW
    # What the surrogate already has as failing is not hidden.
    bends = np.resize(_BENDS, len(modes))
    is_hidden = view.limit(distance * modes) > 0
    modes, bends = modes[is_hidden], bends[is_hidden]
    # A curved mode begins nearer in, to hold as much.
    starts = distance - np.log1p(bends * distance) / (2 * distance)
    corners = _supposed_corners(view, effort, rng)

    def rules_out(v: Array) -> Array:
        in_corners = ((v[:, None] - corners) * corners >= 0).all(axis=2)
        return np.hstack([_depths(v, modes, bends) >= starts, in_corners])

    tail = min(near, max(_FAR_TAIL, _PAST_THE_EDGE * distance))
    # A bounded input at the end of its range is no further out than a probe would have put it.
    at_end = (np.abs(view.v) == AT_END_OF_RANGE) | (np.abs(view.v) > OFF_THE_SCALE)
    runs = np.where(at_end, view.v.clip(-tail, tail), view.v)
    witnesses = (view.g > 0) & (np.linalg.norm(runs, axis=1) < _TOO_FAR * far)
    is_open = rules_out(runs[witnesses]).sum(axis=0) == 0
    if is_open.sum() < needed:
        return view.nothing
    probes = _candidates(view, modes[is_open[: len(modes)]], near, far, rng)
    probes = view.member.attainable(within(probes.clip(-tail, tail), view.reach))
    probes = probes[view.limit(probes) > 0]
    return probes[most_covering(rules_out(probes), is_open, needed, count)]


def _directions(dimension: int, count: int, rng: np.random.Generator) -> Array:
    """Most modes of real systems depend on few of the inputs."""
    n_used = np.resize([1, 2, dimension], count)
    ranks = rng.permuted(np.tile(np.arange(dimension), (count, 1)), axis=1)
    return unit(rng.standard_normal((count, dimension)) * (ranks < n_used[:, None]))


def _supposed_modes(view: View, count: int, rng: np.random.Generator) -> Array:
    """Their directions: any at all, those beside the known modes, and those of unused inputs."""
    anywhere, aims = np.split(_directions(view.dimension, 5 * count // 2, rng), [3 * count // 2])
    # A solver's responses do not mask one another.
    if not len(view.edge_points) or view.dimension == 1 or view.member.emulator.formula:
        return anywhere
    normals = view.member.section.project(view.edge_normals)
    along = unit(np.resize(normals, aims.shape))
    across = unit(aims - np.vecdot(aims, along)[:, None] * along + 1e-12)
    angles = np.resize(_NEIGHBOUR_ANGLES, count)[:, None]
    beside = np.cos(angles) * along + np.sin(angles) * across
    # Nobody passes an input for nothing: if the known modes ignore it, another may not.
    inert = np.sqrt((normals**2).mean(axis=0)) < _INERT
    unused = unit(unit(aims * inert) + rng.uniform(0, 0.8, (count, 1)) * along)[
        (aims * inert).any(axis=1)
    ]
    return np.vstack([anywhere, beside, unused[: count // 2]])


def _supposed_corners(view: View, effort: _Effort, rng: np.random.Generator) -> Array:
    """The tips of modes that need two inputs to be extreme at once, as a switch in g does."""
    count = effort.n_modes // 2 * (view.dimension > 1)
    ranks = rng.permuted(np.tile(np.arange(view.dimension), (count, 1)), axis=1)
    tip = -ndtri(np.sqrt(effort.share * max(view.pf, view.least_pf, LEAST_PF)))
    return tip * rng.choice([-1.0, 1.0], ranks.shape) * (ranks < 2)


def _candidates(
    view: View, modes: Array, near: float, far: float, rng: np.random.Generator
) -> Array:
    diagonals = unit(rng.choice([-1.0, 1.0], (240, view.dimension)))
    aims = np.vstack([modes[:: len(modes) // 120 + 1], diagonals])
    probes = [far * aims, (far + near) / 2 * aims, near * aims[:-240]]
    if len(view.edge_points) and not view.member.emulator.formula:
        # Along the safe side of the known limit state.
        project = view.member.section.project
        edges, normals = (
            np.resize(project(a), aims.shape) for a in (view.edge_points, view.edge_normals)
        )
        normals = unit(normals)
        foot = np.vecdot(edges, normals)[:, None] * normals
        across = unit(aims - np.vecdot(aims, normals)[:, None] * normals)
        flanks = np.vstack(
            [
                0.85 * foot + 0.7 * near * across,
                0.8 * foot + far * across,
                0.4 * foot + far * across,
            ]
        )
        probes.append(flanks[view.limit(flanks, -1.0) > 0])
    return np.vstack(probes)


def _depths(v: Array, directions: Array, bends: Array) -> Array:
    """How far each point reaches into a mode in each direction."""
    along = v @ directions.T
    across = ((v**2).sum(axis=1)[:, None] - along**2) / max(v.shape[1] - 1, 2)
    return along - bends * across


def could_hide(view: View) -> float:
    """The probability of the largest half-space that holds no safe run.

    Among more than three inputs, or behind a constant g, a curved region can hide far more.
    It is then at least what so many random runs could all miss.
    """
    safe = view.v[view.g > 0]
    if not len(safe) or not view.dimension:
        return 1.0
    directions = _directions(view.dimension, 240, np.random.default_rng(0))
    half_space = float(ndtr(-(safe @ directions.T).max(axis=0).min()))
    is_charted = view.dimension <= 3 and np.nanmin(view.g) < np.nanmax(view.g)
    return half_space if is_charted else max(half_space, min(3 / len(view.v), 1.0))
