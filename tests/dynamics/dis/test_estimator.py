import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

from alrel import (
    ConvergenceWarning,
    Interval,
    LogNormal,
    ModelError,
    MonteCarlo,
    Normal,
    Problem,
    Uniform,
    examples,
)
from alrel.dynamics import DirectionalImportanceSampling as DIS
from alrel.dynamics import FirstExcursion, LinearSystem, WhiteNoise
from alrel.dynamics.dis._directions import ElementaryEvents, failing_points, overlap_ratios
from alrel.precise import SubsetSimulation
from studies.benchmarks import _dense_dis as dense

LIMITS = [0.075, 0.075, 10.5]


def agree(fit, pf, cov=0.0):
    return abs(fit.pf_ / pf - 1) < 3.5 * np.hypot(fit.cov_, cov)


def frame_problem(frame, load, dt=0.02):
    return FirstExcursion(LinearSystem(**frame), load, thresholds=LIMITS, duration=4, dt=dt)


def test_the_papers_nominal_oscillator():
    nominal = [6 * np.pi, 0.6, 0.6 * np.pi, 0.6, 0.04, 0.14, 0.16]
    problem = examples.load("seismic-oscillator").problem.at(nominal)
    assert_allclose(problem.response_std().max(), 0.025497, rtol=2e-5)
    fit = DIS(n_samples=2000, random_state=0).fit(problem)
    assert agree(fit, 5.45e-3, 0.0025)
    assert fit.n_calls_ == 2000
    assert_allclose(fit.history_.iloc[-1], [2000, fit.pf_, fit.cov_])


def test_the_papers_shear_beam_at_one_stiffness():
    beam, limits = examples.load("shear-beam").problem, [0.07, 7.5]
    problem = FirstExcursion(beam.system(1e6), beam.load, thresholds=limits, duration=20, dt=0.01)
    std = problem.response_std().to_numpy()
    assert_allclose(std.max(axis=0), [0.01524887, 1.53255], rtol=5e-6)
    assert_allclose(np.exp(ElementaryEvents(std / limits).log_sum), 1.9041e-3, 1e-4)
    assert agree(DIS(n_samples=2000, random_state=0).fit(problem), 2.28e-4, 0.011)


@pytest.mark.parametrize("modulate", ["output", "input"])
def test_each_sample_matches_the_dense_formula(frame, quake, modulate):
    response = frame_problem(frame, quake(modulate))._fixed_response(np.empty(0))
    a = response.histories(np.eye(response.dimension)).reshape(response.dimension, -1).T
    assert_allclose(response.rows(np.array([0, 2]), np.array([50, 200])), a[[50, 602]], atol=1e-14)
    z = failing_points(response, ElementaryEvents(response.std), 20, np.random.default_rng(0))
    assert (response.peaks(z) >= 1).all()
    assert_allclose(overlap_ratios(response, z), dense.ratios(a, z), rtol=1e-9)


@pytest.mark.parametrize("modulate", ["output", "input"])
def test_several_modes_agree_with_the_dense_method(frame, quake, modulate):
    t = np.linspace(0, 4, 201)
    transfer = dense.clough_penzien_filter(15, 0.6, 1.5, 0.7)
    matrix = dense.covariance(t, dense.shinozuka_sato(t, 0.4, 0.9), 0.03, transfer, modulate)
    rows = frame["displacement"], frame["acceleration"]
    impulses = dense.impulse_responses(t, frame["mass"], frame["stiffness"], 0.05, *rows)
    a = dense.response_matrix(impulses, LIMITS, dense.karhunen_loeve(matrix), 0.02)
    values = dense.estimates(a, 2000, np.random.default_rng(1))
    fit = DIS(n_samples=4000, random_state=0).fit(frame_problem(frame, quake(modulate)))
    assert agree(fit, values.mean(), stats.sem(values) / values.mean())


@pytest.mark.slow
def test_several_modes_agree_with_crude_time_stepping(frame, quake):
    """The soil and the frame step on together, in physical coordinates."""
    mass, stiffness, dt, n = frame["mass"], frame["stiffness"], 0.005, 30_000
    pull = np.linalg.solve(mass, stiffness)
    pull = -np.hstack([pull, 0.1 * linalg.sqrtm(pull)])
    a, b, c, _ = signal.tf2ss(*dense.clough_penzien_filter(15, 0.6, 1.5, 0.7))
    whole = linalg.block_diag(np.vstack([np.eye(3, 6, 3), pull]), a)
    whole[3:6, 6:] = -c
    outputs = np.zeros((3, 10))
    outputs[:2, :3], outputs[2:, :6] = frame["displacement"], frame["acceleration"] @ pull
    step, kick, *_ = signal.cont2discrete((whole, np.r_[np.zeros((6, 1)), b], outputs, 0), dt)
    rng, states, peaks = np.random.default_rng(0), np.zeros((10, n)), np.zeros((3, n))
    for level in dense.shinozuka_sato(np.arange(dt / 2, 4, dt), 0.4, 0.9):
        states = step @ states
        states += kick * (level * np.sqrt(2 * np.pi * 0.03 / dt) * rng.standard_normal(n))
        np.maximum(peaks, np.abs(outputs @ states), out=peaks)
    fails = peaks.T >= LIMITS
    assert (fails.sum(axis=0) > 0.2 * fails.any(axis=1).sum()).all(), fails.mean(axis=0)
    pf = fails.any(axis=1).mean()
    fit = DIS(n_samples=3000, random_state=0).fit(frame_problem(frame, quake("input"), dt))
    assert agree(fit, pf, (n * pf) ** -0.5)


