"""`membership` on every imprecise estimator, with a Fuzzy and an Interval parameter together."""

import numpy as np
import pytest
from scipy.special import ndtr

from alrel import (
    ActiveBounds,
    DoubleLoop,
    Fuzzy,
    GlobalNISS,
    ImportanceSampling,
    ImpreciseLineSampling,
    Interval,
    IntervalMonteCarlo,
    InterveningVariables,
    LocalNISS,
    Normal,
    Problem,
)

ALPHAS = np.array([0.5, 0, 1, 0.1, 0.75])


@pytest.mark.parametrize(
    "estimator",
    [
        pytest.param(ActiveBounds(), marks=pytest.mark.slow),
        pytest.param(DoubleLoop(estimator=ImportanceSampling()), marks=pytest.mark.slow),
        pytest.param(GlobalNISS(), marks=pytest.mark.slow),
        ImpreciseLineSampling(),
        ImpreciseLineSampling(method="hyperplane"),
        pytest.param(IntervalMonteCarlo(), marks=pytest.mark.slow),
        InterveningVariables(),
        LocalNISS(),
    ],
    ids=repr,
)
def test_cuts_are_nested_and_right(estimator):
    inputs = {"r": Normal(Fuzzy(2.7, 3, 3.1, 3.3), 1), "s": Normal(Interval(-0.1, 0.1), 1)}
    problem = Problem(lambda r, s: r - s, inputs)
    fit = estimator.set_params(random_state=0).fit(problem)
    n_calls, cuts = problem.model.n_calls, fit.membership(ALPHAS)
    assert problem.model.n_calls == n_calls
    assert cuts["alpha"].tolist() == ALPHAS.tolist()
    margins = np.c_[3.4 - 0.2 * ALPHAS, 2.6 + 0.3 * ALPHAS]
    exact = ndtr(-margins / np.sqrt(2))
    assert cuts[["lower", "upper"]].to_numpy() == pytest.approx(exact, rel=0.2)  # 4 target_cov
    nested = cuts.sort_values("alpha")
    assert nested["lower"].is_monotonic_increasing
    assert nested["upper"].is_monotonic_decreasing
    assert tuple(nested.iloc[0, 1:]) == pytest.approx(fit.bounds_)
