"""An active method: a function from the table of runs to a verdict and the points it wants."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from alrel._arguments import Array
from alrel.active import checks
from alrel.active._many_inputs import at_random, further_gradient, is_beyond_help
from alrel.active._population import Sample
from alrel.active.checks._crashes import in_crash_regions
from alrel.active.checks._view import View, sphere
from alrel.active.emulator._emulator import Emulator, Lesson
from alrel.active.emulator._member import Member
from alrel.active.emulator._surprises import grade_surprises
from alrel.active.table._slopes import Slopes
from alrel.active.table._study import Study

# With a larger error than this, Pf is too vague to say where other modes would lie ...
_ROUGHLY_KNOWN = 0.15
# ... but after so many runs they are looked for anyway: slow learning should serve them all.
_PATIENCE = 50
# Beyond this many runs each refit is slow and one run changes little, so a step takes this share.
_LARGE_TABLE, _STEP_SHARE = 60, 0.045
# With many inputs, every run changes little.
_REDUCED_STEP_SHARE = 0.1
# Enough runs to judge a first fit by; fewer will do if each has its gradient.
_LEAST_START, _START_WITH_GRADIENTS = 7, 4
# Kriging's cost grows with the cube of its runs.
MOST_LEARNT = 800
# Further points asked of a method whose first choice is in the table already.
_SPARE = 8
# Fits in which a new strategy settles which runs and outputs matter.
_MOST_PASSES = 5
# Until it has settled, Pf may be so many times too low.
_UNDERESTIMATE = 1e3


@dataclass(frozen=True)
class Verdict:
    """A method's view of the surrogate as it stands.

    `error` is the surrogate's part of Pf's relative error, and `record` a row of the history.
    """

    pf: float
    error: float
    settled: bool
    record: dict[str, float]

    @property
    def progress(self) -> str:
        shown = [self.record[name] for name in ("lower", "upper") if name in self.record]
        answer = " to ".join(f"{pf:.3g}" for pf in shown or [self.pf])
        return f"Pf {answer} ± {min(self.error, 9.99):.0%}"


def history_row(pf: float, error: float, limits: tuple[float, float]) -> dict[str, float]:
    return {"pf": pf, "cov": error, "interval_low": limits[0], "interval_high": limits[1]}


def most_runs(study: Study) -> float:
    """That a surrogate can use. One of many inputs knows by itself when to give up."""
    return np.inf if Slopes(study, may_reduce=True).is_reduced else MOST_LEARNT


def _thinned(learnt: Array, g: Array) -> Array:
    """Half of `MOST_LEARNT` runs: all the nearest to g = 0, and ever fewer of the others."""
    rows, offset = np.flatnonzero(learnt)[np.argsort(np.abs(g[learnt]))], MOST_LEARNT // 10
    ranks = np.geomspace(offset, offset + len(rows) - 1, MOST_LEARNT // 2) - offset
    return np.isin(np.arange(len(learnt)), rows[ranks.round().astype(int)])


class Strategy(ABC):
    """A subclass says how it judges and improves a surrogate. All that it keeps is a cache."""

    # The least Pf that the method could see, if the checks need not look further.
    least_pf = 0.0
    # The share of the standard effort with which its checks look for islands and safe bands.
    cover = 1.0

    def __init__(self, study: Study, may_reduce: bool = True) -> None:
        """It `may_reduce` if it can do with a surrogate that leaves a scatter."""
        self.study, self.target_cov = study, study.target_cov
        self.slopes = Slopes(study, may_reduce)
        self.emulator = Emulator(study, self.slopes.is_reduced)
        # Reseeded from the table, once there is one.
        self.rng = np.random.default_rng(0)
        self.views: list[View] = []
        # How many of the points last wanted, which come first, were asked for by checks.
        self.n_checks = 0

    @abstractmethod
    def assess(self) -> Verdict:
        """Judge the surrogate that has just been refitted."""

    @abstractmethod
    def confirm(self) -> Verdict:
        """Judge it again, with the full sample on which the answer will rest."""

    @abstractmethod
    def choose(self, count: int) -> Array:
        """Up to `count` points that would improve it, in the surrogate's coordinates."""

    @abstractmethod
    def samples(self) -> list[tuple[Member, Sample]]:
        """Each law for which there is to be an answer, with its sample from `assess`."""

    def starting_size(self) -> int:
        if self.slopes.are_given:
            return _START_WITH_GRADIENTS
        return max(_LEAST_START, 0 if self.slopes.is_reduced else self.emulator.dimension + 3)

    def spread_points(self, count: int) -> Array:
        return self.study.spread_points(self.emulator.dimension, count)

    def starting_points(self) -> Array:
        """What the table lacks of a starting design, in whole batches; or of a gradient."""
        self.slopes.read()
        runs, size, batch = self.study.runs, self.starting_size(), self.study.batch_size
        missing = min(size - int((~runs.crashed).sum()), 2 * size - len(runs))
        if missing > 0:
            return self.spread_points(-(-missing // batch) * batch)
        return self.study.unrun(self.slopes.starting_points())

    def judge(self) -> Verdict:
        """Fit and assess. Which runs matter depends on Pf, so a first verdict takes a few fits."""
        runs = self.study.runs
        if self.views:
            self.emulator.refit(runs, self._lesson(), roughly=False)
            return self._assess()
        self.rng.bit_generator.state = np.random.default_rng(runs.seed).bit_generator.state
        for count in range(_MOST_PASSES):
            lesson = self._lesson(heed_surprises=count > 1)
            if not self.emulator.refit(runs, lesson, roughly=count == 0) and count > 1:
                break
            verdict = self._assess()
        return verdict

    def _assess(self) -> Verdict:
        verdict = self.assess()
        self.look()
        if self.slopes.is_reduced:  # the rarest failure is the one that a scatter moves
            self.emulator.offset = self.views[0].sample.offset()
        return verdict

    def look(self) -> None:
        """Bring the checks' views up to date with the samples."""
        samples = self.samples()
        likeliest = int(np.argmax([sample.mass() for _, sample in samples]))
        self.views = [
            self._view(*pair, self.study.checks, covers=index == likeliest)
            for index, pair in enumerate(samples)
        ]
        self.emulator.focus(np.vstack([view.doubtful_sites() for view in self.views]))

    def _view(self, member: Member, sample: Sample, rigour: str, covers: bool = False) -> View:
        settings = self.least_pf, self.target_cov, self.cover * covers
        return View(member, sample, self.study.runs, rigour, *settings)

    def _inside(self, factor: float = 1.0) -> Array:
        """Which runs lie within the sphere of some answer, were its Pf larger by `factor`."""
        runs = self.study.runs
        inside = [view.member.radii(runs) <= view.sphere(factor) for view in self.views]
        return np.any(inside, axis=0) if inside else np.ones(len(runs), dtype=bool)

    def _lesson(self, heed_surprises: bool = True) -> Lesson:
        return Lesson(*self._rows_to_learn(heed_surprises), self.slopes.read().gradients)

    def _rows_to_learn(self, heed_surprises: bool = True) -> tuple[Array, Array, Array]:
        """A far run would only strain the surrogate, unless it contradicts it."""
        runs, inside, on_error = self.study.runs, self._inside(), self.study.limit_state.on_error
        surprises = np.zeros(len(runs), dtype=int)
        if self.views and heed_surprises:
            surprises = grade_surprises(self.emulator, runs) * ~inside
        # A step has told its slope, and would tell no more.
        usable = ~runs.crashed & ~self.slopes.read().is_step
        learnt, surprises = usable & (inside | (surprises > 0)), surprises * usable
        if learnt.sum() < self.starting_size():
            learnt = usable
        if learnt.sum() > MOST_LEARNT:
            learnt = _thinned(learnt, self.emulator.g(runs))
        crashes = runs.crashed & inside & (on_error != "raise")
        if on_error == "skip":
            crashes = in_crash_regions(runs, crashes)
        return learnt, surprises, crashes

    def crashes_that_matter(self, verdict: Verdict | None, is_final: bool) -> Array:
        """The runs at which a crash would leave the answer in doubt."""
        runs = self.study.runs
        if verdict is None:
            return is_final | (np.linalg.norm(runs.w, axis=1) <= sphere(runs.w.shape[1], 1.0))
        is_known = verdict.pf > 0 and verdict.error < _ROUGHLY_KNOWN
        if (is_final and (verdict.pf or verdict.settled)) or (is_known and verdict.settled):
            return self._inside()
        return self._inside(_UNDERESTIMATE if is_known else np.inf)

    def next_points(self, verdict: Verdict) -> Array:
        """The checks' points, then those that improve the surrogate; none if the fit is done."""
        study, n_runs = self.study, int((~self.slopes.read().is_step).sum())
        self.n_checks = 0
        if self.slopes.is_reduced:
            if is_beyond_help(self.slopes, self.emulator, verdict.error):
                return study.runs.w[:0]
            if len(steps := further_gradient(self.slopes, self.emulator, verdict.error)):
                return steps
        count, wanted = study.batch_size, study.runs.w[:0]
        due, is_slow = list(checks.ALWAYS), n_runs > _PATIENCE + self.starting_size()
        if verdict.settled or verdict.error < _ROUGHLY_KNOWN or is_slow:
            due += checks.EXPLORING
        if verdict.settled:
            due += checks.VERIFYING
        for check in due:
            for view in self.views:
                if len(wanted) < count and checks.applies(check, view):
                    points = view.to_surrogate(check(view, count - len(wanted)))
                    wanted = np.vstack([wanted, study.unrun(points)])
        self.n_checks = len(wanted)
        if not (len(wanted) or verdict.settled) and self.slopes.is_reduced:
            count = max(count, int(_REDUCED_STEP_SHARE * min(n_runs, MOST_LEARNT)))
            if verdict.error < _ROUGHLY_KNOWN:
                wanted = study.unrun(at_random(self.views, count, study.rng))
        elif not (len(wanted) or verdict.settled) and n_runs > _LARGE_TABLE:
            count = max(count, int(_STEP_SHARE * min(n_runs, MOST_LEARNT)))
        if len(wanted) < count and (len(wanted) or not verdict.settled):
            missing = count - len(wanted)
            points = study.unrun(self.choose(missing))
            points = points if len(points) else study.unrun(self.choose(missing + _SPARE))[:missing]
            wanted = np.vstack([wanted, points])
        return wanted

    def crash_readings(self) -> list[tuple[float, float]]:
        """For skipped crashes, each Pf if their region is safe and if it fails.

        The region has been learnt as if it failed. From here on the surrogate fills it in.
        """
        if self.study.limit_state.on_error != "skip" or not self.emulator.crash_sign:
            return []
        readings = []
        for member, sample in self.samples():
            self.emulator.crash_sign = 1
            readings.append((replace(sample, belief=member.belief(sample.u)).mass(), sample.mass()))
        self.emulator.crash_sign = 0
        return readings
