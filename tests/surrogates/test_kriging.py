import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import (
    RBF,
    ConstantKernel,
    Matern,
    RationalQuadratic,
    WhiteKernel,
)
from sklearn.utils.estimator_checks import parametrize_with_checks

from alrel import Kriging
from alrel.surrogates._process import trend_basis
from alrel.surrogates._self_tuning import SelfTuningKriging

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(30, 3)), RNG.normal(size=(20, 3))
KERNELS = [RBF(), Matern(nu=2.5), Matern(nu=1.5), RationalQuadratic() + WhiteKernel(1e-3)]


def wave(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2]


@parametrize_with_checks([Kriging()])
def test_scikit_learn_accepts_it(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
@pytest.mark.parametrize(("degree", "trend"), list(enumerate(["constant", "linear", "quadratic"])))
def test_prediction_solves_the_universal_kriging_system(kernel, degree, trend):
    fit = Kriging(kernel, trend=trend, optimizer=None).fit(X, wave(X))
    x, new = ((points - X.mean(axis=0)) / X.std(axis=0) for points in (X, NEW))
    basis, n = trend_basis(x, degree), len(x)
    system = np.block([[kernel(x), basis], [basis.T, np.zeros((basis.shape[1],) * 2)]])
    right = np.vstack([kernel(x, new), trend_basis(new, degree).T])
    weights = np.linalg.solve(system, right)
    variance = wave(X) @ np.linalg.inv(system)[:n, :n] @ wave(X) / (n - basis.shape[1])
    covariance = variance * (kernel(new) - right.T @ weights)

    mean, std = fit.predict(NEW, return_std=True)
    np.testing.assert_allclose(mean, wave(X) @ weights[:n], atol=1e-6)
    np.testing.assert_allclose(std, np.sqrt(covariance.diagonal()), rtol=1e-5)
    np.testing.assert_allclose(fit.predict(NEW, return_cov=True)[1], covariance, atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_the_likelihood_gradient_matches_differences(kernel):
    fit = Kriging(kernel, trend="linear", optimizer=None).fit(X, wave(X))
    theta = fit.kernel_.theta - 0.2
    gradient = fit.log_marginal_likelihood(theta, eval_gradient=True)[1]
    np.testing.assert_allclose(
        gradient, approx_fprime(theta, fit.log_marginal_likelihood, 1e-6), 1e-3, 1e-3
    )


@settings(max_examples=10)
@given(unit=st.floats(-9, 9), scale=st.floats(-9, 9))
def test_units_do_not_matter(unit, scale):
    units = 10.0 ** np.array([unit, 0, -unit])
    plain = Kriging().fit(X, wave(X)).predict(NEW)
    scaled = Kriging().fit(X * units, 10**scale * wave(X)).predict(NEW * units)
    np.testing.assert_allclose(scaled / 10**scale, plain, atol=1e-2)


def test_an_unused_input_gets_a_long_length_scale():
    scales = (
        Kriging(ConstantKernel() * Matern(nu=2.5)).fit(X, np.sin(2 * X[:, 0])).kernel_.length_scale
    )
    assert min(scales[1:]) > 20 * scales[0]


def test_fixed_length_scales_stay():
    fit = Kriging(RBF([1.0, 2.0, 3.0], "fixed")).fit(X, wave(X))
    np.testing.assert_allclose(fit.kernel_.length_scale, [1, 2, 3])


def test_duplicates_and_a_constant_response_fit():
    x = np.array([[0], [1], [1], [1 + 1e-12], [2]])
    np.testing.assert_allclose(Kriging().fit(x, x[:, 0] ** 2).predict(x), x[:, 0] ** 2, atol=1e-5)
    np.testing.assert_allclose(Kriging(trend="quadratic").fit(x, [3] * 5).predict([[7]]), 3)


def test_a_warm_start_reaches_the_same_fit():
    warm = Kriging(warm_start=True).fit(X[:-1], wave(X[:-1])).fit(X, wave(X))
    cold = Kriging().fit(X, wave(X))
    assert warm.log_marginal_likelihood_value_ == pytest.approx(
        cold.log_marginal_likelihood_value_, abs=0.2
    )


def test_blocks_do_not_change_the_prediction():
    fit, many = Kriging().fit(X, wave(X)), np.tile(NEW, (1000, 1))
    np.testing.assert_allclose(
        np.array(fit.predict(many, True))[:, -20:], fit.predict(NEW, True), 1e-6
    )


def test_the_default_surrogate_finds_a_warp_that_straightens_a_product():
    def g(u):
        return 8 - np.exp(0.7 * u.sum(axis=1))

    tuned, plain = (kind().fit(X[:15], g(X[:15])) for kind in (SelfTuningKriging, Kriging))
    errors = [np.abs(fit.predict(NEW) - g(NEW)).mean() for fit in (tuned, plain)]
    assert errors[0] < errors[1] / 5


@pytest.mark.parametrize(
    "bad", [{"trend": "cubic"}, {"alpha": -1}, {"kernel": "rbf"}, {"kernel": RBF([1, 1])}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        Kriging(**bad).fit(X, wave(X))
