import importlib
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import alrel
from studies import demo
from studies.__main__ import BENCHMARKS, PAPERS
from studies._output import Output
from studies._shared.comparison import Result, row
from studies.benchmarks import ablation, forms
from studies.benchmarks._pitfalls import PITFALLS
from studies.benchmarks._rounds import run_rounds

ROOT = Path(__file__).parents[1]
# The figures and the tables of each part of the gallery, as the papers count them.
NUMBERS = [(6, 0), (10, 2), (15, 8), (14, 8), (13, 0), (11, 1), (6, 6), (6, 1)]
# Each row of its table has a test in examples/test_references.py.
TESTED_APART = "benchmarks.references"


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
    assert "Converged" in Path(demo.REPORT).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", [name for name in (*PAPERS, *BENCHMARKS) if name != TESTED_APART])
def test_the_quick_version_writes_its_tables(name, tmp_path):
    importlib.import_module(f"studies.{name}").run(Output(tmp_path, quick=True))
    tables = [pd.read_csv(path) for path in tmp_path.glob("*.csv")]
    assert tables
    assert all(len(table) for table in tables)
    assert name in BENCHMARKS or list(tmp_path.glob("*.png"))


def test_the_ablation_switches_a_check_or_a_form_off():
    problem = alrel.Problem(lambda x: 3 - np.abs(x).max(axis=1), [alrel.Normal(0, 1)] * 2)
    settings = ablation.without("probe") | forms.without("least")
    fit = alrel.ActiveReliability(target_cov=0.3, random_state=0, **settings).fit(problem)
    assert "probe" not in set(fit.reasons_["reason"])
    assert fit.surrogate_.without == ("least",)


@pytest.mark.parametrize("name", PITFALLS)
def test_the_pitfalls_references_agree_with_plain_sampling(name):
    problem, pf = PITFALLS[name]()
    points = problem.sample(500_000, random_state=0)
    g = problem.model.func(**{column: x.to_numpy() for column, x in points.items()})
    assert 1 - (g > 0).mean() == pytest.approx(pf, abs=4 * (pf / len(g)) ** 0.5)


def test_a_series_that_stops_early_leaves_the_table_of_its_whole_rounds(tmp_path):
    def task(seed, case):
        if (seed, case) == (2, "b"):
            raise KeyboardInterrupt
        return {"seed": seed, "case": case, "cpu_seconds": 0.0}

    rounds = [[(seed, case) for case in "ab"] for seed in range(4)]
    with parallel_config("sequential"), pytest.raises(KeyboardInterrupt):
        run_rounds(Output(tmp_path), "series", task, rounds, lambda runs: {"series": runs})
    assert pd.read_csv(tmp_path / "series.csv")["seed"].tolist() == [0, 0, 1, 1]


def test_the_gallery_has_every_number_of_the_papers_and_every_file_of_the_studies():
    text = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    for part, counts in zip(text.split("\n## ")[1:-1], NUMBERS, strict=True):
        for kind, count in zip(("Figure", "Table"), counts, strict=True):
            numbers = re.findall(rf"^\| {kind} (\d+) \|", part, re.MULTILINE)
            assert list(map(int, numbers)) == list(range(1, count + 1))
    folders = [ROOT / "figures" / name for name in PAPERS if name != "readme"]
    files = [path for folder in folders for path in folder.iterdir() if path.suffix != ".pdf"]
    assert [path for path in files if f"{path.parent.name}/{path.name})" not in text] == []


def test_the_paper_and_alrel_are_judged_by_one_rule():
    sides = {"paper": Result(0.92, 0.045), "default": Result(0.92, 0.02, converged=False)}
    judged = row(1.0, **sides)
    assert judged["paper_verdict"] == "agrees"
    assert judged["default_verdict"] == "8.0% low; 4.0 errors; flagged"
    assert row(1.0, rebuilt=True, **sides)["paper_verdict"] == "another model"


def test_a_pdf_is_written_on_request(tmp_path):
    Output(tmp_path).figure("plain", plt.figure())
    Output(tmp_path, pdf=True).figure("both", plt.figure())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["both.pdf", "both.png", "plain.png"]


@pytest.mark.slow
def test_the_site_has_every_name_sets_its_mathematics_and_fetches_nothing(tmp_path):
    pytest.importorskip("sphinx")
    subprocess.run([sys.executable, "-m", "sphinx", "-qW", ROOT / "docs", tmp_path], check=True)
    for name in alrel.__all__:
        page = (tmp_path / "reference" / f"alrel.{name}.html").read_text("utf-8")
        assert f'id="alrel.{name}"' in page
    assert "<mfrac>" in (tmp_path / "niss.html").read_text("utf-8")
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', page.read_text("utf-8"))