@pytest.mark.parametrize(
    ("sampler", "k"),
    [(MonteCarlo, 100), (SubsetSimulation, 100), (MonteCarlo, LogNormal(100, 20))],
)
def test_general_samplers_accept_the_problem(small, sampler, k):
    problem = small(threshold=0.06, k=k)
    fit = sampler(target_cov=0.1, random_state=0).fit(problem)
    reference = DIS(random_state=0).fit(problem)
    assert agree(fit, reference.pf_, reference.cov_)


@pytest.mark.parametrize(
    "law", [LogNormal(300, 45), pytest.param(Uniform(100, 300), marks=pytest.mark.slow)], ids=repr
)
def test_a_random_structure_matches_quadrature(small, law):
    u, weights = np.polynomial.legendre.leggauss(24)
    u, weights = 6 * u - 2, 6 * weights * stats.norm.pdf(6 * u - 2)
    crisp = DIS(n_samples=300, target_cov=None, random_state=np.random.default_rng(1))
    exact = weights @ [crisp.fit(small(k=k)).pf_ for k in law.ppf(stats.norm.cdf(u))]
    fit = DIS(random_state=0).fit(small(k=law))
    assert agree(fit, exact, 0.02)
    assert fit.n_calls_ == 500


@settings(max_examples=12)
@given(st.floats(0.01, 0.7), st.integers(-9, 9))
def test_pf_lies_between_the_elementary_bounds_in_any_units(threshold, power):
    fits = []
    for unit in (1, 10.0**power):
        grid = {"thresholds": threshold * unit, "duration": 2, "dt": 0.05}
        problem = FirstExcursion(LinearSystem(1, 100), WhiteNoise(0.03 * unit**2), **grid)
        fits.append(DIS(random_state=0).fit(problem))
    tails = 2 * stats.norm.sf(threshold * unit / problem.response_std().to_numpy()[1:])
    assert tails.max() * (1 - 4 * fits[0].cov_) <= fits[0].pf_ <= tails.sum() * (1 + 1e-9)
    assert_allclose(fits[0].pf_, fits[1].pf_, rtol=1e-6)


def test_it_samples_on_until_the_target_or_the_budget(small):
    assert DIS(target_cov=0.02, random_state=0).fit(small()).cov_ <= 0.02
    for k in (100, LogNormal(100, 10)):
        for budget in (20, 600):
            with pytest.warns(ConvergenceWarning, match="max_calls"):
                fit = DIS(target_cov=0.001, max_calls=budget, random_state=0).fit(small(k=k))
            assert 0.9 * budget <= fit.n_calls_ <= budget


def test_extreme_thresholds(small):
    assert DIS(random_state=0).fit(small(threshold=1e-9)).pf_ > 0.9
    with pytest.warns(ConvergenceWarning, match="Check the units"):
        assert DIS(random_state=0).fit(small(threshold=100)).pf_ == 0


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n_fits"), [(100, 200), (LogNormal(200, 40), 15)], ids=repr)
def test_intervals_hold_the_truth(small, k, n_fits):
    fits = [DIS(random_state=seed).fit(small(k=k)) for seed in range(n_fits)]
    truth = np.mean([fit.pf_ for fit in fits])
    held = sum(fit.interval_[0] <= truth <= fit.interval_[1] for fit in fits)
    assert held >= stats.binom.ppf(0.005, n_fits, 0.95)


def test_a_crash_of_the_structure_names_the_point(small):
    with pytest.raises(ModelError, match=r"At k=-.*stiffness must be positive") as caught:
        DIS(random_state=0).fit(small(k=Normal(100, 100)))
    assert caught.value.point["k"] < 0
    with pytest.raises(ModelError, match="not a LinearSystem"):
        DIS().fit(small(system=lambda: 3))


def test_bad_problems_are_refused(small, quake):
    grid = {"thresholds": 1, "duration": 2, "dt": 0.01}
    system = LinearSystem(1, 100)
    for arguments, message in [
        ({"thresholds": [1, 1]}, "2 values, but the system has 1"),
        ({"thresholds": 0}, "thresholds must be positive"),
        ({"dt": 2}, "at most half"),
        ({"inputs": {"k": 1}}, "must be a function of"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            FirstExcursion(system, quake(), **grid | arguments)
    with pytest.raises(TypeError, match="as keywords"):
        small(system=lambda stiffness: system, k=1)
    with pytest.raises(ValueError, match="both have a parameter named 's0'"):
        small(quake(s0=Interval(1, 2)), s0=Interval(1, 2))
    with pytest.raises(ValueError, match="Use OperatorNormBounds"):
        DIS().fit(small(quake(s0=Interval(1, 2))))
    with pytest.raises(ValueError, match="Use AugmentedDIS"):
        DIS().fit(small(k=LogNormal(Interval(90, 100), 5)))
    with pytest.raises(TypeError, match="needs a FirstExcursion"):
        DIS().fit(Problem(lambda x: x, {"x": Normal(0, 1)}))
