"""The small Gaussian processes that a g in pieces is built from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx

from alrel._arguments import Array
from alrel.surrogates._warps import Warp
from alrel.surrogates.pieces._terms import LEAST_DIVISOR

NUGGET = 1e-7
# No uncertainty is left at this many deviations; this many floors will do to lessen the rest.
_SURE, _MOST_FLOORS = 7.0, 80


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
        return -0.3 * math.log(min(max(self.wiggle, 1e-5), 1)) + (self.squares > 0)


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
    Its `floors` are points, and values that it is known to exceed there.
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
    floors: tuple[Array, Array] | None = None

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
        known, std = self._known(x, cross)
        z = warped / std
        if self.floors is not None:
            rows = np.flatnonzero((z > 0) & (z < _SURE))
            z[rows] = np.hypot(z[rows], self._held_up(x[rows], known[rows], std[rows], z[rows]))
        # The deviation that keeps the margin from 0 which the warped values have.
        return mean, mean / z

    def _known(self, x: Array, cross: Array) -> tuple[Array, Array]:
        """The whitened covariances with the runs, and the standard deviation that they leave."""
        known = cross @ self.whiten.T
        spread = np.maximum(self.shape.diagonal(x) - np.vecdot(known, known), 1e-3 * NUGGET)
        return known, np.sqrt(self.variance * spread)

    @cached_property
    def _near_floors(self) -> tuple[Array, Array, Array, Array]:
        """Their points, what `_known` gives there, and by how many deviations they are cleared."""
        assert self.floors is not None
        x, values = self.floors
        cross = self.shape(x, self.points)
        known, std = self._known(x, cross)
        slack = np.maximum(cross @ self.weights - values, 0) / std
        rows = np.argsort(slack)[: (slack < _SURE).sum()]
        rows = rows[:: len(rows) // _MOST_FLOORS + 1]
        return x[rows], known[rows], std[rows], slack[rows]

    def _held_up(self, x: Array, known: Array, std: Array, z: Array) -> Array:
        """By how many deviations the likeliest fall to 0 at each point would break a floor.

        A Gaussian has a tail below every floor. Where the piece is masked, and so vague, that tail
        would leave a doubt which no run could remove.
        """
        points, floor_known, floor_std, slack = self._near_floors
        covariance = self.variance * (self.shape(x, points) - known @ floor_known.T)
        rho = np.clip(covariance / std[:, None] / floor_std, 0, 1 - 1e-9)
        return ((rho * z[:, None] - slack) / np.sqrt(1 - rho**2)).max(axis=1, initial=0)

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
