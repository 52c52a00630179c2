"""Problems on which a surrogate is sure of a wrong answer, unless the checks prevent it."""

import warnings

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2, ncx2, norm

from alrel import (
    ActiveBounds,
    ActiveReliability,
    Gumbel,
    Interval,
    LogNormal,
    Normal,
    Problem,
    examples,
)
from studies.benchmarks._pitfalls import safe_strips
from studies.scoreboard import cases
from studies.testbed import draw

pytestmark = pytest.mark.slow
U = Normal(0, 1)


def assert_solves(problem, pf, seed, checks="standard"):
    fit = ActiveReliability(checks=checks, random_state=seed).fit(problem)
    assert fit.pf_ == pytest.approx(pf, rel=max(4 * fit.cov_, 0.08))


@pytest.mark.parametrize(("name", "seed"), [("branch", 4), ("rare-damped-oscillator", 103)])
def test_a_far_failure_is_pulled_in_and_a_rare_one_is_found(name, seed):
    example = examples.load(name)
    assert_solves(example.problem, example.pf, seed)


def test_safe_strips_within_failure():
    assert_solves(*safe_strips(), 104, "thorough")


def test_an_island_that_g_gives_no_sign_of():
    def g(a, b):
        return np.minimum(3 - a, 10 * (np.hypot(a + 1.8, b - 2.4) - 0.7))

    pf = ndtr(-3) + ncx2(2, 9).cdf(0.7**2)
    assert_solves(Problem(g, {"a": U, "b": U}), pf, 0, "thorough")


def test_an_island_in_which_runs_have_failed_is_not_masked_by_another_piece():
    assert_solves(*draw("islands", 378), 378, "thorough")


def test_a_safe_strip_that_is_thinner_than_the_cover_of_the_plane_is_found():
    def g(a, b):
        return np.maximum(3 - a, 100 * (0.05 - np.abs(a - 3.15)))

    estimator = ActiveReliability(checks="thorough", max_calls=200, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        fit = estimator.fit(Problem(g, {"a": U, "b": U}))
    assert fit.design_["a"].between(3.1, 3.2).any()
    pf = ndtr(-3) - ndtr(-3.1) + ndtr(-3.2)
    assert not fit.converged_ or fit.pf_ == pytest.approx(pf, rel=max(4 * fit.cov_, 0.08))


def test_a_thin_shell():
    def g(x):
        height = x[:, 4] - (x[:, :4] ** 2).sum(axis=1)
        return np.column_stack([3.5 - height, height - 3.52])

    pf = chi2(4).expect(lambda squares: ndtr(-3.5 - squares) - ndtr(-3.52 - squares), epsabs=1e-12)
    assert_solves(Problem(g, [U] * 5, system="parallel"), pf, 0)


@pytest.mark.parametrize("count", [60, 100])
def test_many_weak_intervals(count):
    problem = Problem(
        lambda x: 3 - x[:, 0] - x[:, 1:].mean(axis=1), [U] + [Interval(-0.2, 0.2)] * count
    )
    fit = ActiveBounds(random_state=0).fit(problem)
    np.testing.assert_allclose(fit.bounds_, ndtr([-3.2, -2.8]), rtol=0.1)


def test_a_narrow_pocket_in_an_interval_is_found():
    def capacity(t):
        return 4.2 - 1.3 * np.exp(-(((t - 0.62) / 0.12) ** 2)) - 0.3 * t

    inputs = {"t": Interval(-1, 1), "a": U, "b": U}
    problem = Problem(lambda t, a, b: capacity(t) - (a + b) / np.sqrt(2), inputs)
    pf = ndtr(-capacity(np.linspace(-1, 1, 4001)))
    fit = ActiveBounds(random_state=102).fit(problem)
    assert fit.interval_[0] <= pf.min() < pf.max() <= fit.interval_[1]
    assert fit.bounds_ == pytest.approx((pf.min(), pf.max()), rel=0.1)


CASES = {case.name: case for case in cases()}


@pytest.mark.parametrize(("name", "seed"), [("low resonance", 2), ("sharp resonance", 1)])
def test_a_resonance_opposite_the_plain_mode(name, seed):
    assert_solves(CASES[name].problem("solver"), CASES[name].truth, seed)


def test_a_resonance_inside_a_range_of_speeds():
    case = CASES["range of speeds"]
    fit = ActiveBounds(random_state=1).fit(case.problem("solver"))
    assert fit.bounds_[1] == pytest.approx(case.truth[1], rel=0.15)


def test_a_difference_of_two_quantities_that_span_decades():
    with pytest.warns(UserWarning, match="std is 10 times the mean"):
        problem = CASES["overtopping"].problem("one g")
    assert_solves(problem, CASES["overtopping"].truth, 0)


def test_it_goes_on_down_a_narrow_valley():
    def g(a, b):
        return 70 - (a + b) / np.sqrt(2) + 2.5 * (a - b) ** 2

    inputs = {"a": Gumbel(10, 4), "b": Gumbel(10, 4)}
    assert_solves(Problem(g, inputs, correlation={("a", "b"): 0.95}), 2.54e-7, 202)


def test_it_goes_on_between_steep_walls():
    pf = norm.expect(lambda a: ndtr(-2 - 256 * a**4), lb=-1, ub=1)
    assert_solves(Problem(lambda a, b: 2 - b + 256 * a**4, {"a": U, "b": U}), pf, 0, "quick")


LOADED = {"P": LogNormal(100, 15), "E": LogNormal(10, 1), "T": Normal(100, 20)}


def fit_with(solver, g, **settings):
    problem = Problem(g, LOADED, solver=solver)
    return ActiveReliability(max_calls=100, random_state=0, **settings).fit(problem)


def brute_force(g):
    z = np.random.default_rng(0).standard_normal((3, 2_000_000))
    P, E = (
        mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * score)
        for mean, cov, score in ((100, 0.15, z[0]), (10, 0.1, z[1]))
    )
    return (g(P, E, 100 + 20 * z[2]) <= 0).mean()


