"""A user's learning function and stopping rule decide."""

import copy
import pickle

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from alrel import (
    AKMCMC,
    AKMCS,
    ActiveBounds,
    ActiveDesign,
    ActiveReliability,
    AGPRLineSampling,
    ConvergenceWarning,
    DesignVariable,
    Interval,
    ManualModel,
    Normal,
    Problem,
    examples,
    learning,
)

U = Normal(0, 1)
UNCONVERGED = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def wavy(a, b):
    return 2.2 - a - 0.5 * np.sin(1.5 * b)


PROBLEM = Problem(wavy, {"a": U, "b": U})
PF = norm.expect(lambda b: ndtr(0.5 * np.sin(1.5 * b) - 2.2))
EVERY = {
    "reliability": (ActiveReliability, PROBLEM, {}),
    "pool": (AKMCS, PROBLEM, {}),
    "levels": (AKMCMC, PROBLEM, {}),
    "lines": (AGPRLineSampling, PROBLEM, {"direction": [1, 0]}),
    "bounds": (ActiveBounds, Problem(wavy, {"a": Normal(Interval(0, 0.2), 1), "b": U}), {}),
    "design": (
        ActiveDesign,
        Problem(wavy, {"a": Normal(DesignVariable(-2, 1), 1), "b": U}),
        {"cost": lambda design: -design.iloc[0], "target_beta": 2.5},
    ),
}


@UNCONVERGED
@pytest.mark.parametrize("name", EVERY)
def test_every_estimator_starts_as_told_and_runs_the_largest_score(name):
    kind, problem, settings = EVERY[name]
    offered = []

    def highest(points):
        offered.append(points[:, 1].max())
        return points[:, 1]

    parts = {"learning_function": highest, "stopping": lambda history: False, "n_initial": 5}
    fit = kind(checks=None, max_calls=6, random_state=0, **parts, **settings).fit(problem)
    assert fit.reasons_["reason"].tolist() == ["start"] * 5 + ["learning"]
    assert fit.design_["b"].iloc[-1] == pytest.approx(offered[0])


@UNCONVERGED
def test_a_function_gets_the_arguments_that_it_names():
    seen = {}

    def score(covariance, runs, density, points, std, mean):
        if not seen:
            seen.update(runs=runs, density=density, points=points, std=std, mean=mean)
            seen.update(among=covariance(points[:4]), across=covariance(points[:4], runs))
        return learning.U(mean, std)

    settings = {"pool_size": 500, "max_calls": 7, "n_initial": 6, "random_state": 0}
    fit = AKMCS(variant="published", learning_function=score, **settings).fit(PROBLEM)
    start = fit.design_.iloc[:6]
    np.testing.assert_allclose(seen["runs"], start[["a", "b"]])
    np.testing.assert_allclose(seen["density"], norm.pdf(seen["points"]).prod(axis=1))
    assert len(seen["points"]) == 500
    np.testing.assert_allclose(seen["among"].diagonal(), seen["std"][:4] ** 2)
    assert seen["across"].shape == (4, 6)
    # In the units of g.
    assert np.median(np.abs(seen["mean"] - wavy(*seen["points"].T))) < 0.3


@pytest.mark.slow
def test_any_two_arguments_are_the_mean_and_the_deviation():
    fits = [
        ActiveReliability(learning_function=choice, checks=None, random_state=0).fit(PROBLEM)
        for choice in (lambda m, s: -np.abs(m) / s, "U")
    ]
    assert fits[0].design_.equals(fits[1].design_)
    assert fits[0].pf_ == pytest.approx(PF, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"learning_function": lambda mean, std, size: mean}, TypeError, "takes size"),
        ({"learning_function": "V"}, ValueError, "learning_function must be one of"),
        ({"stopping": "soon"}, ValueError, "stopping must be one of"),
        ({"stopping": "score", "learning_function": lambda std: std}, ValueError, "threshold"),
        ({"n_initial": 1}, ValueError, "n_initial"),
    ],
)
def test_bad_parts_are_refused_before_any_call(settings, error, message):
    problem = Problem(wavy, {"a": U, "b": U})
    with pytest.raises(error, match=message):
        ActiveReliability(**settings).fit(problem)
    assert problem.model.n_calls == 0


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"learning_function": lambda std: std * np.nan}, ValueError, "returned NaN"),
        ({"learning_function": lambda std: 1.0}, ValueError, "one score for each point"),
        ({"stopping": lambda history: history["cov"] < 1}, TypeError, "True or False"),
    ],
)
def test_a_bad_return_is_an_error_that_loses_no_run(settings, error, message):
    fit = ActiveReliability(checks=None, random_state=0, **settings)
    with pytest.raises(error, match=message):
        fit.fit(PROBLEM)
    assert len(fit.design_) == 7


