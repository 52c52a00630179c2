"""The verdict, several analyses in one document, the workbook and the JSON."""

import json
import pickle
from html import escape

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from sklearn.exceptions import NotFittedError

from alrel import (
    FORM,
    ActiveReliability,
    ConvergenceWarning,
    ImpreciseLineSampling,
    Interval,
    LineSampling,
    MonteCarlo,
    Normal,
    Problem,
    write_report,
)

NAME = "=1+1<b>"
INPUTS = {"load": Normal(0, 1), "limit": Normal(0, 1)}
LABELS = {"load": ("@wind <i>", "kN"), "sway": ("sway\x00", "mm"), NAME: ("+drift", "mm")}


def g(sway, limit):
    return {NAME: 6 - sway, "#N/A": 4.5 + limit}


def solver(load):
    return {"sway": 2 * load}


@pytest.fixture(scope="module")
def fit():
    problem = Problem(g, INPUTS, solver=solver, labels=LABELS)
    method = ActiveReliability(checks="quick", random_state=0)
    return method.fit(problem, initial=method.fit(problem).design_)


def read(path):
    return json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)


def verdict(fit, target, folder):
    return read(fit.report(folder / "fit.json", target_beta=target))["verdict"]


def test_the_verdict_takes_the_interval_into_account(tmp_path):
    problem = Problem(lambda x: 2 - x, {"x": Normal(0, 1)})
    fit = MonteCarlo(target_cov=0.1, random_state=0).fit(problem)
    high, low = -ndtri(fit.interval_)
    targets = low - 0.001, low + 0.001, high - 0.001, high + 0.001, None
    expected = ["met", "undecided", "undecided", "not met", None]
    assert [verdict(fit, target, tmp_path) for target in targets] == expected
    with pytest.warns(ConvergenceWarning):
        fit.set_params(max_calls=500).fit(problem)
    assert verdict(fit, 1, tmp_path) == "undecided"


def test_bounds_meet_a_target_only_at_every_theta(tmp_path):
    inputs = {"x": Normal(Interval(0, 1), 1), "y": Normal(0, 1)}
    method = ImpreciseLineSampling(estimator=LineSampling(), random_state=0)
    fit = method.fit(Problem(lambda x, y: 3 - x + 0 * y, inputs))
    assert [verdict(fit, t, tmp_path) for t in (1.8, 2.5, 3.2)] == ["met", "undecided", "not met"]


def test_the_page_leads_with_the_verdict_and_shows_the_work(fit, tmp_path):
    path = fit.report(tmp_path / "fit.html", target_beta=3.3, notes="<b>Checked & signed")
    page = path.read_text("utf-8").partition("<body>")[2]
    in_order = [
        "The target β = 3.3 is NOT MET",
        f"<dt>model runs</dt><dd>{len(fit.design_)}</dd>",
        "governs is +drift",
        escape("<b>Checked & signed"),
        "6 - sway",
        escape("@wind <i>"),
        "The limit states",
        "How well the surrogate predicts",
        "The runs</h2>",
    ]
    assert fit.n_calls_ == 0
    assert sorted(in_order, key=page.index) == in_order
    assert "sway (mm)" in page
    assert not any(markup in page for markup in ("<b>", "<i>"))


def test_the_json_holds_the_summary_and_the_tables(fit, tmp_path):
    record = read(fit.report(tmp_path / "fit.JSON", notes=["one", "two"]))
    summary = fit.summary().to_dict("records")[0]
    assert {key: record[key] for key in summary} == summary
    assert (record["format"], record["notes"]) == (1, ["one", "two"])
    tables = {name: pd.DataFrame(**table) for name, table in record["tables"].items()}
    np.testing.assert_array_equal(tables["runs"], fit.design_)
    expected = {NAME: ndtr(-3), "#N/A": ndtr(-4.5)}
    assert tables["modes"]["pf"].to_dict() == pytest.approx(expected, rel=0.1)
    assert tables["inputs"].loc["load"].tolist() == ["@wind <i>", "kN", "Normal(mean=0, std=1)"]


def test_the_workbook_holds_numbers_and_text_but_no_formula(fit, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    path = write_report({"=A1/[x]": fit}, tmp_path / "fit.xlsx", title="=B2", notes="-1+2")
    book = openpyxl.load_workbook(path)
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"n", "s"}
    assert {"=A1/[x]", "=B2", "-1+2", NAME, "#N/A"} <= {cell.value for cell in cells}
    assert dict(book["Summary"].values)["probability of failure Pf"] == pytest.approx(fit.pf_)
    runs = pd.read_excel(path, "1 Runs", index_col=0)
    assert list(runs) == ["load (kN)", "sway (mm)"]
    np.testing.assert_allclose(runs, fit.design_)


def test_several_analyses_have_their_own_targets(tmp_path):
    strong, weak = (lambda x: 4 - x), (lambda x: 2 - x)
    fits = {
        label: LineSampling(random_state=0).fit(Problem(g, {"x": Normal(0, 1)}))
        for label, g in (("<u>deck", strong), ("pier", weak))
    }
    targets = {"<u>deck": 3.8, "pier": 2.5}
    analyses = read(write_report(fits, tmp_path / "all.json", target_beta=targets))["analyses"]
    found = [(each["verdict"], each["formula"]) for each in analyses.values()]
    assert found == [("met", "lambda x: 4 - x"), ("not met", "lambda x: 2 - x")]
    page = write_report(fits, tmp_path / "all.htm", target_beta=targets).read_text("utf-8")
    assert page.index("pier: The target β = 2.5 is NOT MET") < page.index("<h1>&lt;u&gt;deck")


def test_a_pickle_that_lost_its_lambda_still_has_a_report(tmp_path):
    problem = Problem(lambda sway, limit: 6 - sway + limit, INPUTS, solver=solver)
    fit = pickle.loads(pickle.dumps(ActiveReliability(checks="quick", random_state=0).fit(problem)))
    regions = read(fit.report(tmp_path / "fit.json"))["tables"]["regions"]
    assert regions["data"] == [pytest.approx([6 / 5**0.5, 1], abs=0.03)]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target_beta": 1e-4}, ValueError, "looks like a probability"),
        ({"target_beta": "3.8"}, TypeError, "target_beta must be a number"),
        ({"target_beta": {"other": 3}}, ValueError, r"has \['other'\]"),
        ({"notes": 3}, TypeError, "notes must be"),
        ({"fits": {}}, ValueError, "one or more"),
        ({"fits": [FORM()]}, TypeError, "must be a dict"),
        ({"fits": {"a": 1}}, TypeError, "must be a fitted estimator"),
        ({"fits": {"a": FORM()}}, NotFittedError, "not fitted"),
    ],
)
def test_bad_arguments_write_nothing(fit, options, error, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        write_report(**{"fits": {"a": fit}, "path": "fit.html", **options})
    assert not list(tmp_path.iterdir())


def test_another_suffix_still_gets_the_page(tmp_path):
    fit = MonteCarlo(random_state=0).fit(Problem(lambda a: 1 - a, {"a": Normal(0, 1)}))
    with pytest.warns(UserWarning, match="written as HTML"):
        assert fit.report(tmp_path / "fit.txt").read_text("utf-8").startswith("<!DOCTYPE html>")
