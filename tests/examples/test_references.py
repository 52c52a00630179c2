import shutil

import pytest

from studies.benchmarks.references import REFERENCES, compare


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCES)
def test_the_stored_values_lie_within_the_error_of_a_short_recomputation(name):
    pytest.importorskip("skfem")
    if "calculix" in name and not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    table = compare(name, quick=True)
    assert (table["relative error"] < 0.1).all()
    miss = (table["recomputed"] / table["stored"] - 1).abs()
    assert (miss < 4 * table["relative error"] + 1e-3).all()
