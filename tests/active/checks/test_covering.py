import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from alrel.active.checks._covering import exchanged, most_covering
from alrel.active.checks._supposed_modes import SupposedModes


def test_the_widest_cover_gives_way_if_two_others_leave_no_gap():
    regions = np.arange(8)
    covers = np.array([(regions >= 2) & (regions < 7), regions < 4, regions >= 4])
    chosen = most_covering(covers, 2, 3)
    assert sorted(chosen) == [1, 2]


@given(st.integers(0, 1000), st.integers(1, 6))
def test_an_exchange_never_covers_less(seed, count):
    covers = np.random.default_rng(seed).random((20, 40)) < 0.2
    chosen = exchanged(covers, list(range(count)))
    assert len(set(chosen)) == count
    assert covers[chosen].any(axis=0).sum() >= covers[:count].any(axis=0).sum()


def test_flat_modes_and_corners_hold_the_share_that_is_supposed(view_of):
    rng = np.random.default_rng(0)
    modes = SupposedModes.holding(0.5, view_of(lambda a, b: 1.5 - a), rng)
    is_exact = np.append(~modes.bends.any(axis=1), np.ones(len(modes.tips), dtype=bool))
    some = modes.only(is_exact & (rng.random(len(modes)) < 0.05))
    assert len(some.axes)
    assert len(some.tips)
    # Five standard errors of 40 000 draws.
    masses = some.contain(rng.standard_normal((40_000, 2))).mean(axis=0)
    assert masses == pytest.approx(0.5 * ndtr(-1.5), abs=0.0045)
