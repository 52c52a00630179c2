import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from sklearn.gaussian_process.kernels import RBF

from alrel import (
    AKMCS,
    ActiveBounds,
    ActiveReliability,
    ConvergenceWarning,
    Interval,
    Kriging,
    LogNormal,
    Model,
    Normal,
    Problem,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
U = Normal(0, 1)
BEAM = {"load": LogNormal(20, 3), "modulus": LogNormal(210, 10), "capacity": LogNormal(150, 12)}
UNSEEN = pd.DataFrame({"modulus": [200.0, 220.0], "load": [27.0, 22.0]}, index=["x", "y"])


def beam(load, modulus):
    return {"unused": load + modulus / 10, "moment": 4.5 * load, "sag": 210 * load / modulus}


def margin(moment, sag, capacity):
    return np.minimum(capacity - moment, 33 - sag)


def three(a, b):
    return np.column_stack([2.8 - a - 0.1 * b**2, 3 - b, 4.2 + a + 0.3 * np.sin(b)])


def quick(problem, kind=ActiveReliability, initial=None, **settings):
    return kind(checks="quick", random_state=0, **settings).fit(problem, initial)


@pytest.fixture(scope="module")
def system():
    return quick(Problem(three, {"a": U, "b": U}, system="series"))


@pytest.mark.parametrize(
    "kind", [ActiveReliability, pytest.param(ActiveBounds, marks=pytest.mark.slow)]
)
def test_the_emulator_predicts_every_response_from_physical_inputs(kind):
    load = LogNormal(Interval(19, 20), 3) if kind is ActiveBounds else BEAM["load"]
    fit = quick(Problem(margin, BEAM | {"load": load}, solver=beam), kind, max_calls=10)
    values, std = pickle.loads(pickle.dumps(fit)).emulator_.predict(UNSEEN, return_std=True)
    assert list(values) == list(std) == list(fit.design_)[2:] == list(fit.validation_.index)
    pd.testing.assert_frame_equal(values, pd.DataFrame(beam(**UNSEEN))[list(values)], rtol=0.01)
    assert ((std >= 0) & (std < 0.02 * values)).all(axis=None)
    assert (fit.validation_["q2"] > 0.95).all()


def test_a_system_has_its_components_and_its_g(system):
    x = np.array([[2.5, 1.0], [0.0, 2.9]])
    values = system.emulator_.predict(x)
    assert list(values) == ["g1", "g2", "g3", "g"]
    np.testing.assert_allclose(values["g"], three(*x.T).min(axis=1), atol=0.05)


def test_a_surrogate_of_the_whole_system_still_gives_the_components():
    fit = quick(
        Problem(three, {"a": U, "b": U}, system="series"), AKMCS, variant="published", max_calls=14
    )
    assert fit.emulator_.predict([[0.5, 0.5]])["g2"].item() == pytest.approx(2.5, abs=0.05)


def rough(a, b):
    return 3 - a + 0.4 * np.sin(2.5 * b) + 0.2 * np.cos(2 * a)


@pytest.mark.parametrize(
    ("surrogate", "tolerance"),
    [(Kriging(RBF()), 1e-3), pytest.param(None, 0.5, marks=pytest.mark.slow)],
    ids=["given", "default"],
)
def test_validation_agrees_with_refitting_without_each_run(surrogate, tolerance):
    """The default keeps its form, which a refit chooses anew."""
    x = np.random.default_rng(0).uniform(-3, 3, (16 if surrogate else 20, 2))
    runs = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "g": rough(*x.T)})
    problem = Problem(rough, {"a": U, "b": U})
    settings = {"surrogate": surrogate, "max_calls": 0, "target_cov": 0.5}
    errors = [
        quick(problem, initial=runs.drop(row), **settings).emulator_.predict(x[[row]])["g"].item()
        - runs["g"][row]
        for row in runs.index
    ]
    found = quick(problem, initial=runs, **settings).validation_.loc["g"]
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=tolerance)
    assert found["q2"] == pytest.approx(1 - found["rmse"] ** 2 / runs["g"].var(ddof=0))
    assert found["coverage"] > 0.7


@pytest.mark.slow
def test_many_responses_are_validated_too():
    def field(a, b):
        return {"s": np.column_stack([a * k / 9 + np.sin(b) for k in range(10)])}

    problem = Problem(lambda s: 3 - s.max(axis=1), {"a": U, "b": U}, solver=field)
    fit = quick(problem, max_calls=16)
    assert len(fit.validation_) == 10
    assert (fit.validation_["q2"].iloc[3:] > 0.8).all()


def test_each_limit_state_matches_its_own_brute_force(system):
    b, weights = np.polynomial.hermite_e.hermegauss(80)
    weights = weights / weights.sum()
    exact = [weights @ ndtr(0.1 * b**2 - 2.8), ndtr(-3), weights @ ndtr(-4.2 - 0.3 * np.sin(b))]
    modes = system.modes_
    assert list(modes.index) == ["g1", "g2", "g3"]
    assert ((modes["interval_low"] <= exact) & (exact <= modes["interval_high"])).all()
    np.testing.assert_allclose(modes["pf"].iloc[:2], exact[:2], rtol=0.1)
    np.testing.assert_allclose(modes["share"], exact / np.sum(exact), atol=0.04)
    widths = modes["interval_high"] / modes["interval_low"]
    assert widths["g3"] > widths["g1"]


def test_the_limit_states_of_a_formula():
    def g(moment, sag, capacity):
        return np.column_stack([capacity - moment, 33 - sag])

    modes = quick(Problem(g, BEAM, solver=beam, system="series")).modes_
    variances = np.log1p(np.array([3 / 20, 10 / 210, 12 / 150]) ** 2)
    load, modulus, capacity = np.log([20, 210, 150]) - variances / 2
    margins = np.array([capacity - load - np.log(4.5), np.log(33 / 210) + modulus - load])
    betas = margins / np.sqrt(variances[0] + variances[[2, 1]])
    np.testing.assert_allclose(modes["beta"], betas, atol=0.04)


def test_no_calls_answers_from_the_stored_runs_alone(tmp_path):
    problem = Problem(margin, BEAM, solver=Model(beam, store=tmp_path / "runs.db"))
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        empty = quick(problem, max_calls=0)
    assert np.isnan(empty.pf_)
    with pytest.raises(AttributeError, match="No run has finished"):
        _ = empty.emulator_
    first = quick(problem)
    again = quick(problem, max_calls=0)
    assert (again.n_calls_, again.converged_) == (0, True)
    assert again.pf_ == pytest.approx(first.pf_)
