"""The most probable form of one piece: its terms, its kernel and its warp."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from alrel._arguments import Array
from alrel.surrogates._warps import WARP_PRICE, Warp, best_logarithm, poles, warp_columns
from alrel.surrogates.pieces._latent import NUGGET, Shape, kernels
from alrel.surrogates.pieces._terms import Terms, rival_terms

# Rival terms are compared on the first shapes, and the best of them is tried with the others.
_FIRST_SHAPES = [Shape(0, 0), Shape(0, 0.03), Shape(0, 1)]
_OTHER_SHAPES = [
    Shape(0, 1e-3),
    Shape(0, 30),
    Shape(0, 0.03, 0.7),
    Shape(0, 1, 0.7),
    Shape(0, 1, 6),
    Shape(0, 100, 6),
    Shape(0.1, 0),
    Shape(0.1, 0.03),
]
# Modes may be in different units: the prior's sizes, against an ordinary g, and their prices.
_SIZES, _SIZE_PRICES = 100.0 ** np.arange(-4, 5), 2.0 * np.abs(np.arange(-4, 5)) ** 0.5
# The prior on the variance weighs as much as this many runs.
PRIOR_RUNS = 2
_SIZE_PRIORS = PRIOR_RUNS / 2 * np.log(PRIOR_RUNS * _SIZES**2) - _SIZE_PRICES
# Poles tried on each side of a piece's values, before the best is refined.
_N_POLES = 6


class Choice(NamedTuple):
    terms: Terms
    shape: Shape
    warp: Warp

    @property
    def price(self) -> float:
        """Minus its log prior."""
        return self.terms.price + self.shape.price + WARP_PRICE * np.isfinite(self.warp.scale)


def student(squares: Array, count: int) -> tuple[Array, Array]:
    """Student's log density of this many whitened values with these sums of squares, and their
    variance."""
    misfits, freedom = squares[..., None] + PRIOR_RUNS * _SIZES**2, count + PRIOR_RUNS
    scores = _SIZE_PRIORS - freedom / 2 * np.log(misfits)
    constant = gammaln(freedom / 2) - gammaln(PRIOR_RUNS / 2) - count / 2 * np.log(np.pi)
    variance = (squares + PRIOR_RUNS * _SIZES[scores.argmax(axis=-1)] ** 2) / freedom
    return scores.max(axis=-1) + constant, variance


def choose(spaces: list[Array], y: Array, floor: float) -> Choice:
    """For a piece with these runs, which must be able to lie above `floor`."""
    scales = np.empty(0)
    if len(y) > 4:
        lower, upper = (
            poles(y, _N_POLES),
            poles(np.append(y, [floor] * int(floor > y.max())), _N_POLES),
        )
        scales = np.append(lower[lower > 0], upper[upper < 0])
    rivals, jacobians = zip(*rival_terms(spaces, y), strict=True)
    scores, factors = _scores(spaces, y, scales, rivals, _FIRST_SHAPES)
    row = int((scores.max(axis=(0, 2)) + jacobians).argmax())
    terms, shapes = rivals[row], _FIRST_SHAPES + _OTHER_SHAPES
    more_scores, more_factors = _scores(spaces, y, scales, [terms], _OTHER_SHAPES)
    scores = np.vstack([scores[:, row], more_scores[:, 0]])
    plain = int(scores[:, 0].argmax())
    if scores[:, 1:].max(initial=-np.inf) < scores[plain, 0] - WARP_PRICE:
        return Choice(terms, shapes[plain], Warp())
    index = int(scores[:, 1:].max(axis=1).argmax())
    whiten = lapack.dtrtri([*factors[:, row], *more_factors[:, 0]][index], lower=True)[0]

    def score(warped: Array, log_slopes: Array) -> Array:
        return student(((whiten @ warped) ** 2).sum(axis=0), len(y))[0] + log_slopes.sum(axis=0)

    warp, best = best_logarithm(y, scales, score)
    warped = Choice(terms, shapes[index], warp)
    if best + np.log(whiten.diagonal()).sum() - warped.price > scores[plain, 0]:
        return warped
    return Choice(terms, shapes[plain], Warp())


def _scores(
    spaces: list[Array], y: Array, scales: Array, rivals: Sequence[Terms], shapes: list[Shape]
) -> tuple[Array, Array]:
    """For each shape and rival, the log posterior of y as it is and under each logarithm; and the
    Cholesky factor of the kernel."""
    count = len(y)
    x = np.array([spaces[terms.space] * terms.columns for terms in rivals])
    products = np.array([terms.offsets(spaces[terms.space]) for terms in rivals]) * y[:, None]
    widths = np.array([terms.columns.sum() for terms in rivals])
    warped, log_slopes = warp_columns(y[:, None], scales)
    # Bordered by the values, the Cholesky factor's last rows are the whitened values.
    size = count + 1 + len(scales)
    bordered = np.zeros((len(shapes), len(rivals), size, size))
    shared = products @ products.mT + NUGGET * np.eye(count)
    for matrix, kernel in zip(bordered, kernels(shapes, x, x, widths[:, None, None]), strict=True):
        np.add(kernel, shared, out=matrix[:, :count, :count])
    bordered[..., count:, :count] = np.vstack([y, warped.T])
    bordered[..., count:, count:] = 1e200 * np.eye(size - count)
    factors = np.linalg.cholesky(bordered)
    whitened, factors = factors[..., count:, :count], factors[..., :count, :count]
    prices = np.add.outer([shape.price for shape in shapes], [terms.price for terms in rivals])
    prices += np.log(factors.diagonal(0, 2, 3)).sum(axis=2)
    scores = student(np.vecdot(whitened, whitened), count)[0] - prices[..., None]
    # A logarithm is for a piece that is no ratio, and has runs to spare beyond its plane.
    may_warp = (count > widths + 2) & ~products.any(axis=(1, 2))
    scores[..., 1:] += np.where(may_warp[:, None], log_slopes.sum(axis=0) - WARP_PRICE, -np.inf)
    return scores, factors
