"""Kriging for many inputs, with few parameters.

Each leading direction has a length scale. All the inputs together have two more, one of them in
proportion to their slopes. What the directions leave out thus acts as a noise, which the runs
measure; see Ehre, Papaioannou, Sudret and Straub, "Sequential active learning of low-dimensional
model representations for reliability analysis".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from sklearn.gaussian_process.kernels import Kernel

from alrel._arguments import Array
from alrel.surrogates._correlation import Contraction, Stationary
from alrel.surrogates._forms import NUGGET
from alrel.surrogates._gradients import Gradients, with_steps
from alrel.surrogates._kriging import Kriging
from alrel.surrogates._process import Data, most_probable
from alrel.surrogates._protocol import RESOLUTION, Training, Traits, latest, level_of
from alrel.surrogates._spaces import Spaces
from alrel.surrogates.reduced._subspace import Subspace

# The log length scales, in standard deviations, about which a weak prior lies, and its spread.
_USUAL, _SPREAD, _BOUNDS = 2.0, 2.5, (-1.5, 12.0)
# That of an input which g seems not to use.
_UNUSED = 7.0
# Its parameters explain a few runs too well, and a run's own gradient helps. So the residuals are
# measured by fitting anew without each of these folds.
_N_FOLDS = 4
# They hold this share of the runs, those expected nearest to g = 0, and at least this many.
_TESTED_SHARE, _LEAST_TESTED = 0.5, 8
# A run this many times as far out as usual is a probe, and says nothing of the limit state.
_FAR_OUT = 1.5
# Of the trend's columns, those beyond the first wait for this many runs each.
_RUNS_PER_COLUMN = 4


@dataclass(frozen=True)
class Grouped:
    """A stationary kernel with few log scales θ: column j has 1/ℓⱼ² = Σₖ shareₖⱼ e^(−2θₖ)."""

    nu: float
    shares: Array
    theta: Array

    @property
    def bounds(self) -> Array:
        return np.tile(_BOUNDS, (len(self.theta), 1))

    @property
    def _parts(self) -> Array:
        return np.exp(-2 * self.theta)[:, None] * self.shares + 1e-40

    @property
    def _full(self) -> Stationary:
        return Stationary(self.nu, -np.log(self._parts.sum(axis=0)) / 2, self.bounds)

    def at(self, theta: Array) -> "Grouped":
        return replace(self, theta=theta)

    def blocks(self, a: Array, b: Array) -> Iterator[tuple[slice, Array]]:
        return self._full.blocks(a, b)

    def diagonal(self, x: Array) -> Array:
        return np.ones(len(x))

    def with_gradient(self, x: Array) -> tuple[Array, Contraction]:
        matrix, contract = self._full.with_gradient(x)
        return matrix, lambda weights: self._parts / self._parts.sum(axis=0) @ contract(weights)

    def penalty(self) -> tuple[float, Array]:
        excess = (self.theta - _USUAL) / _SPREAD
        return float(excess @ excess / 2), excess / _SPREAD

    def as_kernel(self) -> Kernel:
        return self._full.as_kernel()


class ReducedKriging(Kriging):
    """Kriging on standard normal space, in the directions that gradients show.

    Parameters
    ----------
    spaces : Spaces, optional
        Gives the physical inputs, in which g may be more nearly linear.
    is_response : bool, default=False
        Whether y is a solver's response, and not g.
    """

    traits, _residual_std = Traits(), 0.0

    def __init__(self, spaces: Spaces | None = None, is_response: bool = False) -> None:
        super().__init__()
        self.spaces, self.is_response = spaces, is_response

    def fit(self, X: ArrayLike, y: ArrayLike, gradients: Gradients | None = None) -> Self:
        """Fit to X of shape (n, d), y of shape (n,), and the gradients at some of the points."""
        u = np.asarray(X, dtype=float)
        self.train(Training(u, np.asarray(y, dtype=float), gradients or Gradients.none(u.shape[1])))
        return self

    def train(self, training: Training) -> None:
        (u, y, gradients), self._level = training, level_of(latest(training.y), self.is_response)
        g = y - self._level
        self.n_features_in_, self._least = u.shape[1], RESOLUTION * np.abs(g).mean() + 1e-300
        self._learn(u, g, gradients, [], (np.inf, 2.5))
        self._residual_std = self._excess_std(u, g, gradients)
        self._adopt(self._process, u, y)

    def _excess_std(self, u: Array, g: Array, gradients: Gradients) -> float:
        """The deviation by which cross-validation errs more than the process states."""
        errors, stated = self._process.left_out_groups(self._owners)
        radii, has_many = np.linalg.norm(u, axis=1), 2 * len(gradients) > len(g)
        may_go = radii < _FAR_OUT * np.median(radii)
        may_go[gradients.rows] &= has_many
        rows = np.flatnonzero(may_go)[np.argsort(np.abs(g - errors)[may_go])]
        rows = rows[: max(int(_TESTED_SHARE * len(g)), _LEAST_TESTED)]
        if len(g) <= _N_FOLDS or len(rows) < _N_FOLDS:
            return 0.0
        correlation = self._process.correlation
        assert isinstance(correlation, Grouped)
        for fold in (rows[k::_N_FOLDS] for k in range(_N_FOLDS)):
            seen, other = ~np.isin(np.arange(len(g)), fold), ReducedKriging(self.spaces)
            # Many gradients settle the length scales, and make their search dear.
            known = [correlation.theta] * has_many
            other._learn(u[seen], g[seen], gradients.among(seen), known, [correlation.nu], has_many)
            errors[fold] = g[fold] - other.latent(u[fold], False)[0]
        return float(np.sqrt(max(np.mean(errors[rows] ** 2 - stated[rows] ** 2), 0.0)))

    def _learn(
        self,
        u: Array,
        g: Array,
        gradients: Gradients,
        earlier: list[Array],
        smoothnesses: Sequence[float],
        is_settled: bool = False,
    ) -> None:
        """The search for length scales starts from an `earlier` fit's, or keeps those."""
        self._subspace = subspace = Subspace.of(u, gradients, self.spaces or Spaces(u.shape[1]))
        self._n_trend = min(max(len(g) // _RUNS_PER_COLUMN, 2), subspace.trend(u[:1]).shape[1])
        points, values, self._owners = with_steps(u, g, gradients, subspace.directions)
        data = Data(self._features(points), values, degree=1, n_trend=self._n_trend)
        count, dimension = subspace.project(u[:1]).shape[1], u.shape[1]
        # Each row sums to 1, so that its squared distance is about that of one input.
        everywhere = [subspace.weights / subspace.weights.sum(), np.full(dimension, 1 / dimension)]
        shares = block_diag(np.eye(1, self._n_trend), np.eye(count), everywhere) * data.x_scale**2
        theta = _carried_over(earlier[0] if earlier else np.full(3, _USUAL), count)
        # That the directions explain everything is a separate optimum.
        starts = [] if is_settled else [theta, np.repeat([_USUAL, _UNUSED], [count + 1, 2])]
        kernels = [Grouped(nu, shares, theta) for nu in smoothnesses]
        fits = [most_probable(data, kernel, NUGGET, starts) for kernel in kernels]
        self._process = max(fits, key=lambda fit: fit.log_posterior)

    def _features(self, u: Array) -> Array:
        subspace = self._subspace
        return np.hstack([subspace.trend(u)[:, : self._n_trend], subspace.project(u), u])

    def latent(self, u: Array, with_std: bool = True) -> tuple[Array, Array]:
        """The mean and the standard deviation of g."""
        mean, std = self._process.predict(self._features(u), with_std)
        return mean, np.hypot(std, with_std * self._residual_std)

    def latent_covariance(self, u: Array) -> Array:
        return self._process.covariance(self._features(u)) + self._residual_std**2 * np.eye(len(u))

    def _moments(self, points: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self.latent(points, with_std)
        return self.values(points, mean), std

    def _covariance(self, points: Array) -> Array:
        return self.latent_covariance(points)

    def values(self, w: Array, latent: Array) -> Array:
        return self._level + latent

    def visibility(self, w: Array) -> Array:
        return np.ones(len(w))

    def left_out_errors(self) -> Array:
        return self._process.left_out_groups(self._owners)[0]

    def cross_validated(self) -> tuple[Array, Array]:
        errors, deviations = self._process.left_out_groups(self._owners)
        return self.y_train_ - self._level - errors, np.hypot(deviations, self._residual_std)

    def empirical_errors(self, w: Array) -> Array:
        return self.latent(w)[1]

    def residuals(self) -> list[Array]:
        errors, deviations = self._process.left_out_groups(self._owners)
        return [latest(errors / np.hypot(deviations, np.hypot(self._residual_std, self._least)))]

    def as_regressor(self) -> Self:
        return self


def _carried_over(theta: Array, count: int) -> Array:
    """An earlier fit's log length scales, for another number of directions."""
    own = np.concatenate([theta[1:-2], np.full(count, _USUAL)])[:count]
    return np.concatenate([theta[:1], own, theta[-2:]])
