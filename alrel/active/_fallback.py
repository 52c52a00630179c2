"""When g defeats the surrogate: an answer from samples of the true model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtr

from alrel._arguments import Array
from alrel._intervals import Z95, log_interval, relative_error
from alrel.active._answer import cause
from alrel.active._loop import learn
from alrel.active._strategy import Strategy
from alrel.active.emulator import spread_draws
from alrel.active.runs import Request
from alrel.active.samplers import OnePfSampler, Sample, Verdict
from alrel.base import Estimate, next_sample_size
from alrel.precise.subset import subset_estimate

# The fewest calls whose spread is believed.
_LEAST_SAMPLE = 100
# The surrogate is refitted after this many calls, or this share of all runs.
_ROUND, _ROUND_SHARE = 50, 0.2
# The share of the calls that ignore the surrogate's uncertainty. The rest allow for its errors to
# follow Student's distribution, with this many degrees of freedom.
_ANYWHERE, _FREEDOM = 0.1, 6
# Points that weigh more than this share of the failures do lie in the bulk, which is seldom wrong.
_BULK = 0.99
# A round's promised spread is believed down to this share of that of the round before.
_FASTEST_GAIN = 0.8
# A mistake that no call has met yet is taken to be this many times the promised spread.
_UNSEEN = 3.0
# Subset simulation needs about this many calls to say anything.
_LEAST_SUBSET_CALLS = 3000
# From this many runs, and one more for each input, a surrogate that is informative but whose error
# is over two targets gives way. From the second number, any does.
_SLOW, _HOPELESS = 180, 380


def is_due(strategy: Strategy, n_earlier: int) -> bool:
    """Whether to stop learning. A large table of earlier runs still gets some where they help."""
    study, verdict = strategy.study, strategy.verdict
    if verdict is None or strategy.slopes.is_reduced:
        return False
    needed = _SLOW if 2 * study.target_cov < verdict.error < 1 else _HOPELESS
    is_late = len(study.runs) >= max(needed + study.coordinates.dimension, n_earlier + needed // 4)
    return is_late and is_possible(strategy)


def is_possible(strategy: Strategy) -> bool:
    """Whether the calls that remain could give an answer. Skipped crashes would bias it,
    and it knows of no observations."""
    study, verdict = strategy.study, strategy.verdict
    has_skipped = study.limit_state.on_error == "skip" and study.runs.crashed.any()
    if verdict is None or has_skipped or strategy.mismatch or study.limit_state.given:
        return False
    # If g has failed, a surrogate that finds no probability there has missed it.
    has_missed = verdict.pf == 0 and (strategy.views[0].g <= 0).any()
    if verdict.settled and not has_missed:
        return False
    needed = _LEAST_SAMPLE if _is_informative(strategy, verdict) else _LEAST_SUBSET_CALLS
    return study.remaining >= needed


def _is_informative(strategy: Strategy, verdict: Verdict | None) -> bool:
    """Among many inputs, its sample would all but never meet the failures that it misses."""
    if verdict is None or strategy.slopes.is_reduced:
        return False
    return verdict.pf > 0 and verdict.error < 1


def sample_the_model(strategy: Strategy) -> Estimate:
    """Measure the surrogate's error by true calls, or do without it if it is uninformative."""
    study, advice = strategy.study, f"Raise max_calls or target_cov. {cause(strategy)}".strip()
    if _is_informative(strategy, strategy.verdict):
        learn(study, stage := Correction(strategy))
        estimate = stage.conclude()
    else:
        size = int(np.clip(study.remaining // 15, 300, 5000))
        with study.sampling() as limit_state:
            estimate = subset_estimate(limit_state, study.rng, size, 0.1, study.target_cov)
    if estimate.doubt is not None:
        estimate.doubt = (
            "g defeats a smooth surrogate (jumps, noise or very many inputs), and sampling the "
            f"true model left a coefficient of variation of {estimate.cov:.2g} at max_calls. "
            f"{advice}"
        )
    return estimate


@dataclass(frozen=True)
class _Round:
    """Points `u` at which g is to be called, and the surrogate's Pf, which they correct.

    A failure at a point counts `weights`, of which `expected` is in the `base` already. `spread`
    is the standard deviation of the `errors`, as the surrogate promised it before the calls.
    """

    u: Array
    weights: Array
    expected: Array
    base: float
    base_std: float
    spread: float
    errors: Array

    @classmethod
    def draw(cls, drawn: Sample, size: int, rng: np.random.Generator) -> "_Round":
        """The surrogate's chance of failure is a control variate, and calls go where its sign is
        uncertain. Some go anywhere in the sample, so the estimate is unbiased in any case."""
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
        terms = (drawn.ratios / chances)[rows], (expected / chances)[rows]
        base = expected.mean(), expected.std() / np.sqrt(len(z))
        return cls(drawn.u[rows], *terms, *base, spreads.mean(), np.empty(0))

    def given(self, has_failed: Array) -> "_Round":
        return replace(self, errors=self.weights * has_failed - self.expected)


def _pooled(rounds: list[_Round]) -> tuple[float, float]:
    """Pf and its standard error. A weight that depended on its round's calls would bias Pf."""
    spreads = [rounds[0].spread]
    for later in rounds[1:]:
        spreads.append(max(later.spread, _FASTEST_GAIN * spreads[-1]))
    sizes = np.array([len(one.errors) for one in rounds])
    shares = sizes * (spreads[0] / np.array(spreads)) ** 2
    shares /= shares.sum()
    terms = np.concatenate([one.errors for one in rounds]) * np.repeat(shares / sizes, sizes)
    bases, base_stds = np.transpose([(one.base, one.base_std) for one in rounds])
    unseen = 2 * (_UNSEEN * (shares / sizes * spreads).max()) ** 2
    variance = len(terms) * terms.var(ddof=1) + shares**2 @ base_stds**2 + unseen
    return max(float(shares @ bases + terms.sum()), 0.0), float(np.sqrt(variance))


class Correction:
    """Pf is the surrogate's, plus the true calls' estimate of what it has on the wrong side.

    They come in rounds, and each round teaches the surrogate that guides the next. A run counts
    only if it was drawn at random.
    """

    def __init__(self, strategy: Strategy) -> None:
        assert isinstance(strategy.sampler, OnePfSampler)
        self.strategy, self.study, self.sampler = strategy, strategy.study, strategy.sampler
        self._rounds: list[_Round] = []

    def step(self, can_run: bool) -> Request:
        study, target_cov, wanted = self.study, self.study.target_cov, _LEAST_SAMPLE
        if self._rounds:
            self._rounds[-1] = self._rounds[-1].given(self._failures(self._rounds[-1].u))
            (pf, std), n_drawn = _pooled(self._rounds), sum(len(one.u) for one in self._rounds)
            cov = relative_error(pf, std)
            study.note({"pf": pf, "cov": cov}, f"Pf {pf:.3g} ± {min(cov, 9.99):.0%}")
            wanted = next_sample_size(n_drawn, cov, target_cov) if cov > target_cov else 0
            wanted = max(wanted, _LEAST_SAMPLE - n_drawn)
        size = int(min(wanted, max(_ROUND, _ROUND_SHARE * len(study.runs)), study.remaining))
        if size <= 0:
            return study.request()
        # A short round is not worth a refit, and a surrogate that is uninformative is passed over.
        strategy, surrogate = self.strategy, self.sampler.surrogate
        if not self._rounds or (size >= _ROUND / 2 and _is_informative(strategy, strategy.judge())):
            drawn = self.sampler.population.resolve(surrogate, target_cov / 2.5)
            self._drawn = replace(drawn, u=strategy.views[0].drawn_in(drawn.u))
        self._rounds.append(_Round.draw(self._drawn, size, study.rng))
        return study.request(surrogate.places(self._rounds[-1].u))

    def _failures(self, u: Array) -> Array:
        """Which of these points failed; their runs are the last of the table."""
        runs, emulator, model = self.study.runs, self.strategy.emulator, self.study.limit_state
        rows = np.arange(len(runs) - len(u), len(runs))
        if (crashed := runs.crashed[rows]).any() and model.on_error in ("raise", "skip"):
            raise model.fault(runs.x[rows[crashed.argmax()]])
        g = emulator.system(emulator.components(self.sampler.surrogate.sites(u), runs, rows))
        return np.where(crashed, model.on_error == "fail", g <= 0)

    def conclude(self) -> Estimate:
        (pf, std), drawn = _pooled(self._rounds), self._drawn
        # One heavy term may have raised Pf, or its absence lowered it: each end is the wider one.
        sample, low, high = drawn.failures(), max(pf - Z95 * std, 0.0), log_interval(pf, std)[1]
        evidence, *band = (
            replace(sample, weights=sample.weights * p / drawn.mass()) for p in (pf, low, high)
        )
        cov = relative_error(pf, std)
        doubt = None if cov <= self.study.target_cov else "max_calls"
        return Estimate(pf, cov, (low, high), doubt, [], evidence, (band[0], band[1]))
