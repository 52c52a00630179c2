"""Fits with a coarse model, with a useless one, and with none."""

import shutil
from functools import partial

import pandas as pd

from alrel import ActiveReliability
from studies._output import Output
from studies.benchmarks._pairs import LACKING, USEFUL, pair, truth
from studies.benchmarks._rounds import Row, beside_targets, measure, run_rounds

# The first seeds guided the design.
SEEDS = range(100, 105)


def _fit(name: str, kind: str, seed: int, max_calls: int) -> Row:
    case = pair(name).useless() if kind == "useless" else pair(name)
    estimator = ActiveReliability(max_calls=max_calls, random_state=seed)
    row = measure(estimator, case.problem(kind != "none"), truth(name))
    trust = estimator._trust
    return (
        {"problem": name, "coarse": kind, "seed": seed}
        | row
        | {
            "cost": row["n_calls"] + case.cost * getattr(estimator, "n_coarse_calls_", 0),
            "trusted": bool(trust and not trust.refusal),
            "coarse_pf": trust.pf if trust else None,
        }
    )


def _tables(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    alone = runs[runs["coarse"] == "none"].groupby("problem")["n_calls"].median()
    groups = runs.astype({"coarse_pf": float}).groupby(["coarse", "problem"], sort=False)
    medians = groups[["n_calls", "cost", "error", "truth", "coarse_pf", "cpu_seconds"]].median()
    counts = groups[["trusted", "converged", "holds", "wrongly_converged"]].sum()
    table = pd.concat([groups.size().rename("fits"), medians, counts], axis=1).reset_index()
    table.insert(4, "calls_alone", table["problem"].map(alone))
    useful, useless = (table[table["coarse"] == kind] for kind in ("useful", "useless"))
    targets = beside_targets(
        ("fine runs", useful["n_calls"].median(), "at most 10", useful["fits"].sum()),
        (
            "cost, over that alone",
            (useful["cost"] / useful["calls_alone"]).median(),
            "at most 0.5",
            useful["fits"].sum(),
        ),
        ("error", useful["error"].median(), "at most 0.1", useful["fits"].sum()),
        (
            "fine runs with a useless model, over those alone",
            (useless["n_calls"] / useless["calls_alone"]).median(),
            "at most 1.3",
            useless["fits"].sum(),
        ),
        ("wrongly converged", runs["wrongly_converged"].sum(), "0", len(runs)),
    )
    return {"coarse": table, "coarse-targets": targets}


def run(output: Output) -> None:
    names = [name for name in USEFUL if shutil.which("ccx") or "calculix" not in name]
    fits = [(name, kind) for name in names for kind in ("useful", "useless", "none")]
    fits += [(name, kind) for name in LACKING for kind in ("lacking", "none")]
    if output.quick:
        fits = [fit for fit in fits if fit[0] == "column"]
    seeds = SEEDS[: 1 if output.quick else output.repeats(len(SEEDS))]
    task = partial(_fit, max_calls=9 if output.quick else 200)
    run_rounds(output, "coarse", task, [[(*fit, seed) for fit in fits] for seed in seeds], _tables)
