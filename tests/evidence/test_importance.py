import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtri

from alrel import (
    ActiveReliability,
    ConvergenceWarning,
    Exponential,
    Gumbel,
    ImportanceSampling,
    LineSampling,
    LogNormal,
    MonteCarlo,
    Normal,
    Problem,
    SubsetSimulation,
    Uniform,
    Weibull,
)
from alrel._evidence._importance import shares

# Each with four standard errors of a share.
METHODS = [
    (MonteCarlo(target_cov=0.03), 0.025),
    (ImportanceSampling(n_samples=10_000), 0.01),
    (SubsetSimulation(), 0.04),
    (LineSampling(), 0.002),
    (ActiveReliability(), 0.008),
]
for_each_method = pytest.mark.parametrize(
    ("method", "error"), METHODS, ids=[type(method).__name__ for method, _ in METHODS]
)


def sampled(problem, n_samples=40_000):
    return ImportanceSampling(n_samples=n_samples, random_state=0).fit(problem)


def two_loads(order):
    inputs = {"R": Normal(320, 15), "S1": Normal(100, 20), "S2": Normal(100, 20), "T": Normal(5, 1)}
    correlation = {("S1", "S2"): 0.7, ("S1", "T"): 0.5, ("S2", "T"): 0.3}
    ordered = {name: inputs[name] for name in order}
    return Problem(lambda R, S1, S2, T: R - S1 - S2, ordered, correlation=correlation)


@for_each_method
@pytest.mark.parametrize("order", [("R", "S1", "S2", "T"), ("T", "S2", "R", "S1")])
def test_correlated_loads_share_alike_in_any_order_and_an_idle_input_not_at_all(
    method, error, order
):
    problem = two_loads(order)
    fit = method.set_params(random_state=0).fit(problem)
    before, table = problem.model.n_calls, fit.importance_
    assert (tuple(table.index), problem.model.n_calls) == (order, before)
    table, deviations = table.loc[["R", "S1", "S2", "T"]], np.array([15, 20, 20, 1])
    assert table["share"].sum() == pytest.approx(1)
    np.testing.assert_allclose(table["share"], np.array([225, 400, 400, 0]) / 1025, atol=error)
    variance = 225 + 800 * 1.7
    by_mean = np.array([1, -1, -1, 0]) / variance**0.5
    by_std = -120 * np.array([15, 34, 34, 0]) / variance**1.5
    scaled = (table[["dbeta_dmean", "dbeta_dstd"]].to_numpy().T - [by_mean, by_std]) * deviations
    assert np.abs(scaled[0]).max() < error
    assert np.abs(scaled[1]).max() < 0.08 + 3 * error


def frozen(name, mean, std):
    if name == "lognormal":
        scale = np.sqrt(np.log1p((std / mean) ** 2))
        return stats.lognorm(scale, scale=mean * np.exp(-(scale**2) / 2))
    unit = {"gumbel": stats.gumbel_r, "uniform": stats.uniform, "logistic": stats.logistic}[name]
    return unit(mean - std * unit.mean() / unit.std(), std / unit.std())


@pytest.mark.parametrize(
    ("name", "load", "error"),
    [
        ("lognormal", LogNormal(10, cov=0.2), 0.03),
        ("gumbel", Gumbel(10, 2), 0.03),
        ("logistic", frozen("logistic", 10, 2), 0.03),
        ("uniform", Uniform(10 - 12**0.5, 10 + 12**0.5), 0.1),  # its ends move
    ],
)
def test_derivatives_match_quadrature(name, load, error):
    def beta(mean, std):
        law = frozen(name, mean, std)
        ends = law.ppf(1e-12), law.isf(1e-12)
        return -ndtri(quad(lambda s: law.pdf(s) * stats.norm.cdf(s, 17, 1.5), *ends)[0])

    right = [(beta(10.01, 2) - beta(9.99, 2)) / 0.02, (beta(10, 2.01) - beta(10, 1.99)) / 0.02]
    table = sampled(Problem(lambda r, s: r - s, {"r": Normal(17, 1.5), "s": load})).importance_
    np.testing.assert_allclose(table.loc["s", ["dbeta_dmean", "dbeta_dstd"]], right, rtol=error)


def test_opposite_regions_do_not_cancel():
    problem = Problem(lambda a, b: np.minimum(3 - abs(a), 3 - b), dict.fromkeys("ab", Normal(0, 1)))
    table = sampled(problem).importance_
    np.testing.assert_allclose(table["share"], [2 / 3, 1 / 3], atol=0.02)
    assert table.loc["a", "dbeta_dmean"] == pytest.approx(0, abs=0.03)


