"""The gradients that the table of runs holds, and the runs that would give more.

A model may return its gradient. If not, and it has many inputs, a gradient is read from *steps*:
runs a short way from an earlier one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from alrel._arguments import Array
from alrel.active.runs._study import Study
from alrel.active.runs._table import Runs
from alrel.precise._gradients import SLOPE_TOLERANCE, warn_if_refuted
from alrel.surrogates import Gradients, jacobian
from alrel.surrogates.reduced import N_HELD_OUT, directions, recover

# Beyond this many inputs a length scale for each is too slow to learn; with gradients, too dear.
MANY_INPUTS, _MANY_WITH_GRADIENTS = 30, 12
# In standard deviations: a step that gives a gradient, and one that tests the model's own.
_STEP, _TESTING_STEP = 0.05, 0.01
# A run this near an earlier one is a step from it.
_NEAR = 1.5 * _STEP
# Until a gradient is resolved, its steps grow by this share at a time.
_GROWTH = 0.1


@dataclass(frozen=True)
class Reading:
    """For each run, the run that it is a step from, or itself; and the gradients in `Runs.w`."""

    centres: Array
    gradients: Gradients
    # The run whose steps are still too few, if any.
    unresolved: int | None = None

    @property
    def is_step(self) -> Array:
        return self.centres != np.arange(len(self.centres))


class Slopes:
    """All that it keeps is a cache."""

    def __init__(self, study: Study, is_default: bool, may_reduce: bool) -> None:
        """Only the default surrogates take gradients, and not every sampler a reduced one."""
        self.study, dimension = study, study.coordinates.dimension
        self.are_given = study.limit_state.has_gradients and is_default
        most = _MANY_WITH_GRADIENTS if self.are_given else MANY_INPUTS
        self.is_reduced = may_reduce and is_default and dimension > most
        self.are_given &= self.is_reduced or dimension <= MANY_INPUTS
        self._reading = Reading(np.empty(0, dtype=int), Gradients.none(1, dimension))
        # At a vertex of θ, the errors of all its slopes add up.
        inputs = study.limit_state.inputs
        self._leverage = np.sqrt(max(len(inputs.space) if inputs else 0, 1))
        self._given: dict[int, Array] = {}
        self._recovered: dict[tuple[int, int], tuple[Array, bool]] = {}

    def read(self) -> Reading:
        runs, known = self.study.runs, self._reading.centres
        if len(known) == len(runs):
            return self._reading
        centres = np.arange(len(runs))
        if self.is_reduced or self.are_given:
            near = KDTree(runs.w).query_ball_point(runs.w[len(known) :], _NEAR)
            centres = np.concatenate([known, [min(rows) for rows in near]])
        if self.are_given:
            self._reading = Reading(centres, self._from_model(runs, len(known)))
            self.are_given = self._agree(runs, self._reading)
        if not self.are_given:
            self._reading = self._from_steps(runs, centres)
        return self._reading

    @property
    def lacks_a_gradient(self) -> bool:
        reading = self.read()
        return self.is_reduced and len(reading.gradients) <= (reading.unresolved is not None)

    def _from_model(self, runs: Runs, start: int) -> Gradients:
        limit_state, coordinates = self.study.limit_state, self.study.coordinates
        new = start + np.flatnonzero(~runs.crashed[start:])
        for row in new.tolist():
            physical = limit_state.gradients(runs.x[[row]])[0]
            if runs.columns and (layout := limit_state.layout):
                physical = physical[[*map(layout.columns.index, runs.columns)]]
            if physical.shape[0] == runs.outputs.shape[1] and np.isfinite(physical).all():
                self._given[row] = physical @ jacobian(coordinates.from_normal, runs.w[row])
        return _gathered(self._given, runs)

    def _pairs(self, reading: Reading) -> list[tuple[int, int]]:
        """The runs and steps that both have the model's gradient."""
        pairs = [(int(reading.centres[row]), row) for row in self._given]
        return [(centre, row) for centre, row in pairs if centre != row and centre in self._given]

    def _agree(self, runs: Runs, reading: Reading) -> bool:
        for centre, row in self._pairs(reading)[:1]:
            step, ends = runs.w[row] - runs.w[centre], [self._given[centre], self._given[row]]
            length = np.linalg.norm(step) / np.sqrt(len(step))  # how far it moves each input
            found = (runs.outputs[row] - runs.outputs[centre]) / length
            promised = np.array(ends) @ step / length
            slack = SLOPE_TOLERANCE * np.linalg.norm(ends[0], axis=1)
            slack += 1e-9 * np.abs(runs.outputs[row]) / length
            for j, name in enumerate(runs.columns or ["g"] * len(found)):
                if warn_if_refuted(promised[:, j], found[[j]], slack[j], name):
                    return False
        return True

    def _from_steps(self, runs: Runs, centres: Array) -> Reading:
        if not self.is_reduced:
            return Reading(np.arange(len(runs)), _gathered({}, runs))
        is_usable = np.asarray(np.isfinite(runs.outputs).all(axis=1))
        is_step = (centres != np.arange(len(runs))) & is_usable & is_usable[centres]
        found, unresolved, earlier = dict[int, Array](), None, runs.w[:0]
        for centre in dict.fromkeys(centres[is_step].tolist()):
            rows = np.flatnonzero(is_step & (centres == centre))
            if len(rows) < N_HELD_OUT:  # two of the user's runs, say, that happen to be close
                continue
            if (centre, len(rows)) not in self._recovered:
                steps, changes = (a[rows] - a[centre] for a in (runs.w, runs.outputs))
                self._recovered[centre, len(rows)] = recover(
                    steps, changes, earlier, self._leverage
                )
            found[centre], is_resolved = self._recovered[centre, len(rows)]
            # Steps that crash or are skipped get a second try, but no more.
            if not is_resolved and (centres == centre).sum() <= 2 * runs.w.shape[1]:
                unresolved = centre
            if len(found[centre]) == 1:
                earlier = np.vstack([earlier, found[centre]])
            else:  # of several outputs, the inputs that they use
                earlier = np.abs(np.vstack([earlier, found[centre]])).max(axis=0, keepdims=True)
        return Reading(centres, _gathered(dict(sorted(found.items())), runs), unresolved)

    def starting_points(self) -> Array:
        """Steps to test the model's gradient, to find a first one, or to resolve one."""
        runs, reading = self.study.runs, self.read()
        if self.are_given and self._given:
            untried = [row for row in self._given if (reading.centres == row).sum() == 1]
            if self._pairs(reading) or not untried:
                return runs.w[:0]
            return runs.w[untried[-1]] + _testing_step(self._given[untried[-1]][0])
        if self.are_given and not self.study.limit_state.n_calls:  # the user's runs have none
            return self.study.spread_points(runs.w.shape[1], 1)
        self.are_given = False
        if reading.unresolved is not None:
            return self.steps_from(reading.unresolved)
        if not self.is_reduced or len(reading.gradients):
            return runs.w[:0]
        is_free = np.isfinite(runs.outputs).all(axis=1) & ~reading.is_step
        is_free &= np.bincount(reading.centres, minlength=len(runs)) <= 2 * N_HELD_OUT
        radii = np.where(is_free, np.linalg.norm(runs.w, axis=1), np.inf)
        return self.steps_from(int(radii.argmin())) if is_free.any() else runs.w[:0]

    def steps_from(self, row: int) -> Array:
        """The next steps toward the gradient at this run."""
        study, centres = self.study, self.read().centres
        dimension, made = study.runs.w.shape[1], int((centres == row).sum()) - 1
        count = max(int(_GROWTH * made), N_HELD_OUT // 2) if made else N_HELD_OUT + 4
        count = min(max(count, study.batch_size), max(dimension - made, 1))
        return study.runs.w[row] + _STEP * directions(dimension, made, count)


def _testing_step(slope: Array) -> Array:
    """It moves every input, and is never at right angles to the slope."""
    step = directions(len(slope), 0, 1)
    along = slope / (np.linalg.norm(slope) * np.sqrt(len(slope)) + 1e-300)
    step += np.copysign(1, step @ along) * along
    return _TESTING_STEP * step / np.linalg.norm(step)


def _gathered(by_row: dict[int, Array], runs: Runs) -> Gradients:
    values = np.reshape([*by_row.values()], (-1, runs.outputs.shape[1], runs.w.shape[1]))
    return Gradients(np.array([*by_row], dtype=int), values)
