import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr

from alrel import Fuzzy, Interval, LogNormal, ModelError, MonteCarlo, Normal, Problem


def member(strength, load, area, factor):
    return strength * area - factor * load


INPUTS = {
    "strength": LogNormal(mean=Interval(280, 320), cov=Fuzzy(0.05, 0.08, 0.1)),
    "load": stats.norm(50_000, 6_000),
    "area": Interval(300, 320),
    "factor": 1.5,
}
THETA = {"strength.mean": 290, "strength.cov": 0.06, "area": 305}


def test_parameters_are_named_after_their_inputs():
    frame = Problem(member, INPUTS).parameters
    assert list(frame.index) == list(THETA)
    assert frame.loc["strength.cov"].tolist() == [0.05, 0.08, 0.1, "fuzzy"]


@pytest.mark.parametrize("theta", [THETA, pd.Series(THETA)[::-1], [290, 0.06, 305]])
def test_at_gives_the_precise_member(theta):
    precise = Problem(member, INPUTS).at(theta)
    sample = precise.sample(40_000, random_state=0)
    assert precise.parameters.empty
    assert (sample["area"] == 305).all()
    assert (sample["factor"] == 1.5).all()
    assert sample["strength"].mean() == pytest.approx(290, abs=4 * 290 * 0.06 / 200)


def test_a_misspelt_parameter_is_named():
    with pytest.raises(ValueError, match=r"lacks \['area'\].*unknown \['aera'\]"):
        Problem(member, INPUTS).at({"strength.mean": 290, "strength.cov": 0.06, "aera": 305})


def test_a_list_of_inputs_gives_g_one_array():
    shapes = []

    def g(x):
        shapes.append(x.shape)
        return x[:, 0] + x[:, 1]

    problem = Problem(g, [Normal(0, 1), 0.5, Normal(0, 1)])
    MonteCarlo(n_samples=100, target_cov=None, random_state=0).fit(problem)
    assert list(problem.inputs) == ["x1", "x2", "x3"]
    assert shapes == [(100, 3)]


@pytest.mark.parametrize(
    ("g", "inputs", "error", "message"),
    [
        (member, {"strength": Normal(0, 1)}, TypeError, "load"),
        (member, [Normal(0, 1)] * 4, TypeError, "one array"),
        (lambda a: a, {"a": "tall"}, TypeError, "'a'"),
        (lambda a: a, {"a": stats.poisson}, TypeError, "'a'"),
        (lambda a: a, {"a": stats.norm(0, -1)}, ValueError, "'a'"),
        (lambda a: a, {"a": np.nan}, ValueError, "'a'"),
        (lambda a: a, {"a": Interval(0, 1)}, ValueError, "no random variable"),
        (lambda: 0, {}, ValueError, "empty"),
        (3, [Normal(0, 1)], TypeError, "callable"),
    ],
)
def test_bad_descriptions_are_refused(g, inputs, error, message):
    with pytest.raises(error, match=message):
        Problem(g, inputs)


P = ndtr(-0.5)


@pytest.mark.parametrize(
    ("system", "pf"),
    [("series", 1 - (1 - P) ** 3), ("parallel", P**3), ([[0, 1], [2]], 1 - (1 - P**2) * (1 - P))],
)
def test_systems_combine_their_components(system, pf):
    problem = Problem(lambda x: 0.5 - x, [Normal(0, 1)] * 3, system=system)
    fit = MonteCarlo(target_cov=0.01, random_state=0).fit(problem)
    assert fit.pf_ == pytest.approx(pf, rel=4 * fit.cov_)


def test_bad_systems_are_refused():
    for system in ("serial", [], [0, 1], [[-1]], [[0.5]], ["a"]):
        with pytest.raises(ValueError, match="system"):
            Problem(lambda x: x, [Normal(0, 1)] * 2, system=system)
    with pytest.raises(ModelError, match="counted from 0"):
        MonteCarlo().fit(Problem(lambda x: x, [Normal(0, 1)] * 2, system=[[1, 2]]))
