"""What the strategy asks of a sampler: a verdict on the emulator, and points worth running."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from alrel._arguments import Array
from alrel._intervals import log_interval, widen
from alrel.active.emulator import Belief, Emulator, SurrogateLimitState
from alrel.active.runs import Study
from alrel.active.samplers._view import View

# Of the target error, the shares of the surrogate and of sampling it; they add in quadrature.
SURROGATE_SHARE, SAMPLING_SHARE = 0.95, 0.3


@dataclass(frozen=True)
class Verdict:
    """A sampler's judgement of the emulator as it stands.

    `error` is the surrogate's part of the relative error of `pf`, and `record` a row of the
    history. It is `settled` if the sampler's own stopping rule is met.
    """

    pf: float
    error: float
    settled: bool
    record: dict[str, float]
    # The limits on Pf from the surrogate's 95% band alone, for each answer.
    bands: list[tuple[float, float, float]] = field(default_factory=list)

    @property
    def progress(self) -> str:
        shown = [self.record[name] for name in ("lower", "upper") if name in self.record]
        answer = " to ".join(f"{pf:.3g}" for pf in shown or [self.pf])
        return f"Pf {answer} ± {min(self.error, 9.99):.0%}"


def history_row(
    pf: float, error: float, band: tuple[float, float], sampling_cov: float
) -> dict[str, float]:
    """Its interval joins the surrogate's band and the error of sampling it."""
    sampled = log_interval(pf, pf * min(sampling_cov, 1e3))
    low, high = map(float, widen(pf, sampled, band))
    return {"pf": pf, "cov": error, "interval_low": low, "interval_high": high}


@dataclass(frozen=True)
class Candidates:
    """Points of the standard normal space of one `surrogate`, among which a run is chosen.

    `weights` say how much the uncertainty at each matters. The run should place g = `level`.
    """

    surrogate: SurrogateLimitState
    points: Array
    weights: Array
    level: float = 0.0
    # Where there are several answers, the error of this one as a share of the largest.
    urgency: float = 1.0
    # At the points, if the sampler has it already.
    belief: Belief | None = None


class Sampler(ABC):
    """It keeps its samples from step to step, but a new one needs nothing but the emulator."""

    # The least size of its starting design, and the runs that it adds to the usual size.
    least_start, extra_start = 0, 0

    def __init__(self, study: Study, emulator: Emulator) -> None:
        self.study, self.emulator, self.target_cov = study, emulator, study.target_cov
        # The strategy seeds it from the table, so that the same runs get the same verdict.
        self.rng = np.random.default_rng(0)

    @abstractmethod
    def spread_points(self, count: int) -> Array:
        """A starting design, in the emulator's coordinates."""

    def starting_points(self, usual: Array) -> Array:
        """What the table lacks before a first verdict, given what it lacks of the usual design."""
        return usual

    @abstractmethod
    def assess(self) -> Verdict:
        """Judge the emulator, which has just been refitted."""

    @abstractmethod
    def confirm(self) -> Verdict:
        """Judge it again, with the full sample on which the answer will rest."""

    def enlarge(self) -> bool:
        """Add points that must be learnt too, if there are too few for the target error."""
        return False

    @abstractmethod
    def views(self) -> list[View]:
        """For the checks: each distribution of the inputs that has an answer, the main one last."""

    @abstractmethod
    def candidates(self) -> Iterable[Candidates]:
        """For the learning function."""
