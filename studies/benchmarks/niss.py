"""NISS and the double loop against exact bounds and indices, and global NISS's time and memory."""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

from alrel import (
    ActiveReliability,
    ConvergenceWarning,
    DoubleLoop,
    GlobalNISS,
    ImportanceSampling,
    LocalNISS,
    MonteCarlo,
    SubsetSimulation,
)
from alrel.examples import load
from studies._niss_exact import CUT_INDICES, EXACT, Anova
from studies._output import Output

# The problem, the estimator, and the number of seeds.
CASES = [
    ("parabola", LocalNISS(), 20),
    ("parabola", LocalNISS(estimator=SubsetSimulation()), 20),
    ("parabola", LocalNISS(estimator=ActiveReliability()), 5),
    ("parabola", GlobalNISS(target_cov=0.03), 20),
    ("parabola", DoubleLoop(estimator=ImportanceSampling()), 20),
    ("rotated-parabola", LocalNISS(), 20),
    ("rotated-parabola", GlobalNISS(target_cov=0.03), 20),
    ("niss-toy", GlobalNISS(), 20),
    ("niss-toy", GlobalNISS(estimator=MonteCarlo(n_samples=100_000)), 20),
    ("niss-toy", GlobalNISS(estimator=ActiveReliability()), 5),
    ("niss-toy", DoubleLoop(), 20),
]


def _exact_indices(name: str, estimator: object) -> np.ndarray | None:
    if isinstance(estimator, LocalNISS):
        return np.array(CUT_INDICES[name])
    if isinstance(estimator, GlobalNISS) and name in EXACT:
        ranges = load(name).problem.parameters[["low", "high"]].to_numpy()
        return Anova(EXACT[name], ranges).indices()
    return None


def _row(name: str, estimator: LocalNISS | GlobalNISS | DoubleLoop, n_seeds: int) -> dict:
    example, exact, runs = load(name), _exact_indices(name, estimator), []
    for seed in range(n_seeds):
        start = time.process_time()
        fit = clone(estimator).set_params(random_state=seed).fit(example.problem)
        indices = fit.sensitivity_
        errors = np.abs(np.divide(fit.bounds_, example.bounds) - 1)
        holds = fit.interval_[0] <= example.bounds[0] and example.bounds[1] <= fit.interval_[1]
        run = {"calls": fit.n_calls_, "lower_error": errors[0], "upper_error": errors[1]}
        run |= {"seconds": time.process_time() - start, "holds": holds, "converged": fit.converged_}
        if exact is not None:  # the cut-HDMR indices are known to four places
            misses = (indices["sensitivity"] - exact).abs() - 5e-5
            run["indices_within_2_errors"] = (misses < 2 * indices["std_error"]).mean()
        runs.append(run)
    table = pd.DataFrame(runs)
    label = " ".join(repr(estimator).split())
    medians, shares = table.iloc[:, :4].median(), table.iloc[:, 4:].mean()
    return {"problem": name, "estimator": label, "seeds": n_seeds, **medians, **shares}


def run(output: Output) -> None:
    sampler = MonteCarlo(n_samples=2000 if output.quick else 50_000)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        # First, so that the process's peak memory is its own.
        nasa = _row("nasa", GlobalNISS(estimator=sampler), 1 if output.quick else 3)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        nasa["peak_mb"] = peak / (2**20 if sys.platform == "darwin" else 2**10)
        cases = [(name, e, 1) for name, e, _ in CASES[::4]] if output.quick else CASES
        rows = [_row(*case) for case in cases]
    output.table("niss", pd.DataFrame([*rows, {**nasa, "problem": "nasa (rebuilt)"}]))
