import numpy as np
import pytest
from scipy.special import ndtr

from alrel import ActiveBounds, Interval, Normal, Problem
from studies.benchmarks._fragility import CURVES


@pytest.mark.slow
def test_a_curve_that_waves_between_its_bounds():
    def beta(t):
        return 4.5 - 5.5 * t + 0.4 * np.sin(11 * t)

    problem = Problem(lambda t, x: beta(t) - x, {"t": Interval(0, 1), "x": Normal(0, 1)})
    fit, t = ActiveBounds(refine="everywhere", random_state=0).fit(problem), np.linspace(0, 1, 11)
    pf, std = fit.predict(t, return_std=True)
    np.testing.assert_allclose(pf, ndtr(-beta(t)), rtol=0.1)
    assert (std < 0.06 * pf).all()


@pytest.mark.slow
def test_a_fragility_curve_over_six_decades():
    curve = CURVES["wind"]
    fit = ActiveBounds(refine="everywhere", random_state=0).fit(problem := curve.problem())
    levels = np.linspace(problem.inputs["level"].low, problem.inputs["level"].high, 15)
    np.testing.assert_allclose(fit.predict(levels), [*map(curve.pf, levels)], rtol=0.1)


def test_an_unknown_choice_is_refused():
    with pytest.raises(ValueError, match="refine"):
        ActiveBounds(refine="all").fit(Problem(np.sum, [Normal(Interval(0, 1), 1)]))
