"""Kriging's prediction beside scikit-learn's, and Monte Carlo beside a bare NumPy loop."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from alrel import Kriging, MonteCarlo, examples
from studies._output import Output


def _best_seconds(*jobs: Callable[[], object]) -> np.ndarray:
    """The best of three, with the rivals taking turns so that they meet the same machine."""
    seconds = np.empty((3, len(jobs)))
    for repeat, index in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[index]()
        seconds[repeat, index] = time.perf_counter() - start
    return seconds.min(axis=0)


def _peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _row(name: str, ours: Callable[[], object], rival: Callable[[], object], target: str) -> dict:
    seconds, rival_seconds = _best_seconds(ours, rival)
    return {
        "job": name,
        "seconds": seconds,
        "rival_seconds": rival_seconds,
        "speed_up": rival_seconds / seconds,
        "peak_mb": _peak_megabytes(ours),
        "target": target,
    }


def _kriging(n_points: int) -> dict:
    rng = np.random.default_rng(0)
    x, points = rng.standard_normal((100, 6)), rng.standard_normal((n_points, 6))
    y = np.sin(x).sum(axis=1) + x[:, 0] * x[:, 1]
    ours = Kriging(Matern(np.ones(6), nu=2.5)).fit(x, y)
    stock = GaussianProcessRegressor(ours.kernel_, optimizer=None).fit(x, y)
    chunks = np.split(points, n_points // 2000)
    return _row(
        f"Kriging, {n_points} points; rival: scikit-learn in chunks of 2000",
        lambda: ours.predict(points, return_std=True),
        lambda: [stock.predict(chunk, return_std=True) for chunk in chunks],
        "speed-up ≥ 3, ≤ 300 MB",
    )


def _monte_carlo(n_samples: int) -> dict:
    problem = examples.load("oscillator").problem
    moments = {name: tuple(law.parameters.values()) for name, law in problem.inputs.items()}

    def bare() -> float:
        rng, failures = np.random.default_rng(0), 0
        for _ in range(n_samples // 100_000):
            inputs = {name: rng.normal(*pair, 100_000) for name, pair in moments.items()}
            failures += np.count_nonzero(problem.model.func(**inputs) <= 0)
        return failures / n_samples

    return _row(
        f"MonteCarlo, {n_samples} samples; rival: a NumPy loop",
        lambda: MonteCarlo(n_samples=n_samples, random_state=0).fit(problem),
        bare,
        "speed-up ≥ 0.67",
    )


def run(output: Output) -> None:
    size = 100_000 if output.quick else 1_000_000
    output.table("speed", pd.DataFrame([_kriging(size), _monte_carlo(10 * size)]))
