"""Repeating a method over seeds on catalogue examples, on all cores."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from alrel import compare, examples

COLUMNS = ["n_calls", "error", "converged", "coverage", "wrongly_converged", "seconds"]


def _row(name: str, label: str, estimator: Any, n_seeds: int) -> dict[str, Any]:
    example = examples.load(name)
    reference = example.bounds if len(example.problem.parameters) else example.pf
    table = compare({label: estimator}, example.problem, n_seeds, reference=reference)
    return {"problem": name, "method": label, "seeds": n_seeds, **table.loc[label, COLUMNS]}


def repeat(cases: Iterable[tuple[str, str, Any]], n_seeds: int) -> pd.DataFrame:
    """A row of `compare` for each case: an example's name, a label and an estimator."""
    return pd.DataFrame(
        Parallel(n_jobs=-1, batch_size=1)(delayed(_row)(*c, n_seeds) for c in cases)
    )
