import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from sklearn.base import clone

from alrel import (
    ActiveDesign,
    ConvergenceWarning,
    DesignVariable,
    Interval,
    LogNormal,
    ManualModel,
    Model,
    ModelError,
    Normal,
    PBox,
    Problem,
)
from studies.benchmarks._designs import PROBLEMS

U = Normal(0, 1)
slow = pytest.mark.slow
# Two standard errors of β at 3, for a target_cov of 0.05.
TOLERANCE = 0.03


def estimator(**arguments):
    return ActiveDesign(**{"cost": np.sum, "target_beta": 3, "random_state": 0, **arguments})


def margin(d, x):
    return d - x


def bar(g=margin, low=0, high=10, **others):
    """β = d, unless g is another."""
    return Problem(g, {"d": DesignVariable(low, high), "x": U, **others})


def area(design):
    return design["b"] * design["h"]


@pytest.fixture(scope="module")
def beam():
    """Of the sections with h ≤ 2b, the least has h = 2b; β is linear in ln(b·h²)."""
    inputs = {"b": DesignVariable(1, 4), "h": DesignVariable(1, 6), "m": LogNormal(20, cov=0.2)}
    problem = Problem(lambda b, h, m: 1e6 * (b * h**2 - m), inputs)
    return problem, estimator(cost=area, constraints=lambda d: 2 * d.b - d.h).fit(problem)


def beam_beta(b, h):
    variance = np.log(1.04)
    return (np.log(b * h**2 / 20) + variance / 2) / np.sqrt(variance)


def test_the_optimum_lies_on_the_target_and_the_constraint(beam):
    problem, fit = beam
    b = brentq(lambda b: beam_beta(b, 2 * b) - 3, 1, 4)
    assert fit.optimum_.to_dict() == pytest.approx({"b": b, "h": 2 * b}, rel=0.003)
    assert fit.cost_ == area(fit.optimum_)
    assert 3 <= fit.beta_ == pytest.approx(beam_beta(*fit.optimum_), abs=TOLERANCE)
    assert fit.interval_[0] < ndtr(-beam_beta(*fit.optimum_)) < fit.interval_[1]
    assert fit.n_calls_ == problem.model.n_calls == len(fit.design_) == fit.summary().n_calls.item()
    assert fit.next_points_.empty
    assert "at b=" in repr(fit)


def test_no_run_breaks_the_constraint(beam):
    runs = beam[1].design_
    assert (runs.h <= 2 * runs.b + 1e-4).all()


def test_other_designs_are_predicted_with_their_error(beam):
    fit = beam[1]
    assert fit.predict(fit.optimum_) == pytest.approx([fit.pf_])
    designs = pd.DataFrame({"h": [3.8, 4.0], "b": [2.0, 2.2]})
    pf, std = fit.predict(designs, return_std=True)
    assert (np.abs(pf - ndtr(-beam_beta(designs.b, designs.h))) < 4 * std).all()
    with pytest.warns(UserWarning, match="outside"):
        fit.predict({"b": 5, "h": 4})


def test_its_own_runs_need_no_more(beam):
    problem, fit = beam
    again = clone(fit).set_params(random_state=5).fit(problem, initial=fit.design_)
    assert again.n_calls_ == 0
    assert again.cost_ == pytest.approx(fit.cost_, rel=1e-3)


@pytest.mark.slow
def test_each_component_has_its_own_target_and_the_fit_pickles():
    inputs = {"x": Normal(DesignVariable(0, 10), 1), "y": Normal(DesignVariable(0, 10), 2)}
    problem = Problem(lambda x, y: np.c_[x, 1e4 * y], inputs, system="series")
    fit = pickle.loads(pickle.dumps(estimator(target_beta=[2, 4]).fit(problem)))
    np.testing.assert_allclose(fit.optimum_ / [1, 2], [2, 4], atol=TOLERANCE)
    np.testing.assert_allclose(fit.beta_, [2, 4], atol=0.01)
    assert fit.reliability_.index.tolist() == ["g1", "g2"]
    assert fit.predict([[2, 8], [3, 8]])[:, 0] == pytest.approx(ndtr([-2, -3]), rel=0.1)


@slow
def test_the_target_is_met_at_a_worst_value_inside_an_interval():
    fit = estimator().fit(bar(lambda d, x, t: d - np.sin(2 * t) - x, t=Interval(0, 2.5)))
    assert fit.optimum_.to_dict() == pytest.approx({"d": 4}, abs=TOLERANCE)
    assert fit.theta_upper_["t"] == pytest.approx(np.pi / 4, abs=0.1)
    assert fit.predict([3.9]) == pytest.approx(ndtr(-2.9), rel=0.1)


@pytest.mark.slow
def test_a_design_that_only_g_takes_needs_no_run_of_its_own(tmp_path):
    solver = Model(lambda x: {"force": 2 * x}, store=tmp_path / "runs.db")
    problem = Problem(lambda d, force: d - force, bar().inputs, solver=solver)
    assert estimator(batch_size=3).fit(problem).cost_ == pytest.approx(6, abs=2 * TOLERANCE)
    easier = estimator(target_beta=2.8).fit(problem)
    assert easier.cost_ == pytest.approx(5.6, abs=2 * TOLERANCE)
    assert easier.n_calls_ <= 2


@pytest.mark.slow
def test_if_no_design_meets_the_target_the_best_is_given():
    with pytest.warns(ConvergenceWarning, match="no design was found that meets.*β = (2|1.99)"):
        fit = estimator().fit(bar(lambda d, x: 2 - (d - 1) ** 2 - x, high=3))
    assert not fit.converged_
    assert fit.beta_ == pytest.approx(2, abs=TOLERANCE)
    assert fit.optimum_["d"] == pytest.approx(1, abs=0.1)


