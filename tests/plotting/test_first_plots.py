from copy import copy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.exceptions import NotFittedError

from alrel import (
    ActiveBounds,
    ImportanceSampling,
    ImpreciseLineSampling,
    Interval,
    Normal,
    Problem,
    examples,
)
from alrel.plotting import (
    plot_components,
    plot_fragility,
    plot_history,
    plot_importance,
    plot_limit_state,
    plot_pf,
)

NAME = "cost in $ or $^"  # not valid as Matplotlib's mathematics
PROBLEM = Problem(
    lambda **x: 3 - x[NAME], {NAME: Normal(Interval(-1, 1), 1), "idle": Normal(Interval(0, 0.1), 1)}
)


@pytest.fixture(scope="module")
def fit():
    return ImpreciseLineSampling(random_state=0).fit(PROBLEM)


@pytest.mark.parametrize(
    "plot",
    [plot_pf, plot_fragility, plot_components, plot_importance, plot_history, plot_limit_state],
)
def test_plots_draw_on_the_given_axes_with_labels(fit, plot):
    figure, ax = plt.subplots()
    assert plot(fit, ax=ax) is ax
    figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel() or plot is plot_importance
    doubted = copy(fit)
    doubted.converged_ = False
    stamps = [
        [text.get_text() for text in a.texts].count("NOT CONVERGED") for a in (ax, plot(doubted))
    ]
    assert stamps == [0, 1]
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
    runs = [line for label, line in lines.items() if " runs" in label]
    assert sum(len(line.get_xdata()) for line in runs) == fit.n_calls_
    assert PROBLEM.model.n_calls == before


def test_a_samplers_history_ends_at_its_answer():
    fit = ImportanceSampling(random_state=0).fit(examples.load("RP8").problem)
    assert plot_history(fit).get_lines()[0].get_xydata()[-1].tolist() == [fit.n_calls_, fit.pf_]


def test_the_gap_between_two_bounds_is_no_band():
    fit = ActiveBounds(checks="quick", random_state=0).fit(PROBLEM)
    ax, middle = plot_history(fit), (fit.n_calls_ - 0.1, np.sqrt(np.prod(fit.bounds_)))
    assert len(ax.collections) == 2
    assert not any(band.get_paths()[0].contains_point(middle) for band in ax.collections)
    assert "band" not in ax.lines[0].get_label()


def test_importance_ranks_the_inputs():
    fit = ImportanceSampling(random_state=0).fit(examples.load("RP8").problem)
    ax, shares = plot_importance(fit, top=2), fit.importance_["share"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x6", "x5"]
    assert [bar.get_width() for bar in ax.patches] == shares[["x6", "x5"]].tolist()
