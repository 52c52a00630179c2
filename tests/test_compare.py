import pytest

from alrel import FORM, ImpreciseLineSampling, LineSampling, MonteCarlo, compare, examples


def test_a_row_per_method_with_its_record_against_the_truth():
    example = examples.load("RP22")
    methods = {"plane": FORM(), "crude": MonteCarlo(), "starved": MonteCarlo(max_calls=100)}
    table = compare(methods, example.problem, n_repeats=8, reference=example.pf)
    assert list(table.index) == list(methods)
    assert table["converged"].tolist() == [1, 1, 0]
    assert table["wrongly_converged"].tolist() == [1, 0, 0]
    assert table.loc["plane", "error"] == pytest.approx(6.2097e-3 / example.pf - 1, abs=1e-3)
    assert 0.02 < table.loc["crude", "scatter"] < 0.1
    assert not hasattr(methods["crude"], "pf_")


def test_imprecise_methods_are_compared_on_both_bounds():
    example = examples.load("parabola")
    method = ImpreciseLineSampling(estimator=LineSampling(target_cov=0.02))
    row = compare({"lines": method}, example.problem, reference=example.bounds).loc["lines"]
    assert row["lower"] < row["upper"]
    assert row["error"] < 0.08


def test_a_bad_entry_is_refused_before_any_call():
    problem = examples.load("RP22").problem
    with pytest.raises(TypeError, match="'typo'"):
        compare({"crude": MonteCarlo(), "typo": MonteCarlo}, problem)
    assert problem.model.n_calls == 0
