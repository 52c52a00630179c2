"""The surrogate's part of the error of a conditional Pf, and where runs would lower it."""

from dataclasses import dataclass, replace

import numpy as np

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel._observations import Readings
from alrel.active.emulator import SurrogateLimitState, spread_draws
from alrel.active.samplers import Sample
from alrel.active.updating._events import SurrogateEvents
from alrel.precise.updating import N_DRAWS, Failure

# The points that stand for one source of error.
_N_POINTS, _N_MEASURED = 256, 32


@dataclass(frozen=True)
class Source:
    """A relative error of Pf, from the `surrogate` at these points, which weigh alike."""

    surrogate: SurrogateLimitState
    points: Array
    error: float


def sources(events: SurrogateEvents, failure: Failure, least_pf: float) -> list[Source]:
    """g itself, and each observation in the numerator and in the denominator.

    Errors that the two share would partly cancel in the ratio. No credit is taken for that.
    """
    posterior, draws = failure.posterior, failure.draws
    if not posterior.terms.any() or (failure.pf < least_pf and failure.moved(Z95) < least_pf):
        return []
    if not failure.terms.any():  # the surrogate may be wrong about what is ruled out
        draws = replace(draws, margins=events.favouring_failure(Z95).observed(draws.u)[1])
    found = [_of_boundary(events.at_age(failure.age), draws.u, draws.weights, 1)]
    found += _of_earlier_periods(events, failure, found[0])
    observations = events.given.observations
    for column, observation in enumerate(each for each in observations if each.value is None):
        for each in (failure, posterior) if observation.needs_model else ():
            others = (np.delete(each.draws.margins, column, axis=1) > 0).all(axis=1)
            weights = each.draws.likely * others * each.holds
            found.append(_of_boundary(events.of(observation), each.draws.u, weights, -1))
    start = 0
    for observation in (each for each in observations if each.value is not None):
        width = events.given.values_at(events.law, observation, draws.u[:1], events.ask).shape[1]
        readings = observation.readings(width)
        columns = slice(start, start := start + len(readings.mean))
        if observation.needs_model and failure.terms.any():
            found += _of_readings(events.of(observation), failure, readings, columns)
    return [source for source in found if source.error > 0]


def _of_boundary(surrogate: SurrogateLimitState, u: Array, weights: Array, sign: int) -> Source:
    """The event is that sign · g ≤ 0."""
    if not len(rows := np.flatnonzero(weights[: 4 * N_DRAWS])):
        return Source(surrogate, u[:0], 0.0)
    belief = surrogate.belief(u[rows])
    ratios = weights[rows] / weights[rows].max()
    sample = Sample(u[rows], ratios, replace(belief, mean=sign * belief.mean)).judged(surrogate)
    if not (wrong := sample.learning_weights()).sum() > 0:
        return Source(surrogate, u[:0], 0.0)
    return Source(surrogate, sample.u[spread_draws(wrong, _N_POINTS, 0.5)], sample.surrogate_cov())


def _of_earlier_periods(events: SurrogateEvents, failure: Failure, own: Source) -> list[Source]:
    """The error of a first failure, which depends on g in the earlier periods too.

    First failures lie elsewhere than most failures, in a shell too thin to measure an error on.
    So the error of all failures is taken, and scaled by how much less sure the surrogate is here.
    """
    if events.given.ageing is None or failure.age < 2 or not 0 < own.error < np.inf:
        return []
    u = failure.weighted.thinned(_N_POINTS).u
    u = u[(events.periods(u, int(failure.age) - 1, failure.rng)[1] > 0).all(axis=1)]
    if not len(u):
        return []
    factor = own.surrogate.belief(u).std.mean() / own.surrogate.belief(own.points).std.mean()
    return [Source(own.surrogate, u, own.error * np.sqrt(max(factor**2 - 1, 0)))]


def _of_readings(
    surrogate: SurrogateLimitState, failure: Failure, readings: Readings, columns: slice
) -> list[Source]:
    """Shifting a standardised error changes the log of a probability by the mean of that error."""
    pair = failure, failure.posterior
    failing, usual = (each.weighted.mean(each.draws.errors[:, columns]) for each in pair)
    # Where a reading is precise, sampling noise hides that mean. It is then about |u| / |J|.
    gains = np.linalg.norm(failure.modes.jacobians[0, columns], axis=1) + 1e-300
    limits = 2 * max(float(np.linalg.norm(failure.modes.points[0])), 1.0) / gains
    rates = np.maximum(np.abs(failing), np.abs(failing - usual)), np.abs(usual)
    found = []
    for each, rate in zip(pair, rates, strict=True):
        sites = surrogate.sites(points := each.weighted.thinned(_N_MEASURED).u)
        stds = [surrogate.emulator.component(j).predict(sites)[1].mean() for j in readings.entries]
        error = np.linalg.norm(np.minimum(rate, limits) * stds / readings.std)
        found.append(Source(surrogate, points, float(error)))
    return found


def total(found: list[Source]) -> float:
    return float(np.linalg.norm([source.error for source in found]))
