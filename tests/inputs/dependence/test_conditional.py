import math
import pickle

import numpy as np
import pytest
from scipy.special import ndtr

from alrel import (
    FORM,
    ConvergenceWarning,
    Interval,
    LogNormal,
    Normal,
    PBox,
    Problem,
    Uniform,
)

HEIGHT = Normal(3, 1)


def test_a_linear_mean_makes_a_bivariate_normal_law():
    inputs = {"height": HEIGHT, "k": 2.0, "period": Normal(lambda height, k: 4 + k * height, 0.5)}
    fit = FORM(random_state=0).fit(Problem(lambda height, k, period: 17 - period, inputs))
    assert fit.beta_ == pytest.approx(7 / np.hypot(2, 0.5), rel=1e-4)
    assert pickle.loads(pickle.dumps(fit)).pf_ == fit.pf_


def test_an_argument_with_a_default_is_no_parent():
    inputs = {"height": HEIGHT, "period": Normal(lambda height, k=5: k * height, 1)}
    assert Problem(lambda **x: 0, inputs).from_normal([0, 1])["period"].item() == 16


def test_the_other_parameters_and_the_parents_may_be_imprecise():
    inputs = {"height": Interval(1, 2), "period": Normal(lambda height: 2 * height, Interval(1, 3))}
    problem = Problem(lambda **x: 0, inputs)
    assert list(problem.parameters.index) == ["height", "period.std"]
    assert problem.at([2, 3]).from_normal([1])["period"].item() == 7


def test_parameters_that_are_invalid_far_out_flag_only_an_answer_as_small():
    inputs = {"height": Normal(5, 1), "load": Normal(0, lambda height: height), "r": Normal(0, 1)}
    assert FORM(random_state=0).fit(Problem(lambda height, load, r: 3 - r, inputs)).converged_
    with pytest.warns(ConvergenceWarning, match="parameters of load are invalid at height=-"):
        FORM(random_state=0).fit(problem := Problem(lambda height, load, r: 5 - r, inputs))
    assert problem._inputs.unresolved[0].probability == pytest.approx(ndtr(-5), rel=0.5)


@pytest.mark.parametrize(
    ("period", "message"),
    [
        (Normal(lambda heigth: heigth, 1), "function of 'heigth'.*height"),
        (Normal(lambda later: later, 1), "come before it"),
        (Normal(lambda free: free, 1), "no PBox"),
        (Normal(0, lambda height: height - 5), "'period'.*invalid.*medians"),
        (LogNormal(lambda height: height - 1, 1), r"probability 0.02.*period.*height=0\.9"),
        (Uniform(2, lambda height: height), "period are invalid"),
        (Normal(lambda height: math.exp(height) if height > 0 else 0, 1), "must take arrays"),
        (Normal(lambda height: np.zeros(3), 1), "for each point"),
    ],
)
def test_bad_functions_are_explained(period, message):
    inputs = {"height": HEIGHT, "free": PBox(HEIGHT, HEIGHT), "period": period, "later": HEIGHT}
    with pytest.raises(ValueError, match=message):
        Problem(lambda **x: 0, inputs)


def test_a_conditional_input_has_no_law_of_its_own():
    period = Normal(lambda height: height, 1)
    with pytest.raises(ValueError, match="conditional"):
        period.cdf(0)
    with pytest.raises(ValueError, match="conditional"):
        Problem(np.add, {"height": HEIGHT, "p": period}, correlation={("height", "p"): 0.2})
    with pytest.raises(TypeError, match="named after earlier inputs"):
        Normal(lambda *x: x[0], 1)


def test_an_input_may_act_on_a_solver_through_conditional_laws_alone():
    inputs = {"a": Normal(0, 1), "b": Normal(lambda a: a, 1), "c": Normal(lambda b: b, 1)}
    problem = Problem(lambda force: 6 - force, inputs, solver=lambda c: {"force": c})
    assert FORM().fit(problem).beta_ == pytest.approx(6 / np.sqrt(3), rel=1e-4)
    with pytest.raises(ValueError, match=r"\['b', 'c'\] would have no effect"):
        Problem(lambda force: 6 - force, inputs, solver=lambda a: {"force": a})
