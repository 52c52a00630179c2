import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from alrel import FORM, SORM, ConvergenceWarning, LogNormal, Normal, Problem, examples

U = Normal(0, 1)


@settings(max_examples=20)
@given(
    slopes=st.lists(st.floats(0.1, 10) | st.floats(-10, -0.1), min_size=1, max_size=6),
    beta=st.floats(-4, 8),
)
def test_a_plane_is_exact(slopes, beta):
    normal = np.array(slopes) / np.linalg.norm(slopes)
    fit = FORM(random_state=0).fit(Problem(lambda x: beta - x @ normal, [U] * len(slopes)))
    assert fit.beta_ == pytest.approx(beta, abs=1e-6)
    np.testing.assert_allclose(fit.direction_, normal, atol=1e-6)


def test_a_step_that_leaves_the_domain_is_taken_back():
    def g(x):
        with np.errstate(invalid="ignore"):
            return np.sqrt(x) - 1

    fit = FORM().fit(Problem(g, {"x": Normal(10, 3)}))
    assert fit.beta_ == pytest.approx(3, abs=1e-3)
    assert fit.design_points_["x"].item() == pytest.approx(1, abs=0.01)


def test_a_zero_gradient_is_left_and_the_second_design_point_told():
    with pytest.warns(ConvergenceWarning, match="second design point"):
        fit = FORM(random_state=0).fit(examples.load("RP75").problem)
    assert fit.beta_ == pytest.approx(np.sqrt(6), abs=1e-3)
    np.testing.assert_allclose(
        np.sort(fit.design_points_["x1"]), np.sqrt(3) * np.array([-1, 1]), atol=0.02
    )


def test_restarts_find_the_major_design_point_that_the_origin_leads_away_from():
    problem = Problem(lambda x: np.minimum(5 - x[:, 0], 10 * (4 + x[:, 1])), [U] * 2)
    assert FORM(n_restarts=0).fit(problem).beta_ == pytest.approx(5, abs=1e-3)
    assert FORM(random_state=0).fit(problem).beta_ == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("as_dict", [True, False])
def test_a_users_gradient_saves_calls(as_dict):
    def gradient(e, k, i):
        return {"e": i, "i": e} if as_dict else np.column_stack([i, 0 * k, e])

    inputs = {"e": LogNormal(2.1e11, cov=0.1), "k": 1.0, "i": LogNormal(1e-6, cov=0.1)}
    problem = Problem(lambda e, k, i: e * i - 1.3e5, inputs)
    fit = FORM(gradient=gradient, random_state=0).fit(problem)
    assert fit.beta_ == pytest.approx(3.329, abs=1e-3)
    assert fit.n_calls_ < FORM(random_state=0).fit(problem).n_calls_


def test_a_step_lost_to_rounding_is_raised_with_a_warning():
    inputs = {"r": Normal(200, 20), "s": Normal(150, 10)}
    with pytest.warns(UserWarning, match="step"):
        fit = FORM().fit(Problem(lambda r, s: r.round(1) - s.round(1), inputs))
    assert fit.beta_ == pytest.approx(np.sqrt(5), abs=0.02)


@pytest.mark.parametrize("name", ["RP8", "RP22", "RP75", "toy-1", "rare-oscillator"])
def test_sorm_is_accurate_on_smooth_limit_states(name):
    example = examples.load(name)
    assert SORM(random_state=0).fit(example.problem).pf_ == pytest.approx(example.pf, rel=0.03)


def test_sorm_mirrors_when_the_origin_fails():
    def g(x):
        return 2.5 - x[:, 0] + 0.1 * x[:, 1] ** 2

    rare, common = (SORM().fit(Problem(f, [U] * 2)).pf_ for f in (g, lambda x: -g(x)))
    assert rare < ndtr(-2.5)
    assert common == pytest.approx(1 - rare)


@pytest.mark.parametrize("kind", [FORM, SORM])
@pytest.mark.parametrize("name", ["RP25", "RP54", "RP57", "toy-3"])
def test_what_the_approximation_cannot_describe_is_flagged(kind, name):
    with pytest.warns(ConvergenceWarning):
        assert not kind(random_state=0).fit(examples.load(name).problem).converged_
