import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, roots_hermitenorm

from alrel import (
    Beta,
    Exponential,
    Fuzzy,
    Gamma,
    Gumbel,
    Interval,
    LogNormal,
    Normal,
    Parametric,
    Problem,
    TruncatedNormal,
    Uniform,
    Weibull,
)

BY_MOMENTS = [Normal, LogNormal, Gumbel, Gamma, Weibull]


def alone(variable):
    return Problem(lambda x: x, {"x": variable})


@pytest.mark.parametrize("family", BY_MOMENTS)
@given(mean=st.floats(1e-6, 1e9), cov=st.floats(0.01, 1.0))
def test_mean_and_std_are_those_of_the_variable_itself(family, mean, cov):
    nodes, weights = roots_hermitenorm(80)
    x, weights = family(mean, cov=cov)._law().from_normal(nodes), weights / weights.sum()
    assert weights @ x == pytest.approx(mean, rel=1e-8)
    assert np.sqrt(weights @ (x - mean) ** 2) == pytest.approx(mean * cov, rel=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Normal(-4, cov=0.5), stats.norm(-4, 2)),
        (LogNormal(np.exp(0.5), cov=np.sqrt(np.e - 1)), stats.lognorm(1)),
        (Gumbel(np.euler_gamma, np.pi / np.sqrt(6)), stats.gumbel_r()),
        (Weibull(np.sqrt(np.pi) / 2, np.sqrt(1 - np.pi / 4)), stats.weibull_min(2)),
        (Gamma(6, np.sqrt(12)), stats.gamma(3, scale=2)),
        (Uniform(2, 5), stats.uniform(2, 3)),
        (Exponential(3), stats.expon(scale=3)),
        (Beta(2, 5, low=1, high=3), stats.beta(2, 5, 1, 2)),
        (TruncatedNormal(1, 2, 0, np.inf), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (Parametric(stats.t, df=4, scale=2), stats.t(4, scale=2)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_laws_agree_with_scipy(ours, theirs):
    p = np.array([1e-9, 0.1, 0.5, 0.97])
    x = np.append(theirs.ppf(p), [-50.0, 60.0])
    np.testing.assert_allclose(ours.ppf(p), x[:4], rtol=1e-8)
    for name in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), 1e-6, 1e-200)


def test_known_tail_values():
    assert LogNormal(1, 0.5).sf(3) == pytest.approx(5.205e-3, rel=1e-3)
    for exponential in (Exponential(1), stats.expon()):
        assert alone(exponential).from_normal([9])["x"].item() == pytest.approx(43.628, abs=1e-3)


@pytest.mark.parametrize(
    "variable",
    [
        *(family(5, 1) for family in BY_MOMENTS),
        Exponential(2),
        stats.logistic(),
        stats.Normal(mu=1, sigma=2),
    ],
    ids=lambda law: type(law).__name__,
)
@given(u=st.floats(-37, 37))
def test_round_trips_hold_far_into_the_tails(variable, u):
    problem = alone(variable)
    assert problem.to_normal(problem.from_normal([u]))["x"].item() == pytest.approx(u, abs=1e-7)


def test_a_family_with_no_upper_quantile_of_its_own_stays_finite():
    class Plain(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _sf(self, x):
            return np.exp(-x)

        def _ppf(self, p):
            return -np.log1p(-p)

    x = alone(Plain(a=0)()).from_normal([12])["x"].item()
    assert x == pytest.approx(-np.log(ndtr(-12)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0, 0), "std"),
        (lambda: Normal(0, Interval(0, 1)), "std"),
        (lambda: Normal(1, 1, cov=1), "std and cov"),
        (lambda: Normal(1), "std and cov"),
        (lambda: Normal(Interval(-1, 1), cov=0.1), "cov"),
        (lambda: Normal(np.nan, 1), "mean"),
        (lambda: Normal("1", 1), "mean"),
        (lambda: LogNormal(-1, 1), "mean"),
        (lambda: Uniform(Interval(0, 2), 1), "low"),
        (lambda: Beta(0, 1), "a must"),
        (lambda: Interval(2, 1), "low"),
        (lambda: Interval(0, np.inf), "high"),
        (lambda: Fuzzy(0, 2, 1), "peak"),
        (lambda: Parametric(stats.t, dof=3), "df"),
        (lambda: Parametric(stats.t, df=Interval(-1, 3)), "df"),
        (lambda: Parametric(stats.t(3)), "family"),
        (lambda: Normal(Interval(0, 1), 1).cdf(0), "mean"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=4).map(sorted),
    alphas=st.lists(st.floats(0, 1), min_size=2, max_size=2).map(sorted),
)
def test_cuts_of_a_fuzzy_number_are_nested(values, alphas):
    fuzzy = Fuzzy(*values)
    outer, inner = map(fuzzy.cut, alphas)
    assert values[0] <= outer.low <= inner.low <= inner.high <= outer.high <= values[-1]
    assert fuzzy.cut(0) == Interval(values[0], values[-1])
    assert fuzzy.cut(1) == Interval(values[1], values[-2])
