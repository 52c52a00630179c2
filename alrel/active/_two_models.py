"""Letting a coarse model do the exploring, while the answer stays the fine model's.

The coarse model is analysed first, with all the checks. Fine runs then correct its surrogates,
confirm the limit state and probe for modes that it lacks. If they show that it misleads, the fit
goes on as if there were no coarse model, and keeps the fine runs.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel.active._loop import learn
from alrel.active._routes import FewInputs
from alrel.active._strategy import Method, Strategy
from alrel.active.emulator import CorrectedOutputs, Outputs
from alrel.active.runs import LEARNING, MANY_INPUTS, START, Request, Study, coarse_study
from alrel.active.samplers import Verdict, View, most_central, nearest_on_rays
from alrel.models import ModelError
from alrel.surrogates import relative_square

# Two runs fix the level and the scale of the correction. With two more its error shows,
# and no answer rests on fewer than the last number.
_STARTING_RUNS, _TESTING_RUNS, _LEAST_RUNS = 2, 4, 6
# Exploring may cost as much as this many fine runs, and refining as much again. For the sake of
# the surrogate's own time, each ends at the second number of runs.
_EXPLORING_COST, _MOST_EXPLORING = 3.0, 150
# The correction must predict the fine runs with this Q², and better than they do alone.
_TRUSTED_Q2 = 0.8
# The coarse model is given up if it crashes in this share of its runs.
_CRASH_SHARE = 0.5
# With more fine runs, their own surrogate will do.
_MOST_CORRECTED = 60
# In standard deviations, a run this near a point stands for it. Normals with a larger cosine than
# the second number belong to one part of the limit state.
_NEAR, _ALIKE = 0.4, 0.5
# With a smaller coarse Pf, its limit state and its probes lie too far out to begin with.
_FAR_OFF = 1e-10


@dataclass(frozen=True)
class Trust:
    """`q2` is the correction's, on the fine runs; `refusal` says why the model was given up."""

    n_calls: int
    q2: float
    pf: float
    refusal: str

    def __str__(self) -> str:
        text = f"The coarse model took {self.n_calls} calls"
        if self.refusal:
            return (
                f"{text}, and was not trusted: {self.refusal} The answer rests on fine runs alone."
            )
        if np.isnan(self.q2):
            return f"{text}, and no fine runs have tested it yet."
        return (
            f"{text}, and alone gives a Pf of about {self.pf:.2g}. It was trusted: once corrected, "
            f"it predicts the fine runs with Q² = {self.q2:.4f}."
        )


class _Corrected(FewInputs):
    # Probes are needed anyway, and they teach the correction too.
    patience = 0

    @property
    def starting_size(self) -> int:
        return _STARTING_RUNS

    def preferred_points(self, views: list[View], error: float, count: int) -> Array:
        """A correction's slopes cancel in Pf, so its value at the design point matters most."""
        points = self.study.runs.w[:0]
        for view in views:
            point = _centre(view)
            points = np.vstack([points, point[cdist(point, view.runs.w).min(axis=1) > _NEAR]])
        return points[:count]


def _centre(view: View) -> Array:
    """Of the limit state, in the surrogate's coordinates; if it has several parts, of the main."""
    if not len(edges := view.edge_points):
        return view.nothing
    main = edges[view.edge_normals @ most_central(view.edge_normals)[0] > _ALIKE]
    point = (
        nearest_on_rays(view.surrogate.limit, 1.5 * main.mean(axis=0)[None], n_steps=60)
        if len(main)
        else edges[:1]
    )
    return view.to_surrogate(view.surrogate.subspace.project(point))


