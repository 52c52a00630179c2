"""The three resonances with `solver=`, on many seeds: whether the checks find them every time."""

from functools import partial

import pandas as pd

from alrel import ActiveBounds, ActiveReliability
from studies._output import Output
from studies.benchmarks._rounds import Row, measure, run_rounds, summarise
from studies.scoreboard import cases

# Lower seeds guided the design.
SEEDS = range(200, 220)
CASES = {case.name: case for case in cases() if case.group == "resonance"}


def _fit(name: str, seed: int, max_calls: int) -> Row:
    case = CASES[name]
    method = ActiveBounds if case.imprecise else ActiveReliability
    estimator = method(max_calls=max_calls, random_state=seed)
    row = measure(estimator, case.problem("solver"), case.truth)
    return {"problem": name, "seed": seed} | row


def _tables(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"resonances": summarise(runs, ["problem"]).reset_index()}


def run(output: Output) -> None:
    seeds = SEEDS[: 1 if output.quick else output.repeats(len(SEEDS))]
    task = partial(_fit, max_calls=9 if output.quick else 150)
    run_rounds(output, "resonances", task, [[(n, s) for n in CASES] for s in seeds], _tables)
