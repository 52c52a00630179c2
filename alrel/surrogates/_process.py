"""Universal Kriging: the restricted likelihood, its maximum, and the predictor.

The equations are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning",
section 2.7, with a flat prior on the trend and the process variance at its estimate.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from alrel._arguments import Array
from alrel.surrogates._correlation import Correlation

TRENDS = ("constant", "linear", "quadratic")
# Points prepared at once; their correlations are then taken in much smaller blocks.
_CHUNK = 8192


def trend_basis(x: Array, degree: int) -> Array:
    columns = [np.ones((len(x), 1))]
    if degree >= 1:
        columns.append(x)
    if degree >= 2:
        first, second = np.triu_indices(x.shape[1])
        columns.append(x[:, first] * x[:, second])
    return np.hstack(columns)


class Data:
    """Training points: scaled, with duplicates merged, and the trend that they can support.

    That is a polynomial in the first `n_trend` columns; by default, in all.
    """

    def __init__(self, x: Array, y: Array, degree: int = 0, n_trend: int | None = None) -> None:
        self.n_trend = n_trend
        # For each point given, its row among those that are kept.
        self.rows = np.arange(len(x))
        if len(np.unique(x @ np.cos(np.arange(x.shape[1])))) < len(x):  # far quicker than by rows
            _, first, copy_of = np.unique(x, axis=0, return_index=True, return_inverse=True)
            self.rows = copy_of.ravel()
            x, y = x[first], np.bincount(self.rows, y) / np.bincount(self.rows)
        self.x_mean, self.x_scale = (
            x.mean(axis=0),
            np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1),
        )
        self.is_constant = bool(np.ptp(y) == 0)
        self.y_mean = y[0] if self.is_constant else y.mean()
        self.y_scale = 1.0 if self.is_constant else np.abs(y - self.y_mean).mean()
        self.x, self.y = self.scale(x), (y - self.y_mean) / self.y_scale
        for self.degree in range(degree, -1, -1):
            basis = self.trend(self.x)
            if basis.shape[1] + 2 <= len(y):
                break
        # Orthonormal combinations of the basis; dependent ones, as of a constant input, go.
        left, singular, right = np.linalg.svd(basis, full_matrices=False)
        keep = singular > 1e-8 * singular[0]
        self.basis, self.combination = left[:, keep], right[keep].T / singular[keep]

    def scale(self, x: Array) -> Array:
        return (x - self.x_mean) / self.x_scale

    def trend(self, scaled: Array) -> Array:
        return trend_basis(scaled[:, : self.n_trend], self.degree)


def _inverse_cholesky(matrix: Array, nugget: float) -> tuple[Array, float]:
    """L⁻¹, with the nugget raised until the matrix can be factored; and that nugget."""
    diagonal = matrix.diagonal().copy()
    while nugget < 1:
        np.fill_diagonal(matrix, diagonal * (1 + nugget))
        factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], nugget
        nugget = max(10 * nugget, 1e-14)
    raise ValueError("kernel does not give a positive definite matrix for these points.")


class Process:
    """The Gaussian process given the data, at fixed correlation parameters."""

    def __init__(self, data: Data, correlation: Correlation, nugget: float) -> None:
        self.data, self.correlation = data, correlation
        matrix, self._contract = correlation.with_gradient(data.x)
        self.whiten, self.nugget = _inverse_cholesky(matrix, nugget)
        basis, y = self.whiten @ data.basis, self.whiten @ data.y
        self.trend_whiten, _ = _inverse_cholesky(basis.T @ basis, 0.0)
        self.trend_directions = basis @ self.trend_whiten.T  # orthonormal
        projection = self.trend_directions.T @ y
        residual = y - self.trend_directions @ projection
        self.coefficients = data.combination @ (self.trend_whiten.T @ projection)
        self.alpha, self._residual = self.whiten.T @ residual, residual
        freedom = max(len(y) - basis.shape[1], 1)
        self.variance = max(float(residual @ residual) / freedom, 1e-30)
        self.log_likelihood = float(
            np.log(self.whiten.diagonal()).sum()
            + np.log(self.trend_whiten.diagonal()).sum()
            - freedom * (0.5 * np.log(2 * np.pi * np.e * self.variance) + np.log(data.y_scale))
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_contract"}

    @property
    def log_posterior(self) -> float:
        return self.log_likelihood - self.correlation.penalty()[0]

    def likelihood_below(self, resolution: Array | float) -> float:
        """How much of the log-likelihood comes from predicting more finely than `resolution`.

        The likelihood is a product of each point's density given those before it.
        """
        stated = self.data.y_scale * np.sqrt(self.variance) / self.whiten.diagonal()
        ratio = 1 + (resolution / stated) ** 2
        squared_errors = self._residual**2 / self.variance
        return float(np.sum(np.log(ratio) - squared_errors * (1 - 1 / ratio)) / 2)

    def _precision(self) -> Array:
        """K⁻¹, less its part along the trend."""
        along_trend = self.whiten.T @ self.trend_directions
        return self.whiten.T @ self.whiten - along_trend @ along_trend.T

    def likelihood_gradient(self) -> Array:
        fit = np.outer(self.alpha, self.alpha / self.variance)
        return 0.5 * self._contract(fit - self._precision())

    def left_out_errors(self) -> Array:
        """Each point's error when it is predicted from the others."""
        return self.data.y_scale * self.alpha / np.maximum(self._precision().diagonal(), 1e-12)

    def left_out_groups(self, groups: Array) -> tuple[Array, Array]:
        """For the first point given of each group, its error and the deviation stated for it, when
        the other groups predict it. `groups` counts up from 0."""
        precision, starts = self._precision(), np.flatnonzero(np.diff(groups, prepend=-1))
        first = self.data.rows[starts]
        variances = 1 / np.maximum(precision.diagonal()[first], 1e-12)
        errors = variances * self.alpha[first]
        for group in np.flatnonzero(np.bincount(groups) > 1):
            rows = self.data.rows[groups == group]
            covariance = np.linalg.pinv(precision[np.ix_(rows, rows)], hermitian=True)[0]
            errors[group], variances[group] = covariance @ self.alpha[rows], abs(covariance[0])
        return self.data.y_scale * errors, self.data.y_scale * np.sqrt(self.variance * variances)

    def misfit(self, responses: Array) -> Array:
        """rᵀK⁻¹r about the trend, for other responses (columns) at the same points."""
        whitened = self.whiten @ (responses - responses.mean(axis=0))
        residuals = whitened - self.trend_directions @ (self.trend_directions.T @ whitened)
        return np.maximum(np.einsum("ij,ij->j", residuals, residuals), 1e-300)

    @cached_property
    def _readout(self) -> tuple[Array, Array]:
        """Weights on the correlations and on the trend's basis: column 0 gives the mean, and the
        others a factor of the variance that the unknown trend adds."""
        on_correlations = np.column_stack([self.alpha, -self.whiten.T @ self.trend_directions])
        on_basis = np.column_stack([self.coefficients, self.data.combination @ self.trend_whiten.T])
        return on_correlations, on_basis

    @cached_property
    def _panels(self) -> list[tuple[slice, Array]]:
        """Bands of rows of L⁻¹, each without its zeros: faster than BLAS's triangular product."""
        count = len(self.whiten)
        step = max(20, count // 8)
        bands = [slice(start, start + step) for start in range(0, count, step)]
        return [(band, np.ascontiguousarray(self.whiten[band, : band.stop])) for band in bands]

    def _explained(self, correlations: Array) -> Array:
        """|L⁻¹k|² for each column k."""
        known = np.empty(correlations.shape)
        for band, panel in self._panels:
            np.matmul(panel, correlations[: band.stop], out=known[band])
        return np.einsum("ij,ij->j", known, known)

    def predict(self, x: Array, with_std: bool = True) -> tuple[Array, Array]:
        """The mean and the standard deviation (zeros, if not asked for)."""
        data = self.data
        on_correlations, on_basis = (w if with_std else w[:, :1] for w in self._readout)
        mean, std = np.empty(len(x)), np.zeros(len(x))
        for start in range(0, len(x), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            scaled = data.scale(x[chunk])
            read = data.trend(scaled) @ on_basis
            variance = self.correlation.diagonal(scaled)
            for rows, block in self.correlation.blocks(scaled, data.x):
                read[rows] += block @ on_correlations
                if with_std:
                    variance[rows] -= self._explained(block.T)
            mean[chunk] = data.y_mean + data.y_scale * read[:, 0]
            if with_std:
                variance += np.einsum("ij,ij->i", read[:, 1:], read[:, 1:])
                std[chunk] = data.y_scale * np.sqrt(self.variance * np.maximum(variance, 0.0))
        return mean, std

    def covariance(self, x: Array) -> Array:
        data, (on_correlations, on_basis) = self.data, self._readout
        scaled = data.scale(x)
        cross, prior = (
            np.vstack([block.copy() for _, block in self.correlation.blocks(scaled, other)])
            for other in (data.x, scaled)
        )
        np.fill_diagonal(prior, self.correlation.diagonal(scaled))
        known = cross @ self.whiten.T
        added = (cross @ on_correlations + data.trend(scaled) @ on_basis)[:, 1:]
        return data.y_scale**2 * self.variance * (prior - known @ known.T + added @ added.T)


def most_probable(
    data: Data,
    correlation: Correlation,
    nugget: float,
    starts: Sequence[Array],
    kind: type[Process] = Process,
) -> Process:
    """The process at the best correlation parameters found from these starting values."""
    best = kind(data, correlation, nugget)
    bounds = correlation.bounds
    if data.is_constant or len(data.y) < 3 or not bounds.size or np.ptp(bounds, axis=1).max() == 0:
        return best
    n, first = len(data.y), best.log_posterior
    record = first

    def cost(theta: Array) -> tuple[float, Array]:
        nonlocal best, record
        process = kind(data, correlation.at(theta.copy()), nugget)
        penalty, slope = process.correlation.penalty()
        if process.log_likelihood - penalty > record:
            best, record = process, process.log_likelihood - penalty
        # Per point, so that the first step, which is the gradient itself, has a sensible length.
        return (penalty - process.log_likelihood + first) / n, (
            slope - process.likelihood_gradient()
        ) / n

    options = {"maxfun": 40, "maxls": 6, "ftol": 0.003 / n, "gtol": 0.1 / n}
    for start in starts:
        inside = np.clip(start, *bounds.T)
        minimize(cost, inside, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
    return best
