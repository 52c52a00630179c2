import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from alrel import ConvergenceWarning, Fuzzy, Interval, LogNormal, examples
from alrel.dynamics import DirectionalImportanceSampling as DIS
from alrel.dynamics import FirstExcursion, LinearSystem, OperatorNormBounds, Spectrum, WhiteNoise
from alrel.imprecise import DoubleLoop
from studies.benchmarks import _dense_dis as dense


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_papers_oscillator_despite_its_false_minimum(seed):
    example = examples.load("seismic-oscillator")
    fit = OperatorNormBounds(random_state=seed).fit(example.problem)
    assert_allclose(fit.norm_bounds_, [0.1186625, 0.2863878], rtol=2e-6)
    assert_allclose(fit.theta_lower_, [2.4 * np.pi, 0.6, 0.8 * np.pi, 0.85, 0.03, 0.16, 0.18])
    assert_allclose(fit.theta_upper_["omega_g"] / np.pi, 5.8388, rtol=1e-3)
    std = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)[1]
    assert (np.abs(np.subtract(fit.bounds_, example.bounds)) < 3.5 * std).all()
    assert (fit.n_calls_, fit.refined_) == (1000, False)


def level_oscillator(gain, omega=10.0, zeta=0.2):
    """Its stationary standard deviation under WhiteNoise(1) is `gain`."""
    return LinearSystem(1, omega**2, zeta, coupling=gain * np.sqrt(2 * zeta * omega**3 / np.pi))


def level_problem(system, name, ends):
    inputs = {name: Interval(*ends), "gain": Interval(0.9, 1)}
    return FirstExcursion(
        system, WhiteNoise(1), thresholds=3.5, duration=15, dt=0.03, inputs=inputs
    )


def corner_values(problem, corners):
    return [DIS(n_samples=2000, random_state=1).fit(problem.at(theta)).pf_ for theta in corners]


def test_a_misleading_norm_is_flagged_or_refined():
    """The faster oscillator moves a little less, but crosses far more often."""

    def system(omega, gain):
        return level_oscillator(gain * (1 - 0.001 * omega), omega)

    problem = level_problem(system, "omega", (4, 20))
    with pytest.warns(ConvergenceWarning, match="Set refine=True"):
        OperatorNormBounds(refine=False, random_state=0).fit(problem)
    fit = OperatorNormBounds(random_state=0).fit(problem)
    assert fit.refined_
    assert_allclose(fit.bounds_, corner_values(problem, [[4, 0.9], [20, 1]]), rtol=0.1)


def test_refinement_sees_what_no_proxy_does():
    """Lightly damped, it crosses a little more often, but in clumps."""

    def system(zeta, gain):
        return level_oscillator(gain * (1 - 0.02 * zeta), 20, zeta)

    problem = level_problem(system, "zeta", (0.04, 0.3))
    fit = OperatorNormBounds(refine=True, random_state=0).fit(problem)
    profile = corner_values(problem, [[zeta, 1] for zeta in (0.04, 0.1, 0.17, 0.3)])
    assert max(profile) > 1.3 * profile[0]
    assert_allclose(fit.bounds_[1], max(profile), rtol=0.1)


@pytest.mark.slow
def test_it_agrees_with_a_double_loop_on_load_and_structure(small, quake):
    problem = small(quake(omega_g=Interval(5, 25)), k=Interval(90, 130))
    fit = OperatorNormBounds(n_samples=2000, random_state=0).fit(problem)
    loop = DoubleLoop(estimator=DIS(n_samples=1000), random_state=0).fit(problem)
    assert_allclose(fit.bounds_, loop.bounds_, rtol=0.12)
    assert 6 < fit.theta_upper_["omega_g"] < 24


@pytest.mark.slow
def test_impulse_responses_give_the_same_bounds(small, quake):
    table = dense.impulse_responses(np.linspace(0, 5, 201), 1, 100, 0.05, [[1]])[0]
    system = LinearSystem.from_impulse_responses(table, dt=0.025)
    load = quake(omega_g=Interval(5, 25))
    problems = small(load), small(load, system=system)
    fits = [OperatorNormBounds(random_state=0).fit(problem) for problem in problems]
    assert_allclose(fits[0].norm_bounds_, fits[1].norm_bounds_, rtol=1e-6)
    assert_allclose(fits[0].bounds_, fits[1].bounds_, rtol=0.02)


@pytest.mark.slow
def test_the_shared_layer_works_after_pickling(small):
    load = Spectrum(lambda w, s0, dull: s0 + 0 * w, s0=Fuzzy(0.02, 0.03, 0.04), dull=Interval(0, 1))
    problem = small(load, system=lambda: LinearSystem(1, 100))
    fit = pickle.loads(pickle.dumps(OperatorNormBounds(n_samples=200, random_state=0).fit(problem)))
    peak = DIS(n_samples=3000, random_state=0).fit(problem.at([0.03, 0])).pf_
    pf, std = fit.predict({"s0": 0.03, "dull": 0.2}, return_std=True)
    assert abs(pf - peak) < 4 * std
    assert_allclose(fit.membership([0, 1])[["lower", "upper"]], [fit.bounds_, [*pf, *pf]])
    assert fit.sensitivity_.sensitivity["s0"] > 0.99
    assert_allclose(fit.norm([0.04, 0]) / fit.norm([0.02, 0]), np.sqrt(2))


@pytest.mark.parametrize("budget", [10, 300, 1010])
def test_the_budget_holds(small, budget):
    built = []
    problem = small(system=lambda k: built.append(k) or LinearSystem(1, k), k=Interval(90, 130))
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = OperatorNormBounds(max_calls=budget, random_state=0).fit(problem)
    assert len(built) < fit.n_calls_ <= budget


def test_a_precise_problem_has_equal_bounds(small):
    low, high = OperatorNormBounds(random_state=0).fit(small()).bounds_
    assert low == high == pytest.approx(DIS(random_state=0).fit(small()).pf_, rel=0.2)


def test_refusals(small):
    with pytest.raises(ValueError, match="Use AugmentedDIS"):
        OperatorNormBounds().fit(small(k=LogNormal(100, 5)))
    with pytest.raises(ValueError, match="refine must be"):
        OperatorNormBounds(refine="yes").fit(small())
