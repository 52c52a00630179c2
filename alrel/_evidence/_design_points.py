"""Design points from failing points alone.

No point fails short of the limit state, so a paraboloid that is pushed up against the likeliest
points follows it, with an error that falls as 1/n. The design point is that of the paraboloid.
It cuts off a corner, such as a parallel system's; there the points' convex hull takes its place.
"""

from functools import partial

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize, nnls
from scipy.special import ndtri

from alrel._arguments import Array
from alrel._evidence._on_surrogate import Limit, nearest_failure
from alrel._evidence._samples import DesignPoints, FailureSample, Lines

# Points for each coefficient of the paraboloid: failing ones, and those on the limit state itself.
_POINTS_PER_TERM, _CROSSINGS_PER_TERM = 10, 3
# Lines at a smaller cosine to a region's axis seldom cross its limit state.
_GRAZING = 0.5
# More would make the linear program slow.
_MOST_TERMS, _MOST_POINTS = 80, 1200
# With more inputs no point lies near the axis, and the paraboloid's vertex would be a guess.
_MOST_INPUTS = 30
# Where there are points to spare, it rests on this share of them, those nearest the origin.
_NEAREST_SHARE = 0.15
# It never rests on fewer points than so many terms take, since that would hide a curvature.
_LEAST_TERMS = 10
# Points so much further from the axis than is usual belong to another part of the limit state.
_OFF_AXIS = 1.0
# By chance a term gains about 1 in log-likelihood. Smaller gaps are a root finder's error.
_TERM_PRICE, _LEAST_GAP = 2.5, 1e-4
# A paraboloid whose design point lies this far outside the hull has cut off a corner.
_CORNER_GAP = 0.05


def locate(
    sample: FailureSample, labels: Array, lines: Lines | None = None, limit: Limit | None = None
) -> DesignPoints:
    """The design point of each region: on the surrogate's `limit`, if there is one.

    The sample stands for `lines`, if they are given.
    """
    regions = [sample.select(labels == label) for label in range(labels.max(initial=-1) + 1)]
    shape = len(regions), sample.points.shape[1]
    masses = np.array([region.weights.sum() for region in regions])
    means = np.reshape([np.average(r.points, axis=0, weights=r.weights) for r in regions], shape)
    directions = means / np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-300)
    # With too few points for a paraboloid, the plane that cuts off the region's probability.
    betas = -ndtri(np.minimum(masses, 1 - 1 / (2 * sample.n_groups)))
    for k, region in enumerate(regions):
        if betas[k] <= 0:  # the nearest safe point is wanted, of which failures say little
            continue
        found, is_own = None, partial(_is_nearest, means, k)
        if lines is None:
            found = _on_paraboloid(region.points, directions[k], _POINTS_PER_TERM)
            if found is not None and (own := is_own(region.points)).any():
                found = _or_corner(found, region.points[own])
        elif abs(lines.direction @ directions[k]) > _GRAZING:
            crossings = lines.crossings()[0]
            found = _on_paraboloid(crossings[is_own(crossings)], directions[k], _CROSSINGS_PER_TERM)
        if limit is not None:
            guess = betas[k] * directions[k] if found is None else found
            exact = nearest_failure(limit, region, guess, is_own)
            found = found if exact is None or not exact.any() else exact
        if found is not None:
            betas[k] = np.linalg.norm(found)
            directions[k] = found / betas[k]
    order = np.argsort(betas)
    betas, directions = betas[order], directions[order]
    return DesignPoints(
        betas[:, None] * directions, betas, directions, masses[order] / masses.sum()
    )


def _is_nearest(means: Array, k: int, points: Array) -> Array:
    return np.asarray((points @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1) == k)


def _or_corner(found: Array, points: Array) -> Array:
    points = np.unique(points, axis=0)
    points = points[np.argsort((points**2).sum(axis=1))[:_MOST_POINTS]]
    corner, gap = _nearest_of_hull(points), np.linalg.norm(_nearest_of_hull(points - found))
    return corner if gap > _CORNER_GAP and corner @ corner > found @ found else found


def _nearest_of_hull(points: Array) -> Array:
    """Least distance programming (Lawson and Hanson, "Solving least squares problems", ch. 23)."""
    table = np.vstack([points.T, np.ones(len(points))])
    weights = nnls(table, np.eye(len(table))[-1], maxiter=10 * len(points))[0]
    return weights @ points / weights.sum()


def _on_paraboloid(points: Array, axis: Array, points_per_term: int) -> Array | None:
    """The nearest point of the highest paraboloid about `axis` that no point lies below."""
    n_across = len(axis) - 1
    if len(axis) > _MOST_INPUTS:
        return None
    points = np.unique(points, axis=0)  # Markov chains repeat their points
    points = points[np.argsort((points**2).sum(axis=1))]
    basis = np.column_stack([null_space(axis[None]), axis])
    across, heights = (points @ basis)[:, :-1], points @ axis
    near = (heights > 0) & (np.linalg.norm(across, axis=1) < np.sqrt(n_across) + _OFF_AXIS)
    sizes = {terms: terms(across[:0]).shape[1] for terms in (_flat, _round, _full)}
    most = min(near.sum() / points_per_term, _MOST_TERMS)
    if not (forms := [terms for terms, size in sizes.items() if size <= most]):
        return None
    count = max(
        points_per_term * max(sizes[forms[-1]], _LEAST_TERMS), int(_NEAREST_SHARE * near.sum())
    )
    rows = np.flatnonzero(near)[: min(count, _MOST_POINTS)]
    if not n_across:
        return points[rows[0]]
    across, heights = across[rows], heights[rows]
    fits = {terms: _push_up(terms(across), heights) for terms in forms}
    terms = min(forms, key=lambda terms: fits[terms][1])

    def point(offset: Array) -> Array:
        return np.append(offset, terms(offset[None]) @ fits[terms][0])

    # A saddle has no nearest point, and the paraboloid means nothing beyond the points.
    bounds = np.column_stack([across.min(axis=0), across.max(axis=0)])
    offset = minimize(lambda offset: point(offset) @ point(offset), across[0], bounds=bounds).x
    return basis @ point(offset) if point(offset)[-1] > 0 else None


def _push_up(table: Array, heights: Array) -> tuple[Array, float]:
    """The coefficients, and a loss: the gaps are about exponential, and each term has a price."""
    fitted = linprog(-table.mean(axis=0), A_ub=table, b_ub=heights, bounds=(None, None))
    if not fitted.success:
        return np.zeros(table.shape[1]), np.inf
    gap = max(fitted.slack.mean(), _LEAST_GAP)
    return fitted.x, len(heights) * np.log(gap) + _TERM_PRICE * table.shape[1]


def _flat(across: Array) -> Array:
    return np.column_stack([np.ones(len(across)), across])


def _round(across: Array) -> Array:
    return np.column_stack([_flat(across), (across**2).sum(axis=1)])


def _full(across: Array) -> Array:
    first, second = np.triu_indices(across.shape[1])
    return np.column_stack([_flat(across), across[:, first] * across[:, second]])
