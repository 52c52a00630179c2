import os
import threading

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from alrel import (
    AKMCS,
    FORM,
    ImpreciseLineSampling,
    LineSampling,
    Model,
    ModelError,
    MonteCarlo,
    Normal,
    Problem,
    compare,
    examples,
)

X = {"x": Normal(0, 1)}
CRUDE = {"crude": MonteCarlo(n_samples=300, target_cov=None)}


def fragile(x):
    if x.max() > 3:
        raise ZeroDivisionError("the mesh is tangled")
    return 1 - x


def test_a_row_per_method_with_its_record_against_the_truth():
    example = examples.load("RP22")
    methods = {"plane": FORM(), "crude": MonteCarlo(), "starved": MonteCarlo(max_calls=100)}
    table = compare(methods, example.problem, n_repeats=8, reference=example.pf)
    assert list(table.index) == list(methods)
    assert table["converged"].tolist() == [1, 1, 0]
    assert table["wrongly_converged"].tolist() == [1, 0, 0]
    assert table.loc["plane", "error"] == pytest.approx(6.2097e-3 / example.pf - 1, abs=1e-3)
    assert 0.02 < table.loc["crude", "scatter"] < 0.1
    assert not hasattr(methods["crude"], "pf_")


def test_imprecise_methods_are_compared_on_both_bounds():
    example = examples.load("parabola")
    method = ImpreciseLineSampling(estimator=LineSampling(target_cov=0.02))
    row = compare({"lines": method}, example.problem, reference=example.bounds).loc["lines"]
    assert row["lower"] < row["upper"]
    assert row["error"] < 0.08


def test_a_bad_entry_is_refused_before_any_call():
    problem = examples.load("RP22").problem
    with pytest.raises(TypeError, match="'typo'"):
        compare({"crude": MonteCarlo(), "typo": MonteCarlo}, problem)
    assert problem.model.n_calls == 0


def test_each_problem_is_judged_by_its_own_reference():
    problems = {"curved": examples.load("RP22"), "flat": Problem(lambda x: 2 - x, X)}
    problems["unknown"] = Problem(lambda x: 1 - x, X)
    table = compare({"plane": FORM()}, problems, reference={"flat": 2 * ndtr(-2)})
    assert table.index.tolist() == [(name, "plane") for name in problems]
    expected = [ndtr(-2.5) / problems["curved"].pf - 1, 0.5, np.nan]
    np.testing.assert_allclose(table["error"], expected, atol=1e-3)


def test_each_row_is_the_fit_with_that_seed():
    example = examples.load("RP53")
    rows = compare(CRUDE, {"RP53": example}, 2, each=True, random_state=4)
    assert rows[["problem", "method", "seed"]].to_numpy().tolist() == [
        ["RP53", "crude", 4],
        ["RP53", "crude", 5],
    ]
    fit = MonteCarlo(n_samples=300, target_cov=None, random_state=5).fit(example.problem)
    assert rows["history"][1].equals(fit.history_)
    assert rows["error"][1] == pytest.approx(abs(fit.pf_ / example.pf - 1))
    assert "2 rows" in repr(rows)


def test_a_fit_that_crashes_loses_no_other():
    problems = {"broken": Problem(lambda x: 1 / 0, X), "fragile": Problem(fragile, X)}
    with pytest.warns(UserWarning, match="of 16 fits crashed.*'crude' on 'broken' with seed 0"):
        rows = compare(CRUDE, problems, 8, each=True, reference={"fragile": ndtr(-1)})
    crashed = rows["crash"].str.contains("the mesh is tangled")[8:]
    assert 0 < crashed.sum() < 8
    assert (rows["pf"].isna()[8:] == crashed).all()
    with pytest.warns(UserWarning, match="crashed"):
        table = compare(CRUDE, problems, 8, reference={"fragile": ndtr(-1)})
    assert table["crashed"].tolist() == [1, crashed.mean()]
    assert table["converged"].tolist() == [0, 1 - crashed.mean()]
    assert table["pf"].iloc[1] == pytest.approx(ndtr(-1), rel=0.2)
    assert table["error"].iloc[1] == rows["error"].median()


def test_if_every_fit_crashes_the_error_is_raised():
    with pytest.raises(ModelError, match="ZeroDivisionError"):
        compare(CRUDE, Problem(lambda x: 1 / 0, X), 2)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problem": {}}, ValueError, "empty"),
        ({"problem": {"a": "RP22"}}, TypeError, r"problem\['a'\] must be a Problem"),
        ({"reference": 0.1}, TypeError, "dict by their names"),
        ({"reference": {"b": 0.1}}, ValueError, r"reference names \['b'\]"),
        ({"reference": {"a": "small"}}, ValueError, r"reference\['a'\]"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"n_jobs": 1.5}, TypeError, "n_jobs"),
        ({"each": "yes"}, TypeError, "each"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        compare(CRUDE, **{"problem": {"a": Problem(fragile, X)}} | arguments)


@pytest.mark.parametrize("each", [False, True])
def test_latex_keeps_small_numbers_and_takes_labels_as_text(each):
    pytest.importorskip("jinja2")
    table = compare({"R&D_50%": FORM()}, {"$1 #2": Problem(lambda x: 6 - x, X)}, each=each)
    latex = table.to_latex()
    assert f"{ndtr(-6):.4g}" in latex
    assert all(text in latex for text in (r"R\&D\_50\%", r"\$1 \#2", r"n\_calls"))
    assert "history" not in latex
    assert f"{ndtr(-6):.1e}" in table[["pf"]].to_latex(float_format="%.1e")


@pytest.mark.slow
def test_workers_take_lambdas_and_give_the_same_answers_and_warnings():
    mine = AKMCS(variant="published", learning_function=lambda std: std, max_calls=15)
    patchy = Model(lambda x: np.where(x < -2, np.nan, 1 - x), on_error="safe")
    problems = {"RP53": examples.load("RP53"), "patchy": Problem(patchy, X)}
    tables = []
    for n_jobs in (None, 2):
        with pytest.warns(UserWarning, match="g crashed or returned NaN"):
            tables.append(compare(CRUDE | {"mine": mine}, problems, 2, each=True, n_jobs=n_jobs))
    pd.testing.assert_frame_equal(*(t.drop(columns=["seconds", "history"]) for t in tables))
    for pair in zip(*(table["history"] for table in tables), strict=True):
        pd.testing.assert_frame_equal(*pair)


@pytest.mark.slow
def test_a_worker_that_dies_or_cannot_get_its_problem_loses_no_other_fit():
    lock = threading.Lock()
    models = {
        "fatal": lambda x: os._exit(1),
        "locked": lambda x: lock.locked() - x,
        "sound": lambda x: 1 - x,
    }
    problems = {name: Problem(g, X) for name, g in models.items()}
    with pytest.warns(UserWarning, match="2 of 3 fits crashed"):
        rows = compare(CRUDE, problems, each=True, n_jobs=2)
    assert "leave out n_jobs" in rows["crash"][1]
    assert rows["pf"][2] == pytest.approx(ndtr(-1), rel=0.4)
