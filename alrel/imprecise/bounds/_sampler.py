"""Enrichment for bounds: refine the surrogate at the θ that could still hold either bound."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import Emulator, SurrogateLimitState
from alrel.active.runs import Study, model_inputs
from alrel.active.samplers import SURROGATE_SHARE, Population, Verdict, View
from alrel.imprecise._search import best_apart, safe_log, scatter
from alrel.imprecise.bounds._family_sampler import FamilySampler, TrackedTheta, blend
from alrel.imprecise.bounds._rays import Rays
from alrel.inputs._inputs import Inputs
from alrel.inputs._space import ParameterSpace
from alrel.precise._mixture import Mixture
from alrel.precise.subset import SMALLEST_PROBABILITY

LOWER, UPPER = 1, -1  # the sign by which Pf is multiplied, to be minimised
_RANKING_RAYS, _LOWEST_RUNS = 48, 3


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
        few = replace(rays.head(_RANKING_RAYS), is_rough=rays.family.is_smooth)
        values = sign * safe_log(few.pf(space.from_unit(candidates), deviations))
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


class Bounds(FamilySampler):
    """Each of the two `sides` lies where its bound would, if the surrogate erred in its favour."""

    def __init__(
        self,
        study: Study,
        emulator: Emulator,
        inputs: Inputs,
        least_pf: float = SMALLEST_PROBABILITY,
    ) -> None:
        super().__init__(study, emulator, inputs)
        self.sides = [TrackedTheta(self.family, study, self.rng, least_pf) for _ in (LOWER, UPPER)]
        self.middle = Population(self.family.dimension, self.rng)
        self._n_steps = 0

    @property
    def tracked(self) -> list[TrackedTheta]:
        """The lower bound first: its probes lie farthest out, and may serve the upper one too."""
        return self.sides

    def views(self) -> list[View]:
        """The upper bound could lie at any θ that the surrogate has misjudged."""
        *others, upper = super().views()
        unit = self.sides[-1].unit[[*map(self.space.names.index, self._intervals)]]
        is_inside = bool(((unit > 0) & (unit < 1)).any())
        return [*others, replace(upper, at_any_theta=self._at_any_theta, is_on_a_peak=is_inside)]

    @property
    def _intervals(self) -> list[str]:
        """The interval inputs that the model takes."""
        names = model_inputs(self.study.limit_state)
        return [name for name in self.family.inputs.intervals if name in names]

    def _at_any_theta(self, count: int) -> SurrogateLimitState:
        unit = np.random.default_rng(0).random((count, len(self.space)))
        return self.family.at(self.space.from_unit(unit))

    def mixture(self) -> Mixture:
        """Covers the failure regions at both bounds and between them."""
        parts = [*(side.population.mixture for side in self.sides), self.middle.mixture]
        return blend(parts, [0.4, 0.4, 0.2])

    def _relocate(self, n_rays: int, n_candidates: int, n_starts: int, max_steps: int) -> None:
        rng = self.rng
        if n_candidates:
            middle = self.family.at(self.space.nominal)
            self.middle.follow(middle, None, 1024)
        rays = Rays.draw(self.family, self.mixture(), n_rays, rng)
        others = np.empty((0, len(self.space)))
        if n_candidates and len(self.space):
            others = rng.permutation(scatter(len(self.space), n_candidates, rng))[:n_candidates]
        for sign, side in zip((LOWER, UPPER), self.sides, strict=True):
            candidates = np.vstack([side.unit, others, self._at_failures(side.unit, sign)])
            side.unit = search(rays, self.space, sign, sign * Z95, candidates, n_starts, max_steps)
            side.follow()

    def _at_failures(self, unit: Array, sign: int) -> Array:
        """For the upper bound: this θ, with the interval values of the runs of lowest g."""
        runs, names = self.study.runs, model_inputs(self.study.limit_state)
        if sign == LOWER or not (intervals := self._intervals):
            return unit[None][:0]
        lowest = runs.x[np.argsort(self.emulator.g(runs))[:_LOWEST_RUNS]]
        theta = np.tile(self.space.from_unit(unit), (len(lowest), 1))
        theta[:, [*map(self.space.names.index, intervals)]] = lowest[
            :, [*map(names.index, intervals)]
        ]
        return np.unique(self.space.to_unit(theta).clip(0, 1), axis=0)

    def _verdict(self) -> Verdict:
        lower, upper = self.sides
        error = max(each.error for each in self.tracked)
        record = {
            "lower": lower.sample.mass(),
            "upper": upper.sample.mass(),
            "interval_low": lower.sample.mass(Z95),
            "interval_high": upper.sample.mass(-Z95),
            "cov": error,
        }
        settled = error <= SURROGATE_SHARE * self.target_cov
        return Verdict(record["upper"], error, settled, record, self.bands())

    def assess(self) -> Verdict:
        if not self._n_steps:
            for side in self.sides:
                side.follow()
        self._relocate(160, 12 if self._n_steps % 4 == 0 else 0, 1, 4)
        self._n_steps += 1
        return self._verdict()

    def confirm(self) -> Verdict:
        self._relocate(384, 64, 3, 15)
        return self._verdict()
