"""Curves against age, held against a quadrature over the one lasting input."""

import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone

from alrel import (
    ActiveBounds,
    ActiveLifetime,
    ActiveReliability,
    Age,
    ConvergenceWarning,
    Interval,
    ManualModel,
    Measured,
    Model,
    MonteCarlo,
    Normal,
    Problem,
    Renewed,
    Survived,
)
from alrel.plotting import plot_history, plot_lifetime


def capacity(r, age):
    return {"capacity": r * (1 - age / 100)}


def margin(capacity, s):
    return capacity - s


def inputs(age, mean=11):
    return {"r": Normal(mean, 1), "s": Renewed(Normal(5, 1)), "age": age}


def by_quadrature(age, mean=11, likelihood=lambda r: 1, loss=lambda t: t / 100, load=lambda t: 5):
    """Pf up to each future age, and in each period."""
    r = np.linspace(0, 22, 4001)
    weights, annual = stats.norm.pdf(r, mean, 1) * likelihood(r), []
    for t in range(1, age.last + 1):
        chance = stats.norm.sf(r * (1 - loss(t)), load(t), 1)
        annual.append(np.average(chance, weights=weights))
        weights = weights * (1 - chance)
    annual = np.array(annual[age.survived :])
    return 1 - np.cumprod(1 - annual), annual


def assert_right(curve, truth, suffix=""):
    """No age lies further out than twice its 95% interval reaches, which is under 20%."""
    for prefix, exact in zip(("", "annual_"), truth, strict=True):
        pf = curve[f"{prefix}pf{suffix}"]
        end = curve[f"{prefix}interval_{'low' if suffix == '_lower' else 'high'}"]
        reach = np.abs(np.log(end / pf))
        assert (np.abs(np.log(pf / exact)) < 2 * reach).all()
        assert reach.max() < 0.2


AGE = Age(30, survived=10)
OBSERVATIONS = [Survived(at={"s": 8, "age": 5}), Measured("capacity", 9.5, std=1)]


def likelihood(r):
    return (0.95 * r > 8) * stats.norm.pdf(0.9 * r, 9.5, 1)


@pytest.fixture(scope="module")
def fit():
    problem = Problem(margin, inputs(AGE), solver=capacity, given=OBSERVATIONS)
    return ActiveLifetime(random_state=0).fit(problem)


def test_both_curves_are_right_before_and_after_the_observations(fit):
    assert fit.converged_
    assert list(fit.curve_.index) == list(range(11, 31))
    assert_right(fit.curve_, by_quadrature(AGE, likelihood=likelihood))
    assert_right(fit.prior_curve_, by_quadrature(AGE))
    assert (fit.pf_, fit.prior_pf_) == (fit.curve_["pf"].iloc[-1], fit.prior_curve_["pf"].iloc[-1])
    assert list(fit.posterior_.index) == ["r"]


def test_the_columns_agree_with_one_another(fit):
    curve = fit.curve_
    np.testing.assert_allclose(1 - curve["pf"], np.cumprod(1 - curve["annual_pf"]))
    np.testing.assert_allclose(stats.norm.sf(curve["annual_beta"]), curve["annual_pf"])
    assert fit.design_["age"].isin(range(31)).all()


def test_life_is_the_last_age_that_meets_the_target(fit):
    cumulative, annual = stats.norm.isf(by_quadrature(AGE, likelihood=likelihood))
    assert abs(fit.life(3.0) - 10 - (annual >= 3).sum()) <= 1
    assert abs(fit.life(2.8, annual=False) - 10 - (cumulative >= 2.8).sum()) <= 1
    assert (fit.life(6), fit.life(0.5)) == (10, 30)
    with pytest.raises(ValueError, match="looks like a probability"):
        fit.life(1e-4)


def test_the_plot_and_the_report_show_the_last_safe_age(fit, tmp_path):
    life, ax = fit.life(3), plot_lifetime(fit, target_beta=3)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "before the observations",
        "after the observations",
        "target β = 3",
        f"last safe age: {life}",
    ]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), fit.curve_["annual_beta"])
    plt.close(ax.figure)
    plt.close(plot_history(fit).figure)
    page = fit.report(tmp_path / "a.html", target_beta=3).read_text("utf-8")
    assert f"is met up to the age {life}, and NOT MET after it" in page
    record = json.loads(fit.report(tmp_path / "a.json", target_beta=2).read_text("utf-8"))
    assert (record["verdict"], record["life"]) == ("met", 30)
    assert record["tables"]["curve"]["index"] == list(range(11, 31))
    pytest.importorskip("openpyxl")
    assert len(pd.read_excel(fit.report(tmp_path / "a.xlsx"), "Curve")) == 20


@pytest.mark.slow
def test_a_fit_pickles_and_a_refit_on_its_runs_makes_no_call(fit):
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).curve_, fit.curve_)
    problem = Problem(margin, inputs(AGE), solver=capacity, given=OBSERVATIONS)
    again = clone(fit).fit(problem, initial=fit.design_)
    assert (again.n_calls_, again.converged_) == (0, True)


