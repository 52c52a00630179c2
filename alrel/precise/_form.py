"""The first- and second-order reliability methods."""

import warnings
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr

from alrel._arguments import Array, Seed, check_count, check_positive
from alrel._limit_state import LimitState
from alrel.base import Estimate, PreciseEstimator
from alrel.inputs._kinds import NEEDING_GRADIENTS
from alrel.inputs._laws import LOG_SQRT_2PI
from alrel.precise._design_point import DesignPoint, Survey, survey
from alrel.precise._design_point._departures import CURVATURE_STEP, far_side, kink, switch
from alrel.precise._gradients import Gradients, OutOfCalls, affordable

_INSTEAD = "Use ActiveReliability or ImportanceSampling."
# Probes along every axis cost two gradients by differences, but many times a search without.
_MOST_AXES = 4
_N_SCATTERED = 2
# With more inputs than this, a search that finds a second failure region is apt to miss a third.
_MOST_INPUTS_SURVEYED = 10

_SECTIONS = """

    The error of the approximation is not measured, so `cov_` is NaN, and `interval_` is all that
    the distance β guarantees: from 0 to the probability outside the sphere of that radius.

    Parameters
    ----------
    gradient : callable, optional
        ∂g/∂x in physical units. It is called as g is, and returns shape (n, n_inputs) or a dict
        by name. By default, that of a ``Model(gradient=True)``, or else finite differences.
    step : float, default=1e-3
        The difference step, in standard deviations. It grows if rounding swallows it.
    tolerance : float, default=1e-3
        The distance from g = 0, in standard deviations, at which a search stops.
    n_restarts : int, default=6
        The most further searches, from probes that show another failure region. 0 trusts the
        search from the origin.
    target_cov : None
        Accepted, as by every estimator; nothing is sampled.
    max_calls : int, default=10_000
    random_state : int, Generator or RandomState, optional
        Seeds the probes.
    verbose : bool, default=False

    Attributes
    ----------
    pf_, beta_, cov_, interval_, n_calls_, converged_, history_
        As for every precise estimator.
    design_points_ : DataFrame
        Every design point found, nearest first: the physical inputs, indexed by β.
    region_shares_, importance_
        As for every precise estimator, from the planes at the design points.
    direction_ : ndarray of shape (n_random_inputs,)
        The unit vector toward failure at the nearest one, in standard normal space.
    """


