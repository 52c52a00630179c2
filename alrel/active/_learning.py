"""Choosing the runs that improve the surrogate: by variance reduction, or by a score."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist

from alrel import learning
from alrel._arguments import Array, check_choice
from alrel.active.emulator import LEAST_GAP, SurrogateLimitState
from alrel.active.runs import Study
from alrel.active.samplers import Candidates

LearningFunction = Callable[..., Any]

_BY_NAME: dict[str, LearningFunction] = {
    "U": learning.U,
    "EFF": learning.EFF,
    "H": learning.H,
    "kappa": learning.kappa,
}
# The published rules stop when no score is above these.
THRESHOLDS: dict[Any, float] = {
    learning.U: -2.0,
    learning.EFF: 0.001,
    learning.H: 0.5,
    learning.kappa: 0.015,
}
_ARGUMENTS = ("mean", "std", "points", "density", "runs", "covariance")
# Of each set of candidates, this many of the best are kept for a batch.
_N_KEPT = 2000
# A run informs over about this share of the distance to the nearest earlier run.
_INFORMED_SHARE = 0.7


class Learning(Protocol):
    def choose(self, study: Study, candidates: Iterable[Candidates], count: int) -> Array:
        """Up to `count` points, in the surrogate's coordinates."""


class VarianceReduction:
    """The default: the runs that remove the most uncertainty, weighted over all candidates."""

    def choose(self, study: Study, candidates: Iterable[Candidates], count: int) -> Array:
        if not (sets := [each for each in candidates if each.weights.any()]):
            return study.runs.w[:0]
        sites = np.vstack([each.surrogate.sites(each.points) for each in sets])
        weights = [each.urgency**2 * each.weights / each.weights.sum() for each in sets]
        emulator = sets[0].surrogate.emulator.whole
        return emulator.most_informative(sites, np.concatenate(weights), count, study.rng.random())


@dataclass(frozen=True)
class Scored:
    """The candidates with the largest scores. The function sees g in units of its spread, or
    `in_own_units`. Where there are several answers, it sees those of the least certain."""

    function: LearningFunction
    in_own_units: bool = False

    def ranked(self, study: Study, candidates: Iterable[Candidates]) -> tuple[Array, Array]:
        """The best points that have not been run, and their scores, the best first."""
        w, scores = study.runs.w[:0], np.empty(0)
        for each in candidates:
            if each.urgency == 1 and len(each.points):
                own = self._scores(study, each)
                best = np.sort(np.argpartition(-own, min(_N_KEPT, len(own) - 1))[:_N_KEPT])
                places = each.surrogate.places(each.points[best])
                is_new = study.are_unrun(places)
                w, scores = np.vstack([w, places[is_new]]), np.append(scores, own[best][is_new])
        order = np.argsort(-scores, kind="stable")
        return w[order], scores[order]

    def choose(self, study: Study, candidates: Iterable[Candidates], count: int) -> Array:
        """The points of a batch are kept apart from one another."""
        w, chosen = self.ranked(study, candidates)[0], study.runs.w[:0]
        while len(w) and len(chosen) < count:
            chosen = np.vstack([chosen, w[0]])
            reach = max(_INFORMED_SHARE * cdist(w[:1], study.runs.w).min(), LEAST_GAP)
            w = w[cdist(w[:1], w)[0] > reach]
        return chosen

    def _scores(self, study: Study, candidates: Candidates) -> Array:
        surrogate, u = candidates.surrogate, candidates.points
        belief = candidates.belief or surrogate.belief(u)
        scale = float(surrogate.emulator.scales[0]) if self.in_own_units else 1.0
        scale = 1.0 if surrogate.emulator.outputs.are_responses else scale
        offered: dict[str, Callable[[], Any]] = {
            "mean": lambda: scale * (belief.mean - candidates.level),
            "std": lambda: scale * belief.std,
            "points": u.copy,
            "density": lambda: np.exp(-(np.vecdot(u, u) + u.shape[1] * np.log(2 * np.pi)) / 2),
            "runs": lambda: surrogate.subspace.lift(surrogate.positions(study.runs)).copy(),
            "covariance": lambda: partial(_covariance, surrogate, scale),
        }
        if names := _named_arguments(self.function):
            scores = self.function(**{name: offered[name]() for name in names})
        else:
            scores = self.function(offered["mean"](), offered["std"]())
        if (scores := np.asarray(scores, dtype=float)).shape != (len(u),):
            raise ValueError(
                f"learning_function must return one score for each point: it was given {len(u)} "
                f"points, and returned shape {scores.shape}."
            )
        if np.isnan(scores).any():
            row = np.isnan(scores).argmax()
            raise ValueError(
                f"learning_function returned NaN for a point with mean {belief.mean[row]:.3g} and "
                f"std {belief.std[row]:.3g}. The runs so far are in design_."
            )
        return scores


def _covariance(surrogate: SurrogateLimitState, scale: float, a: Any, b: Any = None) -> Array:
    """Of the errors in g among the points `a`, or between them and the points `b`."""
    a = np.atleast_2d(a)
    sites = surrogate.sites(a if b is None else np.vstack([a, b]))
    std = scale * surrogate.belief_at(sites).std
    covariance = surrogate.emulator.correlation(sites) * np.outer(std, std)
    return covariance if b is None else covariance[: len(a), len(a) :]


def _named_arguments(function: LearningFunction) -> list[str]:
    """Those that it takes by name; none if it takes a mean and a deviation under other names."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # one that is compiled
        return []
    parameters = signature.parameters.values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    required = [p.name for p in parameters if p.default is p.empty]
    offered = [p.name for p in named if p.name in _ARGUMENTS]
    if offered and set(required) <= set(offered):
        return offered
    try:
        signature.bind(0, 0)
    except TypeError:
        unknown = ", ".join(name for name in required if name not in offered) or "no argument"
        raise TypeError(
            f"learning_function takes {unknown}, but it can be given only {', '.join(_ARGUMENTS)}."
        ) from None
    return []


def read_learning_function(choice: Any) -> LearningFunction | None:
    if choice is None:
        return None
    if callable(choice):
        _named_arguments(choice)
        return choice
    name = check_choice("learning_function", "kappa" if choice == "κ" else choice, _BY_NAME)
    return _BY_NAME[name]
