"""Refining one surrogate for every age, at the θ of the least and of the greatest Pf."""

import numpy as np

from alrel._arguments import Array
from alrel._observations import Given
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.updating import SurrogateEvents, Updating
from alrel.imprecise.bounds._sampler import LOWER, UPPER, Bounds
from alrel.imprecise.bounds._updated import CoordinateSearch
from alrel.inputs._inputs import Inputs
from alrel.lifetime._curve import NEGLIGIBLE_PF, Lives, probabilities, proposal_for
from alrel.precise.updating import N_DRAWS, Failure, Posterior

# The error is measured at this many ages, and interpolated between them.
_N_AGES = 4


class Lifetime(Updating):
    """To its prior sampler the age is an interval, so that the checks cover its whole range.

    `theta` has a row for each θ at which Pf is least or greatest at some age.
    """

    prior: Bounds
    least_pf = NEGLIGIBLE_PF

    def __init__(self, study: Study, emulator: Emulator, inputs: Inputs) -> None:
        given = study.limit_state.given
        assert given is not None and given.ageing is not None
        ageing = given.ageing
        super().__init__(Bounds(study, emulator, ageing.over_future_ages(inputs), self.least_pf))
        self.inputs, self.ageing, self.theta = inputs, ageing, np.empty((0, len(inputs.space)))
        self._age_column = self.prior.space.names.index(ageing.name)

    @property
    def ages(self) -> Array:
        """Spread over the future, and the worst of all, which need not be the last."""
        age, worst = self.ageing.age, self.prior.sides[-1].theta[self._age_column]
        return np.unique(np.append(np.linspace(age.survived + 1, age.last, _N_AGES), worst).round())

    def _prior_theta(self) -> Array:
        theta = np.array([side.theta for side in self.prior.sides])
        return np.delete(theta, self._age_column, axis=1)[: 2 if len(self.inputs.space) else 1]

    def events_at(self, theta: Array, given: Given) -> SurrogateEvents:
        return SurrogateEvents(self.emulator, self.coordinates, given, self.inputs.law(theta))

    def failures(self, events: SurrogateEvents, rng: np.random.Generator) -> list[Failure]:
        posterior, leads = Posterior(events, rng), self.leads(self.prior.mixture())
        return [Failure(posterior, age, leads) for age in self.ages]

    def _failures(self, is_final: bool) -> list[Failure]:
        if is_final:
            self.theta = self.extremes(self.given)
        theta = self.theta if len(self.theta) else self._prior_theta()
        return [
            f for row in theta for f in self.failures(self.events_at(row, self.given), self.rng)
        ]

    def extremes(self, given: Given) -> Array:
        """The distinct θ of the least and the greatest Pf, early, midway and late."""
        if not len(space := self.inputs.space):
            return self._prior_theta()

        def logs(unit: Array) -> Array:
            events, rng = self.events_at(space.from_unit(unit), given), np.random.default_rng(0)
            proposal = proposal_for(self.failures(events, rng))
            annual = probabilities(Lives.draw(events, proposal, N_DRAWS, rng).sums)[1]
            stages = np.array_split(annual, min(_N_AGES - 1, len(annual)))
            return np.log(np.maximum([stage.mean() for stage in stages], NEGLIGIBLE_PF / 100))

        search, found = CoordinateSearch(logs), list[Array]()
        guesses = space.to_unit(self._prior_theta()).clip(0, 1)
        for sign, guess in zip((LOWER, UPPER), guesses, strict=True):
            for stage in reversed(range(len(search(guess)))):
                found.append(guess := search.least(sign, stage, np.vstack([guess, *guesses])))
        rows = np.unique(found[::-1], axis=0, return_index=True)[1]
        return space.from_unit(np.array(found[::-1])[np.sort(rows)[::-1]])

    def _record(self, error: float) -> dict[str, float]:
        pf = [each.failure.pf for each in self.tracked]
        return {"lower": min(pf), "upper": max(pf), "cov": error}
