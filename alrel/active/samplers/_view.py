"""What a check is shown: the runs and the surrogate, in the standard normal space of one law."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtr, ndtri
from scipy.stats import qmc

from alrel._arguments import Array
from alrel.active.emulator import NEGLIGIBLE_G, SurrogateLimitState, spread_draws
from alrel.active.runs import Runs
from alrel.active.samplers._population import nearest_on_rays
from alrel.active.samplers._sample import Sample
from alrel.surrogates import slopes, unit

# The smallest probability that is looked for.
LEAST_PF = 1e-13
# No answer depends on the points beyond the sphere that leaves out this share of Pf.
_NEGLIGIBLE_SHARE = 1e-4
# After a crash far out, runs keep within this share of its distance.
_CRASH_CLEARANCE = 0.9
# Runs stay a little inside the sphere, which moves with the estimate of Pf.
_INSIDE = 0.99
# They may always go to where this share of Pf would begin.
_REACHED_SHARE = 0.01


def sphere(dimension: int, pf: float) -> float:
    """The radius within which the answer lies."""
    return float(np.sqrt(chdtri(max(dimension, 1), _NEGLIGIBLE_SHARE * np.clip(pf, LEAST_PF, 1))))


@dataclass(frozen=True)
class View:
    """Points `v` lie in the subspace that the model's inputs span; see `SolverSubspace`."""

    surrogate: SurrogateLimitState
    sample: Sample
    runs: Runs
    # Where Pf is smaller than this, only a failure region of this size matters.
    least_pf: float = 0.0
    # Whether other views are searched for hidden failure regions on behalf of this one.
    is_minor: bool = False
    # For an upper bound: the surrogate with a θ for each of a number of points, over its range.
    at_any_theta: Callable[[int], SurrogateLimitState] | None = None
    # Whether θ has a value inside an interval input, and not at one of its ends.
    is_on_a_peak: bool = False
    # Pf given the observations, and the places in the surrogate's coordinates that decide it.
    updated_pf: float = np.inf
    decisive: Array | None = None

    @property
    def dimension(self) -> int:
        return self.surrogate.subspace.dimension

    @cached_property
    def pf(self) -> float:
        return self.sample.mass()

    @property
    def reference_pf(self) -> float:
        """A failure region matters by its share of this."""
        return max(min(self.pf, self.updated_pf), self.least_pf, LEAST_PF)

    @cached_property
    def v(self) -> Array:
        """Where the runs lie."""
        return self.surrogate.positions(self.runs)

    @cached_property
    def g(self) -> Array:
        """Their g; NaN where a crash tells nothing."""
        return self.surrogate.emulator.g(self.runs)

    @property
    def nothing(self) -> Array:
        return self.runs.w[:0]

    @property
    def offsets_from_theta(self) -> Array:
        """Each run's coordinates, less those that it would have at this θ's interval values."""
        return self.runs.w - self.surrogate.places(self.surrogate.subspace.lift(self.v))

    def sphere(self, factor: float = 1.0) -> float:
        return sphere(self.dimension, factor * self.reference_pf)

    def holds(self, runs: Runs, factor: float = 1.0) -> Array:
        """Which runs lie within the sphere, were Pf larger by `factor`."""
        return self.surrogate.radii(runs) <= self.sphere(factor)

    def distance_of(self, share: float) -> float:
        """Where a half-space begins that holds this share of Pf."""
        return float(-ndtri(share * self.reference_pf))

    @cached_property
    def reach(self) -> float:
        """How far out a run may go: anywhere, until one has crashed where it did not count."""
        radii = self.surrogate.radii(self.runs)[np.isnan(self.g)]
        least = self.sphere(np.inf if self.surrogate.emulator.on_error == "raise" else 1)
        far = radii[radii > least]
        if not len(far):
            return np.inf
        # But the limit state must stay within reach: if the model crashes there, that matters.
        needed = self.distance_of(_REACHED_SHARE) if self.pf > LEAST_PF else 0
        return min(_INSIDE * self.sphere(), max(_CRASH_CLEARANCE * far.min(), needed))

    def limit(self, v: Array, deviations: float = 0.0) -> Array:
        return self.surrogate.limit(self.surrogate.subspace.lift(v), deviations)

    def to_surrogate(self, v: Array) -> Array:
        """In the surrogate's coordinates, and within reach."""
        if not len(v):
            return self.runs.w[:0]
        u = self.surrogate.subspace.lift(within(v, self.reach))
        return self.surrogate.sites(u)[:, : self.runs.w.shape[1]]

    def drawn_in(self, u: Array) -> Array:
        """Points of the whole space, drawn in to where the answer lies."""
        subspace = self.surrogate.subspace
        v = subspace.project(u)
        return u + subspace.lift(within(v, min(self.reach, _INSIDE * self.sphere())) - v)

    def failing_points(self, count: int) -> Array:
        """Points of the whole space, each of which stands for an equal share of Pf."""
        failures = self.sample.failures()
        if not failures.weights.any():
            return self.sample.u[:0]
        return self.attainable(failures.points[spread_draws(failures.weights, count, 0.5)])

    def attainable(self, u: Array) -> Array:
        """Points of the whole space, moved to where they would lie once run."""
        v = self.surrogate.subspace.project(u)
        return u + self.surrogate.subspace.lift(self.surrogate.attainable(v) - v)

    @cached_property
    def edge_points(self) -> Array:
        """Where the limit state is met on the way to likely points beyond it."""
        sample, limit = self.sample, self.surrogate.limit
        sign = -1.0 if self.pf > 0.5 and limit(0 * sample.u[:1]).item() <= 0 else 1.0
        weights = sample.ratios * ((sample.belief.z <= 0) == (sign > 0))
        if not weights.any():
            return sample.u[:0]
        ends = self.attainable(sample.u[spread_draws(weights, 48, 0.5)])
        return self.attainable(nearest_on_rays(lambda u: sign * limit(u), ends, n_steps=24))

    @cached_property
    def edge_slopes(self) -> Array:
        return slopes(self.surrogate.limit, self.edge_points)

    @property
    def edge_normals(self) -> Array:
        """The unit vectors that point into failure there."""
        return -unit(self.edge_slopes)

    @cached_property
    def e_fold(self) -> float:
        """The shift in g that scales Pf by about e: half of Pf lies deeper than the median."""
        depth = -np.median(self.surrogate.limit(self.failing_points(200)))
        return max(float(depth / np.log(2)), NEGLIGIBLE_G)

    def wide_draws(self, size: int) -> tuple[Array, Array]:
        """Points of the whole space, out to where Pf begins, and their density ratios."""
        dimension, rng = self.surrogate.dimension, np.random.default_rng(0)
        scale = np.sqrt(1 + self.distance_of(0.1) ** 2 / max(dimension, 3))
        u = scale * ndtri(qmc.Sobol(dimension, rng=rng).random(size))
        ratios = np.exp(dimension * np.log(scale) - np.vecdot(u, u) * (1 - scale**-2) / 2)
        return self.drawn_in(u), ratios

    def could_hide(self) -> float:
        """The probability of the largest half-space that holds no safe run.

        Among more than three inputs, or with no failed run to place the limit state, a curved
        region can hide far more. It is then at least what as many random runs could all miss.
        """
        safe = self.v[self.g > 0]
        if not len(safe) or not self.dimension:
            return 1.0
        aims = sparse_directions(self.dimension, 240, np.random.default_rng(0))
        half_space = float(ndtr(-(safe @ aims.T).max(axis=0).min()))
        is_charted = self.dimension <= 3 and self.has_failed
        return half_space if is_charted else max(half_space, min(3 / len(self.v), 1.0))

    @property
    def has_failed(self) -> bool:
        """A formula may take inputs of its own, so a solver's run is neither failed nor safe."""
        return bool(
            (self.g <= 0).any() or (self.surrogate.emulator.outputs.are_responses and self.pf)
        )

    def uncertain_sites(self) -> Array:
        wrong = self.sample.misclassified()
        rows = spread_draws(wrong, 96, 0.5) if wrong.sum() > 0 else np.arange(1)
        return self.surrogate.sites(self.sample.u[rows])


def sparse_directions(dimension: int, count: int, rng: np.random.Generator) -> Array:
    """In one, two or all of the inputs: most modes of real systems depend on few."""
    order = rng.permuted(np.tile(np.arange(dimension), (count, 1)), axis=1)
    used = order < np.resize([1, 2, dimension], count)[:, None]
    return unit(rng.standard_normal(used.shape) * used)


def most_central(points: Array) -> Array:
    """The one that is nearest to all the others, as a row."""
    return points[[cdist(points, points).sum(axis=1).argmin()]]


def within(v: Array, radius: float) -> Array:
    return v * np.minimum(radius / (np.linalg.norm(v, axis=1, keepdims=True) + 1e-300), 1)