def test_a_mode_shape_whose_sign_is_arbitrary():
    def shape(P, E, T):
        return P / E + 0.02 * T

    def flipping(P, E, T):
        return {"shape": shape(P, E, T) * np.sign(np.sin(1e4 * P))}

    fit = fit_with(flipping, lambda shape: 18.5 - abs(shape))
    plain = fit_with(lambda P, E, T: {"shape": shape(P, E, T)}, lambda shape: 18.5 - abs(shape))
    assert fit.pf_ == pytest.approx(brute_force(lambda *x: 18.5 - shape(*x)), rel=0.15)
    assert fit.n_calls_ <= 1.5 * plain.n_calls_


def test_a_rounded_response_is_learnt_or_named():
    def solver(P, E, T):
        return {"length": np.round(1000 + P / E + 0.02 * T)}

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fit_with(solver, lambda length: 1018.5 - length)
    pf = brute_force(lambda *x: 1018.5 - solver(*x)["length"])
    assert fit.interval_[0] <= pf <= fit.interval_[1]
    assert fit.converged_ or "length seems to be rounded to 4 digits" in str(caught[-1].message)


def test_a_response_that_stops_at_zero_under_a_square_root():
    def solver(P, E, T):
        return {"left": np.maximum(E - P * T / 2000, 0)}

    def g(left):
        return np.sqrt(left) - 0.5

    pf = brute_force(lambda *x: g(**solver(*x)))
    assert fit_with(solver, g).pf_ == pytest.approx(pf, rel=0.15)


def test_a_response_that_is_always_zero_costs_nothing():
    def solver(P, E, T):
        return {"tiny": 1e-30 * (P / E + 0.02 * T), "zero": 0 * P}

    fit = fit_with(solver, lambda tiny, zero: 18.5e-30 - tiny - zero)
    alone = fit_with(solver, lambda tiny: 18.5e-30 - tiny)
    assert fit.pf_ == pytest.approx(brute_force(lambda P, E, T: 18.5 - P / E - 0.02 * T), rel=0.15)
    assert fit.n_calls_ <= alone.n_calls_ + 2


def test_a_slow_g_of_several_modes_is_pointed_to_solver():
    with pytest.warns(UserWarning) as caught:
        ActiveReliability(max_calls=90, random_state=0).fit(CASES["laminate"].problem("one g"))
    early, last = (str(warning.message) for warning in caught[-2:])
    assert "far from converging" in early
    assert "solver=" in early
    assert "solver=" in last
