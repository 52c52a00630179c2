import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.exceptions import NotFittedError

from alrel import (
    ActiveReliability,
    ConvergenceWarning,
    Gumbel,
    ImportanceSampling,
    LineSampling,
    LogNormal,
    MonteCarlo,
    Normal,
    Problem,
    SubsetSimulation,
)

SAMPLERS = [MonteCarlo, ImportanceSampling, SubsetSimulation, LineSampling]


def standard(g, dimension):
    return Problem(g, [Normal(0, 1)] * dimension)


@pytest.mark.parametrize("kind", [*SAMPLERS, ActiveReliability])
def test_the_design_point_of_correlated_lognormals_costs_no_call(kind):
    inputs = {"r": LogNormal(300, 30), "c": 2.0, "s": LogNormal(90, 20)}
    problem = Problem(lambda r, c, s: r - c * s, inputs, correlation={("r", "s"): 0.4})
    covariance = np.log1p(np.outer([0.1, 2 / 9], [0.1, 2 / 9]) * [[1, 0.4], [0.4, 1]])
    median, slope = np.log([300, 90]) - np.diag(covariance) / 2, np.array([1, -1])
    margin, variance = slope @ median - np.log(2), slope @ covariance @ slope
    r, s = np.exp(median - covariance @ slope * margin / variance)

    fit = kind(random_state=0).fit(problem)
    before = problem.model.n_calls
    assert fit.design_points_.index.tolist() == pytest.approx([margin / variance**0.5], abs=0.02)
    assert fit.design_points_.iloc[0].to_dict() == pytest.approx({"r": r, "c": 2, "s": s}, rel=0.01)
    assert fit.region_shares_.tolist() == [1]
    assert problem.model.n_calls == before


@pytest.mark.parametrize("kind", SAMPLERS)
def test_each_region_has_its_point_and_its_share(kind):
    method = LineSampling(n_lines=2048) if kind is LineSampling else kind()  # few meet the second
    problem = standard(lambda u: np.minimum(2.6 - u[:, 0], 3 + u[:, 1]), 3)
    fit = method.set_params(random_state=0).fit(problem)
    np.testing.assert_allclose(fit.design_points_, [[2.6, 0, 0], [0, -3, 0]], atol=0.2)
    tails = ndtr([-2.6, -3])
    np.testing.assert_allclose(fit.region_shares_, tails / tails.sum(), atol=0.07)
    assert fit.region_shares_.index.equals(fit.design_points_.index)


def test_a_curved_region_has_its_nearest_point_and_not_its_mean():
    def g(u):  # the nearest point is (2.5, 0), and most failures lie to one side of it
        return 2.5 - u[:, 0] + np.where(u[:, 1] > 0, -0.1, 0.6) * u[:, 1] ** 2

    fit = ImportanceSampling(n_samples=20_000, random_state=0).fit(standard(g, 2))
    assert np.average(fit._evidence.points[:, 1], weights=fit._evidence.weights) > 0.6
    assert fit.design_points_.index.tolist() == pytest.approx([2.5], abs=0.03)
    assert abs(fit.design_points_["x2"].item()) < 0.35


def test_two_regions_are_told_apart_among_hundreds_of_inputs():
    normal = np.r_[np.full(4, 0.5), np.zeros(296)]
    problem = standard(lambda u: 2.5 - np.abs(u @ normal), 300)
    points = MonteCarlo(target_cov=0.03, random_state=0).fit(problem).design_points_
    # Each coordinate has an error of 1/√550, so the direction is off by about 15°.
    assert sorted(points @ normal) == pytest.approx([-2.4, 2.4], abs=0.12)


def test_where_failure_is_usual_beta_is_negative():
    fit = MonteCarlo(n_samples=20_000, random_state=0).fit(standard(lambda u: -0.5 - u[:, 0], 2))
    assert fit.design_points_.index.tolist() == pytest.approx([-0.5], abs=0.04)
    np.testing.assert_allclose(fit.design_points_, [[-0.5, 0]], atol=0.1)


def test_without_a_failure_there_is_no_point_and_a_refit_forgets():
    fit = MonteCarlo(max_calls=5000, random_state=0)
    with pytest.raises(NotFittedError):
        _ = fit.design_points_
    assert len(fit.fit(standard(lambda u: 1 - u[:, 0], 2)).design_points_) == 1
    with pytest.warns(ConvergenceWarning):
        fit.fit(standard(lambda u: 9 - u[:, 0], 2))
    assert fit.design_points_.shape == (0, 2)
    assert fit.region_shares_.empty


def capacity(fy, bow):
    return {"c": 5.3 * fy / (1 + 0.05 * abs(bow))}


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [(ActiveReliability(checks="quick"), 0.05), (ImportanceSampling(), 0.3)],
    ids=["surrogate", "sample"],
)
def test_mirrored_corners_stay_apart_and_lie_on_the_limit_state(method, tolerance):
    def g(c, load):
        return {"collapse": c - load, "weak": 1100 - c}

    inputs = {"bow": Normal(0, 4), "fy": LogNormal(285, 22.8), "load": Gumbel(600, 80)}
    problem = Problem(g, inputs, solver=capacity, system="parallel")
    # At the corner c = load = 1100, so the bow fixes fy.
    bow = np.linspace(0, 12, 1201)
    corner = problem.to_normal(np.c_[bow, 1100 * (1 + 0.05 * bow) / 5.3, 1100 + 0 * bow]).to_numpy()
    nearest = corner[(corner**2).sum(axis=1).argmin()]

    fit = method.set_params(random_state=0).fit(problem)
    points = fit.design_points_.sort_values("bow")
    expected = [nearest * [-1, 1, 1], nearest]
    np.testing.assert_allclose(problem.to_normal(points), expected, atol=tolerance)
    c = capacity(points["fy"], points["bow"])["c"]
    assert np.maximum(c - points["load"], 1100 - c).abs().max() < 100 * tolerance
    assert fit.importance_["share"]["bow"] > 0.03
