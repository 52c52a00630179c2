"""Inputs that broke other reliability tools, on every estimator of one Pf."""

import warnings

import numpy as np
import pytest
from scipy.special import ndtr

import alrel
import alrel.examples
from alrel import AKMCS, FORM, SORM, LogNormal, Model, Normal, Problem, Uniform

U = Normal(0, 1)
ACTIVE = [
    *(pytest.param(kind, marks=pytest.mark.slow) for kind in (AKMCS, alrel.AKMCMC)),
    alrel.AGPRLineSampling,
    alrel.ActiveReliability,
]
SAMPLERS = [alrel.MonteCarlo, alrel.ImportanceSampling, alrel.SubsetSimulation, alrel.LineSampling]


def for_each(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.__name__)


def quietly(kind, problem):
    estimator = kind(random_state=0)
    if kind is AKMCS:
        estimator.set_params(max_pool_size=400_000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", alrel.ConvergenceWarning)
        return estimator.fit(problem)


def assert_near(fit, pf):
    assert fit.converged_
    assert fit.pf_ == pytest.approx(pf, rel=np.fmax(4 * fit.cov_, 0.03))


def assert_not_misled(fit, pf):
    """A 95% interval may miss, but not by half its own width again."""
    low, high = fit.interval_
    assert low - (high - low) / 4 <= pf <= high + (high - low) / 4


every = for_each([FORM, SORM, *SAMPLERS, *ACTIVE])


@every
@pytest.mark.slow
def test_no_failure_possible(kind):
    problem = Problem(lambda r, s: r - s, {"r": Uniform(2, 3), "s": Uniform(0, 1)})
    with pytest.warns(alrel.ConvergenceWarning, match="no failure"):
        fit = kind(random_state=0, max_calls=5000)
        fit.set_params(**({"max_pool_size": 20_000} if kind is AKMCS else {})).fit(problem)
    assert fit.pf_ == 0
    assert np.isnan(fit.beta_)


@every
def test_certain_failure(kind):
    fit = quietly(kind, Problem(lambda u: u - 5000, {"u": U}))
    assert fit.pf_ == pytest.approx(1)
    assert fit.interval_[1] == 1


@every
def test_the_origin_fails(kind):
    fit = quietly(kind, Problem(lambda r, s: r - s, {"r": Normal(150, 10), "s": Normal(200, 20)}))
    assert_near(fit, 0.98733)
    assert fit.beta_ < -1.8


@every
def test_inputs_of_very_different_scales(kind):
    inputs = {"e": LogNormal(2.1e11, cov=0.1), "i": LogNormal(1e-6, cov=0.1)}
    fit = quietly(kind, Problem(lambda e, i: e * i - 1.3e5, inputs))
    assert fit.beta_ == pytest.approx(3.329, abs=np.fmax(4 * fit.cov_ / 3.3, 0.005))


@every
def test_unused_inputs(kind):
    assert_near(quietly(kind, Problem(lambda x: 3 - x[:, 0], [U] * 8)), ndtr(-3))


@every
def test_a_plateau_is_solved_or_flagged(kind):
    fit = quietly(kind, Problem(lambda u: np.minimum(1, 3 - u), {"u": U}))
    assert_not_misled(fit, ndtr(-3))
    assert fit.converged_ or kind is AKMCS


@every
def test_pass_fail_output(kind):
    assert_not_misled(quietly(kind, Problem(lambda u: np.sign(2 - u), {"u": U})), ndtr(-2))


@for_each([*SAMPLERS, alrel.ActiveReliability, alrel.AGPRLineSampling])
def test_zero_gradient_at_the_origin(kind):
    assert_near(quietly(kind, alrel.examples.load("RP75").problem), 9.8193e-3)


@for_each([*SAMPLERS, alrel.ActiveReliability])
def test_dependent_lognormals(kind):
    law = LogNormal(np.exp(0.5), cov=np.sqrt(np.e - 1))
    problem = Problem(lambda a, b: 100 - a * b, {"a": law, "b": law}, correlation={("a", "b"): 0.5})
    assert_near(quietly(kind, problem), ndtr(-np.log(100) / np.sqrt(2 + 2 * 0.6201)))


def test_an_empty_pool_is_never_converged():
    with pytest.warns(alrel.ConvergenceWarning, match="max_pool_size"):
        fit = AKMCS(max_pool_size=100_000, random_state=0).fit(Problem(lambda u: 5 - u, {"u": U}))
    assert not fit.converged_
    assert fit.interval_[0] <= ndtr(-5) <= fit.interval_[1]


@for_each([*SAMPLERS, pytest.param(alrel.ActiveReliability, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("on_error", "pf"), [("safe", 0.02261), ("fail", 0.02882)])
def test_crashed_runs_count_as_asked(kind, on_error, pf):
    model = Model(lambda u1, u2: np.where(u2 > 2.5, np.nan, 2 - u1), on_error=on_error)
    with pytest.warns(UserWarning, match="crashed"):
        fit = kind(random_state=0, target_cov=0.03).fit(Problem(model, {"u1": U, "u2": U}))
    assert_near(fit, pf)


def test_a_reversed_sign_is_suggested():
    problem = Problem(lambda r, s: s - r, {"r": Normal(200, 20), "s": Normal(150, 20)})
    with pytest.warns(UserWarning, match="sign of g reversed"):
        assert FORM(random_state=0).fit(problem).converged_


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: LogNormal(30, 300), "swapped"),
        (lambda: Normal(300, cov=10), "for 10%, give cov=0.1"),
        (
            lambda: alrel.MonteCarlo(target_cov=5).fit(Problem(lambda u: 1 - u, {"u": U})),
            "for 5%, give target_cov=0.05",
        ),
    ],
)
def test_a_likely_slip_is_named(slip, message):
    with pytest.warns(UserWarning, match=message):
        slip()


@pytest.mark.filterwarnings("error")
def test_a_wide_law_that_is_no_slip_passes_in_silence():
    inputs = {"a": Normal(0.1, 5), "b": LogNormal(1, cov=alrel.Interval(0.5, 4))}
    problem = Problem(lambda a, b: b - a, inputs).at([4])
    assert 0.3 < alrel.MonteCarlo(random_state=0).fit(problem).pf_ < 0.6
