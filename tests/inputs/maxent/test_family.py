import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import digamma, i0, i1, ndtr

from alrel import Fuzzy, Interval, MonteCarlo, Normal, Problem
from alrel.examples._maxent import VERTICES, panel_pf
from alrel.inputs import MaxEntFamily

LINE, HALF = (-np.inf, np.inf), (0, np.inf)
POWERS = [lambda x: x, lambda x: x**2, lambda x: x**3, lambda x: x**4]
GAMMA = [lambda x: x, np.log]


@pytest.fixture(scope="module")
def spring():
    return MaxEntFamily(moments=GAMMA, domain=VERTICES, support=HALF)


CLASSICS = {
    "normal": (POWERS[:2], [1, 5], LINE, stats.norm(1, 2)),
    "large normal": (POWERS[:2], [2e6, 4e12 + 1e8], LINE, stats.norm(2e6, 1e4)),
    "small normal": (POWERS[:2], [1e-7, 1.01e-14], LINE, stats.norm(1e-7, 1e-8)),
    "normal from four": (POWERS, [0, 1, 0, 3], LINE, stats.norm()),
    "exponential": (POWERS[:1], [2e6], HALF, stats.expon(scale=2e6)),
    "exponential from two": (POWERS[:2], [1, 2], HALF, stats.expon()),
    "mirrored": (POWERS[:1], [1], (-np.inf, 3), stats.weibull_max(1, 3, 2)),
    "singular gamma": (GAMMA, [0.5, digamma(0.5)], HALF, stats.gamma(0.5)),
    "lognormal": ([np.log, lambda x: np.log(x) ** 2], [0, 4], HALF, stats.lognorm(2)),
    "pareto": ([np.log], [0.5], (1, np.inf), stats.pareto(2)),
    "cauchy": ([lambda x: np.log1p(x**2)], [np.log(4)], LINE, stats.cauchy()),
    "laplace": ([lambda x: abs(x - 3)], [2], LINE, stats.laplace(3, 2)),
    "narrow dip": ([lambda x: (x - 2.1e6) ** 2], [1e4], LINE, stats.norm(2.1e6, 100)),
    "von Mises": ([np.cos], [i1(3) / i0(3)], (-np.pi, np.pi), stats.vonmises(3)),
}


@pytest.mark.parametrize("name", CLASSICS)
def test_classical_densities_come_out(name):
    functions, moments, support, exact = CLASSICS[name]
    member = MaxEntFamily(functions, moments, support)
    levels = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6])
    x = exact.ppf(levels)
    assert member.pdf(x) == pytest.approx(exact.pdf(x), rel=1e-6, abs=0)
    assert member.cdf(x) == pytest.approx(levels, rel=1e-6)
    assert member.sf(x) == pytest.approx(1 - levels, rel=1e-6)
    assert exact.cdf(member.ppf(levels)) == pytest.approx(levels, rel=1e-6)
    assert member.entropy() == pytest.approx(exact.entropy(), abs=1e-7)


def test_tails_hold_to_the_end_of_floating_point(spring):
    u = np.array([-37.0, -20, -6.6, -6.4, 0, 6.4, 6.6, 20, 37])
    assert MaxEntFamily(POWERS[:2], [0, 1])._law().from_normal(u) == pytest.approx(u, abs=1e-8)
    assert MaxEntFamily(POWERS[:1], [1], HALF).sf(600) == pytest.approx(
        np.exp(-600), rel=1e-7, abs=0
    )
    law = spring._law(m1=2e6, m2=14.383)
    assert law.to_normal(law.from_normal(u)) == pytest.approx(u, abs=1e-8)


def test_ends_and_gaps_in_the_data():
    member = MaxEntFamily(POWERS[:1], [2], HALF)
    x = [-1, 0, np.inf, np.nan]
    assert member.pdf(x) == pytest.approx([0, 0.5, 0, np.nan], nan_ok=True)
    assert member.cdf(x) == pytest.approx([0, 0, 1, np.nan], nan_ok=True)
    assert member.ppf([0, 1, 2]) == pytest.approx([0, np.inf, np.nan], nan_ok=True)
    assert member.cdf([]).shape == member.ppf([]).shape == (0,)


@settings(max_examples=10)
@given(a=st.floats(0.7, 20), b=st.floats(0.7, 20), exponent=st.integers(-7, 7))
def test_four_moments_on_a_finite_support_come_back(a, b, exponent):
    unit = 10.0**exponent
    moments = np.array([stats.beta(a, b, 1, 2).moment(n) for n in (1, 2, 3, 4)])
    member = MaxEntFamily(POWERS, moments * unit ** np.arange(1, 5), (unit, 3 * unit))
    x, weights = np.polynomial.legendre.leggauss(200)
    masses = weights * unit * member.pdf((2 + x) * unit)
    assert [masses @ f(2 + x) for f in POWERS] == pytest.approx(moments, rel=1e-8)


