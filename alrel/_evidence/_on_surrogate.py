"""Design points on a surrogate of g, which costs nothing to ask."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from alrel._arguments import Array
from alrel._evidence._samples import FailureSample

# g at points of standard normal space, in units of about its spread.
Limit = Callable[[Array], Array]

# A sample that the surrogate confirms less than this was drawn on the true model.
_LEAST_AGREEMENT = 0.8
# With more inputs the search is too slow, and the point is sought along the region's axis alone.
_MOST_INPUTS = 100
# The cross-entropy search: its steps, its trials, how many are kept, and how much it widens them.
_N_STEPS, _N_TRIALS, _N_KEPT, _WIDENING = 25, 192, 24, 1.4
_STEP = 1e-4


def nearest_failure(
    limit: Limit, region: FailureSample, guess: Array, is_own: Callable[[Array], Array]
) -> Array | None:
    """The region's point of the limit state that is nearest the origin.

    None if the surrogate does not have this region. `is_own` tells its points from other regions'.
    """
    points = np.unique(region.points, axis=0)
    points = points[np.argsort((points**2).sum(axis=1))][: 10 * _N_KEPT]
    if (fails := limit(points) <= 0).mean() < _LEAST_AGREEMENT:
        return None
    points = points[fails]

    def best_with(kept: Array, trials: Array) -> Array:
        both = np.vstack([kept, trials[(limit(trials) <= 0) & is_own(trials)]])
        return both[np.argsort((both**2).sum(axis=1))[:_N_KEPT]]

    stretches = np.r_[1, 1 + np.geomspace(1e-5, 0.5, 24)][:, None]
    best = best_with(points, stretches * guess)
    if len(guess) <= _MOST_INPUTS:
        # A gradient stalls at the corner of a parallel system, and a random search does not.
        rng = np.random.default_rng(0)
        for _ in range(_N_STEPS):
            mixes = rng.standard_normal((_N_TRIALS, len(best))) / np.sqrt(len(best))
            best = best_with(best, best[0] + _WIDENING * mixes @ (best - best[0]))
        best = best_with(best, stretches * _descend(limit, best[0]))
    return _first_crossing(limit, best[0])


def _descend(limit: Limit, start: Array) -> Array:
    def slope(u: Array) -> Array:
        values = limit(np.vstack([u, u + _STEP * np.eye(len(u))]))
        return (values[0] - values[1:]) / _STEP

    def half_square(u: Array) -> tuple[float, Array]:
        return u @ u / 2, u

    reach = np.linalg.norm(start) + 1
    fails = {"type": "ineq", "fun": lambda u: -limit(u[None])[0], "jac": slope}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            half_square,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(-reach, reach)] * len(start),
            constraints=fails,
            options={"maxiter": 25},
        )
    return found.x if np.isfinite(found.x).all() else start


def _first_crossing(limit: Limit, point: Array) -> Array:
    """From a failing point toward the origin, the last point that still fails."""
    outer, inner = 1.0, 0.0
    for _ in range(4):
        scales = np.linspace(outer, inner, 33)
        if not (is_safe := limit(scales[1:, None] * point) > 0).any():
            break
        outer, inner = scales[is_safe.argmax()], scales[is_safe.argmax() + 1]
    return outer * point
