"""Weighted points that cover wherever the surrogate fails, or might."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from alrel._arguments import Array
from alrel.active.emulator import SurrogateLimitState
from alrel.active.runs import MANY_INPUTS, Runs
from alrel.active.samplers._sample import Sample
from alrel.precise._mixture import Mixture, effective_size, fit_mixture
from alrel.precise.subset import simulate
from alrel.surrogates import jacobian, unit

# Points this many deviations on the safe side still count as possibly failing.
POSSIBLY_FAILING = 2.5
# Among many inputs, the density moves only along the surrogate's gradients at this many points.
_N_GRADIENTS, _WEAKEST_SLOPE = 4, 0.02
# If more than this many directions are this strong, this many modes are charted, as time allows.
_FEW_MODES, _DISTINCT_SLOPE, _N_MODES, _MODE_ENTRIES = 3, 0.2, 150, 15_000
_MOST_ENTRIES = 4_000_000
# A sample with a larger error has not found its regions, and may be drawn this many times larger.
_ROUGH_COV, _THIN_REGION_FACTOR = 0.15, 16
# The coefficient of variation of one draw is 2 to 4 for a plane; beyond this, the region is thin.
_THIN_REGION_COV = 10.0
# The surrogate is searched for new regions at every this many steps.
_SEARCH_INTERVAL = 4
# The share of each level of that search that seeds the next.
_LEVEL_SHARE = 0.17
_NOTHING_FAILS = 1e-13


@dataclass(frozen=True)
class _Focused:
    """Half of its draws are a mixture's, and half those of a normal law about a thin region."""

    mixture: Mixture
    normal: Any

    def draw(self, size: int, rng: np.random.Generator, *, evenly: bool) -> tuple[Array, Array]:
        wide = self.mixture.draw(size // 2, rng, evenly=evenly)[0]
        u = np.vstack([wide, self.normal.rvs(len(wide), rng).reshape(wide.shape)])
        standard = multivariate_normal(np.zeros(u.shape[1]))
        with np.errstate(divide="ignore", over="ignore"):
            narrow = np.exp(self.normal.logpdf(u) - standard.logpdf(u))
            return u, 2 / (1 / self.mixture.ratios(u) + narrow)


class Population:
    """Keeps an importance density on the possibly failing regions, as the surrogate changes."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self.mixture, self.rng = Mixture.standard(dimension), rng
        self._n_steps, self._has_found = 0, False
        # About that of the possibly failing regions.
        self._probability = 1.0
        # A density about those that the search found, while the mixture misses them.
        self._focus: _Focused | None = None
        self._basis: Array | None = None
        self._modes = np.empty((0, dimension))

    def draw(
        self, surrogate: SurrogateLimitState, size: int, mixture: Mixture | _Focused | None = None
    ) -> Sample:
        u, ratios = (mixture or self.mixture).draw(size, self.rng, evenly=surrogate.dimension <= 10)
        return Sample(u, ratios, surrogate.belief(u))

    def follow(self, surrogate: SurrogateLimitState, runs: Runs | None, size: int = 2048) -> Sample:
        """Look for new regions, adapt the density to them, and draw from it.

        The search starts from those of the `runs` that failed.
        """
        failing = self._modes[:0] if runs is None else surrogate.failures(runs)

        def lowest(u: Array) -> Array:
            return surrogate.limit(u, -POSSIBLY_FAILING)

        leads = [nearest_on_rays(lowest, failing[-30:])] if len(failing) else []
        is_due = self._n_steps % _SEARCH_INTERVAL == 0
        # Where nothing could fail last time, the long search waits for its turn.
        is_lost = not self._has_found and (is_due or self._probability > _NOTHING_FAILS)
        if is_lost or surrogate.dimension > MANY_INPUTS:
            leads += self._downhill(surrogate, lowest, leads)
        if surrogate.dimension <= MANY_INPUTS and (is_due or not self._has_found):
            leads += self._from_afar(surrogate)
        if self._basis is not None:
            leads = [centres @ self._basis.T @ self._basis for centres in leads]
        self._n_steps += 1
        centres = np.vstack([self.mixture.centres, *leads])
        # The draws about a centre lie some √d from it.
        reach = np.sqrt(surrogate.dimension)
        if (
            is_due
            or not self._has_found
            or cdist(centres, self.mixture.centres).min(1).max() > reach
        ):
            shares = [self.mixture.shares, *(np.full(len(c), 0.5 / len(c)) for c in leads)]
            weights = np.concatenate(shares)
            wider = Mixture(centres, weights / weights.sum(), 0.25)
            self.adapt(self.draw(surrogate, size // 2, wider))
        for _ in range(3):
            sample = self.draw(surrogate, size)
            if self.adapt(sample) > size / 40 or sample.sampling_cov() < _ROUGH_COV / 2:
                break
        if self._focus and sample.sampling_cov(-POSSIBLY_FAILING) > _ROUGH_COV:
            self._focus = replace(self._focus, mixture=self.mixture)
            sample = self.draw(surrogate, _THIN_REGION_FACTOR // 2 * size, self._focus)
        else:
            self._focus = None
        if np.inf > sample.sampling_cov() > _ROUGH_COV and sample.surrogate_cov() < _ROUGH_COV:
            # Few draws hit a thin region, and their error would pass for the surrogate's.
            self.adapt(
                sample := self.draw(surrogate, _THIN_REGION_FACTOR * size, self._density(sample))
            )
        self._has_found = sample.sampling_cov() < _ROUGH_COV
        if self._has_found:
            self._probability = min(sample.mass() / _LEVEL_SHARE, 1.0)
        return sample.judged(surrogate)

    def _downhill(
        self, surrogate: SurrogateLimitState, lowest: Callable[[Array], Array], known: list[Array]
    ) -> list[Array]:
        """Centres of the failure regions that g slopes toward, by subset simulation."""
        level, _ = simulate(lowest, surrogate.dimension, 240, self.rng, share=_LEVEL_SHARE)
        found = level.points[level.values <= max(level.values.min(), 0)]
        self._probability = level.probability
        if surrogate.dimension > MANY_INPUTS:
            self._chart(surrogate, [found, self.mixture.centres, *known])
        elif level.values.min() <= 0 and len(found) > 2 * surrogate.dimension:
            spread = 2 * np.cov(found.T) + 1e-2 * np.eye(surrogate.dimension)
            self._focus = _Focused(self.mixture, multivariate_normal(found.mean(axis=0), spread))
        return [self._fitted(found, np.ones(len(found))).centres]

    def _from_afar(self, surrogate: SurrogateLimitState) -> list[Array]:
        """Wide draws meet every mode. Those that fail are drawn in, a few inputs at a time."""
        scale = 1 + np.sqrt(-np.log(self._probability))
        points = scale * self.rng.standard_normal((600, surrogate.dimension))
        if not len(points := points[surrogate.limit(points) <= 0][:150]):
            return []
        for _ in range(10):
            moves = self.rng.random(points.shape) < self.rng.random((len(points), 1))
            moved = points * np.where(moves, self.rng.uniform(0.3, 0.9, (len(points), 1)), 1)
            points = np.where(surrogate.limit(moved)[:, None] <= 0, moved, points)
        return [fit_mixture(points, np.exp(-np.linalg.norm(points, axis=1)), self.rng).centres]

    def _fitted(self, points: Array, weights: Array) -> Mixture:
        """Among many inputs, the noise of free centres would ruin the weights."""
        if self._basis is None:
            return fit_mixture(points, weights, self.rng)
        mixture = fit_mixture(points @ self._basis.T, weights, self.rng)
        centres, shares = mixture.centres @ self._basis, mixture.shares
        if count := len(self._modes):
            centres = np.vstack([centres, self._modes])
            shares = np.append(shares / 3, np.full(count, 2 / 3 / count))
        return Mixture(centres, shares, mixture.wide_share, least_wide_scale=1.0)

    def _chart(self, surrogate: SurrogateLimitState, places: list[Array]) -> None:
        """Find the span of the surrogate's slopes, at a few points of each set.

        If they point in many directions, as where a field may fail at any place, each of many
        failure points gives the design point of its own tangent plane.
        """
        points = np.vstack([self.rng.permutation(some)[:_N_GRADIENTS] for some in places])
        _, singular, right = np.linalg.svd(_normals(surrogate, points), full_matrices=False)
        self._basis = right[singular >= _WEAKEST_SLOPE * singular[0]]
        self._modes = points[:0]
        if (singular > _DISTINCT_SLOPE * singular[0]).sum() > _FEW_MODES:
            level, _ = simulate(
                surrogate.limit, surrogate.dimension, 4 * _N_MODES, self.rng, share=0.2
            )
            found = level.points[level.values <= max(level.values.min(), 0)]
            found = self.rng.permutation(found)[
                : min(_N_MODES, _MODE_ENTRIES // surrogate.dimension)
            ]
            normals = _normals(surrogate, found)
            self._modes = np.vecdot(found, normals)[:, None] * normals

    def adapt(self, sample: Sample) -> float:
        """Refit the density to a sample; return the effective number of points that guided it."""
        if sample.mass() > 0.5:  # failure is the common case, which plain sampling covers best
            self.mixture = Mixture.standard(sample.u.shape[1])
            return np.inf
        weights = np.zeros(len(sample.u))
        for deviations in (0.0, -POSSIBLY_FAILING):
            if mass := sample.mass(deviations):
                weights += sample.ratios * (sample.belief.z + deviations <= 0) / mass
        if not weights.any():
            return np.inf
        self.mixture = self._fitted(sample.u[weights > 0], weights[weights > 0])
        return effective_size(weights)

    def _density(self, sample: Sample) -> Mixture | _Focused:
        """Unit normals seldom hit a region much thinner than they are, so it gets its own law."""
        failures, dimension = sample.failures(), sample.u.shape[1]
        is_thin = sample.sampling_cov() * np.sqrt(len(sample.u)) > _THIN_REGION_COV
        if not (is_thin and len(failures.weights)):
            return self.mixture
        weights = failures.weights / failures.weights.max()
        centre = np.average(failures.points, axis=0, weights=weights)
        if self._basis is not None:  # among many inputs, a shell: one spread serves them all
            centre = centre @ self._basis.T @ self._basis
            spread = np.average(((failures.points - centre) ** 2).mean(axis=1), weights=weights)
        elif effective_size(weights) >= 2 * dimension:
            spread = 2 * np.cov(failures.points.T, aweights=weights) + 1e-4 * np.eye(dimension)
        else:
            return self.mixture
        return _Focused(self.mixture, multivariate_normal(centre, spread))

    def resolve(
        self, surrogate: SurrogateLimitState, target_cov: float, size: int = 16_384
    ) -> Sample:
        """A sample large enough for this sampling error, as far as memory allows."""
        most = int(np.clip(_MOST_ENTRIES // surrogate.dimension, 8192, 500_000))
        sample = self.draw(surrogate, min(size, most), self._focus)
        while np.inf > (cov := sample.sampling_cov()) > target_cov and len(sample.u) < most:
            self.adapt(sample)
            wanted = len(sample.u) * min(1.2 * (cov / target_cov) ** 2, 8)
            sample = self.draw(surrogate, int(min(wanted, most)), self._density(sample))
        return sample.judged(surrogate)


def _normals(surrogate: SurrogateLimitState, points: Array) -> Array:
    return unit(np.array([jacobian(surrogate.limit, u, 0.1) for u in points]))


def nearest_on_rays(function: Callable[[Array], Array], ends: Array, n_steps: int = 10) -> Array:
    """On each ray from the origin to a failing point, about where failure begins."""
    rays = ends[:, None] * np.linspace(1 / n_steps, 1, n_steps)[:, None]
    fails = function(rays.reshape(-1, ends.shape[1])).reshape(len(ends), -1) <= 0
    fails[:, -1] = True
    return rays[np.arange(len(ends)), fails.argmax(axis=1)]
