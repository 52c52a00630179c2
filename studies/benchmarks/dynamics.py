"""Speed, memory and error of alrel.dynamics, against the dense method in the same run."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from alrel import ConvergenceWarning, examples
from alrel.dynamics import (
    AugmentedDIS,
    DirectionalImportanceSampling,
    FirstExcursion,
    OperatorNormBounds,
)
from studies._output import Output
from studies.benchmarks import _dense_dis as dense

Task = Callable[[], object]

SOIL = {"omega_g": 6 * np.pi, "zeta_g": 0.6, "omega_f": 0.6 * np.pi, "zeta_f": 0.6}
NOMINAL = {**SOIL, "s0": 0.04, "c1": 0.14, "c2": 0.16}


def seconds(task: Task, repeats: int = 1) -> float:
    """The least processor time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(task: Task) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def example(name: str, n_steps: int) -> FirstExcursion:
    """The example on a finer or a coarser grid."""
    problem = examples.load(name).problem
    grid = {"duration": 20, "dt": 20 / (n_steps - 1), "inputs": problem.inputs}
    return FirstExcursion(problem.system, problem.load, thresholds=problem.thresholds, **grid)


def our_tasks(n_steps: int, n_structures: int) -> dict[str, Task]:
    oscillator, beam = example("seismic-oscillator", n_steps), example("shear-beam", n_steps)
    crisp = DirectionalImportanceSampling(n_samples=500, random_state=0)
    augmented = AugmentedDIS(n_samples=n_structures, target_cov=None, random_state=0)
    return {
        "crisp DIS, 500 samples": lambda: crisp.fit(oscillator.at(NOMINAL)),
        "one norm": lambda: oscillator.at(NOMINAL).response_std().max(),
        "augmented DIS": lambda: augmented.fit(beam),
    }


def dense_tasks(n_steps: int) -> list[Task]:
    times, rng = np.linspace(0, 20, n_steps), np.random.default_rng(0)
    envelope, transfer = (
        dense.shinozuka_sato(times, 0.14, 0.16),
        dense.clough_penzien_filter(**SOIL),
    )

    def oscillator() -> np.ndarray:
        factor = dense.karhunen_loeve(dense.covariance(times, envelope, 0.04, transfer, "output"))
        impulses = dense.impulse_responses(times, 1, 225, 0.05, [[1]])
        return dense.response_matrix(impulses, [0.1], factor, times[1])

    # All structures share the load's expansion, so it is not timed.
    shared = dense.karhunen_loeve(dense.covariance(times, envelope, 5e-3, transfer, "input"))

    def one_structure() -> np.ndarray:
        impulses = dense.impulse_responses(times, 1e4, 1e6, 0.05, [[1]], [[1]])
        return dense.estimates(
            dense.response_matrix(impulses, [0.07, 7.5], shared, times[1]), 1, rng
        )

    return [
        lambda: dense.estimates(oscillator(), 500, rng),
        lambda: dense.operator_norm(oscillator()),
        one_structure,
    ]


def speed(n_steps: int, n_structures: int, repeats: int) -> pd.DataFrame:
    ours = [seconds(task, repeats) for task in our_tasks(n_steps, n_structures).values()]
    table = pd.DataFrame(
        {
            "task": ["crisp DIS, 500 samples", "one norm", "one augmented sample"],
            "n_steps": n_steps,
            "dense_s": [seconds(task, repeats) for task in dense_tasks(n_steps)],
            "alrel_s": np.divide(ours, [1, 1, n_structures]),
        }
    )
    return table.assign(speed_up=table.dense_s / table.alrel_s, target=[15, 300, 300])


def scaling(few: int, many: int, n_structures: int, repeats: int) -> pd.DataFrame:
    short, long = our_tasks(few, n_structures), our_tasks(many, n_structures)
    rows = []
    for name in short:
        before, after = seconds(short[name], repeats), seconds(long[name], repeats)
        row = {"task": name, f"s_at_{few}": before, f"s_at_{many}": after, "growth": after / before}
        rows.append({**row, "target": 15, "peak_mb": megabytes(long[name]), "target_mb": 500})
    return pd.DataFrame(rows)


def whole_fits(quick: bool) -> pd.DataFrame:
    fits = [
        ("seismic-oscillator", OperatorNormBounds(random_state=0), 3),
        ("shear-beam", AugmentedDIS(n_samples=2000, random_state=0), 2),
        ("building", OperatorNormBounds(random_state=0), 60),
    ]
    rows = []
    for name, fit, guide in fits[: 1 if quick else 3]:
        taken = seconds(partial(fit.fit, examples.load(name).problem))
        rows.append({"example": name, "seconds": taken, "guide_s": guide})
    return pd.DataFrame(rows)


def scatter_over_repeats(n_steps: int, n_samples: int, n_repeats: int) -> pd.DataFrame:
    problem, truth = example("shear-beam", n_steps), examples.load("shear-beam").bounds
    rows = []
    for sampling in ("tilted", "plain"):
        fits = [
            AugmentedDIS(n_samples=n_samples, sampling=sampling, random_state=seed).fit(problem)
            for seed in range(n_repeats)
        ]
        for side, (name, at) in enumerate([("lower", "theta_lower_"), ("upper", "theta_upper_")]):
            values = np.array([fit.bounds_[side] for fit in fits])
            stated = [fit.predict(getattr(fit, at), return_std=True)[1][0] for fit in fits]
            rows.append(
                {
                    "sampling": sampling,
                    "bound": name,
                    "repeats": n_repeats,
                    "reference": truth[side],
                    "mean": values.mean(),
                    "cov_over_repeats": values.std(ddof=1) / values.mean(),
                    "stated_cov": np.mean(stated / values),
                    "target_cov": 0.06 if (sampling, name) == ("tilted", "upper") else np.nan,
                }
            )
    return pd.DataFrame(rows)


def run(output: Output) -> None:
    quick = output.quick
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        output.table("dynamics_speed", speed(501, 100, 1) if quick else speed(2001, 2000, 3))
        sizes = (501, 1001, 60, 1) if quick else (2001, 20001, 500, 2)
        output.table("dynamics_scaling", scaling(*sizes))
        output.table("dynamics_fits", whole_fits(quick))
        sizes = (501, 100, 2) if quick else (2001, 2000, 25)
        output.table("dynamics_repeats", scatter_over_repeats(*sizes))
