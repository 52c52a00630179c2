"""What a check is shown: the runs and the surrogate, in the standard normal space of one law."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtri

from alrel._arguments import Array
from alrel.active._population import Sample, nearest_on_rays, spread_draws
from alrel.active.emulator._member import Member
from alrel.active.table._runs import Runs
from alrel.surrogates._spaces import unit

# The smallest probability that is looked for.
LEAST_PF = 1e-13
# In standard deviations: a run is on a stretch of the limit state if this near its tangent plane.
ON_PLANE = 0.4
# No answer depends on the points beyond the sphere that leaves out this share of Pf.
_NEGLIGIBLE_SHARE = 1e-4
# After a crash far out, runs keep within this share of its distance.
_CRASH_CLEARANCE = 0.9
# Runs stay a little inside the sphere, which moves with the estimate of Pf.
_INSIDE = 0.99
# They may always go to where this share of Pf would begin.
_MATTERING_SHARE = 0.01
# The least Pf for which the plane is covered: the area, and so the cost, grows as Pf falls.
_COVERED_FROM = {"quick": np.inf, "standard": 3e-5, "thorough": LEAST_PF}


def sphere(dimension: int, pf: float) -> float:
    """The radius within which the answer lies."""
    return float(np.sqrt(chdtri(max(dimension, 1), _NEGLIGIBLE_SHARE * np.clip(pf, LEAST_PF, 1))))


@dataclass(frozen=True)
class View:
    """Points `v` lie in the section that the model's inputs span; see `Section`.

    Covering the plane doubles the calls. `cover` is the share of the standard effort at it that the
    fit affords for this law; a thorough fit covers every law in full.
    """

    member: Member
    sample: Sample
    runs: Runs
    rigour: str
    least_pf: float
    target_cov: float
    cover: float = 0.0

    @property
    def dimension(self) -> int:
        return self.member.section.dimension

    @cached_property
    def pf(self) -> float:
        return self.sample.mass()

    @property
    def is_sharp(self) -> bool:
        """Whether the surrogate, by its own account, knows Pf as well as was asked."""
        return self.sample.surrogate_cov() < self.target_cov

    @cached_property
    def v(self) -> Array:
        """Where the runs lie."""
        return self.member.positions(self.runs)

    @cached_property
    def g(self) -> Array:
        """Their g; NaN where a crash tells nothing."""
        return self.member.emulator.g(self.runs)

    @property
    def nothing(self) -> Array:
        return self.v[:0]

    def sphere(self, factor: float = 1.0) -> float:
        return sphere(self.dimension, factor * max(self.pf, self.least_pf, LEAST_PF))

    def distance_of(self, share: float) -> float:
        """Where a half-space begins that holds this share of Pf."""
        return float(-ndtri(share * max(self.pf, self.least_pf, LEAST_PF)))

    @property
    def cover_effort(self) -> float:
        """How far runs can be afforded all round the origin, and all over the failure region."""
        if self.dimension > 2 or self.pf <= _COVERED_FROM[self.rigour]:
            return 0.0
        return 1.0 if self.rigour == "thorough" else self.cover

    @cached_property
    def reach(self) -> float:
        """How far out a run may go: anywhere, until one has crashed where it did not count."""
        radii = self.member.radii(self.runs)[np.isnan(self.g)]
        least = self.sphere(np.inf if self.member.emulator.on_error == "raise" else 1)
        far = radii[radii > least]
        if not len(far):
            return np.inf
        # But the limit state must stay within reach: if the model crashes there, that matters.
        needed = self.distance_of(_MATTERING_SHARE) if self.pf > LEAST_PF else 0
        return min(_INSIDE * self.sphere(), max(_CRASH_CLEARANCE * far.min(), needed))

    @property
    def confines(self) -> float:
        """How far out a run may go, and still be learnt."""
        return min(self.reach, _INSIDE * self.sphere())

    def limit(self, v: Array, deviations: float = 0.0) -> Array:
        return self.member.limit(self.member.section.lift(v), deviations)

    def to_surrogate(self, v: Array) -> Array:
        """In the surrogate's coordinates, and within reach."""
        if not len(v):
            return self.runs.w[:0]
        u = self.member.section.lift(within(v, self.reach))
        return self.member.sites(u)[:, : self.runs.w.shape[1]]

    def confined(self, u: Array) -> Array:
        """Points of the whole space, drawn in to where the answer lies."""
        section = self.member.section
        v = section.project(u)
        return u + section.lift(within(v, self.confines) - v)

    def failing_points(self, count: int) -> Array:
        """Points of the whole space, each of which stands for an equal share of Pf."""
        failures = self.sample.failures()
        if not failures.weights.any():
            return self.sample.u[:0]
        return self.attainable(failures.points[spread_draws(failures.weights, count, 0.5)])

    def attainable(self, u: Array) -> Array:
        """Points of the whole space, moved to where they would lie once run."""
        v = self.member.section.project(u)
        return u + self.member.section.lift(self.member.attainable(v) - v)

    @cached_property
    def edge_points(self) -> Array:
        """Where failure begins on the way to those points."""
        ends = self.failing_points(48)
        if not len(ends):
            return ends
        return self.attainable(nearest_on_rays(self.member.limit, ends, n_steps=24))

    @cached_property
    def edge_normals(self) -> Array:
        """The unit vectors that point into failure there."""
        points, step = self.edge_points, 0.1 * np.eye(self.member.dimension)
        if not len(points):
            return points
        ahead, behind = (
            self.member.limit((points[:, None] + s * step).reshape(-1, len(step))) for s in (1, -1)
        )
        return unit((behind - ahead).reshape(points.shape))

    @cached_property
    def stretches_run(self) -> Array:
        """For each edge point and each run, whether it finished on that stretch."""
        project = self.member.section.project
        edges, normals = project(self.edge_points), project(self.edge_normals)
        offsets = np.abs(normals @ self.v.T - np.vecdot(normals, edges)[:, None])
        # Two likely points of one plane lie about √(2 (d − 1)) apart. This is measured where the
        # surrogate lives, so that a run at other values of the intervals is no neighbour.
        sites = self.member.sites(self.edge_points)[:, : self.runs.w.shape[1]]
        beside = cdist(sites, self.runs.w) < np.sqrt(2 * self.dimension) + 0.5
        return (offsets < ON_PLANE) & beside & ~np.isnan(self.g)

    def doubtful_sites(self) -> Array:
        doubt = self.sample.misclassified()
        rows = spread_draws(doubt, 96, 0.5) if doubt.sum() > 0 else np.arange(1)
        return self.member.sites(self.sample.u[rows])


def most_central(points: Array) -> Array:
    """The one that is nearest to all the others, as a row."""
    return points[[cdist(points, points).sum(axis=1).argmin()]]


def within(v: Array, radius: float) -> Array:
    return v * np.minimum(radius / (np.linalg.norm(v, axis=1, keepdims=True) + 1e-300), 1)