@pytest.mark.slow
def test_a_rule_of_the_history_decides_and_a_list_waits_for_all():
    def at(count):
        return lambda history: history["n_calls"].iloc[-1] >= count

    fit = ActiveReliability(stopping=[at(9), at(24)], checks=None, random_state=0).fit(PROBLEM)
    assert fit.n_calls_ == 24


def test_a_rule_that_stops_too_soon_has_not_converged():
    with pytest.warns(ConvergenceWarning, match="the stopping rule was met"):
        fit = ActiveReliability(
            stopping=lambda history: history["n_calls"].iloc[-1] >= 9,
            target_cov=0.01,
            checks=None,
            random_state=0,
        ).fit(PROBLEM)
    assert fit.n_calls_ == 9


@pytest.mark.parametrize("rule", ["score", "beta-bounds", "beta-stability"])
def test_the_named_rules_end_with_the_right_answer(rule):
    fit = AKMCS(variant="published", stopping=rule, random_state=0).fit(PROBLEM)
    assert fit.pf_ == pytest.approx(PF, rel=4 * fit.cov_)
    if rule == "score":
        assert fit.history_["u"].iloc[-1] >= 2
    if rule == "beta-stability":
        # The last row is that of the pool that was grown once the rule was met.
        betas = -ndtri(fit.history_["pf"].iloc[-4:-1])
        assert betas.pct_change().abs().max() <= 0.005


def test_runs_by_hand_have_no_history_to_be_stable_in():
    with pytest.raises(ValueError, match="each fit is one step"):
        ActiveReliability(stopping="beta-stability").fit(Problem(ManualModel(), [U, U]))


@pytest.mark.slow
@UNCONVERGED
def test_a_bad_function_gives_a_clearly_worse_answer_for_the_same_calls():
    example = examples.load("four-branch")

    def error(function, seed):
        settings = {"max_calls": 45, "max_pool_size": 20_000, "pool_size": 20_000}
        fit = AKMCS(variant="published", learning_function=function, random_state=seed, **settings)
        fit.set_params(stopping=lambda history: False).fit(example.problem)
        return abs(fit.pf_ / example.pf - 1)

    def constant(mean):
        return np.zeros(len(mean))

    good, bad = (np.mean([error(f, seed) for seed in range(2)]) for f in ("U", constant))
    assert good < 0.3 < bad


@pytest.mark.parametrize("kind", [ActiveReliability, AKMCS])
def test_the_history_ends_at_the_interval(kind):
    fit = kind(checks="quick", random_state=0).fit(PROBLEM)
    band = fit.history_[["interval_low", "interval_high"]]
    assert tuple(band.iloc[-1]) == pytest.approx(fit.interval_)
    assert (band["interval_high"] > band["interval_low"])[fit.history_["pf"] > 0].all()


@UNCONVERGED
def test_a_fit_with_lambdas_keeps_its_results_in_a_pickle_and_its_lambdas_in_a_copy():
    kind, problem, settings = EVERY["design"]
    fit = kind(max_calls=9, random_state=0, **settings).fit(problem)
    kept = pickle.loads(pickle.dumps(fit))
    assert kept.optimum_.equals(fit.optimum_)
    assert kept.predict(fit.optimum_) == pytest.approx(fit.predict(fit.optimum_))
    assert copy.deepcopy(fit).cost is fit.cost
    with pytest.raises(ValueError, match="cost could not be pickled"):
        kept.fit(problem)


@pytest.mark.slow
def test_published_akmcmc_takes_pf_from_its_levels():
    problem = Problem(lambda a, b: 4 - a - 0.05 * b**2, {"a": U, "b": U})
    fit = AKMCMC(variant="published", target_cov=0.15, random_state=0).fit(problem)
    assert fit.reasons_["reason"].value_counts()["start"] == 12
    assert fit.pf_ == pytest.approx(norm.expect(lambda b: ndtr(0.05 * b**2 - 4)), rel=4 * fit.cov_)
