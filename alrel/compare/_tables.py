"""The tables of a comparison: a row for each fit, or their medians."""

from typing import Any

import numpy as np
import pandas as pd

from alrel._arguments import Array
from alrel._table import Table
from alrel.compare._fits import Outcome

# A converged answer that is further than this from the reference counts as wrong.
_WRONG = 0.15
_KEYS = ["problem", "method", "seed"]
_REFERENCES = {1: ["reference"], 2: ["reference_lower", "reference_upper"]}
_JUDGEMENTS = [*_REFERENCES[1], *_REFERENCES[2], "error", "covered", "crash", "history"]


class Comparison(Table):
    """A table that prints each history in a word, and goes to LaTeX as it is."""

    @property
    def _constructor(self) -> type["Comparison"]:
        return Comparison

    def _legible(self) -> pd.DataFrame:
        shown = super()._legible()
        if "history" in self.columns.tolist():
            shown["history"] = [
                f"{len(cell)} rows" if isinstance(cell, pd.DataFrame) else cell
                for cell in self["history"]
            ]
        return shown

    def to_latex(self, buf: Any = None, **options: Any) -> Any:
        """As pandas's, with defaults that keep Pf's digits and need only `booktabs`."""
        usual = {"escape": True, "float_format": _number, "na_rep": "--", "multirow": False}
        plain = pd.DataFrame(self).loc[:, [name != "history" for name in self.columns]]
        return plain.to_latex(buf, **usual | options)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def fit_row(outcome: Outcome, truth: Array | None) -> dict[str, Any]:
    row = {"converged": False} if outcome.crash else dict(outcome.summary)
    if truth is not None:
        row |= dict(zip(_REFERENCES[len(truth)], truth, strict=True))
        row |= {"error": np.nan, "covered": False}
        if not outcome.crash:
            answer = np.array([row[name] for name in _answer_columns(row)], dtype=float)
            row["error"] = np.abs(answer / truth - 1).max()
            row["covered"] = (
                row["interval_low"] <= truth.min() <= truth.max() <= row["interval_high"]
            )
    reason = outcome.crash.reason if outcome.crash else ""
    return row | {"crash": reason, "history": outcome.history}


def _answer_columns(columns: Any) -> list[str]:
    return ["pf"] if "pf" in columns else [name for name in ("lower", "upper") if name in columns]


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The columns are in the order of a fit that finished, and the judgements come last."""
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    order = [name for name in names if name not in _JUDGEMENTS]
    return pd.DataFrame(rows, columns=order + [name for name in _JUDGEMENTS if name in names])


def table_of_fits(rows: list[dict[str, Any]], is_named: bool) -> Comparison:
    return Comparison(_frame(rows).drop(columns=[] if is_named else "problem"))


def table_of_medians(rows: list[dict[str, Any]], is_named: bool) -> Comparison:
    groups: dict[tuple[Any, Any], list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault((row["problem"], row["method"]), []).append(row)
    medians = [_summarise(_frame(group)) for group in groups.values()]
    names = dict.fromkeys(name for row in sorted(medians, key=len, reverse=True) for name in row)
    if is_named:
        index = pd.MultiIndex.from_tuples(groups, names=["problem", "method"])
    else:
        index = pd.Index([label for _, label in groups], name="method", tupleize_cols=False)
    return Comparison(medians, index=index, columns=list(names))


def _summarise(fits: pd.DataFrame) -> dict[Any, float]:
    finished = fits[fits["crash"] == ""].drop(columns=_KEYS + _JUDGEMENTS, errors="ignore")
    row = {
        name: column.median() if column.notna().any() else np.nan
        for name, column in finished.items()
    }
    row["converged"] = fits["converged"].mean()
    answers = finished[_answer_columns(finished)]
    row["scatter"] = (answers.std() / answers.mean()).max() if len(finished) else np.nan
    if "error" in fits:
        row["error"] = fits.loc[finished.index, "error"].median(skipna=False)
        row["coverage"] = fits["covered"].mean()
        row["wrongly_converged"] = (fits["converged"] & (fits["error"] > _WRONG)).mean()
    return row | {"crashed": 1 - len(finished) / len(fits)}
