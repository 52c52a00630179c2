import numpy as np
import pytest

from alrel import MonteCarlo
from alrel.examples._nasa import EXAMPLES, _modes
from alrel.imprecise import GlobalNISS


def corner(problem, worst):
    """Every mode falls as an input grows, and a Beta variable grows with a and falls with b."""
    table = problem.parameters
    return table["high"].where(table.index.str.endswith(".b") != worst, table["low"])


def brute_force(theta, n, rng):
    """By NumPy's own samplers."""
    total = theta["p1.mean"] * (1 - theta["p1.mean"]) / theta["p1.std"] ** 2 - 1
    p = {"p1": rng.beta(theta["p1.mean"] * total, (1 - theta["p1.mean"]) * total, n)}
    z, rho = rng.standard_normal((2, n)), theta["correlation(p4, p5)"]
    p["p4"] = theta["p4.mean"] + theta["p4.std"] * z[0]
    p["p5"] = theta["p5.mean"] + theta["p5.std"] * (rho * z[0] + np.sqrt(1 - rho**2) * z[1])
    for name in (f"p{i}" for i in (2, 3, *range(6, 22))):
        if f"{name}.a" in theta:
            p[name] = rng.beta(theta[f"{name}.a"], theta[f"{name}.b"], n)
        else:
            p[name] = np.full(n, theta[name]) if name in theta else rng.random(n)
    return (_modes(**p).min(axis=1) <= 0).mean()


def test_the_table_has_its_size_and_every_mode_fails():
    example = EXAMPLES["nasa"]()
    problem = example.problem
    assert (len(problem.inputs), len(problem.parameters), example.rebuilt) == (21, 31, True)
    x = problem.at(corner(problem, worst=True)).sample(3000, random_state=0)
    assert (x["p1"].mean(), x["p1"].var()) == pytest.approx((0.7097, 0.0397), rel=0.06)
    assert (_modes(**x) <= 0).any(axis=0).tolist() == [True] * 8


def test_the_stored_bounds_are_those_of_the_corners():
    example, rng, n = EXAMPLES["nasa"](), np.random.default_rng(1), 200_000
    for worst, bound in zip((False, True), example.bounds, strict=True):
        pf = brute_force(corner(example.problem, worst), n, rng)
        assert pf == pytest.approx(bound, abs=4 * np.sqrt(bound * (1 - bound) / n))


@pytest.mark.slow
def test_global_niss_holds_the_bounds_and_gives_every_index():
    example = EXAMPLES["nasa"]()
    fit = GlobalNISS(estimator=MonteCarlo(n_samples=50_000), random_state=0).fit(example.problem)
    assert fit.interval_[0] < example.bounds[0] < example.bounds[1] < fit.interval_[1]
    assert fit.bounds_ == pytest.approx(example.bounds, rel=0.2)
    assert fit.predict([fit.theta_lower_, fit.theta_upper_]) == pytest.approx(fit.bounds_)
    assert len(fit.sensitivity_) == 31 + 465
    assert fit.sensitivity_["sensitivity"].idxmax() == "p12"
