import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import ndtr

from alrel import FORM, DoubleLoop, Interval, MonteCarlo, Normal, Problem, compare
from alrel.plotting import plot_convergence

PLANE = Problem(lambda x: 1 - x, {"x": Normal(0, 1)})


@pytest.fixture(scope="module")
def rows():
    methods = {"_crude $": MonteCarlo(), "plane": FORM()}
    problems = {"known": PLANE, "unknown": PLANE}
    return compare(methods, problems, 5, reference={"known": ndtr(-1)}, each=True)


def test_the_curve_runs_from_the_first_estimates_to_the_last(rows):
    known, unknown = plot_convergence(rows)
    fits = [MonteCarlo(random_state=seed).fit(PLANE) for seed in range(5)]
    first, last = (np.array([fit.history_["pf"].iloc[k] for fit in fits]) for k in (0, -1))
    curve, errors = known.get_lines()[0].get_xydata(), np.abs(last / ndtr(-1) - 1)
    assert curve[0] == pytest.approx([200, np.median(np.abs(first / ndtr(-1) - 1))])
    assert curve[-1] == pytest.approx([max(fit.n_calls_ for fit in fits), np.median(errors)])
    band = known.collections[0].get_paths()[0].vertices
    ends = np.unique(band[band[:, 0] == curve[-1, 0], 1])
    assert ends == pytest.approx(np.quantile(errors, [0.25, 0.75]))
    assert unknown.get_lines()[0].get_ydata()[-1] == pytest.approx(np.median(last))
    assert [ax.get_title("left") for ax in (known, unknown)] == ["(a) known", "(b) unknown"]
    legend = known.figure.legends[0]
    assert [text.get_text() for text in legend.get_texts()] == [r"_crude \$", "plane"]


def test_a_selection_is_drawn_on_the_given_axes(rows):
    ax = plt.subplots()[1]
    assert plot_convergence(rows[rows["problem"] == "known"], ax=ax) is ax
    with pytest.raises(ValueError, match="each of the 2 problems"):
        plot_convergence(rows, ax=ax)
    with pytest.raises(TypeError, match="each=True"):
        plot_convergence(compare({"plane": FORM()}, PLANE))


def test_bounds_show_the_worse_error_and_crashes_are_counted():
    inputs = {"x": Normal(Interval(0, 1), 1)}
    problems = {"a": Problem(lambda x: 3 - x, inputs), "b": Problem(lambda x: 1 / 0, inputs)}
    methods, truth = {"loop": DoubleLoop(estimator=FORM())}, {"a": (ndtr(-3), 2 * ndtr(-2))}
    with pytest.warns(UserWarning, match="crashed"):
        axes = plot_convergence(compare(methods, problems, reference=truth, each=True))
    assert axes[0].get_lines()[0].get_ydata() == pytest.approx([0.5], rel=1e-3)
    assert axes[1].get_title("left") == "(b) b (1 of 1 fits crashed)"
