"""Guards against a failure mode that no run has touched.

A surrogate's variance says nothing of such a mode, so this check reasons without it. It supposes
many modes, each large enough to matter. A safe run inside one rules it out, and one run far out
on a diagonal rules out many. Probes go on while one would rule out enough of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from alrel._arguments import Array
from alrel.active.checks._covering import exchanged, most_covering
from alrel.active.checks._supposed_modes import SupposedModes, across, directions
from alrel.active.checks._view import View, within
from alrel.active.emulator._surprises import GROSS
from alrel.active.table._runs import AT_END_OF_RANGE, OFF_THE_SCALE
from alrel.surrogates._spaces import unit


@dataclass(frozen=True)
class _Effort:
    """Each supposed mode holds `share` of Pf. A probe must rule out `gain` of all of them."""

    share: float
    gain: float


_EFFORTS = {"standard": _Effort(0.1, 0.035), "thorough": _Effort(0.05, 0.002)}
# A g that has shown a kink or a second mode is likely to have more, so lesser probes are made.
_AFTER_A_SECOND_MODE = 0.5
# A mode in small units masks the others until they fail, so only probes can find them.
# They wait until Pf is sharp, or many would fail on a known mode.
_WITH_MIXED_UNITS = 0.3
# The modes of a formula are known exactly, so only a smooth-seeming response could hide one.
_WITH_A_FORMULA = 2.0
# A fit with fewer runs, and so many more an input, can afford probes that gain this much less.
_FEW_RUNS, _FEW_PER_INPUT = 13, 2.5
_WHILE_FEW, _WHILE_FEW_WITH_A_FORMULA = 0.15, 0.3
# With more inputs than these, each probe rules out less, and adds less to the cost of a fit.
_ORDINARY_DIMENSION = 6
# Beyond this many deviations g may lose its meaning, so an input goes only just past the modes.
_FAR_TAIL, _PAST_THE_EDGE = 6.0, 1.12
# A probe lies this many times as far out as the modes begin, but beyond them by no less and no
# more than these margins. With more inputs a diagonal must be longer, by up to the last factor.
_BEYOND, _MARGINS, _MOST_STRETCH = 1.35, (0.7, 2.0), 2.2
# A safe run so much further out than any probe could lie beyond an island of failure.
_TOO_FAR = 1.3
# Planned probes are moved together, by trial steps of these shares of their distance.
_STEPS, _N_TRIALS = np.geomspace(0.4, 0.12, 8), 24
# A probe must be expected to be safe even so many times as far out.
_CLEARANCE = 1.15


def hidden_modes(view: View, count: int) -> Array:
    # Near Pf = 1 there is no room for another mode.
    if view.rigour == "quick" or view.pf > 1 - _EFFORTS["standard"].share:
        return view.nothing
    effort, rng = _EFFORTS[view.rigour], np.random.default_rng(0)
    distance = view.distance_of(effort.share)
    near = min(max(_BEYOND * distance, distance + _MARGINS[0]), distance + _MARGINS[1])
    far = near * np.clip(np.sqrt(view.dimension / 2), 1, _MOST_STRETCH)
    modes = SupposedModes.holding(effort.share, view, rng)
    needed = effort.gain * _wariness(view) * len(modes.axes)
    tail = min(near, max(_FAR_TAIL, _PAST_THE_EDGE * distance))
    # A bounded input at the end of its range is no further out than a probe would have put it.
    at_end = (np.abs(view.v) == AT_END_OF_RANGE) | (np.abs(view.v) > OFF_THE_SCALE)
    runs = np.where(at_end, view.v.clip(-tail, tail), view.v)
    witnesses = (view.g > 0) & (np.linalg.norm(runs, axis=1) < _TOO_FAR * far)
    modes = modes.only(modes.contain(runs[witnesses]).sum(axis=0) == 0)
    if len(modes) < needed:
        return view.nothing
    # What the surrogate already has as failing is not hidden.
    is_known = view.limit(distance * modes.axes) <= 0 if len(modes.axes) else np.zeros(0, bool)
    modes = modes.only(~np.pad(is_known, (0, len(modes.tips))))

    def placed(v: Array) -> Array:
        return view.member.attainable(within(v.clip(-tail, tail), view.reach))

    probes = placed(_candidates(view, modes.axes, near, far, rng))
    probes = probes[view.limit(_CLEARANCE * probes) > 0]
    plan = probes[most_covering(modes.contain(probes), needed, len(probes))]
    # Probes that are chosen one by one overlap, and leave gaps.
    for step in _STEPS if len(plan) else ():
        starts = np.repeat(plan, _N_TRIALS, axis=0)
        moves = step * far / np.sqrt(view.dimension) * rng.standard_normal(starts.shape)
        trials = placed(within(starts + moves, far))
        pool = np.vstack([plan, trials[view.limit(_CLEARANCE * trials) > 0]])
        plan = pool[exchanged(modes.contain(pool), list(range(len(plan))))]
    return plan[np.argsort(-modes.contain(plan).sum(axis=1), kind="stable")[:count]]


def _wariness(view: View) -> float:
    """The share of the usual gain that makes a probe worth its call."""
    emulator, outputs = view.member.emulator, view.member.emulator.outputs
    has_few_runs = len(view.runs) < _FEW_RUNS + _FEW_PER_INPUT * view.dimension
    is_surprised = (emulator.surprises == GROSS).any()
    if emulator.formula is not None:
        share = _WHILE_FEW_WITH_A_FORMULA if has_few_runs else 1.0
        is_kinked = outputs.is_in_pieces or is_surprised
        return share * (_AFTER_A_SECOND_MODE if is_kinked else _WITH_A_FORMULA)
    share = (_WHILE_FEW if has_few_runs else 1.0) * min(_ORDINARY_DIMENSION / view.dimension, 1)
    if outputs.has_mixed_units and view.is_sharp:
        return share * _WITH_MIXED_UNITS
    return share * _AFTER_A_SECOND_MODE if outputs.is_rough or is_surprised else share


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
        aside = across(aims, normals)
        flanks = np.vstack(
            [
                0.85 * foot + 0.7 * near * aside,
                0.8 * foot + far * aside,
                0.4 * foot + far * aside,
            ]
        )
        probes.append(flanks[view.limit(flanks, -1.0) > 0])
    return np.vstack(probes)


def could_hide(view: View) -> float:
    """The probability of the largest half-space that holds no safe run.

    Among more than three inputs, or behind a constant g, a curved region can hide far more.
    It is then at least what so many random runs could all miss.
    """
    safe = view.v[view.g > 0]
    if not len(safe) or not view.dimension:
        return 1.0
    aims = directions(view.dimension, 240, np.random.default_rng(0))
    half_space = float(ndtr(-(safe @ aims.T).max(axis=0).min()))
    is_charted = view.dimension <= 3 and np.nanmin(view.g) < np.nanmax(view.g)
    return half_space if is_charted else max(half_space, min(3 / len(view.v), 1.0))
