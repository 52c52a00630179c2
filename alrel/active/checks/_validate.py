"""validate: require runs along the predicted limit state, and that they agree with it.

A surrogate that has only extrapolated the limit state may be sure of it and wrong. So may one that
has bent to follow noise or a step: it passes through every run, but the runs then predict one
another badly. The worse they do, the more of them must lie on the limit state.
"""

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active.checks._settings import Settings
from alrel.active.samplers import LEAST_PF, View, most_central
from alrel.surrogates import unit

# In standard deviations: a run is on a stretch of the limit state if this near its tangent plane.
_ON_PLANE = 0.4
# As a share of Pf: the runs' error in predicting one another, over the root of their number.
_TOLERATED_ERROR = 0.02
# Poor predictions call for at most this many runs on the limit state, plus one for each input.
_MOST_RUNS = 5
# Quantiles of depth in the failure region: a run counts from the first, and is put at the second.
_DEEP = (0.85, 0.95)
# In standard deviations: a step across a peak.
_ACROSS = 1.5
# In standard deviations of each input: a run this near a point stands for it.
_BESIDE = 0.6
# In half-widths of the intervals: a run this near a θ was made at it.
_SAME_THETA = 0.02


def validate(view: View, settings: Settings, count: int) -> Array:
    # Failures all round do not show that the middle fails too.
    if view.pf > 0.5 and np.linalg.norm(view.v, axis=1).min() > _neighbourhood(view):
        return view.to_surrogate(np.zeros((1, view.dimension)))
    if view.is_on_a_peak and view.pf >= 1 - _TOLERATED_ERROR:  # there is no limit state to go by
        is_here = np.abs(view.offsets_from_theta).max(axis=1) < _SAME_THETA
        return view.to_surrogate(_across_the_peak(view, np.zeros(view.dimension), is_here))
    if view.decisive is not None and len(view.decisive):
        gaps = cdist(view.decisive, view.runs.w).min(axis=1) / np.sqrt(view.runs.w.shape[1])
        if gaps.max() > _BESIDE:
            return view.decisive[[gaps.argmax()]]
    if not (view.dimension and max(LEAST_PF, view.least_pf) < view.pf < 1 - _TOLERATED_ERROR):
        return view.nothing
    emulator, project = view.surrogate.emulator, view.surrogate.subspace.project
    if not view.has_failed:
        failing = project(view.failing_points(48))
        failing = failing[view.runs.are_new(view.to_surrogate(failing))]
        return view.to_surrogate(most_central(failing) if len(failing) else failing)
    if not len(view.edge_points):
        return view.nothing
    edges, on_stretch = project(view.edge_points), _runs_on_stretches(view)
    # To a piece of g in large units any small g looks like 0, so there the run must have failed.
    must_fail = not emulator.outputs.are_responses and any(
        t.pieces for t in emulator.outputs.traits
    )
    is_unseen = ~(on_stretch & (view.g <= 0 if must_fail else True)).any(axis=1)
    if is_unseen.mean() > settings.unseen_share:
        inward = must_fail * _ON_PLANE / 4 * project(view.edge_normals)
        return view.to_surrogate(most_central((edges + inward)[is_unseen]))
    if view.is_on_a_peak and len(
        beside := _across_the_peak(view, edges.mean(axis=0), _is_at_this_theta(view))
    ):
        return view.to_surrogate(beside)
    if view.pf < 0.5 and len(deep := _deep_in_failure(view)):
        return view.to_surrogate(deep)
    is_on_limit_state = on_stretch.any(axis=0)
    errors = emulator.left_out_errors(view.surrogate.sites(view.edge_points))[is_on_limit_state]
    needed = np.mean(errors**2) / (_TOLERATED_ERROR * view.e_fold) ** 2
    if len(errors) >= min(needed, _MOST_RUNS + view.dimension):
        return view.nothing
    return view.to_surrogate(edges[[view.surrogate.belief(view.edge_points).std.argmax()]])


def _across_the_peak(view: View, centre: Array, is_here: Array) -> Array:
    """A bound inside an interval lies on a peak, which runs at other values do not describe. So
    each input must have been varied both ways on the peak itself."""
    surrogate = view.surrogate
    moves = view.v[is_here] - centre
    axes = np.vstack([np.eye(view.dimension), -np.eye(view.dimension)])
    points = surrogate.attainable(centre + _ACROSS * axes)
    is_open = (moves @ axes.T).max(axis=0, initial=-np.inf) < _ACROSS / 2
    return points[is_open & (np.vecdot(points - centre, axes) > 0.9 * _ACROSS)][:1]


def _deep_in_failure(view: View) -> Array:
    """Failure may end again, as it does beyond a resonance. So the main region is run far in."""
    failing = view.surrogate.subspace.project(view.failing_points(200))
    failing = failing[failing @ most_central(failing)[0] > 0]
    if not len(failing):
        return failing
    axis = unit(failing.mean(axis=0))
    least, aim = np.quantile(failing @ axis, _DEEP)
    point = view.surrogate.attainable(aim * axis[None])
    is_deep = (least <= view.v @ axis) & (view.v @ axis < aim + _ON_PLANE)
    # A safe run beside the region is as far out, but says nothing of where the region ends.
    is_deep &= (view.g <= 0) | (view.limit(point) > 0)
    gaps = cdist(view.to_surrogate(point), view.runs.w)[0]
    is_run = (is_deep & (gaps < _neighbourhood(view))) | (gaps < _ON_PLANE / 2)
    return point[: int(not is_run.any())]


def _neighbourhood(view: View) -> float:
    """Two likely points of one plane lie about √(2 (d − 1)) apart."""
    return float(np.sqrt(2 * view.dimension) + 0.5)


def _runs_on_stretches(view: View) -> Array:
    """For each edge point and each run, whether the run finished on that stretch."""
    project = view.surrogate.subspace.project
    edges, normals = project(view.edge_points), project(view.edge_normals)
    offsets = np.abs(normals @ view.v.T - np.vecdot(normals, edges)[:, None])
    gaps = cdist(view.surrogate.places(view.edge_points), view.runs.w)
    tells = _is_at_this_theta(view) & ~np.isnan(view.g)
    return (offsets < _ON_PLANE) & (gaps < _neighbourhood(view)) & tells


def _is_at_this_theta(view: View) -> Array:
    """For each run, whether its values of the intervals give about the g that this θ's would."""
    surrogate, width = view.surrogate, view.runs.w.shape[1]
    here = surrogate.sites(surrogate.subspace.lift(view.v))
    own = np.hstack([view.runs.w, here[:, width:]])
    steepness = np.median(np.linalg.norm(view.edge_slopes, axis=1))
    shifts = np.abs(surrogate.limit_at(own, 0.0) - surrogate.limit_at(here, 0.0))
    return np.asarray(shifts <= _ON_PLANE * steepness)
