"""The tutorials run as they stand, on real solvers, and their answers and prose are right."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline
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


@pytest.mark.slow
def test_the_reassessment(tmp_path, monkeypatch):
    """The reference integrates the force out, and the two lasting inputs on a grid."""
    pytest.importorskip("skfem")
    monkeypatch.chdir(tmp_path)
    text = (Path(__file__).parents[1] / "docs" / "reassessment.md").read_text("utf-8")
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), names)
    fit, depth = names["fit"], names["notch_depth"]

    rusted = np.linspace(0, 24, 9)  # rate × age
    stress = CubicSpline(rusted, [names["solver"](loss, 1)["unit_stress"] for loss in rusted])
    logs, rate = np.log([291, 305, 312, 284, 299, 320]), np.linspace(0.05, 0.16, 111)[:, None]
    student = np.linspace(-20, 20, 8001)
    fy = np.exp(logs.mean() + logs.std(ddof=1) * np.sqrt(7 / 6) * student)
    spread, scale = np.sqrt(np.log1p(0.35**2)), 8 * 6**0.5 / np.pi
    weights = stats.t.pdf(student, 5) * stats.lognorm.pdf(
        rate, spread, scale=0.12 / np.hypot(1, 0.35)
    )
    weights *= stats.norm.pdf(depth(rate, 60), np.mean([5.2, 6.1, 5.6]), 0.8 / 3**0.5)
    weights *= fy > 160 * stress(rate * 60)
    annual = []
    for age in range(1, 121):
        chance = -np.expm1(-np.exp(-(fy / stress(rate * age) - 75) / scale - np.euler_gamma))
        annual.append(np.average(chance, weights=weights))
        weights *= 1 - chance

    assert fit.converged_
    np.testing.assert_allclose(fit.curve_["annual_pf"], annual[60:], rtol=0.15)
    assert fit.life(4.2) == pytest.approx(110, abs=2)
    assert fit.prior_curve_["annual_beta"].iloc[0] == pytest.approx(4.1, abs=0.06)
    rate_now = fit.posterior_.loc["rate"]
    assert rate_now["std"] / rate_now["prior_std"] == pytest.approx(0.2, abs=0.03)
    assert "last safe age" in Path("hanger.html").read_text("utf-8")
