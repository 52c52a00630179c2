import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from alrel import (
    FORM,
    ConvergenceWarning,
    Fuzzy,
    ImportanceSampling,
    Interval,
    LogNormal,
    Model,
    MonteCarlo,
    Normal,
    Problem,
    SubsetSimulation,
    TruncatedNormal,
    Uniform,
)
from alrel.active import AKMCMC, AKMCS, ActiveReliability
from alrel.base import Estimate, FailureSample, PreciseEstimator
from alrel.examples import load
from alrel.imprecise import GlobalNISS, LocalNISS
from studies._niss_exact import CUT_INDICES, EXACT, Anova

BOTH = pytest.mark.parametrize("method", [LocalNISS, GlobalNISS])


def shifted(width=0.5, level=2.0):
    return Problem(lambda x: level - x, {"x": Normal(Interval(-width, width), Interval(0.8, 1))})


def anova(name, **options):
    return Anova(EXACT[name], load(name).problem.parameters[["low", "high"]].to_numpy(), **options)


def assert_bounds(fit, exact):
    pf, std = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)
    assert pf == pytest.approx(fit.bounds_)
    assert (np.abs(pf - exact) < 3.5 * std).all()


def assert_indices(fit, exact):
    table = fit.sensitivity_
    assert (np.abs(table["sensitivity"] - exact) < 4 * table["std_error"] + 1e-4).all()


@pytest.fixture(scope="module")
def toy():
    estimator = MonteCarlo(n_samples=100_000)
    return GlobalNISS(estimator=estimator, random_state=0).fit(load("niss-toy").problem)


@pytest.mark.parametrize("name", CUT_INDICES)
def test_local_niss_gives_the_exact_bounds_and_indices(name):
    example = load(name)
    fit = LocalNISS(target_cov=0.03, random_state=0).fit(example.problem)
    assert fit.theta_star_.tolist() == [0, 1, 0, 1]
    assert fit.n_calls_ == example.problem.model.n_calls
    assert_bounds(fit, example.bounds)
    assert_indices(fit, CUT_INDICES[name])


@pytest.mark.parametrize("name", CUT_INDICES)
def test_global_niss_gives_the_exact_bounds_indices_and_truncation_error(name):
    example, exact = load(name), anova(name).indices()
    fit = GlobalNISS(target_cov=0.05, random_state=0).fit(example.problem)
    assert_bounds(fit, example.bounds)
    assert_indices(fit, exact)
    assert fit.truncation_error_ == pytest.approx(1 - exact.sum(), rel=0.15, abs=2e-3)


def test_global_niss_takes_an_interval_input(toy):
    assert_bounds(toy, load("niss-toy").bounds)
    assert_indices(toy, [0.2557, 0.0995, 0.6264, 0.0108, 0.0053, 0.0021])
    assert toy.estimator_.pf_ == pytest.approx(0.075761, rel=3.5 * toy.estimator_.cov_)
    assert toy.n_calls_ == 100_000


@pytest.mark.parametrize("order", [1, 2])
def test_components_match_quadrature_up_to_the_ends(toy, order):
    exact, names = anova("niss-toy"), list(toy.theta_star_.index)
    for label, rows in toy.components(order, n_points=5).groupby("component"):
        columns = zip(label.split(" & "), ("theta", "theta_2"), strict=False)
        values = exact.component({names.index(name): rows[c].unique() for name, c in columns})
        assert (np.abs(rows["value"] - values.ravel()) < 4 * rows["std_error"] + 1e-4).all()
        assert rows["std_error"].max() < 0.005


@pytest.mark.parametrize("law", [Uniform(-0.2, 1.2), TruncatedNormal(0.5, 0.35, -0.2, 1.2)])
def test_an_auxiliary_density_changes_the_indices_but_not_the_bounds(law):
    example = load("niss-toy")
    fit = GlobalNISS(estimator=MonteCarlo(n_samples=100_000), auxiliary={"y": law}, random_state=1)
    fit.fit(example.problem)
    assert_bounds(fit, example.bounds)
    exact = Anova(EXACT["niss-toy"], [(-1, 1), (0.8, 1.2), (-0.2, 1.2)], {2: law.pdf})
    assert_indices(fit, exact.indices())


