import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal, sparse

from alrel import Interval
from alrel.dynamics import FirstExcursion, LinearSystem, WhiteNoise
from studies.benchmarks import _dense_dis as dense

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TIMES = np.linspace(0, 3, 301)


def std(system, load=None, dt=0.01):
    problem = FirstExcursion(system, load or WhiteNoise(1), thresholds=1, duration=3, dt=dt)
    return problem.response_std().to_numpy()


def chain(n, grounded=True):
    diagonal = np.r_[1.0 + grounded, np.full(n - 2, 2.0), 1.0]
    return sparse.diags_array([-np.ones(n - 1), diagonal, -np.ones(n - 1)], offsets=[-1, 0, 1])


def test_stationary_variance_of_an_oscillator():
    assert_allclose(std(LinearSystem(2, 800, 0.2))[-1] ** 2, np.pi / (0.4 * 20**3), rtol=1e-4)
    forced = LinearSystem(2, 800, 0.2, coupling=3)
    assert_allclose(std(forced)[-1] ** 2, 2.25 * np.pi / (0.4 * 20**3), rtol=1e-4)


@pytest.mark.parametrize("modulate", ["output", "input"])
@pytest.mark.parametrize("source", ["matrices", "modes", "table"])
def test_variances_match_the_dense_method(frame, quake, modulate, source):
    rows = frame["displacement"], frame["acceleration"]
    impulses = dense.impulse_responses(TIMES, frame["mass"], frame["stiffness"], 0.05, *rows)
    squares, shapes = linalg.eigh(frame["stiffness"], frame["mass"])
    system = {
        "matrices": LinearSystem(**frame),
        "modes": LinearSystem.from_modes(
            np.sqrt(squares),
            shapes.T @ np.diag(frame["mass"]) / 7,
            displacement=rows[0] @ shapes * 7,
            acceleration=rows[1] @ shapes * 7,
        ),
        "table": LinearSystem.from_impulse_responses(np.transpose(impulses), dt=0.01),
    }[source]
    envelope = dense.shinozuka_sato(TIMES, 0.4, 0.9)
    transfer = dense.clough_penzien_filter(15, 0.6, 1.5, 0.7)
    factor = dense.karhunen_loeve(dense.covariance(TIMES, envelope, 0.03, transfer, modulate))
    exact = np.linalg.norm(dense.response_matrix(impulses, [1, 1, 1], factor, 0.01), axis=1)
    assert_allclose(std(system, quake(modulate)).T.ravel(), exact, rtol=1e-6, atol=1e-7)


def test_acceleration_under_a_force_matches_a_state_space_model(frame):
    mass, stiffness, force = frame["mass"], frame["stiffness"], np.array([0.0, 1, 2])
    omega = np.sqrt(linalg.eigvalsh(stiffness, mass))
    system = LinearSystem(mass, stiffness, 0.002 * omega, acceleration=[0, 0, 1], coupling=force)
    pull = -np.linalg.solve(mass, np.hstack([stiffness, 0.004 * stiffness]))
    push = np.linalg.solve(mass, force)[:, None]
    model = np.vstack([np.eye(3, 6, 3), pull]), np.vstack([0 * push, push]), pull[2:], push[2:]
    load = np.sin(9 * TIMES) * TIMES
    found = np.convolve(system._kernel.weights(0.01, 301)[0], load)[:301]
    assert_allclose(found, signal.lsim(model, load, TIMES)[1], atol=0.01 * np.abs(found).max())


@pytest.mark.parametrize("shuffled", [False, True])
def test_sparse_modes_of_a_long_chain(shuffled):
    n = 2000
    order = np.random.default_rng(0).permutation(n) if shuffled else np.arange(n)
    stiffness = 4e7 * chain(n).tocsr()[order][:, order]
    roof = sparse.csr_array(np.eye(1, n, n - 1))
    system = LinearSystem(sparse.eye_array(n), stiffness, displacement=roof, n_modes=4)
    exact = 2 * np.sqrt(4e7) * np.sin(np.array([1, 3, 5, 7]) * np.pi / (4 * n + 2))
    assert_allclose(system.frequencies, exact, rtol=1e-8)
    assert_allclose(system.load_share, (8 / np.pi**2 / np.array([1, 9, 25, 49])).sum(), rtol=1e-3)


