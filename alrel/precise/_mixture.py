"""Importance densities: mixtures of unit normals, with a wide normal as a safeguard.

A component narrower than φ would give unbounded weights, so only the centres are fitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from alrel._arguments import Array

_MOST_COMPONENTS = 16


def _softmax(logs: Array) -> Array:
    shares = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300.0))
    return shares / shares.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Mixture:
    """`shares` of unit normals at `centres` sum to 1; `wide_share` of all draws are wide."""

    centres: Array
    shares: Array
    wide_share: float = 0.1
    least_wide_scale: float = 1.2

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        return cls(np.zeros((1, dimension)), np.ones(1), 0.0)

    @property
    def wide_scale(self) -> float:
        """Wide enough to reach as far as the centres, in every direction."""
        reach = np.sqrt(self.shares @ (self.centres**2).sum(axis=1) / self.centres.shape[1])
        return max(float(reach), self.least_wide_scale)

    def draw(
        self, size: int, rng: np.random.Generator, *, evenly: bool = False
    ) -> tuple[Array, Array]:
        """Points and their density ratios φ/q.

        They are independent, or `evenly` spread by a Sobol' sequence; an error formula for
        independent points then errs on the safe side.
        """
        dimension = self.centres.shape[1]
        if evenly:
            unit = qmc.Sobol(dimension + 1, rng=rng).random_base2((size - 1).bit_length())[:size]
            lots, points = unit[:, 0], ndtri(unit[:, 1:] + 2.0**-31)
        else:
            lots, points = rng.random(size), rng.standard_normal((size, dimension))
        edges = (1 - self.wide_share) * np.cumsum(self.shares)
        centres = self.centres[np.searchsorted(edges[:-1], lots)]
        wide = lots[:, None] > 1 - self.wide_share
        points = np.where(wide, self.wide_scale * points, points + centres)
        return points, self.ratios(points)

    def ratios(self, points: Array) -> Array:
        offsets = np.log(self.shares * (1 - self.wide_share)) - (self.centres**2).sum(axis=1) / 2
        # A row for each centre: sums over the long axis are much quicker.
        logs = self.centres @ points.T + offsets[:, None]
        top = logs.max(axis=0)
        log_ratio = top + np.log(np.exp(np.maximum(logs - top, -300.0)).sum(axis=0))
        if self.wide_share:
            scale, squared = self.wide_scale, np.einsum("ij,ij->i", points, points)
            wide = squared * (1 - scale**-2) / 2 - points.shape[1] * np.log(scale)
            log_ratio = np.logaddexp(log_ratio, np.log(self.wide_share) + wide)
        return np.exp(-log_ratio)


def effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    if not len(weights) or weights.max() <= 0:
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def fit_mixture(
    points: Array, weights: Array, rng: np.random.Generator, wide_share: float = 0.1
) -> Mixture:
    """Fit the centres to weighted failure points, by expectation-maximisation."""
    weights = weights / weights.sum()
    if len(points) > 1000:  # thin toward equal weights, but only half way: minor regions stay
        chance = np.minimum(1000 * np.sqrt(weights) / np.sqrt(weights).sum(), 1.0)
        keep = rng.random(len(points)) < chance
        points, weights = points[keep], weights[keep] / chance[keep]
    dimension = points.shape[1]
    # Each centre's noise must stay well below one unit, or the weights degenerate.
    count = int(np.clip(effective_size(weights) / (2 * dimension), 2, _MOST_COMPONENTS))
    centres = _seed_centres(points, weights**0.25, count, rng)
    shares = np.full(len(centres), 1 / len(centres))
    for _ in range(5):
        logs = points @ centres.T - (centres**2).sum(axis=1) / 2 + np.log(shares) / 2
        owned = _softmax(logs) * weights[:, None]
        shares = owned.sum(axis=0)
        keep = shares > 1e-5 * shares.sum()
        centres, shares = (owned.T @ points)[keep] / shares[keep, None], shares[keep]
    tempered = np.sqrt(shares)  # an underrated region then gets the draws that show its worth
    return Mixture(centres, tempered / tempered.sum(), wide_share)


def _seed_centres(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """The seeding of k-means++."""
    centres, squared = [], np.full(len(points), 1e6)
    for _ in range(count):
        odds = np.cumsum(weights * squared)
        if odds[-1] <= 0:
            break
        centres.append(points[np.searchsorted(odds, rng.random() * odds[-1])])
        squared = np.minimum(squared, ((points - centres[-1]) ** 2).sum(axis=1))
    return np.array(centres)
