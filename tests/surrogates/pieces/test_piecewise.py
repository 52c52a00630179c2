from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import truncnorm

from alrel.surrogates._self_tuning import SelfTuningKriging
from alrel.surrogates._spaces import Spaces
from alrel.surrogates.pieces._boundary import Boundary
from alrel.surrogates.pieces._latent import Latent, Shape, truncation, whitening
from alrel.surrogates.pieces._piece import Runs
from alrel.surrogates.pieces._piecewise import Envelope, Lattice

RNG = np.random.default_rng(0)
RUNS, UNSEEN = 2 * RNG.standard_normal((60, 2)), 1.5 * RNG.standard_normal((2000, 2))


def planes(u):
    return 3 - u @ np.array([[1.0, -1.0, 0.2], [0.3, 0.5, -2.0]])


def fitted(g):
    return SelfTuningKriging().fit(RUNS, g(RUNS))


@pytest.mark.parametrize("combine", [np.min, np.max])
def test_kinks_between_planes_are_recovered(combine):
    surrogate = fitted(lambda u: combine(planes(u), axis=1))
    np.testing.assert_allclose(
        surrogate.predict(UNSEEN), combine(planes(UNSEEN), axis=1), atol=0.01
    )


def test_each_run_is_put_on_its_own_plane():
    labels = Envelope(Runs([RUNS], planes(RUNS).min(axis=1) / 3, {}), 3.0, np.full(60, -1)).labels
    assert len(set(zip(labels, planes(RUNS).argmin(axis=1), strict=True))) == 3 == labels.max() + 1


def test_a_jump_is_exact_on_both_sides_of_the_gap_between_runs():
    def g(u):
        return 3 - u[:, 0] - 2 * (u[:, 1] > 1)

    below, above = RUNS[RUNS[:, 1] <= 1, 1].max(), RUNS[RUNS[:, 1] > 1, 1].min()
    clear = UNSEEN[(UNSEEN[:, 1] < below - 0.3) | (UNSEEN[:, 1] > above + 0.3)]
    np.testing.assert_allclose(fitted(g).predict(clear), g(clear), atol=0.01)


def test_signs_alone_are_wrong_only_where_they_are_in_doubt():
    def g(u):
        return np.sign(1 - u[:, 0] - 0.5 * u[:, 1])

    mean, std = fitted(g).predict(UNSEEN, return_std=True)
    wrong = np.sign(mean) != g(UNSEEN)
    assert wrong.mean() < 0.05
    assert (np.abs(mean[wrong]) < 3 * std[wrong]).all()


def test_a_smooth_g_stays_in_one_piece():
    assert fitted(lambda u: 3 - u[:, 0] + np.sin(u[:, 1])).traits.pieces == ()


@pytest.mark.slow
def test_the_covariance_of_pieces_is_a_covariance():
    surrogate = fitted(lambda u: planes(u).min(axis=1))
    covariance, std = surrogate.latent_covariance(UNSEEN[:50]), surrogate.latent(UNSEEN[:50])[1]
    np.testing.assert_allclose(covariance.diagonal(), std**2)
    assert np.linalg.eigvalsh(covariance / np.outer(std, std)).min() > -1e-4


def test_the_evidence_of_signs_is_an_orthant_probability():
    x, signs, shape = RUNS[:5] / 2, np.array([1.0, 1, -1, 1, -1]), Shape(0, 5, 0.7)
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(5), shape(x, x), 400_000)
    boundary = Boundary(x, signs, 0, slice(None), shape).propagate(40)
    brute = (np.sign(draws) == signs).all(axis=1).mean()
    assert np.exp(boundary.log_evidence + shape.price) == pytest.approx(brute, rel=0.1)


@given(st.floats(-6, 6))
def test_truncation_gives_the_moments_of_a_truncated_normal(z):
    mean, loss = truncation(z)
    assert (mean, 1 - loss) == pytest.approx(truncnorm(-z, np.inf).stats(), rel=1e-6, abs=1e-12)


