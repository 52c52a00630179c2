"""The pictures that a checker asks for."""

import numpy as np
import pytest
from scipy.special import ndtr

from alrel import FORM, ActiveBounds, ActiveReliability, Interval, Normal, Problem
from alrel.plotting import plot_limit_state, plot_pf, plot_validation


def g(a, b, c):
    return {"$plane": 6 - 2 * a - 0.5 * b - c, "far": 9 + b}


def problem(mean):
    inputs = {"a": Normal(mean, 1), "b": Normal(0, 1), "c": Normal(0, 1)}
    return Problem(g, inputs, labels={"c": ("snow", "kPa"), "far": ("reserve", "kN")})


@pytest.fixture(scope="module")
def fit():
    return ActiveReliability(checks="quick", random_state=0).fit(problem(0))


@pytest.fixture(scope="module")
def bounds():
    return ActiveBounds(checks="quick", random_state=0).fit(problem(Interval(-0.5, 0)))


def check_slice(ax):
    """The design point is (2, 0.5, 1) · 6 / 5.25, and b stays at its value there."""
    assert ax.get_xlabel().startswith("a,")
    assert ax.get_ylabel().startswith("snow,")
    a, c = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(2 * a + c, 6 - 0.25 * 6 / 5.25, atol=0.03)
    (star,) = (line for line in ax.lines if line.get_label() == "design points")
    np.testing.assert_allclose(star.get_xydata(), [[12 / 5.25, 6 / 5.25]], atol=0.03)


def test_the_slice_passes_through_the_design_point(fit):
    check_slice(plot_limit_state(fit))
    check_slice(plot_limit_state(FORM().fit(problem(0)), problem(0)))


@pytest.mark.slow
def test_bounds_are_drawn_at_the_greatest_pf_and_the_least(bounds):
    check_slice(ax := plot_limit_state(bounds))
    a, c = ax.collections[1].get_paths()[0].vertices.T
    np.testing.assert_allclose(2 * a + c, 7 - 0.25 * 6 / 5.25, atol=0.03)


@pytest.mark.slow
def test_the_curve_of_the_bounds_holds_the_truth_in_its_band(bounds):
    ax = plot_pf(bounds)
    mean, pf = ax.lines[0].get_data()
    truth = ndtr((2 * mean - 6) / 5.25**0.5)
    np.testing.assert_allclose(pf, truth, rtol=0.04)
    assert ax.collections[0].get_paths()[0].contains_points(np.c_[mean, truth][1:-1]).all()


def test_the_parity_plot_shows_every_run(fit):
    ax = plot_validation(fit, "far")
    observed, predicted = ax.lines[0].get_data()
    np.testing.assert_array_equal(observed, 9 + fit.design_["b"])
    np.testing.assert_allclose(predicted, observed, atol=0.05)
    assert ax.get_xlabel() == "reserve (kN), as run"
    ax = plot_validation(fit)
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 3


def test_what_cannot_be_drawn_is_refused(fit):
    with pytest.raises(ValueError, match="output must be one of"):
        plot_validation(fit, "near")
    one_input = FORM().fit(Problem(lambda x: 3 - x, {"x": Normal(0, 1)}))
    with pytest.raises(TypeError, match="no surrogate"):
        plot_validation(one_input)
    with pytest.raises(ValueError, match="two random inputs"):
        plot_limit_state(one_input)
