"""Many inputs, with and without the model's gradient, against closed forms and quadrature."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from alrel import (
    ActiveBounds,
    ActiveReliability,
    ConvergenceWarning,
    Interval,
    LogNormal,
    ManualModel,
    Model,
    Normal,
    Problem,
)

N_INPUTS = 40
ALONG, ACROSS, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((N_INPUTS, 3)))[0].T
STANDARD = [Normal(0, 1)] * N_INPUTS
RIDGE_PF = integrate.quad(lambda z: stats.norm.pdf(z) * ndtr(-3 - 0.4 * z * z), -8, 8)[0]


def ridge(u):
    return 3 - u @ ALONG + 0.4 * (u @ ACROSS) ** 2


def ridge_with_gradient(u):
    return ridge(u), 0.8 * (u @ ACROSS)[:, None] * ACROSS - ALONG


def assert_right(fit, pf):
    """Within three of the standard errors that were asked for."""
    assert fit.converged_
    assert fit.pf_ == pytest.approx(pf, rel=3 * fit.target_cov)
    assert fit.interval_[0] <= pf <= fit.interval_[1]


@pytest.mark.slow
def test_a_ridge_along_no_axis_is_found_and_its_runs_need_no_more():
    problem = Problem(ridge, STANDARD)
    fit = ActiveReliability(random_state=0).fit(problem)
    assert_right(fit, RIDGE_PF)
    assert ActiveReliability(random_state=1).fit(problem, initial=fit.design_).n_calls_ == 0


def test_a_gradient_takes_fewer_calls_than_there_are_inputs():
    problem = Problem(Model(ridge_with_gradient, gradient=True), STANDARD)
    assert_right(ActiveReliability(max_calls=N_INPUTS, random_state=0).fit(problem), RIDGE_PF)


def power_law(x):
    return 2.5 - x.prod(axis=1), -x.prod(axis=1, keepdims=True) / x


POWER_INPUTS = [LogNormal(1, cov=0.2)] * 3
POWER_PF = ndtr(-(np.log(2.5) + 1.5 * np.log(1.04)) / np.sqrt(3 * np.log(1.04)))


def test_a_gradient_teaches_the_surrogate_of_few_inputs():
    problem = Problem(Model(power_law, gradient=True), POWER_INPUTS)
    fit = ActiveReliability(checks="quick", random_state=0).fit(problem)
    assert_right(fit, POWER_PF)
    x = fit.design_.to_numpy()[-1:, :3]
    slopes = (fit.predict(x + 1e-3 * np.eye(3)) - fit.predict(x - 1e-3 * np.eye(3))) / 2e-3
    assert slopes == pytest.approx(power_law(x)[1][0], rel=0.01)


@pytest.mark.parametrize("slip", [np.fliplr, lambda slopes: 1.2 * slopes])
def test_a_wrong_gradient_is_noticed_and_not_used(slip):
    model = Model(lambda x: (power_law(x)[0], slip(power_law(x)[1])), gradient=True)
    with pytest.warns(UserWarning, match="gradient disagrees"):
        fit = ActiveReliability(checks="quick", random_state=0).fit(Problem(model, POWER_INPUTS))
    assert_right(fit, POWER_PF)


@pytest.mark.parametrize("gradient", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_second_mode_in_larger_units_is_found(gradient):
    def g(u):
        modes = np.column_stack([3 - u @ ALONG, 10 * (3 - u @ ACROSS)])
        slopes = -np.array([ALONG, 10 * ACROSS])[modes.argmin(axis=1)]
        return (modes.min(axis=1), slopes) if gradient else modes.min(axis=1)

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = ActiveReliability(random_state=0).fit(Problem(Model(g, gradient=gradient), STANDARD))
    pf = 1 - ndtr(3) ** 2
    assert fit.interval_[0] <= pf <= fit.interval_[1]
    assert not fit.converged_ or fit.pf_ == pytest.approx(pf, rel=0.15)


@pytest.mark.slow
def test_many_responses_of_many_inputs():
    names, gains = [f"load{i}" for i in range(N_INPUTS)], np.linspace(0.3, 1, 12)

    def solver(**loads):
        u = np.column_stack([loads[name] for name in names])
        return {"forces": np.outer(u @ ALONG, gains) + np.outer(u @ ACROSS, 0.3 * (1 - gains))}

    def g(forces, capacity):
        return capacity - forces.max(axis=1)

    inputs = dict.fromkeys(names, Normal(0, 1)) | {"capacity": Normal(3.5, 0.3)}
    fit = ActiveReliability(random_state=0).fit(Problem(g, inputs, solver=solver))
    assert_right(fit, ndtr(-3.5 / np.hypot(1, 0.3)))


def test_by_hand_with_rounded_values():
    problem = Problem(ManualModel(), STANDARD)
    table = pd.DataFrame(columns=[*problem.inputs, "g"], dtype=float)
    for seed in range(30):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = ActiveReliability(batch_size=20, random_state=seed).fit(problem, initial=table)
        if fit.next_points_.empty:
            break
        points = fit.next_points_.round(4)
        table = pd.concat([table, points.assign(g=(3 - points @ ALONG).round(4))])
    assert_right(fit, ndtr(-3))


@pytest.mark.slow
def test_crashes_among_the_steps_are_skipped():
    def g(u):
        return np.where(np.sin(1e6 * u[:, 0] + 1) > 0.98, np.nan, 3 - u @ ALONG)

    with pytest.warns(UserWarning, match="skipped"):
        fit = ActiveReliability(random_state=0).fit(Problem(Model(g, on_error="skip"), STANDARD))
    assert_right(fit, ndtr(-3))


@pytest.mark.slow
def test_a_rare_discrete_load_among_many_inputs():
    inputs = [*STANDARD, stats.bernoulli(0.02)]
    problem = Problem(lambda x: 3.5 - x[:, :-1] @ ALONG - 1.5 * x[:, -1], inputs)
    fit = ActiveReliability(random_state=0).fit(problem)
    assert_right(fit, 0.98 * ndtr(-3.5) + 0.02 * ndtr(-2))


@pytest.mark.slow
@pytest.mark.parametrize("count", [60, 200])
def test_many_slight_intervals_of_either_sign(count):
    signs = np.random.default_rng(count).choice([-1, 1], count)
    inputs = [Normal(0, 1), *[Interval(-0.2, 0.2)] * count]
    problem = Problem(lambda x: 3 - x[:, 0] - x[:, 1:] @ signs / count, inputs)
    fit = ActiveBounds(random_state=0).fit(problem)
    assert fit.converged_
    assert fit.bounds_ == pytest.approx(ndtr([-3.2, -2.8]), rel=0.05)


@pytest.mark.slow
def test_ten_inputs_of_a_thousand():
    used = np.random.default_rng(0).permutation(1000)[:10]
    problem = Problem(lambda x: 3 - x[:, used].prod(axis=1), [LogNormal(1, cov=0.1)] * 1000)
    pf = ndtr(-(np.log(3) + 5 * np.log(1.01)) / np.sqrt(10 * np.log(1.01)))
    assert_right(ActiveReliability(random_state=0).fit(problem), pf)


def hysteretic_peak(noise):
    """Of an elastic–plastic oscillator, a step for each input."""
    shift = speed = force = peak = np.zeros(len(noise))
    for load in noise.T:
        speed = 0.97 * speed + 0.4 * (load - force)
        shift, force = shift + 0.4 * speed, np.clip(force + 0.4 * speed, -1, 1)
        peak = np.maximum(peak, np.abs(shift))
    return peak


@pytest.mark.slow
def test_no_structure_is_flagged_with_an_interval_that_holds():
    peaks = hysteretic_peak(np.random.default_rng(0).standard_normal((200_000, 60)))
    limit = np.quantile(peaks, 0.998)
    problem = Problem(lambda u: limit - hysteretic_peak(u), [Normal(0, 1)] * 60)
    with pytest.warns(ConvergenceWarning):
        fit = ActiveReliability(random_state=0).fit(problem)
    assert fit.interval_[0] <= 0.002 <= fit.interval_[1]
    sampled = ActiveReliability(target_cov=0.15, max_calls=20_000, random_state=0).fit(problem)
    assert_right(sampled, 0.002)
