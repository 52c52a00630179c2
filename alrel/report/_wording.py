"""The tables as a reader sees them: headings in words, and names with their units."""

import pandas as pd

from alrel.report._document import Analysis

_HEADINGS = {
    "value": "distribution or value",
    "pf": "Pf",
    "beta": "β",
    "target_beta": "target β",
    "cov": "relative error",
    "interval_low": "Pf, 95% low",
    "interval_high": "Pf, 95% high",
    "lower": "at the least Pf",
    "upper": "at the greatest Pf",
    "dbeta_dmean": "∂β/∂mean",
    "dbeta_dstd": "∂β/∂std",
    "prior_mean": "mean before",
    "prior_std": "std before",
    "q05": "5%",
    "q95": "95%",
    "mean_at_failure": "mean at failure",
    "q2": "Q²",
    "rmse": "RMS error",
    "coverage": "within the 95% band",
}
# Their columns are the user's names.
_OF_POINTS = ("design_points", "runs", "next_points")


def _curve_heading(column: str) -> str:
    name = column.removeprefix("annual_")
    quantity, _, end = name.partition("_")
    text = (
        _HEADINGS.get(name) or f"{'least' if end == 'lower' else 'greatest'} {_HEADINGS[quantity]}"
    )
    return f"one period: {text}" if name != column else text


def worded(analysis: Analysis, name: str) -> pd.DataFrame:
    frame, labels = analysis.tables[name], analysis.labels
    if name in _OF_POINTS:
        frame = frame.drop(columns=list(analysis.fit._statement.coefficients), errors="ignore")
        return frame.rename(columns=labels.with_unit)
    if name in ("curve", "prior_curve"):
        return frame.rename(columns=_curve_heading).rename_axis(
            labels.with_unit(str(frame.index.name))
        )
    if name == "modes":
        frame = frame.rename(index=lambda n: f"{n}: {text}" if (text := labels.of(n)[0]) else n)
    elif name != "regions" and "unit" not in frame:
        frame = frame.rename(index=labels.with_unit)
    empty = [column for column in ("description", "unit") if not any(frame.get(column, [True]))]
    return frame.drop(columns=empty).rename(columns=_HEADINGS)
