import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.special import ndtr
from scipy.stats import multivariate_normal, ncx2
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import BayesianRidge, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from alrel import (
    AKMCMC,
    AKMCS,
    ActiveReliability,
    AGPRLineSampling,
    ConvergenceWarning,
    Kriging,
    ModelError,
    Normal,
    Problem,
    compare,
    examples,
)

U = Normal(0, 1)
every = pytest.mark.parametrize("kind", [ActiveReliability, AGPRLineSampling, AKMCS, AKMCMC])


def slow(*cases):
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def assert_solves(estimator, problem, pf):
    fit = estimator.set_params(random_state=0).fit(problem)
    assert fit.converged_
    assert fit.pf_ == pytest.approx(pf, rel=max(4 * fit.cov_, 0.05))
    return fit


def assert_solves_example(estimator, name):
    example = examples.load(name)
    return assert_solves(estimator, example.problem, example.pf)


@pytest.mark.parametrize(
    "name", ["toy-1", "toy-2", "RP28", *slow("four-branch", "rare-oscillator")]
)
def test_the_recommended_method_needs_no_hints(name):
    assert_solves_example(ActiveReliability(), name)


@pytest.mark.parametrize("beta", [0, 7])
def test_from_even_odds_to_one_in_a_trillion(beta):
    problem = Problem(lambda x: np.expm1((beta - x.sum(axis=1) / np.sqrt(3)) / 5), [U] * 3)
    assert_solves(ActiveReliability(), problem, ndtr(-beta))


@pytest.mark.parametrize("direction", [None, *slow((0, 1), (-0.342, 0.9397))])
def test_agpr_ls_finds_both_regions_of_the_first_toy(direction):
    fit = assert_solves_example(AGPRLineSampling(direction=direction), "toy-1")
    assert fit.direction_[1] > 0.9
    assert fit.history_["kappa"].iloc[-1] >= 0.985


def test_forms_points_train_agpr_ls():
    fit = assert_solves_example(AGPRLineSampling(), "RP22")
    np.testing.assert_allclose(fit.surrogate_.X_train_[:3], [[0, 0], [0.5, 0], [0, 0.5]])


@pytest.mark.slow
def test_akmcmc_climbs_to_a_rare_event():
    assert_solves_example(AKMCMC(), "toy-2")


@pytest.mark.parametrize(
    "function", ["U", *slow("EFF", "H", "kappa", lambda mean, std: std - abs(mean))]
)
def test_akmcs_with_each_learning_function(function):
    fit = assert_solves_example(AKMCS(learning_function=function, pool_size=2000), "RP53")
    assert fit.history_["u"].iloc[-1] >= 2
    assert fit.history_["pool"].iloc[-1] >= (1 - fit.pf_) / fit.pf_ / 0.05**2


@pytest.mark.slow
@pytest.mark.parametrize(
    "surrogate",
    [
        Kriging(trend="quadratic", warm_start=True),
        GaussianProcessRegressor(normalize_y=True),
        make_pipeline(StandardScaler(), GaussianProcessRegressor()),
        make_pipeline(PolynomialFeatures(2, include_bias=False), BayesianRidge()),
    ],
    ids=["kriging", "stock", "pipeline", "polynomial"],
)
@pytest.mark.parametrize("kind", [ActiveReliability, AGPRLineSampling])
def test_any_regressor_with_a_deviation_is_cloned_and_used(kind, surrogate):
    fit = assert_solves_example(kind(surrogate=surrogate), "RP22")
    assert type(fit.surrogate_) is type(surrogate)
    assert not hasattr(surrogate, "n_features_in_")


def test_a_regressor_without_a_deviation_is_refused_before_any_call():
    problem = examples.load("RP22").problem
    with pytest.raises(TypeError, match="return_std"):
        ActiveReliability(surrogate=LinearRegression()).fit(problem)
    assert problem.model.n_calls == 0


@every
def test_the_design_holds_every_run_and_predict_works_in_physical_units(kind):
    problem = Problem(
        lambda r, k, s: k * r - s, {"r": Normal(100, 10), "k": 2, "s": Normal(150, 10)}
    )
    fit = kind(random_state=0).fit(problem)
    pd.testing.assert_frame_equal(fit.design_, problem.model.runs())
    g, std = fit.predict({"s": [160, 170], "k": 2, "r": 85}, return_std=True)
    np.testing.assert_allclose(g, [10, 0], atol=0.5)
    assert (std < 0.5).all()


@pytest.mark.slow
@every
def test_batches_are_full_and_well_separated(kind):
    batches, example = [], examples.load("RP53")

    def g(x):
        batches.append(x.copy())
        return example.problem.model.func(x)

    assert_solves(kind(batch_size=4), Problem(g, list(example.problem.inputs.values())), example.pf)
    assert sum(len(batch) == 4 for batch in batches) >= 2
    assert min(pdist(batch).min() for batch in batches if len(batch) == 4) > 0.05


