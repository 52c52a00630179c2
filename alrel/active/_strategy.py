"""An active method: from the table of runs to a verdict, and the runs that it wants next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel.active._learning import Learning, VarianceReduction
from alrel.active._routes import MOST_TRAINED, ROUGHLY_KNOWN, FewInputs, ManyInputs
from alrel.active._stopping import Rule, State
from alrel.active.checks import Repeat, Settings, Stage, in_crash_regions
from alrel.active.emulator import DirectEmulator, Emulator, FormulaEmulator, Outputs
from alrel.active.runs import LEARNING, START, Request, Slopes, Study
from alrel.active.samplers import Sampler, Verdict, View, sphere
from alrel.surrogates import SelfTuningKriging

# Further points that are asked of the learning function, if its first choice has been run.
_SPARE = 8
# The most fits in which a new sampler settles which runs and outputs matter.
_MOST_PASSES = 4
# Until it has settled, Pf may be this many times too low.
_UNDERESTIMATE = 1e3


@dataclass(frozen=True)
class Method:
    """The parts of an active method. With no `stopping` rules, the sampler's own decides."""

    sampler: Callable[[Study, Emulator], Sampler]
    surrogate: Any
    learning: Learning
    stopping: list[Rule]
    checks: Settings
    n_initial: int | None = None
    repeat: Repeat | None = None
    # Whether the sampler can do with a surrogate of many inputs.
    may_reduce: bool = False
    # As in the papers: one surrogate for a whole system, whose deviations are taken as they are.
    is_plain: bool = False
    # Whether a step may run more than one batch, to save refits of a large table.
    may_grow_steps: bool = True


