"""Responses that span decades, and some that only seem to."""

import numpy as np
import pytest
from scipy.special import ndtr

from alrel import ActiveReliability, Model, Normal, Problem
from alrel.surrogates import SelfTuningKriging

U = Normal(0, 1)
RUNS, OTHERS = np.random.default_rng(0).standard_normal((2, 25, 2))


def life(x):
    return np.exp(12 * x[:, 0] + 5 * x[:, 1])


def fitted(x, y):
    return SelfTuningKriging(is_response=True).fit(x, y)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_response_is_predicted_in_every_decade(sign):
    predicted = fitted(RUNS, sign * life(RUNS)).predict(OTHERS)
    assert predicted == pytest.approx(sign * life(OTHERS), rel=0.05, abs=0)


def test_a_force_that_is_0_but_for_rounding_keeps_its_scale():
    def force(x):
        return np.maximum(x[:, 0] + 1, 0) + 1e-17 * (2 + np.sin(1e4 * x[:, 1]))

    closed = OTHERS[OTHERS[:, 0] > 0]
    assert fitted(RUNS, force(RUNS)).predict(closed) == pytest.approx(force(closed), rel=0.02)


@pytest.mark.parametrize("count", range(20, 25))
def test_a_change_of_sign_ends_the_logarithm_at_once(count):
    x, y = RUNS[: count + 1], life(RUNS[: count + 1])
    y[-1] = -y.max()
    assert fitted(x, y).predict(x[-1:]) == pytest.approx(y[-1], rel=0.5)


@pytest.mark.parametrize("gradient", [False, True])
def test_a_limit_twenty_decades_below_the_usual_life(gradient):
    def solver(a, b):
        cycles = np.exp(12 * a + 5 * b + 45)
        slopes = np.column_stack([12 * cycles, 5 * cycles])
        return ({"cycles": cycles}, {"cycles": slopes}) if gradient else {"cycles": cycles}

    model = Model(solver, gradient=gradient)
    problem = Problem(lambda cycles: cycles - 1, {"a": U, "b": U}, solver=model)
    fit = ActiveReliability(max_calls=40, random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(ndtr(-45 / 13), rel=4 * fit.cov_)
