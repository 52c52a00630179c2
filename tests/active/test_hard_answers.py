"""Problems on which a surrogate is sure of a wrong answer, unless the checks prevent it."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2, ncx2

from alrel import ActiveBounds, ActiveReliability, Interval, Normal, Problem, examples
from studies.benchmarks._pitfalls import safe_strips

pytestmark = pytest.mark.slow
U = Normal(0, 1)


def assert_solves(problem, pf, seed):
    fit = ActiveReliability(random_state=seed).fit(problem)
    assert fit.pf_ == pytest.approx(pf, rel=max(4 * fit.cov_, 0.08))


@pytest.mark.parametrize(("name", "seed"), [("branch", 4), ("rare-damped-oscillator", 103)])
def test_a_far_failure_is_pulled_in_and_a_rare_one_is_found(name, seed):
    example = examples.load(name)
    assert_solves(example.problem, example.pf, seed)


def test_safe_strips_within_failure():
    assert_solves(*safe_strips(), 104)


def test_an_island_that_g_gives_no_sign_of():
    def g(a, b):
        return np.minimum(3 - a, 10 * (np.hypot(a + 1.8, b - 2.4) - 0.7))

    assert_solves(Problem(g, {"a": U, "b": U}), ndtr(-3) + ncx2(2, 9).cdf(0.7**2), 0)


def test_a_thin_shell():
    def g(x):
        height = x[:, 4] - (x[:, :4] ** 2).sum(axis=1)
        return np.column_stack([3.5 - height, height - 3.52])

    pf = chi2(4).expect(lambda squares: ndtr(-3.5 - squares) - ndtr(-3.52 - squares), epsabs=1e-12)
    assert_solves(Problem(g, [U] * 5, system="parallel"), pf, 0)


@pytest.mark.parametrize("count", [60, 100])
def test_many_weak_intervals(count):
    problem = Problem(
        lambda x: 3 - x[:, 0] - x[:, 1:].mean(axis=1), [U] + [Interval(-0.2, 0.2)] * count
    )
    fit = ActiveBounds(random_state=0).fit(problem)
    np.testing.assert_allclose(fit.bounds_, ndtr([-3.2, -2.8]), rtol=0.1)


def test_a_narrow_pocket_in_an_interval_is_found():
    def capacity(t):
        return 4.2 - 1.3 * np.exp(-(((t - 0.62) / 0.12) ** 2)) - 0.3 * t

    inputs = {"t": Interval(-1, 1), "a": U, "b": U}
    problem = Problem(lambda t, a, b: capacity(t) - (a + b) / np.sqrt(2), inputs)
    pf = ndtr(-capacity(np.linspace(-1, 1, 4001)))
    fit = ActiveBounds(random_state=102).fit(problem)
    assert fit.interval_[0] <= pf.min() < pf.max() <= fit.interval_[1]
    assert fit.bounds_ == pytest.approx((pf.min(), pf.max()), rel=0.1)
