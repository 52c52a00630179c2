import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from alrel import FORM, ConvergenceWarning, ImportanceSampling, Interval, Normal, Problem

pv = pytest.importorskip("pyvinecopulib")
U = Normal(0, 1)


def pair(family, parameter, rotation=0):
    return pv.Bicop(getattr(pv.BicopFamily, family), rotation, np.array([[parameter]], dtype=float))


def test_gumbel_s_copula_gives_its_joint_tail():
    problem = Problem(
        lambda a, b: 3.5 - np.minimum(a, b),
        {"a": U, "b": U},
        copula={("a", "b"): pair("gumbel", 2)},
    )
    fit = ImportanceSampling(random_state=0).fit(problem)
    exact = 1 - 2 * ndtr(3.5) + ndtr(3.5) ** np.sqrt(2)
    assert fit.pf_ == pytest.approx(exact, rel=4 * fit.cov_)


def test_the_variables_of_a_vine_follow_the_names_of_its_key():
    trees = [[pair("clayton", 2, 90), pair("frank", 5)], [pair("gumbel", 1.5)]]
    vine = pv.Vinecop.from_structure(pv.DVineStructure([1, 2, 3]), pair_copulas=trees)
    problem = Problem(lambda **x: 0, dict.fromkeys("abcd", U), copula={("d", "a", "c"): vine})
    x = problem.sample(2000, random_state=0)
    taus = [stats.kendalltau(x[a], x[b]).statistic for a, b in ("da", "ac", "ab")]
    assert taus == pytest.approx([-0.5, trees[0][1].tau, 0], abs=0.05)


def test_an_answer_that_the_clipping_could_touch_is_flagged():
    def fit(beta):
        copula = {("a", "b"): pair("gaussian", 0.5)}
        problem = Problem(lambda a, b: beta * np.sqrt(3) - a - b, {"a": U, "b": U}, copula=copula)
        return FORM(random_state=0).fit(problem)

    assert fit(5).beta_ == pytest.approx(5, abs=1e-3)
    with pytest.warns(ConvergenceWarning, match="clips probabilities at 1e-10"):
        assert fit(6.5).interval_[1] > 4e-10


def test_bad_copulas_are_explained():
    frank, inputs = pair("frank", 2), {"a": U, "b": U, "c": U, "k": Interval(0, 1)}
    for copula, error, message in [
        (frank, TypeError, "must be a dict"),
        ({("a", "b"): 0.5}, TypeError, "Bicop"),
        ({("a", "k"): frank}, ValueError, "random inputs"),
        ({("a", "b", "c"): frank}, ValueError, "2 variables"),
        ({("a", "a"): frank}, ValueError, "a is in a copula"),
        ({("a", "b"): pv.Bicop(var_types=["d", "c"])}, ValueError, "var_types"),
    ]:
        with pytest.raises(error, match=message):
            Problem(lambda **x: 0, inputs, copula=copula)
    with pytest.raises(ValueError, match="b is in a copula or a correlation"):
        Problem(lambda **x: 0, inputs, copula={("a", "b"): frank}, correlation={("b", "c"): 0.3})


def tail_of_one_variable(copula, names, name):
    """Whatever the copula, the exact answer is Φ(−4.75)."""
    problem = Problem(lambda **x: 4.75 - x[name], dict.fromkeys(names, U), copula={names: copula})
    return ImportanceSampling(target_cov=0.02, random_state=0).fit(problem)


@pytest.mark.parametrize("family", ["gumbel", "joe"])
def test_a_copula_keeps_the_tail_of_its_second_variable(family):
    fit = tail_of_one_variable(pair(family, 2), ("a", "b"), "b")
    assert fit.pf_ == pytest.approx(ndtr(-4.75), rel=3 * fit.cov_)


def test_a_vine_s_transform_is_inverted_in_the_tails():
    trees = [[pair("gumbel", 2), pair("joe", 3)], [pair("gumbel", 1.5)]]
    vine = pv.Vinecop.from_structure(pv.DVineStructure([2, 3, 1]), pair_copulas=trees)
    problem = Problem(lambda **x: 0, dict.fromkeys("abc", U), copula={("a", "b", "c"): vine})
    u = np.random.default_rng(0).standard_normal((300, 3))
    u *= 5 / np.linalg.norm(u, axis=1, keepdims=True)
    levels = ndtr(problem.from_normal(u).to_numpy())
    assert ndtri(vine.rosenblatt(levels)) == pytest.approx(u, abs=1e-4)


@pytest.mark.slow
def test_a_copula_that_cannot_be_inverted_is_flagged():
    bb7 = pv.Bicop(pv.BicopFamily.bb7, 0, np.array([[4.0], [1.5]]))
    with pytest.warns(ConvergenceWarning, match=r"loses its digits in the tails of Bicop\(bb7"):
        fit = tail_of_one_variable(bb7, ("a", "b"), "b")
    assert fit.interval_[0] <= ndtr(-4.75) <= fit.interval_[1]


@pytest.mark.skipif(not hasattr(pv, "Vinedist"), reason="this pyvinecopulib has none")
def test_a_distribution_with_margins_is_no_copula():
    joint = pv.Vinedist.from_data(np.random.default_rng(0).normal(size=(40, 2)))
    with pytest.raises(TypeError, match=r"margins of its own\. Pass its \.vinecop"):
        Problem(lambda a, b: a, {"a": U, "b": U}, copula={("a", "b"): joint})
    problem = Problem(lambda a, b: a, {"a": U, "b": U}, copula={("a", "b"): joint.vinecop})
    assert problem.sample(500, random_state=0).std().tolist() == pytest.approx([1, 1], abs=0.1)
