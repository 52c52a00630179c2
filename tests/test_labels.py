import pytest

from alrel import FORM, ImpreciseLineSampling, Interval, LineSampling, Normal, Problem
from alrel.plotting import plot_importance, plot_pf

LABELS = {"fy": ("yield strength", "MPa"), "s": "stress in $"}


def margin(fy, s):
    return fy - s


def test_plots_show_descriptions_and_units():
    problem = Problem(margin, {"fy": Normal(Interval(5, 6), 1), "s": Normal(1, 2)}, labels=LABELS)
    bounds = ImpreciseLineSampling(estimator=LineSampling(), random_state=0).fit(problem)
    assert plot_pf(bounds).get_xlabel() == "yield strength, mean (MPa)"
    ticks = plot_importance(FORM().fit(problem.at([5]))).get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["yield strength", r"stress in \$"]


def test_a_label_that_names_nothing_draws_a_warning():
    labels = {**LABELS, "sway": ("sway", "mm"), "check": "a check", "fu": "misspelt"}
    inputs = {"fy": Normal(5, 1), "s": Normal(1, 1)}
    problem = Problem(
        lambda fy, sway: {"check": fy - sway}, inputs, solver=lambda s: {"sway": s}, labels=labels
    )
    with pytest.warns(UserWarning, match=r"labels has \['fu'\], which is no input"):
        FORM().fit(problem)


@pytest.mark.parametrize("labels", [["fy"], {"fy": ("a", "b", "c")}, {"fy": ("a", 1)}, {1: "a"}])
def test_bad_labels_are_refused(labels):
    with pytest.raises(TypeError, match="labels must"):
        Problem(margin, {"fy": Normal(5, 1), "s": 1}, labels=labels)