@pytest.mark.slow
def test_a_least_of_greatests_is_recovered():
    def g(u):
        first, second, third = planes(u).T
        return np.minimum(np.maximum(first, second), third)

    assert np.quantile(np.abs(fitted(g).predict(UNSEEN) - g(UNSEEN)), 0.99) < 0.02


def test_a_lattice_has_no_doubt_of_the_sign_at_its_runs():
    first, second, third = planes(RUNS).T
    g = np.minimum(np.maximum(first, second), third)
    # Two runs are too few to fix the third plane, which the others mask at every other run.
    rows = np.concatenate([np.flatnonzero(g < third), np.flatnonzero(g == third)[:2]])
    labels = (planes(RUNS) == g[:, None]).argmax(axis=1)[rows]
    mean, std = Lattice(Runs([RUNS[rows]], g[rows] / 3, {}), 3.0, labels, False).predict(
        [RUNS[rows]]
    )
    is_safe = g[rows] > 1
    assert (mean / std)[is_safe].min() > 2


def test_a_ratio_of_planes_is_recovered_from_few_runs_and_is_no_kink():
    def g(u):
        return (10 + u[:, 0]) / (5 + 0.6 * u[:, 1] - 0.3 * u[:, 2]) - 1.3

    runs, unseen = np.split(np.random.default_rng(1).standard_normal((520, 6)), [20])
    surrogate = SelfTuningKriging().fit(runs, g(runs))
    np.testing.assert_allclose(surrogate.predict(unseen), g(unseen), atol=0.01)
    assert not surrogate.traits.is_rough
    assert not surrogate.traits.pieces


def test_pieces_on_few_inputs_need_fewer_runs_than_planes_on_all():
    def modes(u):
        return 3 - u[:, 0:6:2] - 0.5 * u[:, 1:6:2]

    runs, unseen = np.split(np.random.default_rng(2).standard_normal((530, 12)), [30])
    labels = modes(runs).argmin(axis=1)
    assert np.sort(np.bincount(labels))[1] < 12
    envelope = Envelope(Runs([runs], modes(runs).min(axis=1) / 3, {}), 3.0, labels)
    np.testing.assert_allclose(envelope.predict([unseen])[0], modes(unseen).min(axis=1), atol=0.02)


@pytest.mark.slow
def test_pieces_serve_inputs_that_are_fewer_than_the_coordinates():
    spaces = Spaces(3, lambda u: np.column_stack([u[:, 0] + 0.1 * u[:, 2], u[:, 1]]))
    runs, unseen = np.split(2 * np.random.default_rng(3).standard_normal((260, 3)), [60])
    surrogate = SelfTuningKriging(spaces).fit(runs, planes(spaces(runs, "physical")).min(axis=1))
    expected = planes(spaces(unseen, "physical")).min(axis=1)
    np.testing.assert_allclose(surrogate.predict(unseen), expected, atol=0.01)


def test_a_floor_lessens_the_doubt_near_it_but_not_below_the_truth():
    shape, run, floor = Shape(0, 1), np.array([[0.0]]), np.array([[2.0]])
    whiten = whitening(shape(run, run))
    free = Latent(0, slice(None), shape, 1.0, run, whiten, whiten.T @ whiten @ [4.0])
    x = np.array([[2.0], [2.05], [2.2], [3.0], [5.0]])
    held = replace(free, floors=(floor, np.array([0.3])))
    plain, doubt = (ndtr(-np.divide(*one.predict([x], True))) for one in (free, held))

    mean = free.predict([x], False)[0]
    paths = RNG.multivariate_normal(mean, free.covariance([x]), 200_000)
    truth = (paths[paths[:, 0] > 0.3] <= 0).mean(axis=0)
    assert (doubt >= truth - 4 * np.sqrt(truth / len(paths))).all()
    assert (doubt[:2] < plain[:2] / 10).all()
    assert (doubt <= plain + 1e-12).all()
