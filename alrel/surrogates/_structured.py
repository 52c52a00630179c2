"""Correlations for a g with structure: nearly additive, with a ridge, or noisy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.gaussian_process.kernels import (
    RBF,
    Kernel,
    WhiteKernel,
)

from alrel._arguments import Array
from alrel.surrogates._correlation import (
    LENGTH_SCALE_BOUNDS,
    Contraction,
    Stationary,
    block_rows,
    pair_pulls,
)

# In log-likelihood. Noise can explain any kink away, so the runs must argue strongly for it.
_NOISE_PRICE = 6.0


@dataclass(frozen=True)
class Anova:
    """Π (1 + aⱼ kⱼ) − 1, with a squared-exponential kⱼ for each input alone.

    θ holds the log length scales, then the log aⱼ. Small aⱼ make g a sum of functions of one input
    each, so that a run teaches about the whole plane through it.
    """

    theta: Array

    @classmethod
    def default(cls, n_features: int) -> "Anova":
        return cls(np.repeat([0.5, -2.0], n_features))

    @property
    def bounds(self) -> Array:
        return np.repeat(np.log([LENGTH_SCALE_BOUNDS, (1e-6, 1e3)]), len(self.theta) // 2, axis=0)

    def at(self, theta: Array) -> "Anova":
        return Anova(theta)

    def _terms(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """The kernel; and for each input, aⱼ kⱼ and the exponent of kⱼ."""
        log_scales, log_weights = self.theta.reshape(2, -1)
        inverse = np.exp(-log_scales) / np.sqrt(2)
        exponents = np.minimum(((a * inverse).T[:, :, None] - (b * inverse).T[:, None]) ** 2, 100.0)
        terms = np.exp(log_weights[:, None, None] - exponents)
        kernel = terms[0].copy()
        for term in terms[1:]:
            kernel += term * (1 + kernel)
        return kernel, terms, exponents

    def blocks(self, a: Array, b: Array) -> Iterator[tuple[slice, Array]]:
        """Input by input and in place, since this is where prediction spends its time."""
        log_scales, log_weights = self.theta.reshape(2, -1)
        a, b = (x * np.exp(-log_scales) / np.sqrt(2) for x in (a, b))
        # log aⱼ − (aⱼ − bⱼ)² is a product of two matrices with three columns.
        left = np.stack([2 * b.T, log_weights[:, None] - b.T**2, -np.ones(b.T.shape)], axis=2)
        right = np.stack([a.T, np.ones(a.T.shape), a.T**2], axis=1)
        for rows in block_rows(len(a), 2 * len(b)):
            kernel, term, other = np.zeros((3, len(b), len(a[rows])))
            for j in range(a.shape[1]):
                np.matmul(left[j], right[j, :, rows], out=term)
                np.exp(np.maximum(term, -100.0, out=term), out=term)
                term *= np.add(kernel, 1, out=other)
                kernel += term
            yield rows, kernel.T

    def diagonal(self, x: Array) -> Array:
        return np.full(len(x), self._terms(x[:1], x[:1])[0].item())

    def with_gradient(self, x: Array) -> tuple[Array, Contraction]:
        kernel, terms, exponents = self._terms(x, x)
        by_weight = (1 + kernel) * terms / (1 + terms)
        slopes = np.concatenate([2 * by_weight * exponents, by_weight])
        return kernel, lambda weights: slopes.reshape(len(slopes), -1) @ weights.ravel()

    def penalty(self) -> tuple[float, Array]:
        """A weak prior, and the price of having twice the parameters."""
        count = len(self.theta) // 2
        spreads = np.repeat([1.5, 4.0], count)
        offsets = (self.theta - Anova.default(count).theta) / spreads
        return float(offsets @ offsets / 2 + count + 1), offsets / spreads

    def as_kernel(self) -> Kernel:
        """Its factors' length scales; scikit-learn has no kernel of this form."""
        return RBF(np.exp(np.split(self.theta, 2)[0]))


@dataclass(frozen=True)
class Ridge:
    """A stationary kernel with one more coordinate, w·x, along which g may change quickly.

    θ holds the log length scales, then w. It serves a ridge or a kink that lies along no axis.
    """

    base: Stationary
    direction: Array

    @property
    def theta(self) -> Array:
        return np.concatenate([self.base.theta, self.direction])

    @property
    def bounds(self) -> Array:
        steepest = 1 / LENGTH_SCALE_BOUNDS[0]
        return np.vstack(
            [self.base.bounds, np.tile([-steepest, steepest], (len(self.direction), 1))]
        )

    def at(self, theta: Array) -> "Ridge":
        log_scales, direction = theta.reshape(2, -1)
        return Ridge(self.base.at(log_scales), direction)

    @property
    def _widened(self) -> Stationary:
        return self.base.at(np.append(self.base.theta, 0.0))

    def _extended(self, x: Array) -> Array:
        return np.column_stack([x, x @ self.direction])

    def blocks(self, a: Array, b: Array) -> Iterator[tuple[slice, Array]]:
        return self._widened.blocks(self._extended(a), self._extended(b))

    def diagonal(self, x: Array) -> Array:
        return np.ones(len(x))

    def with_gradient(self, x: Array) -> tuple[Array, Contraction]:
        widened = self._widened
        z, stretch = widened._scaled(self._extended(x)), widened._scaled(np.ones(1))[-1]
        matrix, slope = widened._matrix_and_slope(z)

        def contract(weights: Array) -> Array:
            pulls = pair_pulls(weights * slope, z)
            return np.append(np.einsum("ij,ij->j", z, pulls)[:-1], -stretch * pulls[:, -1] @ x)

        return matrix, contract

    def penalty(self) -> tuple[float, Array]:
        """That of the length scales, a weak prior on w, and the price of its entries."""
        value, slope = self.base.penalty()
        value += self.direction @ self.direction / 2 + 1.5 * len(self.direction) + 2
        return float(value), np.concatenate([slope, self.direction])

    def as_kernel(self) -> Kernel:
        return self.base.as_kernel()


@dataclass(frozen=True)
class Noisy:
    """A stationary kernel, and independent noise in the runs whose log variance ends θ."""

    base: Stationary
    log_noise: float = -9.0

    @property
    def theta(self) -> Array:
        return np.append(self.base.theta, self.log_noise)

    @property
    def bounds(self) -> Array:
        return np.vstack([self.base.bounds, [-23.0, 0.0]])

    def at(self, theta: Array) -> "Noisy":
        return Noisy(self.base.at(theta[:-1]), float(theta[-1]))

    def blocks(self, a: Array, b: Array) -> Iterator[tuple[slice, Array]]:
        return self.base.blocks(a, b)

    def diagonal(self, x: Array) -> Array:
        return np.ones(len(x))

    def with_gradient(self, x: Array) -> tuple[Array, Contraction]:
        (matrix, contract), noise = self.base.with_gradient(x), np.exp(self.log_noise)
        matrix = matrix + noise * np.eye(len(x))
        return matrix, lambda weights: np.append(contract(weights), noise * weights.trace())

    def penalty(self) -> tuple[float, Array]:
        value, slope = self.base.penalty()
        return value + _NOISE_PRICE, np.append(slope, 0.0)

    def as_kernel(self) -> Kernel:
        return self.base.as_kernel() + WhiteKernel(np.exp(self.log_noise))
