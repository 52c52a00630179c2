"""Each check and each form of surrogate switched off in turn, against the same fits with all on.

Calls are means; a negative cost is a saving. The other columns count the guarded problems' fits.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

import pandas as pd

from alrel import ActiveReliability, Problem, examples
from alrel.active import checks
from alrel.surrogates import _forms
from studies._output import Output
from studies.benchmarks._pitfalls import PITFALLS
from studies.benchmarks._rounds import Row, measure, run_rounds
from studies.testbed import DEVELOPMENT, KINDS, MANY, draw

MAX_CALLS = 150
# Draws of the test bed with 2 to 4 inputs, or 32. For the other problems they are seeds.
DRAWS = DEVELOPMENT[5:7]
# Nothing hides in these, so they show what a switch costs. They are fitted in the first round.
PLAIN = ("toy-1", "oscillator")
# What each switch is there for: kinds of the test bed, pitfalls, or names in the catalogue.
# After a comma stand the `checks` to fit it with, or the form of a draw, if not the default.
GUARDED = {
    "crashes": ("collapse_aside", "collapse_ahead"),
    "first_failure": ("rare-damped-oscillator", "RP110"),
    "thin_pieces": ("wall", "mixed_units"),
    "stray_failures": ("branch", "mixed_units"),
    "hidden_modes": ("mixed_units", "hidden_neighbour", "small_branch"),
    "tangents": ("two_modes", "two_modes, gradient"),
    "rare_values": ("rare_soil",),
    "far_side": ("two_modes", "two_modes, gradient"),
    "left_out": ("members", "loads"),
    "limit_state": ("mixed_units", "parallel"),
    "minor_modes": ("series", "wall"),
    "interior": ("safe_strips", "islands"),
    "corners": ("small_branch", "jump"),
    "flanks": ("hidden_neighbour", "jump"),
    "dips": ("islands", "jump"),
    "islands": ("islands",),
    "scatter": ("noisy", "jump"),
    "brackets": ("pass_fail",),
    "matern": ("column",),
    "anova": ("toy-3",),
    "ridge": ("slanted_ridge",),
    "noise": ("noisy",),
    "coordinates": ("RP8", "RP54"),
    "folded": ("column",),
    "warp": ("RP54", "column"),
    "ratio": ("storeys-solver",),
    "least": ("mixed_units",),
    "greatest": ("parallel",),
    "jump": ("jump",),
    "lattice": ("cut_sets",),
}
ALL_ON = "nothing"
_CHECK_LISTS = ("ALWAYS", "EXPLORING", "VERIFYING")


def switches() -> list[str]:
    names = [check.__name__ for stage in _CHECK_LISTS for check in getattr(checks, stage)]
    return [*names, *_forms.FORMS]


@contextmanager
def without(switch: str) -> Iterator[None]:
    with ExitStack() as stack:
        for stage in _CHECK_LISTS:
            kept = [check for check in getattr(checks, stage) if check.__name__ != switch]
            stack.enter_context(patch.object(checks, stage, kept))
        forms = tuple(form for form in _forms.FORMS if form != switch)
        stack.enter_context(patch.object(_forms, "FORMS", forms))
        yield


def _problem(name: str, index: int, form: str) -> tuple[Problem, float]:
    if name in KINDS + MANY:
        return draw(name, index, form)
    if name in PITFALLS:
        return PITFALLS[name]()
    example = examples.load(name)
    return example.problem, example.pf


def _fit(switch: str, name: str, index: int, max_calls: int) -> Row:
    problem, _, option = name.partition(", ")
    rigour, form = ("standard", option) if option == "gradient" else (option, "scalar")
    estimator = ActiveReliability(
        checks=rigour or "standard", max_calls=max_calls, random_state=index
    )
    with without(switch):
        row = measure(estimator, *_problem(problem, index, form))
    return {"off": switch, "problem": name, "draw": index} | row


def _round(problems: dict[str, tuple[str, ...]], index: int) -> list[tuple[str, str, int]]:
    cases = [(switch, name, index) for switch, names in problems.items() for name in names]
    return [*dict.fromkeys((ALL_ON, name, index) for _, name, _ in cases), *cases]


def _tables(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    is_baseline = runs["off"] == ALL_ON
    pairs = runs[~is_baseline].merge(
        runs[is_baseline].drop(columns="off"), on=["problem", "draw"], suffixes=("_off", "_on")
    )
    pairs["cost"] = pairs["n_calls_on"] - pairs["n_calls_off"]
    rows = []
    for switch, fits in pairs.groupby("off", sort=False):
        is_plain = fits["problem"].isin(PLAIN)
        guarded = fits[~is_plain]
        row = {
            "switch": switch,
            "plain_cost": fits["cost"][is_plain].mean(),
            "fits": len(guarded),
            "calls": guarded["n_calls_on"].mean(),
            "cost": guarded["cost"].mean(),
            "cpu_ratio": fits["cpu_seconds_on"].sum() / fits["cpu_seconds_off"].sum(),
        }
        for column in ("wrongly_converged", "holds", "converged"):
            row |= {name: guarded[name].sum() for name in (f"{column}_on", f"{column}_off")}
        rows.append(row)
    return {"ablation": pd.DataFrame(rows)}


def run(output: Output) -> None:
    guarded = {switch: GUARDED.get(switch, ()) for switch in switches()}
    first = {switch: PLAIN + names for switch, names in guarded.items()}
    rounds = [_round(first, DRAWS[0]), *(_round(guarded, index) for index in DRAWS[1:])]
    if output.quick:
        rounds = [
            _round(
                {"hidden_modes": ("toy-1", "series"), "islands": ("islands, thorough",)}, DRAWS[0]
            )
        ]
    task = partial(_fit, max_calls=14 if output.quick else MAX_CALLS)
    run_rounds(output, "ablation", task, rounds, _tables)
