import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid

from alrel import (
    FORM,
    Exponential,
    Gamma,
    Gumbel,
    Interval,
    LogNormal,
    Normal,
    Problem,
    TruncatedNormal,
    Weibull,
)


def moments(variable):
    z = np.linspace(-8, 8, 4001)
    x, density = variable.ppf(stats.norm.cdf(z)), stats.norm.pdf(z)
    mean = trapezoid(x * density, z)
    return mean, np.sqrt(trapezoid((x - mean) ** 2 * density, z))


@pytest.mark.parametrize("family", [Normal, LogNormal, Gumbel, Gamma, Weibull])
@pytest.mark.parametrize("level", [0.05, 0.98])
@pytest.mark.parametrize("spread", [{"cov": 0.3}, {"std": 80}, {"std": 0.01}])
def test_the_member_has_the_quantile_and_the_spread(family, level, spread):
    variable = family(quantile=(level, 355), **spread)
    mean, std = moments(variable)
    assert variable.cdf(355) == pytest.approx(level, abs=1e-4)
    assert std == pytest.approx(spread.get("std") or 0.3 * mean, rel=1e-4)


def test_the_other_families_and_a_negative_value():
    assert Exponential(quantile=(0.9, 3)).cdf(1) == pytest.approx(1 - 0.1 ** (1 / 3))
    assert moments(Normal(quantile=(stats.norm.cdf(-1), -12), cov=0.2)) == pytest.approx((-10, 2))
    half = TruncatedNormal(quantile=(0.5, stats.halfnorm.median()), std=1, low=0, high=np.inf)
    assert half.cdf(2) == pytest.approx(stats.halfnorm.cdf(2))


def test_the_value_may_be_imprecise_or_conditional():
    strength = Normal(quantile=(stats.norm.cdf(-2), Interval(1, 2)), std=1)
    assert "quantile=(0.02275013195, Interval(1, 2)), std=1" in repr(strength)
    problem = Problem(lambda r: r, {"r": strength})
    assert list(problem.parameters.index) == ["r.quantile"]
    assert [FORM().fit(problem.at([q])).beta_ for q in (1, 2)] == pytest.approx([3, 4], abs=1e-3)
    inputs = {"a": LogNormal(5, 1), "b": Gamma(quantile=(0.1, lambda a: a), std=1)}
    points = Problem(lambda a, b: b, inputs).sample(4000, random_state=0)
    assert (points["b"] < points["a"]).mean() == pytest.approx(0.1, abs=0.02)


def test_derivatives_are_still_by_the_mean():
    fit = FORM().fit(Problem(lambda r: r, {"r": Normal(quantile=(stats.norm.cdf(-1), 4), std=2)}))
    assert fit.importance_.loc["r"].tolist() == pytest.approx([1, 1 / 2, -6 / 4], rel=1e-3)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Normal(1, 1, quantile=(0.5, 1)), TypeError, "one of mean and quantile"),
        (lambda: Exponential(), TypeError, "one of mean and quantile"),
        (lambda: Normal(quantile=355, std=1), TypeError, "a level and a value"),
        (lambda: Normal(quantile=(355, 0.05), std=1), ValueError, "level of quantile"),
        (lambda: LogNormal(quantile=(0.05, -1), cov=0.1), ValueError, "must be positive"),
        (lambda: Normal(quantile=(0.05, 355), cov=0.7), ValueError, "no member"),
        (lambda: Gamma(quantile=(0.999, 1), std=1), ValueError, "no member"),
        (lambda: TruncatedNormal(quantile=(0.5, 3), std=1, low=0, high=2), ValueError, "no member"),
    ],
)
def test_bad_quantiles_are_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()
