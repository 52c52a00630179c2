import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.exceptions import NotFittedError

from alrel import FORM, Interval, MonteCarlo, Normal, Problem
from alrel.imprecise import DoubleLoop, GlobalNISS, LocalNISS
from alrel.inputs import PBox
from alrel.plotting._niss import plot_interaction, plot_pbox, plot_sensitivity


@pytest.fixture(
    scope="module",
    params=[
        LocalNISS(estimator=MonteCarlo(), random_state=0),
        GlobalNISS(estimator=MonteCarlo(), random_state=0),
        DoubleLoop(estimator=FORM(), random_state=0),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def fit(request):
    inputs = {"$a^$": Normal(Interval(-0.5, 0.5), Interval(0.8, 1))}
    return request.param.fit(Problem(lambda **x: 2 - x["$a^$"], inputs))


@pytest.mark.parametrize("box", [Normal(Interval(0, 1), 1), PBox(Normal(1, 1), Normal(0, 1))])
def test_the_pbox_is_drawn_between_its_extreme_members(box):
    ax = plt.subplots()[1]
    assert plot_pbox(box, name="load (kN)", ax=ax) is ax
    left, right = (line.get_xydata()[1:-1] for line in ax.get_lines())
    assert left[:, 1] == pytest.approx(ndtr(left[:, 0]))
    assert right[:, 1] == pytest.approx(ndtr(right[:, 0] - 1))


def test_an_interval_is_a_rectangle():
    assert set(plot_pbox(Interval(2, 3)).get_lines()[0].get_xdata()) == {2, 3}


def test_the_bars_are_the_largest_indices(fit):
    ax = plot_sensitivity(fit, top=2)
    ax.figure.canvas.draw()
    largest = np.sort(fit.sensitivity_["sensitivity"])[-2:]
    assert sorted(bar.get_width() for bar in ax.patches) == pytest.approx(largest)


def test_the_pair_sets_the_axes(fit):
    assert plot_interaction(fit, n_points=5).get_xlim() == (-0.5, 0.5)
    ax = plot_interaction(fit, ["$a^$.std", "$a^$.mean"], n_points=5)
    ax.figure.canvas.draw()
    assert ax.get_xlim() == (0.8, 1)
    with pytest.raises(ValueError, match="pair"):
        plot_interaction(fit, ["a", "b"])


def test_only_a_fitted_imprecise_estimator_is_drawn():
    with pytest.raises(NotFittedError):
        plot_sensitivity(LocalNISS())
    with pytest.raises(TypeError, match="imprecise"):
        plot_interaction(MonteCarlo())
