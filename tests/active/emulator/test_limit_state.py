"""A surrogate in coordinates of its own, for discrete inputs and for those behind a solver's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from alrel import (
    ActiveBounds,
    ActiveReliability,
    Interval,
    LogNormal,
    Normal,
    Parametric,
    Problem,
    Uniform,
)
from alrel.active.runs import FamilyCoordinates
from studies.benchmarks import _input_kinds as kinds

MIXED = Problem(
    lambda **x: 0,
    {
        "n": Parametric(stats.poisson, mu=Interval(1, 3)),
        "rare": stats.rv_discrete(values=([0.1, 0.7], [1 - 1e-6, 1e-6])),
        "k": 2.0,
        "heavy": stats.genpareto(0.55),
        "child": LogNormal(lambda n: 1 + n, cov=0.2),
    },
)._inputs
COORDINATES = FamilyCoordinates(MIXED)
points = st.lists(st.floats(-6, 6), min_size=4, max_size=4).map(np.array)


@given(points)
def test_the_coordinates_give_back_every_point_of_a_member(u):
    x = MIXED.law(MIXED.space.high).from_normal(u[None])
    w = COORDINATES.to_normal(x)
    assert np.abs(w).max() < 30
    assert COORDINATES.from_normal(w) == pytest.approx(x, rel=1e-9)


@given(points)
def test_any_coordinates_give_values_that_the_inputs_take(w):
    n, rare, k, heavy, child = COORDINATES.from_normal(w)
    assert n == round(n) >= 0
    assert (rare in (0.1, 0.7), k, heavy >= 0, child >= 0) == (True, 2, True, True)


def assert_near(fit, pf):
    assert fit.pf_ == pytest.approx(pf, rel=max(4 * fit.cov_, 0.03))


@pytest.mark.slow
def test_a_rare_load_is_run_and_its_runs_settle_a_second_fit():
    case = kinds.rare_load()
    fit = ActiveReliability(random_state=0).fit(case.problem)
    assert_near(fit, case.pf)
    assert set(fit.design_["present"]) == {0, 1}
    assert fit.predict([10, 5, 4, 1]) == pytest.approx(1, abs=0.1)
    assert ActiveReliability().fit(case.problem, initial=fit.design_).n_calls_ == 0


def test_a_g_of_exactly_zero_fails():
    problem = Problem(lambda n, m: 11 - n - m, {"n": stats.poisson(2), "m": stats.poisson(1.5)})
    assert_near(ActiveReliability(random_state=0).fit(problem), stats.poisson.sf(10, 3.5))


@pytest.mark.slow
def test_a_component_of_exactly_zero_fails_among_continuous_ones():
    problem = Problem(
        lambda n, u: np.column_stack([8 - n, 3 - u]),
        {"n": stats.poisson(2), "u": Normal(0, 1)},
        system="series",
    )
    assert_near(
        ActiveReliability(random_state=0).fit(problem), 1 - ndtr(3) * stats.poisson.cdf(7, 2)
    )


@pytest.mark.slow
def test_a_rare_label_between_others_is_found():
    factors, shares = np.array([1, 0.9, 0.45, 1.1, 0.8]), [0.4, 0.3, 0.002, 0.2, 0.098]
    inputs = {
        "r": Normal(10, 1),
        "s": Normal(4, 1),
        "soil": stats.rv_discrete(values=(range(5), shares)),
    }
    problem = Problem(lambda r, s, soil: r * factors[soil.astype(int)] - s, inputs)
    exact = shares @ ndtr((4 - 10 * factors) / np.hypot(factors, 1))
    assert_near(ActiveReliability(random_state=0).fit(problem), exact)


def test_a_solver_s_input_may_be_conditional_on_one_that_only_g_takes():
    inputs = {"a": Normal(0, 1), "e": Normal(0, 1), "b": Normal(lambda a: a, 0.2)}
    problem = Problem(lambda y, a: 7 - y - a, inputs, solver=lambda b, e: {"y": b + e})
    fit = ActiveReliability(random_state=0).fit(problem)
    assert_near(fit, ndtr(-7 / np.sqrt(5.04)))
    assert list(fit.design_) == ["e", "b", "y"]


def test_an_input_follows_the_rare_value_on_which_it_is_conditional():
    load = Uniform(lambda hit: 3 * hit, lambda hit: 1 + 4 * hit)
    inputs = {"r": Normal(5, 0.5), "hit": stats.bernoulli(1e-3), "load": load}
    fit = ActiveReliability(random_state=0).fit(Problem(lambda r, hit, load: r - load, inputs))
    assert_near(fit, 1e-3 * ndtr((np.linspace(3.005, 4.995, 200) - 5) / 0.5).mean())
    assert fit.design_.eval("3 * hit <= load <= 1 + 4 * hit").all()


@pytest.mark.slow
def test_bounds_on_a_load_whose_rarity_is_imprecise():
    hit = Parametric(stats.bernoulli, p=Interval(1e-5, 1e-4))
    inputs = {"r": Normal(5, 1), "load": Normal(4, 1), "hit": hit}
    fit = ActiveBounds(random_state=0).fit(Problem(lambda r, load, hit: r - hit * load, inputs))
    exact = ndtr(-5) + np.array([1e-5, 1e-4]) * ndtr(-1 / np.sqrt(2))
    assert fit.bounds_ == pytest.approx(exact, rel=0.1)