def test_a_probability_is_a_moment():
    member = MaxEntFamily([lambda x: x, lambda x: (x > 2) & (x < 2.1)], [1, 0.3], HALF)
    assert member.cdf(2.1) - member.cdf(2) == pytest.approx(0.3, rel=1e-8)
    pieces = [(0, 2), (2, 2.1), (2.1, 50)]
    mean = sum(integrate.quad(lambda x: x * member.pdf(x), *piece)[0] for piece in pieces)
    assert mean == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize("prior", [Normal(0, 2), stats.norm(0, 2), stats.norm(0, 2).pdf])
def test_a_mean_shifts_a_normal_prior(prior):
    member = MaxEntFamily(POWERS[:1], [3], prior=prior)
    assert member.sf([3, 13]) == pytest.approx(ndtr([0, -5]), rel=1e-8, abs=0)
    assert member.entropy() == pytest.approx(-9 / 8)


def test_a_prior_may_end():
    boxed = MaxEntFamily(POWERS[:1], [0.3], prior=lambda x: (x > 0.1) & (x < 0.77))
    assert boxed.cdf(0.2) == pytest.approx(MaxEntFamily(POWERS[:1], [0.3], (0.1, 0.77)).cdf(0.2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "exact", "vertices"),
    [
        (lambda d: d.expect(lambda x: x**3.5), (1.9077e22, 3.3561e22), (0, 2)),
        (lambda d: d.sf(4e6), (0.022996, 0.053732), (0, 2)),
        (lambda d: d.expect(panel_pf), (0.21115, 0.42641), (1, 3)),
        (lambda d: d.expect(lambda k: panel_pf(k) > 1e-3), (0.38852, 0.58968), (1, 3)),
    ],
)
def test_the_papers_metrics_have_their_exact_bounds(spring, metric, exact, vertices):
    bounds, members = spring.bounds(metric, return_members=True)
    assert bounds == pytest.approx(exact, rel=5e-5)
    for member, vertex in zip(members, vertices, strict=True):
        assert tuple(member.parameters.values()) == pytest.approx(VERTICES[vertex])


@pytest.mark.slow
def test_bounds_inside_the_region_are_found(spring):
    def bowl(member):
        return (member.expect() / 1e5 - 20.3) ** 2 + (50 * (member.expect(np.log) - 14.4)) ** 2 - 1

    assert spring.bounds(bowl)[0] == pytest.approx(-1, abs=1e-6)


def test_a_metric_that_spans_decades_has_its_least_value_found():
    family = MaxEntFamily(POWERS[:1], Interval(-3, 4), prior=Normal(0, 1))
    low, high = family.bounds(lambda d: d.sf(9) + d.cdf(-9))
    assert (low, high) == pytest.approx((2 * ndtr(-9), ndtr(-5)), rel=1e-5, abs=0)


def test_largest_entropy_lies_on_an_edge(spring):
    member = spring.largest_entropy()
    assert member.entropy() == pytest.approx(15.1734, abs=1e-4)
    assert member.parameters == pytest.approx({"m1": 20.75e5, "m2": 14.4183}, rel=1e-3)


def test_both_domains_agree_with_the_gamma_density(spring):
    frame = spring.grid(20)
    rate, shape = -frame["multiplier(m1)"], 1 + frame["multiplier(m2)"]
    assert frame["m1"].to_numpy() == pytest.approx(shape / rate, rel=1e-9)
    assert frame["m2"].to_numpy() == pytest.approx(digamma(shape) - np.log(rate), rel=1e-9)
    assert frame["entropy"].to_numpy() == pytest.approx(
        stats.gamma(shape, scale=1 / rate).entropy()
    )
    assert frame[:16].to_numpy() == pytest.approx(spring.boundary().to_numpy())
    assert len(frame) > 50
    middle = spring.at(m1=2e6, m2=14.383).multipliers
    assert middle.tolist() == pytest.approx([-2.0692e-6, 3.1384], rel=1e-4)


@pytest.mark.slow
def test_the_taylor_mapping_and_the_grid_give_the_papers_figures():
    family = MaxEntFamily(GAMMA, VERTICES, HALF, mapping="taylor")
    bounds = family.bounds(lambda d: d.sf(4e6), search="grid")
    assert bounds == pytest.approx((0.0227, 0.0522), rel=5e-3)
    errors = [family.at(m1=2e6, m2=14.383 + h).expect(np.log) - 14.383 - h for h in (2e-3, 1e-3)]
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.1)  # of third order


