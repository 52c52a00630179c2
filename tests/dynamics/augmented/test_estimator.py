import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import CubicSpline

from alrel import ConvergenceWarning, Fuzzy, Interval, LogNormal, Uniform, examples
from alrel.dynamics import AugmentedDIS, LinearSystem
from alrel.dynamics import DirectionalImportanceSampling as DIS

STIFFNESS = LogNormal(Interval(100, 160), 12)
NORMAL = np.linspace(-6, 6, 121)


def by_quadrature(small, load=None, zeta=0.05):
    """Pf as a function of the stiffness's law, from crisp analyses on a grid."""
    grid, crisp = np.geomspace(40, 300, 9), DIS(n_samples=1000, random_state=1)
    log_pf = CubicSpline(grid, np.log([crisp.fit(small(load, k=k, zeta=zeta)).pf_ for k in grid]))

    def pf(law):
        k = np.clip(law.ppf(stats.norm.cdf(NORMAL)), 40, 300)
        return np.average(np.exp(log_pf(k)), weights=stats.norm.pdf(NORMAL))

    return pf


def near(fit, bounds, cov=0.02):
    pf, std = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)
    return (np.abs(pf - bounds) < 3.5 * np.hypot(std, cov * pf)).all()


@pytest.mark.slow
def test_the_papers_shear_beam():
    example = examples.load("shear-beam")
    fit = AugmentedDIS(n_samples=2000, random_state=0).fit(example.problem)
    table = [1.424e-2, 4.686e-3, 1.479e-3, 4.771e-4, 2.486e-4, 3.383e-4, 6.005e-4]
    pf, std = fit.predict(np.arange(7, 14) * 1e5, return_std=True)
    assert (np.abs(pf - table) < 3.5 * std).all()
    assert near(fit, example.bounds, 0.004)
    assert_allclose(np.clip(pf, *fit.bounds_), pf)
    assert fit.theta_lower_.item() == pytest.approx(1.11e6, abs=3e4)
    assert fit.n_calls_ == 2000
    assert std[0] < 0.06 * pf[0]


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["tilted", "plain"])
def test_both_samplings_match_quadrature_and_call_no_more(small, sampling):
    built = []
    problem = small(system=lambda k: built.append(k) or LinearSystem(1, k), k=STIFFNESS)
    estimator = AugmentedDIS(n_samples=800, sampling=sampling, target_cov=None, random_state=0)
    fit, pf = pickle.loads(pickle.dumps(estimator._fit(problem))), by_quadrature(small)
    values = fit._function.evaluate(np.array([[100.0], [130.0]]))
    exact = [pf(STIFFNESS.at(mean=mean)) for mean in (100, 130)]
    assert (np.abs(values.pf - exact) < 3.5 * np.hypot(values.std, 0.02 * values.pf)).all()
    assert fit.sensitivity_.sensitivity.item() == 1
    assert len(built) == fit.n_calls_ == 800


@pytest.mark.slow
def test_a_support_that_moves_and_a_fuzzy_parameter(small):
    law = Uniform(Fuzzy(70, 90, 110), 150)
    fit = AugmentedDIS(n_samples=600, random_state=0).fit(small(k=law))
    pf = by_quadrature(small)
    assert near(fit, [pf(law.at(low=low)) for low in (110, 70)])
    cut = fit.membership([0.5]).iloc[0]
    assert_allclose(cut[1:], [pf(law.at(low=low)) for low in (100, 80)], rtol=0.25)


@pytest.mark.slow
def test_imprecise_load_and_structure_together(small, quake):
    built = []
    load = quake("input", omega_g=Interval(6, 25))
    problem = small(load, system=lambda k: built.append(k) or LinearSystem(1, k), k=STIFFNESS)
    fit = AugmentedDIS(n_samples=600, random_state=0).fit(problem)
    profile = {w: by_quadrature(small, load.at(omega_g=w)) for w in (6, 12, 18)}
    assert near(fit, [profile[6](STIFFNESS.at(mean=160)), profile[12](STIFFNESS.at(mean=100))])
    assert 10.5 < fit.theta_upper_["omega_g"] < 13.5
    pf, std = fit.predict({"k.mean": 100, "omega_g": 18}, return_std=True)
    assert abs(pf - profile[18](STIFFNESS.at(mean=100))) < 3.5 * std
    assert len(built) == fit.n_calls_ == 600


@pytest.mark.slow
def test_an_interval_input_beside_a_p_box(small):
    problem = small(k=STIFFNESS, zeta=Interval(0.04, 0.06))
    fit = AugmentedDIS(n_samples=800, random_state=0).fit(problem)
    corners = [(0.06, 160), (0.04, 100)]
    assert near(fit, [by_quadrature(small, zeta=z)(STIFFNESS.at(mean=mean)) for z, mean in corners])
    assert fit.n_calls_ <= 800


def springs(**factors):
    return LinearSystem(1, 120 * np.prod(list(factors.values())))


@pytest.mark.slow
def test_fifteen_parameters_are_answered_and_the_papers_sampling_is_flagged(small):
    """The product of lognormal factors is lognormal, so quadrature gives the bounds."""
    factor = LogNormal(Interval(0.98, 1.02), cov=0.015)
    problem = small(system=springs, **{f"x{i}": factor for i in range(15)})
    pf, cov = by_quadrature(small), np.sqrt((1 + 0.015**2) ** 15 - 1)
    fit = AugmentedDIS(n_samples=1500, random_state=0).fit(problem)
    assert near(fit, [pf(LogNormal(120 * mean**15, cov=cov)) for mean in (1.02, 0.98)])
    with pytest.warns(ConvergenceWarning):
        AugmentedDIS(n_samples=500, sampling="plain", target_cov=None, random_state=0).fit(problem)


@pytest.mark.slow
def test_intervals_hold_the_bounds(small):
    pf = by_quadrature(small)
    low, high = (pf(STIFFNESS.at(mean=mean)) for mean in (160, 100))
    fits = [AugmentedDIS(n_samples=600, random_state=s).fit(small(k=STIFFNESS)) for s in range(12)]
    assert sum(fit.interval_[0] <= low and high <= fit.interval_[1] for fit in fits) >= 9


@pytest.mark.parametrize("budget", [12, 60])
def test_the_budget_holds(small, budget):
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = AugmentedDIS(max_calls=budget, random_state=0).fit(small(k=STIFFNESS))
    assert fit.n_calls_ <= budget


def test_refusals(small, quake):
    load = quake(s0=Interval(0.02, 0.03))
    with pytest.raises(ValueError, match="Use OperatorNormBounds"):
        AugmentedDIS().fit(small(load))
    with pytest.raises(ValueError, match=r"cannot follow \['s0'\]"):
        AugmentedDIS(sampling="plain").fit(small(load, k=STIFFNESS))
    with pytest.raises(TypeError, match="cannot analyse a Problem"):
        AugmentedDIS().fit(examples.load("parabola").problem)
