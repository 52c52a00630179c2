import errno
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import joblib
import numpy as np
import pytest

from alrel import ExternalModel, Model, ModelError
from alrel.models.workers import _pool

POINTS = [[x, 0] for x in range(6)]


@pytest.fixture
def processes():
    if sys.platform != "linux":
        pytest.skip("forks, to start at once")
    with ProcessPoolExecutor(2, mp_context=get_context("fork")) as executor:
        yield executor


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_executor_gives_the_runs_of_a_serial_model(processes, vectorized, run, tmp_path):
    points = np.random.default_rng(0).normal(size=(3000, 2))
    alone = Model(lambda x, y: np.where(y > 1, np.nan, x), on_error="fail")
    expected = run(alone, points)
    with ThreadPoolExecutor(3) as threads:
        for executor in (threads, processes):
            model = Model(alone.func, vectorized=vectorized, executor=executor, on_error="fail")
            assert run(model, points) == expected
            assert model.runs().equals(alone.runs())


def test_no_worker_waits_for_a_slow_run_while_points_are_left(run):
    others_are_done = threading.Event()

    def g(x, y):
        if x == 5:
            others_are_done.set()
        return x if x or others_are_done.wait(60) else np.nan

    with ThreadPoolExecutor(2) as threads:
        assert run(Model(g, vectorized=False, executor=threads), POINTS) == list(range(6))


def test_n_jobs_limits_the_runs_at_once_and_a_crash_ends_the_handing_out(run):
    with ThreadPoolExecutor(4) as threads:
        model = Model(lambda x, y: 1 / (x - 2), vectorized=False, executor=threads, n_jobs=1)
        with pytest.raises(ModelError, match="ZeroDivisionError"):
            run(model, POINTS)
    assert model.n_calls == 3


def test_a_model_that_cannot_be_sent_or_loaded_is_an_error(processes, run):
    class Missing:
        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    for held, message in ((threading.Lock(), "cannot be sent"), (Missing(), "cannot load.*lack")):
        model = Model(lambda x, y, held=held: x, executor=processes, on_error="safe")
        with pytest.raises(ModelError, match=message):
            run(model, POINTS)
    assert run(Model(lambda x, y: x, executor=processes), POINTS) == list(range(6))


def test_a_broken_pool_names_all_suspects(processes, run):
    model = Model(lambda x, y: os._exit(1) if x == 3 else x, vectorized=False, executor=processes)
    with pytest.raises(ModelError, match=r"(?s)worker process died.*x=3\.0") as caught:
        run(model, POINTS)
    assert caught.value.point in (None, {"x": 3, "y": 0})
    assert len(caught.value.runs) >= 2


def test_an_executor_that_is_none_or_has_been_shut_down_is_an_error(run):
    with pytest.raises(TypeError, match="executor must be"):
        Model(print, executor=ThreadPoolExecutor)
    with ThreadPoolExecutor(1) as threads:
        model = Model(lambda x, y: x, executor=threads, on_error="fail")
    with pytest.raises(ModelError, match="after shutdown"):
        run(model, POINTS)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left")])
def test_an_exhausted_machine_is_no_crash_of_the_model(error, vectorized, run):
    def g(x, y):
        raise error

    with pytest.raises(ModelError, match="cannot run"):
        run(Model(g, vectorized=vectorized, on_error="fail"), POINTS)


@pytest.fixture
def client(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    for name in ("MALLOC_TRIM_THRESHOLD_", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "1")  # so that it is put back
        monkeypatch.delenv(name)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    Model(print)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(
        n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **options
    ) as client:
        yield client


@pytest.mark.slow
def test_dask_reports_its_errors_by_either_route(client, run, bench):
    class Missing:
        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    lock, missing = threading.Lock(), Missing()
    routes = {client.get_executor(): nullcontext, None: lambda: joblib.parallel_config("dask")}
    for executor, context in routes.items():
        with context():
            clock = Model(lambda x, y: np.random.default_rng().random(), executor=executor)
            assert run(clock, [[0, 0]]) != run(clock, [[0, 0]])
            options = bench.options("x = -int(os.environ['OMP_NUM_THREADS'])")
            options["read"] = lambda folder: float((folder / "console.txt").read_text())
            assert run(ExternalModel(**options, executor=executor), [[0, 0]]) == [3 + 3]
            for g, message in ((lambda x, y: lock, "be sent"), (lambda x, y: missing, "load")):
                with pytest.raises(ModelError, match=f"cannot {message}"):
                    run(Model(g, executor=executor, on_error="safe"), POINTS)
    client.cluster.scheduler.allowed_failures = 0
    fatal = Model(lambda x, y: os._exit(1) if x == 2 else x, vectorized=False, on_error="safe")
    with joblib.parallel_config("dask"), pytest.raises(ModelError, match="died") as caught:
        run(fatal, POINTS)
    assert caught.value.point == {"x": 2, "y": 0}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MKL_NUM_THREADS", "OMP_NUM_THREADS"])
def test_a_thread_count_set_after_the_cluster_starts_reaches_g(name, client, run, monkeypatch):
    model = Model(lambda x, y: float(os.environ.get(name, 0)), vectorized=False, executor=client)
    for count in (1, 4, 1):
        monkeypatch.setenv(name, str(count))
        assert run(model, [[0, 0]]) == [count]


@pytest.mark.slow
def test_a_cluster_that_loses_its_last_worker_is_not_waited_for(client, run, monkeypatch):
    monkeypatch.setattr(_pool, "_PATIENCE", 1.0)
    leaving = threading.Timer(0.5, client.cluster.scale, [0])
    leaving.start()
    model = Model(lambda x, y: threading.Event().wait(0.2) + x, vectorized=False, executor=client)
    with pytest.raises(ModelError, match="lost all its workers"):
        run(model, [[x, 0] for x in range(200)])
    with pytest.warns(UserWarning, match="no workers"):
        threading.Timer(3, client.cluster.scale, [1]).start()
        assert run(model, [[7, 0]]) == [7]