class Strategy:
    """`verdict` is the latest, if any run has finished, and `request` what it last asked for."""

    def __init__(self, study: Study, method: Method) -> None:
        self.study, self.method = study, method
        is_default = method.surrogate is None or isinstance(method.surrogate, SelfTuningKriging)
        self.slopes = Slopes(study, is_default, method.may_reduce)
        outputs = Outputs(study, method.surrogate, self.slopes.is_reduced, not method.is_plain)
        self.emulator = self._emulator_on(outputs)
        route = ManyInputs if self.slopes.is_reduced else FewInputs
        self.route = route(self.slopes, self.emulator)
        self.verdict: Verdict | None = None
        self.request, self.mismatch = study.request(), ""
        self._met: list[Rule] = []
        self._begin()

    def _emulator_on(self, outputs: Outputs) -> Emulator:
        if outputs.are_responses:
            return FormulaEmulator(self.study, outputs)
        return DirectEmulator(self.study, outputs, as_one=self.method.is_plain)

    def _begin(self) -> None:
        self.emulator.reset()
        self.sampler = self.method.sampler(self.study, self.emulator)
        self.views: list[View] = []

    @property
    def is_settled(self) -> bool:
        return self.verdict is not None and self.verdict.settled and not len(self.request)

    def step(self, can_run: bool) -> Request:
        """The runs that it wants; none if it is done.

        A sampler keeps its samples from step to step, but the last word belongs to a new one, which
        knows only the table. So a fit that is given its own runs asks for no more.
        """
        study, start = self.study, self._starting_points()
        self.verdict, self.request, self._met = None, study.request(start, START), []
        if not (len(start) and can_run) and not study.runs.crashed.all():
            is_new, verdict = not self.views, self.judge()
            if not len(start):
                verdict = self._decide(verdict, is_new)
                if verdict.settled and not (len(self.request) or is_new or self.mismatch):
                    self._begin()
                    verdict = self._decide(self.judge(), True)
            n_checks = sum(reason not in (START, LEARNING) for reason in self.request.reasons)
            study.note({**verdict.record, "n_checks": n_checks}, verdict.progress)
            self.verdict = verdict
        study.raise_for_crashes(self._crashes_that_matter(not (len(self.request) and can_run)))
        return self.request

    def _starting_points(self) -> Array:
        """What the table lacks of a starting design, in whole batches; or of a gradient."""
        self.slopes.read()
        runs, batch, size = self.study.runs, self.study.batch_size, self.method.n_initial
        if size is None:
            size = max(
                self.route.starting_size + self.sampler.extra_start, self.sampler.least_start
            )
        else:
            batch = 1
        missing = min(size - int((~runs.crashed).sum()), 2 * size - len(runs))
        if missing <= 0 and not self.study.n_rounds and not self.slopes.is_reduced:
            # Earlier runs may all have had one value of an input that now varies.
            is_fixed = (np.ptp(runs.w, axis=0) == 0) & ~self.emulator.outputs.spaces.is_discrete
            missing = int(is_fixed.sum() + 1) * bool(is_fixed.any())
        if missing > 0:
            usual = self.sampler.spread_points(-(-missing // batch) * batch)
        else:
            usual = self.study.unrun(self.slopes.starting_points())
        return self.sampler.starting_points(usual)

    def judge(self) -> Verdict:
        """Fit and assess. Which runs and outputs matter depends on Pf, so a new sampler may take
        a few fits to its first verdict."""
        if is_new := not self.views:
            seeded = np.random.default_rng(self.study.runs.seed)
            self.sampler.rng.bit_generator.state = seeded.bit_generator.state
        self.refit()
        verdict = self._looked(self.sampler.assess())
        for _ in range(_MOST_PASSES - 1 if is_new else 0):
            if not (self.refit() or self.emulator.offset):
                break
            verdict = self._looked(self.sampler.assess())
        return verdict

    def refit(self) -> bool:
        runs, inside, on_error = self.study.runs, self._inside(), self.study.limit_state.on_error
        crashes = runs.crashed & inside & (on_error != "raise")
        if on_error == "skip":
            crashes = in_crash_regions(runs, crashes)
        trained = self.route.training_rows(inside)
        return self.emulator.refit(runs, trained, crashes, self.slopes.read().gradients)

    def _looked(self, verdict: Verdict) -> Verdict:
        self.look()
        self.route.adjust(self.views)
        return verdict

    def look(self) -> None:
        """Bring the checks' views, and the emulator's focus, up to date with the samples."""
        self.views = self.sampler.views()
        if self.emulator.outputs.joint is not None:
            self.emulator.focus(np.vstack([view.uncertain_sites() for view in self.views]))

    def _inside(self, factor: float = 1.0) -> Array:
        """Which runs lie within the sphere of some answer, were its Pf larger by `factor`."""
        runs = self.study.runs
        inside = [view.holds(runs, factor) for view in self.views]
        return np.any(inside, axis=0) if inside else np.ones(len(runs), dtype=bool)

    def _decide(self, verdict: Verdict, is_last_word: bool) -> Verdict:
        """Apply the stopping rules, and set the `request`."""
        verdict = self._ruled(verdict)
        while verdict.settled and self.sampler.enlarge():
            verdict = self._ruled(self._looked(self.sampler.assess()))
        if verdict.settled and is_last_word:
            verdict = self._ruled(self.sampler.confirm())
            self.look()
        self.request = self._wanted(verdict)
        return verdict

    def _ruled(self, verdict: Verdict) -> Verdict:
        if not (self.method.stopping and verdict.bands):  # without bands, it has no answer yet
            return verdict
        row = {"n_calls": self.study.limit_state.n_calls, **verdict.record}
        state = State(self.study, self.sampler, verdict, [*self.study.history, row])
        met = [rule for rule in self.method.stopping if rule in self._met or rule.is_met(state)]
        self._met = [rule for rule in met if rule.reads_history]
        return replace(verdict, settled=len(met) == len(self.method.stopping))

    def _wanted(self, verdict: Verdict) -> Request:
        """The checks' points, and then those that improve the surrogate."""
        study, route, repeat = self.study, self.route, self.method.repeat
        if repeat and len(request := repeat.request(study, self.emulator)):
            return request
        self.mismatch = (repeat and repeat.mismatch(study, self.emulator)) or ""
        if self.mismatch or route.gives_up(verdict.error):
            return study.request()
        if len(steps := study.unrun(route.steps(self._inside(), verdict.error))):
            return study.request(steps)
        request, count = self._checks_points(verdict), study.batch_size
        if not (len(request) or verdict.settled):
            if self.method.may_grow_steps:
                count = max(count, route.step_size(verdict.error))
            if isinstance(self.method.learning, VarianceReduction):
                points = route.preferred_points(self.views, verdict.error, count)
                request = study.request(study.unrun(points))
        if (missing := count - len(request)) > 0 and (len(request) or not verdict.settled):
            for spare in (0, _SPARE):
                points = self.method.learning.choose(
                    study, self.sampler.candidates(), missing + spare
                )
                if len(points := study.unrun(points)[:missing]):
                    return request.joined(points, LEARNING)
        return request

    def _checks_points(self, verdict: Verdict) -> Request:
        study, settings, request = self.study, self.method.checks, self.study.request()
        is_slow = self.route.n_points > self.route.patience + self.route.starting_size
        stage = Stage.ROUGH if verdict.error < ROUGHLY_KNOWN or is_slow else Stage.VAGUE
        stage = Stage.SETTLED if verdict.settled else stage
        # With batch_size=1, a check's whole plan is run in one round, with no refit in between.
        most = int(min(study.remaining, MOST_TRAINED)) if study.batch_size == 1 else 0
        chosen = [check for check in self.route.checks if check.name in settings.names]
        for name, due_from, check in (*chosen, *settings.added):
            for view in self.views if stage >= due_from else ():
                if (room := study.batch_size - len(request)) > 0:
                    points = study.unrun(check(view, settings, room))
                    request = request.joined(points[: max(room, most)], name)
        return request

    def _crashes_that_matter(self, is_final: bool) -> Array:
        """The runs at which a crash would leave the answer in doubt."""
        runs, verdict = self.study.runs, self.verdict
        if verdict is None:
            return is_final | (np.linalg.norm(runs.w, axis=1) <= sphere(runs.w.shape[1], 1.0))
        is_known = verdict.pf > 0 and verdict.error < ROUGHLY_KNOWN
        if (is_final and (verdict.pf or verdict.settled)) or (is_known and verdict.settled):
            return self._inside()
        return self._inside(_UNDERESTIMATE if is_known else np.inf)

    def crash_readings(self) -> list[tuple[float, float]]:
        """For skipped crashes, each Pf if their region is safe and if it fails.

        The region has been learnt as if it failed. From here on the surrogate fills it in.
        """
        if self.study.limit_state.on_error != "skip" or not self.emulator.crash_sign:
            return []
        readings = []
        for view in self.views:
            view.surrogate.emulator.crash_sign = 1
            safe = replace(view.sample, belief=view.surrogate.belief(view.sample.u))
            if np.isfinite(updated := view.updated_pf):  # all of that region may bear on it
                readings.append((max(updated - (view.pf - safe.mass()), 0.0), updated))
            else:
                readings.append((safe.mass(), view.pf))
            view.surrogate.emulator.crash_sign = 0
        self.emulator.crash_sign = 0
        return readings
