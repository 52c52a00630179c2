"""The probability of a first failure in each period, on the emulator.

Straub, Schneider, Bismut and Kim, "Reliability analysis of deteriorating structural systems".
A draw holds the lasting inputs and the renewed ones of one period. It fails first in period t if g
is ≤ 0 at that age, and was positive before under loads of its own. Only the loads of that one
period are drawn by importance, so the variance does not grow with the number of periods, and each
draw serves every age.
"""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array
from alrel._observations import Weighted
from alrel.active.updating import SurrogateEvents
from alrel.precise.updating import Draws, Failure, Proposal, refitted

# A smaller probability of failure in one period need not be accurate: its β is above 6.
NEGLIGIBLE_PF = 1e-9
# Pairs of a draw and a period: in one batch, and in all.
_BATCH_ENTRIES, _MOST_ENTRIES = 400_000, 24_000_000
# The error comes from the scatter of at least this many batches.
_LEAST_BATCHES = 8
# The share of the draws that follow the posterior, and so tell how many structures still stand.
_POSTERIOR_SHARE = 0.15
# Sampling aims to bring this share of the single periods within its target.
_MOST_PERIODS = 0.9


@dataclass(frozen=True)
class Lives:
    """For each draw (a row) and future age (a column): whether it stands until then, and fails."""

    draws: Draws
    stands: Array
    fails: Array

    @classmethod
    def draw(
        cls, events: SurrogateEvents, proposal: Proposal, size: int, rng: np.random.Generator
    ) -> "Lives":
        ageing, draws = events.given.ageing, Draws.of(events, proposal, size, rng)
        assert ageing is not None
        stands, fails = np.zeros((2, size, ageing.age.last), dtype=bool)
        if len(rows := np.flatnonzero(draws.weights)):
            now, before = events.periods(draws.u[rows], ageing.age.last, rng)
            fails[rows] = now <= 0
            stands[rows, 0] = True
            stands[rows, 1:] = ~np.logical_or.accumulate(before[:, :-1] <= 0, axis=1)
        future = slice(ageing.age.survived, None)
        return cls(draws, stands[:, future], (stands & fails)[:, future])

    @property
    def sums(self) -> Array:
        """For each age, the probability of failing then, and that of standing until then."""
        return np.array([self.draws.weights @ each for each in (self.fails, self.stands)])

    def importance(self) -> Array:
        """Weights under which the failures of every age count alike, and the survivors too."""
        failing, standing = (np.where(each > 0, each, np.inf) for each in self.sums)
        shares = self.fails @ (1 / failing) + _POSTERIOR_SHARE * self.stands @ (1 / standing)
        return np.asarray(self.draws.weights * shares)


def probabilities(sums: Array) -> Array:
    """Pf up to each age, and in that period given survival until then: two rows."""
    failing, standing = sums
    annual = np.divide(failing, standing, out=np.ones(len(failing)), where=standing > 0)
    if not standing[0] > 0:
        return np.full(sums.shape, np.nan)
    with np.errstate(divide="ignore"):
        return np.array([-np.expm1(np.cumsum(np.log1p(-annual.clip(max=1)))), annual])


@dataclass(frozen=True)
class Curve:
    """`pf` has the two rows of `probabilities`, and `std` their standard errors from sampling."""

    pf: Array
    std: Array
    # The inputs of the structures that have survived, and of those that fail later.
    standing: Weighted
    failing: Weighted
    # The probability of that survival, given the observations.
    survival: float

    def cov(self, share: float) -> float:
        """The relative error of Pf up to any age, and of this share of the single periods."""
        counts = self.pf > NEGLIGIBLE_PF
        cumulative, annual = (
            s[k] / p[k] for p, s, k in zip(self.pf, self.std, counts, strict=True)
        )
        return float(cumulative.max(initial=np.quantile(annual, share) if len(annual) else 0))


def proposal_for(failures: list[Failure]) -> Proposal:
    """From those of single periods at a few ages."""
    share = (1 - _POSTERIOR_SHARE) / len(failures)
    parts = [(share, failure.proposal) for failure in failures]
    return Proposal.blend((_POSTERIOR_SHARE, failures[0].posterior.proposal), *parts)


def sample_curve(
    events: SurrogateEvents,
    proposal: Proposal,
    target_cov: float,
    rng: np.random.Generator,
    effort: float,
) -> Curve:
    """`effort` is its share of the most draws."""
    assert events.given.ageing is not None
    count = events.given.ageing.age.last
    size = 2 ** int(np.clip(np.log2(_BATCH_ENTRIES / count), 8, 12))
    pilot = Lives.draw(events, proposal, size, rng)
    if (weights := pilot.importance()).any():
        proposal = refitted(events, proposal, pilot.draws, weights, rng)
    kept = [Lives.draw(events, proposal, size, rng) for _ in range(_LEAST_BATCHES)]
    sums, inputs = [each.sums for each in kept], _inputs(kept)
    while True:
        pf, std = _jackknifed(np.array(sums))
        curve = Curve(pf, std, *inputs)
        is_spent = len(sums) * size * count >= effort * _MOST_ENTRIES
        if is_spent or curve.cov(_MOST_PERIODS) <= target_cov:
            return curve
        sums += [Lives.draw(events, proposal, size, rng).sums for _ in range(len(sums) // 4)]


def _inputs(kept: list[Lives]) -> tuple[Weighted, Weighted, float]:
    standing, failing = (
        Weighted.joined([Weighted(each.draws.u, each.draws.weights * mask(each)) for each in kept])
        for mask in (lambda each: each.stands[:, 0], lambda each: each.fails.any(axis=1))
    )
    total = sum(each.draws.weights.sum() for each in kept)
    return standing, failing, float(standing.weights.sum() / (total or np.inf))


def _jackknifed(sums: Array) -> tuple[Array, Array]:
    """The probabilities from all batches, and their standard errors."""
    total = sums.sum(axis=0)
    others = np.array([probabilities(np.maximum(total - one, 0)) for one in sums])
    return probabilities(total), others.std(axis=0) * np.sqrt(len(sums) - 1)
