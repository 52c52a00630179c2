import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from alrel import ModelError, MonteCarlo
from alrel.examples import catalogue, load
from alrel.examples.structures import _frame


@pytest.fixture
def opensees():
    if os.environ.get("ALREL_TEST_OPENSEES") != "1":
        pytest.skip("OpenSeesPy opens a listening socket. Set ALREL_TEST_OPENSEES=1 to allow it.")
    try:
        _frame.import_opensees()
    except ImportError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("name", ["frame", "frame-solver"])
def test_a_missing_solver_is_no_collapse(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "openseespy", None)
    _frame.import_opensees.cache_clear()
    assert name in catalogue().index
    with pytest.raises(ModelError, match="pip install openseespy"):
        MonteCarlo(max_calls=100).fit(load(name).problem)


@pytest.mark.slow
def test_loading_the_example_does_not_import_its_solver(tmp_path):
    (tmp_path / "openseespy.py").write_text("raise SystemExit('imported')")
    script = "from alrel.examples import catalogue, load; print(load('frame').pf, catalogue())"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_light_wind_gives_the_sway_of_slope_deflection(opensees):
    def inertia(depth, width):
        return (width * depth**3 - (width - 0.008) * (depth - 0.026) ** 3) / 12

    column = inertia(0.24, 0.2)
    ratio = inertia(0.33, 0.17) / 6 / (column / 4)
    stiffness = 24 * 205e6 * column / 4**3 * (6 * ratio + 1) / (6 * ratio + 4)
    sway = _frame.analyse(300, 300, 205, 10, 0, 0, 13)["sway"]
    # The hand method leaves out axial strain.
    assert sway == pytest.approx(10 / stiffness, rel=0.02)


def test_both_forms_agree_and_a_collapse_fails(opensees):
    u = np.vstack([np.random.default_rng(0).standard_normal((10, 7)), [0, 0, 0, 8, 0, 8, 0]])
    scalar, split = (load(name).problem._limit_state()(u) for name in ("frame", "frame-solver"))
    np.testing.assert_array_equal(scalar, split)
    assert scalar[-1] < 0 < scalar[:-1].min()


@pytest.mark.slow
def test_the_reference(opensees):
    """Importance sampling around a great wind, and around a great wind with a great live load."""
    centres = np.array([[-0.7, 0, 0, 3.9, 0.3, 0.4, -0.6]] * 3 + [[-1, 0, 0, 2.8, 0.5, 2.8, -1]])
    u = np.tile(centres, (500, 1)) + np.random.default_rng(0).standard_normal((2000, 7))
    ratios = np.exp(u @ centres.T - (centres**2).sum(axis=1) / 2).mean(axis=1)
    example = load("frame")
    weights = (example.problem._limit_state()(u) <= 0) / ratios
    cov = stats.sem(weights) / weights.mean()
    assert cov < 0.08
    assert example.pf == pytest.approx(weights.mean(), rel=3 * np.hypot(cov, 0.04))
