"""Maximum entropy: the paper's four metrics to 0.1% in under 5 s each."""

import time

import numpy as np
import pandas as pd

from studies._output import Output
from studies.maximum_entropy import METRICS, exact_bounds, spring

MOST_ERROR = 1e-3
MOST_SECONDS = 5.0


def run(output: Output) -> None:
    exact, rows = exact_bounds(), []
    for name, metric in METRICS.items():
        start = time.process_time()
        bounds = spring().bounds(metric)  # building the family is part of the time
        seconds = time.process_time() - start
        error = np.abs(np.array(bounds) / exact[name] - 1).max()
        rows.append((name, *bounds, error, seconds, error < MOST_ERROR and seconds < MOST_SECONDS))
    columns = ["metric", "lower", "upper", "relative error", "seconds", "meets targets"]
    output.table("maximum_entropy", pd.DataFrame(rows, columns=columns))
