"""Earlier runs serve a problem only if they are runs of its model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from alrel import (
    ActiveReliability,
    ConvergenceWarning,
    ManualModel,
    Model,
    Normal,
    Problem,
    Uniform,
)

U = Normal(0, 1)


def dam(a, level=1250.0):
    return {"head": level - 1250 + 0.3 * a}


def margin(head):
    return 1.2 - head


def fit(problem, initial=None):
    return ActiveReliability(checks="quick", random_state=0).fit(problem, initial=initial)


def runs_at(level):
    runs = pd.DataFrame({"a": np.linspace(-5, 5, 12), "level": level})
    return runs.assign(**dam(runs.a, runs.level))


@pytest.fixture
def stored(tmp_path):
    def problem(inputs, solver=dam):
        return Problem(margin, inputs, solver=Model(solver, store=tmp_path / "dam.db"))

    assert fit(problem({"a": U, "level": 1250.0})).pf_ == pytest.approx(ndtr(-4), rel=0.1)
    return problem


def test_a_store_does_not_answer_for_another_constant(stored):
    raised = fit(stored({"a": U, "level": 1250.6}))
    assert raised.pf_ == pytest.approx(ndtr(-2), rel=0.1)
    assert (raised.design_.level == 1250.6).all()
    assert fit(stored({"a": U, "level": 1250.0})).n_calls_ == 0


def test_a_store_is_refused_when_the_solver_loses_or_gains_an_input(stored):
    with pytest.raises(ValueError, match=r"dam\.db.*store of its own"):
        fit(stored({"a": U}))
    with pytest.raises(ValueError, match=r"dam\.db.*store of its own"):
        fit(stored({"a": U, "level": 1250.0, "d": U}, lambda a, level, d: dam(a + d, level)))


@pytest.mark.parametrize("level", [1250.6, 1250.0001, Uniform(1250.1, 1250.6)])
def test_a_frame_is_compared_exactly(level):
    problem = Problem(margin, {"a": U, "level": level}, solver=dam)
    with pytest.raises(ValueError, match=r"never takes, such as level = 1250\.0"):
        fit(problem, runs_at(1250.0))
    assert problem.model.n_calls == 0


@pytest.mark.parametrize(
    ("style", "level", "serves"),
    [
        ("%.1f", 1250.04, True),
        ("%.1f", 1250.06, False),
        ("%.5g", 1250.04, True),
        ("%.5g", 1250.4, False),
        ("%.12g", 1250.04, False),
        ("%.3e", 1250.4, True),
    ],
)
def test_a_file_is_compared_by_the_digits_that_it_shows(style, level, serves, tmp_path):
    runs_at(1250.0).to_csv(path := tmp_path / "runs.csv", float_format=style, index=False)
    problem = Problem(margin, {"a": U, "level": level}, solver=ManualModel())
    if serves:
        assert len(answer_by_hand(problem, path).design_) == 12
    else:
        with pytest.raises(ValueError, match=r"level = 1250\.0 \(runs\.csv, row 2\)"):
            fit(problem, path)


def test_a_frame_of_runs_made_by_hand_may_be_rounded():
    problem = Problem(margin, {"a": U, "level": 1250 + 1 / 3}, solver=ManualModel())
    assert len(answer_by_hand(problem, runs_at(1250.3)).design_) == 12
    with pytest.raises(ValueError, match="never takes"):
        fit(problem, runs_at(1250.4))


def answer_by_hand(problem, initial):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return fit(problem, initial)


def test_an_input_that_the_earlier_runs_held_fixed_is_varied():
    x = np.column_stack([np.linspace(-5, 5, 21), np.zeros(21)])
    problem = Problem(lambda a, b: 3 - a - b, {"a": Normal(0, 1), "b": Normal(0, 1)})
    fit = ActiveReliability(checks="quick", random_state=0).fit(problem, (x, 3 - x[:, 0]))
    assert fit.pf_ == pytest.approx(ndtr(-3 / np.sqrt(2)), rel=0.1)


@pytest.mark.slow
def test_earlier_failures_all_round_do_not_pass_for_certain_failure():
    angles = np.arange(8) * np.pi / 4
    x = (8 + np.cos(3 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])

    def g(x):
        return 3.5 - np.linalg.norm(x, axis=1)

    fit = ActiveReliability(random_state=0).fit(Problem(g, [Normal(0, 1)] * 2), (x, g(x)))
    assert fit.pf_ == pytest.approx(np.exp(-(3.5**2) / 2), rel=4 * fit.cov_)
