import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alrel.active.emulator._propagation import REACH, loadings, margins

seeds = st.integers(0, 2**32 - 1)


def beliefs(rng, count):
    middle, std = rng.normal(size=(30, count)), rng.uniform(0.01, 2, (30, count))
    return std, (middle, middle - REACH * std, middle + REACH * std)


@given(seeds, st.integers(1, 4))
def test_a_linear_g_gets_its_exact_deviation(seed, count):
    rng = np.random.default_rng(seed)
    (std, spans), weights, offsets = (
        beliefs(rng, count),
        rng.normal(size=count),
        rng.normal(size=30),
    )
    mean, found = margins(lambda rows, y: offsets[rows] + y @ weights, *spans)
    assert mean == pytest.approx(offsets + spans[0] @ weights)
    assert found == pytest.approx(np.linalg.norm(std * weights, axis=1))


@given(seeds, st.integers(1, 40))
def test_so_does_one_response_among_many(seed, count):
    std, spans = beliefs(np.random.default_rng(seed), count)
    found = margins(lambda rows, y: 1 - 5 * y[:, seed % count], *spans)[1]
    assert found == pytest.approx(5 * std[:, seed % count])


@given(seeds)
def test_the_margin_does_not_depend_on_how_g_is_written(seed):
    std, spans = beliefs(np.random.default_rng(seed), 1)
    exact = (1 - spans[0][:, 0]) / std[:, 0]
    mean, found = margins(lambda rows, y: np.e - np.exp(y[:, 0]), *spans)
    near = np.abs(exact) < REACH
    assert (mean / found)[near] == pytest.approx(exact[near], abs=0.05)
    assert (np.abs(mean / found)[~near] >= REACH).all()


def test_responses_at_which_g_is_undefined_add_no_doubt():
    def g(rows, y):
        return np.where(y[:, 0] < 0, np.nan, 10 - y[:, 0])

    middle = np.ones((1, 1))
    assert np.ravel(margins(g, middle, middle - REACH, middle + REACH)) == pytest.approx([9, 1])


@given(seeds, st.integers(1, 40))
def test_the_loadings_of_a_linear_g_are_its_weights_times_the_deviations(seed, count):
    rng = np.random.default_rng(seed)
    (std, spans), weights = beliefs(rng, count), rng.normal(size=count) * (rng.random(count) < 0.3)
    assert loadings(lambda rows, y: y @ weights, *spans) == pytest.approx(REACH * std * weights)
