"""follow: go after what the runs hint at, toward failure and then toward the origin.

A run on the flank of a resonance, or on a mode that the others have missed, is predicted badly by
the others. A Gaussian process passes through it, and stays nearly as sure there as anywhere. So
here the surrogate's error is taken from the left-out errors nearby, with heavy tails, and runs go
on while that could add to Pf. Where the runs predict one another well, the check costs nothing.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from alrel._arguments import Array
from alrel.active.checks._settings import Settings
from alrel.active.emulator import Emulator
from alrel.active.samplers import LEAST_PF, View, nearest_on_rays, within
from alrel.surrogates import slopes, unit

_N_DRAWS = 2048
# The degrees of freedom of Student's distribution for the errors.
_FREEDOM = 2.0
# A smooth surrogate rounds off a sharp dip, so the error there is multiplied by this.
_DIP = 10.0
# A dip is detected by a step in and a step out, each this share of the distance from the origin.
_DIP_WIDTH = 0.1
# A run stands out if the others mispredict it by this many times the median.
_STANDS_OUT = 10.0
# g may be too rough to be known everywhere, so larger tables are left to the learning function.
_LARGE_TABLE = 60
# In standard deviations of the surrogate: a smaller margin is left to the learning function, and
# a larger one is beyond doubt.
_SEEMS_SAFE, _SURELY_SAFE = 4.0, 300.0
# A stretch of this share of the intervals' range counts in full: they have no rare values.
_SHARE_OF_RANGE = 0.1
# In standard deviations: the longest step of a search, and the distance at which a run stands for
# a point of the limit state, or for the lowest point.
_STRIDE, _NEAR, _SAME = 2.0, 1.0, 0.1
# The search for a first failure ends after this many runs, and this many more for each input.
_MOST_RUNS, _MOST_RUNS_PER_INPUT = 20, 10


def toward_failure(view: View, settings: Settings, count: int) -> Array:
    """With no failure in sight, the surrogate's uncertainty is no guide: run where it is lowest."""
    is_spent = len(view.runs) > _MOST_RUNS + _MOST_RUNS_PER_INPUT * view.dimension
    if view.pf > LEAST_PF or (view.g <= 0).any() or is_spent or not view.dimension:
        return view.nothing
    lowest = view.v[np.nanargmin(view.g)]
    radius = min(float(np.linalg.norm(lowest)) + _STRIDE, view.distance_of(1.0) + 1, view.reach)
    for deviations in (-1.0, -4.0):
        point = view.surrogate.attainable(_lowest_point(view, lowest, radius, deviations))
        if cdist(point, view.v).min() > _SAME:
            return view.to_surrogate(point)
    return view.nothing


def _lowest_point(view: View, start: Array, radius: float, deviations: float) -> Array:
    """By the cross-entropy method."""
    rng, centre, spread = np.random.default_rng(0), start, _STRIDE
    for _ in range(10):
        points = within(centre + spread * rng.standard_normal((300, view.dimension)), radius)
        elite = points[np.argsort(view.limit(points, deviations))[:30]]
        centre, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    return elite[:1]


def onto_the_limit_state(view: View, settings: Settings, count: int) -> Array:
    """A run that stands out may lie in a pocket or beyond a step, which could reach to where it
    matters. So it is moved straight to the limit state, and keeps its values of the intervals."""
    surrogate, project = view.surrogate, view.surrogate.subspace.project
    if settings.risk_share is None or len(view.runs) > _LARGE_TABLE or view.is_minor:
        return view.nothing
    if not (view.dimension and LEAST_PF < view.pf < 0.5 and len(view.edge_points)):
        return view.nothing
    errors = surrogate.emulator.left_out_errors(surrogate.sites(view.edge_points))
    if not len(rows := np.flatnonzero(errors > max(_STANDS_OUT * np.median(errors), view.e_fold))):
        return view.nothing
    edges, normals = project(view.edge_points), unit(project(view.edge_normals))
    nearest = cdist(view.v[rows], edges).argmin(axis=1)
    steps = np.vecdot(edges[nearest] - view.v[rows], normals[nearest])[:, None] * normals[nearest]
    moved = surrogate.attainable(view.v[rows] + steps)
    offsets = view.offsets_from_theta
    is_run = (cdist(moved, view.v) < _NEAR) & (cdist(offsets[rows], offsets, "chebyshev") < _SAME)
    is_open = ~is_run.any(axis=1) & (np.linalg.norm(moved, axis=1) < view.sphere(1e3))
    # Where the limit state curves away, the straight move misses it.
    lifted = view.edge_points[nearest] + surrogate.subspace.lift(moved - edges[nearest])
    is_open &= (
        np.abs(surrogate.limit(lifted))
        < _NEAR * np.linalg.norm(view.edge_slopes[nearest], axis=1) / 2
    )
    return (view.to_surrogate(moved) + offsets[rows])[is_open][
        np.argsort(-errors[rows][is_open])[:1]
    ]


