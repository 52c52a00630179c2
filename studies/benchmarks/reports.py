"""The time that a report and `plot_pf` take, for ordinary fits. The targets are 5 s and 2 s."""

import tempfile
import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import ActiveBounds, ActiveReliability, Gumbel, Interval, LogNormal, Problem
from alrel.plotting import plot_pf
from studies._output import Output


def _checks(load: np.ndarray, moment: np.ndarray, resistance: np.ndarray) -> dict:
    return {"bending": moment - 2 * load, "shear": resistance - load}


def _beam(load: float | Interval, moment: float | Interval) -> Problem:
    inputs = {
        "load": Gumbel(load, 6),
        "moment": LogNormal(moment, 15),
        "resistance": LogNormal(90, 9),
    }
    return Problem(_checks, inputs)


def _cpu_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def run(output: Output) -> None:
    fits = [
        ActiveReliability(random_state=0).fit(_beam(50, 180)),
        ActiveBounds(random_state=0).fit(_beam(Interval(45, 52), Interval(170, 190))),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for fit in fits:
            # Each job gets a copy, since a fit keeps the tables that it has worked out.
            jobs = {
                f"report{suffix}": partial(deepcopy(fit).report, Path(folder, f"fit{suffix}"))
                for suffix in (".html", ".json")
            }
            if isinstance(fit, ActiveBounds):
                jobs["plot_pf"] = partial(plot_pf, fit)
            rows += [(type(fit).__name__, name, _cpu_seconds(job)) for name, job in jobs.items()]
    plt.close("all")
    output.table("reports", pd.DataFrame(rows, columns=["method", "job", "cpu_seconds"]))
