import pickle

import numpy as np
import pytest
from scipy.special import ndtr

from alrel import ActiveBounds, Fuzzy, Interval, IntervalMonteCarlo, Normal, PBox, Problem
from studies.benchmarks import _input_kinds as kinds

slow = pytest.mark.slow


def assert_bounds(fit, bounds):
    assert fit.bounds_ == pytest.approx(bounds, rel=0.1, abs=1e-13)
    assert fit.interval_[0] <= bounds[0] * 1.02
    assert fit.interval_[1] >= bounds[1] / 1.02


@pytest.mark.parametrize("curve", [kinds.parabola, pytest.param(kinds.wave, marks=slow)])
def test_a_g_that_is_not_monotone_matches_its_quadrature(curve):
    problem, bounds = kinds.over_a_curve(curve)
    fit = pickle.loads(pickle.dumps(ActiveBounds(random_state=0).fit(problem)))
    assert_bounds(fit, bounds)
    with pytest.raises(TypeError, match="theta does not fix Pf"):
        fit.predict([])
    assert not hasattr(fit, "sensitivity_")


@slow
def test_moments_alone_give_cantelli_s_bound():
    problem = Problem(lambda s: 9 - s, {"s": PBox.from_moments(3, 1)})
    assert_bounds(ActiveBounds(random_state=0).fit(problem), (0, 1 / 37))


@slow
def test_a_sample_s_band_agrees_with_interval_monte_carlo():
    strength = PBox.from_data(Normal(10, 1).rvs(30, 0), low=6, high=14)
    problem = Problem(lambda r, s: r - s**2, {"r": strength, "s": Normal(2.4, 0.3)})
    sampled = IntervalMonteCarlo(target_cov=0.02, random_state=0).fit(problem)
    fit = ActiveBounds(random_state=0).fit(problem)
    assert fit.bounds_ == pytest.approx(sampled.bounds_, rel=0.1)
    assert fit.design_["r"].between(6, 14).all()


@slow
def test_an_interval_keeps_one_value_beside_a_correlated_pbox():
    """Interval Monte Carlo would let t follow b, and give a wider bound."""
    inputs = {"a": kinds.shifted(0, 1, 0.2), "b": Normal(0, 1), "t": Interval(-1, 1)}
    options = {"correlation": {("a", "b"): 0.2}, "correlation_kind": "normal"}
    problem = Problem(lambda a, b, t: 3 - a - t * b, inputs, **options)
    fit = ActiveBounds(random_state=0).fit(problem)
    assert_bounds(fit, (ndtr(-3.2 / np.sqrt(0.96)), ndtr(-2.8 / np.sqrt(2.4))))
    assert (fit.theta_lower_["t"], fit.theta_upper_["t"]) == pytest.approx((-0.2, 1), abs=0.08)


@slow
def test_a_solver_and_a_fuzzy_limit():
    inputs = {"r": kinds.shifted(0, 1, 0.2), "s": kinds.shifted(0, 1, 0.1), "k": Fuzzy(3.5, 4, 4.5)}
    problem = Problem(lambda y, r, k: k + r - y, inputs, solver=lambda s: {"y": s})
    cuts = ActiveBounds(random_state=0).fit(problem).membership([0, 1])
    exact = ndtr(-np.array([[4.8, 3.2], [4.3, 3.7]]) / np.sqrt(2))
    assert cuts[["lower", "upper"]].to_numpy() == pytest.approx(exact, rel=0.1)


def test_pf_cannot_be_refined_everywhere():
    with pytest.raises(ValueError, match="theta does not fix Pf"):
        ActiveBounds(refine="everywhere").fit(kinds.over_a_curve(kinds.wave)[0])