def test_a_distribution_parameter_takes_an_auxiliary_density_too():
    law = stats.triang(0.3, -1, 2)
    fit = GlobalNISS(auxiliary={"x.mean": law}, target_cov=0.02, random_state=0).fit(shifted())
    assert_bounds(fit, (ndtr(-2.5 / 0.8), ndtr(-1.5)))


def test_the_model_is_never_run_outside_an_interval():
    problem = load("niss-toy").problem
    GlobalNISS(target_cov=0.03, random_state=0).fit(problem)
    assert problem.model.runs()["y"].between(0, 1).all()


@BOTH
@pytest.mark.parametrize(
    "estimator",
    [
        MonteCarlo(),
        ImportanceSampling(),
        SubsetSimulation(),
        AKMCS(),
        pytest.param(AKMCMC(), marks=pytest.mark.slow),
        ActiveReliability(target_cov=0.1),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_every_sampler_serves_and_the_fit_pickles(method, estimator):
    problem = shifted()
    fit = pickle.loads(pickle.dumps(method(estimator=estimator, random_state=0).fit(problem)))
    assert_bounds(fit, (ndtr(-2.5 / 0.8), ndtr(-1.5)))
    assert fit.n_calls_ == problem.model.n_calls
    row = fit.response({"x.mean": 0.3, "x.std": 0.9}).iloc[0]
    assert row["mean"] == pytest.approx(1.7, abs=4 * row["mean_std_error"])
    assert row["variance"] == pytest.approx(0.81, abs=4 * row["variance_std_error"])
    assert row["mean_std_error"] < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_surrogate_is_checked_at_the_ends_of_an_interval_input(seed):
    example = load("niss-toy")
    fit = GlobalNISS(estimator=ActiveReliability(), random_state=seed)._fit(example.problem)
    assert fit.estimator_.n_calls_ < fit.n_calls_ == example.problem.model.n_calls
    assert fit.interval_[0] < 1.02 * example.bounds[0]


def test_the_response_follows_an_interval_input(toy):
    theta = np.array([[1, 1.2, 1], [0, 0.8, 0], [-0.5, 1, 0.6]])
    mean, std, y = theta.T
    table = toy.response(theta)
    errors = table["mean"] - (y**3 / 3 + (mean**2 + std**2) / 2 + 1)
    assert (np.abs(errors) < 4 * table["mean_std_error"]).all()
    errors = table["variance"] - (std**4 / 2 + (mean * std) ** 2 + 1)
    assert (np.abs(errors) < 4 * table["variance_std_error"]).all()
    cdf, cdf_std = toy.response_cdf([0, 50], theta, return_std=True)
    assert (np.abs(cdf[:, 0] - EXACT["niss-toy"](mean, std, y)) < 4 * cdf_std[:, 0]).all()
    assert cdf[:, 1] == pytest.approx(1)


def test_the_response_is_refused_where_it_is_not_known():
    fit = LocalNISS(n_response=0, random_state=0).fit(shifted())
    assert fit.n_calls_ == fit.estimator_.n_calls_
    with pytest.raises(ValueError, match="n_response"):
        fit.response([0, 1])
    model = Model(lambda x: np.where(x > 2, np.nan, 2 - x), on_error="fail")
    with pytest.warns(UserWarning, match="crashed"):
        fit = LocalNISS(estimator=MonteCarlo(), random_state=0).fit(
            Problem(model, shifted().inputs)
        )
    with pytest.raises(ValueError, match="crashed"):
        fit.response_cdf(0, [0, 1])


def test_the_local_truncation_error_is_that_of_the_exact_function():
    fit = LocalNISS(target_cov=0.04, random_state=0).fit(load("rotated-parabola").problem)
    theta = np.random.default_rng(0).uniform([-0.5, 0.6, -0.5, 0.8], [0.5, 1, 0.5, 1], (2000, 4))

    def pf(*moved):
        return EXACT["rotated-parabola"](*np.where(np.isin(range(4), moved), theta, [0, 1, 0, 1]).T)

    pairs = sum(pf(i, j) - pf(i) - pf(j) + pf() for i in range(4) for j in range(i))
    whole = pf(0, 1, 2, 3) - pf()
    rest = whole - pairs - sum(pf(i) - pf() for i in range(4))
    assert fit.truncation_error_ == pytest.approx(rest @ rest / (whole @ whole), rel=0.25)


@BOTH
def test_an_imprecise_correlation_is_reweighted(method):
    inputs = {"a": Normal(Interval(0, 0.2), 1), "k": 4, "b": Normal(0, 1)}
    problem = Problem(
        lambda a, k, b: k - a - b, inputs, correlation={("a", "b"): Interval(-0.3, 0.5)}
    )
    fit = method(target_cov=0.04, random_state=0).fit(problem)
    assert_bounds(fit, (ndtr(-4 / np.sqrt(1.4)), ndtr(-3.8 / np.sqrt(3))))


@BOTH
def test_parameters_that_fill_a_region_stay_in_it(method):
    example = load("maxent-overstress")
    assert_bounds(method(random_state=0, target_cov=0.05).fit(example.problem), example.bounds)


@BOTH
def test_membership_follows_the_cuts(method):
    problem = Problem(lambda x: 2 - x, {"x": Normal(Fuzzy(-0.4, 0, 0.4), 1)})
    table = method(target_cov=0.02, random_state=0).fit(problem).membership([0, 0.5, 1])
    assert table["upper"].to_numpy() == pytest.approx(ndtr([-1.6, -1.8, -2]), rel=0.07)


@settings(max_examples=6)
@given(st.floats(-8, 8), st.sampled_from([LocalNISS, GlobalNISS]))
def test_units_change_nothing(log_unit, method):
    def fit(unit):
        inputs = {"x": LogNormal(Interval(unit, 1.2 * unit), cov=0.3)}
        estimator = method(estimator=MonteCarlo(), random_state=0)
        return estimator.fit(Problem(lambda x: 1.5 * unit - x, inputs))

    assert fit(10**log_unit).bounds_ == pytest.approx(fit(1).bounds_, rel=1e-6)


@BOTH
def test_a_refit_keeps_nothing(method):
    used = method(estimator=MonteCarlo(), random_state=0).fit(shifted(1))
    first = used.sensitivity_
    fresh = method(estimator=MonteCarlo(), random_state=0).fit(shifted(0.1))
    assert used.fit(shifted(0.1)).sensitivity_.equals(fresh.sensitivity_)
    assert not first.equals(fresh.sensitivity_)


@BOTH
def test_equal_bounds_where_nothing_fails(method):
    with pytest.warns(ConvergenceWarning, match="no failure"):
        fit = method(max_calls=3000, random_state=0).fit(shifted(0.2, level=100))
    assert fit.bounds_ == (0, 0)
    assert fit.interval_[1] > 0
    assert fit.n_calls_ <= 3000
    assert (fit.sensitivity_["sensitivity"] == 0).all()


@BOTH
@pytest.mark.parametrize("one", [1, Interval(1, 1)])
def test_equal_bounds_where_the_intervals_have_no_width(method, one):
    problem = Problem(lambda x, y: 2 + y - x, {"x": Normal(one, 1), "y": one})
    fit = method(target_cov=0.03, random_state=0).fit(problem)
    assert fit.bounds_[0] == fit.bounds_[1] == pytest.approx(ndtr(-2), rel=0.1)
    assert fit.truncation_error_ == 0


def test_a_moving_support_is_covered_or_refused():
    problem = Problem(lambda x: 0.9 - x, {"x": Uniform(0, Interval(1, 2))})
    with pytest.raises(ValueError, match="support"):
        LocalNISS(theta_star=[1.5]).fit(problem)
    with pytest.raises(ValueError, match="LocalNISS"):
        GlobalNISS().fit(problem)
    assert problem.model.n_calls == 0
    assert_bounds(LocalNISS(random_state=0).fit(problem), (0.1, 0.55))


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_box_is_flagged_by_its_effective_sample_size(seed):
    with pytest.warns(ConvergenceWarning, match="effective sample size"):
        fit = LocalNISS(estimator=MonteCarlo(), random_state=seed).fit(shifted(6))
    assert fit.interval_[1] >= ndtr(4 / 0.8)
    near, far = fit.effective_size([[0, 1], [6, 1]])
    assert near == pytest.approx(fit.estimator_.pf_ * fit.n_calls_)
    assert far < 30
    fit.predict([0.2, 1])
    with pytest.warns(ConvergenceWarning, match="1 of 2"):
        fit.predict([[0, 1], [6, 1]])
    with pytest.warns(ConvergenceWarning, match="effective sample size"):
        fit.response([6, 1])


@pytest.mark.parametrize(
    "g",
    [
        lambda x, a, b, c: 2 - 0.5 * a * b * c - x,
        lambda x, a, b, c: 2 - np.exp(-((a - 0.3) ** 2) / 0.008) - x,
    ],
    ids=["third order", "spike"],
)
def test_what_the_series_cannot_follow_is_flagged(g):
    problem = Problem(g, {"x": Normal(0, 1), **dict.fromkeys("abc", Interval(-1, 1))})
    with pytest.warns(ConvergenceWarning, match="cannot follow"):
        assert GlobalNISS(random_state=0).fit(problem).interval_ == (0, 1)


def test_the_series_spans_decades():
    problem = Problem(lambda x, y: y - x, {"x": Normal(0, 1), "y": Interval(3.5, 4.5)})
    assert_bounds(GlobalNISS(random_state=0).fit(problem), (ndtr(-4.5), ndtr(-3.5)))


@pytest.mark.parametrize(
    ("estimator", "error", "match"),
    [
        (LocalNISS(), ValueError, "GlobalNISS"),
        (MonteCarlo(), ValueError, "DoubleLoop"),
        (GlobalNISS(estimator=FORM()), TypeError, "failure sample"),
        (GlobalNISS(n_bootstrap=1), ValueError, "n_bootstrap"),
        (GlobalNISS(n_response=-1), ValueError, "n_response"),
        (GlobalNISS(auxiliary=Uniform(0, 1)), TypeError, "auxiliary"),
        (GlobalNISS(auxiliary={"z": Uniform(0, 1)}), ValueError, "'z'"),
        (GlobalNISS(auxiliary={"y": Uniform(0.1, 1)}), ValueError, "covers"),
        (GlobalNISS(auxiliary={"y": Normal(0, 1)}), ValueError, "finite"),
        (GlobalNISS(auxiliary={"x1.std": Uniform(-1, 2)}), ValueError, "positive"),
    ],
)
def test_refusals_come_before_any_call(estimator, error, match):
    problem = load("niss-toy").problem
    with pytest.raises(error, match=match):
        estimator.fit(problem)
    assert problem.model.n_calls == 0


def test_an_estimator_of_the_users_own_needs_only_to_return_a_failure_sample():
    class Plain(PreciseEstimator):
        def __init__(self, hands_on=True, random_state=None, verbose=False):
            self.hands_on, self.random_state, self.verbose = hands_on, random_state, verbose

        def _estimate(self, limit_state, rng):
            u = rng.standard_normal((20_000, limit_state.dimension))
            sample = FailureSample.from_draws(u, np.ones(len(u)), limit_state(u) <= 0)
            pf, std = sample.estimate()
            evidence = sample if self.hands_on else None
            return Estimate(pf, std / pf, sample.interval(), None, evidence=evidence)

    problem = Problem(lambda a: 1.5 - a, {"a": Normal(Interval(-0.1, 0.1), 1)})
    fit = LocalNISS(estimator=Plain(), random_state=0).fit(problem)
    assert fit.bounds_ == pytest.approx(ndtr([-1.6, -1.4]), rel=0.1)
    with pytest.raises(TypeError, match="no FailureSample as its evidence"):
        LocalNISS(estimator=Plain(hands_on=False), random_state=0).fit(problem)
