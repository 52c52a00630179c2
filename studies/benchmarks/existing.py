"""Existing structures: conditional Pf, and curves against age, on ten seeds of each problem."""

import time
from functools import partial

import numpy as np
import pandas as pd

from alrel import ActiveLifetime, ActiveReliability
from studies._output import Output
from studies.benchmarks._rounds import Row, measure, run_rounds
from studies.existing._ageing import AGEING
from studies.existing._observed import OBSERVED

# The problems with p-boxes take as long as all the others together, so they get fewer seeds.
SEEDS, _P_BOX_SEEDS = range(100, 110), range(100, 105)
# A curve is judged at the ages where a period's Pf is above this.
_LEAST_JUDGED = 1e-7
TARGETS = "error 0.1; calls 1.5 times those unobserved; curves in 50 calls (p-boxes 80) and 60 s"


def _observed(name: str, seed: int, max_calls: int) -> Row:
    case, estimator = OBSERVED[name], ActiveReliability(max_calls=max_calls, random_state=seed)
    unobserved = measure(estimator, case.problem(False), case.truth[0])
    row = measure(estimator, case.problem(), case.truth[1])
    return row | {"calls_unobserved": unobserved["n_calls"], "holds": float(row["holds"])}


def _ageing(name: str, seed: int, max_calls: int) -> Row:
    case, start = AGEING[name], time.process_time()
    fit = ActiveLifetime(max_calls=max_calls, random_state=seed)._fit(case.problem())
    seconds, errors, holds = time.process_time() - start, [], []
    least, greatest = case.truth.min(axis=0), case.truth.max(axis=0)
    ends = {"_lower": least, "_upper": greatest} if len(case.truth) > 1 else {"": least}
    for row, prefix in enumerate(("", "annual_")):
        curve = fit.curve_[is_judged := least[1] > _LEAST_JUDGED]
        ratios = [curve[f"{prefix}pf{end}"] / truth[row, is_judged] for end, truth in ends.items()]
        errors.append(np.abs(np.subtract(ratios, 1)).max())
        low, high = (fit.curve_[f"{prefix}interval_{end}"] for end in ("low", "high"))
        holds.append(((low <= least[row]) & (greatest[row] <= high)).mean())
    return {
        "n_calls": fit.n_calls_,
        "error": errors[0],
        "annual_error": errors[1],
        "converged": fit.converged_,
        "holds": np.mean(holds),
        "cpu_seconds": seconds,
    }


def _fit(name: str, seed: int, max_calls: int) -> Row:
    row = (_observed if name in OBSERVED else _ageing)(name, seed, max_calls)
    return {"problem": name, "seed": seed} | row


def _tables(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Medians, and the shares that converged and held. A curve has the error of its worst age."""
    groups = runs.groupby("problem", sort=False)
    columns = ["n_calls", "calls_unobserved", "error", "annual_error", "cpu_seconds"]
    parts = [
        groups.size().rename("fits"),
        groups[columns].median(),
        groups[["converged", "holds"]].mean(),
    ]
    return {"existing": pd.concat(parts, axis=1).reset_index()}


def run(output: Output) -> None:
    names = ["twenty readings", "column"] if output.quick else [*AGEING, *OBSERVED]
    seeds = SEEDS[: 1 if output.quick else output.repeats(len(SEEDS))]
    task = partial(_fit, max_calls=9 if output.quick else 150)
    rounds = [[(n, s) for n in names if s in _P_BOX_SEEDS or "p-box" not in n] for s in seeds]
    run_rounds(output, "existing", task, rounds, _tables)
    print(f"Targets: {TARGETS}")
