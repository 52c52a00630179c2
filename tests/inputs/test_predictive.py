"""The predictive distribution of a small sample."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from alrel import Exponential, Gamma, Gumbel, LogNormal, Normal, Weibull

COUPONS = np.array([291.0, 305, 312, 284, 299, 320])
FAMILIES = [Normal, LogNormal, Gumbel, Weibull, Exponential]


@pytest.mark.parametrize(("family", "scale"), [(Normal, np.array), (LogNormal, np.log)])
def test_the_characteristic_value_is_that_of_annex_d(family, scale):
    """Table D1 of EN 1990 has k = 2.18 for six values and an unknown variance."""
    value, sample = scale(family.from_data(COUPONS, predictive=True).ppf(0.05)), scale(COUPONS)
    assert (sample.mean() - value) / sample.std(ddof=1) == pytest.approx(2.18, abs=0.005)


def test_the_far_tail_is_students():
    law = stats.t(5, COUPONS.mean(), COUPONS.std(ddof=1) * np.sqrt(7 / 6))
    x = law.ppf([1e-12, 1e-4, 0.3])
    np.testing.assert_allclose(Normal.from_data(COUPONS, predictive=True).cdf(x), law.cdf(x), 1e-4)


@pytest.mark.filterwarnings("ignore:.*contradict")
def test_gumbels_is_the_integral_over_both_parameters():
    loc, scale = np.meshgrid(np.linspace(100, 450, 1401), np.geomspace(2, 600, 400))
    weights = stats.gumbel_r.pdf(COUPONS[:, None, None], loc, scale).prod(axis=0)
    truth = [np.average(stats.gumbel_r.sf(x, loc, scale), weights=weights) for x in (280, 330, 400)]
    found = Gumbel.from_data(COUPONS, predictive=True).sf([280, 330, 400])
    np.testing.assert_allclose(found, truth, rtol=0.005)
    mirrored = Weibull.from_data(np.exp(-COUPONS / 100), predictive=True)
    np.testing.assert_allclose(mirrored.cdf(np.exp([-2.8, -3.3, -4.0])), truth, rtol=0.005)


def test_the_exponentials_is_lomaxs():
    values = [0.3, 2.0, 1.1, 0.1]
    found = Exponential.from_data(values, predictive=True).sf([0.5, 30])
    np.testing.assert_allclose(found, stats.lomax(4, scale=3.5).sf([0.5, 30]), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*contradict")
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(FAMILIES), st.integers(2, 300), st.floats(1e-6, 1e6))
def test_its_functions_agree_with_one_another(family, size, unit):
    law = family.from_data(unit * np.random.default_rng(0).gamma(30, size=size), predictive=True)
    x = law.ppf(levels := np.array([0.2, 0.5, 0.8]))
    np.testing.assert_allclose(law.cdf(x), levels, rtol=1e-4)
    grid = np.linspace(x[0], x[2], 2001)
    assert integrate.trapezoid(law.pdf(grid), grid) == pytest.approx(0.6, rel=1e-3)


def test_a_family_without_one_says_so():
    with pytest.raises(ValueError, match="predictive=True is for Normal, LogNormal"):
        Gamma.from_data(COUPONS, predictive=True)
