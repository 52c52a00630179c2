"""At each limit, an analysis gives the right answer in a process that may take only 4 GB."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from alrel import (
    FORM,
    ActiveLifetime,
    ActiveReliability,
    Age,
    MonteCarlo,
    Normal,
    Problem,
    RandomField,
    Renewed,
    _limits,
)
from alrel.dynamics import DirectionalImportanceSampling, FirstExcursion, LinearSystem, WhiteNoise
from studies.benchmarks.limits import CASES as MEASURED

MEMORY = 4 * 2**30
N = Normal(0, 1)


def plane(n, beta):
    return Problem(lambda x: beta - x.sum(axis=1) / n**0.5, [N] * n)


def check_sampling(problem, pf):
    fit = MonteCarlo(n_samples=500, target_cov=None, random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(pf, rel=4 * fit.cov_)


def inputs(n):
    check_sampling(plane(n, 1), norm.sf(1))


def design_point(n):
    assert FORM(max_calls=10 * n).fit(plane(n, 3)).beta_ == pytest.approx(3, rel=1e-3)


def check_field(field):
    check_sampling(Problem(lambda soil: 1 - soil[:, 0], {"soil": field}), norm.sf(1))


def field_points(n):
    check_field(RandomField(N, np.linspace(0, 1, n), length=0.2, kind="squared-exponential"))


def field_terms(n):
    with warnings.catch_warnings(action="ignore"):  # a field that needs so many has too few
        field = RandomField(N, np.linspace(0, 1, 2 * n), length=1e-4, n_terms=n)
    assert field.n_terms == n
    check_field(field)


def measured(what):
    def check(n):
        analyse, pf = MEASURED[what][0](n)
        assert analyse().pf_ == pytest.approx(pf, rel=0.15)

    return check


def intervals(n):
    """They all matter, so the default calls are too few, and only the interval holds the bound."""
    analyse, pf = MEASURED["intervals"][0](n)
    fit = analyse()
    assert fit.interval_[0] <= pf <= fit.interval_[1]


def check_excursion(n_steps, n_responses, n_samples):
    """Rice's rate of crossings is an upper bound, and a close one for so high a threshold."""
    omega, zeta, duration = 6.0, 0.05, n_steps / 100
    scales = np.linspace(1, 0.1, n_responses)[:, None]
    system = LinearSystem([[1.0]], [[omega**2]], zeta, displacement=scales)
    threshold = 6 * np.sqrt(np.pi / (2 * zeta * omega**3))
    problem = FirstExcursion(
        system, WhiteNoise(1), thresholds=threshold, duration=duration, dt=0.01
    )
    rice = duration * omega / np.pi * np.exp(-(6**2) / 2)
    fit = DirectionalImportanceSampling(n_samples=n_samples, target_cov=None, random_state=0)
    assert fit.fit(problem).pf_ == pytest.approx(rice, rel=0.6)


def earlier_runs(n):
    x = np.random.default_rng(0).normal(size=(n, 2))
    fit = ActiveReliability(random_state=0).fit(plane(2, 3), (x, 3 - x.sum(axis=1) / 2**0.5))
    assert fit.pf_ == pytest.approx(norm.sf(3), rel=0.1)


def responses(n):
    """One governs. With many that do, as in the benchmark, the fit takes many minutes."""
    shape = np.linspace(0.1, 1, n)
    problem = Problem(
        lambda stresses: 3 - stresses.max(axis=1),
        {"a": N, "b": N},
        solver=lambda a, b: {"stresses": np.outer((a + b) / 2**0.5, shape)},
    )
    fit = ActiveReliability(target_cov=0.1, batch_size=8, random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(norm.sf(3), rel=4 * fit.cov_)


def periods(n):
    inputs = {"load": Renewed(N), "age": Age(n)}
    fit = ActiveLifetime(target_cov=0.1, random_state=0).fit(Problem(lambda load: 4 - load, inputs))
    assert fit.pf_ == pytest.approx(1 - norm.cdf(4) ** n, rel=4 * fit.cov_)


CASES = {
    "PERIODS": periods,
    "EARLIER_RUNS": earlier_runs,
    "INPUTS": inputs,
    "PARAMETERS": intervals,
    "ACTIVE_INPUTS": measured("inputs"),
    "SEARCH_INPUTS": design_point,
    "FIELD_POINTS": field_points,
    "FIELD_TERMS": field_terms,
    "COMPONENTS": measured("components"),
    "RESPONSES": responses,
    "TIME_STEPS": lambda n: check_excursion(n, 1, n_samples=200),
    "HISTORY_VALUES": lambda n: check_excursion(n // 1000, 1000, n_samples=30),
}


def test_every_limit_has_a_case():
    limits = {name for name, value in vars(_limits).items() if isinstance(value, _limits.Limit)}
    assert set(CASES) == limits


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("name", CASES)
def test_an_analysis_at_the_limit_fits_in_memory(name):
    # Each thread of the linear algebra reserves memory of its own.
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    environment = os.environ | threads | {"PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, __file__, name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    CASES[sys.argv[1]](getattr(_limits, sys.argv[1]).most)
