"""The active methods at their defaults, on engineering problems posed by others.

With SCOREBOARD_PART=development in the environment, the third that is set aside is left out, and
the tables go to build/scoreboard. A run that was stopped goes on where it was.
"""

import io
import os
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studies._output import Output
from studies.scoreboard import PARTS, Case, cases
from studies.scoreboard._case import NEGLIGIBLE
from studies.scoreboard._fits import Outcome, Task, outcomes

BUILD = Path(__file__).parents[2] / "build" / "scoreboard"
MAX_CALLS, SEEDS, BATCH = 250, 2, 8
WRONG = 0.15
KINDS = (
    "two inputs",
    "engineering as one g",
    "engineering with solver",
    "other one g",
    "other solver",
    f"batches of {BATCH}",
    "intervals",
)


def tasks(chosen: list[Case], seeds: int, max_calls: int) -> list[Task]:
    single = [(c.name, form, 1, seed) for seed in range(seeds) for c in chosen for form in c.forms]
    batched = [(c.name, "solver", BATCH, 0) for c in chosen if "solver" in c.forms]
    return [Task(*task, max_calls) for task in single + batched]


def kind(case: Case, task: Task) -> str:
    """Each fit is of one kind: the first here that applies."""
    if task.batch_size > 1:
        return f"batches of {BATCH}"
    if case.imprecise:
        return "intervals"
    if case.n_inputs == 2:
        return "two inputs"
    if case.group == "engineering":
        return "engineering with solver" if task.form == "solver" else "engineering as one g"
    return f"other {task.form}"


def score(case: Case, outcome: Outcome) -> dict[str, Any]:
    """The error of bounds is that of the worse. An interval may miss by two standard errors."""
    truth, cov = np.broadcast_to(case.truth, 2), np.broadcast_to(case.truth_cov, 2)
    answer = np.array([outcome["lower"], outcome["upper"]])
    error = np.abs(answer.clip(NEGLIGIBLE) / truth.clip(NEGLIGIBLE) - 1).max()
    lowest, highest = max(truth[0] * (1 + 2 * cov[0]), NEGLIGIBLE), truth[1] * (1 - 2 * cov[1])
    return {
        "error": np.inf if np.isnan(error) else error,
        "wrongly_converged": bool(outcome["converged"] and not error <= WRONG),
        "holds": bool(outcome["low"] <= lowest and highest <= outcome["high"]),
        "true_lower": truth[0],
        "true_upper": truth[1],
    }


def summary(fits: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for part in PARTS if fits["part"].nunique() > 1 else fits["part"].unique():
        within = fits if part == "all" else fits[fits["part"] == part]
        for name in (*KINDS, "every kind"):
            some = within[within["kind"] == name] if name in KINDS else within
            if len(some):
                counts = some[["converged", "wrongly_converged", "holds"]].sum()
                medians = some[["calls", "rounds", "seconds"]].median().add_prefix("median_")
                rows.append({"part": part, "kind": name, "fits": len(some), **counts, **medians})
    return pd.DataFrame(rows)


def run(output: Output) -> None:
    part = os.environ.get("SCOREBOARD_PART") or "all"
    if part not in ("all", "development"):
        raise SystemExit(f"SCOREBOARD_PART must be 'all' or 'development', not {part!r}.")
    chosen, store = cases(part), BUILD / "fits"
    planned = tasks(chosen, output.repeats(SEEDS), MAX_CALLS)
    if output.quick:
        planned = tasks([case for case in chosen if case.name == "cantilever"], 1, max_calls=20)
        store = output.folder / "scoreboard-cache"
    elif part == "development":
        output = replace(output, folder=BUILD)
        print(f"The development part only: its tables go to {BUILD}")
    named, development = {case.name: case for case in chosen}, cases("development")
    rows = []
    for task, outcome in zip(planned, outcomes(planned, store), strict=True):
        case = named[task.name]
        labels = {"part": "development" if case in development else "set aside"}
        labels |= {"kind": kind(case, task), "group": case.group}
        rows.append(labels | task._asdict() | outcome | score(case, outcome))
    fits = pd.DataFrame(rows)
    with redirect_stdout(io.StringIO()):
        output.table("scoreboard-fits", fits)
    output.table("scoreboard", summary(fits))
