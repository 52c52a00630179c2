"""g returns a dict."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from alrel import (
    FORM,
    ActiveReliability,
    ImportanceSampling,
    ManualModel,
    Model,
    ModelError,
    MonteCarlo,
    Normal,
    Problem,
)

INPUTS = {"a": Normal(0, 1), "shear": Normal(0, 1)}
TAILS = ndtr([-2.0, -2.5])
SERIES = 1 - np.prod(1 - TAILS)


def checks(a, shear):
    return {"bending": 2 - a, "shear": 2.5 - shear}


def reordered(a, shear):
    return dict(reversed(checks(a, shear).items()))


def quick(**options):
    return ActiveReliability(checks="quick", random_state=0, **options)


@pytest.fixture(scope="module")
def problem():
    return Problem(checks, INPUTS)


@pytest.fixture(scope="module")
def fit(problem):
    return quick().fit(problem)


def test_the_names_head_the_runs_and_the_modes(fit, problem):
    assert list(fit.design_) == ["a", "shear", "bending", "shear_", "g"]
    assert list(problem.model.runs()) == ["a", "shear", "bending", "shear_"]
    assert fit.pf_ == pytest.approx(SERIES, rel=0.1)
    modes = pickle.loads(pickle.dumps(fit)).modes_["pf"].to_dict()
    assert modes == pytest.approx({"bending": TAILS[0], "shear": TAILS[1]}, rel=0.1)


def test_a_formula_names_its_limit_states():
    problem = Problem(
        lambda sway, shear: {"sway": 4 - sway, "shear": 2.5 - shear},
        INPUTS,
        solver=lambda a: {"sway": 2 * a},
    )
    modes = quick().fit(problem).modes_["pf"].to_dict()
    assert modes == pytest.approx({"sway": TAILS[0], "shear": TAILS[1]}, rel=0.1)


@pytest.mark.parametrize("with_solver", [False, True])
@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (None, 1 - ndtr(1) * ndtr(0.5)),
        ("parallel", ndtr(-2) * ndtr(-0.5)),
        ([["pair[0]", "one"]], ndtr(-1) * ndtr(-0.5)),
        ([[1], ["one"]], 1 - ndtr(2) * ndtr(0.5)),
    ],
)
def test_systems_of_names_and_vectors(system, expected, with_solver):
    def g(a, shear):
        return {"pair": np.column_stack([1 - a, 2 - a]), "one": 0.5 - shear}

    problem = Problem(g, INPUTS, system=system)
    if with_solver:
        problem = Problem(
            lambda r, shear: g(r, shear), INPUTS, system=system, solver=lambda a: {"r": a}
        )
    fit = MonteCarlo(target_cov=0.04, random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(expected, rel=0.15)


def test_one_point_at_a_time_in_any_order_and_with_crashes():
    def g(a, shear):
        return np.nan if a < -3 else (checks if shear > 0 else reordered)(a, shear)

    model = Model(g, vectorized=False, on_error="safe")
    with pytest.warns(UserWarning, match="crashed"):
        MonteCarlo(n_samples=3000, target_cov=0.3, random_state=0).fit(Problem(model, INPUTS))
    runs = model.runs().dropna()
    np.testing.assert_array_equal(runs["bending"], 2 - runs["a"])


def test_gradients_come_by_name():
    def g(a, shear):
        ones = np.ones((len(a), 1))
        return checks(a, shear), {"shear": ones * [0, -1], "bending": ones * [-1, 0]}

    fit = FORM(random_state=0).fit(Problem(Model(g, gradient=True), INPUTS, system=[["bending"]]))
    assert fit.design_points_.iloc[0].tolist() == pytest.approx([2, 0], abs=1e-3)


@pytest.mark.parametrize("source", ["design", "runs", "pair", "file", "file of runs"])
def test_the_runs_are_read_back_by_a_new_problem(fit, problem, source, tmp_path):
    runs = problem.model.runs()
    (runs if source == "file of runs" else fit.design_).to_csv(tmp_path / "runs.csv", index=False)
    x = runs[["a", "shear"]]
    given = {"design": fit.design_, "runs": runs, "pair": (x, checks(x["a"], x["shear"]))}
    fresh = Problem(reordered, INPUTS)
    again = quick().fit(fresh, initial=given.get(source, tmp_path / "runs.csv"))
    assert fresh.model.n_calls == again.n_calls_ == ("file" in source)
    assert again.modes_["pf"]["shear"] == pytest.approx(TAILS[1], rel=0.1)


def test_new_runs_join_a_frame_with_another_order(fit):
    runs = quick().fit(Problem(reordered, INPUTS), initial=fit.design_.iloc[:3]).design_
    assert len(runs) > 3
    np.testing.assert_allclose(runs["bending"], 2 - runs["a"])


def test_runs_by_hand_keep_their_names(fit, tmp_path):
    fit.design_.to_csv(tmp_path / "runs.csv", index=False)
    again = quick().fit(Problem(ManualModel(), INPUTS), initial=tmp_path / "runs.csv")
    assert list(again.modes_.index) == ["bending", "shear"]


def test_other_columns_beside_a_plain_g_stay_notes(fit):
    table = pd.DataFrame(fit.design_.iloc[:4].to_dict()).assign(bending=lambda t: t["g"])
    problem = Problem(lambda a, shear: np.minimum(2 - a, 2.5 - shear), INPUTS)
    again = quick().fit(problem, initial=table)
    assert list(again.design_) == ["a", "shear", "g"]


def test_runs_of_other_limit_states_are_refused(fit):
    problem = Problem(lambda a, shear: {"bending": 2 - a, "sway": 3 - shear}, INPUTS)
    with pytest.raises(ModelError, match=r"\{bending, shear\}, but g returns \{bending, sway\}"):
        quick().fit(problem, initial=fit.design_.iloc[:3])
    with pytest.raises(ValueError, match="no column for sway"):
        quick().fit(problem, initial=fit.design_)


def test_a_store_keeps_the_names(tmp_path):
    method = ImportanceSampling(target_cov=0.2, random_state=0)
    first = method.fit(Problem(Model(checks, store=tmp_path / "runs.db"), INPUTS)).pf_
    model = Model(reordered, store=tmp_path / "runs.db")
    assert list(model.runs()) == ["a", "shear", "bending", "shear_"]
    assert (method.fit(Problem(model, INPUTS)).pf_, model.n_calls) == (first, 0)
    method.set_params(random_state=1).fit(Problem(model, INPUTS))
    np.testing.assert_array_equal(model.runs()["bending"], 2 - model.runs()["a"])
    with pytest.raises(ValueError, match="values of g, not a solver's"):
        method.fit(Problem(lambda bending: bending, INPUTS, solver=model))


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("named_first", [False, True])
def test_a_g_that_gains_or_loses_its_names_is_refused_and_its_run_kept(
    named_first, stored, tmp_path
):
    points = []

    def g(a, shear):
        points.append(a)
        return checks(a, shear) if (len(points) == 1) == named_first else [2 - a, 2.5 - shear]

    model = Model(g, vectorized=False, store=tmp_path / "runs.db" if stored else None)
    with pytest.raises(ModelError, match="names") as error:
        FORM().fit(Problem(model, INPUTS, system="series"))
    assert len(error.value.runs) == len(points)


@pytest.mark.parametrize(
    ("returned", "system", "message"),
    [
        (lambda a: {}, None, "empty dict"),
        (lambda a: {1: a}, None, "name must be a string"),
        (lambda a: {"ok": a > 0}, None, "limit state 'ok' must be real numbers"),
        (lambda a: {"x": np.ones((1, 2, 2))}, None, "limit state 'x' has shape"),
        (lambda a: {"x": a, "y": a}, [["z"]], r"names 'z', but g returned .*\['x', 'y'\]"),
    ],
)
def test_a_bad_dict_is_named(returned, system, message):
    with pytest.raises(ModelError, match=message):
        FORM().fit(Problem(returned, {"a": Normal(0, 1)}, system=system))