def test_noise_in_hundreds_of_idle_inputs_takes_no_share():
    slopes = np.r_[0.8, 0.6, np.zeros(298)]
    problem = Problem(lambda u: 2 - u @ slopes, [Normal(0, 1)] * 300)
    share = MonteCarlo(random_state=0).fit(problem).importance_["share"]
    np.testing.assert_allclose(share[:2], [0.64, 0.36], atol=0.05)  # 12% would go to the noise
    assert (share == 0).sum() > 250


def test_cells_that_are_all_but_one_variable_share_smoothly():
    place = np.linspace(0, 1, 30)
    correlation = np.exp(-(((place[:, None] - place) / 0.2) ** 2))
    problem = Problem(lambda x: 1.7 - x.mean(axis=1), [Normal(0, 1)] * 30, correlation=correlation)
    np.testing.assert_allclose(sampled(problem, 4000).importance_["share"], 1 / 30, atol=0.025)


def test_a_conditional_input_takes_the_share_and_its_parent_the_derivative():
    inputs = {"height": Normal(3, 1), "period": Normal(lambda height: 4 + height, 1)}
    table = sampled(Problem(lambda height, period: 11 - period, inputs)).importance_
    np.testing.assert_allclose(table["share"], [0, 1], atol=0.01)
    assert table.loc["height", "dbeta_dmean"] == pytest.approx(-(0.5**0.5), rel=0.03)
    assert table.loc["period", ["dbeta_dmean", "dbeta_dstd"]].isna().all()


def test_under_a_copula_an_idle_input_has_no_effect():
    vines = pytest.importorskip("pyvinecopulib")
    copula = {("a", "b"): vines.Bicop(family=vines.BicopFamily.frank, parameters=np.array([[5.0]]))}
    problem = Problem(lambda a, b: 2.5 - b, dict.fromkeys("ab", Normal(0, 1)), copula=copula)
    np.testing.assert_allclose(sampled(problem).importance_, [[0, 0, 0], [1, -1, -2.5]], atol=0.05)


def test_a_derivative_that_has_no_meaning_is_nan():
    inputs = {"n": stats.poisson(2), "t": stats.cauchy(), "e": Exponential(1), "w": Weibull(9, 1)}
    inputs["b"] = stats.beta(0.5, 0.5)
    table = sampled(Problem(lambda n, t, e, w, b: w - n - e - b, inputs), 5000).importance_
    assert table.notna().sum(axis=1).to_dict() == {"n": 1, "t": 1, "e": 2, "w": 3, "b": 1}
    assert table["share"].sum() == pytest.approx(1)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=9), st.floats(0, 1))
def test_shares_sum_to_one_and_keep_the_ranks(slopes, noise):
    gradient = np.array([*slopes, 1.0])
    found = shares(gradient, np.full(len(gradient), noise + 1e-12))
    assert found.sum() == pytest.approx(1)
    assert (np.diff(found[np.argsort(np.abs(gradient))]) >= 0).all()


@for_each_method
def test_partial_factors_match_the_closed_form(method, error):
    inputs = {"r": Normal(200, 20), "s": Normal(100, 20), "wind": Normal(-30, 10)}
    fit = method.set_params(random_state=0).fit(Problem(lambda r, s, wind: r - s + wind, inputs))
    factors = fit.partial_factors({"r": 0.05, "s": 0.98, "wind": 0.5})
    design = np.array([200, 100, -30]) + 70 / 900 * np.array([-400, 400, -100])
    ratios = design / [200 + 20 * ndtri(0.05), 100 + 20 * ndtri(0.98), -30]
    right = {"r": 1 / ratios[0], "s": ratios[1], "wind": ratios[2]}
    assert factors.to_dict() == pytest.approx(right, rel=0.02)


@pytest.mark.parametrize(
    ("characteristic", "message"),
    [({"q": 0.5}, "'q'"), ({"r": 95}, "level of r"), ({"s": 0.5}, "is 0"), (0.05, "dict")],
)
def test_bad_characteristic_values_are_named(characteristic, message):
    problem = Problem(lambda r, s: r - s, {"r": Normal(2, 1), "s": Normal(0, 1)})
    with pytest.raises((TypeError, ValueError), match=message):
        MonteCarlo(random_state=0).fit(problem).partial_factors(characteristic)


def test_without_a_failure_nothing_is_known():
    with pytest.warns(ConvergenceWarning):
        fit = MonteCarlo(max_calls=100, random_state=0).fit(two_loads(("R", "S1", "S2", "T")))
    assert fit.importance_.isna().all(axis=None)
    with pytest.raises(ValueError, match="No failure"):
        fit.partial_factors({"R": 0.05})
