import pytest
from scipy.integrate import quad
from scipy.stats import norm

from alrel import learning


@pytest.mark.parametrize(("mean", "std"), [(0.0, 1.0), (0.3, 0.2), (-2.0, 3.0)])
def test_learning_functions_equal_their_defining_integrals(mean, std):
    law = norm(mean, std)
    feasibility = quad(lambda g: (2 * std - abs(g)) * law.pdf(g), -2 * std, 2 * std, points=[0])[0]
    information = quad(lambda g: -law.pdf(g) * law.logpdf(g), -2 * std, 2 * std)[0]
    assert norm.cdf(learning.U(mean, std)) == pytest.approx(min(law.cdf(0), law.sf(0)))
    assert learning.EFF(mean, std) == pytest.approx(feasibility)
    assert learning.H(mean, std) == pytest.approx(abs(information))
    assert 1 - learning.kappa(mean, std) == pytest.approx(quad(law.pdf, mean - 0.1, mean + 0.1)[0])


def test_kappa_prefers_any_point_of_the_limit_state_to_one_beside_it():
    assert learning.kappa(0.0, 0.01) > learning.kappa(30.0, 10.0)
