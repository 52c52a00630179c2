"""Pf given the observations, as the ratio of two importance samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alrel._arguments import Array
from alrel._evidence import confine
from alrel._intervals import relative_error
from alrel._observations import Weighted
from alrel.precise._mixture import effective_size, fit_mixture
from alrel.precise.updating._events import Events
from alrel.precise.updating._proposal import Model, Optima, Proposal, likeliest

N_DRAWS = 2048
# The search for the posterior's modes starts at the origin, and at this many random points.
_N_STARTS = 6
# That for failure starts at as many of these draws, of this spread and out to this β. Two of them
# lie in one direction if their cosine is above the last number.
_N_WIDE, _WIDE, _FURTHEST_BETA, _ALIKE = 1024, 3.0, 8.0, 0.7
# A proposal is refitted, at most so often, until this share of its draws is effective.
_MOST_REFITS, _EFFECTIVE_SHARE = 3, 0.08
# The share of the draws that stays with the prior's failure regions.
_DEFENSIVE_SHARE = 0.25
# Among more inputs, the noise of fitted centres would ruin the weights.
_MANY_INPUTS = 30
# Where nothing fails, a surrogate is moved by this many standard deviations.
_POSSIBLY_FAILING = 2.5
_MOST_ENTRIES = 4_000_000


@dataclass(frozen=True)
class Draws:
    """`likely` is each point's density ratio times the likelihood of the readings."""

    u: Array
    likely: Array
    errors: Array
    margins: Array

    @classmethod
    def of(cls, events: Events, proposal: Proposal, size: int, rng: np.random.Generator) -> "Draws":
        u, ratios = proposal.draw(size, rng)
        errors, margins = events.observed(u)
        return cls(u, ratios * np.exp(-np.vecdot(errors, errors) / 2), errors, margins)

    @cached_property
    def weights(self) -> Array:
        """Their mean is the probability of the observations, up to a constant factor."""
        return self.likely * (self.margins > 0).all(axis=1)


def _sampling_cov(terms: Array) -> float:
    scaled = terms / (terms.max() or 1.0)
    return relative_error(scaled.mean(), scaled.std() / np.sqrt(len(terms)))


def _on_the_readings(events: Events, points: Array, errors: Array) -> Optima:
    """The nearest points at which the readings have about these errors."""

    def model(u: Array) -> tuple[Array, Array]:
        return events.observed(u)[0] - errors, np.empty((len(u), 0))

    return likeliest(model, points, stays_near=True)