class TwoModels(Strategy):
    """While the coarse model is trusted, its parts are the corrected ones; then the plain ones."""

    def __init__(self, study: Study, method: Method) -> None:
        super().__init__(study, method)
        self._plain = self.emulator, self.route
        self.cost, self.coarse = study.limit_state.coarse_cost, coarse_study(study)
        self.exploring = Strategy(self.coarse, replace(method, repeat=None, n_initial=None))
        self.corrected = CorrectedOutputs(
            study, self.emulator.outputs, self.exploring.emulator.outputs
        )
        self._q2, self._refusal, self._is_explored = np.nan, "", False
        if study.coordinates.dimension > MANY_INPUTS or self.slopes.is_reduced:
            self._refusal = "the model has too many inputs for a correction."

    @property
    def trust(self) -> Trust:
        verdict = self.exploring.verdict
        pf = verdict.pf if verdict else np.nan
        return Trust(self.coarse.limit_state.n_calls, self._q2, pf, self._refusal)

    def step(self, can_run: bool) -> Request:
        if not self._refusal:
            self._refusal = self._prepared() or self._stepped(can_run)
            if not self._refusal:
                return self.request
            self.emulator, self.route = self._plain
            self._begin()
        return super().step(can_run)

    def _prepared(self) -> str:
        """Bring the coarse runs up to date with the fine ones; or say why that is of no use."""
        runs = self.study.runs
        if len(runs) > _MOST_CORRECTED:
            return "there are fine runs enough without it."
        try:
            if not self._is_explored:
                self._explore()
            self._run_coarse(runs.w[~runs.crashed], runs.x[~runs.crashed])
        except ModelError as error:
            return str(error).splitlines()[0].rstrip(".") + "."
        if self._is_crashing():
            crashed = self.coarse.runs.crashed
            return f"it crashed in {crashed.sum()} of {len(crashed)} runs."
        if self.exploring.verdict is None:
            return "it has too few runs."
        return "" if runs.crashed.all() else self._matched()

    def _is_crashing(self) -> bool:
        crashed = self.coarse.runs.crashed
        return bool(crashed.any() and crashed.mean() >= _CRASH_SHARE)

    def _explore(self) -> None:
        coarse, exploring, self._is_explored = self.coarse, self.exploring, True
        most = int(
            np.clip(_EXPLORING_COST / self.cost, 2 * exploring.route.starting_size, _MOST_EXPLORING)
        )
        coarse.limit_state.max_calls = most if self.study.limit_state.max_calls else 0
        learn(coarse, exploring, self._is_crashing)
        coarse.limit_state.max_calls *= 2
        self.emulator = self._emulator_on(self.corrected)
        self.route = _Corrected(self.slopes, self.emulator)
        self._begin()

    def _run_coarse(self, w: Array, x: Array | None = None) -> bool:
        """At those of the points that it lacks, as far as its budget goes; False if at none."""
        is_new = self.coarse.are_unrun(w)
        if not (is_new.any() and self.coarse.remaining >= 1 and self.exploring.verdict):
            return False
        reasons = (LEARNING,) * int(is_new.sum())
        self.coarse.run(Request(w[is_new], reasons, None if x is None else x[is_new]))
        self.exploring.refit()
        self.corrected.is_stale = True
        return True

    def _matched(self) -> str:
        """Find each of the fine outputs among the coarse ones."""
        fine, coarse = _output_names(self), _output_names(self.exploring)
        if not set(fine) <= set(coarse):
            return f"its outputs are {list(coarse)}, and the fine model's {list(fine)}."
        self.corrected.columns = [*map(coarse.index, fine)]
        return ""

    def _starting_points(self) -> Array:
        if self._refusal:
            return super()._starting_points()
        self.slopes.read()
        return self.sampler.starting_points(
            self._up_to(max(self.method.n_initial or 0, _STARTING_RUNS))
        )

    def _wanted(self, verdict: Verdict) -> Request:
        request = super()._wanted(verdict)
        if len(request) or self._refusal or self.mismatch:
            return request
        return self.study.request(self._up_to(_LEAST_RUNS), START)

    def _up_to(self, size: int) -> Array:
        """What the table lacks of this size, in whole batches: the centre of the coarse limit
        state, and then the coarse probes, since fine ones will be needed anyway."""
        runs, coarse, batch = self.study.runs, self.coarse, self.study.batch_size
        missing = max(min(size - int((~runs.crashed).sum()), 2 * size - len(runs)), 0)
        view, is_probe = (
            self.exploring.views[-1],
            [reason == "probe" for _, reason in coarse.reasons],
        )
        is_first = np.array(is_probe) & (view.pf > _FAR_OFF)
        points = [coarse.runs.w[rows & ~coarse.runs.crashed] for rows in (is_first, ~is_first)]
        points = [_centre(view)] * (view.pf > _FAR_OFF) + points
        return self.study.unrun(np.vstack(points))[: -(-missing // batch) * batch]

    def _stepped(self, can_run: bool) -> str:
        """Take a step. Points to learn from go to the coarse model while it is the better buy."""
        while True:
            request = super().step(can_run)
            if self.verdict is None:
                return ""
            sites = np.vstack([view.uncertain_sites() for view in self.views])
            shares = (self.emulator.loadings(sites)[:, :-1] ** 2).mean(axis=0) + 1e-6
            if refusal := self._tested(shares / shares.sum()):
                return refusal
            w = request.w[np.array(request.reasons, dtype=str) == LEARNING]
            if not (len(w) and self._is_the_better_buy(w, shares)):
                return ""
            more = self.method.learning.choose(
                self.coarse, self.sampler.candidates(), self.coarse.batch_size
            )
            with suppress(ModelError):
                if self._run_coarse(more):
                    continue
            return ""

    def _is_the_better_buy(self, w: Array, shares: Array) -> bool:
        """A fine run, with its coarse twin, removes all of the standard deviation at its point."""
        own = [correction.coarse_share(w).mean() for correction in self.corrected.corrections]
        removed = 1 - np.sqrt(max(1 - np.average(own, weights=shares), 0))
        return bool(removed / self.cost > 1 / (1 + self.cost))

    def _tested(self, shares: Array) -> str:
        """Each output counts by its share in the uncertainty of failure."""
        emulator, route = self._plain
        runs, trained = self.study.runs, self.emulator.trained
        if trained.sum() < _TESTING_RUNS:
            return ""
        misfit = shares @ [correction.misfit() for correction in self.corrected.corrections]
        self._q2 = float(1 - misfit)
        if self._q2 < _TRUSTED_Q2:
            return f"even corrected, it predicts the fine runs with Q² = {self._q2:.2f}."
        if trained.sum() < 2 * route.starting_size:
            return ""
        no_crashes = np.zeros(len(runs), dtype=bool)
        emulator.refit(runs, trained, no_crashes, self.slopes.read().gradients)
        alone, corrected = _misfits(emulator.outputs), _misfits(self.corrected)
        is_better = len(alone) == len(shares) and shares @ alone < shares @ corrected
        return "the fine runs predict one another better without it." if is_better else ""


def _output_names(strategy: Strategy) -> tuple[str, ...]:
    """Of those that have a surrogate. Limit states are known by their names, if g gives any."""
    emulator = strategy.emulator
    names = emulator.modelled_outputs(strategy.study.runs)[0]
    are_limit_states = not (emulator.outputs.are_responses or strategy.method.is_plain)
    return emulator.system.names or names if are_limit_states else names


def _misfits(outputs: Outputs) -> list[float]:
    """1 − Q² of each output, on its latent scale."""
    return [
        relative_square(each.left_out_errors() ** 2, each.latent(outputs.training_points, False)[0])
        for _, each in sorted(outputs.own.items())
    ]
