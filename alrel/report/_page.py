"""A report as one HTML page, from top to bottom."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from alrel.base import Estimator
from alrel.design import ActiveDesign
from alrel.imprecise._base import ImpreciseEstimator
from alrel.lifetime import ActiveLifetime
from alrel.plotting import plot_history
from alrel.report._document import Analysis, Document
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
    texts,
    wrap,
)
from alrel.report._style import CSS
from alrel.report._verdict import MET, beta_interval, bounds_of, is_approximate
from alrel.report._wording import worded

_MOST_RUNS, _MOST_INPUTS = 1000, 1000
# The page may load nothing from anywhere, and may run nothing.
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""


def page(document: Document) -> str:
    notes = section("Notes", [tag("p", note, "typed") for note in document.notes])
    body = [tag("h1", document.title)]
    if document.is_collection:
        body += [
            tag("p", document.date, "note"),
            section("The answers", _overview(document)),
            notes,
        ]
        for each in document.analyses:
            heading = [tag("h1", each.label), tag("p", each.method, "note")]
            body.append(wrap("article", ["\n".join([*heading, *_sections(each, "")])]))
    else:
        (only,) = document.analyses
        body += [tag("p", f"{only.method} · {document.date}", "note"), *_sections(only, notes)]
    head = wrap("head", [_HEAD, tag("title", document.title), "\n", wrap("style", [CSS])])
    return "\n".join(
        ["<!DOCTYPE html>", '<html lang="en">', head, "<body>", *body, "</body></html>"]
    )


def _sections(analysis: Analysis, notes: str) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:  # doubts belong on the page
        warnings.simplefilter("always")
        found = [*findings(analysis), section("How the answer was reached", _history(analysis.fit))]
    doubts = [str(w.message) for w in caught if issubclass(w.category, ConvergenceWarning)]
    assumed = [tag("li", line) for line in dict.fromkeys([*analysis.assumptions(), *doubts])]
    return [
        section("The answer", _answer(analysis)),
        notes,
        section("What it assumes", [wrap("ul", assumed)]),
        section("The problem", _problem(analysis)),
        *found,
        section("To repeat it", [facts(analysis.provenance())]),
        section("The runs", _runs(analysis)),
    ]


def _span(ends: Any, write: Any) -> str:
    return " to ".join(map(write, ends))


def _index(beta: float) -> str:
    return f"{beta:.2f}" if np.isfinite(beta) else number(beta)


def _pf_and_beta(fit: Estimator) -> tuple[str, str]:
    if bounds := bounds_of(fit):
        return _span(bounds[0], probability), _span(bounds[1], _index)
    return probability(fit._answer()["pf"]), _index(fit._answer()["beta"])


def _banner(text: str, is_good: bool) -> str:
    return tag("p", text, "verdict" if is_good else "verdict doubted")


def _overview(document: Document) -> Iterator[str]:
    rows = []
    for each in document.analyses:
        pf, beta = _pf_and_beta(each.fit)
        if verdict := each.verdict:
            yield _banner(f"{each.label}: {verdict.text}", verdict.outcome == MET)
        state = "yes" if each.fit.converged_ else "NOT CONVERGED"
        rows.append((beta, pf, each.n_runs, state))
    labels = pd.Index([each.label for each in document.analyses], name="analysis")
    yield table(pd.DataFrame(rows, labels, ["β", "Pf", "runs", "converged"]), len(rows))


def _answer(analysis: Analysis) -> Iterator[str]:
    fit, verdict = analysis.fit, analysis.verdict
    if verdict:
        yield _banner(verdict.text, verdict.outcome == MET)
    converged = "Converged: the method reached its accuracy and passed its checks."
    if not fit.converged_:
        yield _banner(f"NOT CONVERGED: {fit._doubt}", False)
    elif not verdict:
        yield _banner(converged, True)
    pf, beta = _pf_and_beta(fit)
    figures = [("reliability index β", beta), ("probability of failure Pf", pf)]
    if isinstance(fit, ActiveLifetime):
        figures = [
            (f"{name} up to the age {fit.curve_.index[-1]}", text)
            for name, text in (("β", beta), ("Pf", pf))
        ]
        if analysis.life is not None:
            figures.insert(0, ("last safe age", str(analysis.life)))
    if isinstance(fit, ActiveDesign):
        figures.insert(0, ("cost", number(fit.cost_, 5)))
    figures.append(("model runs", str(analysis.n_runs)))
    boxes = [wrap("div", [tag("dt", name), tag("dd", text)]) for name, text in figures]
    yield wrap("dl", boxes, "figures")
    ends = "{} and {}".format(*map(probability, fit.interval_))
    if is_approximate(fit):
        yield paragraph(f"All that the distance β guarantees is a Pf between {ends}.")
    else:
        sure = "With 95% confidence" if fit.converged_ else "As far as can be told"
        subject = "both bounds lie" if bounds_of(fit) else "Pf lies"
        betas = "{} and {}".format(*map(_index, beta_interval(fit)))
        yield paragraph(f"{sure}, {subject} between {ends}, and β between {betas}.")
    if verdict and fit.converged_:
        yield paragraph(converged)
    if len(modes := analysis.tables.get("modes", pd.DataFrame())) > 1 and modes["share"].max() > 0:
        yield from _governing(analysis, modes["share"])
    if isinstance(fit, ActiveDesign) and fit.optimum_.notna().all():
        design = ", ".join(
            f"{name} = {number(value, 5)} {analysis.labels.unit(name)}".rstrip()
            for name, value in fit.optimum_.items()
        )
        which = "The cheapest design that meets the target" if fit.converged_ else "The last design"
        yield paragraph(f"{which} has {design}.")


def _governing(analysis: Analysis, shares: pd.Series) -> Iterator[str]:
    if ("system", "series") in analysis.fit._statement.facts:  # in others, none fails it alone
        name = analysis.labels.description(shares.idxmax())
        yield paragraph(f"The limit state that governs is {name}, with {shares.max():.0%} of Pf.")


def _problem(analysis: Analysis) -> Iterator[str]:
    statement = analysis.fit._statement
    yield paragraph(statement.failure)
    yield tag("pre", statement.formula) if statement.formula else ""
    yield facts(statement.facts)
    for name in ("inputs", "responses", "limit_states"):
        if name in analysis.tables:
            frame = worded(analysis, name)
            listed = [(name.replace("_", " "), ", ".join(frame.index))]
            yield texts(frame, _MOST_INPUTS) if frame.shape[1] else facts(listed)


def _history(fit: Estimator) -> Iterator[str]:
    history = getattr(getattr(fit, "estimator_", fit), "history_", pd.DataFrame())
    estimates = history.filter(["pf", "upper"]).to_numpy()
    if "cov" in history and (estimates > 0).sum() > 1:
        caption = "The estimate as the model calls went on."
        if isinstance(fit, ImpreciseEstimator) and "upper" not in history:
            caption = "The estimate of the one analysis on which the bounds rest, as it went on."
        elif isinstance(fit, ActiveLifetime):
            caption = "The least and the greatest Pf of a single period, as the calls went on."
        elif isinstance(fit, ActiveDesign):
            caption = "Pf of the design in hand, which changed as the model calls went on."
        yield figure(partial(plot_history, fit, label="Pf"), caption)


def _runs(analysis: Analysis) -> Iterator[str]:
    if (runs := analysis.tables.get("runs")) is not None:
        earlier = len(runs) - analysis.fit.n_calls_
        yield paragraph(
            f"The answer rests on {len(runs)} runs of the model"
            + (f", of which {earlier} were made earlier." if earlier > 0 else ".")
            + " A dash stands for a crash." * bool(runs.isna().any(axis=None))
        )
        yield table(shown := worded(analysis, "runs"), _MOST_RUNS, digits=5)
        if shown.shape != runs.shape:
            yield tag("p", "The coefficients of random fields are left out.", "note")
    if "next_points" in analysis.tables:
        yield paragraph("These points should be run next.")
        yield table(worded(analysis, "next_points"), digits=7)
