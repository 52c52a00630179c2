import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from alrel.surrogates._warps import Warp, poles


@given(st.lists(st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3), min_size=2, max_size=6))
def test_warps_keep_the_sign_of_g_and_can_be_undone(values):
    g = np.array(values)
    for warp in [Warp(1.0, two_sided=True), *map(Warp, poles(g, 5))]:
        np.testing.assert_array_equal(np.sign(warp(g)), np.sign(g))
        np.testing.assert_allclose(warp.inverse(warp(g)), g, rtol=1e-6)
