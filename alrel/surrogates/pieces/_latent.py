"""The small Gaussian processes that a g in pieces is built from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx

from alrel._arguments import Array
from alrel.surrogates._warps import Warp
from alrel.surrogates.pieces._terms import LEAST_DIVISOR

NUGGET = 1e-7


class Shape(NamedTuple):
    """A kernel on standardised points: a plane, the inputs' squares, and a squared-exponential."""

    squares: float
    wiggle: float
    length: float = 2.0

    def __call__(self, a: Array, b: Array) -> Array:
        return next(kernels([self], a, b, a.shape[1]))

    def diagonal(self, x: Array) -> Array:
        return 2 + self.wiggle + (x**2 + self.squares * x**4).mean(axis=1)

    @property
    def price(self) -> float:
        """Minus its log prior. Runs must argue for flatness, which claims the most."""
        return -0.3 * np.log(np.clip(self.wiggle, 1e-5, 1)) + (self.squares > 0)


def kernels(shapes: list[Shape], a: Array, b: Array, width: Array | int) -> Iterator[Array]:
    """Between points that have `width` inputs in use. Leading axes are batches."""
    inner = a @ b.mT / width
    plane, bells = 2 + inner, dict[float, Array]()
    for shape in shapes:
        kernel = plane + shape.squares / width * a**2 @ b.mT**2 if shape.squares else plane
        if shape.wiggle and shape.length not in bells:
            halves = (np.vecdot(a, a)[..., None] + np.vecdot(b, b)[..., None, :]) / (2 * width)
            bells[shape.length] = np.exp(np.maximum((inner - halves) / shape.length**2, -100.0))
        yield kernel + shape.wiggle * bells[shape.length] if shape.wiggle else kernel


@dataclass(frozen=True)
class Latent:
    """A process in some columns of one system of coordinates, given values at `points`.

    If it is a ratio, the process is its numerator, and 1 − `tilt`·(x − `centre`) divides that.
    """

    space: int
    columns: slice | list[int] | Array
    shape: Shape
    variance: float
    points: Array
    whiten: Array
    weights: Array
    warp: Warp = field(default_factory=Warp)
    tilt: Array | float = 0.0
    centre: Array | float = 0.0

    def predict(self, spaces: list[Array], with_std: bool) -> tuple[Array, Array]:
        x = spaces[self.space][:, self.columns]
        cross = self.shape(x, self.points)
        warped = cross @ self.weights + 1e-100
        mean = self.warp.inverse(warped)
        if np.any(self.tilt):
            mean = mean / np.maximum(
                1 - (spaces[self.space] - self.centre) @ self.tilt, LEAST_DIVISOR
            )
        if not with_std:
            return mean, np.ones(len(x))
        known = cross @ self.whiten.T
        spread = np.maximum(self.shape.diagonal(x) - np.vecdot(known, known), 1e-3 * NUGGET)
        # The deviation that keeps the margin from 0 which the warped values have.
        return mean, np.sqrt(self.variance * spread) * (mean / warped)

    def covariance(self, spaces: list[Array]) -> Array:
        x = spaces[self.space][:, self.columns]
        known = self.shape(x, self.points) @ self.whiten.T
        return self.variance * (self.shape(x, x) - known @ known.T)


def whitening(matrix: Array) -> Array:
    return lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]


def truncation(z: Array) -> tuple[Array, Array]:
    """Of a unit normal cut off below −z: its mean, and the share of its variance that is lost."""
    z = np.clip(z, -1e3, 25)
    mean = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
    return mean, mean * (mean + z)