def test_a_law_of_many_members_broadcasts(spring):
    rng = np.random.default_rng(0)
    theta = spring._region.from_unit(rng.random((2500, 1, 2)))
    law, u = spring._law(m1=theta[..., 0], m2=theta[..., 1]), 4 * rng.normal(size=(2500, 2))
    exact = stats.gamma(1 + law.multipliers[..., 1], scale=-1 / law.multipliers[..., 0])
    x = law.from_normal(u)
    assert exact.mean() == pytest.approx(theta[..., 0], rel=1e-9)
    assert x == pytest.approx(np.where(u < 0, exact.ppf(ndtr(u)), exact.isf(ndtr(-u))), rel=1e-7)
    assert law.to_normal(x) == pytest.approx(u, abs=1e-8)
    assert law.logpdf(x[0]) == pytest.approx(exact.logpdf(x[0]), abs=1e-7)


def test_members_far_apart_or_outside_the_region_are_exact():
    family = MaxEntFamily(POWERS[:1], Interval(1e-3, 1e3), HALF)
    means = np.array([1e-9, 1e-3, 0.02, 7, 1e3, 1e9])
    assert family._law(m1=means).to_normal(means * np.log(2)) == pytest.approx(0, abs=1e-8)
    assert family.at(m1=1e9).sf(2e9) == pytest.approx(np.exp(-2))


def test_a_family_is_an_input_whose_moments_stay_in_their_region(spring):
    problem = Problem(lambda k: 4e6 - k, {"k": spring})
    assert problem.parameters["nominal"].to_dict() == pytest.approx({"k.m1": 2e6, "k.m2": 14.383})
    assert not problem._space.contains(np.array([18e5, 14.518]))
    fit = MonteCarlo(random_state=0).fit(problem.at(VERTICES[2]))
    assert fit.pf_ == pytest.approx(0.053732, rel=3 * fit.cov_)
    assert pickle.loads(pickle.dumps(fit))._law.logpdf(np.array([2e6])) < 0


def test_a_family_of_lambdas_pickles(spring):
    copy = pickle.loads(pickle.dumps(spring))
    assert copy.at(m1=2e6, m2=14.38).sf(4e6) == spring.at(m1=2e6, m2=14.38).sf(4e6)


def test_moments_may_be_named_fuzzy_or_known():
    family = MaxEntFamily({"mean": POWERS[0], "square": POWERS[1]}, [0, Fuzzy(1, 2, 4)])
    assert list(Problem(lambda x: x, {"x": family}).parameters.index) == ["x.square"]
    assert family.bounds(lambda d: d.sf(2)) == pytest.approx(ndtr([-2, -1]))


def test_expect_takes_scalar_functions_and_refuses_infinite_means():
    assert MaxEntFamily(POWERS[:2], [0, 1]).expect(math.cos) == pytest.approx(np.exp(-0.5))
    with pytest.raises(ValueError, match="too heavy"):
        MaxEntFamily([np.log], [0.5], (1, np.inf)).expect(lambda x: x**2.0001)


@pytest.mark.parametrize(
    ("functions", "domain", "support", "message"),
    [
        (POWERS[:2], [2, 3], LINE, "no density on .* can have"),
        (POWERS[:2], [2, 4], LINE, "no density on .* can have"),
        (POWERS[:2], [Interval(0, 2), Interval(1, 5)], LINE, "can have the moments m1=2, m2=1"),
        (GAMMA, [1, 0.1], HALF, "no density on .* can have"),
        (POWERS[:1], [-1], HALF, "can have m1=-1"),
        (POWERS[:1], [0], LINE, "no density of largest entropy"),
        (POWERS[:2], [1, 2.01], HALF, "no density of largest entropy"),
        (POWERS[:3], [0, 1, 0.5], LINE, "no density of largest entropy"),
        (POWERS, [0, 1, 0, 4], LINE, "no density of largest entropy"),
        (GAMMA, [1, -1], LINE, "m2 is not defined at x=-1"),
        ([POWERS[0], lambda x: 2 * x + 1], [1, 3], HALF, "linearly dependent"),
        (GAMMA, [1, 2, 3], HALF, "one entry for each"),
        (GAMMA, [(1, 2, 3)], HALF, "domain needs a value for each"),
        (GAMMA, [(1, np.nan)], HALF, "domain must be finite"),
        (GAMMA, [1, -1], (1, 0), "low below high"),
    ],
)
def test_impossible_families_are_refused(functions, domain, support, message):
    with pytest.raises(ValueError, match=message):
        MaxEntFamily(functions, domain, support)


def test_misuse_is_named(spring):
    with pytest.raises(TypeError, match="must take an array"):
        MaxEntFamily([math.log], [1], HALF)
    with pytest.raises(TypeError, match="list of functions"):
        MaxEntFamily([1.0], [1], HALF)
    with pytest.raises(ValueError, match="mapping"):
        MaxEntFamily(GAMMA, VERTICES, HALF, mapping="linear")
    with pytest.raises(ValueError, match="is a family"):
        spring.entropy()
    with pytest.raises(ValueError, match="give all of them"):
        spring.at(m1=2e6)
    with pytest.raises(ValueError, match=r"metric of the member .* finite"):
        spring.bounds(lambda d: np.nan)
