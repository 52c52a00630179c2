import os
import pickle
import re
import shutil
import subprocess
import sys
from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError

import alrel
from alrel import (
    FORM,
    ActiveDesign,
    ActiveReliability,
    ConvergenceWarning,
    DesignVariable,
    ImportanceSampling,
    Interval,
    LogNormal,
    ManualModel,
    MonteCarlo,
    Normal,
    Problem,
    RandomField,
    UMBridgeModel,
)
from alrel.base._statement import Statement

NAME = '<script>alert("x")</script> & $^$ 荷重'
PROBLEM = Problem(lambda **x: x["r"] - x[NAME], {"r": Normal(5, 1), NAME: Normal(1, 1)})


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = [], [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def picture_texts(self):
        pictures = [ElementTree.fromstring(b64decode(s.partition(",")[2])) for s in self.sources]
        return [" ".join(picture.itertext()) for picture in pictures]


@pytest.fixture(scope="module")
def fit():
    return ActiveReliability(checks="quick", random_state=7).fit(PROBLEM)


def test_the_page_holds_the_answer_its_grounds_and_every_run(fit, tmp_path):
    before = PROBLEM.model.n_calls
    page = Page(pickle.loads(pickle.dumps(fit)).report(str(tmp_path / "fit.html")))
    assert (PROBLEM.model.n_calls, plt.get_fignums()) == (before, [])
    wanted = [f"{fit.pf_:.3g}", f"{fit.beta_:.2f}", "Normal(mean=5, std=1)", "7"]
    assert {*wanted, *(f"{value:.5g}" for value in fit.design_["r"])} <= set(page.texts)
    for text in ("Converged", "one failure mode", f"alrel {alrel.__version__}", np.__version__):
        assert text in page.text
    assert len(page.sources) >= 2
    assert all(source.startswith("data:image/svg+xml;") for source in page.sources)


def test_names_stay_text(fit, tmp_path):
    page = Page(fit.report(tmp_path / "fit.html", title="</title><b>Pier & deck"))
    assert not {"script", "b"} & set(page.tags)
    assert {NAME, "</title><b>Pier & deck"} <= set(page.texts)
    assert any(NAME in text for text in page.picture_texts())


def test_a_doubt_heads_the_page_and_stamps_every_picture(tmp_path):
    with pytest.warns(ConvergenceWarning):
        fit = MonteCarlo(max_calls=20_000).fit(PROBLEM)
    page = Page(fit.report(tmp_path / "fit.html"))
    assert f"NOT CONVERGED: {fit._doubt}" in page.texts
    assert "Converged" not in page.text
    assert "none was recorded" in page.text
    assert ["NOT CONVERGED" in text for text in page.picture_texts()] == [True] * 3


def test_an_approximation_claims_no_confidence(tmp_path):
    text = Page(FORM().fit(PROBLEM).report(tmp_path / "fit.html")).text
    assert "does not measure the error" in text
    assert "95%" not in text


@pytest.mark.slow
def test_a_design_is_reported_before_any_run_and_after(tmp_path):
    inputs = {"r": Normal(DesignVariable(2, 9), 0.8), "s": Normal(Interval(0.5, 1), 0.6)}
    method = ActiveDesign(cost=lambda d: d["r.mean"], target_beta=3, checks="quick", random_state=0)
    with pytest.warns(ConvergenceWarning):
        method.fit(Problem(ManualModel(), inputs))
    assert "should be run next" in Page(method.report(tmp_path / "none.html")).text
    page = Page(method.fit(Problem(lambda r, s: r - s, inputs)).report(tmp_path / "fit.html"))
    assert f"meets the target has r.mean = {method.optimum_.item():.5g}" in page.text
    assert method.optimum_.item() == pytest.approx(4, abs=0.03)


def test_a_field_is_one_input_beside_discrete_and_conditional_ones(tmp_path):
    field = RandomField(LogNormal(1, 0.3), np.linspace(0, 1, 9), length=1, kind="matern")
    inputs = {"n": stats.poisson(2), "c": Normal(lambda n: n / 2, 1), "soil": field}
    problem = Problem(lambda n, c, soil: 17 - n - c - 6 * soil.mean(axis=1), inputs)
    fit = ImportanceSampling(random_state=0).fit(problem)
    assert list(fit.importance_.index) == list(inputs)
    assert fit.importance_["share"].sum() == pytest.approx(1)
    assert fit.importance_[["dbeta_dmean", "dbeta_dstd"]].isna().all(axis=None)
    assert fit.partial_factors({"c": 0.5})["c"] > 1
    page = Page(pickle.loads(pickle.dumps(fit)).report(tmp_path / "fit.html"))
    assert repr(field) in page.texts
    assert not re.search(r"soil\.\D*\d", page.text.replace("soil.mean(axis=1)", ""))
    assert "are independent" not in page.text


def test_a_servers_address_is_not_handed_to_the_client():
    problem = Problem(UMBridgeModel("http://user:secret@127.0.0.1:9", "beam"), [Normal(0, 1)])
    assert "secret" not in repr(Statement.of(problem))


def test_a_report_needs_a_fit_and_a_folder(fit, tmp_path):
    with pytest.raises(NotFittedError):
        FORM().report(tmp_path / "fit.html")
    with pytest.raises(FileNotFoundError, match="no folder"):
        fit.report(tmp_path / "missing" / "fit.html")


@pytest.mark.slow
def test_importing_alrel_does_not_load_matplotlib():
    script = "import sys, alrel; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_prints_it(fit, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    paths = [f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={tmp_path / 'fit.pdf'}"]
    page = fit.report(tmp_path / "fit.html").as_uri()
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), *paths, page]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    assert 2 <= (tmp_path / "fit.pdf").read_bytes().count(b"/Type /Page\n") <= 5
