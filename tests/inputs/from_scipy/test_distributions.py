import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from alrel import Interval, MonteCarlo, Normal, Parametric, Problem
from alrel.inputs._distributions import read_precise

X = stats.Normal()
U = np.linspace(-6, 6, 241)


def quantiles(source, u=U):
    return read_precise("law", source)._law().from_normal(u)


@pytest.mark.parametrize(
    ("source", "exact"),
    [
        (stats.exp(X), np.exp(U)),
        (stats.abs(X), -ndtri(ndtr(-U) / 2)),
        (stats.truncate(X, 1), -ndtri(ndtr(-U) * ndtr(-1))),
        (stats.order_statistic(X, r=50, n=50), ndtri_exp(log_ndtr(U) / 50)),
    ],
    ids=["exp", "abs", "truncate", "largest"],
)
def test_derived_laws_follow_their_closed_forms(source, exact):
    assert quantiles(source) == pytest.approx(exact, rel=1e-6, abs=1e-8)


@pytest.mark.slow
def test_a_mixture_jumps_over_the_gap_between_its_parts():
    parts = [stats.Uniform(a=0, b=1), stats.Uniform(a=3, b=5)]
    p = ndtr(U)
    exact = np.where(p < 0.9, p / 0.9, 3 + 20 * (p - 0.9))
    assert quantiles(stats.Mixture(parts, weights=[0.9, 0.1])) == pytest.approx(exact, abs=1e-7)


def test_a_kernel_estimate_keeps_its_weights_and_its_tails():
    kde = stats.gaussian_kde([0.0, 1.0, 1.3, 30.0], bw_method=0.05, weights=[1, 2, 3, 0.1])
    x = quantiles(kde, np.array([-5.0, 0.0, 2.5, 9.0]))
    assert [kde.integrate_box_1d(-np.inf, end) for end in x[:3]] == pytest.approx(
        ndtr([-5, 0, 2.5])
    )
    tail = stats.norm.sf(x[3], 30, np.sqrt(kde.covariance.item())) * 0.1 / 6.1
    assert tail == pytest.approx(ndtr(-9), rel=1e-5, abs=0)
    assert read_precise("law", kde).pdf(x) == pytest.approx(kde(x))


@pytest.mark.parametrize(
    "source",
    [
        stats.poisson(2),
        stats.poisson(mu=4000, loc=-3),
        stats.bernoulli(1e-7),
        stats.geom(0.01),
        stats.hypergeom(20, 7, 12),
        stats.skellam(3, 5),
        stats.randint(2, 6),
        stats.rv_discrete(values=([0.5, 2.25, 7], [0.2, 0.7, 0.1]))(),
    ],
    ids=lambda source: source.dist.name,
)
def test_discrete_laws_have_scipy_s_quantiles_and_probabilities(source):
    law, x = read_precise("law", source), source.ppf(ndtr(U + 0.01))
    assert quantiles(source, U + 0.01).tolist() == x.tolist()
    assert law.pdf(x) == pytest.approx(source.pmf(x))
    assert law.cdf(x + 0.1) == pytest.approx(source.cdf(x))
    assert not law.pdf(x + 0.1).any()


def test_a_discrete_tail_goes_on_where_scipy_s_quantile_ends():
    (n,) = quantiles(stats.poisson(2), np.array([11.0]))
    assert stats.poisson(2).sf(n) <= ndtr(-11) < stats.poisson(2).sf(n - 1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy 1.16 added them")
def test_new_style_discrete_laws():
    made = stats.make_distribution(stats.poisson)(mu=2)
    for new, old in ((stats.Binomial(n=5, p=0.3), stats.binom(5, 0.3)), (made, stats.poisson(2))):
        assert quantiles(new).tolist() == old.ppf(ndtr(U)).tolist()


def test_the_model_gets_exactly_the_values_of_a_discrete_input():
    problem = Problem(lambda n: np.where(n == 3, -1.0, 1.0), {"n": stats.poisson(2)})
    fit = MonteCarlo(random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(stats.poisson.pmf(3, 2), rel=4 * fit.cov_)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.gaussian_kde(np.random.default_rng(0).random((2, 9))), "one variable"),
        (lambda: stats.poisson(-1), "valid parameters"),
        (lambda: stats.randint(0, 10**9), "too many values"),
        (lambda: Parametric(stats.binom, n=Interval(4, 8), p=0.3), "binom is not defined"),
        (lambda: Parametric(stats.poisson, mu=2, scale=2), "takes mu, loc"),
        (lambda: Parametric(stats.poisson, mu=2, loc=Interval(0, 1)), "loc"),
    ],
)
def test_what_cannot_be_an_input_is_explained(make, message):
    with pytest.raises(ValueError, match=message):
        Problem(lambda a, b: a, {"a": make(), "b": Normal(0, 1)})


@pytest.mark.parametrize("scale", [1, 3])
def test_the_largest_of_50_gamma_variables(scale):
    largest = stats.order_statistic(stats.make_distribution(stats.gamma)(a=3), r=50, n=50)
    exact = stats.gamma(3).isf(-np.expm1(log_ndtr(U) / 50))
    source = largest if scale == 1 else scale * largest
    assert quantiles(source) == pytest.approx(scale * exact, rel=1e-6)


@pytest.mark.parametrize("loc", [0, 2])
def test_a_discrete_law_with_a_vector_of_parameters(loc):
    inputs = {"n": stats.poisson_binom([0.1, 0.5, 0.3], loc=loc)}
    fit = MonteCarlo(random_state=0).fit(Problem(lambda n: loc + 2.5 - n, inputs))
    assert fit.pf_ == pytest.approx(0.1 * 0.5 * 0.3, rel=4 * fit.cov_)
