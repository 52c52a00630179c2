import os
import sys

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

plt.switch_backend("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Importing OpenSeesPy opens a socket that listens on every interface, so no test may by accident.
if os.environ.get("ALREL_TEST_OPENSEES") != "1":
    sys.modules["openseespy"] = None


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
