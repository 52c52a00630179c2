"""Conditional Pf, against closed forms and quadrature."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import alrel
from alrel import (
    ActiveBounds,
    ActiveReliability,
    ConvergenceWarning,
    ImportanceSampling,
    Interval,
    LogNormal,
    ManualModel,
    Measured,
    Model,
    ModelError,
    MonteCarlo,
    Normal,
    PBox,
    Problem,
    RandomField,
    Survived,
)

INPUTS = {"r": Normal(10, 1.5), "s": Normal(5, 1)}


def margin(r, s):
    return r - s


def split(**options):
    return Problem(
        lambda capacity, s: capacity - s,
        options.pop("inputs", INPUTS),
        solver=options.pop("solver", lambda r: {"capacity": r, "stiffness": 3 * r}),
        **options,
    )


def by_quadrature(likelihood, mean=10):
    def weight(r):
        return stats.norm.pdf(r, mean, 1.5) * likelihood(r)

    r = np.linspace(0, 20, 200_001)
    return integrate.trapezoid(weight(r) * stats.norm.sf(r, 5, 1)) / integrate.trapezoid(weight(r))


def assert_right(fit, truth):
    assert fit.converged_
    assert abs(np.log(fit.pf_ / truth)) < 4 * fit.cov_ < 0.25


PRIOR = stats.norm.sf(5 / np.hypot(1.5, 1))
CASES = {
    "proof load": ([Survived(at={"s": 7})], lambda r: r > 7),
    "uncertain proof load": ([Survived(at={"s": Normal(7, 0.5)})], stats.norm(7, 0.5).cdf),
    "a function": ([Survived(lambda r: r - 6.5)], lambda r: r > 6.5),
    "readings": ([Measured("r", [7.0, 8.0], std=[1, 2])], stats.norm(7.2, 0.8**0.5).pdf),
    "both": (
        [Measured(lambda r: 2 * r, 15, std=2), Survived(margin, at={"s": 6})],
        lambda r: stats.norm.pdf(r, 7.5, 1) * (r > 6),
    ),
}


@pytest.mark.parametrize("kind", [ActiveReliability, ImportanceSampling, MonteCarlo])
@pytest.mark.parametrize("case", CASES)
def test_pf_is_conditional_on_what_is_given(kind, case):
    observations, likelihood = CASES[case]
    problem = Problem(margin, INPUTS, given=observations)
    fit = kind(random_state=0).fit(problem)
    assert_right(fit, by_quadrature(likelihood))
    assert fit.prior_pf_ == pytest.approx(PRIOR, rel=0.25)
    assert fit.n_calls_ == problem.model.n_calls


@pytest.mark.parametrize("kind", [ActiveReliability, ImportanceSampling])
def test_a_precise_reading_of_a_response_that_g_ignores(kind):
    fit = kind(random_state=0).fit(split(given=[Measured("stiffness", [24.0] * 20, std=0.03)]))
    assert_right(fit, stats.norm.sf(3))
    assert fit.posterior_.loc["r", "mean"] == pytest.approx(8, abs=0.002)
    assert fit.posterior_.loc["r", "std"] == pytest.approx(0.01 / 20**0.5, rel=0.1)
    assert fit.posterior_.loc["s", "prior_std"] == pytest.approx(1, rel=0.01)


def test_a_reading_that_two_values_explain_keeps_both():
    inputs = {"x": Normal(0.2, 1), "s": Normal(0, 1)}
    problem = Problem(lambda x, s: 2 - x - s, inputs, given=[Measured(lambda x: x**2, 1, std=0.01)])
    shares = stats.norm.pdf([1, -1], 0.2)
    fit = ImportanceSampling(random_state=0).fit(problem)
    assert_right(fit, shares @ stats.norm.sf([1, 3]) / shares.sum())


@pytest.mark.slow
def test_an_input_may_serve_an_inspection_alone():
    inputs = INPUTS | {"threshold": Normal(7, 0.5)}
    problem = Problem(margin, inputs, given=[Survived(lambda r, threshold: r - threshold)])
    fit = ActiveReliability(random_state=0).fit(problem)
    assert_right(fit, by_quadrature(stats.norm(7, 0.5).cdf))
    assert list(fit.design_) == ["r", "s", "g"]


@pytest.mark.slow
def test_a_mode_that_the_proof_load_does_not_test_remains():
    def g(r, s, bolt):
        return {"bending": r - s, "bolt": 4.2 - bolt}

    problem = Problem(
        g, INPUTS | {"bolt": Normal(0, 1)}, given=[Survived(at={"s": 9.5, "bolt": 0})]
    )
    truth = by_quadrature(lambda r: r > 9.5) + stats.norm.sf(4.2)
    assert_right(ActiveReliability(random_state=0).fit(problem), truth)


def test_values_of_a_field_update_it_as_kriging_does():
    x = np.linspace(0, 10, 21)
    field = RandomField(Normal(lambda x: 10 + x / 5, 1), x, length=4, kind="squared-exponential")
    read, values = [2, 10, 16], np.full(21, np.nan)
    values[read] = [9.0, 10.5, 10.8]
    problem = Problem(
        lambda su, s: su.mean(axis=1) - s,
        {"su": field, "s": Normal(7, 1)},
        given=[
            Measured("su", np.where(x < 7, values, np.nan), 0.05),
            Measured("su[16]", 10.8, 0.05),
        ],
    )
    covariance = np.exp(-(((x[:, None] - x) / 4) ** 2))
    gain = covariance[:, read] @ np.linalg.inv(covariance[np.ix_(read, read)] + 0.05**2 * np.eye(3))
    mean = 10 + x / 5 + gain @ (values - 10 - x / 5)[read]
    variance = (covariance - gain @ covariance[read]).mean()
    fit = ImportanceSampling(random_state=0).fit(problem)
    assert_right(fit, stats.norm.sf((mean.mean() - 7) / np.sqrt(1 + variance)))
    np.testing.assert_allclose(fit.posterior_["mean"].iloc[:21], mean, atol=0.15)


@pytest.mark.slow
def test_bounds_are_those_of_the_conditional_pf(tmp_path):
    inputs = INPUTS | {"r": Normal(Interval(9, 11), 1.5)}
    observations = [Survived(at={"s": 6.5}), Measured("stiffness", 25, std=3)]
    fit = ActiveBounds(random_state=0).fit(split(inputs=inputs, given=observations))
    truth = [
        by_quadrature(lambda r: (r > 6.5) * stats.norm.pdf(3 * r, 25, 3), m) for m in (11, 10, 9)
    ]
    assert fit.converged_
    assert fit.interval_[0] < truth[0] < truth[2] < fit.interval_[1]
    assert fit.bounds_ == pytest.approx(truth[::2], rel=0.1)
    assert fit.predict({"r.mean": 10}) == pytest.approx(truth[1], rel=0.2)
    assert fit.prior_pf_ == pytest.approx(stats.norm.sf(np.array([6, 4]) / 3.25**0.5), rel=0.15)
    assert fit.theta_upper_["r.mean"] == 9
    assert "Without the observations" in fit.report(tmp_path / "a.html").read_text("utf-8")
    assert pickle.loads(pickle.dumps(fit)).bounds_ == fit.bounds_


@pytest.mark.slow
@pytest.mark.parametrize("as_solver", [True, False])
def test_a_new_observation_reuses_every_stored_run(tmp_path, as_solver):
    def fitted(observations):
        store = tmp_path / "runs.db"
        problem = (
            split(solver=Model(lambda r: {"capacity": r}, store=store), given=observations)
            if as_solver
            else Problem(Model(margin, store=store), INPUTS, given=observations)
        )
        return ActiveReliability(random_state=0).fit(problem)

    first, second = fitted(None), fitted([Measured("r", 8.5, std=1)])
    assert (second.reasons_["reason"] == "earlier").sum() == first.n_calls_
    assert second.n_calls_ < first.n_calls_
    assert_right(second, by_quadrature(stats.norm(8.5, 1).pdf))
    assert fitted([Measured("r", 8.5, std=1)]).n_calls_ == 0


@pytest.mark.slow
def test_runs_by_hand_reach_the_conditional_answer():
    problem, runs = split(solver=ManualModel(["r"]), given=[Survived(at={"s": 7})]), None
    for _ in range(10):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = ActiveReliability(batch_size=4, random_state=0).fit(problem, initial=runs)
        if fit.converged_:
            break
        runs = pd.concat([runs, fit.next_points_.assign(capacity=fit.next_points_["r"])])
    assert_right(fit, by_quadrature(lambda r: r > 7))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ActiveReliability, ImportanceSampling, MonteCarlo])
@pytest.mark.parametrize(
    ("observation", "named"),
    [
        (Measured("r", 100, std=0.5), r"given\[1\], Measured\('r', 100, std=0.5\), reads 100"),
        (Measured("r", 19, std=0.5), r"given\[1\].* reads 19"),
        (Measured("r", [8, 12], std=0.1), r"given\[1\].* differ by far more"),
        (Survived(at={"s": 19}), r"given\[1\], Survived\(at=\{'s': 19\}\), is hardly ever"),
    ],
)
def test_a_nearly_impossible_observation_is_named(kind, observation, named):
    problem = Problem(margin, INPUTS, given=[Measured("r", 10, std=5), observation])
    with pytest.warns(UserWarning) as caught:
        fit = kind(max_calls=40 if kind is ActiveReliability else 100_000, random_state=0).fit(
            problem
        )
    assert not fit.converged_
    caught.pop(ConvergenceWarning)
    assert "given[0]" not in str(fit)
    assert pd.Series([str(fit)]).str.contains(f"nearly impossible.*{named}").all()


def test_observations_that_contradict_one_another_are_named_together():
    observations = [Measured("r", 8.5, std=0.1), Measured(lambda r: 2 * r, 23, std=0.1)]
    with pytest.warns(ConvergenceWarning, match=r"given\[0\].*given\[1\].*together"):
        ActiveReliability(random_state=0).fit(Problem(margin, INPUTS, given=observations))


def test_a_proof_load_above_every_load_leaves_no_failure():
    inputs = INPUTS | {"s": alrel.Uniform(4, 7)}
    with pytest.warns(ConvergenceWarning, match="rule out every failure"):
        fit = ActiveReliability(random_state=0).fit(
            split(inputs=inputs, given=Survived(at={"s": 8}))
        )
    assert fit.pf_ == fit.interval_[0] == 0
    assert fit.n_calls_ < 30


@pytest.mark.parametrize("kind", [ImportanceSampling, MonteCarlo, ActiveReliability])
def test_a_budget_is_kept_and_the_interval_holds(kind):
    most, problem = 8 if kind is ActiveReliability else 1500, split(given=[Survived(at={"s": 7})])
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = kind(max_calls=most, random_state=0).fit(problem)
    assert fit.n_calls_ <= most
    assert fit.interval_[0] <= by_quadrature(lambda r: r > 7) <= fit.interval_[1]


@pytest.mark.slow
def test_a_fit_pickles_and_reports_its_observations(tmp_path):
    problem = split(given=[Measured(lambda capacity: 2 * capacity, 16, std=2, at={"s": 3})])
    fit = ActiveReliability(random_state=0).fit(problem)
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.posterior_, fit.posterior_)
    record = json.loads(fit.report(tmp_path / "a.json").read_text("utf-8"))
    assert record["prior_pf"] == fit.prior_pf_
    assert ["given", "Measured(f(capacity), 16, std=2, at={'s': 3})"] in record["facts"]
    assert "What the observations change" in fit.report(tmp_path / "a.html").read_text("utf-8")
    # The likeliest failure lies on r = s, between the posterior's mean and the load's.
    variance = 1 / (1 / 1.5**2 + 1)
    likeliest = ((10 / 1.5**2 + 8) + 5) / (1 / variance + 1)
    np.testing.assert_allclose(fit.design_points_.iloc[0], likeliest, atol=0.1)
    with pytest.raises(AttributeError, match="conditional"):
        _ = fit.importance_


@pytest.mark.parametrize("name", ["FORM", "SORM", "LineSampling", "SubsetSimulation", "AKMCS"])
def test_other_estimators_refuse_observations_and_name_one_that_can(name):
    problem = Problem(margin, INPUTS, given=[Survived(at={"s": 7})])
    with pytest.raises(ValueError, match=r"cannot take observations.*ActiveReliability"):
        getattr(alrel, name)().fit(problem)
    assert problem.model.n_calls == 0


@pytest.mark.parametrize("name", ["DoubleLoop", "LocalNISS", "GlobalNISS", "IntervalMonteCarlo"])
def test_other_imprecise_estimators_name_active_bounds(name):
    inputs = INPUTS | {"r": Normal(Interval(9, 11), 1.5)}
    with pytest.raises(ValueError, match=r"cannot take observations.*ActiveBounds"):
        getattr(alrel, name)().fit(Problem(margin, inputs, given=[Survived(at={"s": 7})]))


def test_a_p_box_of_no_family_is_refused():
    inputs = INPUTS | {"r": PBox(Normal(9, 1), Normal(11, 1))}
    with pytest.raises(ValueError, match="distribution-free"):
        ActiveBounds().fit(Problem(margin, inputs, given=[Survived(at={"s": 7})]))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Measured("r", 1, std=0), ValueError, "std must be positive"),
        (lambda: Measured("r", [], std=1), ValueError, "finite readings"),
        (lambda: Measured("r", "8", std=1), TypeError, "value must be a number"),
        (lambda: Measured("r", [1, 2, 3], std=[1, 2]), ValueError, "each of the 3"),
        (lambda: Measured(3, 1, std=1), TypeError, "name or a function"),
        (lambda: Survived({"s": 7}), TypeError, "at="),
        (lambda: Survived(at={"s": Interval(6, 7)}), TypeError, r"at\['s'\]"),
        (lambda: Survived(at={"s": LogNormal(Interval(6, 7), 1)}), ValueError, "precise"),
        (lambda: Survived(), ValueError, "very inputs"),
        (lambda: Survived(at={"load": 7}), ValueError, "'load' in at"),
        (lambda: Measured("sag", 1, std=1), ValueError, "solver="),
        (lambda: Survived(lambda r: r > 7), ModelError, "must return a number"),
        (lambda: Measured(lambda r, s: np.c_[r, s], [1, 2, 3], 1), ValueError, "2 entries"),
        (lambda: "proof load", TypeError, "Survived and Measured"),
    ],
)
def test_bad_observations_are_refused_before_any_call(make, error, message):
    with pytest.raises(error, match=message):
        Problem(margin, INPUTS, given=[make()])


def test_a_misspelt_response_is_named_and_its_run_is_kept():
    problem = split(given=[Measured("stifness", 24, std=1)])
    with pytest.raises(ModelError, match=r"given\[0\].*Did you mean 'stiffness'") as caught:
        ActiveReliability(random_state=0).fit(problem)
    assert len(caught.value.runs) == problem.model.n_calls


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1, 1), min_size=1, max_size=4), st.floats(1e-6, 1e6))
def test_readings_together_are_readings_apart_in_any_unit(errors, unit):
    values = 8.5 + np.array(errors)
    apart = [Measured(lambda r: unit * r, unit * value, std=unit) for value in values]
    fits = [
        MonteCarlo(n_samples=20_000, target_cov=None, random_state=0).fit(
            Problem(margin, INPUTS, given=observations)
        )
        for observations in (apart, [Measured("r", values, std=1)])
    ]
    assert fits[0].pf_ == pytest.approx(fits[1].pf_, rel=1e-6)
