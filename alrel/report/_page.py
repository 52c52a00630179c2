"""The report of a fit, from top to bottom."""

import platform
import re
import warnings
from collections.abc import Iterator
from datetime import date
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from alrel._version import __version__
from alrel.base._estimator import FATE_OF_CRASHES, Estimator
from alrel.design import ActiveDesign
from alrel.imprecise._base import ImpreciseEstimator
from alrel.plotting import plot_history
from alrel.report._findings import findings
from alrel.report._html import (
    facts,
    figure,
    number,
    paragraph,
    probability,
    section,
    table,
    tag,
    wrap,
)
from alrel.report._style import CSS

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pandas", "matplotlib")
_MOST_RUNS, _MOST_INPUTS = 1000, 1000
# The page may load nothing from anywhere, and may run nothing.
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""


def page(fit: Estimator, title: str) -> str:
    with warnings.catch_warnings(record=True) as caught:  # doubts belong on the page
        warnings.simplefilter("always")
        found = [*findings(fit), section("How the answer was reached", _history(fit))]
    doubts = [str(w.message) for w in caught if issubclass(w.category, ConvergenceWarning)]
    assumed = [tag("li", line) for line in dict.fromkeys([*_assumptions(fit), *doubts])]
    body = [
        tag("h1", title),
        tag("p", f"{type(fit).__name__} · {date.today().isoformat()}", "note"),
        section("The answer", _answer(fit)),
        section("What it assumes", [wrap("ul", assumed)]),
        section("The problem", _problem(fit)),
        *found,
        section("To repeat it", _provenance(fit)),
        section("The runs", _runs(fit)),
    ]
    head = wrap("head", [_HEAD, tag("title", title), "\n", wrap("style", [CSS])])
    return "\n".join(
        ["<!DOCTYPE html>", '<html lang="en">', head, "<body>", *body, "</body></html>"]
    )


def _span(ends: Any, write: Any) -> str:
    return " to ".join(map(write, ends))


def _index(beta: float) -> str:
    return f"{beta:.2f}" if np.isfinite(beta) else number(beta)


def _answer(fit: Estimator) -> Iterator[str]:
    if fit.converged_:
        yield tag("p", "Converged: the method met its target and passed its checks.", "verdict")
    else:
        yield tag("p", f"NOT CONVERGED: {fit._doubt}", "verdict doubted")
    answer, subject = fit._answer(), "Pf lies"
    if isinstance(fit, ImpreciseEstimator):
        pf, beta = _span(fit.bounds_, probability), _span(fit.beta_bounds_, _index)
        subject = "both bounds lie"
    else:
        pf, beta = probability(answer["pf"]), _index(answer["beta"])
    figures = [("probability of failure Pf", pf), ("reliability index β", beta)]
    if isinstance(fit, ActiveDesign):
        figures.insert(0, ("cost", number(fit.cost_, 5)))
    figures.append(("model calls", str(fit.n_calls_)))
    boxes = [wrap("div", [tag("dt", name), tag("dd", text)]) for name, text in figures]
    yield wrap("dl", boxes, "figures")
    ends = "{} and {}".format(*map(probability, fit.interval_))
    if _is_approximate(fit):
        yield paragraph(f"All that the distance β guarantees is a Pf between {ends}.")
    else:
        sure = "With 95% confidence" if fit.converged_ else "As far as can be told"
        yield paragraph(f"{sure}, {subject} between {ends}.")
    if isinstance(fit, ActiveDesign) and fit.optimum_.notna().all():
        design = ", ".join(f"{name} = {number(value, 5)}" for name, value in fit.optimum_.items())
        which = "The cheapest design that meets the target" if fit.converged_ else "The last design"
        yield paragraph(f"{which} has {design}.")


def _is_approximate(fit: Estimator) -> bool:
    return bool(np.isnan(fit._answer().get("cov", 0.0)))


def _assumptions(fit: Estimator) -> Iterator[str]:
    yield (
        "The model and the distributions below are taken as true. The interval covers the error "
        "of the calculation, and not theirs."
    )
    if fit._statement.is_independent:
        yield "The random inputs are independent."
    if fit._assumption:
        yield f"It was assumed {fit._assumption}."
    yield from fit._effort()
    if _is_approximate(fit):
        yield "The method approximates the limit state, and does not measure the error of that."
    yield "No method finds every way that a model can fail: a small, isolated one may be missed."
    if isinstance(fit, ImpreciseEstimator | ActiveDesign):
        yield "The extremes over the parameters come from a search, which can miss a narrow peak."
    if fit.n_errors_:
        yield f"The model crashed at {fit.n_errors_} points. {FATE_OF_CRASHES[fit._on_error]}"


def _problem(fit: Estimator) -> Iterator[str]:
    statement = fit._statement
    yield paragraph(statement.failure)
    yield facts(list(statement.inputs.items()), _MOST_INPUTS)
    yield facts(statement.facts)


def _history(fit: Estimator) -> Iterator[str]:
    history = getattr(getattr(fit, "estimator_", fit), "history_", pd.DataFrame())
    estimates = history.filter(["pf", "upper"]).to_numpy()
    if "cov" in history and (estimates > 0).sum() > 1:
        caption = "The estimate as the model calls went on."
        if isinstance(fit, ImpreciseEstimator) and "upper" not in history:
            caption = "The estimate of the one analysis on which the bounds rest, as it went on."
        elif isinstance(fit, ActiveDesign):
            caption = "Pf of the design in hand, which changed as the model calls went on."
        yield figure(partial(plot_history, fit, label="Pf"), caption)


def _runs(fit: Estimator) -> Iterator[str]:
    runs = getattr(getattr(fit, "estimator_", fit), "design_", None)
    if runs is not None and len(runs):
        earlier = len(runs) - fit.n_calls_
        yield paragraph(
            f"The answer rests on {len(runs)} runs of the model"
            + (f", of which {earlier} were made earlier." if earlier > 0 else ".")
            + " A dash stands for a crash." * bool(runs.isna().any(axis=None))
        )
        numbered = runs.set_axis(pd.RangeIndex(1, len(runs) + 1, name="run"))
        shown = numbered.drop(columns=list(fit._statement.coefficients), errors="ignore")
        yield table(shown, _MOST_RUNS, digits=5)
        if shown.shape != runs.shape:
            yield tag("p", "The coefficients of random fields are left out.", "note")
    if len(wanted := getattr(fit, "next_points_", ())):
        yield paragraph("These points should be run next.")
        yield table(pd.DataFrame(wanted).set_axis(pd.RangeIndex(1, len(wanted) + 1)), digits=7)


def _setting(value: Any) -> str:
    if isinstance(value, Estimator):
        settings = value.get_params(deep=False).items()
        return f"{type(value).__name__}({', '.join(f'{k}={_setting(v)}' for k, v in settings)})"
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))


def _provenance(fit: Estimator) -> Iterator[str]:
    settings = fit.get_params(deep=False)
    seed = settings.pop("random_state", None)
    settings.pop("verbose", None)
    given = ", ".join(f"{name}={_setting(v)}" for name, v in settings.items() if v is not None)
    if not isinstance(seed, int | np.integer):
        seed = "none was recorded, so a new fit will differ within its error"
    versions = [f"alrel {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    rows = [("method", f"{type(fit).__name__}({given})"), ("seed", str(seed))]
    yield facts([*rows, ("versions", ", ".join(versions))])
