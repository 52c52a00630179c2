import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from alrel import AGPRLineSampling, ConvergenceWarning, ManualModel, Normal, Problem, examples

UNFLAGGED = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def published(**arguments):
    return AGPRLineSampling(**{"variant": "published", "random_state": 0, **arguments})


def bent(a, b):
    return 3 - b + 0.5 * np.sin(1.5 * a)


BENT = Problem(bent, {"a": Normal(0, 1), "b": Normal(0, 1)})


def bent_pf():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    return weights @ ndtr(-bent(nodes, 0)) / weights.sum()


@pytest.fixture(scope="module")
def fit():
    return published(direction=(0, 1), epsilon=0.01).fit(BENT)


def test_it_stops_when_the_least_kappa_reaches_the_threshold(fit):
    kappa = fit.history_.groupby("n_calls")["kappa"].min()
    assert kappa.index.tolist() == list(range(16, fit.n_calls_ + 1))
    assert kappa.iloc[:-1].max() < 0.985 <= kappa.iloc[-1]
    assert fit.pf_ == pytest.approx(bent_pf(), rel=3 * fit.cov_)
    assert "no hidden mode was looked for" in repr(fit)


def test_kappa_is_that_of_eq_12_on_the_fitted_process(fit):
    points = fit._evidence.crossings()[0]
    unit = fit.design_["g"].abs().mean()  # the process learns g in this unit
    std = unit * fit.surrogate_.predict(points, return_std=True)[1]
    assert 2 * ndtr(0.01 / std.max()) - 1 == pytest.approx(fit.history_["kappa"].iloc[-1])


@pytest.mark.slow
@UNFLAGGED
def test_epsilon_and_the_threshold_decide_the_calls(fit):
    def calls(**arguments):
        return published(direction=(0, 1), **arguments).fit(BENT).n_calls_

    assert 16 == calls(epsilon=1e9) < fit.n_calls_ < calls(epsilon=1e-3)
    assert calls(epsilon=0.01, kappa_threshold=0.05) < fit.n_calls_


@UNFLAGGED
@pytest.mark.parametrize("n_lines", [1, 6])
def test_each_initial_line_has_three_points_and_its_root(n_lines):
    fit = published(direction=(0, 1), epsilon=1e9, n_initial_lines=n_lines).fit(BENT)
    lines = fit.design_.groupby(fit.design_["a"].round(9))["g"]
    assert lines.size().tolist() == [4] * n_lines
    assert lines.last().abs().max() < 1e-6


@UNFLAGGED
def test_the_initial_lines_are_among_the_n_of_the_pool():
    fit = published(direction=(0, 1), epsilon=1e9, n_lines=4, target_cov=0.99).fit(BENT)
    feet = fit.design_["a"].round(9).unique()
    assert fit.n_lines_ == len(feet) == 4
    assert fit.pf_ == pytest.approx(ndtr(-bent(feet, 0)).mean(), rel=0.01)


@pytest.mark.slow
@UNFLAGGED
def test_the_pool_grows_by_the_lines_that_are_asked_for():
    fit = published(direction=(0, 1), epsilon=1e9, n_lines=10, n_added_lines=17)
    fit.set_params(target_cov=0.15).fit(BENT)
    assert fit.n_lines_ > 10
    assert fit.n_lines_ % 17 == 10


def test_a_tolerance_that_is_too_loose_is_flagged():
    example = examples.load("toy-3")
    with pytest.warns(ConvergenceWarning, match="epsilon"):
        fit = published(direction=(0, 1), epsilon=1e9).fit(example.problem)
    assert fit.interval_[0] < example.pf < fit.interval_[1]


def test_its_own_runs_suffice_whatever_the_seed(fit):
    again = published(direction=(0, 1), epsilon=0.01, random_state=5).fit(BENT, fit.design_)
    assert (again.n_calls_, again.converged_) == (0, True)
    assert again.pf_ == pytest.approx(fit.pf_, rel=0.05)


@UNFLAGGED
def test_form_and_the_lines_can_be_run_by_hand():
    problem, runs = Problem(ManualModel(), BENT.inputs), None
    for seed in range(30):
        fit = published(batch_size=3, random_state=seed).fit(problem, runs)
        if fit.converged_:
            break
        runs = pd.concat([runs, fit.next_points_.assign(g=lambda x: bent(x["a"], x["b"]))])
    assert fit.converged_
    assert fit.pf_ == pytest.approx(bent_pf(), rel=3 * fit.cov_)


def test_g_may_be_a_formula_with_an_input_of_its_own():
    inputs = {"load": Normal(10, 2), "strength": Normal(30, 2)}
    problem = Problem(
        lambda stress, strength: strength - stress, inputs, solver=lambda load: {"stress": 2 * load}
    )
    assert published().fit(problem).pf_ == pytest.approx(ndtr(-10 / np.sqrt(20)), rel=0.02)


@pytest.mark.parametrize(
    "bad",
    [
        {"variant": "song"},
        {"kappa_threshold": 1},
        {"n_initial_lines": 0},
        {"n_lines": 1},
        {"n_added_lines": 0},
    ],
    ids=str,
)
def test_a_bad_argument_is_named_before_any_call(bad):
    problem = examples.load("toy-1").problem
    with pytest.raises(ValueError, match=next(iter(bad))):
        published(**bad).fit(problem)
    assert problem.model.n_calls == 0


@pytest.mark.slow
@pytest.mark.parametrize(("name", "calls"), [("toy-1", 20), ("toy-2", 20), ("toy-3", 57)])
def test_the_toys_take_about_the_calls_of_table_1(name, calls):
    example = examples.load(name)
    fit = published(direction=(0, 1), epsilon=0.01).fit(example.problem)
    assert fit.n_calls_ == pytest.approx(calls, rel=0.3)
    assert fit.reasons_.query("reason == 'learning'")["round"].is_unique
    assert fit.pf_ == pytest.approx(example.pf, rel=3 * fit.cov_)
