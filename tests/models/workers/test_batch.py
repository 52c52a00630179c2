import os
import time
from pathlib import Path

import joblib
import numpy as np
import pytest

from alrel import Model, ModelError, MonteCarlo, Normal, Problem

INPUTS = {"x": Normal(0, 1), "y": Normal(0, 1)}


def sample(model, n=200):
    estimator = MonteCarlo(n_samples=n, target_cov=None, random_state=0)
    return estimator.fit(Problem(model, INPUTS)).pf_


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("stored", [True, False])
def test_workers_change_neither_the_answer_nor_the_runs(backend, vectorized, stored, tmp_path):
    def g(x, y):
        time.sleep(0.003 * np.any(y > 0))
        return np.where(y > 1, np.nan, 1 - x)

    alone = Model(g, on_error="fail")
    store = tmp_path / "runs.db" if stored else None
    shared = Model(g, vectorized=vectorized, n_jobs=2, store=store, on_error="fail")
    with pytest.warns(UserWarning, match="crashed"), joblib.parallel_config(backend=backend):
        assert sample(shared, 51) == sample(alone, 51)
    assert shared.runs().equals(alone.runs())
    assert shared.n_calls == 51


def test_runs_happen_on_the_workers_that_joblib_is_configured_with(run):
    model = Model(lambda x, y: os.getpid(), vectorized=False)
    assert run(model, [[0, 0]]) == [os.getpid()]
    with joblib.parallel_config(n_jobs=2):
        assert os.getpid() not in run(model, [[0, 0]] * 4)


def test_a_crash_waits_for_the_runs_under_way_and_hands_out_no_more(run, tmp_path):
    def g(x, y):
        if x == 0:
            while not (tmp_path / "begun").exists():
                time.sleep(0.01)
            raise ZeroDivisionError("singular")
        (tmp_path / "begun").touch()
        time.sleep(0.3)
        return x

    model = Model(g, vectorized=False, n_jobs=2)
    with pytest.raises(ModelError, match="singular") as caught:
        run(model, [[x, 0] for x in range(50)])
    assert caught.value.point == {"x": 0, "y": 0}
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert "in g\n" in caught.value.__notes__[0]
    assert caught.value.runs["g"][0] == 1
    assert len(caught.value.runs) == model.n_calls - 1 < 49


def test_an_exception_that_does_not_pickle_still_arrives(run):
    class Diverged(Exception):
        def __init__(self, step, residual):
            super().__init__(f"step {step}, residual {residual}")

    def g(x, y):
        raise Diverged(4, 0.5)

    with pytest.raises(ModelError, match="Diverged: step 4"):
        run(Model(g, n_jobs=2), [[0, 0], [1, 1]])


@pytest.mark.slow
def test_a_dead_worker_names_its_point_and_the_other_s_run_is_kept(run, tmp_path):
    def g(x, y):
        if x == 5:
            (tmp_path / "dying").touch()
            os._exit(1)
        while not (tmp_path / "dying").exists():
            time.sleep(0.01)
        time.sleep(0.5)
        return x

    with pytest.raises(ModelError, match="worker process died") as caught:
        run(Model(g, vectorized=False, n_jobs=2, on_error="safe"), [[1, 2], [5, 6]])
    assert caught.value.point == {"x": 5, "y": 6}
    assert caught.value.runs["g"].tolist() == [1]


@pytest.mark.slow
def test_a_script_runs_under_spawn(bench):
    script = bench.start("""
import multiprocessing, joblib
from alrel import Model, MonteCarlo, Normal, Problem

def g(x, y):
    assert multiprocessing.parent_process()
    return 1 - x

if __name__ == "__main__":
    model = Model(g, vectorized=False, n_jobs=2, store="runs.db")
    problem = Problem(model, {"x": Normal(0, 1), "y": Normal(0, 1)})
    with joblib.parallel_config("multiprocessing", context=multiprocessing.get_context("spawn")):
        print(MonteCarlo(n_samples=200, target_cov=None, random_state=0).fit(problem).pf_)
""")
    assert float(script.stdout.readline()) == sample(Model(lambda x, y: 1 - x))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_answer_though_a_worker_is_lost(tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    alone = Model(lambda x, y: 1 - x)
    pf = sample(alone, 60)
    fatal, marker = alone.runs()["x"][30], str(tmp_path / "lost")

    def g(x, y):
        distributed.get_worker()  # raises anywhere else
        if x == fatal and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return 1 - x

    def addresses():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {s.laddr for p in family if p.status() != "zombie" for s in p.net_connections()}

    others = addresses()  # of libraries that earlier tests have loaded
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    )
    model = Model(g, vectorized=False, store=tmp_path / "runs.db")
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        assert {address.ip for address in addresses() - others} == {"127.0.0.1"}
        assert sample(model, 60) == pf
    assert Path(marker).exists()
    assert model.runs().equals(alone.runs())


def test_a_solver_s_responses_and_crashes_come_back_from_other_processes(tmp_path):
    def solver(x):
        if x > 1:
            raise ZeroDivisionError("singular")
        return {"moment": 2 * x, "drifts": [x, -x]}

    model = Model(solver, vectorized=False, n_jobs=2, store=tmp_path / "runs.db")
    view = Problem(lambda moment: moment, {"x": Normal(0, 1)}, solver=model)._limit_state()
    expected = [[np.nan] * 3, [2, 1, -1], [0, 0, 0]]
    np.testing.assert_array_equal(view.outputs(np.array([[2.0], [1], [0]])), expected)
    np.testing.assert_array_equal(model.runs()[["moment", "drifts[0]", "drifts[1]"]], expected)
    error = view.fault([2])
    assert isinstance(error.__cause__, ZeroDivisionError)
    assert "in solver\n" in error.__notes__[0]
