"""A fixed sample that reaches the tails, to weigh a region in which a map is at fault."""

import numpy as np

from alrel._arguments import Array

_N_PROBES = 2048


def wide_sample(dimension: int) -> tuple[Array, Array]:
    """Points of a wider normal distribution, and the probability that each stands for."""
    scale = 1 + 2 / np.sqrt(dimension)
    z = np.random.default_rng(0).standard_normal((_N_PROBES, dimension))
    ratios = np.exp(dimension * np.log(scale) - (scale**2 - 1) * (z**2).sum(axis=1) / 2)
    return scale * z, ratios / _N_PROBES
