"""The checks for a surrogate of many inputs, where distance and direction tell little."""

import numpy as np

from alrel._arguments import Array
from alrel.active.checks import _probe
from alrel.active.checks._settings import Settings
from alrel.active.runs import MANY_INPUTS
from alrel.active.samplers import LEAST_PF, View
from alrel.surrogates import slopes, unit

# Each input of a probe goes this many times as far as a region would begin, within these limits.
_BEYOND, _REACH = 1.3, (3.5, 6.0)
# A run counts as a probe if its inputs lie this share as far out.
_FAR_ENOUGH = 0.6
# Probes are asked for this many at a time, and as many that fail are made up for.
_ROUND = 6
# The moves to the safe side that are tried, in units of the reach.
_RETREATS = np.array([0.5, 1.0, 2.0, 4.0])
# A run is an ordinary point of the limit state if g is within this share of its spread from 0, and
# if it lies at least this share of the usual distance out.
_ON_LIMIT_STATE, _ORDINARY = 0.6, 0.7
# In standard deviations: a step down the gradient.
_STRIDE = 2.0


def probe(view: View, settings: Settings, count: int) -> Array:
    """Each probe puts every input far out at once, with a random sign, on the safe side of the
    known modes. They come in mirrored pairs. One of each pair meets any mode of one input, and,
    with a chance of about two in five, a mode of many."""
    if view.dimension <= MANY_INPUTS:
        return _probe.probe(view, settings, count)
    if view.is_minor or not LEAST_PF < view.pf < 0.9 or np.isfinite(view.reach):
        return view.nothing
    reach = np.clip(_BEYOND * view.distance_of(settings.region_share), *_REACH)
    is_far = np.median(np.abs(view.v), axis=1) > _FAR_ENOUGH * reach
    # Steps from a probe are no further probes.
    n_safe, n_all = (
        len(np.unique(np.sign(view.v[rows]), axis=0)) for rows in (is_far & (view.g > 0), is_far)
    )
    missing = min(settings.n_far_probes - max(n_safe, n_all - _ROUND), max(count, _ROUND))
    if missing <= 0:
        return view.nothing
    shape = (-(-missing // 2), view.dimension)
    signs = np.random.default_rng(len(view.runs)).choice([-1.0, 1.0], shape)
    signs = np.stack([signs, -signs], axis=1).reshape(-1, view.dimension)
    toward = unit(view.surrogate.subspace.project(view.failing_points(400).mean(axis=0)))
    across = reach * (signs - np.outer(signs @ toward, toward))
    trials = across[:, None] - reach * _RETREATS[:, None] * toward
    margins = view.limit(trials.reshape(-1, view.dimension)).reshape(len(signs), -1)
    is_safe = margins > view.limit(np.zeros((1, view.dimension)))
    retreats = np.where(is_safe.any(axis=1), is_safe.argmax(axis=1), -1)
    return view.to_surrogate(trials[np.arange(len(signs)), retreats])


def validate(view: View, settings: Settings, count: int) -> Array:
    """What the surrogate's few directions leave out shows only at ordinary points of the limit
    state, where every input has a random value. The error bar rests on the errors there."""
    if view.pf <= LEAST_PF or not view.dimension:
        return view.nothing
    surrogate, subspace, points = view.surrogate, view.surrogate.subspace, view.failing_points(81)
    # Inputs that only g takes are as they are at the mean failure.
    centre = points.mean(axis=0)
    levels = surrogate.limit(subspace.lift(view.v - subspace.project(centre)) + centre)
    depth = -np.median(surrogate.limit(points))
    radii, usual = surrogate.radii(view.runs), np.linalg.norm(subspace.project(points), axis=1)
    counts = surrogate.emulator.trained & (np.abs(levels) < _ON_LIMIT_STATE + 2 * depth)
    counts &= (radii > _ORDINARY * np.quantile(usual, 0.1)) & (radii <= view.sphere())
    missing = min(settings.n_random_runs - int(counts.sum()), max(count, _ROUND // 2))
    return view.to_surrogate(subspace.project(points[: max(missing, not view.has_failed)]))


def toward_failure(view: View, settings: Settings, count: int) -> Array:
    """With no failure in sight, only the latest gradient shows the way."""
    if view.pf > LEAST_PF or (view.g <= 0).any() or not view.dimension:
        return view.nothing
    lowest, known = view.v[np.nanargmin(view.g)], view.v[view.surrogate.emulator.gradients.rows]
    down = -unit(slopes(view.limit, known[-1:] if len(known) else 0 * lowest[None]))
    is_open = down.any() and down[0] @ lowest < view.distance_of(1.0)
    return view.to_surrogate(lowest + _STRIDE * down) if is_open else view.nothing
