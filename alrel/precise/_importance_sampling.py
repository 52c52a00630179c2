"""Importance sampling on the true model."""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from alrel._arguments import Array, Seed, check_choice, check_count
from alrel._evidence import FailureSample, confine
from alrel._intervals import binomial_interval, relative_error
from alrel._limit_state import LimitState
from alrel.base import Estimate, next_sample_size, sampling_doubt
from alrel.precise._design_point import survey
from alrel.precise._gradients import Gradients
from alrel.precise._mixture import Mixture, fit_mixture
from alrel.precise._skipping import crash_edges, span_readings
from alrel.precise.subset._levels import pool, simulate
from alrel.precise.updating import ConditionalSampler, TrueEvents, by_importance

_FIRST_SAMPLE = 500
_PILOT_SIZE = 500
_REFIT_AFTER = 2000
_BLOCK_ENTRIES = 2_000_000


class ImportanceSampling(ConditionalSampler):
    """Importance sampling from a mixture of unit normals over the failure regions.

    A tenth of the draws come from a wide normal, to meet regions that the search missed.

    Parameters
    ----------
    proposal : {"design-points", "adaptive"}, default="design-points"
        Centre the mixture on every design point that FORM finds with its restarts, or fit it to
        the failures of a pilot run, which needs no gradient. Where FORM finds no design point,
        the second is used.
    n_samples : int, optional
        Draw exactly this many points. By default it draws until `target_cov` is met.
    target_cov : float or None, default=0.05
    max_calls : int, default=200_000
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False

    Attributes
    ----------
    pf_, beta_, cov_, interval_, n_calls_, converged_, history_
        As for every precise estimator.
    prior_pf_, posterior_ : float and DataFrame
        For a problem with `given`: Pf without the observations, and the inputs with them.
    """

    def __init__(
        self,
        *,
        proposal: str = "design-points",
        n_samples: int | None = None,
        target_cov: float | None = 0.05,
        max_calls: int = 200_000,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.proposal = proposal
        self.n_samples = n_samples
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_count("max_calls", self.max_calls)
        check_choice("proposal", self.proposal, ("design-points", "adaptive"))
        if self.n_samples is not None:
            check_count("n_samples", self.n_samples, minimum=2)

    def _estimate_given(self, events: TrueEvents, rng: np.random.Generator) -> Estimate:
        return by_importance(events, rng, lambda plain: self._estimate(plain, rng), self.target_cov)

    def _estimate(self, limit_state: LimitState, rng: np.random.Generator) -> Estimate:
        with limit_state.reserving(limit_state.remaining // 3 + 1):
            # No gradient leads a search for design points up the steps of a discrete input.
            has_steps = limit_state.inputs is not None and limit_state.inputs.discrete
            is_adaptive = self.proposal == "adaptive" or has_steps
            mixture = None if is_adaptive else _around_design_points(limit_state, rng)
            mixture = mixture or _from_pilot(limit_state, rng)
        n_samples = None if self.n_samples is None else int(self.n_samples)
        return importance_estimate(limit_state, mixture, rng, self.target_cov, n_samples)


def _around_design_points(limit_state: LimitState, rng: np.random.Generator) -> Mixture | None:
    gradient = Gradients(limit_state, 1e-2)
    found = survey(limit_state, gradient, rng, tolerance=1e-2, optional=limit_state.may_skip)
    if not found.points or found.origin_value <= 0:
        return None
    log_tails = log_ndtr([-point.beta for point in found.points])
    centres = np.array([point.u for point in found.points])
    if limit_state.may_skip and found.crashed_probes:
        # A skipped crash may be a failure, so its region is sampled too, but never above Pf's.
        edges = crash_edges(limit_state, np.array(found.crashed_probes))
        edge_tails = np.minimum(log_ndtr(-np.linalg.norm(edges, axis=1)), log_tails.max())
        centres, log_tails = np.vstack([centres, edges]), np.append(log_tails, edge_tails)
    shares = np.exp((log_tails - log_tails.max()) / 2) + 0.01
    return Mixture(centres, shares / shares.sum())


def _from_pilot(limit_state: LimitState, rng: np.random.Generator) -> Mixture:
    """Subset simulation finds failures; two rounds of cross-entropy then settle the centres."""
    mixture = Mixture.standard(limit_state.dimension)
    size = int(min(max(_PILOT_SIZE, 20 * limit_state.dimension), limit_state.remaining // 4))
    if size < 20:
        return mixture

    def steering(u: Array) -> Array:  # the pilot only places the mixture, and avoids crashes
        values = limit_state(u, tolerate=limit_state.may_skip)
        return np.where(np.isnan(values), np.inf, values)

    spare = limit_state.remaining - 2 * size
    level, _ = simulate(steering, limit_state.dimension, size, rng, most_calls=spare)
    seeds = level.points[level.values <= 0]
    if len(seeds) > 0.3 * size and level.probability == 1:  # failure is not rare
        return mixture
    if len(seeds):
        mixture = fit_mixture(seeds, np.ones(len(seeds)), rng, wide_share=0.5)
    else:  # with no failure to go by, as on a plateau, look widely
        mixture = replace(mixture, wide_share=0.9, least_wide_scale=3.0)
    rounds = []
    for _ in range(2):
        rounds.append(_sample(limit_state, mixture, size, rng)[0])
        known = pool(rounds)
        if known.weights.any():
            mixture = fit_mixture(known.points, known.weights, rng, wide_share=0.3)
    return Mixture(mixture.centres, mixture.shares)


def _sample(
    limit_state: LimitState, mixture: Mixture, size: int, rng: np.random.Generator
) -> tuple[FailureSample, FailureSample]:
    """The draws that failed, and those together with any that crashed and were skipped."""
    points, ratios = mixture.draw(size, rng)
    distance = mixture.shares @ np.linalg.norm(mixture.centres, axis=1)
    confined = confine(points, max(distance + 2, 5) if distance else 8)
    values = limit_state(confined, tolerate=limit_state.may_skip)
    failures = FailureSample.from_draws(points, ratios, values <= 0)
    if not np.isnan(values).any():
        return failures, failures
    return failures, FailureSample.from_draws(points, ratios, ~(values > 0))


def importance_estimate(
    limit_state: LimitState,
    mixture: Mixture,
    rng: np.random.Generator,
    target_cov: float | None,
    n_samples: int | None = None,
) -> Estimate:
    """Draw from the mixture until the target is met, or `n_samples`, or the calls are spent."""
    most = int(min(limit_state.remaining, n_samples or np.inf))
    blocks: list[tuple[FailureSample, FailureSample]] = []
    history, n, size = [], 0, n_samples or _FIRST_SAMPLE
    may_refit = n_samples is None and most > 4 * _REFIT_AFTER
    while n < most:
        size = min(size, most - n, max(_BLOCK_ENTRIES // limit_state.dimension, _FIRST_SAMPLE))
        blocks.append(_sample(limit_state, mixture, size, rng))
        sample = pool([failures for failures, _ in blocks])
        (pf, std), n = sample.estimate(), sample.n_groups
        cov = relative_error(pf, std)
        history.append({"n_calls": limit_state.n_calls, "pf": pf, "cov": cov})
        if n_samples is None and cov <= (target_cov or -1):
            break
        size = n_samples or next_sample_size(n, cov, target_cov)
        if may_refit and n >= _REFIT_AFTER and np.inf > cov > 3 * (target_cov or np.inf):
            # The wide draws have met a region that the search missed: begin again, covering it.
            mixture = fit_mixture(sample.points, sample.weights, rng)
            blocks, most, n, size, may_refit = [], most - n, 0, 2 * _FIRST_SAMPLE, False
    doubt = sampling_doubt(pf, cov, target_cov, "n_samples" if n == n_samples else "max_calls")
    plain = not mixture.centres.any()
    interval = (
        sample.interval() if pf else binomial_interval(0, int(0.9 * n) or 1) if plain else (0, 1)
    )
    estimate = Estimate(pf, cov, interval, doubt, history, sample)
    n_skipped = sum(len(either.points) - len(failures.points) for failures, either in blocks)
    if not n_skipped:
        return estimate
    either = pool([either for _, either in blocks])
    pf_if_failed = min(either.estimate()[0], 1.0)
    high = either.interval()[1] if pf_if_failed else 0.0
    return span_readings(estimate, pf_if_failed, high, n_skipped / n, target_cov)
