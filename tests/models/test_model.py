import math
import pickle

import numpy as np
import pandas as pd
import pytest

from alrel import Model, ModelError, MonteCarlo, Normal, Problem

INPUTS = {"x": Normal(0, 1), "y": Normal(0, 1)}
POINTS = [[0, 1], [1, 1], [2, 3], [4, 1]]
MARGINS = [2, 1, -2, -2]


def crashing(x, y):
    if np.any(y > 2.5):
        raise ArithmeticError("mesh collapsed")
    return 2 - x


@pytest.mark.parametrize(
    "g",
    [
        lambda x, y: 3 - math.exp(math.log1p(x)) + 1 - y,
        lambda x, y: 3 - x - y if x > -9 else 0,
        lambda x, y: min(9, 3 - x - y),
    ],
)
def test_scalar_code_is_told_of_vectorized_and_then_works(g, run):
    with pytest.raises(ModelError, match="vectorized=False"):
        run(Model(g), POINTS)
    assert run(Model(g, vectorized=False), POINTS) == pytest.approx(MARGINS)


@pytest.mark.parametrize("wrap", [list, tuple, pd.Series, pd.DataFrame, lambda g: g[:, None]])
def test_a_column_a_list_or_a_series_is_accepted(wrap, run):
    assert run(Model(lambda x, y: wrap(3 - x - y)), POINTS) == MARGINS


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda x, y: x[:-1], r"shape \(3,\) for 4 points"),
        (lambda x, y: 1.0, "vectorized=False"),
        (lambda x, y: np.column_stack([x, y]), "system="),
        (lambda x, y: None, "real numbers"),
        (lambda x, y: x + 1j, "real numbers"),
        (lambda x, y: {"moment": "high"}, "real numbers"),
        (lambda x, y: x > y, "True or False"),
    ],
)
@pytest.mark.parametrize("on_error", ["raise", "safe"])
def test_a_wrong_shape_or_type_is_never_counted_as_a_crash(g, message, on_error, run):
    with pytest.raises(ModelError, match=message):
        run(Model(g, on_error=on_error), POINTS)


@pytest.mark.parametrize("vectorized", [True, False])
def test_g_may_write_into_its_input(vectorized):
    def vandal(x):
        margin = 1 - x[..., 0]
        x[...] = 99
        return margin

    problem = Problem(Model(vandal, vectorized=vectorized), [Normal(0, 1)] * 2)
    fit = MonteCarlo(n_samples=300, target_cov=None, random_state=0).fit(problem)
    runs = problem.model.runs()
    assert np.array_equal(runs["g"], 1 - runs["x1"])
    assert fit.pf_ == (runs["x1"] >= 1).mean()


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_crash_names_its_point_and_keeps_the_finished_runs(vectorized, run):
    model = Model(crashing, vectorized=vectorized)
    with pytest.raises(ModelError, match=r"x=2.0, y=3.0.*mesh collapsed") as caught:
        run(model, POINTS)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.point == {"x": 2, "y": 3}
        assert error.runs.to_numpy().tolist() == [[0, 1, 2], [1, 1, 1]]
    assert isinstance(caught.value.__cause__, ArithmeticError)
    assert model.n_calls == 3
    np.testing.assert_array_equal(model.runs(), [[0, 1, 2], [1, 1, 1], [2, 3, np.nan]])


def test_nan_is_a_crash_and_infinity_is_not(run):
    with pytest.raises(ModelError, match=r"x=2\.0.*NaN"):
        run(Model(lambda x, y: np.where(y > 2, np.nan, x)), POINTS)
    assert run(Model(lambda x, y: np.where(y > 2, np.inf, x)), POINTS) == [0, 1, np.inf, 4]


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_masked_value_is_a_crash(vectorized, run):
    model = Model(lambda x, y: np.ma.masked_where(y > 2, x), vectorized=vectorized, on_error="fail")
    assert run(model, POINTS) == [0, 1, -np.inf, 4]


def test_a_masked_component_in_a_list_is_a_crash(run):
    model = Model(lambda x, y: [x, np.ma.sqrt(2 - y)], vectorized=False, on_error="fail")
    assert run(model, POINTS, system="series") == [0, 1, -np.inf, 1]


@pytest.mark.parametrize(("on_error", "pf"), [("safe", 0.02261), ("fail", 0.02882)])
def test_crashed_runs_are_counted_as_told_and_reported(on_error, pf):
    problem = Problem(Model(crashing, on_error=on_error), INPUTS)
    with pytest.warns(UserWarning, match="crashed"):
        fit = MonteCarlo(n_samples=100_000, random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(pf, rel=3 * fit.cov_)
    assert fit.n_errors_ == pytest.approx(621, abs=3 * 25)
    runs = problem.model.runs()
    assert (len(runs), runs["g"].isna().sum()) == (fit.n_calls_, fit.n_errors_)


def test_the_model_counts_over_fits_and_each_fit_for_itself():
    seen = []
    problem = Problem(lambda x, y: seen.append(len(x)) or 1 - x, INPUTS)
    fits = [MonteCarlo(random_state=seed).fit(problem) for seed in (0, 1)]
    assert sum(fit.n_calls_ for fit in fits) == sum(seen) == problem.model.n_calls


def test_the_record_of_a_cheap_model_is_bounded():
    problem = Problem(lambda x, y: 1 - x, INPUTS)
    MonteCarlo(n_samples=150_000, random_state=0).fit(problem)
    assert len(problem.model.runs()) == 100_000


def test_an_input_named_g_keeps_its_column(run):
    model = Model(lambda g: 1 - g)
    run(model, [[3]], names=["g"])
    assert model.runs().to_dict("records") == [{"g": 3, "g_": -2}]


@pytest.mark.parametrize(
    "bad",
    [
        {"n_jobs": 0},
        {"n_jobs": 1.5},
        {"n_jobs": True},
        {"store": 3},
        {"store": "no/such/folder/runs.db"},
        {"tag": 2},
        {"on_error": "ignore"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        Model(crashing, **bad)
