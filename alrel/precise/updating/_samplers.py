"""Monte Carlo and importance sampling of a conditional Pf, on the true model."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from alrel._evidence import FailureSample
from alrel._intervals import binomial_interval, log_interval, relative_error
from alrel._limit_state import LimitState
from alrel._observations import Weighted, describe_inputs, implausibility
from alrel.base import Estimate, PreciseEstimator, Update, next_sample_size, sampling_doubt
from alrel.precise._mixture import fit_mixture
from alrel.precise.updating._events import OutOfCalls, TrueEvents
from alrel.precise.updating._update import Failure, Posterior

# Points that are kept back for judging the observations.
_RESERVED = 256
# Coordinates drawn at once, and coordinates kept for describing the posterior.
_BLOCK_ENTRIES, _MOST_KEPT_ENTRIES = 200_000, 2_000_000
_FIRST_SAMPLE = 1000
# Of target_cov, the shares of the numerator and of the denominator; they add in quadrature.
_NUMERATOR_SHARE, _DENOMINATOR_SHARE = 0.9, 0.4
_TOO_FEW_CALLS = "max_calls ran out before the observations could be allowed for. Raise max_calls."


class ConditionalSampler(PreciseEstimator):
    """A sampler that also takes a problem with observations."""

    _takes_observations = True

    @abstractmethod
    def _estimate_given(self, events: TrueEvents, rng: np.random.Generator) -> Estimate: ...

    def _limit_state_of(self, problem: Any) -> LimitState:
        return problem._physical_view() if problem._is_observed else problem._limit_state()

    def _answer_on(
        self, limit_state: LimitState, rng: np.random.Generator, **options: Any
    ) -> Estimate:
        if limit_state.given is None:
            return self._estimate(limit_state, rng, **options)
        try:
            return self._estimate_given(TrueEvents(limit_state), rng)
        except OutOfCalls:
            return Estimate(np.nan, np.inf, (0.0, 1.0), _TOO_FEW_CALLS)


def _price(events: TrueEvents) -> int:
    """The calls that the observations take at one point."""
    return sum(each.needs_model for each in events.given.observations)


def _concluded(
    events: TrueEvents, estimate: Estimate, prior_pf: float, posterior: Weighted, failures: Weighted
) -> Estimate:
    given, law = events.given, events.law
    estimate.doubt = implausibility(given, law, events.ask, posterior) or estimate.doubt
    estimate.update = Update(prior_pf, describe_inputs(given, law, posterior, failures))
    return estimate


def by_weighting(
    events: TrueEvents, rng: np.random.Generator, n_samples: int | None, target_cov: float | None
) -> Estimate:
    """Draws from the inputs' own distributions, each weighted by the observations' likelihood."""
    affordable = (events.view.remaining - _RESERVED * _price(events)) // (_price(events) + 1)
    if (most := min(affordable, n_samples or np.inf)) < 1:
        raise OutOfCalls
    # The count, and the sums of the weights and of their squares: of all draws, and of failures.
    sums, kept = np.zeros((2, 3)), (list[Weighted](), list[Weighted]())
    size, history = _FIRST_SAMPLE, []
    while (n := int(sums[0, 0])) < most:
        size = int(min(size, most - n, max(_BLOCK_ENTRIES // events.dimension, 64)))
        errors, margins = events.observed(u := rng.standard_normal((size, events.dimension)))
        weights = np.exp(-np.vecdot(errors, errors) / 2) * (margins > 0).all(axis=1)
        for row, counted in enumerate((np.ones(size, dtype=bool), events.limit(u) <= 0)):
            if sums[row, 0] * events.dimension < _MOST_KEPT_ENTRIES:
                kept[row].append(Weighted(u[counted], weights[counted]))
            sums[row] += [(weights[counted] ** power).sum() for power in range(3)]
        pf, std, n_effective = _weighted_share(sums)
        cov = relative_error(pf, std)
        history.append({"n_calls": events.view.n_calls, "pf": pf, "cov": cov})
        if n_samples is None and cov <= (target_cov or -1):
            break
        size = next_sample_size(n + size, cov, None if n_samples else target_cov)
    doubt = sampling_doubt(pf, cov, target_cov, "n_samples" if most == n_samples else "max_calls")
    interval = binomial_interval(pf * n_effective, n_effective) if n_effective else (0.0, 1.0)
    estimate = Estimate(pf, cov, interval, doubt, history)
    return _concluded(events, estimate, sums[1, 0] / sums[0, 0], *map(Weighted.joined, kept))


def _weighted_share(sums: Any) -> tuple[float, float, float]:
    """Pf, its standard error, and the number of plain draws that would give the same."""
    (_, total, squares), (_, failing, failing_squares) = sums
    if not squares > 0:
        return np.nan, np.inf, 0.0
    pf, n_effective = failing / total, total**2 / squares
    variance = (failing_squares * (1 - 2 * pf) + squares * pf**2) / total**2
    if 0 < pf < 1 and variance > 0:
        n_effective = min(n_effective, pf * (1 - pf) / variance)
    # A run of failures alone still leaves room for one safe point.
    return pf, np.sqrt(pf * max(1 - pf, 1 / n_effective) / n_effective), n_effective


def by_importance(
    events: TrueEvents,
    rng: np.random.Generator,
    unconditional: Callable[[LimitState], Estimate],
    target_cov: float | None,
) -> Estimate:
    """The failures that an `unconditional` analysis finds lead to the conditional ones."""
    view = events.view
    plain = LimitState(lambda u, _: events.limit(u)[:, None], events.law.dimension)
    plain.max_calls = view.remaining // 2
    prior = unconditional(plain)
    leads = np.zeros((1, plain.dimension))
    if isinstance(found := prior.evidence, FailureSample) and found.weights.any():
        leads = fit_mixture(found.points, found.weights, rng).centres
    with view.reserving(_RESERVED * _price(events)):
        failure = Failure(posterior := Posterior(events, rng), 0.0, leads)
        with suppress(OutOfCalls):
            posterior.resolve(_DENOMINATOR_SHARE * (target_cov or np.inf))
            failure.resolve(_NUMERATOR_SHARE * (target_cov or np.inf))
    pf, cov = failure.pf, failure.sampling_cov
    doubt = sampling_doubt(pf, cov, target_cov, "max_calls") or prior.doubt
    estimate = Estimate(pf, cov, log_interval(pf, pf * cov) if pf > 0 else (0.0, 1.0), doubt)
    return _concluded(events, estimate, prior.pf, posterior.weighted, failure.weighted)
