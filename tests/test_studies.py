import importlib
from pathlib import Path

import pandas as pd
import pytest

from studies import demo
from studies.__main__ import BENCHMARKS, PAPERS
from studies._output import Output


def test_the_demo_reports_bounds_near_the_reference(tmp_path, monkeypatch, capsys):
    pytest.importorskip("skfem")
    monkeypatch.chdir(tmp_path)
    demo.main()
    lines = dict(line.split(":", 1) for line in capsys.readouterr().out.splitlines() if ":" in line)
    found, reference = (
        [float(part) for part in lines[key].strip(" []").split(",")]
        for key in ("Bounds on Pf", "Double-loop reference")
    )
    assert found == pytest.approx(reference, rel=0.1)
    assert Path(demo.PICTURE).stat().st_size > 5000


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", [*PAPERS, *BENCHMARKS])
def test_the_quick_version_writes_its_tables(name, tmp_path):
    importlib.import_module(f"studies.{name}").run(Output(tmp_path, quick=True))
    tables = [pd.read_csv(path) for path in tmp_path.glob("*.csv")]
    assert tables
    assert all(len(table) for table in tables)
    assert name in BENCHMARKS or list(tmp_path.glob("*.png"))
