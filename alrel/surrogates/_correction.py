"""A fine model's output as a correction of a coarse model's, learnt from very few runs.

Kennedy and O'Hagan, "Predicting the output from a complex computer code when fast approximations
are available": fine = a + b · coarse + δ, with δ a Gaussian process. For a response of one sign the
same may hold of the logarithms. A handful of runs cannot fix the parameters of δ, so its kernel is
averaged over their posterior, which keeps the error honest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from alrel._arguments import Array
from alrel.surrogates._protocol import Training, Traits

# Each term of δ has a standard deviation between this share of the output's and all of it.
_LEAST_AMPLITUDE = 1e-4
# Squared length scales: of a smooth term and a rough one, for each input; and of a term in the
# coarse output, in its standard deviations.
_SMOOTH, _ROUGH, _IN_COARSE = 6.0, 0.5, 9.0
# The slopes of δ have Dirichlet shares of this total concentration, so that a few may dominate.
_CONCENTRATION = 2.0
_NUGGET = 1e-10


class Coarse(Protocol):
    """The surrogate of one output of the coarse model, in that output's own units."""

    def moments(self, w: Array, with_std: bool) -> tuple[Array, Array]: ...

    def covariance(self, w: Array) -> Array:
        """Up to a factor at each point."""


def _terms(a: Array, b: Array, relevance: Array) -> Array:
    """The kernels of δ but the linear one. A point is its inputs, and last the coarse output."""
    even, weighted = (
        cdist(a[:, :-1], b[:, :-1], "sqeuclidean", w=shares)
        for shares in (np.full(len(relevance), 1 / len(relevance)), relevance)
    )
    in_coarse = (a[:, -1:] - b[:, -1]) ** 2 / _IN_COARSE
    return np.exp(-np.array([even / _SMOOTH, weighted / _SMOOTH, even / _ROUGH, in_coarse]) / 2)


def relative_square(squares: Array, y: Array, spread: float = 0.0) -> float:
    """The mean of squared errors over the variance of y, which is at least `spread` squared."""
    variance = max(y.var(), spread**2)
    return float(squares.mean() / variance) if variance > 1e-20 * np.mean(y**2) else 0.0


def _trend(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points[:, -1]])


@dataclass(frozen=True)
class _Discrepancy:
    """Universal Kriging of `y`, with the `variances` of the terms and of the `slopes`."""

    points: Array
    y: Array
    relevance: Array
    variances: Array
    slopes: Array
    log_evidence: float

    @classmethod
    def fit(cls, points: Array, y: Array, relevance: Array, n_draws: int) -> Self:
        """By importance sampling of the restricted likelihood, from the parameters' prior.

        δ may depend on all inputs alike, or on each by its `relevance`: its share in the coarse
        output's variance.
        """
        rng, w, spread = np.random.default_rng(0), points[:, :-1], y.std() or abs(y[0]) or 1.0
        variances = (spread * _LEAST_AMPLITUDE ** rng.random((n_draws, 5))) ** 2
        shares = rng.dirichlet(_CONCENTRATION * (relevance + 1 / len(relevance)) / 2, n_draws)
        drawn = np.hstack([variances[:, :-1], variances[:, -1:] * shares])
        contrasts, logs = null_space(_trend(points).T), np.zeros(n_draws)
        if count := contrasts.shape[1]:
            kernels = np.vstack([_terms(points, points, relevance), w.T[:, :, None] * w.T[:, None]])
            matrices = np.tensordot(drawn, contrasts.T @ kernels @ contrasts, 1)
            matrices += _NUGGET * spread**2 * np.eye(count)
            errors = contrasts.T @ y
            squares = np.linalg.solve(matrices, errors[None, :, None])[..., 0] @ errors
            logs = -(np.linalg.slogdet(matrices)[1] + squares) / 2
        mean = np.exp(logs - logsumexp(logs)) @ drawn
        return cls(points, y, relevance, mean[:4], mean[4:], float(logsumexp(logs)))

    def kernel(self, a: Array, b: Array) -> Array:
        linear = (a[:, :-1] * self.slopes) @ b[:, :-1].T
        return np.asarray(np.tensordot(self.variances, _terms(a, b, self.relevance), 1) + linear)

    @cached_property
    def _unit(self) -> float:
        return float(self.variances.sum() + self.slopes.sum())

    @cached_property
    def _inverse(self) -> Array:
        """Of the kernel matrix in units of `_unit`, bordered by the trend."""
        matrix = self.kernel(self.points, self.points) / self._unit + _NUGGET * np.eye(len(self.y))
        trend = _trend(self.points)
        return np.linalg.pinv(np.block([[matrix, trend], [trend.T, np.zeros((2, 2))]]), 1e-14, True)

    @cached_property
    def weights(self) -> Array:
        """Of the runs' kernels, and last a and b."""
        return self._inverse[:, : len(self.y)] @ self.y

    def _rows(self, points: Array) -> Array:
        return np.hstack([self.kernel(points, self.points) / self._unit, _trend(points)])

    def predict(self, points: Array, with_std: bool) -> tuple[Array, Array]:
        rows, variance = self._rows(points), np.zeros(len(points))
        if with_std:
            variance = self.variances.sum() + points[:, :-1] ** 2 @ self.slopes
            variance -= self._unit * np.vecdot(rows @ self._inverse, rows)
        return rows @ self.weights, np.sqrt(np.maximum(variance, 0))

    def covariance(self, points: Array) -> Array:
        rows = self._rows(points)
        return self.kernel(points, points) - self._unit * rows @ self._inverse @ rows.T

    def left_out(self) -> tuple[Array, Array]:
        """Dubrule, "Cross validation of kriging in a unique neighborhood"."""
        precisions = np.maximum(self._inverse.diagonal()[: len(self.y)], 1e-12)
        return self.weights[:-2] / precisions, np.sqrt(self._unit / precisions)


