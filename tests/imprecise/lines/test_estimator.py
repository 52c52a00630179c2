import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr

from alrel import (
    ConvergenceWarning,
    Fuzzy,
    Gumbel,
    ImpreciseLineSampling,
    Interval,
    LineSampling,
    LogNormal,
    MonteCarlo,
    Normal,
    Parametric,
    Problem,
    Uniform,
    examples,
)
from alrel.imprecise.lines import _masses as masses
from studies._niss_exact import parabola

# In the order μ1, σ1, μ2, σ2, then their pairs; by quadrature.
INDICES = {
    "parabola": [0.5008, 0.1332, 0.0002, 0.0010, 0.3609, 0.0005, 0.0025, 0.0001, 0.0007, 0],
    "rotated-parabola": [
        0.1906,
        0.1157,
        0.1906,
        0.0573,
        0.0851,
        0.1493,
        0.0462,
        0.0998,
        0.0306,
        0.0349,
    ],
}
METHODS = ["weighted-integral", "hyperplane"]


def on_true_lines(**arguments):
    return ImpreciseLineSampling(
        estimator=LineSampling(target_cov=0.02), random_state=0, **arguments
    )


@pytest.mark.parametrize("name", INDICES)
@pytest.mark.parametrize(
    "method", [ImpreciseLineSampling(random_state=0), on_true_lines()], ids=["agpr", "true"]
)
def test_the_parabolas_are_reproduced(name, method):
    example = examples.load(name)
    fit = method.fit(example.problem)
    assert fit.theta_star_.tolist() == [0, 1, 0, 1]
    pf, std = fit.predict([fit.theta_star_, fit.theta_lower_, fit.theta_upper_], return_std=True)
    np.testing.assert_array_less(np.abs(pf - [example.pf, *example.bounds]), 4 * std)
    np.testing.assert_allclose(pf[1:], fit.bounds_)
    table = fit.sensitivity_
    np.testing.assert_array_less(
        np.abs(table["sensitivity"] - INDICES[name]), 4 * table["std_error"] + 2e-3
    )
    if name == "parabola":  # the upper bound is not at a vertex
        assert abs(fit.theta_upper_["x2.mean"]) < 0.1


def test_components_follow_their_closed_form():
    problem = Problem(lambda x: 4 - x.sum(axis=1), [Normal(Interval(-0.3, 0.3), 1)] * 2)
    fit = on_true_lines(method="hyperplane").fit(problem)

    def pf(shift):
        return ndtr((shift - 4) / np.sqrt(2))

    first, second = fit.components(), fit.components(order=2, n_points=4)
    np.testing.assert_allclose(first["value"], pf(first["theta"]) - pf(0), atol=1e-7)
    a, b = second["theta"], second["theta_2"]
    np.testing.assert_allclose(second["value"], pf(a + b) - pf(a) - pf(b) + pf(0), atol=1e-7)


