"""The tutorial runs as it stands, on the real solver, and its answers and its prose are right."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

TEXT = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")


def true_betas(load_mean):
    """Of collapse, of service and of both, by Perry's formula and the amplified bow.

    The elements have two integration points across the depth, so they collapse when one yields.
    """
    u = ndtri(stats.qmc.Sobol(3, rng=0).random_base2(18) + 2.0**-31).T
    fy = 355 * np.exp(np.sqrt(np.log1p(0.07**2)) * (u[0] - ndtri(0.05)))
    bow = 3 / np.sqrt(1.09) * np.exp(np.sqrt(np.log(1.09)) * u[1])
    depth = 120 + 1.5 * u[2]
    euler = np.pi**2 * 210 * 30 * depth**3 / 12 / 2000**2
    euler /= 1 + euler / (105 * 30 * depth)  # shear deformation
    squash = fy * 30 * depth / 1000
    half = (squash + euler * (1 + bow * 12**0.5 / depth)) / 2
    capacity = half - np.sqrt(half**2 - squash * euler)
    scale = 0.15 * load_mean * 6**0.5 / np.pi
    collapses = stats.gumbel_r.sf(capacity, load_mean - np.euler_gamma * scale, scale)
    sways = bow * 500 / (euler - 500) > 2
    return -ndtri([collapses.mean(), sways.mean(), np.maximum(collapses, sways).mean()])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_tutorial(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in re.findall(r"^```py\n(.*?)^```", TEXT, re.DOTALL | re.MULTILINE):
        exec(block, names)
    fit, bounds = names["fit"], names["bounds"]
    assert all(result.converged_ for result in (fit, bounds))

    assert [*fit.modes_["beta"], fit.beta_] == pytest.approx(true_betas(620), abs=0.1)
    assert fit.modes_["share"]["service"] == pytest.approx(0.75, abs=0.05)
    assert fit.importance_["share"]["bow"] == pytest.approx(0.75, abs=0.05)
    assert fit.validation_["q2"].min() > 0.9
    ends = [true_betas(660)[-1], true_betas(560)[-1]]
    assert bounds.beta_bounds_ == pytest.approx(ends, abs=0.1)
    assert "governs is excessive sway" in Path("post.html").read_text("utf-8")
    analyses = json.loads(Path("post.json").read_text("utf-8"))["analyses"].values()
    assert [each["verdict"] for each in analyses] == ["not met", "not met"]