def test_sparse_modes_of_a_model_too_wide_for_a_band():
    """Every mass hangs from one hub, so together they swing as a single one."""
    n = 600
    spokes = sparse.hstack([-np.ones((n - 1, 1)), sparse.eye_array(n - 1)])
    stiffness = spokes.T @ spokes + sparse.diags_array(np.eye(n)[0])
    system = LinearSystem(np.ones(n), stiffness, n_modes=1)
    assert_allclose(
        system.frequencies**2, linalg.eigvalsh([[n, -((n - 1) ** 0.5)], [-((n - 1) ** 0.5), 1]])[0]
    )
    with pytest.raises(ValueError, match="not positive definite"):
        LinearSystem(np.ones(n), stiffness - 0.1 * sparse.eye_array(n), n_modes=1)


@pytest.mark.parametrize("n", [4, 600])
def test_degrees_of_freedom_without_mass_add_no_modes(n):
    kept = {"n_modes": 8, "displacement": np.eye(1, n, n - 1)}
    full = LinearSystem(np.arange(n) % 2, 50 * n**2 * chain(n), **kept)
    kept["displacement"] = np.eye(1, n // 2, n // 2 - 1)
    condensed = LinearSystem(np.ones(n // 2), 25 * n**2 * chain(n // 2), **kept)
    assert_allclose(full.frequencies, condensed.frequencies, rtol=1e-8)
    assert_allclose(std(full, dt=0.002), std(condensed, dt=0.002), rtol=1e-6, atol=1e-8)


@settings(max_examples=10)
@given(st.integers(-12, 12))
def test_the_unit_of_mass_does_not_matter(power):
    stiffness = 300 * chain(3).toarray()
    scaled = LinearSystem(10.0**power * np.eye(3), 10.0**power * stiffness)
    assert_allclose(std(scaled), std(LinearSystem(np.eye(3), stiffness)), rtol=1e-9, atol=1e-7)


def test_a_finer_table_is_resampled_and_a_short_one_refused():
    fine = np.linspace(0, 3, 1234)
    table = dense.impulse_responses(fine, 1, 100, 0.05, [[1]])[0]
    system = LinearSystem.from_impulse_responses(table, dt=fine[1])
    assert_allclose(std(system), std(LinearSystem(1, 100)), atol=1e-7)
    with pytest.raises(ValueError, match="before they have died out"):
        std(LinearSystem.from_impulse_responses(table[:600], dt=fine[1]))
    with pytest.warns(UserWarning, match="too coarse"):
        std(system, dt=0.1)


def test_warnings_for_too_few_modes_and_too_coarse_a_step():
    with pytest.warns(UserWarning, match=r"carry only 8.% of the load"):
        LinearSystem(np.ones(30), chain(30), n_modes=1)
    with pytest.warns(UserWarning, match="Raise n_modes"):
        LinearSystem(np.ones(30), chain(30), coupling=np.eye(30)[0], n_modes=3)
    with pytest.warns(UserWarning, match=r"dt=0\.01 is too coarse"):
        std(LinearSystem(1, 200**2))


@pytest.mark.parametrize("n", [5, 600])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (sparse.triu, "only one triangle"),
        (lambda k: k + 0.1 * sparse.triu(k, 1), r"not symmetric: entries \(., .\)"),
        (lambda k: chain(k.shape[0], grounded=False), "floats freely"),
        (lambda k: np.pi / 7 * chain(k.shape[0], grounded=False), "floats freely"),
        (lambda k: k - 0.5 * sparse.eye_array(k.shape[0]), "not positive definite"),
        (lambda k: chain(k.shape[0] + 1), "of one size"),
        (lambda k: k * np.nan, "finite"),
    ],
)
def test_faulty_stiffness_is_named(n, spoil, message):
    with pytest.raises(ValueError, match=message):
        LinearSystem(np.ones(n), spoil(chain(n)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": [1, -1, 1]}, "mass must be positive"),
        ({"mass": np.ones((3, 2))}, "square"),
        ({"stiffness": Interval(1, 2)}, "give FirstExcursion a function"),
        ({"damping_ratio": 5}, "0.05 for 5%"),
        ({"damping_ratio": [0.1, 0.1]}, "each of 3 modes"),
        ({"displacement": [[1, 0]]}, "displacement needs"),
        ({"coupling": [1, 1]}, "coupling must have 3"),
        ({"coupling": [0, 0, 0]}, "acts on nothing"),
        ({"coupling": [1, 1, 1], "influence": [1, 1, 1]}, "or influence"),
        ({"n_modes": 0}, "n_modes"),
    ],
)
def test_bad_arguments_are_named(frame, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LinearSystem(**frame | change)


def beam_with_offset_masses(n_masses, n_elements=260):
    """A mass on an offset makes a 2 × 2 block of rank 1. Returns M, K and the root of M."""
    rng, n = np.random.default_rng(0), 2 * n_elements
    element = 1e11 * np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    stiffness, root = np.zeros((n + 2, n + 2)), np.zeros((n, n_masses))
    for i in range(0, n, 2):
        stiffness[i : i + 4, i : i + 4] += element
    for j, node in enumerate(rng.choice(n_elements, n_masses, replace=False)):
        root[2 * node : 2 * node + 2, j] = 30 * np.array([1, rng.uniform(0.2, 2)])
    return root @ root.T, stiffness[2:, 2:], root


@pytest.mark.parametrize("digits", [17, 8])
@pytest.mark.parametrize("n_masses", [5, 25, 46, 60, 85, 200])
def test_a_mass_of_low_rank_gives_the_dense_modes(n_masses, digits):
    mass, stiffness, root = beam_with_offset_masses(n_masses)
    exact = linalg.eigvalsh(root.T @ np.linalg.solve(stiffness, root))[::-1][:30] ** -0.5
    mass = sparse.csr_array(mass)
    mass.data = np.array([float(f"{value:.{digits}g}") for value in mass.data])
    system = LinearSystem(mass, sparse.csr_array(stiffness), influence=np.arange(520) % 2 == 0)
    assert_allclose(system.frequencies, exact, rtol=1e-4)


@pytest.mark.parametrize("n_masses", [55, 60, 61])
def test_point_masses_on_offsets_of_a_chain(n_masses):
    root = np.zeros((520, n_masses))
    for j in range(n_masses):
        root[8 * j + 6 : 8 * j + 8, j] = 1, 0.5
    stiffness, tip = 1e5 * chain(520), np.arange(520) == 519
    inverses, shapes = linalg.eigh(root @ root.T, stiffness.toarray(), subset_by_index=(490, 519))
    shapes /= np.sqrt(inverses)
    modal = LinearSystem.from_modes(
        inverses**-0.5, shapes.T @ root @ root.sum(axis=0), displacement=tip @ shapes
    )
    system = LinearSystem(sparse.csr_array(root @ root.T), stiffness, displacement=tip)
    assert_allclose(std(system), std(modal), rtol=1e-6, atol=1e-6)


def test_a_few_masses_on_a_large_model_need_no_dense_matrix():
    n = 100_000
    system = LinearSystem(np.arange(n) == n - 1, 1.0 * n * chain(n))
    assert_allclose(system.frequencies, [1], rtol=1e-6)


def test_modes_that_the_eigensolver_makes_up_are_refused(monkeypatch):
    def spoilt(*args, **options):
        squares, shapes = sparse.linalg.eigsh(*args, **options)
        return squares * np.where(np.arange(len(squares)) == 7, 1.1, 1), shapes

    monkeypatch.setattr("alrel.dynamics.structures._modes.eigsh", spoilt)
    with pytest.raises(ValueError, match="modes could not be found"):
        LinearSystem(np.ones(600), chain(600))
