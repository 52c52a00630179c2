"""Which runs would remove the most uncertainty."""

import numpy as np

from alrel._arguments import Array
from alrel.surrogates import Correlated

# In standard deviations, between the points of one batch.
LEAST_GAP = 0.2


def most_informative(
    w: Array, weights: Array, error_sources: list[tuple[Correlated, Array, Array]], count: int
) -> list[int]:
    """The rows of `w` whose runs lower the weighted sum of standard deviations there the most.

    A run at b scales the deviation at a by √(1 − ρ²), whatever it returns. So a batch can be
    chosen one point after another, each given those before it.
    """
    sources = [
        ((effects**2).sum(axis=1), correlation, surrogate.visibility(w) ** 2)
        for surrogate, effects, correlation in error_sources
    ]
    chosen, free = list[int](), np.ones(len(w), dtype=bool)
    while len(chosen) < count and free.any():
        before, removed = np.zeros((len(w), 1)), np.zeros((len(w), len(w)))
        for shares, covariance, visible in sources:
            variance = np.maximum(covariance.diagonal(), 1e-9)
            before += (shares * variance)[:, None]
            removed += shares[:, None] * covariance**2 * (visible / variance)
        gain = weights @ (np.sqrt(before) - np.sqrt(np.maximum(before - removed, 0)))
        chosen.append(best := int(np.where(free, gain, -np.inf).argmax()))
        free &= np.linalg.norm(w - w[best], axis=1) > LEAST_GAP
        for _, covariance, _ in sources:
            row = covariance[best].copy()
            covariance -= np.outer(row, row) / (row[best] + 1e-6)
    return chosen


def spread_draws(weights: Array, size: int, offset: float) -> Array:
    """Rows in proportion to their weights, by systematic sampling; `offset` lies in [0, 1)."""
    steps = (offset + np.arange(size)) / size
    return np.searchsorted(np.cumsum(weights / weights.sum()), steps).clip(max=len(weights) - 1)
