import pytest

from alrel import AKMCS, examples

UNFLAGGED = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@UNFLAGGED
@pytest.mark.parametrize("seed", range(3))
def test_a_safe_starting_design_does_not_end_the_learning(seed):
    fit = AKMCS(variant="published", max_calls=22, random_state=seed)
    fit.fit(examples.load("four-branch").problem)
    assert fit.reasons_["round"].iloc[12:].is_unique  # one run a step
    assert fit.n_calls_ == 22
    assert fit.design_["g"].min() < 0


@pytest.mark.slow
@pytest.mark.parametrize("function", ["U", "EFF"])
def test_the_oscillator_takes_about_the_45_to_58_calls_of_the_paper(function):
    example = examples.load("oscillator")
    fit = AKMCS(variant="published", learning_function=function, pool_size=70_000, random_state=0)
    assert 35 <= fit.fit(example.problem).n_calls_ <= 75
    assert fit.pf_ == pytest.approx(example.pf, rel=3 * fit.cov_)
