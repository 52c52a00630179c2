"""Subset simulation."""

from alrel.precise.subset._estimator import subset_estimate
from alrel.precise.subset._levels import (
    SMALLEST_PROBABILITY,
    Level,
    next_level,
    next_threshold,
    simulate,
)

__all__ = [
    "SMALLEST_PROBABILITY",
    "Level",
    "next_level",
    "next_threshold",
    "simulate",
    "subset_estimate",
]
