"""The examples with a fine model and a coarse one."""

import shutil

import numpy as np
import pytest

from alrel import ActiveReliability, examples
from alrel.examples.structures._pairs import arch_truss, notched_strip


def test_a_strip_with_no_notch_has_the_nominal_stress():
    pytest.importorskip("skfem")
    assert notched_strip(0.0, 80.0, 4)["stress"] == pytest.approx(80_000 / (100 * 10))


def test_the_arch_is_linear_under_a_light_load_and_softens_under_a_heavy_one():
    load = np.array([0.01, 200.0])
    x = {f"area{k}": np.full(2, 20.0) for k in range(1, 20)}
    x |= {"modulus": np.full(2, 210.0), "left": load, "right": load}
    light, heavy = arch_truss(False, **x)["sag"] / arch_truss(True, **x)["sag"]
    assert light == pytest.approx(1, abs=1e-4)
    assert heavy > 1.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*crashed or returned NaN")
@pytest.mark.parametrize("name", ["notched-strip", "calculix-bracket", "shallow-arch"])
def test_the_answer_is_the_fine_models(name):
    if name == "notched-strip":
        pytest.importorskip("skfem")
    if "calculix" in name and not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    example = examples.load(name)
    fit = ActiveReliability(random_state=0).fit(example.problem)
    assert fit.pf_ == pytest.approx(example.pf, rel=4 * fit.cov_)
    assert fit.n_coarse_calls_ > 0
