import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alrel import Interval, LogNormal, Normal, Problem
from alrel.inputs import PBox
from alrel.inputs._pbox import quantile_bounds

U = np.linspace(-4, 4, 33)


def test_crossing_distributions_give_their_envelope():
    low, high = quantile_bounds(PBox(Normal(0, 2), Normal(0, 1)), U)
    assert low == pytest.approx(np.minimum(U, 2 * U))
    assert high == pytest.approx(np.maximum(U, 2 * U))


@given(st.floats(1, 2), st.floats(0.2, 0.5))
def test_every_member_lies_within_its_family_s_pbox(mean, std):
    low, high = quantile_bounds(LogNormal(Interval(1, 2), Interval(0.2, 0.5)), U)
    x = LogNormal(mean, std)._law().from_normal(U)
    assert ((low * 0.998 <= x) & (x <= high * 1.002)).all()


def test_the_sides_must_be_precise_distributions():
    with pytest.raises(TypeError, match="upper"):
        PBox(Normal(0, 1), 3)
    with pytest.raises(ValueError, match="lower"):
        PBox(Normal(Interval(0, 1), 1), Normal(0, 1))


def test_only_the_other_inputs_may_be_correlated():
    inputs = [PBox(Normal(0, 1), Normal(1, 1)), Normal(0, 1), Normal(0, 1)]
    assert Problem(np.sum, inputs, correlation={("x2", "x3"): 0.5}).parameters.empty
    with pytest.raises(ValueError, match="correlation"):
        Problem(np.sum, inputs, correlation={("x1", "x2"): 0.5})
