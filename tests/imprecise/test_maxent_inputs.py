"""A maximum-entropy family as an input: searches must keep to its region, not to its box."""

import pickle

import numpy as np
import pytest

from alrel import (
    ActiveBounds,
    DoubleLoop,
    GlobalNISS,
    InterveningVariables,
    LocalNISS,
    MaxEntFamily,
    Problem,
)
from alrel.examples._maxent import VERTICES


@pytest.mark.parametrize(
    "estimator",
    [
        pytest.param(ActiveBounds(), marks=pytest.mark.slow),
        pytest.param(DoubleLoop(), marks=pytest.mark.slow),
        pytest.param(GlobalNISS(), marks=pytest.mark.slow),
        LocalNISS(),
        InterveningVariables(),
    ],
    ids=repr,
)
def test_overstress_has_its_exact_bounds(estimator):
    spring = MaxEntFamily([lambda x: x, np.log], VERTICES, (0, np.inf))
    fit = estimator.set_params(random_state=0).fit(Problem(lambda k: 4e6 - k, {"k": spring}))
    assert fit.bounds_ == pytest.approx((0.022996, 0.053732), rel=0.2)  # 4 target_cov
    assert spring._region.contains(np.array([fit.theta_lower_, fit.theta_upper_])).all()
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.predict(fit.theta_upper_) == pytest.approx(fit.bounds_[1])
    assert fit.sensitivity_["sensitivity"].idxmax() == "k.m1"
