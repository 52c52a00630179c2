"""Every Python example of the manual runs. The examples of one page share their names."""

import re
import shutil
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, fence="python"):
    text = page.read_text("utf-8")
    return re.findall(rf"^```(?:{fence})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run(page, fence="python"):
    names = {"__name__": "__main__"}
    for example in examples(page, fence):
        exec(compile(example, page.name, "exec"), names)
    return names


# That tutorial has a test of its own.
CHECKED_HERE = [page for page in PAGES if examples(page) and page.stem != "reassessment"]


def as_case(page):
    is_slow = page.stem not in (
        "README",
        "architecture",
        "choosing",
        "classical",
        "fields",
        "report-format",
    )
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("page", [as_case(page) for page in CHECKED_HERE])
def test_examples_run_and_converge(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fits = [value for value in run(page).values() if hasattr(value, "converged_")]
    assert all(fit.converged_ for fit in fits)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_examples_that_start_workers_or_solvers(tmp_path, monkeypatch):
    """They are fenced as `py`. Threads stand in for Slurm, which has its own test."""
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster
    on_loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

    class Slurm(local):
        def __init__(self, **job):
            super().__init__(n_workers=0, threads_per_worker=1, processes=False, **on_loopback)

        def scale(self, n=0, jobs=0):
            return super().scale(n or jobs)

    monkeypatch.setattr(distributed, "LocalCluster", partial(local, **on_loopback))
    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=Slurm))
    monkeypatch.chdir(tmp_path)
    assert [page.name for page in PAGES if examples(page, "py")] == ["solvers.md", "tutorial.md"]
    assert run(ROOT / "docs" / "solvers.md", "python|py")["fit"].converged_


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
