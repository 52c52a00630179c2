"""For each of many outputs of many inputs, a polynomial along its own gradient."""

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._spaces import unit

# The degree rises by one with this many runs, up to this. A plane would miss how a response bends
# in its tail, which is where it decides.
_RUNS_PER_DEGREE, _MOST_DEGREE = 3, 3


class Ridges:
    """The stand-in for outputs that are too many to have a surrogate each.

    Its error is the spread of runs left out in turn, and that of least squares.
    """

    def fit(self, u: Array, y: Array, gradients: Gradients) -> "Ridges":
        slopes = gradients.values.mean(axis=0) if len(gradients) else np.zeros((y.shape[1], 1))
        self._directions = np.broadcast_to(unit(slopes), (y.shape[1], u.shape[1]))
        self._degree = int(np.clip(len(u) // _RUNS_PER_DEGREE, 1, _MOST_DEGREE))
        basis = self._basis(u)
        solve = np.linalg.pinv(basis, 1e-10)
        self._coefficients, self._spread = solve @ y.T[:, :, None], solve @ solve.mT
        misses = y.T - (basis @ self._coefficients)[:, :, 0]
        left_out = misses / np.maximum(1 - self._leverages(basis), 1e-3)
        self._errors = np.sqrt((left_out**2).mean(axis=1, keepdims=True))
        self._left_out = y - left_out.T
        return self

    def _basis(self, u: Array) -> Array:
        """Of shape (n_outputs, n, degree + 1)."""
        along = self._directions @ u.T
        powers = [np.ones(along.shape)]
        for _ in range(self._degree):
            powers.append(powers[-1] * along)
        return np.stack(powers, axis=-1)

    def _leverages(self, basis: Array) -> Array:
        return np.vecdot(basis @ self._spread, basis)

    def predict(self, u: Array, with_std: bool) -> tuple[Array, Array]:
        """The means and standard deviations, of shape (n, n_outputs)."""
        basis = self._basis(u)
        mean = (basis @ self._coefficients)[:, :, 0]
        std = self._errors * np.sqrt(1 + self._leverages(basis)) if with_std else 0 * mean
        return mean.T, std.T

    def cross_validated(self) -> tuple[Array, Array]:
        return self._left_out, np.tile(self._errors.T, (len(self._left_out), 1))

    def latent_covariance(self, u: Array) -> Array:
        """Up to a factor. The error of the most extrapolated output is taken as common to all."""
        common = np.sqrt(self._leverages(self._basis(u)).max(axis=0))
        return np.eye(len(u)) + np.outer(common, common)

    def visibility(self, u: Array) -> Array:
        return np.ones(len(u))
