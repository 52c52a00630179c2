"""What gradients tell of a g with many inputs: its trend, and the directions in which it bends.

The directions are those of Constantine, "Active Subspaces".
"""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._spaces import Spaces, unit

_MOST_DIRECTIONS = 8
# If so few inputs carry all but this share of the squared gradients, they are the directions.
_MOST_AXES, _UNUSED_SHARE = 12, 1e-3
# A direction along which the gradients are weaker than this share is left out.
_WEAKEST = 5e-3
# Each input gets a curve of its own if, from this many gradients on, that leaves under this share
# of their variance unexplained.
_CURVES_FROM, _CURVES_LEAVE = 4, 0.6


@dataclass(frozen=True)
class Subspace:
    """`slope` is the mean gradient, and `weights` each input's root mean square of it.

    `curves` holds the coefficients of u² and u³, and `physical` the gradient in the inputs' own
    units: a g that is nearly linear in those is not so in u.
    """

    spaces: Spaces
    directions: Array
    slope: Array
    weights: Array
    curves: Array
    physical: Array | None

    @classmethod
    def of(cls, u: Array, gradients: Gradients, spaces: Spaces) -> "Subspace":
        dimension = u.shape[1]
        sizes = np.linalg.norm(gradients.values, axis=-1)
        if not sizes.any():
            none = np.zeros((2, dimension))
            return cls(spaces, none[:0], none[0], np.ones(dimension), none, None)
        points, slopes = u[gradients.rows][sizes > 0], gradients.values[sizes > 0]
        units = slopes / sizes[sizes > 0, None]
        curves, rest = _curves(points, slopes)
        rest = unit(rest)
        # With more, the directions would only tell the runs apart.
        most = min(_MOST_DIRECTIONS, max(len(u) // 2, 1))
        (plain, missed), (beside, missed_beside) = _leading(units, most), _leading(rest, most)
        weights = np.sqrt((units**2).mean(axis=0))
        order = np.argsort(-weights)
        n_used = 1 + int(np.searchsorted(np.cumsum(weights[order] ** 2), 1 - _UNUSED_SHARE))
        if n_used <= _MOST_AXES:
            plain, missed = np.eye(dimension)[np.sort(order[:n_used])], 0.0
        if missed <= missed_beside:
            beside, curves, rest = plain, 0 * curves, units
        nearest = np.linalg.norm(points, axis=1).argmin()
        physical = spaces.physical_slope(points[nearest], slopes[nearest])
        return cls(spaces, beside, rest.mean(axis=0), weights, curves, physical)

    def project(self, u: Array) -> Array:
        """Along the directions, and the discrete inputs, which no gradient can speak for."""
        return np.hstack([u @ self.directions.T, u[:, self.spaces.is_discrete]])

    def trend(self, u: Array) -> Array:
        """Columns that g may be linear in. The last three are curvatures that inputs share."""
        squares, columns = u * u, [u @ self.slope]
        if self.curves.any():
            columns.append(squares @ self.curves[0] + (squares * u) @ self.curves[1])
        elif self.physical is not None:
            columns.append(self.spaces(u, "physical") @ self.physical)
        shared = np.column_stack([self.slope, self.weights, np.ones(u.shape[1])])
        return np.column_stack([*columns, squares @ shared])


def _leading(units: Array, most: int) -> tuple[Array, float]:
    """The leading directions of these unit vectors, and what half as many would miss."""
    _, singular, right = np.linalg.svd(units, full_matrices=False)
    count = min(most, int((singular > _WEAKEST * singular[0]).sum()))
    return right[:count], float((singular[max(most // 2, 1) :] ** 2).sum())


def _curves(points: Array, slopes: Array) -> tuple[Array, Array]:
    """Each input's slope as a polynomial in that input; and the slopes less that dependence."""
    curves, rest = np.zeros((2, points.shape[1])), slopes
    least = _CURVES_LEAVE * ((slopes - slopes.mean(axis=0)) ** 2).sum()
    for degree in (1, 2):
        if len(points) < _CURVES_FROM * degree:
            break
        basis = points.T[:, :, None] ** np.arange(degree + 1)
        solve = np.linalg.pinv(basis)
        fitted = (solve @ slopes.T[:, :, None])[:, :, 0]
        leverages = np.einsum("inj,ijn->in", basis, solve)
        bends = np.einsum("inj,ij->ni", basis[:, :, 1:], fitted[:, 1:])
        left_out = (slopes - fitted[:, 0] - bends) / np.maximum(1 - leverages.T, 1e-3)
        if (missed := (left_out**2).sum()) < least:
            least, rest = missed, slopes - bends
            curves[:degree] = fitted[:, 1:].T / np.arange(2, degree + 2)[:, None]
    return curves, rest
