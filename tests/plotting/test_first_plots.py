import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.exceptions import NotFittedError

from alrel import ImportanceSampling, ImpreciseLineSampling, Interval, Normal, Problem, examples
from alrel.plotting import plot_components, plot_history, plot_limit_state, plot_pf

NAME = "cost in $ or $^"  # not valid as Matplotlib's mathematics
PROBLEM = Problem(
    lambda **x: 3 - x[NAME], {NAME: Normal(Interval(-1, 1), 1), "idle": Normal(Interval(0, 0.1), 1)}
)


@pytest.fixture(scope="module")
def fit():
    return ImpreciseLineSampling(random_state=0).fit(PROBLEM)


@pytest.mark.parametrize("plot", [plot_pf, plot_components, plot_history, plot_limit_state])
def test_plots_draw_on_the_given_axes_with_labels(fit, plot):
    figure, ax = plt.subplots()
    assert plot(fit, ax=ax) is ax
    figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    with pytest.raises(NotFittedError):
        plot(ImpreciseLineSampling())


def test_pf_is_drawn_against_the_parameter_that_matters(fit):
    ax = plot_pf(fit)
    mean, pf = ax.get_lines()[0].get_data()
    np.testing.assert_allclose(pf, ndtr(mean - 3), rtol=0.03)
    assert ax.get_yscale() == "log"


def test_the_limit_state_shows_every_run_and_costs_no_call(fit):
    before = PROBLEM.model.n_calls
    lines = {line.get_label(): line for line in plot_limit_state(fit).get_lines()}
    assert (
        len(lines["safe runs"].get_xdata()) + len(lines["failing runs"].get_xdata()) == fit.n_calls_
    )
    assert PROBLEM.model.n_calls == before


def test_a_samplers_history_ends_at_its_answer():
    fit = ImportanceSampling(random_state=0).fit(examples.load("RP8").problem)
    assert plot_history(fit).get_lines()[0].get_xydata()[-1].tolist() == [fit.n_calls_, fit.pf_]
    with pytest.raises(ValueError, match="two random inputs"):
        plot_limit_state(fit)
