import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from alrel import Gamma, Gumbel, Interval, LogNormal, Normal, Problem, Uniform

WIDE = LogNormal(1, cov=np.sqrt(np.e - 1))


def pair(first, second, rho):
    return Problem(lambda x: x[:, 0], [first, second], correlation=[[1, rho], [rho, 1]])


def gaussian(problem):
    return problem._inputs.law().cholesky[1, 0]


@given(st.floats(-0.36, 0.99))
def test_lognormals_follow_their_closed_form(rho):
    if rho:
        assert gaussian(pair(WIDE, WIDE, rho)) == pytest.approx(
            np.log1p(rho * (np.e - 1)), abs=1e-9
        )


def test_uniforms_follow_their_closed_form():
    assert gaussian(pair(Uniform(0, 1), Uniform(3, 9), 0.6)) == pytest.approx(
        2 * np.sin(np.pi * 0.1)
    )


def test_a_sample_has_the_pearson_correlation_that_was_asked_for():
    sample = pair(Gumbel(5, 2), Gamma(1, 0.8), -0.5).sample(200_000, random_state=0)
    assert sample.corr().iloc[0, 1] == pytest.approx(-0.5, abs=4 / np.sqrt(200_000))


def test_the_joint_density_is_the_multivariate_normal():
    law = pair(Normal(1, 2), Normal(0, 3), 0.4)._inputs.law()
    x = np.random.default_rng(0).normal(size=(5, 2))
    exact = stats.multivariate_normal([1, 0], [[4, 2.4], [2.4, 9]]).logpdf(x)
    np.testing.assert_allclose(law.logpdf(x), exact)
    np.testing.assert_allclose(law.from_normal(law.to_normal(x)), x)


def test_an_interval_correlation_is_an_epistemic_parameter():
    problem = pair(WIDE, WIDE, Interval(0.1, 0.5))
    assert list(problem.parameters.index) == ["correlation(x1, x2)"]
    assert gaussian(problem.at([0.5])) == pytest.approx(0.6201, abs=1e-4)


def test_a_frame_is_read_by_its_labels_and_a_matrix_may_skip_constants():
    inputs = {"a": Normal(0, 1), "k": 2.0, "b": Normal(0, 1), "c": Normal(0, 1)}
    matrix = np.array([[1, 0.3, 0], [0.3, 1, -0.2], [0, -0.2, 1]])
    frame = pd.DataFrame(matrix, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    for correlation in (matrix, frame, {("b", "a"): 0.3, ("b", "c"): -0.2}):
        factor = Problem(lambda **x: 0, inputs, correlation=correlation)._inputs.law().cholesky
        np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-12)


@pytest.mark.parametrize(
    ("inputs", "correlation", "message"),
    [
        ([WIDE] * 2, [[1, -0.5], [-0.5, 1]], "-0.368"),
        ([WIDE] * 2, {("x1", "x2"): Interval(-0.5, 0)}, "-0.368"),
        ([WIDE] * 2, [[1, 0.2], [0.3, 1]], "symmetric"),
        ([WIDE] * 2, [[2, 0.2], [0.2, 1]], "diagonal"),
        ([WIDE] * 2, [[1, 1], [1, 1]], "strictly"),
        ([WIDE] * 2, np.eye(3), "square"),
        ([WIDE, 3.0], [[1, 0.2], [0.2, 1]], "x2 is not random"),
        ([WIDE, stats.cauchy()], [[1, 0.2], [0.2, 1]], "x2"),
        ([Normal(0, 1)] * 3, 1.9 * np.eye(3) - 0.9, "positive definite"),
    ],
)
def test_impossible_correlations_are_explained(inputs, correlation, message):
    with pytest.raises(ValueError, match=message):
        Problem(lambda x: x, inputs, correlation=correlation)
