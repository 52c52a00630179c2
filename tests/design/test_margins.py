from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alrel import DesignVariable
from alrel.design._margins import Quantile
from alrel.inputs._space import ParameterSpace
from alrel.precise._mixture import Mixture


@given(st.floats(0.5, 6), st.floats(0, 1), st.floats(-9, 9))
def test_the_scaled_quantile_of_a_plane_is_its_margin_of_beta(beta, unit, log_scale):
    def member(theta):
        return SimpleNamespace(limit=lambda u, _: 10**log_scale * (theta[0] - u[:, 0]))

    inputs = SimpleNamespace(space=ParameterSpace({"d": DesignVariable(0, 10)}))
    density = Mixture(np.array([[beta, 0.0]]), np.ones(1))
    draws = density.draw(1024, np.random.default_rng(0), evenly=True)
    quantile = Quantile(SimpleNamespace(inputs=inputs, at=member), *draws, beta, 0.0)
    point = np.array([unit])
    value, gradient = quantile.scaled_at(point).value_and_gradient(point, np.array([0]))
    assert value == pytest.approx(10 * unit - beta, abs=0.02, rel=0.05)
    assert gradient == pytest.approx([10], rel=0.05)
