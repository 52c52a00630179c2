"""A model that has changed gets none of its old runs, and loses none of its new ones."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from alrel import ActiveReliability, Model, ModelError, MonteCarlo, Normal, Problem

INPUTS = {"a": Normal(0, 1)}


def dam(a, level=1250.0, limit=np.inf):
    return {"head": np.minimum(level - 1250 + 0.3 * a, limit)}


def margin(head):
    return 1.2 - head


def dam_margin(a, level=1250.0):
    return margin(**dam(a, level))


def fit(problem, initial):
    return ActiveReliability(checks="quick", random_state=0).fit(problem, initial=initial)


@pytest.fixture(params=["frame", "frame with notes", "file"])
def runs_at(request, tmp_path):
    def runs_at(level):
        runs = pd.DataFrame({"a": np.linspace(-5, 5, 12), "level": level, "limit": np.inf})
        runs = runs.assign(**dam(runs.a, runs.level), g=dam_margin(runs.a, runs.level))
        if request.param == "file":
            runs.to_csv(tmp_path / "runs.csv", index=False)
            return tmp_path / "runs.csv"
        return runs if request.param == "frame" else runs.assign(note="checked")

    return runs_at


@pytest.mark.parametrize("with_solver", [True, False])
def test_runs_at_another_value_of_a_default_argument_are_refused(runs_at, with_solver):
    problem = Problem(margin, INPUTS, solver=dam) if with_solver else Problem(dam_margin, INPUTS)
    with pytest.raises(ValueError, match=r"row 1[13] has level = 1250\.6.* default, 1250\.0"):
        fit(problem, runs_at([1250.0] * 11 + [1250.6]))
    assert problem.model.n_calls == 0


def test_runs_at_the_default_serve(runs_at):
    result = fit(Problem(margin, INPUTS, solver=partial(dam, level=1250.6)), runs_at(1250.6))
    assert result.pf_ == pytest.approx(ndtr(-2), rel=0.1)
    assert len(result.design_) >= 12 > result.n_calls_


def test_a_result_may_have_the_name_of_a_default_argument():
    def solver(a, head=0.3, g=9.81):
        return {"head": head * a}

    runs = pd.DataFrame({"a": np.linspace(-5, 5, 12)}).eval("head = 0.3 * a")
    runs["g"] = margin(runs["head"])
    assert fit(Problem(margin, INPUTS, solver=solver), runs).pf_ == pytest.approx(ndtr(-4), rel=0.1)


def sample(solver, seed=0, **options):
    problem = Problem(margin, INPUTS, solver=Model(solver, vectorized=False, **options))
    return MonteCarlo(max_calls=4, random_state=seed).fit(problem)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("where", ["memory", "store", "earlier store"])
@pytest.mark.parametrize("changed", [{"uplift": 7.0}, {"head": [7.0, 7.0]}])
def test_the_run_that_shows_other_responses_is_kept(changed, where, threads, tmp_path):
    calls, store = [], None if where == "memory" else tmp_path / "dam.db"
    n_before = 4 if where == "earlier store" else 2

    def solver(a):
        calls.append(a)
        return dam(a) | (changed if len(calls) > n_before else {})

    if where == "earlier store":
        sample(solver, seed=1, store=store)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ModelError, match="changed") as caught:
        sample(solver, store=store, executor=pool if threads else None)
    assert caught.value.runs.a.tolist() == calls
    assert 7.0 in caught.value.runs.iloc[-1].tolist()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_run_that_lacks_a_response_is_kept(tmp_path):
    sample(dam, store=tmp_path / "dam.db")
    with pytest.raises(ModelError, match="changed") as caught:
        sample(lambda a: {"uplift": 7.0}, seed=1, store=tmp_path / "dam.db")
    assert caught.value.runs.uplift.tolist()[4:] == [7.0]
