"""alrel beside OpenTURNS and Pystra on the scoreboard. docs/peers.md gives the settings.

ALREL_BENCHMARK=alrel or ALREL_BENCHMARK=peers reruns those rows and keeps the others.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd

from studies._output import Output
from studies.benchmarks import _peer_environment as environment
from studies.benchmarks._peer_problems import PROBLEMS, load

N_SEEDS = 3
TIME_LIMIT = 15.0  # CPU seconds a run
WRONG = 0.3  # three times the 10% CoV that the peers accept by default
# Each method, with the module that it needs.
METHODS = {
    "alrel": "alrel",
    "OpenTURNS active": "openturns.experimental",
    "OpenTURNS subset": "openturns",
    "Pystra active": "pystra",
}


def measure(method: str, quick: bool, n_seeds: int) -> list[dict]:
    """Every run of one method, in a process of its own with one thread."""
    python, module = sys.executable if method == "alrel" else environment.PYTHON, METHODS[method]
    if method != "alrel" and not environment.has(python, module.partition(".")[0]):
        remedy = "a full run installs it"
        if module == "pystra":
            remedy += ", given Python 3.12 or later: name one in ALREL_PEERS_PYTHON"
        print(f"{method} is skipped: {remedy}.")
        return []
    job = {
        "method": method,
        "module": module,
        "problems": ["RP22"] if quick else PROBLEMS,
        "n_seeds": 1 if quick else n_seeds,
        "limit": 3.0 if quick else TIME_LIMIT,
    }
    print(f"Running {method}", flush=True)
    finished = subprocess.run(
        [python, "-m", "studies.benchmarks._peer_runners"],
        input=json.dumps(job),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        cwd=environment.ROOT,
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    return [json.loads(line) for line in finished.stdout.splitlines() if line.startswith("{")]


def summarise(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Counts of each outcome, and medians over the runs that gave an answer."""
    exact = runs["problem"].map(lambda name: load(name).pf)
    error = (runs["pf"] / exact - 1).abs()
    converged, answered = runs["ending"] == "converged", runs["pf"].notna()
    counts = {
        "runs": np.ones(len(runs), dtype=int),
        "right": converged & (error <= WRONG),
        "wrongly converged": converged & ~(error <= WRONG),
        **{end: runs["ending"] == end for end in ("not converged", "out of time", "crashed")},
    }
    medians = {
        "calls": runs["calls"].where(answered),
        "error (%)": 100 * error,
        "seconds": runs["seconds"],
    }
    groups = runs[by].assign(**counts, **medians).groupby(by, sort=False)
    return groups[list(counts)].sum().join(groups[list(medians)].median()).reset_index()


def run(output: Output) -> None:
    chosen = os.environ.get("ALREL_BENCHMARK") or "all"
    if chosen not in ("all", "alrel", "peers"):
        raise SystemExit(f"ALREL_BENCHMARK must be all, alrel or peers, got {chosen!r}.")
    if chosen != "alrel" and not output.quick:
        environment.set_up()
    record = output.folder / "peers_runs.csv"
    earlier = pd.read_csv(record).to_dict("records") if record.exists() else []
    rows = []
    for method in METHODS:
        wanted = chosen in ("all", "alrel" if method == "alrel" else "peers")
        fresh = measure(method, output.quick, output.repeats(N_SEEDS)) if wanted else []
        kept = [] if fresh else [row for row in earlier if row["method"] == method]
        if kept:
            print(f"The rows of {method} are those of an earlier run.")
        rows += fresh + kept
    if not rows:
        return
    runs = pd.DataFrame(rows)
    output.folder.mkdir(parents=True, exist_ok=True)
    runs.to_csv(record, index=False, float_format="%.5g")
    in_order = runs.sort_values("problem", key=lambda c: c.map(PROBLEMS.index), kind="stable")
    output.table("peers", summarise(in_order, ["problem", "method"]))
    output.table("peers_summary", summarise(runs, ["method"]))
