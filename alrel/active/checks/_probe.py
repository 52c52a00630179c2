"""probe: look for a failure region that no run has touched.

A surrogate's variance says nothing of such a region, so this check reasons without it. It supposes
many regions, each large enough to matter. A safe run inside one rules it out, and one run far out
on a diagonal rules out many. Probes go on while one would rule out enough of them.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chndtrix

from alrel._arguments import Array
from alrel.active.checks._regions import Regions, exchanged, most_covering
from alrel.active.checks._settings import Settings
from alrel.active.emulator import FEW_VALUES
from alrel.active.runs import AT_END_OF_RANGE, OFF_THE_SCALE
from alrel.active.samplers import View, within
from alrel.surrogates import unit

# In standard deviations: how far a probe lies beyond the start of the regions. With more inputs a
# diagonal must be longer, by up to the second factor.
_BEYOND, _MOST_STRETCH = 1.5, 2.2
# Beyond this many standard deviations g may lose its meaning, so no one input goes much further.
_FAR_TAIL = 6.0
# A probe must be expected to be safe even this many times as far out.
_CLEARANCE = 1.15
# Planned probes are moved together, by trial steps of these shares of their distance.
_STEPS, _N_TRIALS = (0.4, 0.3, 0.2, 0.15, 0.1), 24
# In standard deviations: the largest island, and the distance from which the smallest shows in g.
_ISLAND_RADIUS, _SHOWS_FROM, _GRID_STEP = 0.8, 0.45, 0.2
# Safe strips are supposed in this many directions, among this many failing points.
_N_STRIP_AXES, _N_FAILING = 24, 400
# The share of them that a run must rule out. They shift with each sample, so a few are always open.
_GAIN_FOR_STRIPS = 0.01
# A table of earlier runs may be too large to hold against all the regions.
_RUNS_AT_ONCE = 2000


def probe(view: View, settings: Settings, count: int) -> Array:
    """The whole plan, the most telling run first: one result would not change the others."""
    if view.is_minor or not view.dimension or view.pf > 1 - settings.region_share:
        return view.nothing
    for plan in (_rare_values, _into_regions, _into_islands):
        if len(v := plan(view, settings)):
            return view.to_surrogate(v)
    return view.nothing


def _least_gain(view: View, settings: Settings) -> float:
    outputs = view.surrogate.emulator.outputs
    is_rough = any(traits.is_rough for traits in outputs.traits)
    if outputs.are_responses:
        return settings.gain_for_g if is_rough else settings.gain_for_responses
    return settings.gain_for_rough_g if is_rough else settings.gain_for_g


def _into_regions(view: View, settings: Settings) -> Array:
    rng, distance = np.random.default_rng(0), view.distance_of(settings.region_share)
    near = distance + min(_BEYOND, max(distance, 1) / 2)
    far = near * np.clip(np.sqrt(view.dimension / 2), 1, _MOST_STRETCH)
    tail = min(near, max(_FAR_TAIL, _CLEARANCE * distance))
    regions = Regions.holding(settings.region_share, view, rng)
    least_gain = _least_gain(view, settings) * len(regions)
    # A bounded input at the end of its range is no further out than a probe would have put it.
    at_end = (np.abs(view.v) == AT_END_OF_RANGE) | (np.abs(view.v) > OFF_THE_SCALE)
    runs = np.where(at_end, view.v.clip(-tail, tail), view.v)
    # A safe run much further out than any probe could lie beyond a region that ends again.
    runs = runs[(view.g > 0) & (np.linalg.norm(runs, axis=1) < _CLEARANCE**2 * far)]
    for block in np.array_split(runs, len(runs) // _RUNS_AT_ONCE + 1):
        regions = regions.only(regions.contain(block).sum(axis=0) == 0)
    if len(regions) < least_gain:
        return runs[:0]
    regions = regions.only(view.limit(regions.nearest_points) > 0)  # the others are not hidden

    def allowed(v: Array) -> Array:
        v = view.surrogate.attainable(within(v.clip(-tail, tail), min(far, view.reach)))
        return v[view.limit(_CLEARANCE * v) > 0]

    probes = allowed(_candidates(view, regions, near, far, rng))
    plan = probes[most_covering(regions.contain(probes), least_gain)]
    # Probes that are chosen one by one overlap, and leave gaps.
    for step in _STEPS if len(plan) else ():
        starts = np.repeat(plan, _N_TRIALS, axis=0)
        moves = step * far / np.sqrt(view.dimension) * rng.standard_normal(starts.shape)
        pool = np.vstack([plan, allowed(starts + moves)])
        plan = pool[exchanged(regions.contain(pool), list(range(len(plan))))]
    return plan[most_covering(regions.contain(plan), least_gain)]


def _candidates(
    view: View, regions: Regions, near: float, far: float, rng: np.random.Generator
) -> Array:
    """Along the regions' axes and along diagonals; and the same, beside the known limit state."""
    axes = regions.axes[:: len(regions.axes) // 100 + 1]
    aims = np.vstack([axes, unit(rng.choice([-1.0, 1.0], (200, view.dimension)))])
    probes = [far * aims, (far + near) / 2 * aims, near * axes]
    if len(view.edge_points) and not view.surrogate.emulator.outputs.are_responses:
        found = map(view.surrogate.subspace.project, (view.edge_points, view.edge_normals))
        edges, normals = (np.resize(a, aims.shape) for a in found)
        feet = np.vecdot(edges, normals)[:, None] * normals
        aside = unit(aims - np.vecdot(aims, normals)[:, None] * normals)
        probes += [0.8 * feet + near * aside, 0.4 * feet + far * aside]
    return np.vstack(probes)


def _rare_values(view: View, settings: Settings) -> Array:
    """The few values of a discrete input may be labels, such as kinds of soil, that tell nothing
    of one another. Each that is likely enough to matter is a region of its own."""
    subspace, missing = view.surrogate.subspace, list[tuple[int, float]]()
    for column, law in view.surrogate.discrete_laws.items():
        values = law.likely_values(settings.region_share * view.reference_pf)
        if 0 < len(values) <= FEW_VALUES and np.isfinite(law.support()).all():
            missing += [(column, value) for value in np.setdiff1d(values, view.runs.x[:, column])]
    if not missing:
        return view.v[:0]
    failing = subspace.project(view.failing_points(48))
    start = failing.mean(axis=0) if len(failing) else np.zeros(view.dimension)
    x = np.tile(subspace.from_normal(start), (len(missing), 1))
    for row, (column, value) in enumerate(missing):
        x[row, column] = value
    return subspace.moved(start, x)


def _into_islands(view: View, settings: Settings) -> Array:
    """Discs of which g gives no sign until near them, whether they fail or are safe.

    Only covering the plane finds one. A disc about each point of a grid is supposed, just large
    enough to matter there.
    """
    if not settings.islands or view.dimension > 2:
        return view.v[:0]
    share = 2 * settings.region_share
    reach = max(view.distance_of(share), 1.0) + 2 * _ISLAND_RADIUS
    axis = np.arange(-reach, reach, _GRID_STEP)
    grid = np.stack(np.meshgrid(*[axis] * view.dimension), axis=-1).reshape(-1, view.dimension)
    grid = grid[np.linalg.norm(grid, axis=1) < min(reach, view.reach)]
    squares, inverse = np.unique(np.vecdot(grid, grid).round(1), return_inverse=True)
    radii = np.sqrt(chndtrix(share * view.reference_pf, view.dimension, squares))[inverse]
    if not (is_small := radii <= _ISLAND_RADIUS).any():
        return view.v[:0]
    centres = view.surrogate.attainable(grid[is_small])
    shows = np.interp(radii[is_small], (0, _ISLAND_RADIUS), (_SHOWS_FROM, _ISLAND_RADIUS))
    is_open = (cdist(view.v, centres) >= shows).all(axis=0)
    return centres[most_covering((cdist(centres, centres) < shows)[:, is_open], 1)]


def into_strips(view: View, settings: Settings, count: int) -> Array:
    """Safe strips across the failure region. They may be thinner than any cover of the plane, so
    they are supposed by their probability. A failed run inside one rules it out."""
    if not (settings.islands and 0 < view.dimension <= 2) or view.is_minor:
        return view.nothing
    failing = view.surrogate.subspace.project(view.failing_points(_N_FAILING))
    if not len(failing) or not len(probes := failing[view.limit(failing) <= 0]):
        return view.nothing
    share, angles = 2 * settings.region_share, np.arange(_N_STRIP_AXES) * np.pi / _N_STRIP_AXES
    axes = np.array([np.cos(angles), np.sin(angles)])[: view.dimension]
    starts = np.arange(0, 1 - share, share / 4)
    low, high = np.quantile(failing @ axes, [starts, starts + share], axis=0)

    def contain(v: Array) -> Array:
        along = (v @ axes)[:, None]
        return np.asarray((low <= along) & (along <= high)).reshape(len(v), low.size)

    is_open = ~contain(view.v[view.limit(view.v) <= 0]).any(axis=0)
    least_gain = _GAIN_FOR_STRIPS * low.size
    return view.to_surrogate(probes[most_covering(contain(probes)[:, is_open], least_gain)])
