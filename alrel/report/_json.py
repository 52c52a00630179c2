"""A report as JSON. docs/report-format.md states the format."""

import json
from typing import Any

import numpy as np
import pandas as pd

from alrel.report._document import Analysis, Document, versions

FORMAT = 1


def as_json(document: Document) -> str:
    record = {
        "format": FORMAT,
        "title": document.title,
        "date": document.date,
        "notes": document.notes,
        "versions": versions(),
    }
    if document.is_collection:
        record["analyses"] = {each.label: _record(each) for each in document.analyses}
    else:
        record |= _record(document.analyses[0])
    return json.dumps(_plain(record), indent=1, allow_nan=False) + "\n"


def _record(analysis: Analysis) -> dict[str, Any]:
    fit, verdict, statement = analysis.fit, analysis.verdict, analysis.fit._statement
    return {
        "method": analysis.method,
        **fit.summary().to_dict("records")[0],
        "warning": fit._doubt,
        "n_runs": analysis.n_runs,
        "n_errors": fit.n_errors_,
        "target_beta": analysis.target_beta,
        "verdict": verdict and verdict.outcome,
        "verdict_text": verdict and verdict.text,
        "life": analysis.life,
        "prior_pf": getattr(fit, "prior_pf_", None),
        "assumptions": list(analysis.assumptions()),
        "formula": statement.formula or None,
        "facts": statement.facts,
        "labels": {
            name: {"description": description, "unit": unit}
            for name, (description, unit) in analysis.labels.given.items()
        },
        "settings": analysis.settings,
        "seed": analysis.seed,
        "tables": {name: _split(frame) for name, frame in analysis.tables.items()},
    }


def _split(frame: pd.DataFrame) -> dict[str, Any]:
    return {"index": [*frame.index], "columns": [*frame.columns], "data": frame.to_numpy().tolist()}


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
