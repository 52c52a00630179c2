import operator
import os
from dataclasses import replace
from functools import partial, wraps

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from alrel import MonteCarlo
from alrel.examples import load
from studies._output import Output
from studies.benchmarks import scoreboard
from studies.scoreboard import _fits, cases
from studies.scoreboard._case import stored_references
from studies.scoreboard._laws import Envelope
from studies.scoreboard._reference import dimension, from_normal, reference
from studies.scoreboard._workers import as_finished

# One source's lognormal law is so wide that alrel suspects a slip.
pytestmark = pytest.mark.filterwarnings("ignore:LogNormal.*Are the two swapped")

CASES = {case.name: case for case in cases("all")}
PRECISE = [case for case in CASES.values() if not case.imprecise]
SPLIT = [case for case in CASES.values() if "solver" in case.forms]


def test_there_are_enough_cases_of_each_kind():
    assert len(CASES) == len(cases("all"))
    assert list(CASES) == list(stored_references())
    assert sum(case.group != "resonance" for case in PRECISE) >= 60
    assert 15 <= sum(case.n_inputs == 2 for case in PRECISE) <= 20
    assert len(CASES) - len(PRECISE) >= 15
    assert all(case.source and case.n_inputs <= 25 for case in CASES.values())


def test_a_third_is_set_aside_and_none_that_guided_the_design():
    aside, development = cases("set aside"), cases("development")
    assert sorted(case.name for case in aside + development) == sorted(CASES)
    assert len(aside) / len(CASES) == pytest.approx(1 / 3, abs=0.03)
    groups = [case.group for case in development]
    assert (groups.count("engineering"), groups.count("resonance")) == (8, 3)
    with pytest.raises(ValueError, match="part must be"):
        cases("test")


def test_every_reference_is_a_probability_known_to_two_percent():
    for case in CASES.values():
        lower, upper = np.broadcast_to(case.truth, 2)
        assert 0 <= lower < upper < 1 if case.imprecise else 0 < upper < 1
        assert np.max(case.truth_cov) <= 0.02


@pytest.mark.parametrize("case", CASES.values(), ids=range(len(CASES)))
def test_g_is_finite_far_into_the_tails(case):
    middle = [np.mean(ends) for law in case.inputs.values() for ends in law.intervals.values()]
    x = from_normal(case, 2 * np.random.default_rng(0).normal(size=(200, dimension(case))), middle)
    g = case.problem("one g").model.func(**x)
    assert g.shape == (200,)
    assert np.isfinite(g).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning", "ignore::UserWarning")
@pytest.mark.parametrize("case", SPLIT, ids=range(len(SPLIT)))
def test_both_forms_give_the_same_g(case):
    seen = []

    @wraps(case.g)
    def watched(**arguments):
        seen.append(case.g(**arguments))
        return seen[-1]

    inputs = {n: law.left if isinstance(law, Envelope) else law for n, law in case.inputs.items()}
    values = []
    for form in case.forms:
        problem = replace(case, g=watched, inputs=inputs).problem(form)
        if len(problem.parameters):
            problem = problem.at(problem.parameters["nominal"])
        MonteCarlo(n_samples=200, target_cov=None, random_state=0).fit(problem)
        values.append(np.concatenate(seen))
        seen.clear()
    assert len(values[0]) >= 200
    np.testing.assert_allclose(*values, rtol=1e-12)


@pytest.mark.parametrize("case", PRECISE, ids=range(len(PRECISE)))
def test_the_references_laws_are_those_that_alrel_is_given(case):
    u = np.random.default_rng(0).normal(size=(20, case.n_inputs))
    own = pd.DataFrame(from_normal(case, u))
    np.testing.assert_allclose(case.problem().from_normal(u), own, rtol=1e-5, atol=1e-12)


def within_its_error(case, exact):
    return np.all(np.abs(np.divide(case.truth, exact) - 1) <= 4 * np.array(case.truth_cov) + 1e-3)


