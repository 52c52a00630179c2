import numpy as np
import pytest
from scipy import stats

from alrel import (
    ConvergenceWarning,
    GlobalNISS,
    ImportanceSampling,
    Interval,
    MonteCarlo,
    Normal,
    Problem,
    Uniform,
)
from alrel.examples import load
from alrel.imprecise.niss._densities import kernel_density
from studies._niss_exact import Anova, toy


@pytest.fixture(scope="module")
def fit():
    estimator = GlobalNISS(variant="published", auxiliary={"y": Uniform(-0.2, 1.2)}, random_state=0)
    return estimator.fit(load("niss-toy").problem)


def test_away_from_the_ends_the_density_is_the_usual_kernel_estimate():
    points, at = np.random.default_rng(0).beta(9, 12, 400), np.linspace(0.3, 0.7, 50)
    found = kernel_density(at, points, np.ones((400, 1)))[:, 0]
    assert found == pytest.approx(stats.gaussian_kde(points, "silverman")(at), rel=5e-3)


def test_the_toy_is_reproduced_from_one_plain_sample(fit):
    bounds = load("niss-toy").bounds
    assert fit.n_calls_ == 100_000
    pf, std = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)
    assert (np.abs(pf - bounds) < 3 * std).all()
    assert fit.interval_[0] < bounds[0] < bounds[1] < fit.interval_[1]
    exact = Anova(toy, [(-1, 1), (0.8, 1.2), (-0.2, 1.2)]).indices()
    table = fit.sensitivity_
    assert (np.abs(table["sensitivity"] - exact) < 3.5 * table["std_error"]).all()
    assert "no hidden mode was looked for" in repr(fit)


def test_pf_is_the_sum_of_the_components_and_the_mixed_ones_are_products(fit):
    first, second = (
        fit.components(order, n_points=2).groupby("component")["value"].last() for order in (1, 2)
    )
    constant = fit.estimator_.pf_
    assert fit.predict([[1, 1.2, 1]]) == pytest.approx(constant + first.sum() + second.sum())
    assert second["x1.std & y"] == pytest.approx(first["x1.std"] * first["y"] / constant)


def two_intervals(g, **settings):
    problem = Problem(g, {"a": Interval(-1, 1), "b": Interval(-1, 1), "x": Normal(0, 1)})
    return GlobalNISS(variant="published", n_bootstrap=30, random_state=0, **settings).fit(problem)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("auxiliary", [None, {"a": stats.truncnorm(-1.3, 1.3)}])
def test_two_intervals_that_interact_take_their_joint_density(auxiliary):
    fit = two_intervals(lambda a, b, x: 1.5 + a * b - x, auxiliary=auxiliary)
    theta = np.array([[0.7, -0.7], [0.7, 0.7], [0, 0.5]])
    assert fit.predict(theta) == pytest.approx(stats.norm.sf(1.5 + theta.prod(axis=1)), abs=0.02)
    exact = stats.norm.sf([2.5, 0.5])
    assert fit.bounds_ == pytest.approx(exact, abs=0.01, rel=0.25)
    assert fit.interval_[0] < exact[0] < exact[1] < fit.interval_[1]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_two_intervals_that_are_independent_given_failure_take_the_product():
    fit = two_intervals(lambda a, b, x: stats.norm.isf((2 + a) * (2 + b) / 40) - x)
    first, second = (fit.components(order, n_points=2)["value"].to_numpy() for order in (1, 2))
    assert second == pytest.approx(np.outer(first[:2], first[2:]).ravel() / fit.estimator_.pf_)


def test_a_sum_that_cannot_span_decades_is_flagged_and_its_interval_holds():
    example, sampler = load("parabola"), ImportanceSampling(target_cov=0.05)
    with pytest.warns(ConvergenceWarning, match="truncated sum"):
        fit = GlobalNISS(variant="published", estimator=sampler, random_state=0)
        fit.fit(example.problem)
    assert fit.interval_[0] <= example.bounds[0] < example.bounds[1] < fit.interval_[1]


def test_a_sample_without_a_failure_is_flagged():
    with pytest.warns(ConvergenceWarning, match="no failure"):
        fit = GlobalNISS(variant="published", estimator=MonteCarlo(n_samples=20), random_state=0)
        fit.fit(load("parabola").problem)
    assert fit.bounds_ == (0, 0)
