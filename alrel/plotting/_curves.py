"""Pf along a line of θ, quickly enough for a picture.

A surrogate's Pf takes thousands of rays at each θ. A few of them already give the curve's shape,
and their error changes slowly with θ, so all the rays are needed only at some anchor points.
"""

import numpy as np

from alrel._arguments import Array
from alrel.imprecise._function import PfFunction, PfValues
from alrel.imprecise.bounds._rays import RayFunction

_FEW_RAYS, _POINTS_PER_ANCHOR = 256, 8
# Few rays that are wrong by more than this factor at an anchor are not used.
_MOST_CORRECTION = 1.3


def rough(function: PfFunction) -> PfFunction:
    if isinstance(function, RayFunction) and len(function.rays.weights) > _FEW_RAYS:
        return RayFunction(function.rays.head(_FEW_RAYS), function.target_cov, deviations=0)
    return function


def curve_with_band(function: PfFunction, theta: Array) -> PfValues:
    if (few := rough(function)) is function or len(theta) <= _POINTS_PER_ANCHOR:
        return function.evaluate(theta)
    count = 1 + len(theta) // _POINTS_PER_ANCHOR
    shape, anchors = few.pf(theta), np.linspace(0, len(theta) - 1, count).round().astype(int)
    exact = function.evaluate(theta[anchors])
    if not _are_close(exact.pf, shape[anchors]):
        return function.evaluate(theta)
    pf, std, low, high = (
        (shape * np.interp(np.arange(len(theta)), anchors, values / shape[anchors])).clip(max=1)
        for values in (exact.pf, exact.std, exact.low, exact.high)
    )
    return PfValues(pf, std, low, high)


def curve(function: PfFunction, theta: Array) -> Array:
    if (few := rough(function)) is function:
        return function.pf(theta)
    shape, middle = few.pf(theta), [len(theta) // 2]
    exact = function.pf(theta[middle])
    return shape * exact / shape[middle] if _are_close(exact, shape[middle]) else function.pf(theta)


def _are_close(exact: Array, shape: Array) -> bool:
    return bool(((exact < _MOST_CORRECTION * shape) & (shape < _MOST_CORRECTION * exact)).all())
