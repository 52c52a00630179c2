import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from alrel import ActiveBounds, Fuzzy, Interval, Normal, Parametric, Problem, Uniform, examples
from alrel.imprecise._search import extremes

U = Normal(0, 1)


def assert_bounds(problem, exact, **arguments):
    fit = ActiveBounds(random_state=0, **arguments).fit(problem)
    pf, std = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)
    np.testing.assert_allclose(pf, fit.bounds_)
    assert (np.abs(pf - exact) <= 4 * std).all()
    assert (std <= 0.06 * pf).all()
    return fit


@pytest.mark.slow
@pytest.mark.parametrize("name", ["niss-toy", "parabola"])
def test_the_thesis_problems(name):
    example = examples.load(name)
    fit = assert_bounds(example.problem, example.bounds)
    assert len(fit.design_) == fit.n_calls_


@pytest.mark.slow
def test_optima_inside_an_interval_input_that_is_never_left():
    def g(x, y):
        assert ((y >= 0) & (y <= 3)).all()
        return 3 + np.sin(2 * y) - x

    fit = assert_bounds(Problem(g, {"x": U, "y": Interval(0, 3)}), ndtr([-4, -2]), batch_size=2)
    np.testing.assert_allclose(
        [fit.theta_lower_["y"], fit.theta_upper_["y"]], [np.pi / 4, 3 * np.pi / 4], atol=0.1
    )


@pytest.mark.slow
def test_a_wide_box_and_its_membership_function():
    fit = assert_bounds(Problem(lambda x: 5 - x, {"x": Normal(Fuzzy(-2, 0, 3), 1)}), ndtr([-7, -2]))
    np.testing.assert_allclose(fit.membership([0.5]).iloc[0, 1:], ndtr([-6, -3.5]), rtol=0.03)


@pytest.mark.slow
def test_a_support_that_slides():
    problem = Problem(lambda x: 0.9 - x, {"x": Parametric(stats.uniform, loc=Interval(0, 0.5))})
    assert_bounds(problem, [0.1, 0.6])


@pytest.mark.slow
def test_a_lower_bound_of_zero():
    inputs = {"r": Uniform(Interval(0.9, 1.5), 3), "s": Uniform(0, 1)}
    fit = ActiveBounds(random_state=0).fit(Problem(lambda r, s: r - s, inputs))
    assert fit.bounds_ == pytest.approx((0, 0.005 / 2.1), rel=0.06)


@pytest.mark.slow
def test_sensitivity_ranks_the_wider_range_first():
    inputs = [Normal(Interval(-0.05, 0.05), 1), Normal(Interval(-0.2, 0.2), 1)]
    exact = ndtr(np.array([-4.25, -3.75]) / np.sqrt(2))
    table = assert_bounds(Problem(lambda x: 4 - x.sum(axis=1), inputs), exact).sensitivity_
    assert table.loc["x1.mean", "sensitivity"] / table.loc[
        "x2.mean", "sensitivity"
    ] == pytest.approx(1 / 16, rel=0.1)


@pytest.mark.slow
def test_earlier_runs_save_calls():
    problem = Problem(lambda x, y: 3 + y - x, {"x": U, "y": Interval(0, 1)})
    first = assert_bounds(problem, ndtr([-4, -3]))
    again = ActiveBounds(random_state=1).fit(problem, initial=first.design_)
    assert again.n_calls_ < first.n_calls_ / 2
    np.testing.assert_allclose(again.bounds_, ndtr([-4, -3]), rtol=0.03)


@pytest.mark.slow
def test_thirty_epistemic_parameters():
    inputs = [Normal(Interval(-0.1, 0.1), Interval(0.9, 1.1))] * 15
    shift = 0.1 * np.sqrt(15)
    problem = Problem(lambda x: 4 - x.sum(axis=1) / np.sqrt(15), inputs)
    assert_bounds(problem, ndtr([-(4 + shift) / 0.9, -(4 - shift) / 1.1]))


@pytest.mark.slow
def test_a_hidden_mode_is_found():
    problem = Problem(
        lambda x: np.minimum(3 - x[:, 0], 50 * (3 + x[:, 1])), [Normal(Interval(0, 0.5), 1), U]
    )
    assert_bounds(problem, 1 - ndtr([3, 2.5]) * ndtr(3))


def test_the_shared_search_passes_over_local_optima():
    def bumps(unit):
        return np.sin(9 * unit[:, 0]) * (1 + unit[:, 0]) + (unit[:, 1] - 0.3) ** 2

    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 801)] * 2), axis=-1).reshape(-1, 2)
    found = bumps(extremes(bumps, 2, np.random.default_rng(0)))
    np.testing.assert_allclose(found, [bumps(grid).min(), bumps(grid).max()], atol=1e-4)