@dataclass(frozen=True)
class _Scale:
    """An output as it is; or with a `sign`, the logarithm of its size, times that sign."""

    sign: float = 0.0
    least: float = 0.0

    @classmethod
    def logarithmic(cls, values: Array) -> Self | None:
        has_one_sign = (values > 0).all() or (values < 0).all()
        return cls(np.sign(values[0]), 1e-3 * np.abs(values).min()) if has_one_sign else None

    def __call__(self, values: Array) -> Array:
        return (
            self.sign * np.log(np.maximum(self.sign * values, self.least)) if self.sign else values
        )

    def slope(self, values: Array) -> Array:
        return 1 / np.maximum(self.sign * values, self.least) if self.sign else np.ones(len(values))

    def inverse(self, latent: Array) -> Array:
        return self.sign * np.exp(np.minimum(self.sign * latent, 300)) if self.sign else latent


class Correction:
    """A `Surrogate` of the fine output. `n_draws` of the parameters stand for their posterior."""

    def __init__(self, coarse: Coarse, is_response: bool, n_draws: int) -> None:
        self.coarse, self.is_response, self.n_draws = coarse, is_response, n_draws
        self.traits = Traits()

    def train(self, training: Training) -> None:
        w, y, _ = training
        bulk = np.random.default_rng(0).standard_normal((128, w.shape[1]))
        at_runs, usual = np.split(self.coarse.moments(np.vstack([w, bulk]), False)[0], [len(w)])
        relevance = np.linalg.lstsq(bulk, usual - usual.mean())[0] ** 2
        relevance /= relevance.sum() or 1.0
        forms, found = [(_Scale(), _Scale())], []
        own, other = _Scale.logarithmic(y), _Scale.logarithmic(np.append(at_runs, usual))
        if self.is_response and own and other:
            forms.append((own, other))
        for scale, coarse_scale in forms:
            place = coarse_scale(usual).mean(), coarse_scale(usual).std() or 1.0
            points = np.column_stack([w, (coarse_scale(at_runs) - place[0]) / place[1]])
            model = _Discrepancy.fit(points, scale(y), relevance, self.n_draws)
            jacobian = (len(y) - 2) * np.log(scale.slope(y)).mean()
            found.append((model.log_evidence + jacobian, model, scale, coarse_scale, place))
        _, self._model, self._scale, self._coarse_scale, self._place = max(
            found, key=lambda f: f[0]
        )

    def _parts(self, w: Array, with_std: bool) -> tuple[Array, Array]:
        """The points of the discrepancy, and the latent error from the coarse surrogate."""
        (mean, std), (centre, spread) = self.coarse.moments(w, with_std), self._place
        points = np.column_stack([w, (self._coarse_scale(mean) - centre) / spread])
        return points, self.spread * std * self._coarse_scale.slope(mean) / spread

    def latent(self, w: Array, with_std: bool = True) -> tuple[Array, Array]:
        points, from_coarse = self._parts(w, with_std)
        mean, std = self._model.predict(points, with_std)
        return mean, np.hypot(std, from_coarse)

    def coarse_share(self, w: Array) -> Array:
        """The share of the variance that a run of the coarse model alone would remove."""
        return (self._parts(w, True)[1] / np.maximum(self.latent(w)[1], 1e-300)) ** 2

    def values(self, w: Array, latent: Array) -> Array:
        return self._scale.inverse(latent)

    def latent_covariance(self, w: Array) -> Array:
        (points, from_coarse), covariance = self._parts(w, True), self.coarse.covariance(w)
        factors = from_coarse / np.sqrt(np.maximum(covariance.diagonal(), 1e-150))
        return self._model.covariance(points) + covariance * np.outer(factors, factors)

    def visibility(self, w: Array) -> Array:
        return np.ones(len(w))

    def left_out_errors(self) -> Array:
        return self._model.left_out()[0]

    @property
    def spread(self) -> float:
        """The latent standard deviation that the coarse output explains, over the inputs."""
        return float(abs(self._model.weights[-1]))

    def misfit(self) -> float:
        """1 − Q². A lone run far from the others counts by its residual from a + b · coarse, if
        that is smaller: without it, b may be all but unknown."""
        y, trend = self._model.y, _trend(self._model.points)
        residuals = (y - trend @ np.linalg.lstsq(trend, y)[0]) ** 2 * len(y) / (len(y) - 2)
        squares = np.minimum(self.left_out_errors() ** 2, residuals)
        return relative_square(squares, y, self.spread)

    def cross_validated(self) -> tuple[Array, Array]:
        errors, deviations = self._model.left_out()
        return self._model.y - errors, deviations

    def empirical_errors(self, w: Array) -> Array:
        """None beyond the stated ones: a run that is predicted badly ends the trust in it."""
        return np.zeros(len(w))

    def residuals(self) -> list[Array]:
        return [np.divide(*self._model.left_out())]

    def as_regressor(self) -> Self:
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """The output at points of the surrogate's coordinates."""
        mean, std = self.latent(w := np.asarray(X, dtype=float), return_std)
        values = self.values(w, mean)
        return (values, std / self._scale.slope(values)) if return_std else values
