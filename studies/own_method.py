"""A new learning function against U, EFF, H and κ, in published AK-MCS and for the same calls."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import norm

from alrel import AKMCS, compare, examples
from alrel.plotting import plot_convergence
from studies._output import Output

PROBLEMS = ["four-branch", "oscillator", "RP22", "RP53", "RP57", "RP75"]
POOL, CALLS, SEEDS = 10_000, 40, 20


def spaced(mean: Any, std: Any, points: Any, runs: Any) -> Any:
    """The probability of a wrong sign, times the distance to the nearest run."""
    return norm.cdf(-abs(mean) / std) * cdist(points, runs).min(axis=1)


FUNCTIONS = {"U": "U", "EFF": "EFF", "H": "H", "kappa": "kappa", "spaced": spaced}


def experiment(names: list[str], n_seeds: int, max_calls: int) -> pd.DataFrame:
    plain = {"variant": "published", "pool_size": POOL, "max_pool_size": POOL}
    budget = {"max_calls": max_calls, "stopping": lambda history: False}
    methods = {
        label: AKMCS(learning_function=function, **plain, **budget)
        for label, function in FUNCTIONS.items()
    }
    return compare(methods, {name: examples.load(name) for name in names}, n_seeds, each=True)


def pool_error(pf: float) -> float:
    """The coefficient of variation of the pool, which no learning function can lower."""
    return float(np.sqrt((1 - pf) / (pf * POOL)))


def calls_needed(fit: pd.Series) -> float:
    """From these calls on, Pf stays within two errors of the pool; inf if it ends outside."""
    steps, truth = fit["history"], fit["reference"]
    is_out = (steps["pf"] / truth - 1).abs() > 2 * pool_error(truth)
    later = steps.loc[~is_out[::-1].cummax()[::-1], "n_calls"]
    return later.min() if len(later) else np.inf


def journal_table(fits: pd.DataFrame, max_calls: int) -> pd.DataFrame:
    """In each cell, the median error in per cent, and in brackets the median calls needed."""
    medians = fits.groupby(["problem", "method"], sort=False)[["error", "calls_needed"]].median()
    calls = medians["calls_needed"].map(lambda n: f"{n:g}" if n <= max_calls else "--")
    cells = (100 * medians["error"]).map("{:.1f}".format) + " (" + calls + ")"
    return cells.unstack().loc[fits["problem"].unique(), list(FUNCTIONS)].rename_axis(columns=None)


def report(output: Output, rows: pd.DataFrame) -> None:
    axes = plot_convergence(rows.replace({"method": {"kappa": "κ"}}))
    for ax, pf in zip(axes, rows.groupby("problem", sort=False)["reference"].first(), strict=True):
        ax.axhline(norm.ppf(0.75) * pool_error(pf), color="black", linewidth=0.8)
        ax.set_ylim(0.01, 3)
    output.figure("convergence", axes[0].figure)

    fits = rows.assign(calls_needed=rows.apply(calls_needed, axis=1))
    table = journal_table(fits, rows["n_calls"].max()).reset_index()
    output.table("errors", table)
    table.to_latex(output.folder / "errors.tex", index=False, column_format="lrrrrr")
    columns = ["problem", "method", "seed", "pf", "error", "calls_needed"]
    fits[columns].to_csv(output.folder / "fits.csv", index=False, float_format="%.5g")


def run(output: Output) -> None:
    size = (PROBLEMS[:2], 2, 15) if output.quick else (PROBLEMS, output.repeats(SEEDS), CALLS)
    report(output, experiment(*size))
