"""The published variants over many seeds: their calls, and whether their intervals hold."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from alrel import (
    AKMCS,
    AGPRLineSampling,
    ConvergenceWarning,
    GlobalNISS,
    LineSampling,
    Uniform,
    compare,
)
from alrel.examples import load
from studies._output import Output

UPWARD = {"direction": (0, 1)}
HUNDRED = {"n_lines": 100, "target_cov": None}
# The problem, the estimator with the dissertation's settings, and the number of seeds.
CASES: list[tuple[str, Any, int]] = [
    *((name, LineSampling(**UPWARD, **HUNDRED), 100) for name in ("toy-1", "toy-2", "toy-3")),
    ("rare-oscillator", LineSampling(**HUNDRED), 100),
    ("toy-1", AGPRLineSampling(**UPWARD, epsilon=0.01), 20),
    ("toy-2", AGPRLineSampling(**UPWARD, epsilon=0.01), 20),
    ("toy-3", AGPRLineSampling(**UPWARD, epsilon=0.01), 5),
    ("rare-oscillator", AGPRLineSampling(epsilon=0.005), 10),
    ("niss-toy", GlobalNISS(auxiliary={"y": Uniform(-0.2, 1.2)}), 10),
]
# AK-MCS's pool. The oscillator's is the paper's; its million for the four branches takes minutes.
POOLS = {"four-branch": 100_000, "oscillator": 70_000}
_FIRST_SEED = 1000


def _row(name: str, estimator: Any, n_seeds: int) -> dict[str, Any]:
    example, runs = load(name), []
    truth = np.array(example.bounds or [example.pf])
    for seed in range(_FIRST_SEED, _FIRST_SEED + n_seeds):
        fit = estimator.set_params(variant="published", random_state=seed).fit(example.problem)
        error = np.abs((fit.bounds_ if example.bounds else fit.pf_) / truth - 1).max()
        holds = fit.interval_[0] <= truth.min() and truth.max() <= fit.interval_[1]
        runs.append(
            {"calls": fit.n_calls_, "error": error, "holds": holds, "converged": fit.converged_}
        )
    table = pd.DataFrame(runs)
    head = {"problem": name, "estimator": type(estimator).__name__, "seeds": n_seeds}
    return {**head, **table[["calls", "error"]].median(), **table[["holds", "converged"]].sum()}


def akmcs(output: Output) -> None:
    tables, n_seeds = [], 1 if output.quick else output.repeats(3)
    for name, size in POOLS.items():
        size = 2000 if output.quick else size
        plain = {"variant": "published", "pool_size": size, "max_pool_size": size}
        methods = {label: AKMCS(learning_function=label, **plain) for label in ("U", "EFF")}
        fits = compare(methods, {name: load(name)}, n_seeds, each=True, random_state=_FIRST_SEED)
        tables.append(fits.assign(pool=size))
    columns = [
        "problem",
        "method",
        "pool",
        "seed",
        "n_calls",
        "pf",
        "error",
        "covered",
        "converged",
    ]
    output.table("published_akmcs", pd.concat(tables)[columns])


def run(output: Output) -> None:
    akmcs(output)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        rows = [
            _row(name, each, 1 if output.quick else output.repeats(n)) for name, each, n in CASES
        ]
    output.table("published", pd.DataFrame(rows))