def follow(view: View, settings: Settings, count: int) -> Array:
    if view.pf > 0.5 or settings.risk_share is None:
        return view.nothing
    if len(v := _toward_the_origin(view, settings)):
        return view.to_surrogate(v)
    return _at_risk(view, settings.risk_share, count)


def _toward_the_origin(view: View, settings: Settings) -> Array:
    """A mode that has failed a run far out may come much nearer, so its design point is run."""
    distance = view.distance_of(settings.region_share)
    failures = view.v[(view.g <= 0) & (np.linalg.norm(view.v, axis=1) > distance)]
    if not len(failures) or view.surrogate.emulator.outputs.are_responses:
        return view.v[:0]
    points = nearest_on_rays(view.limit, failures, n_steps=24)
    for _ in range(4):  # the steps of Hasofer, Lind, Rackwitz and Fiessler
        gradients = slopes(view.limit, points)
        lengths = np.linalg.norm(gradients, axis=1) + 1e-12
        reaches = (np.vecdot(gradients, points) - view.limit(points)) / lengths
        points = within(reaches[:, None] * unit(gradients), view.sphere())
    points = points[np.linalg.norm(points, axis=1) > distance]
    farthest = min(view.distance_of(settings.region_share / 100), view.reach)
    points = view.surrogate.attainable(within(points + _SAME * unit(points), farthest))
    points = points[cdist(points, view.v).min(axis=1) > _NEAR]
    return points[np.argsort(np.linalg.norm(points, axis=1))[:1]]


def _is_in_a_dip(emulator: Emulator, sites: Array) -> Array:
    """Whether g rises both toward the origin and away from it."""
    is_scaled = np.arange(sites.shape[1]) < emulator.dimension
    nearer, here, further = (
        emulator.limits(sites * (1 + step * is_scaled), (0.0,))[0]
        for step in (-_DIP_WIDTH, 0, _DIP_WIDTH)
    )
    return np.asarray(here < np.minimum(nearer, further))


def _at_risk(view: View, risk_share: float, count: int) -> Array:
    surrogate, emulator = view.surrogate, view.surrogate.emulator
    if len(view.runs) > _LARGE_TABLE:
        return view.nothing
    u, ratios = view.wide_draws(_N_DRAWS)
    if view.at_any_theta:
        surrogate, ratios = view.at_any_theta(len(u)), ratios / _SHARE_OF_RANGE
    sites = surrogate.sites(u)
    z = emulator.empirical().belief(sites).z / np.where(_is_in_a_dip(emulator, sites), _DIP, 1)
    seems_safe = surrogate.belief_at(sites).z > _SEEMS_SAFE
    chances = stdtr(_FREEDOM, -z) * (seems_safe & (z < _SURELY_SAFE))
    if (ratios * chances).mean() <= risk_share * max(view.pf, view.reference_pf):
        return view.nothing
    # The surrogate's correlations are what is in question, so the likeliest failure comes first.
    likeliest = (chances * np.exp(-np.vecdot(u, u) / 2)).argmax()
    others = emulator.most_informative(sites, ratios * chances, count - 1, 0.5)
    return np.vstack([sites[likeliest, : emulator.dimension], others])
