"""The stopping rules that a user may choose in place of a sampler's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from alrel import learning
from alrel._arguments import check_choice
from alrel.active._learning import THRESHOLDS, LearningFunction, Scored
from alrel.active.runs import Study
from alrel.active.samplers import Sampler, Verdict

# The tolerances of Moustapha, Marelli and Sudret, "Active learning for structural reliability:
# survey, general framework and benchmark", and the number of steps that must meet the second.
_BETA_BOUNDS, _BETA_STABILITY, _STABLE_STEPS = 0.01, 0.005, 3


@dataclass(frozen=True)
class State:
    """What a rule is shown. The last row of the `history` is that of the `verdict`."""

    study: Study
    sampler: Sampler
    verdict: Verdict
    history: list[dict[str, Any]]


class Rule(NamedTuple):
    is_met: Callable[[State], bool]
    # One that compares steps is asked once a step, and not again when the sample is renewed.
    reads_history: bool = False


def _score(scored: Scored, state: State) -> bool:
    scores = scored.ranked(state.study, state.sampler.candidates())[1]
    return bool(scores.max(initial=-np.inf) <= THRESHOLDS[scored.function])


def _beta_bounds(state: State) -> bool:
    betas = -ndtri(np.clip(state.verdict.bands, 1e-300, 1 - 1e-16))
    is_narrow = betas[:, 1] - betas[:, 2] <= _BETA_BOUNDS * np.abs(betas[:, 0])
    return bool(state.verdict.pf > 0 and is_narrow.all())


def _beta_stability(state: State) -> bool:
    steps = pd.DataFrame(state.history).drop_duplicates("n_calls", keep="last")
    pf = steps.filter(["pf", "lower", "upper"]).to_numpy()[-_STABLE_STEPS - 1 :]
    betas = -ndtri(np.clip(pf, 1e-300, 1 - 1e-16))
    is_stable = np.abs(np.diff(betas, axis=0)) <= _BETA_STABILITY * np.abs(betas[1:])
    return bool(len(pf) > _STABLE_STEPS and (pf[:, -1] > 0).all() and is_stable.all())


def _users(function: Callable[[pd.DataFrame], Any], state: State) -> bool:
    stops = function(pd.DataFrame(state.history))
    if not isinstance(stops, bool | np.bool_):
        raise TypeError(f"stopping must return True or False, but it returned {stops!r}.")
    return bool(stops)


def read_stopping(choice: Any, function: LearningFunction | None, in_own_units: bool) -> list[Rule]:
    """The rules, all of which must agree; none for the sampler's own."""
    choices = choice if isinstance(choice, list | tuple) else [] if choice is None else [choice]
    named: dict[str, Rule] = {
        "score": Rule(partial(_score, Scored(function or learning.U, in_own_units))),
        "beta-bounds": Rule(_beta_bounds),
        "beta-stability": Rule(_beta_stability, reads_history=True),
    }
    rules = [
        Rule(partial(_users, each), reads_history=True)
        if callable(each)
        else named[check_choice("stopping", each, named)]
        for each in choices
    ]
    if named["score"] in rules and not has_threshold(function or learning.U):
        raise ValueError(
            "stopping='score' needs a learning function with a published threshold: 'U', 'EFF', "
            "'H' or 'kappa'. For your own, use 'beta-bounds' or a function of the history."
        )
    return rules


def has_threshold(function: LearningFunction | None) -> bool:
    return any(function is known for known in THRESHOLDS)
