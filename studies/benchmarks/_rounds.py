"""Long series of fits, in rounds of one seed or draw, whose tables are whole after every round."""

import io
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from alrel import Problem
from alrel.compare import _WRONG
from studies._output import Output
from studies.scoreboard._case import NEGLIGIBLE

Row = dict[str, Any]
Truth = float | tuple[float, float]


def measure(estimator: Any, problem: Problem, truth: Truth, initial: Any = None) -> Row:
    """One fit. If it raises, it counts as neither converged nor holding the truth."""
    start, before, raised = time.process_time(), problem.model.n_calls, ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            estimator.fit(problem, initial=initial)
        answer = estimator.bounds_ if isinstance(truth, tuple) else estimator.pf_
        (low, high), converged = estimator.interval_, estimator.converged_
    except Exception as error:
        raised = f"{type(error).__name__}: {error}".splitlines()[0]
        answer, low, high, converged = np.nan, np.nan, np.nan, False
    off = np.abs(np.maximum(answer, NEGLIGIBLE) / np.maximum(truth, NEGLIGIBLE) - 1).max()
    return {
        "n_calls": problem.model.n_calls - before,
        "error": np.inf if np.isnan(off) else off,
        "converged": converged,
        "holds": bool(low <= max(np.min(truth), NEGLIGIBLE) and np.max(truth) <= high),
        "wrongly_converged": bool(converged and not off <= _WRONG),
        "cpu_seconds": time.process_time() - start,
        "truth": np.max(truth),
        "answer": np.max(answer),
        "interval_low": low,
        "interval_high": high,
        "raised": raised,
    }


def summarise(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """For each group: medians of calls, errors and time, and counts of fits."""
    groups = runs.assign(raised=runs["raised"] != "").groupby(by, sort=False)
    medians = groups[["n_calls", "error", "cpu_seconds"]].median()
    counts = groups[["converged", "holds", "wrongly_converged", "raised"]].sum()
    return pd.concat([groups.size().rename("fits"), medians, counts], axis=1)


def beside_targets(*rows: tuple[str, float, str, int]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["measure", "value", "target", "fits"])


def run_rounds(
    output: Output,
    name: str,
    task: Callable[..., Row | None],
    rounds: Sequence[Sequence[tuple]],
    tables: Callable[[pd.DataFrame], dict[str, pd.DataFrame]],
) -> None:
    """Call `task` on every tuple of arguments, on all cores. NAME_runs lists each fit."""
    parallel = Parallel(n_jobs=-1, batch_size=1, return_as="generator")
    results, rows = parallel(delayed(task)(*arguments) for arguments in chain(*rounds)), []
    for count, tasks in enumerate(rounds, 1):
        rows += [row for row in islice(results, len(tasks)) if row is not None]
        runs = pd.DataFrame(rows)
        with redirect_stdout(io.StringIO()):
            output.table(f"{name}_runs", runs)
        print(f"\nRound {count} of {len(rounds)}: {runs['cpu_seconds'].sum():.0f} CPU seconds")
        for title, table in tables(runs).items():
            output.table(title, table)
    next(results, None)  # lets joblib finish
