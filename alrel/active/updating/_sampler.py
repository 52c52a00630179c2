"""Refining one surrogate for the answer without the observations, and for the answer with them."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel._observations import implausibility
from alrel.active.runs import FamilyCoordinates
from alrel.active.samplers import (
    LEAST_PF,
    SURROGATE_SHARE,
    Candidates,
    Sampler,
    Verdict,
    View,
    within,
)
from alrel.active.updating._errors import Source, sources, total
from alrel.active.updating._events import SurrogateEvents
from alrel.inputs._joint import JointLaw
from alrel.precise._mixture import Mixture
from alrel.precise.updating import Failure, Posterior

# In standard deviations: the furthest that a run goes to confirm an observation.
_REACH = 8.0
_MOST_LEADS = 12


@dataclass(frozen=True)
class Tracked:
    """A conditional Pf, and the sources of its error."""

    events: SurrogateEvents
    failure: Failure
    sources: list[Source]

    @classmethod
    def of(cls, failure: Failure, least_pf: float) -> "Tracked":
        """A Pf below `least_pf` need not be accurate."""
        events = failure.events
        assert isinstance(events, SurrogateEvents)
        return cls(events, failure, sources(events, failure, least_pf))

    @property
    def error(self) -> float:
        return total(self.sources)

    @cached_property
    def band(self) -> tuple[float, float]:
        return self.limits(Z95)

    def limits(self, deviations: float) -> tuple[float, float]:
        """On Pf, from the surrogate alone. Moving it misses the readings, which `error` has."""
        if not (pf := self.failure.pf) > 0:
            return 0.0, 1.0 if np.isnan(pf) else self.failure.moved(deviations)
        factor = np.exp(min(deviations * self.error, 100.0))
        ends = (
            pf / factor,
            pf * factor,
            self.failure.moved(-deviations),
            self.failure.moved(deviations),
        )
        return min(ends), min(max(ends), 1.0)


class Updating(Sampler):
    """The `prior` sampler finds the failure regions, and the checks look at its views.

    A subclass says which conditional answers are `tracked`, the greatest last.
    """

    # A smaller conditional Pf need not be accurate.
    least_pf = LEAST_PF

    def __init__(self, prior: Sampler) -> None:
        super().__init__(prior.study, prior.emulator)
        given, coordinates = self.study.limit_state.given, self.study.coordinates
        assert given is not None and isinstance(coordinates, FamilyCoordinates)
        self.prior, self.rng, self.given, self.coordinates = prior, prior.rng, given, coordinates
        self.extra_start = prior.extra_start
        self.tracked: list[Tracked] = []

    @abstractmethod
    def _failures(self, is_final: bool) -> list[Failure]: ...

    @abstractmethod
    def _record(self, error: float) -> dict[str, float]:
        """A row of the history."""

    def events(self, law: JointLaw) -> SurrogateEvents:
        return SurrogateEvents(self.emulator, self.coordinates, self.given, law)

    @staticmethod
    def leads(mixture: Mixture) -> Array:
        """Points about which the inputs fail, with no observations."""
        return mixture.centres[np.argsort(-mixture.shares)[:_MOST_LEADS]]

    def spread_points(self, count: int) -> Array:
        """Every third has the inputs of an occasion on which the model was observed."""
        w, columns = self.prior.spread_points(count), self.emulator.columns
        occasions = [*dict.fromkeys(o.occasion for o in self.given.observations if o.needs_model)]
        x, taken = (
            self.coordinates.from_normal(w),
            columns or range(len(self.coordinates.constants)),
        )
        for turn, row in enumerate(range(2, count, 3) if occasions else ()):
            occasion = occasions[turn % len(occasions)]
            medians = {k: law.from_normal(np.zeros(())) for k, (law, _) in occasion.laws.items()}
            for column, value in (occasion.numbers | medians).items():
                if column in taken:
                    x[row, taken.index(column)] = value
        return self.coordinates.to_normal(x)

    def _verdict(self, prior: Verdict, is_final: bool) -> Verdict:
        self.tracked = [Tracked.of(failure, self.least_pf) for failure in self._failures(is_final)]
        own = max(each.error for each in self.tracked)
        error, pf = max(prior.error, own), max(np.nan_to_num([t.failure.pf for t in self.tracked]))
        settled = prior.settled and own <= SURROGATE_SHARE * self.target_cov
        bands = [(t.failure.pf, *t.band) for t in self.tracked if t.error > 0]
        # A conditional Pf of 0 is an answer, where a prior one is a search that has failed.
        return Verdict(pf or prior.pf, error, settled, self._record(error), bands + prior.bands)

    def assess(self) -> Verdict:
        self._prior_verdict = self.prior.assess()
        return self._verdict(self._prior_verdict, False)

    def confirm(self) -> Verdict:
        self._prior_verdict = self.prior.confirm()
        return self._verdict(self._prior_verdict, True)

    def views(self) -> list[View]:
        """A region that the observations do not rule out matters by its share of their answer."""
        *others, last = self.prior.views()
        pf = max(each.failure.pf for each in self.tracked)
        updated = pf if pf > self.least_pf and self.given.observations else np.inf
        return [*others, replace(last, updated_pf=updated, decisive=self._decisive())]

    def _decisive(self) -> Array:
        """Where the model is asked at the likeliest failure: now, and on each occasion."""
        places = [self.study.runs.w[:0]]
        for one in (self.tracked[0], self.tracked[-1]):
            events, failure, can_fail = one.events, one.failure, one.failure.pf > self.least_pf
            u = within((failure if can_fail else failure.posterior).modes.points[:1], _REACH)
            states = [events.of(each) for each in self.given.observations if each.needs_model]
            states += [events.at_age(failure.age)] * (can_fail and bool(self.given.observations))
            places += [state.places(u) for state in states]
        return self.coordinates.to_normal(self.coordinates.from_normal(np.vstack(places)))

    def candidates(self) -> list[Candidates]:
        found = [source for each in self.tracked for source in each.sources]
        errors = np.minimum([self._prior_verdict.error, *(each.error for each in found)], 1) + 1e-3
        prior, *urgencies = errors / errors.max()
        own = [
            Candidates(each.surrogate, each.points, np.ones(len(each.points)), urgency=urgency)
            for each, urgency in zip(found, urgencies, strict=True)
        ]
        return [replace(c, urgency=prior * c.urgency) for c in self.prior.candidates()] + own

    def implausibility(self, posteriors: Iterable[Posterior]) -> str | None:
        """Why the observations are not to be believed, if they are not at any of these θ."""
        doubts = [
            implausibility(self.given, each.events.law, each.events.ask, each.weighted)
            for each in posteriors
        ]
        return doubts[-1] if all(doubts) else None
