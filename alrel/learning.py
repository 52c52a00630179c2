"""Learning functions: from a surrogate's mean and standard deviation to the worth of a model call.

Each returns a score for every candidate point, and the largest score marks the point to run. Pass
one as `learning_function=`, or build your own from them.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from alrel._arguments import Array
from alrel.inputs._laws import normal_density

__all__ = ["EFF", "H", "U", "kappa"]


def U(mean: ArrayLike, std: ArrayLike) -> Array:
    """−|mean| / std: the U of Echard, Gayton and Lemaire's AK-MCS, with its sign changed.

    Their rule stops when U ≥ 2 everywhere, so when no score is above −2.
    """
    return -np.abs(mean) / np.asarray(std, dtype=float)


def EFF(mean: ArrayLike, std: ArrayLike) -> Array:
    """The expected feasibility of Bichon and others: E[max(2 std − |g|, 0)].

    Their rule stops when no score is above 0.001.
    """
    centre = U(mean, std)

    def ramp(z: Array) -> Array:
        return z * ndtr(z) + normal_density(z)

    return np.asarray(std) * (ramp(centre + 2) - 2 * ramp(centre) + ramp(centre - 2))


def H(mean: ArrayLike, std: ArrayLike) -> Array:
    """The H of Lv, Lu and Wang: the size of the prediction's entropy within 2 std of g = 0.

    Their rule stops when no score is above 0.5.
    """
    upper, lower = 2 + U(mean, std), -2 + U(mean, std)
    mass = ndtr(upper) - ndtr(lower)
    edges = (upper * normal_density(upper) - lower * normal_density(lower)) / 2
    return np.abs((np.log(np.sqrt(2 * np.pi) * np.asarray(std)) + 0.5) * mass - edges)


def kappa(mean: ArrayLike, std: ArrayLike, epsilon: ArrayLike = 0.1) -> Array:
    """1 − κ, where κ is the probability that g lies within `epsilon` of the mean.

    Song (2020, article 3, equation 11) applies it only to points of the limit state. So a point
    whose mean is more than 2 std from 0 gets the lower score of `U`. The rule stops when κ ≥ 0.985
    everywhere, so when no score is above 0.015.
    """
    shortfall = 2 * ndtr(-np.asarray(epsilon) / np.asarray(std, dtype=float))
    return np.where(U(mean, std) >= -2, shortfall, U(mean, std))
