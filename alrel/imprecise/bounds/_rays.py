"""Pf(θ) on a surrogate, by directional importance sampling with the same rays for every θ.

Along a ray from the origin the probability of a failing stretch is a χ² integral. So the
estimate is smooth in θ, however rare failure is, and the regions may lie in any directions.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtr, chdtrc, xlogy

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import spread_draws
from alrel.active.samplers import with_slack
from alrel.imprecise._function import PfFunction, PfValues
from alrel.imprecise._search import safe_log
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.inputs._space import ParameterSpace
from alrel.precise._mixture import Mixture
from alrel.precise.lines._tracing import N_GROUPS, failing_stretches, standard_error

# Rays reach a plane at this distance, where Pf is below 1e-25.
_LARGEST_BETA = 10.5
_BLOCK = 2048
_BAND_RAYS = 512
# Up to this many inputs, a ray is scanned at its own spacing.
_FINELY_SCANNED = 20
_THETA_STEP = 1e-4
# Where a crossing is a step it has no slope, and is located only roughly.
_ROUGH_THETA_STEP = 0.03
# With many parameters, the slope of Pf is taken at a weighted choice of the crossings.
_MOST_RATES, _LEAST_CROSSINGS = 1500, 8


def _shell_mass(dimension: int, start: Array, stop: Array) -> Array:
    start, stop = np.maximum(start, 0) ** 2, stop**2
    outer = chdtrc(dimension, start) - chdtrc(dimension, stop)
    return np.where(start > dimension, outer, chdtr(dimension, stop) - chdtr(dimension, start))


@dataclass(frozen=True)
class Rays:
    """Unit `directions` with their density ratios to the uniform law, scanned at this `spacing`."""

    family: FamilySurrogate
    directions: Array
    weights: Array
    spacing: float = 0.8
    # Whether crossings are only interpolated from the scan, which is enough to rank θ.
    is_rough: bool = False

    @classmethod
    def draw(
        cls, family: FamilySurrogate, mixture: Mixture, size: int, rng: np.random.Generator
    ) -> "Rays":
        dimension = family.dimension
        if dimension == 1:
            return cls(family, np.resize([1.0, -1.0], (2 * N_GROUPS, 1)), np.ones(2 * N_GROUPS))
        points, _ = mixture.draw(size, rng, evenly=True)
        directions = points / np.linalg.norm(points, axis=1, keepdims=True)
        # A direction's density is the mixture's, integrated along its ray.
        reach = (
            np.sqrt(dimension) * mixture.wide_scale + np.linalg.norm(mixture.centres, axis=1).max()
        )
        radii = np.arange(0.15, min(reach + 4 * mixture.wide_scale, np.sqrt(dimension + 900)), 0.3)
        log_chi = xlogy(dimension - 1, radii) - radii**2 / 2
        chi = np.exp(log_chi - log_chi.max())
        density = sum(
            c / mixture.ratios(r * directions) for r, c in zip(radii, chi / chi.sum(), strict=True)
        )
        return cls(family, directions, 1 / np.asarray(density))

    def head(self, size: int) -> "Rays":
        return replace(self, directions=self.directions[:size], weights=self.weights[:size])

    def _stretches(self, theta: Array, deviations: float) -> tuple[Array, Array, Array]:
        surrogate, dimension = self.family.at(theta), self.family.dimension
        first, last = max(np.sqrt(dimension) - 4, 0), np.sqrt(dimension + _LARGEST_BETA**2)
        # Among many inputs, a step along a ray moves each of them, and g, ever less.
        spacing = self.spacing * max(1.0, np.sqrt(dimension / _FINELY_SCANNED))
        grid = np.arange(first, last + spacing, spacing)

        def limit(rows: Array, radii: Array) -> Array:
            return surrogate.limit(self.directions[rows] * radii[:, None], deviations)

        scans = [
            surrogate.limit((block[:, None] * grid[:, None]).reshape(-1, dimension), deviations)
            for block in np.split(self.directions, range(_BLOCK, len(self.weights), _BLOCK))
        ]
        values = np.concatenate(scans).reshape(-1, len(grid))
        return failing_stretches(limit, grid, values, 0 if self.is_rough else np.inf)

    def terms(self, theta: Array, deviations: float = 0.0) -> Array:
        """Each ray's estimate of Pf at one θ."""
        ray, start, stop = self._stretches(theta, deviations)
        masses = _shell_mass(self.family.dimension, start, stop)
        return self.weights * np.bincount(ray, masses, len(self.weights))

    def pf(self, theta: Array, deviations: float = 0.0) -> Array:
        return np.array([self.terms(row, deviations).mean() for row in theta])

    def log_pf_and_gradient(
        self, space: ParameterSpace, unit: Array, deviations: float
    ) -> tuple[float, Array]:
        """In the unit cube. A crossing moves by −(∂g/∂θ) / (∂g/∂r), so one scan is enough."""
        if not self.family.is_smooth:
            steps = np.where(unit + _ROUGH_THETA_STEP <= 1, _ROUGH_THETA_STEP, -_ROUGH_THETA_STEP)
            theta = space.from_unit(np.vstack([unit, unit + np.diag(steps)]))
            logs = safe_log(self.pf(theta, deviations))
            return float(logs[0]), (logs[1:] - logs[0]) / steps
        theta, dimension = space.from_unit(unit), self.family.dimension
        ray, start, stop = self._stretches(theta, deviations)
        total = self.weights[ray] @ _shell_mass(dimension, start, stop)
        if not total > 0:
            return np.log(1e-300), np.zeros(len(unit))
        radii, ray = np.concatenate([start, stop]), np.tile(ray, 2)
        sign, inner = np.repeat([-1.0, 1.0], len(start)), np.isfinite(radii)
        radii, ray, sign = radii[inner], ray[inner], sign[inner]
        if not len(radii):
            return float(np.log(total / len(self.weights))), np.zeros(len(unit))
        density = _shell_mass(dimension, radii, radii + 1e-4) / 1e-4
        stakes = self.weights[ray] * density
        if len(ray) > (most := max(_MOST_RATES // len(unit), _LEAST_CROSSINGS)) and stakes.any():
            rows = spread_draws(stakes, most, 0.5)
            ray, radii, sign, stakes = ray[rows], radii[rows], sign[rows], stakes.sum() / most
        points, surrogate = self.directions[ray] * radii[:, None], self.family.at(theta)
        values = surrogate.limit(points, deviations)
        slopes = (surrogate.limit(points + 1e-2 * self.directions[ray], deviations) - values) / 1e-2
        steps = np.where(unit + _THETA_STEP <= 1, _THETA_STEP, -_THETA_STEP)
        moved = self.family.at(space.from_unit(unit + np.diag(steps))[:, None]).sites(points)
        moved = np.broadcast_to(moved, (len(unit), *moved.shape[-2:]))
        changes = self.family.emulator.limits(moved.reshape(-1, moved.shape[-1]), (deviations,))[0]
        # A ray that only grazes the limit state would give an unbounded rate.
        slopes = sign * np.maximum(np.abs(slopes), 0.02 * np.median(np.abs(slopes)) + 1e-12)
        rates = -(changes.reshape(len(unit), -1) - values) / steps[:, None] / slopes
        gradient = rates @ (sign * stakes) / total
        return float(np.log(total / len(self.weights))), gradient


class RayFunction(PfFunction):
    """`deviations` sets the surrogate's band; 0 leaves it out."""

    def __init__(self, rays: Rays, target_cov: float, deviations: float = Z95) -> None:
        self.rays, self.target_cov, self.deviations = rays, target_cov, deviations

    def pf(self, theta: Array) -> Array:
        return self.rays.pf(theta)

    def evaluate(self, theta: Array) -> PfValues:
        terms = [self.rays.terms(row) for row in theta]
        groups = np.array([row.reshape(N_GROUPS, -1).mean(axis=1) for row in terms])
        pf = groups.mean(axis=1)
        replicates = pf[:, None] + (groups - pf[:, None]) / np.sqrt(N_GROUPS)
        errors = [row.std() / np.sqrt(len(row)) * (self.rays.family.dimension > 1) for row in terms]
        band = None
        if self.deviations:
            few = self.rays.head(_BAND_RAYS)
            own = np.array([row[:_BAND_RAYS].mean() for row in terms])
            scale = np.where(own > 0, pf / np.maximum(own, 1e-300), 1.0)
            least, most = (scale * few.pf(theta, k) for k in (self.deviations, -self.deviations))
            band = with_slack(pf, (least, most), self.target_cov)
        std = standard_error(pf, np.array(errors))
        return PfValues.from_error(pf, std, replicates=replicates, band=band)
