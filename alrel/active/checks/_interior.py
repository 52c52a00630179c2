"""Guards against failure that is only inferred, or that ends again: safe regions within it.

A run must have failed deep in the failure region. With few inputs the check also supposes safe
bands in it, which lie along the limit state, across it or aslant.
"""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array
from alrel.active.checks._covering import most_covering
from alrel.active.checks._view import LEAST_PF, View
from alrel.surrogates._spaces import unit


@dataclass(frozen=True)
class _Effort:
    """Each band holds `share` of Pf. A run must rule out `gain` of all bands."""

    share: float
    gain: float


_EFFORTS = {"standard": _Effort(0.17, 0.035), "thorough": _Effort(0.1, 0.003)}
# Where g has shown a kink, a run may have touched such a band, so narrower ones are supposed.
_AFTER_A_KINK = _Effort(0.1, 0.03)
_N_POINTS, _N_BANDS = 400, 600
# A run is deep if at most the first share of Pf lies deeper; it is asked for at the second.
_DEEP, _DEEP_AIM = 0.25, 0.05
# In spreads of g: a safe run this near the limit state still speaks for a band that it lies in.
_ON_THE_EDGE = 0.1


def interior(view: View, count: int) -> Array:
    if view.pf <= LEAST_PF:
        return view.nothing
    member, section, u = view.member, view.member.section, view.failing_points(_N_POINTS)
    depths = member.limit(u)
    aim = u[np.argsort(depths)[int(_DEEP_AIM * _N_POINTS)]]

    def levels(v: Array) -> Array:
        """With the inputs that only g takes as they are at that point."""
        return member.limit(section.lift(v - section.project(aim)) + aim)

    finished, run_levels = ~np.isnan(view.g), levels(view.v)
    if afforded := view.cover_effort or float(view.rigour == "thorough"):
        v = section.project(u)
        points = np.column_stack([levels(v), v])
        near = finished & (run_levels < max(points[:, 0].max(), 0) + _ON_THE_EDGE)
        runs = np.column_stack([run_levels, view.v])[near]
        is_kinked = view.rigour == "standard" and member.emulator.outputs.is_in_pieces
        effort = _AFTER_A_KINK if is_kinked else _EFFORTS[view.rigour]
        if rows := _into_bands(points, runs, effort.share, effort.gain / afforded, count):
            return v[rows]
    failed = view.g <= 0 if member.emulator.formula is None else finished
    is_deep = run_levels <= np.quantile(depths, _DEEP) + 1e-9
    return view.nothing if (failed & is_deep).any() else section.project(aim[None])


def _into_bands(points: Array, runs: Array, share: float, gain: float, count: int) -> list[int]:
    """Which of the failing points to run. Each row is a depth in g, and then a place."""
    rng = np.random.default_rng(0)
    # The places are freed of the depth, so that bands across the limit state are just that.
    centre, spread = points.mean(axis=0), points[:, 0].std() + 1e-12
    points, runs = points - centre, runs - centre
    trend = points[:, 0] @ points[:, 1:] / (len(points) * spread**2)
    aims = unit(rng.standard_normal((_N_BANDS, len(trend))))
    normals = np.column_stack([-aims @ trend, aims]).T
    normals /= (points @ normals).std(axis=0) + 1e-12
    angles = rng.uniform(0, np.pi / 2, _N_BANDS)
    normals *= np.sin(angles)
    normals[0] += np.cos(angles) / spread
    heights, first = points @ normals, rng.uniform(0, 1 - share, _N_BANDS)
    ranks = (len(points) * np.array([first, first + share])).astype(int)
    low, high = np.take_along_axis(np.sort(heights, axis=0), ranks, axis=0)

    def inside(heights: Array) -> Array:
        return (low <= heights) & (heights <= high)

    is_open = inside(runs @ normals).sum(axis=0) == 0
    return most_covering(inside(heights)[:, is_open], gain * _N_BANDS, count)