def test_the_catalogue_agrees_with_the_references():
    for case in CASES.values():
        if case.group == "catalogue":
            example = load(case.name)
            assert within_its_error(case, example.bounds or example.pf)


def test_a_product_of_lognormals_has_its_closed_form():
    variances = np.log1p(np.array([0.3, 0.58, 0.1, 0.2]) ** 2)
    powers = np.array([1, 1, -3, -3])
    margin = np.log(1e13 / (1e7 * 35**3)) - powers @ variances / 2
    exact = stats.norm.cdf(-margin / np.sqrt(powers**2 @ variances))
    case = CASES["Miner's sum"]
    assert within_its_error(case, exact)
    assert reference(case)["upper"] == pytest.approx(exact, rel=0.02)


def test_the_bounds_of_free_p_boxes_are_those_of_their_extreme_laws():
    def pf(strength, force):
        law = stats.lognorm(np.sqrt(np.log(1.01)), scale=strength / np.sqrt(1.01))
        stress = stats.norm(force / (100 * np.pi), 50 / np.pi)
        return integrate.quad(lambda s: law.cdf(s) * stress.pdf(s), 100, 400)[0]

    exact, case = (pf(340, 65_000), pf(300, 72_000)), CASES["imprecise tie rod"]
    assert within_its_error(case, exact)
    anew = reference(case)
    assert (anew["lower"], anew["upper"]) == pytest.approx(exact, rel=0.02)


def test_a_fit_is_scored_with_the_references_own_error():
    case = CASES["cantilever"]

    def scored(answer, low, high):
        values = np.array([answer, answer, low, high]) * case.truth
        outcome = dict(zip(("lower", "upper", "low", "high"), values, strict=True))
        row = scoreboard.score(case, outcome | {"converged": True})
        return row["holds"], row["wrongly_converged"]

    assert scored(1.1, 1 + case.truth_cov, 1.2) == (True, False)
    assert scored(1.1, 1 + 3 * case.truth_cov, 1.2) == (False, False)
    assert scored(0.8, 0.7, 0.9) == (False, True)
    assert scored(np.nan, np.nan, np.nan) == (False, True)


def test_a_missed_resonance_is_wrong_and_a_negligible_lower_bound_is_not():
    case = CASES["range of speeds"]
    found = {"lower": 1e-20, "upper": 0.78, "low": 1e-22, "high": 0.8, "converged": True}
    assert scoreboard.score(case, found)["error"] < 0.01
    assert scoreboard.score(case, found)["holds"]
    assert scoreboard.score(case, found | {"upper": 1e-7})["wrongly_converged"]


def test_a_fit_that_raises_is_a_row():
    outcome = _fits.fit(_fits.Task("cantilever", "one g", 1, 0, max_calls=-1))
    assert "max_calls" in outcome["raised"]
    assert not outcome["converged"]


def test_any_change_of_the_source_changes_the_key(tmp_path):
    (tmp_path / "inner").mkdir()
    keys = set()
    for text in ("a = 1", "a = 2", "a = 1"):
        (tmp_path / "inner" / "module.py").write_text(text)
        keys.add(_fits.fingerprint(tmp_path))
    assert len(keys) == 2


def test_a_worker_that_dies_loses_only_its_own_task():
    tasks = [partial(abs, -1), partial(os._exit, 1), partial(abs, -2), partial(abs, -3)]
    results = dict(as_finished(operator.call, tasks, n_workers=2))
    assert [results[task] for task in tasks] == [1, None, 2, 3]


@pytest.mark.slow
def test_a_second_run_makes_no_fit(tmp_path, capsys):
    tables = []
    for _ in range(2):
        scoreboard.run(Output(tmp_path, quick=True))
        tables.append((tmp_path / "scoreboard-fits.csv").read_text("utf-8"))
    assert "0 fits to make; 3 found" in capsys.readouterr().out
    assert tables[0] == tables[1]