@pytest.mark.parametrize(
    ("closed", "numerical", "correlation"),
    [
        (masses.NormalWeightedIntegral, masses.WeightedIntegral, {("a", "b"): Interval(0.1, 0.4)}),
        (masses.NormalHyperplanes, masses.Hyperplanes, None),
    ],
)
def test_closed_forms_agree_with_quadrature(closed, numerical, correlation):
    inputs = {
        "a": LogNormal(Interval(9, 11), cov=Interval(0.1, 0.15)),
        "b": Normal(Interval(3, 4), 1),
    }
    problem = Problem(lambda a, b: a - b, inputs, correlation=correlation)
    theta_star = problem._inputs.widest()
    lines = LineSampling(random_state=0).fit(problem.at(theta_star))._evidence.head(32)
    theta = problem._space.from_unit(np.random.default_rng(0).random((4, len(theta_star))))
    exact, found = (
        lines.mean(rule(problem._inputs, theta_star, lines)(theta)) for rule in (closed, numerical)
    )
    np.testing.assert_allclose(found, exact, rtol=3e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_marginal_that_is_not_normal(method):
    problem = Problem(
        lambda r, s: r - s, {"r": Normal(9, 0.5), "s": Gumbel(Interval(2.8, 3.2), 0.8)}
    )
    fit = on_true_lines(method=method).fit(problem)
    exact = [
        quad(lambda r, m=m: Gumbel(m, 0.8).sf(r) * stats.norm.pdf(r, 9, 0.5), 5, 13)[0]
        for m in (2.8, 3.2)
    ]
    np.testing.assert_allclose(fit.bounds_, exact, rtol=0.08)


@pytest.mark.parametrize("method", METHODS)
def test_an_interval_correlation(method):
    problem = Problem(
        lambda x: 4 - x.sum(axis=1),
        [Normal(0, 1)] * 2,
        correlation={("x1", "x2"): Interval(-0.2, 0.5)},
    )
    np.testing.assert_allclose(
        on_true_lines(method=method).fit(problem).bounds_, ndtr(-4 / np.sqrt([1.6, 3])), rtol=0.08
    )


def test_a_moving_support_is_covered_or_refused():
    problem = Problem(lambda x: 0.9 - x, {"x": Uniform(0, Interval(1, 2))})
    np.testing.assert_allclose(on_true_lines().fit(problem).bounds_, [0.1, 0.55], rtol=0.02)
    sliding = Problem(lambda x: 0.9 - x, {"x": Parametric(stats.uniform, loc=Interval(0, 1))})
    with pytest.raises(ValueError, match=r"support.*ActiveBounds"):
        ImpreciseLineSampling().fit(sliding)


def test_planes_that_miss_a_bound_are_flagged_and_the_interval_still_holds():
    example = examples.load("rotated-parabola")
    with pytest.warns(ConvergenceWarning, match="weighted-integral"):
        fit = on_true_lines(method="hyperplane").fit(example.problem)
    assert fit.interval_[0] < 1.05 * example.bounds[0] < example.bounds[1] < 1.05 * fit.interval_[1]


def test_weights_that_collapse_are_flagged():
    problem = Problem(lambda x: 3 - x[:, 0], [Normal(0, 1), *[Normal(Interval(-4, 4), 1)] * 3])
    with pytest.warns(ConvergenceWarning, match="effective sample size"):
        ImpreciseLineSampling(
            estimator=LineSampling(n_lines=64, target_cov=None), random_state=0
        ).fit(problem)


def test_equal_ends_still_give_a_pair_of_bounds():
    fit = on_true_lines().fit(Problem(lambda x: 3 - x, {"x": Normal(Interval(1, 1), 1)}))
    np.testing.assert_allclose(fit.bounds_, [ndtr(-2)] * 2, rtol=8e-3)
    assert fit.sensitivity_["sensitivity"].tolist() == [0]


def test_the_membership_function_of_a_fuzzy_mean():
    fit = on_true_lines().fit(Problem(lambda x: 3 - x, {"x": Normal(Fuzzy(-1, 0, 0.5), 1)}))
    alpha, lower, upper = fit.membership([1, 0, 0.5]).to_numpy().T
    np.testing.assert_allclose(lower, ndtr(-3 - (1 - alpha)), rtol=8e-3)
    np.testing.assert_allclose(upper, ndtr(-3 + 0.5 * (1 - alpha)), rtol=8e-3)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="ActiveBounds"):
        ImpreciseLineSampling().fit(examples.load("niss-toy").problem)
    problem = examples.load("parabola").problem
    for bad in ({"estimator": MonteCarlo()}, {"method": "planes"}, {"theta_star": [0, -1, 0, 1]}):
        with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
            ImpreciseLineSampling(**bad).fit(problem)
    assert problem.model.n_calls == 0


def test_a_theta_outside_the_ranges_warns():
    fit = on_true_lines().fit(Problem(lambda x: 3 - x, {"x": Normal(Interval(0, 1), 1)}))
    with pytest.warns(UserWarning, match="outside"):
        assert fit.predict({"x.mean": 2}) == pytest.approx(ndtr(-1), rel=8e-3)


def test_the_errors_of_planes_hold_what_acts_across_the_lines():
    fit = on_true_lines(method="hyperplane").fit(examples.load("parabola").problem)
    table = fit.sensitivity_
    np.testing.assert_array_less(
        np.abs(table["sensitivity"] - INDICES["parabola"]), 2 * table["std_error"] + 5e-5
    )
    row = fit.components(n_points=2).query("parameter == 'x2.std'").iloc[0]
    exact = parabola(0, 1, 0, 0.8) - parabola(0, 1, 0, 1)
    assert row["std_error"] / 2 < abs(row["value"] - exact) < 2 * row["std_error"]


def test_published_lines_pass_on_their_calls_and_their_assumption():
    lines = LineSampling(variant="published", direction=(1, 0), n_lines=100, target_cov=None)
    example = examples.load("parabola")
    fit = ImpreciseLineSampling(estimator=lines, random_state=0).fit(example.problem)
    assert fit.n_calls_ == 300
    assert fit.interval_[0] < example.bounds[0] < example.bounds[1] < fit.interval_[1]
    assert "no hidden mode" in repr(fit)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_published_planes_have_the_errors_of_eqs_20_and_22_and_an_interval_that_holds():
    example = examples.load("parabola")
    lines = LineSampling(variant="published", direction=(1, 0), n_lines=100, target_cov=None)
    fit = ImpreciseLineSampling(estimator=lines, method="hyperplane", random_state=0)
    fit.fit(example.problem)
    roots = 3.5 + 0.2 * example.problem.model.runs()["x2"].unique() ** 2
    theta = {"x1.mean": 0.5, "x1.std": 0.8, "x2.mean": 0.3, "x2.std": 0.9}
    pf, std = fit.predict(theta, return_std=True)
    planes = ndtr((0.5 - roots) / 0.8)
    assert (pf[0], std[0]) == pytest.approx((planes.mean(), planes.std(ddof=1) / 10))
    errors = fit.components(n_points=2).groupby("parameter")["std_error"].last()
    assert errors["x1.mean"] == pytest.approx((ndtr(0.5 - roots) - ndtr(-roots)).std(ddof=1) / 10)
    assert errors["x2.mean"] == pytest.approx(0, abs=1e-15)
    assert fit.interval_[0] < example.bounds[0] < example.bounds[1] < fit.interval_[1]
