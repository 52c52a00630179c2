"""Fits with one part switched off, against the same fits with every part on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from alrel import ActiveReliability, Problem, examples
from studies._output import Output
from studies.benchmarks._pitfalls import PITFALLS
from studies.benchmarks._rounds import Row, measure, run_rounds
from studies.scoreboard import cases
from studies.testbed import KINDS, MANY, draw

MAX_CALLS = 100
ALL_ON = "nothing"
# From the name of a part, or `ALL_ON`, to the estimator's arguments that leave it out.
Without = Callable[[str], dict[str, Any]]


def _problem(name: str, index: int) -> tuple[Problem, Any]:
    """`index` is a draw of the test bed; for the other problems it is only the seed."""
    if name in KINDS + MANY:
        return draw(name, index)
    if name in PITFALLS:
        return PITFALLS[name]()
    name, _, form = name.partition(", ")
    if case := next((case for case in cases("development") if case.name == name), None):
        return case.problem(form or case.forms[-1]), case.truth
    example = examples.load(name)
    return example.problem, example.pf


def _fit(switch: str, name: str, index: int, without: Without, max_calls: int) -> Row:
    estimator = ActiveReliability(max_calls=max_calls, random_state=index, **without(switch))
    row = measure(estimator, *_problem(name, index))
    return {"off": switch, "problem": name, "draw": index} | row


def _round(problems: dict[str, tuple[str, ...]], index: int) -> list[tuple[str, str, int]]:
    fits = [(switch, name, index) for switch, names in problems.items() for name in names]
    return [*dict.fromkeys((ALL_ON, name, index) for _, name, _ in fits), *fits]


def _table(runs: pd.DataFrame) -> pd.DataFrame:
    is_baseline = runs["off"] == ALL_ON
    pairs = runs[~is_baseline].merge(
        runs[is_baseline].drop(columns="off"), on=["problem", "draw"], suffixes=("_off", "_on")
    )
    rows = []
    for switch, fits in pairs.groupby("off", sort=False):
        costs = fits["n_calls_on"] - fits["n_calls_off"]
        row = {"switch": switch, "fits": len(fits), "cost": costs.mean(), "cost_std": costs.sem()}
        for column in ("wrongly_converged", "holds", "converged"):
            row |= {name: fits[name].sum() for name in (f"{column}_on", f"{column}_off")}
        rows.append(row)
    return pd.DataFrame(rows)


def run_pairs(
    output: Output, name: str, problems: dict[str, tuple[str, ...]], draws: range, without: Without
) -> None:
    """A part's cost is the mean of its extra calls, with a standard error; a saving is negative."""
    rounds = [_round(problems, index) for index in draws[: output.repeats(len(draws))]]
    if output.quick:
        rounds = [_round({next(iter(problems)): ("series",)}, draws[0])]
    task = partial(_fit, without=without, max_calls=14 if output.quick else MAX_CALLS)
    run_rounds(output, name, task, rounds, lambda runs: {name: _table(runs)})
