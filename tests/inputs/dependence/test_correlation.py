import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

from alrel import FORM, DoubleLoop, Gamma, Gumbel, Interval, LogNormal, Normal, Problem, Uniform

WIDE = LogNormal(1, cov=np.sqrt(np.e - 1))
HEAVY = stats.genpareto(0.55)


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


@pytest.mark.parametrize(
    ("kind", "statistic"),
    [
        ("spearman", lambda a, b: stats.spearmanr(a, b).statistic),
        ("kendall", lambda a, b: stats.kendalltau(a, b).statistic),
        ("normal", lambda a, b: np.corrcoef(ndtri(HEAVY.cdf(a)), np.log(b))[0, 1]),
    ],
)
def test_a_law_without_variance_takes_the_other_kinds_of_correlation(kind, statistic):
    problem = Problem(
        np.sum, [HEAVY, WIDE], correlation=[[1, 0.6], [0.6, 1]], correlation_kind=kind
    )
    sample = problem.sample(50_000, random_state=0)
    assert statistic(sample["x1"], sample["x2"]) == pytest.approx(0.6, abs=0.009)


@pytest.mark.parametrize("other", [Gumbel(5, 2), stats.poisson(0.5)])
def test_a_discrete_input_has_the_pearson_correlation_that_was_asked_for(other):
    sample = pair(stats.bernoulli(0.2), other, 0.5).sample(200_000, random_state=0)
    assert sample.corr().iloc[0, 1] == pytest.approx(0.5, abs=4 / np.sqrt(200_000))


@pytest.mark.parametrize("law", [Normal(1, 0.3), LogNormal(1, 0.3)], ids=repr)
@pytest.mark.parametrize("decimals", [17, 4])
def test_a_smooth_correlation_among_many_cells_is_accepted(law, decimals):
    cells = np.linspace(0, 1, 30)
    matrix = np.exp(-((np.subtract.outer(cells, cells) / 0.2) ** 2)).round(decimals)
    problem = Problem(np.sum, [law] * 30, correlation=matrix)
    sample = problem.sample(20_000, random_state=0)
    assert sample.corr().to_numpy() == pytest.approx(matrix, abs=0.03)
    again = problem.from_normal(problem.to_normal(sample[:5]))
    assert again.to_numpy() == pytest.approx(sample[:5].to_numpy())


def test_limits_that_are_nearly_zero_can_be_read():
    with pytest.warns(UserWarning, match="percentage"):
        wider = LogNormal(1, cov=np.sqrt(np.expm1(25)))
    least, greatest = np.expm1([-5, 5]) / np.sqrt(np.expm1(1) * np.expm1(25))
    with pytest.raises(ValueError, match=f"between {least:.3g} and {greatest:.3g}.*spearman"):
        pair(WIDE, wider, 0.5)


def test_an_unknown_kind_of_correlation_is_refused():
    with pytest.raises(ValueError, match="correlation_kind"):
        Problem(np.sum, [WIDE], correlation_kind="rank")


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_interval_may_reach_a_perfect_correlation(sign, kind):
    problem = Problem(
        lambda a, b: 4 - a - sign * b,
        {"a": Normal(0, 1), "b": Normal(0, 1)},
        correlation={("a", "b"): Interval(*sorted([0, sign]))},
        correlation_kind=kind,
    )
    fit = DoubleLoop(estimator=FORM(), random_state=0).fit(problem)
    assert fit.bounds_ == pytest.approx(stats.norm.sf([4 / np.sqrt(2), 2]), rel=1e-3)