@slow
def test_a_target_that_every_design_meets_leaves_the_cheapest():
    fit = estimator().fit(bar(low=4.5))
    assert (fit.cost_, fit.beta_) == pytest.approx((4.5, 4.5), abs=0.01)


@slow
def test_a_g_that_never_fails_is_flagged():
    with pytest.warns(ConvergenceWarning, match="cheapest design seems.*no failure"):
        assert estimator().fit(bar(low=15, high=20)).cost_ == pytest.approx(15)


@pytest.mark.parametrize("max_calls", [1, 5])
def test_a_spent_budget_is_flagged(max_calls):
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = estimator(max_calls=max_calls).fit(bar())
    assert fit.n_calls_ == max_calls
    assert len(fit.next_points_)
    assert fit.interval_[0] <= ndtr(-fit.cost_) <= fit.interval_[1]


def test_a_crash_names_its_point():
    with pytest.raises(ModelError, match="d="):
        estimator().fit(bar(lambda d, x: 1 / 0))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"cost": None}, "cost must be a function"),
        ({"cost": lambda d: d["depth"]}, r"cost raised KeyError.*\['d'\]"),
        ({"cost": lambda d: np.nan}, "cost returned nan at d="),
        ({"cost": lambda d: [1, 2]}, "one number"),
        ({"constraints": [np.sum]}, "one function"),
        ({"constraints": lambda d: d.d > 2}, "≥ 0"),
        ({"constraints": lambda d: d.d - 11}, "No design"),
        ({"target_beta": None}, "target_beta"),
        ({"target_beta": []}, "target_beta"),
        ({"target_beta": 1e-3}, "probability.*3.090"),
        ({"target_beta": 38}, "target_beta"),
        ({"target_beta": [3, 3]}, "system='series'"),
        ({"max_calls": -1}, "max_calls"),
    ],
)
def test_bad_arguments_are_named_before_any_call(bad, message):
    problem = bar()
    with pytest.raises((TypeError, ValueError), match=message):
        estimator(**bad).fit(problem)
    assert problem.model.n_calls == 0


def test_a_problem_without_a_design_variable_is_refused():
    with pytest.raises(ValueError, match="no DesignVariable"):
        estimator().fit(Problem(margin, {"d": Interval(0, 5), "x": U}))


def test_too_many_targets_lose_no_run():
    fit = estimator(target_beta=[3, 3, 3])
    with pytest.raises(ValueError, match="3 targets, but g has 2"):
        fit.fit(Problem(lambda d, x: np.c_[d - x, d + x], bar().inputs, system="series"))
    assert len(fit.design_)


@slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_by_hand():
    problem, fit = bar(ManualModel()), estimator(batch_size=3)
    fit.fit(problem)
    assert fit.optimum_.isna().all()
    runs = []
    while len(fit.next_points_) and len(runs) < 8:
        runs.append(fit.next_points_.map(lambda v: float(f"{v:.5g}")).eval("g = d - x"))
        fit.fit(problem, initial=pd.concat(runs))
    assert fit.converged_
    assert fit.cost_ == pytest.approx(3, abs=TOLERANCE)


@slow
def test_a_cheap_island_of_safe_designs_is_found():
    def beta(d):
        return 3.5 * np.exp(-(((d - 2) / 0.7) ** 2)) + 0.4 * d

    fit = estimator().fit(bar(lambda d, x: beta(d) - x))
    assert fit.cost_ == pytest.approx(brentq(lambda d: beta(d) - 3, 0, 2), abs=0.01)


@slow
def test_a_steep_mode_that_the_other_masks_counts():
    fit = estimator().fit(bar(lambda d, x, y: np.minimum(d - x, 50 * (d + y)), y=U))
    assert fit.cost_ == pytest.approx(ndtri(np.sqrt(ndtr(3))), abs=TOLERANCE)


@slow
def test_the_worst_value_may_change_with_the_design():
    inputs = {"a": DesignVariable(0, 3), "b": DesignVariable(0, 6), "t": Interval(-1, 1), "x": U}
    problem = Problem(lambda a, b, t, x: b + 1.5 * t * (a - 1) - x, inputs)
    fit = estimator(cost=lambda d: d.b + 0.3 * d.a).fit(problem)
    np.testing.assert_allclose(fit.optimum_, [1, 3], atol=TOLERANCE)


@slow
def test_a_distribution_free_pbox():
    problem = bar(x=PBox(Normal(-0.5, 1), Normal(0.2, 1.1)))
    assert estimator().fit(problem).cost_ == pytest.approx(3.5, abs=1.1 * TOLERANCE)


@slow
def test_a_discrete_load():
    problem = bar(lambda d, x, n: d - x - n, n=stats.poisson(1))
    counts, d = np.arange(20), estimator().fit(problem).cost_
    pf = stats.poisson(1).pmf(counts) @ ndtr(counts - d)
    assert -ndtri(pf) == pytest.approx(3, abs=TOLERANCE)


@slow
def test_designs_that_crash_are_skipped():
    model = Model(lambda d, x: np.where(d < 1.5, np.nan, d - x), on_error="skip")
    with pytest.warns(UserWarning, match="crashed"):
        assert estimator().fit(bar(model)).cost_ == pytest.approx(3, abs=TOLERANCE)


@slow
@pytest.mark.parametrize("name", ["Youn and Choi", "buckling column", "imprecise short column"])
def test_the_published_problems(name):
    case = PROBLEMS[name]()
    fit = ActiveDesign(**case.arguments, random_state=0).fit(case.problem)
    assert fit.cost_ == pytest.approx(case.least_cost, rel=0.005)
    assert case.beta_error(fit.optimum_) < TOLERANCE
