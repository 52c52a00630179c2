"""What differs between few inputs and many: the training runs, the checks, and the steps."""

import numpy as np

from alrel._arguments import Array
from alrel.active.checks import FOR_FEW_INPUTS, FOR_MANY_INPUTS, Check
from alrel.active.emulator import Emulator
from alrel.active.runs import Slopes
from alrel.active.samplers import View
from alrel.surrogates import unit

# With a larger error than this, Pf is too vague to say where other regions would matter.
ROUGHLY_KNOWN = 0.15
# Kriging's cost grows with the cube of its runs.
MOST_TRAINED = 800
# Enough runs to judge a first fit by; fewer will do if each has its gradient.
_LEAST_START, _START_WITH_GRADIENTS = 7, 4
# Beyond this many runs, a step may add up to this share of them.
_LARGE_TABLE, _STEP_SHARE = 30, 0.1


class FewInputs:
    """A surrogate that can pass through every run, and is trained on all of them."""

    checks: tuple[Check, ...] = FOR_FEW_INPUTS
    # The most runs that a fit adds to the table.
    most_runs: float = MOST_TRAINED
    # After this many runs beyond the start, other regions are looked for however vague Pf is: slow
    # learning should serve them all.
    patience = 50

    def __init__(self, slopes: Slopes, emulator: Emulator) -> None:
        self.study, self.slopes, self.emulator = slopes.study, slopes, emulator

    @property
    def starting_size(self) -> int:
        if self.slopes.are_given:
            return _START_WITH_GRADIENTS
        return max(_LEAST_START, self.emulator.dimension + 3)

    @property
    def n_points(self) -> int:
        """Of the runs that are no steps toward a gradient."""
        return int((~self.slopes.read().is_step).sum())

    def runs_needed(self, error: float) -> float:
        """Further runs, roughly. The error falls about as 1 / n² while it is large."""
        return float(self.n_points * (np.sqrt(np.clip(error / self.study.target_cov, 1, 25)) - 1))

    def step_size(self, error: float) -> int:
        """In a large table one run changes little, and a refit is slow."""
        if self.n_points <= _LARGE_TABLE:
            return 1
        most = _STEP_SHARE * min(self.n_points, MOST_TRAINED)
        return int(np.clip(self.runs_needed(error) / 4, most / 3, most))

    def training_rows(self, inside: Array) -> Array:
        """`inside` marks the runs that lie where some answer does."""
        rows = np.flatnonzero(self._usable(inside))
        if len(rows) > MOST_TRAINED:
            # All the nearest to g = 0, and ever fewer of the others. The latest runs stay as they
            # are, so the training set only grows until the next thinning.
            older, latest = np.split(rows, [len(rows) - len(rows) % (MOST_TRAINED // 8)])
            older = older[np.argsort(np.abs(self.emulator.g(self.study.runs)[older]))]
            offset = MOST_TRAINED // 10
            ranks = np.geomspace(offset, offset + len(older) - 1, MOST_TRAINED // 2) - offset
            rows = np.append(older[ranks.round().astype(int)], latest)
        return np.isin(np.arange(len(inside)), rows)

    def _usable(self, inside: Array) -> Array:
        """A step has told its slope, and would tell no more."""
        return ~self.study.runs.crashed & ~self.slopes.read().is_step

    def adjust(self, views: list[View]) -> None:
        """Correct the emulator for what its samples have shown."""

    def gives_up(self, error: float) -> bool:
        return False

    def steps(self, inside: Array, error: float) -> Array:
        """Toward a further gradient."""
        return self.study.runs.w[:0]

    def preferred_points(self, views: list[View], error: float, count: int) -> Array:
        """In place of those that the learning function would choose."""
        return self.study.runs.w[:0]


# A gradient is judged by this many runs after it, or by this share of the steps that it took.
_TRIAL_RUNS, _TRIAL_SHARE = 10, 0.12
# The next one may save about this share of the runs that are still needed.
_SAVING = 0.5
# With a larger error after this many runs and this many gradients, no few directions hold g.
_NO_STRUCTURE, _FAIR_TRIAL, _FAIR_GRADIENTS = 0.5, 80, 3
# With no failure in sight, the lowest of this many strides down a gradient gets the next gradient,
# up to this many.
_STRIDES, _MOST_SEARCHING = 2, 5
# The cosine between a probe and its mirror image is below this.
_OPPOSITE = -0.4
# A run is low below this share of the usual g. Curvature is no excuse for more failures than this.
_LOW, _MOST_EXCUSED = 0.5, 8


class ManyInputs(FewInputs):
    """A surrogate on the few directions that gradients show. It leaves residuals at its runs."""

    checks = FOR_MANY_INPUTS
    # It knows by itself when to give up.
    most_runs = np.inf

    @property
    def starting_size(self) -> int:
        return _START_WITH_GRADIENTS if self.slopes.are_given else _LEAST_START

    def step_size(self, error: float) -> int:
        return int(_STEP_SHARE * min(self.n_points, MOST_TRAINED))

    def _usable(self, inside: Array) -> Array:
        """A probe, with every input far out, would swamp the residuals. It counts if it is low."""
        usable = super()._usable(inside)
        kept = usable & (inside | self._is_low)
        return kept if kept.sum() >= self.starting_size else usable

    @property
    def _is_low(self) -> Array:
        g = self.emulator.g(self.study.runs)
        return np.asarray(g < _LOW * np.nanmedian(np.abs(g[: self.starting_size])))

    def adjust(self, views: list[View]) -> None:
        """The rarest failure is the one that the residuals move."""
        self.emulator.offset = views[0].sample.offset()

    @property
    def _price(self) -> int:
        """Of a gradient, in steps."""
        return int(np.bincount(self.slopes.read().centres).max())

    @property
    def _can_pay(self) -> bool:
        return self.study.limit_state.manual or self.study.remaining > self._price + _TRIAL_RUNS

    def gives_up(self, error: float) -> bool:
        n_runs = self.emulator.trained.sum()
        has_tried = len(self.emulator.gradients) >= _FAIR_GRADIENTS
        if error > _NO_STRUCTURE and n_runs > _FAIR_TRIAL and (has_tried or not self._can_pay):
            return True
        return bool(n_runs > MOST_TRAINED / 2 and error > self.study.target_cov and has_tried)

    def steps(self, inside: Array, error: float) -> Array:
        """From a failure that nothing explains; or from the latest run, if that saves calls."""
        runs, reading, trained = self.study.runs, self.slopes.read(), self.emulator.trained
        is_free = trained & (np.bincount(reading.centres, minlength=len(runs)) == 1)
        if self.slopes.are_given or not is_free.any():
            return runs.w[:0]
        if (unexplained := is_free & self._unexplained(inside)).any():
            return self.slopes.steps_from(int(unexplained.argmax()))
        since = trained[np.flatnonzero(reading.is_step).max(initial=0) :].sum()
        g, may_search = self.emulator.g(runs), len(self.emulator.gradients) < _MOST_SEARCHING
        is_lost = error > 100 and not (g <= 0).any() and may_search
        if is_lost and since >= _STRIDES and is_free[lowest := int(np.nanargmin(g))]:
            return self.slopes.steps_from(lowest)
        needed = since * (min(error / self.study.target_cov, 100) ** 2 - 1)
        is_judged = since >= max(_TRIAL_RUNS, _TRIAL_SHARE * self._price)
        if is_judged and _SAVING * needed > self._price and self._can_pay:
            return self.slopes.steps_from(int(np.flatnonzero(is_free)[-1]))
        return runs.w[:0]

    def _unexplained(self, inside: Array) -> Array:
        """Probes that failed.

        If a mirror image is low too, slight curvatures may have added up. The surrogate then learns
        those, and the next probes allow for them.
        """
        runs = self.study.runs
        rows = np.flatnonzero(~inside & ~self.slopes.read().is_step & (self.emulator.g(runs) <= 0))
        is_even = (unit(runs.w[rows]) @ unit(runs.w[self._is_low]).T < _OPPOSITE).any(axis=1)
        return np.isin(np.arange(len(runs)), rows[~is_even | (len(rows) > _MOST_EXCUSED)])

    def preferred_points(self, views: list[View], error: float, count: int) -> Array:
        """Of the least known limit state. Chosen points would misjudge its mean residual."""
        if not error < ROUGHLY_KNOWN:
            return self.study.runs.w[:0]
        view = max(views, key=lambda view: np.nan_to_num(view.sample.surrogate_cov(), posinf=0.0))
        weights = view.sample.misclassified() + 1e-300
        rows = self.study.rng.choice(len(weights), count, replace=False, p=weights / weights.sum())
        return view.to_surrogate(view.surrogate.subspace.project(view.sample.u[rows]))
