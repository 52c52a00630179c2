"""The active methods at their defaults, on fresh draws of the families that guided the design."""

from functools import partial
from typing import Any

import pandas as pd

from alrel import ActiveBounds, ActiveReliability
from studies._output import Output
from studies.benchmarks._rounds import Row, beside_targets, measure, run_rounds, summarise
from studies.testbed import DEVELOPMENT, KINDS, MECHANICAL, REPORT, draw, draw_imprecise

DRAWS = REPORT[250:280]
# A fit that is cut short cannot be wrongly converged, so thorough fits keep the default budget.
MAX_CALLS, THOROUGH_WAYS = 150, ("thorough", "islands")
# Each way of fitting takes these kinds, at every so many draws. The numbers of inputs recur
# every 5 and every 9 draws, and these strides share no factor with either.
WAYS = {
    "scalar": (tuple(kind for kind in KINDS if kind != "islands"), 1),
    "islands": (("islands",), 1),
    "solver": (MECHANICAL, 7),
    "bounds": (MECHANICAL, 11),
    "thorough": (KINDS, 13),
}


def fit_draw(way: str, kind: str, index: int, **settings: Any) -> Row | None:
    try:
        form = way if way in ("solver", "gradient") else "scalar"
        problem, truth = (draw_imprecise if way == "bounds" else draw)(kind, index, form)
    except RuntimeError as error:  # there is no reference to judge by
        print(f"Left out: {error}", flush=True)
        return None
    method = ActiveBounds if way == "bounds" else ActiveReliability
    checks = "thorough" if way in THOROUGH_WAYS else "standard"
    case = {"way": way, "kind": kind, "draw": index, "inputs": len(problem.inputs)}
    return case | measure(method(checks=checks, random_state=index, **settings), problem, truth)


def _fit_within_budget(way: str, kind: str, index: int) -> Row | None:
    return fit_draw(way, kind, index, **({} if way in THOROUGH_WAYS else {"max_calls": MAX_CALLS}))


def tables(runs: pd.DataFrame, name: str = "testbed") -> dict[str, pd.DataFrame]:
    table = summarise(pd.concat([runs, runs.assign(kind="all")]), ["way", "kind"]).reset_index()
    table = table.sort_values(
        "way", key=lambda ways: ways.map([*runs["way"].unique()].index), kind="stable"
    )
    rows = []
    for way, fits in runs.groupby("way", sort=False):
        targets = {"wrongly_converged": "≤ 0.02", "holds": "≥ 0.95"}
        rows += [(f"{way}: {m}", fits[m].mean(), goal, len(fits)) for m, goal in targets.items()]
    return {name: table, f"{name}-targets": beside_targets(*rows)}


def run(output: Output) -> None:
    if output.quick:
        cases = [
            ("scalar", "series"),
            ("solver", "truss"),
            ("bounds", "truss"),
            ("thorough", "jump"),
        ]
        task, rounds = (
            partial(fit_draw, max_calls=10),
            [[(*case, DEVELOPMENT[0]) for case in cases]],
        )
    else:
        task, rounds = (
            _fit_within_budget,
            [
                [
                    (way, kind, index)
                    for way, (kinds, stride) in WAYS.items()
                    for kind in kinds
                    if (place + 1) % stride == 0
                ]
                for place, index in enumerate(DRAWS[: output.repeats(len(DRAWS))])
            ],
        )
    run_rounds(output, "testbed", task, rounds, tables)
