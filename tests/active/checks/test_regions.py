from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from alrel.active.checks._regions import Regions, exchanged, most_covering


def test_a_row_is_chosen_only_if_it_adds_enough():
    regions = np.arange(8)
    covers = np.array([regions < 5, regions < 4, regions >= 4, regions == 7])
    assert most_covering(covers, 3) == [0, 2]
    assert most_covering(covers, 4) == [0]


@given(st.integers(0, 1000), st.integers(1, 6))
def test_an_exchange_never_covers_less(seed, count):
    covers = np.random.default_rng(seed).random((20, 40)) < 0.2
    chosen = exchanged(covers, list(range(count)))
    assert len(set(chosen)) == count
    assert covers[chosen].any(axis=0).sum() >= covers[:count].any(axis=0).sum()


def test_flat_regions_and_corners_hold_the_share_that_is_supposed():
    rng, pf = np.random.default_rng(0), ndtr(-1.5)
    view = SimpleNamespace(
        dimension=2, reference_pf=pf, edge_points=[], distance_of=lambda share: -ndtri(share * pf)
    )
    modes = Regions.holding(0.5, view, rng)
    is_exact = np.append(~modes.curvatures.any(axis=1), np.ones(len(modes.tips), dtype=bool))
    some = modes.only(is_exact & (rng.random(len(modes)) < 0.05))
    assert len(some.axes)
    assert len(some.tips)
    # Five standard errors of 40 000 draws.
    masses = some.contain(rng.standard_normal((40_000, 2))).mean(axis=0)
    assert masses == pytest.approx(0.5 * ndtr(-1.5), abs=0.0045)