class FORM(PreciseEstimator):
    __doc__ = "The first-order reliability method: a plane at the nearest design point." + _SECTIONS

    _refuses = NEEDING_GRADIENTS

    _evidence_kind = None

    def __init__(
        self,
        *,
        gradient: Callable[..., Any] | None = None,
        step: float = 1e-3,
        tolerance: float = 1e-3,
        n_restarts: int = 6,
        target_cov: float | None = None,
        max_calls: int = 10_000,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.gradient = gradient
        self.step = step
        self.tolerance = tolerance
        self.n_restarts = n_restarts
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_positive("step", self.step)
        check_positive("tolerance", self.tolerance)
        check_count("n_restarts", self.n_restarts, minimum=0)
        if not (self.gradient is None or callable(self.gradient)):
            raise TypeError(f"gradient must be callable, got {self.gradient!r}.")

    def _estimate(self, limit_state: LimitState, rng: np.random.Generator) -> Estimate:
        given = None if self.gradient is None else _chain(self.gradient, limit_state)
        gradient = Gradients(limit_state, self.step, given)
        found = survey(
            limit_state,
            gradient,
            rng,
            n_restarts=int(self.n_restarts),
            tolerance=self.tolerance,
            most_axes=_MOST_AXES,
            n_scattered=_N_SCATTERED,
        )
        if gradient.step > self.step:
            message = (
                f"Rounding in g swallowed the difference step={self.step:g}, so it was raised to "
                f"{gradient.step:g} standard deviations."
            )
            warnings.warn(message, UserWarning, stacklevel=5)
        estimate = self._conclude(gradient, found, rng)
        estimate.evidence = found.evidence(limit_state.dimension)
        return estimate

    def _conclude(self, gradient: Gradients, found: Survey, rng: np.random.Generator) -> Estimate:
        limit_state = gradient.limit_state
        if not found.points:
            self.direction_ = np.full(limit_state.dimension, np.nan)
            return _without_design_point(found)
        self.direction_, beta = found.points[0].direction, found.points[0].beta
        pf = float(ndtr(-beta))
        try:
            pf, doubt = self._approximate(gradient, found.points)
            doubt = doubt or self._departure(gradient, found, rng)
        except OutOfCalls:
            found.out_of_calls = True
        if found.out_of_calls:
            doubt = "it stopped at max_calls before its checks were done. Raise max_calls."
            return Estimate(pf, np.nan, (0, 1), doubt)
        outside = float(chdtrc(limit_state.dimension, beta**2))
        return Estimate(pf, np.nan, (0, outside) if beta > 0 else (1 - outside, 1), doubt)

    def _departure(
        self, gradient: Gradients, found: Survey, rng: np.random.Generator
    ) -> str | None:
        limit_state, nearest = gradient.limit_state, found.points[0]
        finding = (
            kink(limit_state, nearest, gradient.check_step, rng)
            or far_side(limit_state, nearest)
            or (switch(limit_state, found) if self.n_restarts else None)
        )
        return finding and f"{finding}. {_INSTEAD}"

    def _approximate(
        self, gradient: Gradients, points: list[DesignPoint]
    ) -> tuple[float, str | None]:
        nearest, doubt = points[0], None
        tails = ndtr(-np.abs([point.beta for point in points]))
        factor = _curvature_factor(nearest.beta, np.full(len(nearest.u) - 1, nearest.curvature))
        if tails[1:].sum() > 0.1 * tails[0]:
            doubt = (
                f"there is a second design point, at β = {points[1].beta:.4g}, which one plane "
                f"leaves out; see design_points_. {_INSTEAD}"
            )
        elif not 0.5 < factor < 2:
            doubt = f"the limit state is too curved for a plane. {_INSTEAD}"
        return float(ndtr(-nearest.beta)), doubt


class SORM(FORM):
    __doc__ = (
        "The second-order reliability method: a paraboloid at every design point found.\n\n"
        "    The formula is Breitung's, with Hohenbichler and Rackwitz's correction." + _SECTIONS
    )

    def _approximate(
        self, gradient: Gradients, points: list[DesignPoint]
    ) -> tuple[float, str | None]:
        limit_state, nearest_tail = gradient.limit_state, ndtr(-abs(points[0].beta))
        tail, doubt = 0.0, None
        for point in points:
            first_order = float(ndtr(-abs(point.beta)))
            if first_order < 1e-3 * nearest_tail:
                break
            curvatures, axes = _principal_curvatures(gradient, point)
            factor = _curvature_factor(point.beta, curvatures)
            fits = 0.1 < factor < 10 and _paraboloid_fits(limit_state, point, curvatures, axes)
            if not fits and first_order > 0.05 * nearest_tail:
                doubt = f"a paraboloid does not describe g near β = {point.beta:.4g}. {_INSTEAD}"
            point.tail_factor = factor if factor < np.inf else 1.0
            tail += first_order * point.tail_factor
        if doubt is None and self._may_be_more(points):
            doubt = f"there are several design points, and may be more than it found. {_INSTEAD}"
        tail = min(tail, 1.0)
        return (tail if points[0].beta > 0 else 1 - tail), doubt

    def _may_be_more(self, points: list[DesignPoint]) -> bool:
        """The mirror image of the nearest, as of a response with two limits, does not count."""
        nearest = points[0]
        rivals = [p for p in points[1:] if ndtr(-abs(p.beta)) > 0.1 * ndtr(-abs(nearest.beta))]
        if len(nearest.u) > _MOST_INPUTS_SURVEYED:
            return any(p.direction @ nearest.direction > -0.9 for p in rivals)
        return 0 < self.n_restarts <= len(rivals) and len(rivals) > 1


def _without_design_point(found: Survey) -> Estimate:
    origin_fails = found.origin_value <= 0
    if found.out_of_calls:
        doubt = "it stopped at max_calls before it found a design point. Raise max_calls."
    elif found.crossed:
        doubt = f"the search for a design point stalled; g may have jumps or kinks. {_INSTEAD}"
    elif origin_fails:
        doubt = "g failed at every point tried, so there is no design point. Check its sign."
    else:
        doubt = f"no failure was found, so there is no design point. {_INSTEAD}"
    return Estimate(float(origin_fails), np.nan, (0, 1), doubt)


def _chain(user_gradient: Callable[..., Any], limit_state: LimitState) -> Callable[[Array], Array]:
    """The user's ∂g/∂x, carried to standard normal space."""
    signature = limit_state.signature
    if signature is None:
        raise ValueError("gradient needs a Problem, whose inputs have names.")
    if limit_state.expansion and limit_state.expansion.fields:
        raise ValueError("With a RandomField, let the model give it: Model(g, gradient=True).")

    def gradient(u: Array) -> Array:
        x, steps = limit_state.physical(u[None]), 1e-5 * np.eye(len(u))
        by_name = dict(zip(signature.names, x.T, strict=True))
        given = user_gradient(**by_name) if signature.keywords else user_gradient(x)
        if isinstance(given, Mapping):
            given = [given.get(name, 0.0) for name in signature.names]
        slopes = np.hstack([np.ravel(part) for part in given]).astype(float)
        if slopes.size != x.size:
            raise ValueError(f"gradient must return a slope for each of {list(signature.names)}.")
        return (limit_state.physical(u + steps) - limit_state.physical(u - steps)) @ slopes / 2e-5

    return gradient


def _curvature_factor(beta: float, curvatures: Array) -> float:
    """The paraboloid's tail over the plane's: Π (1 + κ φ(β)/Φ(−β))^(−1/2); inf on a saddle."""
    hazard = np.exp(-(beta**2) / 2 - LOG_SQRT_2PI - log_ndtr(-abs(beta)))
    terms = 1 + np.copysign(hazard, beta) * curvatures
    if not (terms > 0.05).all():
        return np.inf
    return float(np.exp(min(-0.5 * np.log(terms).sum(), 700)))


def _principal_curvatures(gradient: Gradients, point: DesignPoint) -> tuple[Array, Array]:
    """The curvatures and their axes (rows), from g's second derivatives in the tangent plane."""
    tangents = point.tangents
    if gradient.given:
        hessian = _hessian_from_gradients(gradient, point, tangents)
    else:
        hessian = _hessian_from_values(gradient.limit_state, point, tangents)
    if not np.isfinite(hessian).all():
        return np.full(len(tangents), np.nan), tangents
    curvatures, rotation = np.linalg.eigh(hessian / np.linalg.norm(point.gradient))
    return curvatures, rotation.T @ tangents


def _hessian_from_gradients(gradient: Gradients, point: DesignPoint, tangents: Array) -> Array:
    hessian, step = np.empty((len(tangents), len(tangents))), gradient.check_step
    for row, u in enumerate(point.u + step * tangents):
        value = affordable(gradient.limit_state, u[None], tolerate=False)[0]
        hessian[row] = tangents @ (gradient(u, value) - point.gradient) / step
    return (hessian + hessian.T) / 2


def _hessian_from_values(limit_state: LimitState, point: DesignPoint, tangents: Array) -> Array:
    pairs = list(combinations(range(len(tangents)), 2))
    steps = CURVATURE_STEP * np.vstack(
        [tangents, -tangents, *(tangents[i] + tangents[j] for i, j in pairs)]
    )
    rises = affordable(limit_state, point.u + steps, tolerate=False) - point.value
    if not np.isfinite(rises).all():
        return np.full((len(tangents), len(tangents)), np.nan)
    forward, backward, diagonal = np.split(rises, [len(tangents), 2 * len(tangents)])
    hessian = np.diag(forward + backward)
    for (i, j), rise in zip(pairs, diagonal, strict=True):
        hessian[i, j] = hessian[j, i] = rise - forward[i] - forward[j]
    return hessian / CURVATURE_STEP**2


def _paraboloid_fits(
    limit_state: LimitState, point: DesignPoint, curvatures: Array, axes: Array
) -> bool:
    """Whether g is near 0 on the paraboloid, 1.5 deviations of the failure mass along each axis."""
    reach = 1.5 / np.sqrt(1 + point.beta * curvatures)[:, None]
    centres = point.u + curvatures[:, None] * reach**2 / 2 * point.direction
    probes = np.vstack([centres + reach * axes, centres - reach * axes])
    offsets = affordable(limit_state, probes) / np.linalg.norm(point.gradient)
    # An offset δ changes Pf by the factor exp(−βδ).
    return bool(np.abs(offsets).max(initial=0) * max(abs(point.beta), 1) < 0.5)
