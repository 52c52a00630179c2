"""Increasing maps of g that keep its sign and its slope at 0, and can make it smoother."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array

# A warp has a free parameter, and must gain this much log-likelihood to earn it.
WARP_PRICE = 3.0
# Values beyond the logarithm's pole are taken to lie this near it, as a share of its distance.
_AT_POLE = 1e-6
# A pole keeps this share of a typical value away from the values.
NEAREST_POLE = 1e-3


@dataclass(frozen=True)
class Warp:
    """log(1 + g/s)·s, or asinh(g/s)·s if `two_sided`; an infinite s leaves g as it is.

    The first, with s of either sign, straightens a capacity minus a product of factors. The
    second tames a g that spans many decades on both sides, or jumps.
    """

    scale: float = np.inf
    two_sided: bool = False

    def __call__(self, g: Array) -> Array:
        return g if np.isinf(self.scale) else warp_columns(g, self.scale, self.two_sided)[0]

    def log_slope(self, g: Array) -> Array:
        return 0 * g if np.isinf(self.scale) else warp_columns(g, self.scale, self.two_sided)[1]

    def inverse(self, warped: Array) -> Array:
        if np.isinf(self.scale):
            return warped
        ratio = np.clip(warped / self.scale, -300, 300)
        return self.scale * (np.sinh if self.two_sided else np.expm1)(ratio)


def warp_columns(g: Array, scales: Array | float, two_sided: bool = False) -> tuple[Array, Array]:
    """The warped values and the logarithm of the slope; `g` and `scales` broadcast."""
    ratios = g / scales
    if two_sided:
        return scales * np.arcsinh(ratios), -np.log(np.hypot(1, ratios))
    logs = np.log1p(np.maximum(ratios, _AT_POLE - 1))
    return scales * logs, -logs


def poles(g: Array, count: int) -> Array:
    """Scales of logarithms whose poles lie ever further beyond these values, on either side.

    The likelihood grows without bound as a pole nears the most extreme value, and the more
    quickly if that is tied, as on a plateau. So the poles keep clear of it.
    """
    scales, ordered = [np.empty(0)], np.sort(g)
    width = max(ordered[-1] - ordered[0], 1e-12 * np.abs(ordered).max())
    typical = np.sort(np.abs(g))[[(len(g) - 1) // 2, len(g) // 2]].mean()
    for side, (extreme, following) in ((1, ordered[:2]), (-1, -ordered[:-3:-1])):
        if extreme < following:
            edge = max(-extreme, 0.0)
            nearest = max(0.02 * (following - extreme), NEAREST_POLE * min(width, typical))
            gaps = nearest * (10 * width / nearest) ** (np.arange(count) / (count - 1))
            scales.append(side * (edge + gaps))
    return np.concatenate(scales)


def best_logarithm(
    g: Array, scales: Array, score: Callable[[Array, Array], Array]
) -> tuple[Warp, float]:
    """The best of these `scales`, refined between its neighbours, and its score.

    `score` gets the warped values and their log slopes, a column for each scale.
    """
    if not len(scales):
        return Warp(), -np.inf
    for _ in range(3):
        scores = score(*warp_columns(g[:, None], scales))
        best = scales[row := int(scores.argmax())]
        near = scales[max(row - 1, 0) : row + 2]
        near = near[near * best > 0]
        scales = np.linspace(near[0], near[-1], 9)
    return Warp(float(best)), float(scores[row])
