"""When g defeats the surrogate: an answer from samples of the true model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtr

from alrel._arguments import Array
from alrel._intervals import Z95, log_interval, relative_error
from alrel._limit_state import LimitState
from alrel.active._loop import Outcome
from alrel.active._population import Sample, spread_draws
from alrel.active._strategy import Strategy, Verdict
from alrel.active.methods._misclassification import Misclassification
from alrel.base import Estimate, next_sample_size
from alrel.precise.subset._estimator import subset_estimate

# The fewest calls whose scatter is believed.
_LEAST_SAMPLE = 100
# The surrogate is refitted after so many calls, or this share of all runs.
_ROUND, _ROUND_SHARE = 50, 0.2
# The share of the calls that pay no heed to the surrogate's doubt; the rest allow for its errors
# to follow Student's law, with so many degrees of freedom.
_ANYWHERE, _FREEDOM = 0.1, 6
# Points that weigh more than this share of the failures do lie in the bulk, which is seldom wrong.
_BULK = 0.99
# A round's promised scatter is believed down to this share of that of the round before.
_FASTEST_GAIN = 0.8
# A mistake that no call has met yet is taken to be so many times the promised scatter.
_UNSEEN = 3.0
# Subset simulation needs about this many calls to say anything.
_LEAST_SUBSET_CALLS = 3000


def can_correct(outcome: Outcome) -> bool:
    """Whether the calls that remain could give an answer. Skipped crashes would bias it."""
    study = outcome.strategy.study
    if study.limit_state.on_error == "skip" and study.runs.crashed.any():
        return False
    if outcome.verdict is None:
        return False
    # If g has failed, a surrogate that finds no probability there has missed it.
    has_missed = outcome.verdict.pf == 0 and (outcome.strategy.views[0].g <= 0).any()
    if outcome.verdict.settled and not has_missed:
        return False
    is_guide = _is_guide(outcome.strategy, outcome.verdict)
    return study.remaining >= (_LEAST_SAMPLE if is_guide else _LEAST_SUBSET_CALLS)


def _is_guide(strategy: Strategy, verdict: Verdict | None) -> bool:
    """Among many inputs, its sample would all but never meet the failures that it misses."""
    if verdict is None or strategy.slopes.is_reduced:
        return False
    return verdict.pf > 0 and verdict.error < 1


def correct(outcome: Outcome) -> Estimate:
    """Measure the surrogate's error by true calls, or do without it if it is no guide.

    These are samplers, and no active methods: a run counts only if it was drawn at random.
    """
    strategy = outcome.strategy
    study, target_cov = strategy.study, strategy.target_cov
    if _is_guide(strategy, outcome.verdict):
        estimate = _by_differences(strategy)
    else:
        size = int(np.clip(study.remaining // 15, 300, 5000))
        with study.sampling() as limit_state:
            estimate = subset_estimate(limit_state, study.rng, size, 0.1, target_cov)
    if estimate.doubt is not None:
        estimate.doubt = (
            "g defeats a smooth surrogate (jumps, noise or very many inputs), and sampling the "
            f"true model left a coefficient of variation of {estimate.cov:.2g} at max_calls. "
            "Raise max_calls or target_cov."
        )
    return estimate


@dataclass(frozen=True)
class _Round:
    """The surrogate's Pf, and each true call's estimate of its error.

    `scatter` is the standard deviation of those, as the surrogate promised it before the calls.
    """

    base: float
    base_std: float
    errors: Array
    scatter: float


def _draw_round(
    limit_state: LimitState, drawn: Sample, size: int, rng: np.random.Generator
) -> _Round:
    """The surrogate's chance of failure is a control variate, and calls go where its sign is in
    doubt. Some go anywhere in the sample, so the estimate is unbiased however wrong it is."""
    z = drawn.belief.z
    failing = np.sort(drawn.ratios[z <= 0])
    heaviest = failing[np.searchsorted(failing.cumsum(), _BULK * failing.sum())]
    weights = np.minimum(drawn.ratios, heaviest)
    expected = np.where(z > 0, weights, drawn.ratios) * ndtr(-z)
    wrong = stdtr(_FREEDOM, -np.abs(z))
    spreads = weights * np.sqrt(wrong * (1 - wrong)) + 1e-300
    chances = (1 - _ANYWHERE) * spreads / spreads.mean() + _ANYWHERE
    order = np.argsort(z)
    rows = order[spread_draws(chances[order], size, rng.random())]
    found = drawn.ratios[rows] * (limit_state(drawn.u[rows]) <= 0)
    errors = (found - expected[rows]) / chances[rows]
    return _Round(expected.mean(), expected.std() / np.sqrt(len(z)), errors, spreads.mean())


def _pooled(rounds: list[_Round]) -> tuple[float, float]:
    """Pf and its standard error. A weight that depended on its round's calls would bias Pf."""
    scatters = [rounds[0].scatter]
    for later in rounds[1:]:
        scatters.append(max(later.scatter, _FASTEST_GAIN * scatters[-1]))
    sizes = np.array([len(one.errors) for one in rounds])
    shares = sizes * (scatters[0] / np.array(scatters)) ** 2
    shares /= shares.sum()
    terms = np.concatenate([one.errors for one in rounds]) * np.repeat(shares / sizes, sizes)
    bases, base_stds = np.transpose([(one.base, one.base_std) for one in rounds])
    unseen = 2 * (_UNSEEN * (shares / sizes * scatters).max()) ** 2
    variance = len(terms) * terms.var(ddof=1) + shares**2 @ base_stds**2 + unseen
    return max(float(shares @ bases + terms.sum()), 0.0), float(np.sqrt(variance))


def _by_differences(strategy: Misclassification) -> Estimate:
    """Pf is the surrogate's, plus the true calls' estimate of what it has on the wrong side.

    They come in rounds, and each round teaches the surrogate that guides the next.
    """
    study, target_cov = strategy.study, strategy.target_cov
    rounds, history, n_drawn, wanted = list[_Round](), [], 0, _LEAST_SAMPLE
    while size := int(min(wanted, max(_ROUND, _ROUND_SHARE * len(study.runs)), study.remaining)):
        # A short round is not worth a refit, and a surrogate that is no guide is passed over.
        if not rounds or (size >= _ROUND / 2 and _is_guide(strategy, strategy.judge())):
            drawn = strategy.population.resolve(strategy.member, target_cov / 2.5)
            drawn = replace(drawn, u=strategy.views[0].confined(drawn.u))
        with study.sampling() as limit_state:
            rounds.append(_draw_round(limit_state, drawn, size, study.rng))
        (pf, std), n_drawn = _pooled(rounds), n_drawn + size
        cov = relative_error(pf, std)
        history.append({"n_calls": limit_state.n_calls, "pf": pf, "cov": cov})
        wanted = next_sample_size(n_drawn, cov, target_cov) if cov > target_cov else 0
        wanted = max(wanted, _LEAST_SAMPLE - n_drawn)
    # One heavy term may have raised Pf, or its absence lowered it: each end takes the wider rule.
    sample, low, high = drawn.failures(), max(pf - Z95 * std, 0.0), log_interval(pf, std)[1]
    evidence, *band = (
        replace(sample, weights=sample.weights * p / drawn.mass()) for p in (pf, low, high)
    )
    doubt_left = None if cov <= target_cov else "max_calls"
    return Estimate(pf, cov, (low, high), doubt_left, history, evidence, (band[0], band[1]))
