"""Which inputs a piece of g depends on, and which of them divide it.

Most modes of a structure involve few of its inputs, and many are a capacity over a demand. A ratio
of two planes, y = a(x) / (1 − b·x), is linear in its coefficients once written y = a(x) + b·(y x).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from alrel._arguments import Array

# A divisor changes by about this share for each standard deviation of an input.
_DIVISOR_SLOPE = 0.25
# It is never taken to fall below this share of its usual value.
LEAST_DIVISOR = 0.05
# With fewer runs there is nothing to choose by.
_LEAST_RUNS = 5
_N_SWEEPS = 14
# With more inputs than this, a piece is not tried as a ratio.
_FEW_COLUMNS = 12
# A term is kept if the runs, and not its prior, fix this share of its coefficient.
_DETERMINED = 0.6


class Terms(NamedTuple):
    """In one system of coordinates, the `columns` that a piece uses, and those that divide it.

    The divisor is 1 − b·((x − `centre`) · `gains`), with b about as large as the piece's values.
    `price` is minus the log prior.
    """

    space: int
    columns: Array
    centre: Array
    gains: Array
    price: float = 0.0

    def offsets(self, x: Array) -> Array:
        return (x - self.centre) * self.gains


def log_divisors(tilts: Array) -> Array:
    """The Jacobian of writing a ratio as a linear model, for each run."""
    return np.log(np.maximum(1 - tilts, LEAST_DIVISOR))


def rival_terms(spaces: list[Array], y: Array) -> list[tuple[Terms, float]]:
    """All inputs, the few that a plane needs, and those that a ratio needs; each with about its
    log Jacobian."""
    width = spaces[0].shape[1]
    none, every = np.zeros(width), np.ones(width, dtype=bool)
    rivals = [(Terms(space, every, none, none), 0.0) for space in range(len(spaces))]
    if len(y) < _LEAST_RUNS or not np.ptp(y):
        return rivals
    # About this centre the products are orthogonal to y, so they cannot explain y by itself.
    centres, size = y**2 @ np.array(spaces) / (y @ y), np.sqrt(y @ y / len(y))
    offsets = (np.array(spaces) - centres[:, None]) / size
    ratios = np.concatenate([spaces, offsets * y[:, None]], axis=2)
    if width <= _FEW_COLUMNS:
        fits = _sparse_regression(np.vstack([ratios * (np.arange(2 * width) < width), ratios]), y)
    else:  # a ratio's terms are twice a plane's, and take eight times the work
        fits = np.pad(_sparse_regression(np.array(spaces), y), ((0, 0), (0, width)))
    seen = set[bytes]()
    for row, (slopes, tilts) in enumerate(fits.reshape(len(fits), 2, width)):
        space, divides = row % len(spaces), tilts != 0
        columns = (slopes != 0) | divides
        key = bytes([space]) + columns.tobytes() + divides.tobytes()
        if key in seen or not columns.any() or (columns.all() and not divides.any()):
            continue
        seen.add(key)
        price = _subset_price(columns) + divides.any() * _subset_price(divides[columns])
        terms = Terms(space, columns, centres[space], divides * _DIVISOR_SLOPE / size, price)
        rivals.append((terms, float(log_divisors(offsets[space] @ tilts).sum())))
    return rivals


def _sparse_regression(terms: Array, y: Array) -> Array:
    """The coefficients of y on several sets of terms, of shape (k, n, p); most come out as 0.

    Each has its own prior variance (Tipping, "Sparse Bayesian learning and the relevance vector
    machine", equations 16 to 18).
    """
    terms, spread = terms - terms.mean(axis=1, keepdims=True), y.std()
    y = (y - y.mean()) / spread
    gram, moments, eye = terms.mT @ terms, y @ terms, np.eye(terms.shape[2])
    ridge = np.full(moments.shape, 0.01)
    for _ in range(_N_SWEEPS):
        inverse = np.linalg.inv(gram + ridge[:, None] * eye)
        weights = np.vecdot(inverse, moments[:, None])
        determined = np.maximum(1 - ridge * inverse.diagonal(0, 1, 2), 1e-9)
        misfit = ((y - np.vecdot(terms, weights[:, None])) ** 2).sum(axis=1)
        noise = misfit / np.maximum(len(y) - 1 - determined.sum(axis=1), 0.1)
        ridge = np.maximum(noise, 1e-9)[:, None] / np.maximum(weights**2 / determined, 1e-12)
        ridge = np.maximum(ridge, 1e-10)
    return spread * weights * (determined > _DETERMINED)


def _subset_price(chosen: Array) -> float:
    """Minus the log prior of a subset, if every size of subset is as likely."""
    n, k = len(chosen), chosen.sum()
    return float(gammaln(n + 2) - gammaln(k + 1) - gammaln(n - k + 1))
