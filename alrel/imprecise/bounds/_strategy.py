"""Enrichment for bounds: refine the surrogate at the θ that could still hold either bound."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active._population import Population
from alrel.active._strategy import Verdict
from alrel.active.emulator._coordinates import FamilyCoordinates
from alrel.active.methods._misclassification import SURROGATE_SHARE
from alrel.active.table._study import Study
from alrel.imprecise._search import best_apart, safe_log, scatter
from alrel.imprecise.bounds._rays import Rays
from alrel.imprecise.bounds._stations import FamilyStrategy, Station, blend
from alrel.inputs._inputs import Inputs
from alrel.inputs._space import ParameterSpace
from alrel.precise._mixture import Mixture

LOWER, UPPER = 1, -1  # the sign by which Pf is multiplied, to be minimised
# In half-widths of an interval, and in standard deviations: a run this near stands for a point.
_SAME_INTERVAL_VALUE, _SAME_RANDOM_VALUE = 0.05, 1.0


def search(
    rays: Rays,
    space: ParameterSpace,
    sign: int,
    deviations: float,
    candidates: Array,
    n_starts: int,
    max_steps: int,
) -> Array:
    """The point of the unit cube with the least sign · Pf, by descents from the best candidates."""
    if not len(space):
        return np.empty(0)
    if len(candidates) > n_starts:
        values = sign * safe_log(rays.head(96).pf(space.from_unit(candidates), deviations))
        candidates = best_apart(candidates, values, n_starts)
    found: list[tuple[float, Array]] = []

    def objective(unit: Array) -> tuple[float, Array]:
        value, gradient = rays.log_pf_and_gradient(space, unit, deviations)
        found.append((sign * value, unit.copy()))
        return sign * value, sign * gradient

    options = {"maxfun": max_steps, "maxls": 4, "ftol": 2e-5, "gtol": 2e-3 / len(space)}
    for start in candidates:
        bounds = [(0, 1)] * len(space)
        end = minimize(
            objective, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options
        )
        # Many slight slopes would take as many steps, so the vertex that they point to is tried.
        vertex = np.where(end.jac == 0, end.x, 1.0 * (end.jac < 0))
        if np.abs(vertex - end.x).sum() > 1:
            objective(vertex)
    return min(found, key=lambda pair: pair[0])[1]


class Bounds(FamilyStrategy):
    """Each of the two `sides` lies where its bound would, if the surrogate erred in its favour."""

    # Its probes serve two laws already.
    cover = 0.45

    def __init__(self, study: Study, inputs: Inputs, coordinates: FamilyCoordinates) -> None:
        super().__init__(study, inputs, coordinates)
        self.sides = [Station(self.family, study, self.rng) for _ in (LOWER, UPPER)]
        self.middle = Population(self.family.dimension, self.rng)
        self._n_steps = 0

    @property
    def stations(self) -> list[Station]:
        """The lower bound first: its probes lie farthest out, and may serve the upper one too."""
        return self.sides

    def mixture(self) -> Mixture:
        """Covers the failure regions at both bounds and between them."""
        parts = [*(side.population.mixture for side in self.sides), self.middle.mixture]
        return blend(parts, [0.4, 0.4, 0.2])

    def _relocate(self, n_rays: int, n_scattered: int, n_starts: int, max_steps: int) -> None:
        rng = self.rng
        if n_scattered:
            middle = self.family.member(self.space.nominal)
            self.middle.follow(middle, np.empty((0, middle.dimension)), 1024)
        rays = Rays.draw(self.family, self.mixture(), n_rays, rng)
        others = np.empty((0, len(self.space)))
        if n_scattered and len(self.space):
            others = rng.permutation(scatter(len(self.space), n_scattered, rng))[:n_scattered]
        for sign, side in zip((LOWER, UPPER), self.sides, strict=True):
            candidates = np.vstack([side.unit, others])
            side.unit = search(rays, self.space, sign, sign * Z95, candidates, n_starts, max_steps)
            side.follow()

    def _verdict(self) -> Verdict:
        lower, upper = self.sides
        error = max(station.error for station in self.stations)
        record = {
            "lower": lower.sample.mass(),
            "upper": upper.sample.mass(),
            "interval_low": lower.sample.mass(Z95),
            "interval_high": upper.sample.mass(-Z95),
            "cov": error,
        }
        return Verdict(record["upper"], error, error <= SURROGATE_SHARE * self.target_cov, record)

    def assess(self) -> Verdict:
        if not self._n_steps:
            for side in self.sides:
                side.follow()
        self._relocate(160, 12 if self._n_steps % 4 == 0 else 0, 1, 4)
        self._n_steps += 1
        return self._verdict()

    def confirm(self) -> Verdict:
        self._relocate(384, 64, 3, 15)
        self.look()
        return self._verdict()

    def next_points(self, verdict: Verdict) -> Array:
        # A pocket would move the upper bound, and with it all that the other checks look at.
        pockets = self.study.unrun(self._pockets())[: self.study.batch_size]
        if not len(pockets):
            return super().next_points(verdict)
        self.n_checks = len(pockets)
        return pockets

    def _pockets(self) -> Array:
        """Guards against a dip of g in an interval, which its few runs blame on other inputs.

        The upper bound's likeliest failure is run at the interval values of each such run.
        """
        view, runs, inputs = self.views[-1], self.study.runs.w, self.family.inputs
        taken = np.array(inputs.names)[self.emulator.columns or slice(None)]
        is_interval = np.isin(taken[self.family.coordinates.columns], inputs.intervals)
        own = [s for s in self.emulator.outputs.own.values() if s.is_in_pieces]
        few = [w for s in own for w in s.runs_by_piece() if len(w) <= 2 * (runs.shape[1] + 1)]
        if not (few and is_interval.any() and len(view.edge_points)):
            return runs[:0]
        likeliest = view.member.sites(view.edge_points.mean(axis=0)[None])[:, : runs.shape[1]]
        points = np.where(is_interval, np.vstack(few), likeliest)
        scale = np.where(is_interval, _SAME_INTERVAL_VALUE, _SAME_RANDOM_VALUE)
        return points[cdist(points / scale, runs / scale, "chebyshev").min(axis=1) > 1]
