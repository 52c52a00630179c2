"""Bounds on a Pf that is conditional on observations."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.samplers import LEAST_PF, SAMPLING_SHARE, with_slack
from alrel.active.updating import SurrogateEvents, Tracked, Updating
from alrel.imprecise._function import PfFunction, PfValues
from alrel.imprecise._search import safe_log
from alrel.imprecise.bounds._sampler import LOWER, UPPER, Bounds
from alrel.inputs._inputs import Inputs
from alrel.inputs._space import ParameterSpace
from alrel.precise.updating import Failure, Posterior

# A smaller change in log Pf does not move θ.
_NO_GAIN = 0.01
_MOST_SWEEPS = 3
# Inside its range, a parameter is moved by these shares of it in turn.
_FINER_STEPS = (1 / 4, 1 / 8, 1 / 16)


class CoordinateSearch:
    """For the extremes of several answers on the unit cube, each of which is costly and rough.

    `logs` gives the answers' logarithms at one point, or NaN where there are none.
    """

    def __init__(self, logs: Callable[[Array], Array]) -> None:
        self._logs, self._known = logs, dict[tuple[float, ...], Array]()

    def __call__(self, unit: Array) -> Array:
        if (key := tuple(unit)) not in self._known:
            self._known[key] = self._logs(unit)
        return self._known[key]

    def least(self, sign: int, answer: int, starts: Array) -> Array:
        """The point with the least sign · answer. An earlier start wins unless another gains."""

        def better(best: Array, *trials: Array) -> Array:
            for trial in trials:
                old, new = (
                    np.nan_to_num(sign * self(p)[answer], nan=np.inf) for p in (best, trial)
                )
                best = trial if new < old - _NO_GAIN else best
            return best

        def along(point: Array, axis: int, *values: float) -> list[Array]:
            is_moved = np.arange(len(point)) == axis
            return [np.where(is_moved, np.clip(value, 0, 1), point) for value in values]

        best = better(*starts)
        for _ in range(_MOST_SWEEPS):
            before = best
            for axis in range(len(best)):
                best = better(best, *along(best, axis, 0.0, 1.0, 0.5))
                for step in _FINER_STEPS:
                    if step < _FINER_STEPS[0] and best[axis] in (0, 1):
                        break
                    best = better(best, *along(best, axis, best[axis] - step, best[axis] + step))
            if best is before:
                break
        return best


class UpdatedFunction(PfFunction):
    """Pf(θ) given the observations. Every θ has the same random numbers."""

    def __init__(
        self, events: SurrogateEvents, inputs: Inputs, leads: Array, target_cov: float
    ) -> None:
        self.events, self.inputs, self.leads, self.target_cov = events, inputs, leads, target_cov
        self.deviations = Z95

    def failure(self, theta: Array) -> Failure:
        events = self.events.under(self.inputs.law(theta))
        return Failure(Posterior(events, np.random.default_rng(0)), 0, self.leads)

    def pf(self, theta: Array) -> Array:
        return np.array([self.failure(row).pf for row in theta])

    def resolved(self, theta: Array) -> Tracked:
        failure = self.failure(theta)
        for each in (failure, failure.posterior):
            each.resolve(SAMPLING_SHARE * self.target_cov)
        return Tracked.of(failure, LEAST_PF)

    def evaluate(self, theta: Array) -> PfValues:
        found = [self.resolved(row) for row in theta]
        pf = np.array([each.failure.pf for each in found])
        std = pf * np.nan_to_num([each.failure.sampling_cov for each in found], posinf=0.0)
        limits: Any = np.transpose([each.limits(self.deviations) for each in found])
        values = PfValues.from_error(pf, std, band=with_slack(pf, limits, self.target_cov))
        low, high = np.nan_to_num(values.low), np.nan_to_num(values.high, nan=1.0)
        return replace(values, low=low, high=high)

    def extremes(self, space: ParameterSpace, known: Array) -> Array:
        """θ of the least and of the greatest Pf; the first two `known` are guesses at them."""
        search = CoordinateSearch(lambda unit: safe_log(self.pf(space.from_unit(unit[None]))))
        starts = np.vstack([space.to_unit(known).clip(0, 1), np.full(len(space), 0.5)])
        lower, upper = (
            search.least(LOWER, 0, starts),
            search.least(UPPER, 0, np.roll(starts, -1, 0)),
        )
        return space.from_unit(np.array([lower, upper]))


class UpdatedBounds(Updating):
    """The conditional bounds are first sought where the prior ones lie, and searched for last."""

    prior: Bounds

    def __init__(self, study: Study, emulator: Emulator, inputs: Inputs) -> None:
        super().__init__(Bounds(study, emulator, inputs))
        self.inputs, self.theta = inputs, np.empty((0, len(inputs.space)))

    def function(self) -> UpdatedFunction:
        events = self.events(self.inputs.law(self.inputs.space.nominal))
        return UpdatedFunction(
            events, self.inputs, self.leads(self.prior.mixture()), self.target_cov
        )

    def _failures(self, is_final: bool) -> list[Failure]:
        function, theta = self.function(), self.theta
        if is_final or not len(theta):
            theta = np.vstack([theta, *(side.theta for side in self.prior.sides)])
        if is_final:
            self.theta = theta = function.extremes(self.inputs.space, theta)
        return [function.failure(row) for row in theta]

    def _record(self, error: float) -> dict[str, float]:
        pf, ends = [each.failure.pf for each in self.tracked], [each.band for each in self.tracked]
        return {
            "lower": min(pf),
            "upper": max(pf),
            "interval_low": np.min(ends),
            "interval_high": np.max(ends),
            "cov": error,
        }
