"""Workers run the model that the script has now."""

import importlib
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

from alrel import Model, ModelError
from alrel.models.workers import _script

SOURCE = """
import os
DEPTH = {depth}
n_runs = 0
def g(x, y):
    global n_runs
    n_runs += 1
    return DEPTH + float(os.environ.get("GIRDER_SPAN", 0))
"""


@pytest.fixture
def girder(tmp_path, monkeypatch):
    """Writes a module, and imports or reloads it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(depth, load=True):
        (tmp_path / "girder.py").write_text(SOURCE.format(depth=depth))
        importlib.invalidate_caches()
        if load and "girder" in sys.modules:
            return importlib.reload(sys.modules["girder"])
        return importlib.import_module("girder")

    yield write
    sys.modules.pop("girder", None)


@pytest.mark.slow
def test_workers_are_kept_until_the_model_may_have_changed(girder, run, monkeypatch):
    def g(module):
        return run(Model(module.g, n_jobs=2), [[0, 0]])[0]

    def pid(tag=None):
        return run(Model(lambda x, y: os.getpid(), n_jobs=2, tag=tag), [[0, 0]])[0]

    assert g(girder(1)) == 1
    assert pid() == pid()
    assert g(module := girder(20)) == 20
    monkeypatch.setenv("GIRDER_SPAN", "300")
    assert g(module) == 320
    assert pid() != pid("mesh 2")


@pytest.mark.skipif(sys.platform != "linux", reason="forks, to start at once")
def test_the_user_s_own_workers_follow_the_script_or_are_refused(girder, run, monkeypatch):
    module = girder(1)
    with ProcessPoolExecutor(1, mp_context=get_context("fork")) as executor:

        def g():
            return run(Model(module.g, executor=executor, on_error="safe"), [[0, 0]])[0]

        assert g() == 1
        for depth in (5, 1):
            module.DEPTH = depth
            assert g() == depth
        monkeypatch.setenv("GIRDER_SPAN", "300")
        assert g() == 301
        monkeypatch.delenv("GIRDER_SPAN")
        assert g() == 1
        girder(20, load=False)
        assert g() == 1
        girder(20)
        with pytest.raises(ModelError, match="another version of the module 'girder'"):
            g()


def test_a_module_s_own_state_stays_on_each_worker(girder):
    module = girder(1)
    module.g(0, 0)
    assert _script.Script.now().sources["girder"][1] == {}


@pytest.mark.parametrize("setting", ["8", "1", None])
def test_dask_s_thread_count_gives_way_to_the_script_s(setting, monkeypatch):
    monkeypatch.setattr(_script, "_former", {})
    monkeypatch.setattr(_script, "_environment", dict(os.environ))
    monkeypatch.setattr(_script, "_THREAD_COUNTS", ("MKL_NUM_THREADS",))
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    monkeypatch.setenv("MKL_NUM_THREADS", setting or "")
    if setting is None:
        monkeypatch.delenv("MKL_NUM_THREADS")
    script = _script.Script.now()
    monkeypatch.setenv("MKL_NUM_THREADS", "1")  # as on a worker
    script.lend_environment()
    assert os.environ.get("MKL_NUM_THREADS") == setting


def patch_in_place(module, depth):
    """What IPython's autoreload does: the function gets new code, and the module stays."""
    text = SOURCE.format(depth=1).replace("return DEPTH", f"return {depth} * DEPTH")
    Path(module.__file__).write_text(text)
    exec(text, fresh := {})
    module.g.__code__ = fresh["g"].__code__


@pytest.mark.slow
def test_workers_follow_a_function_that_is_patched_in_place(girder, run):
    module = girder(1)
    model = Model(module.g, n_jobs=2, vectorized=False)
    assert run(model, [[0, 0], [1, 0]]) == [1, 1]
    for depth in (20, 300):
        patch_in_place(module, depth)
        assert run(model, [[0, 0], [1, 0]]) == [depth, depth]


@pytest.mark.skipif(sys.platform != "linux", reason="forks, to start at once")
def test_the_user_s_own_workers_are_refused_after_a_patch(girder, run):
    module = girder(1)
    with ProcessPoolExecutor(1, mp_context=get_context("fork")) as executor:
        model = Model(module.g, executor=executor, vectorized=False)
        assert run(model, [[0, 0]]) == [1]
        patch_in_place(module, 20)
        with pytest.raises(ModelError, match="another version of the module 'girder'"):
            run(model, [[0, 0]])
