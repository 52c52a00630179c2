"""The systems of coordinates in which a surrogate may measure distance."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import ndtri

from alrel._arguments import Array

# An input that is still positive this many deviations out may enter by its logarithm.
POSITIVE_WITHIN = 8.0
_MOST_FOLDED = 6
# In standard deviations: about the spread of the runs in a table.
_SPREAD_OF_RUNS = 2.0


class Spaces:
    """Standard normal space, the physical inputs and their logarithms, as far as they differ.

    Sums of inputs are flat in the second, and products and ratios in the third. A load or an
    imperfection of either sign puts a kink at 0, so `folded` adds the sizes of such inputs.
    """

    def __init__(
        self,
        dimension: int,
        to_physical: Callable[[Array], Array] | None = None,
        discrete: Iterable[int] = (),
        positive: Iterable[int] = (),
    ) -> None:
        """`positive` has inputs that are known to be so, though `to_physical` may pass 0."""
        # No short step moves a discrete input, so g has no slope in it.
        self.is_discrete = np.isin(np.arange(dimension), list(discrete))
        self.to_physical, self.names = to_physical, ["normal"]
        self._last: tuple[Array, Array] | None = None
        self._inverse: tuple[Array, Array] | None = None
        self.folded: list[str] = []
        # The inputs that are always positive, by their columns in the physical space.
        self.positive_columns: list[int] = []
        self._scalings: list[tuple[str, Array | float, Array | float]] = [
            ("normal", 0.0, _SPREAD_OF_RUNS)
        ]
        if to_physical is None:
            return
        trials = np.random.default_rng(0).standard_normal((2 * dimension + 8, dimension))
        x = to_physical(trials)
        self._varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
        extremes = POSITIVE_WITHIN * np.vstack([np.eye(dimension), -np.eye(dimension)])
        self._positive = (to_physical(extremes)[:, self._varying] > 0).all(axis=0)
        self._positive |= np.isin(self._varying, list(positive))
        logged = x[:, self._varying][:, self._positive]
        self._floor = 1e-6 * logged.min(axis=0, where=logged > 0, initial=np.inf)
        ends = to_physical(np.outer([-1.0, 1.0], np.ones(dimension)))[:, self._varying]
        self._signed = ends.prod(axis=0) < 0
        self.folded = ["folded"] * bool(0 < self._signed.sum() <= _MOST_FOLDED)
        for name in ("physical", "logarithmic"):
            new = self(trials, name)
            if not any(_are_alike(new, self(trials, known)) for known in self.names):
                self.names.append(name)
        self.positive_columns = np.flatnonzero(self._positive).tolist()
        self._medians = to_physical(np.zeros((1, dimension)))[0, self._varying]
        spread = _SPREAD_OF_RUNS * ndtri(
            np.random.default_rng(0).permuted(
                np.tile((np.arange(32)[:, None] + 0.5) / 32, dimension), axis=0
            )
        )
        points = {name: self(spread, name) for name in sorted(self.names[-2:])}
        width = min(x.shape[1] for x in points.values())
        self._scalings = [
            (name, x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1))
            for name, x in points.items()
            if x.shape[1] == width
        ]

    def __call__(self, u: Array, name: str) -> Array:
        if name == "normal" or self.to_physical is None:
            return u
        # The surrogates of many responses ask for the same points in turn.
        if self._last is None or not np.array_equal(self._last[0], u):
            self._last = u.copy(), self.to_physical(u)[:, self._varying]
        x = self._last[1].copy()
        if name == "logarithmic":
            x[:, self._positive] = np.log(np.maximum(x[:, self._positive], self._floor))
        return np.hstack([x, np.abs(x[:, self._signed])]) if name == "folded" else x

    def standardised(self, u: Array) -> list[Array]:
        """In one or two spaces with the same columns, scaled as runs usually spread."""
        return [(self(u, name) - centre) / scale for name, centre, scale in self._scalings]

    def divisor(self, u: Array, column: int | None) -> Array | float:
        """A positive input as a multiple of its median; or 1."""
        if column is None:
            return 1.0
        return np.maximum(self(u, "physical")[:, column] / self._medians[column], 1e-100)

    def physical_slope(self, u: Array, slope: Array) -> Array | None:
        """A gradient at u, in the physical inputs; None if those are no other space."""
        if "physical" not in self.names:
            return None
        if self._inverse is None or not np.array_equal(self._inverse[0], u):
            stretch = jacobian(lambda points: self(points, "physical"), u)
            sizes = np.abs(stretch).max(axis=1, keepdims=True) + 1e-300
            self._inverse = u, np.linalg.pinv(stretch / sizes, 1e-8) / sizes.T
        return slope @ self._inverse[1]

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None, "_inverse": None}


def unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def slopes(function: Callable[[Array], Array], points: Array, step: float = 0.1) -> Array:
    """The gradients of a surrogate at these points, by central differences."""
    if not len(points):
        return points
    moves = step * np.vstack([np.eye(points.shape[1]), -np.eye(points.shape[1])])
    values = function((points[:, None] + moves).reshape(-1, points.shape[1]))
    ahead, behind = np.split(values.reshape(len(points), -1), 2, axis=1)
    return (ahead - behind) / (2 * step)


def jacobian(function: Callable[[Array], Array], u: Array, step: float = 1e-6) -> Array:
    """Of a cheap map, by differences that go inward, so that none leaves an input's range."""
    steps = np.where(u > 0, -step, step)
    values = function(np.vstack([u + np.diag(steps), u]))
    return (values[:-1] - values[-1]).T / steps


def _are_alike(a: Array, b: Array) -> bool:
    if a.shape != b.shape:
        return False
    a, b = ((x - x.mean(axis=0)) / x.std(axis=0) for x in (a, b))
    return bool(np.allclose(a, b, atol=1e-3))
