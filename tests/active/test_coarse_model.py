"""A coarse model explores, and the answer stays the fine model's."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from alrel import (
    AKMCMC,
    AKMCS,
    ActiveBounds,
    ActiveDesign,
    ActiveLifetime,
    ActiveReliability,
    Age,
    AGPRLineSampling,
    ConvergenceWarning,
    DesignVariable,
    Interval,
    LogNormal,
    ManualModel,
    Measured,
    Model,
    MonteCarlo,
    Normal,
    Problem,
    Renewed,
)

SPREAD = np.sqrt(np.log1p(0.1**2))
INPUTS = {name: LogNormal(1, cov=0.1) for name in ("load", "area", "notch")}


def fine(load, area, notch):
    return {"stress": load / area * notch**0.2}


def coarse(load, area):
    return {"stress": 0.85 * load / area}


def g(stress):
    return 1.5 - stress


def exact(mean=1.0):
    """The stress is lognormal."""
    return norm.sf((np.log(1.5 / mean) + 0.1 * SPREAD**2) / (SPREAD * np.sqrt(2.04)))


def assert_right(fit, truth):
    assert fit.converged_
    assert abs(np.log(fit.pf_ / truth)) < 4 * fit.cov_ < 0.3


def fitted(inputs=INPUTS, **options):
    problem = Problem(g, inputs, **({"solver": fine, "coarse": coarse} | options))
    return ActiveReliability(random_state=0).fit(problem), problem


@pytest.fixture(scope="module")
def fit():
    return fitted(coarse=Model(coarse))[0]


def test_the_answer_is_the_fine_models_from_fewer_of_its_runs(fit):
    assert_right(fit, exact())
    assert fit.n_calls_ < fitted(coarse=None)[0].n_calls_
    pd.testing.assert_series_equal(
        fit.design_["stress"], fine(**fit.design_[list(INPUTS)])["stress"], check_names=False
    )


def test_the_result_and_the_report_say_how_far_it_was_trusted(fit, tmp_path):
    assert 0.9 < fit.coarse_q2_ <= 1
    for text in (str(fit), fit.report(tmp_path / "a.html").read_text("utf-8")):
        assert f"The coarse model took {fit.n_coarse_calls_} calls" in text
        assert "It was trusted" in text


def test_the_emulator_predicts_the_fine_model_and_pickles(fit):
    points = pd.DataFrame({"load": [1.25, 1.0], "area": [0.85, 1.0], "notch": [1.05, 1.0]})
    values, std = pickle.loads(pickle.dumps(fit)).emulator_.predict(points, return_std=True)
    assert (np.abs(values["stress"] - fine(**points)["stress"]) < 4 * std["stress"] + 1e-3).all()
    assert fit.validation_.loc["stress", "q2"] > 0.9


@pytest.mark.slow
def test_each_model_keeps_its_own_store_and_a_second_fit_pays_for_nothing(tmp_path):
    def models():
        return Model(fine, store=tmp_path / "fine.db"), Model(coarse, store=tmp_path / "coarse.db")

    solver, cheap = models()
    first = fitted(solver=solver, coarse=cheap)[0]
    assert (len(solver.runs()), len(cheap.runs())) == (first.n_calls_, first.n_coarse_calls_)
    assert list(cheap.runs()) == ["load", "area", "stress"]
    solver, cheap = models()
    assert_right(fitted(solver=solver, coarse=cheap)[0], exact())
    assert solver.n_calls <= 1
    assert cheap.n_calls < first.n_coarse_calls_


def crashing(load, area):
    raise RuntimeError("no licence")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda notch: {"stress": 1.3 * notch}, "not trusted"),
        (lambda load: {"stress": 0 * load}, "not trusted"),
        (crashing, "it crashed in"),
        (lambda load, area: {"strain": load / area}, "g takes 'stress'"),
    ],
)
def test_a_coarse_model_that_misleads_or_crashes_is_given_up(model, cause):
    fit = fitted(coarse=model)[0]
    assert_right(fit, exact())
    assert cause in str(fit)


@pytest.mark.slow
def test_a_coarse_model_that_never_fails_does_not_lead_to_failures_alone():
    problem = Problem(
        lambda x: 3.5 - np.linalg.norm(x, axis=1), [Normal(0, 1)] * 2, coarse=lambda x: 30 + x[:, 0]
    )
    assert_right(ActiveReliability(random_state=0).fit(problem), np.exp(-(3.5**2) / 2))


def test_crashes_of_the_coarse_model_where_it_fails_leave_the_answer_right():
    def partial(load, area):
        return {"stress": np.where(load / area > 1.55, np.nan, 0.85 * load / area)}

    assert_right(fitted(coarse=partial)[0], exact())


@pytest.mark.slow
def test_a_mode_that_the_coarse_model_lacks_is_found():
    problem = Problem(
        lambda x: np.minimum(3.3 - x[:, 0], 3 - x[:, 1]),
        [Normal(0, 1)] * 2,
        coarse=lambda x: 3.6 - x[:, 0],
    )
    fit = ActiveReliability(random_state=0).fit(problem)
    assert_right(fit, 1 - norm.cdf(3.3) * norm.cdf(3))
    assert "not trusted" in str(fit)


@pytest.mark.slow
@pytest.mark.parametrize("names", [("b", "a"), ("a",)])
def test_limit_states_are_matched_by_name(names):
    problem = Problem(
        lambda x, y: {"a": 3.3 - x, "b": 30 - 10 * y},
        {"x": Normal(0, 1), "y": Normal(0, 1)},
        coarse=lambda x, y: {name: {"a": 3.7 - x, "b": 26 - 11 * y}[name] for name in names},
    )
    fit = ActiveReliability(random_state=0).fit(problem)
    assert_right(fit, 1 - norm.cdf(3.3) * norm.cdf(3))
    assert ("It was trusted" in str(fit)) == (len(names) == 2)


@pytest.mark.slow
def test_many_responses_are_each_corrected():
    shape = np.linspace(0.3, 1, 10)
    problem = Problem(
        lambda stress: 1.5 - stress.max(axis=1),
        INPUTS,
        solver=lambda load, area, notch: {
            "stress": np.outer(fine(load, area, notch)["stress"], shape)
        },
        coarse=lambda load, area: {"stress": np.outer(coarse(load, area)["stress"], shape[::-1])},
    )
    assert_right(ActiveReliability(random_state=0).fit(problem), exact())


@pytest.mark.slow
def test_the_fine_model_may_be_run_by_hand():
    problem, runs = Problem(g, INPUTS, solver=ManualModel(), coarse=coarse), None
    for _ in range(10):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = ActiveReliability(batch_size=3, random_state=0).fit(problem, initial=runs)
        if fit.converged_:
            break
        runs = pd.concat([runs, fit.next_points_.assign(**fine(**fit.next_points_))])
    assert_right(fit, exact())
    assert "It was trusted" in str(fit)


@pytest.mark.parametrize("most", [0, 1, 3])
def test_too_few_fine_runs_never_converge(most):
    problem = Problem(g, INPUTS, solver=fine, coarse=coarse)
    with pytest.warns(UserWarning) as caught:
        fit = ActiveReliability(max_calls=most, checks=None, random_state=0).fit(problem)
    assert caught.pop(ConvergenceWarning)
    assert fit.interval_[0] <= exact() <= fit.interval_[1]
    assert (fit.n_coarse_calls_ > 0) == (most > 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", [AKMCS(), AKMCMC(), AGPRLineSampling(), AKMCS(variant="published")], ids=repr
)
def test_the_other_estimators_of_one_pf_take_it(estimator):
    fit = estimator.set_params(random_state=0).fit(Problem(g, INPUTS, solver=fine, coarse=coarse))
    assert_right(fit, exact())
    assert fit.n_coarse_calls_ > 0


@pytest.mark.slow
def test_bounds_take_it():
    inputs = INPUTS | {"load": LogNormal(Interval(0.9, 1.1), cov=0.1)}
    fit = ActiveBounds(random_state=0).fit(Problem(g, inputs, solver=fine, coarse=coarse))
    assert fit.converged_
    assert fit.bounds_ == pytest.approx((exact(0.9), exact(1.1)), rel=0.15)
    assert "It was trusted" in str(fit)


@pytest.mark.slow
def test_a_design_takes_it():
    inputs = INPUTS | {"area": LogNormal(DesignVariable(0.8, 1.6), cov=0.1)}
    fit = ActiveDesign(cost=lambda d: d["area.mean"], target_beta=3.5, random_state=0)
    fit.fit(Problem(g, inputs, solver=fine, coarse=coarse))
    assert fit.converged_
    assert norm.isf(exact(1 / fit.optimum_["area.mean"])) == pytest.approx(3.5, abs=0.06)


@pytest.mark.slow
def test_a_lifetime_with_a_measured_response_takes_it():
    inputs = INPUTS | {"load": Renewed(INPUTS["load"]), "age": Age(10)}
    given = [Measured("stress", 1.0, std=0.001, at={"load": 1})]
    fit = ActiveLifetime(random_state=0).fit(
        Problem(g, inputs, solver=fine, coarse=coarse, given=given)
    )
    assert fit.converged_
    annual = norm.sf(np.log(1.5) / SPREAD + SPREAD / 2)
    assert fit.pf_ == pytest.approx(1 - (1 - annual) ** 10, rel=4 * fit.cov_)


def test_a_sampler_ignores_it():
    cheap = Model(coarse)
    fit = MonteCarlo(random_state=0).fit(Problem(g, INPUTS, solver=fine, coarse=cheap))
    assert_right(fit, exact())
    assert cheap.n_calls == 0


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"coarse": 3}, TypeError, "coarse must be a function"),
        ({"coarse": ManualModel()}, TypeError, "can be called"),
        ({"coarse": lambda span: span}, TypeError, r"coarse takes \['span'\]"),
        ({"coarse": coarse, "coarse_cost": 2}, ValueError, "coarse_cost"),
        ({"coarse": coarse, "coarse_cost": 0}, ValueError, "coarse_cost"),
    ],
)
def test_a_bad_coarse_model_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        Problem(g, INPUTS, solver=fine, **options)


def test_the_two_models_cannot_share_a_store(tmp_path):
    solver, cheap = (Model(each, store=tmp_path / "runs.db") for each in (fine, coarse))
    for other in (solver, cheap):
        with pytest.raises(ValueError, match="store of its own"):
            Problem(g, INPUTS, solver=solver, coarse=other)
