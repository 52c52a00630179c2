"""What workers save, and what the store and an external program cost, in wall time."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from alrel import (
    ActiveBounds,
    ActiveReliability,
    ExternalModel,
    Model,
    MonteCarlo,
    Normal,
    Problem,
    examples,
)
from studies._output import Output


def _speed_up(pause: float, seeds: range) -> pd.DataFrame:
    """The oscillator with a pause in each run."""
    oscillator = examples.load("oscillator").problem
    g = oscillator.model.func

    def slow(**inputs: float) -> float:
        time.sleep(pause)
        return g(**inputs)

    # The workers start only once, so that is timed apart.
    start = time.perf_counter()
    idle = Model(lambda x: time.sleep(pause) or -1, vectorized=False, n_jobs=4)
    MonteCarlo(n_samples=4, target_cov=None, random_state=0).fit(Problem(idle, [Normal(0, 1)]))
    start_up = time.perf_counter() - start - pause

    rows = []
    for seed in seeds:
        row: dict[str, float] = {"seed": seed, "seconds_a_run": pause, "start_up": start_up}
        for size in (1, 4):
            problem = Problem(Model(slow, vectorized=False, n_jobs=size), oscillator.inputs)
            start = time.perf_counter()
            fit = ActiveReliability(batch_size=size, random_state=seed).fit(problem)
            seconds = time.perf_counter() - start
            row |= {
                f"seconds_{size}": seconds,
                f"calls_{size}": fit.n_calls_,
                f"pf_{size}": fit.pf_,
            }
        rows.append({**row, "speed_up": row["seconds_1"] / row["seconds_4"], "target": 2.5})
    return pd.DataFrame(rows)


def _milliseconds_a_run(model: Model, n: int, seeds: range) -> float:
    """The time of `n` runs for each seed, less what it takes with a plain function."""

    def seconds(model: Model) -> float:
        problem = Problem(model, [Normal(0, 1)] * 6)
        start = time.perf_counter()
        for seed in seeds:
            MonteCarlo(n_samples=n, target_cov=None, random_state=seed).fit(problem)
        return time.perf_counter() - start

    plain = Model(_always_fails, vectorized=model.vectorized)
    return 1000 * (seconds(model) - seconds(plain)) / (n * len(seeds))


def _always_fails(x: np.ndarray) -> np.ndarray:
    return -np.abs(x[..., 0])


def _overheads(folder: Path, n_stored: int, n: int) -> pd.DataFrame:
    store = folder / "runs.db"
    _milliseconds_a_run(Model(_always_fails, store=store), n_stored, range(1))
    stored = Model(_always_fails, vectorized=False, store=store)
    (folder / "deck").write_text(" ".join(f"{{{{x{i}}}}}" for i in range(1, 7)))
    cases = [
        ("store: a new run, alone in its batch", stored, 1, range(2, n + 2), 5),
        ("store: a new run, in a batch", stored, n, range(1, 2), 5),
        ("store: a run found", stored, n, range(1, 2), 5),
    ]
    if shutil.which("true"):
        idle = ExternalModel(["true"], templates=folder / "deck", read=lambda _: -1, workdir=folder)
        cases.append(("a program that does nothing", idle, n // 10, range(1), np.nan))
    return pd.DataFrame(
        {
            "case": case,
            "runs_in_store": n_stored if model is stored else 0,
            "ms_a_run": _milliseconds_a_run(model, size, seeds),
            "target": target,
        }
        for case, model, size, seeds, target in cases
    )


def _cantilever(seeds: range) -> pd.DataFrame:
    rows = []
    for seed in seeds:
        example = examples.load("calculix-cantilever")
        fit = ActiveBounds(random_state=seed).fit(example.problem)
        theory = dict(zip(("lower_theory", "upper_theory"), example.bounds or (), strict=True))
        rows.append(fit.summary().assign(seed=seed, **theory))
    return pd.concat(rows)


def run(output: Output) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sizes = (10_000, 50) if output.quick else (100_000, 500)
        output.table("solvers_overheads", _overheads(Path(folder), *sizes))
    if shutil.which("ccx") and not output.quick:
        output.table("solvers_calculix", _cantilever(range(3)))
    pause, seeds = (0.02, range(1)) if output.quick else (2.0, range(3))
    output.table("solvers_speed_up", _speed_up(pause, seeds))
