"""The densities of interval inputs given failure (Song, article 1, section 3.3).

Points lie in [0, 1]. `versions` holds their weights in column 0, and then under the bootstrap.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.stats import chi2

from alrel._arguments import Array
from alrel.inputs._laws import normal_density

# Of the test of independence: the degree of its polynomials, and its level.
_DEGREE, _SIGNIFICANCE = 3, 0.01


def _kernels(at: Array, points: Array, weights: Array, dimension: int) -> Array:
    """Gaussian kernels of Silverman's width, with shape (len(at), len(points)).

    The source keeps the ends of the sample outside the interval, by a wider auxiliary density.
    The kernels are mirrored at those ends, for a model that allows no such widening.
    """
    weights = weights / weights.sum()
    spread = np.sqrt(weights @ (points - weights @ points) ** 2)
    factor = (4 / (dimension + 2) * (weights @ weights)) ** (1 / (dimension + 4))
    width = max(spread * factor, 1 / len(at))
    images = np.array([points, -points, 2 - points])
    return normal_density((at[:, None] - images[:, None]) / width).sum(axis=0) / width


def _normalised(versions: Array) -> Array:
    return versions / np.maximum(versions.sum(axis=0), 1e-300)


def kernel_density(at: Array, points: Array, versions: Array) -> Array:
    return _kernels(at, points, versions[:, 0], 1) @ _normalised(versions)


def joint_density(at: Array, pairs: Array, versions: Array) -> Array:
    """On the grid `at` × `at`, with the versions along the last axis."""
    first, second = (_kernels(at, points, versions[:, 0], 2) for points in pairs.T)
    return np.stack([first * weights @ second.T for weights in _normalised(versions).T], axis=-1)


def are_dependent(pairs: Array, versions: Array) -> bool:
    """Neyman's smooth test: under independence, polynomials of the two ranks are uncorrelated."""
    versions, polynomials = _normalised(versions), []
    for points in pairs.T:
        order, ranks = np.argsort(points), np.empty(len(points))
        ranks[order] = np.cumsum(versions[order, 0]) - versions[order, 0] / 2
        polynomials.append(legvander(2 * ranks - 1, _DEGREE)[:, 1:])
    products = (polynomials[0][:, :, None] * polynomials[1][:, None]).reshape(len(pairs), -1)
    moments = products.T @ versions
    scores = moments[:, 0] / np.maximum(moments[:, 1:].std(axis=1, ddof=1), 1e-12)
    return bool(chi2.sf(scores @ scores, len(scores)) < _SIGNIFICANCE)