@pytest.mark.parametrize("form", ["pair", "design", "runs"])
def test_earlier_runs_are_used_and_not_counted(form):
    example = examples.load("oscillator")
    first = ActiveReliability(random_state=1).fit(example.problem)
    runs = first.design_
    initial = {
        "pair": (runs.iloc[:, :-1].to_numpy(), runs["g"]),
        "design": runs,
        "runs": example.problem.model.runs(),
    }[form]
    fit = ActiveReliability(random_state=0).fit(example.problem, initial=initial)
    assert fit.n_calls_ == len(fit.design_) - len(runs) < first.n_calls_ / 2
    assert fit.pf_ == pytest.approx(example.pf, rel=4 * fit.cov_)


@pytest.mark.parametrize(
    "initial", [3, ([[0, 0]], [1, 2]), ([[0, 0, 0]], [1]), ([[0, 0]], [np.nan])]
)
def test_bad_earlier_runs_are_refused(initial):
    with pytest.raises((TypeError, ValueError), match="initial"):
        ActiveReliability().fit(examples.load("RP22").problem, initial=initial)


def test_a_crash_keeps_the_runs_that_were_paid_for():
    def g(x):
        if problem.model.n_calls >= 9:
            raise RuntimeError("no licence")
        return 3 - x[:, 0] - np.sin(x[:, 1])

    problem, estimator = Problem(g, [U] * 2), ActiveReliability(random_state=0)
    with pytest.raises(ModelError, match="no licence") as caught:
        estimator.fit(problem)
    assert len(caught.value.runs) == len(estimator.design_.dropna()) == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "pf"),
    [("parallel", ndtr(-1.5) ** 3), ([[0, 1], [1, 2]], 2 * ndtr(-1.5) ** 2 - ndtr(-1.5) ** 3)],
)
def test_a_system_has_a_surrogate_per_component(system, pf):
    problem = Problem(lambda x: (1.5 - x) * [1, 1e6, 1e-3], [U] * 3, system=system)
    fit = assert_solves(ActiveReliability(), problem, pf)
    assert len(fit.surrogate_) == 3
    assert list(fit.design_)[3:] == ["g1", "g2", "g3", "g"]


@pytest.mark.slow
def test_a_mode_that_no_slope_points_to_is_found():
    problem = Problem(lambda x: np.minimum(3 - x[:, 0], 50 * (3 + x[:, 1])), [U] * 2)
    assert_solves(ActiveReliability(), problem, 1 - ndtr(3) ** 2)


@pytest.mark.parametrize("side", [1, *slow(-1)])
def test_a_mode_masked_by_its_neighbour_is_found(side):
    def g(x):
        return np.minimum(3 - x[:, 0], 50 * (3 - (x[:, 0] + side * x[:, 1]) / np.sqrt(2)))

    both_safe = multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]).cdf([3, 3])
    assert_solves(ActiveReliability(max_calls=100), Problem(g, [U] * 2), 1 - both_safe)


def test_an_island_that_no_run_meets_is_within_the_interval():
    problem = Problem(lambda x: np.sign(np.hypot(x[:, 0] - 1.5, x[:, 1] + 1) - 0.1), [U] * 2)
    with pytest.warns(ConvergenceWarning, match="no failure"):
        fit = ActiveReliability(random_state=0).fit(problem)
    assert fit.interval_[1] > ncx2.cdf(0.1**2, 2, 1.5**2 + 1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_plateau_does_not_fool_the_warp(seed):
    problem = Problem(lambda x: np.minimum(1, 3 - x[:, 0]), [U] * 2)
    assert ActiveReliability(random_state=seed).fit(problem).pf_ == pytest.approx(
        ndtr(-3), rel=0.15
    )


@pytest.mark.slow
def test_a_jump_is_learnt():
    problem = Problem(lambda x: 3.5 - x[:, 0] - (x[:, 1] > 1), [U] * 2)
    pf = ndtr(-3.5) * ndtr(1) + ndtr(-2.5) * ndtr(-1)
    assert_solves(ActiveReliability(max_calls=100), problem, pf)


@pytest.mark.slow
def test_a_parallel_system_given_as_one_max_is_learnt():
    problem = Problem(lambda x: (1 - x).max(axis=1), [U] * 3)
    assert_solves(ActiveReliability(max_calls=100), problem, ndtr(-1) ** 3)


@pytest.mark.slow
def test_noise_is_corrected_by_the_true_model():
    # Waves this short act as noise of a uniform phase.
    problem = Problem(lambda x: 3 - x[:, 0] + 0.5 * np.sin(1e4 * x[:, 1]), [U] * 2)
    pf = ndtr(-3 - 0.5 * np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False))).mean()
    assert_solves(ActiveReliability(max_calls=5000, target_cov=0.1), problem, pf)


@pytest.mark.slow
def test_very_many_inputs_are_flagged_or_sampled():
    example = examples.load("RP63")
    with pytest.warns(ConvergenceWarning):
        low, high = ActiveReliability(max_calls=150, random_state=0).fit(example.problem).interval_
    assert low <= example.pf <= high
    assert_solves(ActiveReliability(max_calls=400_000, target_cov=0.1), example.problem, example.pf)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["RP25", "RP33", "RP54", "RP57", "RP110", "toy-3"])
def test_no_wrong_answer_is_called_converged(name):
    example = examples.load(name)
    row = compare({"active": ActiveReliability()}, example.problem, 3, reference=example.pf).iloc[0]
    assert row["wrongly_converged"] == 0
    assert row["converged"] > 0.5