@pytest.mark.slow
def test_imprecise_inputs_give_both_bounds_at_every_age(tmp_path):
    age = Age(12)
    problem = Problem(margin, inputs(age, Interval(10.5, 11.5)), solver=capacity)
    fit = ActiveLifetime(random_state=0).fit(problem)
    assert fit.converged_
    assert_right(fit.curve_, by_quadrature(age, 11.5), "_lower")
    assert_right(fit.curve_, by_quadrature(age, 10.5), "_upper")
    assert fit.life(3.5) == (fit.curve_["annual_beta_lower"] >= 3.5).sum()
    assert fit.theta_upper_["r.mean"] == 10.5
    assert "at the worst values" in fit.report(tmp_path / "a.html", target_beta=3.5).read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_a_g_that_does_not_age_needs_no_age():
    age = Age(15, survived=5)
    fit = ActiveLifetime(random_state=0).fit(Problem(lambda r, s: r - s, inputs(age, 9)))
    assert fit.converged_
    assert_right(fit.curve_, by_quadrature(age, 9, loss=lambda t: 0))


@pytest.mark.slow
def test_a_repair_and_a_growing_load_are_followed():
    def loss(t):
        return np.where(t < 9, t, t - 9) / 50

    given = inputs(Age(16)) | {"s": Renewed(Normal(lambda age: 5 + age / 20, 1))}
    given = {name: given[name] for name in ("age", "r", "s")}
    problem = Problem(
        lambda capacity, s, age: capacity * (1 - loss(age)) - s,
        given,
        solver=lambda r: {"capacity": r},
    )
    fit = ActiveLifetime(random_state=0).fit(problem)
    assert_right(fit.curve_, by_quadrature(Age(16), loss=loss, load=lambda t: 5 + t / 20))


def test_with_no_renewed_input_it_is_the_first_passage():
    problem = Problem(
        lambda r, age: r - 7 - age / 5, {"r": Normal(11, 1), "age": Age(12, survived=2)}
    )
    fit = ActiveLifetime(random_state=0).fit(problem)
    standing = stats.norm.sf(7 + np.arange(2, 13) / 5, 11)
    assert_right(fit.curve_, (1 - standing[1:] / standing[0], 1 - standing[1:] / standing[:-1]))


def test_a_budget_is_kept_and_the_intervals_hold():
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = ActiveLifetime(max_calls=8, random_state=0).fit(
            Problem(margin, inputs(Age(10)), solver=capacity)
        )
    truth = by_quadrature(Age(10))[0]
    assert fit.n_calls_ == 8
    assert ((fit.curve_["interval_low"] <= truth) & (truth <= fit.curve_["interval_high"])).all()


@pytest.mark.slow
def test_runs_by_hand_in_batches_reach_the_curve():
    problem, runs = Problem(margin, inputs(Age(10)), solver=ManualModel(["r", "age"])), None
    for _ in range(10):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = ActiveLifetime(batch_size=8, random_state=0).fit(problem, initial=runs)
        if fit.converged_:
            break
        runs = pd.concat([runs, fit.next_points_.assign(**capacity(**fit.next_points_))])
    assert_right(fit.curve_, by_quadrature(Age(10)))


@pytest.mark.slow
def test_the_store_serves_a_later_inspection(tmp_path):
    def fitted(observations):
        solver = Model(capacity, store=tmp_path / "runs.db")
        problem = Problem(margin, inputs(AGE), solver=solver, given=observations)
        return ActiveLifetime(random_state=0).fit(problem)

    first, second = fitted(None), fitted(OBSERVATIONS)
    assert (second.reasons_["reason"] == "earlier").sum() == first.n_calls_ > second.n_calls_
    assert_right(second.curve_, by_quadrature(AGE, likelihood=likelihood))


def test_a_survival_that_is_nearly_impossible_is_flagged():
    problem = Problem(lambda r, age: r - age, {"r": Normal(5, 1), "age": Age(12, survived=10)})
    with pytest.warns(UserWarning) as caught:
        fit = ActiveLifetime(max_calls=30, random_state=0).fit(problem)
    assert not fit.converged_
    assert "survived=10) is nearly impossible" in str(caught.pop(ConvergenceWarning).message)


@pytest.mark.parametrize("kind", [ActiveReliability, ActiveBounds, MonteCarlo])
def test_other_estimators_name_active_lifetime(kind):
    with pytest.raises(ValueError, match=r"cannot take an Age.*ActiveLifetime"):
        kind().fit(Problem(margin, inputs(Age(10)), solver=capacity))


def test_a_problem_with_no_age_is_refused():
    with pytest.raises(ValueError, match="counts the periods"):
        ActiveLifetime().fit(Problem(lambda r: r, {"r": Normal(3, 1)}))


def test_a_problem_keeps_its_age_at_any_theta():
    problem = Problem(margin, inputs(AGE, Interval(10, 12)), solver=capacity)
    assert list(problem.parameters.index) == ["r.mean"]
    assert "s: Renewed(Normal(mean=5, std=1))\n    age: Age(30, survived=10)" in repr(
        problem.at([11])
    )


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (lambda: {"age": Age(10, survived=10)}, {}, "leaves no period"),
        (lambda: {"age": Age(2.5)}, {}, "whole number"),
        (lambda: {"age": Age(10**6)}, {}, "limit on periods"),
        (lambda: {"age": 3}, {}, "no input counts the periods"),
        (lambda: {"t": Age(5)}, {}, "one Age"),
        (lambda: {"s": Renewed(5)}, {}, "distribution of one period"),
        (lambda: {"wear": Normal(lambda age: age, 1)}, {}, "keeps its value for life"),
        (dict, {"correlation": {("r", "s"): 0.3}}, "cannot be correlated"),
        (dict, {"given": [Survived(at={"age": 11})]}, "beyond Age"),
        (dict, {"given": [Survived(at={"age": 2.5})]}, "whole number"),
    ],
)
def test_bad_ages_are_refused(changes, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Problem(lambda **x: x["r"], inputs(Age(10)) | changes(), **options)