class _Sampled:
    """The `draws` of a `proposal`. The mean of their `terms` is the probability that the
    observations were made, and that an event `holds`."""

    def __init__(self, events: Events, rng: np.random.Generator) -> None:
        self.events, self.rng = events, rng
        self.proposal: Proposal

    def _holds(self, u: Array) -> Array:
        return np.ones(len(u), dtype=bool)

    def draw(self, size: int) -> None:
        draws = Draws.of(self.events, self.proposal, size, self.rng)
        self.draws, self.holds = draws, self._holds(draws.u)
        self.terms = draws.weights * self.holds

    def adapt(self) -> None:
        """Draw, and refit the proposal if too few of the draws count."""
        self.draw(N_DRAWS)
        for _ in range(_MOST_REFITS if self.events.dimension <= _MANY_INPUTS else 0):
            if not 0 < effective_size(self.terms) < _EFFECTIVE_SHARE * N_DRAWS:
                return
            self.proposal = refitted(self.events, self.proposal, self.draws, self.terms, self.rng)
            self.draw(N_DRAWS)

    def resolve(self, target_cov: float) -> None:
        """Draw enough for this sampling error, as far as memory allows."""
        most = min(_MOST_ENTRIES // self.events.dimension, 2**18)
        while np.inf > self.cov > target_cov and 2 * len(self.terms) <= most:
            wanted = min(
                len(self.terms) * min(1.2 * (self.cov / target_cov) ** 2, 16), most / 2 + 1
            )
            self.draw(2 ** int(np.ceil(np.log2(wanted))))

    @property
    def cov(self) -> float:
        return _sampling_cov(self.terms)

    @property
    def weighted(self) -> Weighted:
        return Weighted(self.draws.u, self.terms)


def refitted(
    events: Events, proposal: Proposal, draws: Draws, weights: Array, rng: np.random.Generator
) -> Proposal:
    """With half of its centres moved to where the weights are."""
    weights = weights / weights.max()
    while effective_size(weights) < min(2 * events.dimension, np.count_nonzero(weights) / 2):
        weights = np.sqrt(weights)  # a few heavy draws would take all the centres
    mixture = fit_mixture(draws.u[weights > 0], weights[weights > 0], rng)
    found = _on_the_readings(events, mixture.centres, np.average(draws.errors, 0, weights))
    fitted = Proposal(found.points, found.jacobians, mixture.shares)
    return Proposal.blend((1, proposal), (1, fitted))


class Posterior(_Sampled):
    """The inputs given the observations. `modes` are its likeliest points."""

    def __init__(self, events: Events, rng: np.random.Generator) -> None:
        super().__init__(events, rng)
        starts = 1.5 * rng.standard_normal((_N_STARTS + 1, events.dimension))
        starts[0] = 0
        self.modes = likeliest(
            self._model, starts[: 2 if events.dimension > _MANY_INPUTS else None]
        ).distinct()
        self.proposal = Proposal.about(self.modes)
        self.adapt()

    def _model(self, u: Array) -> tuple[Array, Array]:
        errors, margins = self.events.observed(u)
        return errors, -margins


class Failure(_Sampled):
    """Failure given the observations; with an `Age`, that in one period, whatever came before.

    `leads` are points of the inputs' own space about which they may fail with no observations.
    """

    def __init__(self, posterior: Posterior, age: float, leads: Array) -> None:
        super().__init__(posterior.events, posterior.rng)
        events, self.posterior, self.age = posterior.events, posterior, age
        leads = np.pad(leads, ((0, 0), (0, events.dimension - leads.shape[1])))
        starts = np.vstack([posterior.modes.points[:2], leads, self._from_afar()])
        self.modes = likeliest(self._model(events), starts).distinct()
        near = _on_the_readings(
            events, leads, np.nan_to_num(posterior.weighted.mean(posterior.draws.errors))
        )
        beside = Proposal(near.points, near.jacobians, np.full(len(leads), 1 / len(leads)))
        parts = [(1 - _DEFENSIVE_SHARE, Proposal.about(self.modes)), (_DEFENSIVE_SHARE, beside)]
        self.proposal = Proposal.blend(*parts)
        self.adapt()
        if not self.terms.any():  # but the surrogate may be wrong about that
            hoped = self._model(events.favouring_failure(_POSSIBLY_FAILING))
            self.proposal = Proposal.blend(
                (1, Proposal.about(likeliest(hoped, starts).distinct())), *parts
            )
            self.draw(N_DRAWS)

    def _from_afar(self) -> Array:
        """A region that was negligible may be all that the observations leave. Wide draws meet
        every region, and the nearest of them in each direction are kept."""
        if not self.events.given.observations:
            return self.posterior.modes.points[:0]
        noise = self.rng.standard_normal((_N_WIDE, self.events.dimension))
        u = self.posterior.modes.points[0] + confine(_WIDE * noise, _FURTHEST_BETA)
        u = u[(self._model(self.events)(u)[1] <= 0).all(axis=1)]
        directions, kept = u / np.linalg.norm(u, axis=1, keepdims=True), list[int]()
        for row in np.argsort(np.vecdot(u, u)):
            if len(kept) < _N_STARTS and (directions[kept] @ directions[row] < _ALIKE).all():
                kept.append(row)
        return u[kept]

    def _model(self, events: Events) -> Model:
        def model(u: Array) -> tuple[Array, Array]:
            errors, margins = events.observed(u)
            return errors, np.column_stack([events.limit(u, self.age), -margins])

        return model

    def _holds(self, u: Array) -> Array:
        return self.events.limit(u, self.age) <= 0

    def _ratio(self, terms: Array, evidence: Array) -> float:
        return float(min(terms.mean() / evidence.mean(), 1.0)) if evidence.any() else np.nan

    @property
    def pf(self) -> float:
        return self._ratio(self.terms, self.posterior.terms)

    @property
    def sampling_cov(self) -> float:
        return float(np.hypot(self.cov, self.posterior.cov))

    def moved(self, deviations: float) -> float:
        """Pf if the surrogate erred toward failure by this many standard deviations."""
        events, u = self.events.favouring_failure(deviations), self.draws.u[: 2 * N_DRAWS]
        holds = (events.observed(u)[1] > 0).all(axis=1) & (events.limit(u, self.age) <= 0)
        terms, unmoved = self.draws.likely[: len(u)] * holds, self.terms[: len(u)]
        scale = self.terms.mean() / unmoved.mean() if unmoved.any() else 1.0
        return self._ratio(scale * terms, self.posterior.terms)
