import numpy as np
import pytest
from scipy import stats

from alrel import Problem
from alrel.inputs._tabulated import tabulated


@pytest.mark.parametrize(
    "law",
    [stats.gamma(2), stats.t(4), stats.triang(0.3), stats.truncnorm(-5, np.inf), stats.dweibull(3)],
    ids=lambda law: law.dist.name,
)
def test_the_quick_quantiles_are_scipys(law):
    u = np.linspace(-5, 5, 777)
    quick = tabulated(Problem(lambda a: a, {"a": law})._limit_state().law)
    exact = np.where(u < 0, law.ppf(stats.norm.cdf(u)), law.isf(stats.norm.sf(u)))
    np.testing.assert_allclose(quick.from_normal(u[:, None])[:, 0], exact, rtol=1e-4, atol=1e-4)
