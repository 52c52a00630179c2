"""Correlations for a g with structure: with a ridge, or noisy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.gaussian_process.kernels import (
    Kernel,
    WhiteKernel,
)

from alrel._arguments import Array
from alrel.surrogates._correlation import (
    LENGTH_SCALE_BOUNDS,
    Contraction,
    Stationary,
    pair_pulls,
)

# In log-likelihood. Noise can explain any kink away, so the runs must argue strongly for it.
_NOISE_PRICE = 6.0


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
