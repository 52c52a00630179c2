"""What every estimator promises. A new public estimator joins these tests by being exported."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import alrel
import alrel.dynamics
from alrel import ConvergenceWarning, Interval, LogNormal, Model, ModelError, Normal, Problem
from alrel.base import Estimator
from alrel.imprecise._base import ImpreciseEstimator


def estimators_of(module):
    members = (getattr(module, name) for name in module.__all__)
    return [m for m in members if inspect.isclass(m) and issubclass(m, Estimator)]


# A design needs a cost and a target, and a lifetime an Age. Their own tests hold them to these.
SPECIAL = (alrel.ActiveDesign, alrel.ActiveLifetime)
GENERAL = [kind for kind in estimators_of(alrel) if kind not in SPECIAL]
DYNAMIC = estimators_of(alrel.dynamics)
EVERY = GENERAL + DYNAMIC
PRECISE = [kind for kind in GENERAL if not issubclass(kind, ImpreciseEstimator)]


def for_each(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.__name__)


def margin(r, s):
    return r - s


def problem_for(kind, g=margin, unit=1.0):
    """R − S, with Pf = 0.012674 at the nominal mean."""
    imprecise = issubclass(kind, ImpreciseEstimator)
    mean = Interval(196 * unit, 204 * unit) if imprecise else 200 * unit
    return Problem(g, {"r": Normal(mean, 20 * unit), "s": Normal(150 * unit, 10 * unit)})


def excursion_for(kind, unit=1.0, threshold=0.08):
    """A short excursion of an oscillator, of the sort that this estimator takes."""
    dynamics = alrel.dynamics
    stiffness = LogNormal(Interval(95, 105), 5) if kind is dynamics.AugmentedDIS else 100.0
    s0 = Interval(0.009, 0.01) if kind is dynamics.OperatorNormBounds else 0.01
    load = dynamics.WhiteNoise(s0=s0, envelope=lambda t: unit + 0 * t)
    return dynamics.FirstExcursion(
        lambda k: dynamics.LinearSystem(1, k),
        load,
        inputs={"k": stiffness},
        thresholds=threshold * unit,
        duration=2,
        dt=0.05,
    )


def truth_for(kind):
    means = [204, 196] if issubclass(kind, ImpreciseEstimator) else [200]
    return ndtr(-(np.array(means) - 150) / np.sqrt(500))


def answer(fit):
    return np.atleast_1d(fit.bounds_ if hasattr(fit, "bounds_") else fit.pf_)


def assert_right(fit, truth):
    """Within four standard errors, or 20% where the method states none."""
    assert fit.converged_ is True
    low, high = fit.interval_
    assert 0 <= low <= answer(fit)[0] <= answer(fit)[-1] <= high <= 1
    errors = np.log([answer(fit)[0] / max(low, 1e-300), high / answer(fit)[-1]]) / 1.96
    assert np.abs(np.log(answer(fit) / truth)).max() < min(4 * errors.max(), 0.35)


class Counting:
    def __init__(self, g=margin):
        self.g, self.n_points = g, 0

    def __call__(self, r, s):
        self.n_points += len(r)
        return self.g(r, s)


@pytest.mark.slow
@for_each(DYNAMIC)
def test_a_dynamic_fit_repeats_pickles_and_does_not_depend_on_units(kind):
    fit = kind(n_samples=400, random_state=0).fit(excursion_for(kind))
    assert fit.converged_ is True
    assert fit.interval_[0] <= answer(fit)[0] <= answer(fit)[-1] <= fit.interval_[1]
    summary = fit.summary()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).summary(), summary)
    fit.fit(excursion_for(kind, threshold=0.07)).fit(excursion_for(kind, unit=1024.0))
    pd.testing.assert_frame_equal(fit.summary(), summary, rtol=0.1)


@for_each(DYNAMIC)
def test_a_dynamic_fit_keeps_to_its_budget_and_says_so(kind):
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = kind(max_calls=12, target_cov=0.01, random_state=0).fit(excursion_for(kind))
    assert not fit.converged_
    assert fit.n_calls_ <= 12


@pytest.fixture(scope="module", params=GENERAL, ids=lambda kind: kind.__name__)
def fitted(request):
    counting = Counting(lambda r, s: r - s)
    estimator = request.param(random_state=0)
    assert estimator.fit(problem_for(request.param, counting)) is estimator
    return estimator, counting.n_points


@for_each([*EVERY, alrel.ActiveLifetime])
def test_arguments_are_keywords_that_are_only_stored(kind):
    parameters = inspect.signature(kind).parameters
    assert {"random_state", "target_cov", "max_calls", "verbose"} <= set(parameters)
    assert all(p.kind is p.KEYWORD_ONLY and p.default is not p.empty for p in parameters.values())
    given = {name: object() for name in parameters}
    assert vars(kind(**given)) == given
    assert clone(kind().set_params(random_state=3)).get_params()["random_state"] == 3
    assert all(name in kind.__doc__ for name in parameters)


@for_each([*EVERY, alrel.ActiveLifetime])
def test_an_unfitted_estimator_says_so(kind):
    with pytest.raises(NotFittedError):
        kind().summary()
    if hasattr(kind, "predict"):
        with pytest.raises(NotFittedError):
            kind().predict([[0.0]])


@for_each(EVERY)
def test_something_that_is_no_problem_is_refused(kind):
    with pytest.raises(TypeError, match="problem"):
        kind().fit(margin)


def test_the_answer_is_right_in_physical_space(fitted):
    assert_right(fitted[0], truth_for(type(fitted[0])))


def test_every_call_is_counted(fitted):
    assert fitted[0].n_calls_ == fitted[1]


def test_the_answer_has_the_common_shape(fitted):
    fit = fitted[0]
    summary = fit.summary()
    assert len(summary) == 1
    assert summary["n_calls"].item() == fit.n_calls_
    assert f"{fit.n_calls_} calls" in repr(fit)
    assert "<table" in fit._repr_mimebundle_()["text/html"]
    if isinstance(fit, ImpreciseEstimator):
        if not isinstance(fit, alrel.IntervalMonteCarlo):  # its bounds belong to no θ
            assert fit.theta_lower_["r.mean"] > fit.theta_upper_["r.mean"]
        assert list(fit.membership([0, 1])) == ["alpha", "lower", "upper"]
    else:
        assert ndtr(-fit.beta_) == pytest.approx(fit.pf_)
        assert isinstance(fit.history_, pd.DataFrame)


def test_a_fit_pickles_though_g_does_not(fitted):
    fit = fitted[0]
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.summary(), fit.summary())
    if hasattr(fit, "design_") or hasattr(fit, "theta_star_"):
        point = {"r.mean": 199} if isinstance(fit, ImpreciseEstimator) else {"r": 170, "s": 160}
        if not isinstance(fit, alrel.IntervalMonteCarlo):
            assert copy.predict(point) == fit.predict(point)


def test_a_precise_fit_says_where_it_fails_and_what_matters(fitted):
    fit = fitted[0]
    if isinstance(fit, ImpreciseEstimator):
        assert ndtr(-np.array(fit.beta_bounds_[::-1])) == pytest.approx(fit.bounds_)
        return
    np.testing.assert_allclose(fit.design_points_, [[160, 160]], atol=2.5)
    np.testing.assert_allclose(fit.importance_["share"], [0.8, 0.2], atol=0.06)
    np.testing.assert_allclose(fit.importance_["dbeta_dmean"] * 500**0.5, [1, -1], atol=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@for_each(EVERY)
@pytest.mark.parametrize("case", ["converged", "spent", "no failure"])
def test_every_fit_has_a_report_at_no_call(kind, case, tmp_path):
    counting = Counting(lambda r, s: 1 + ((r - 200) / 20) ** 2 if case == "no failure" else r - s)
    problem = excursion_for(kind) if kind in DYNAMIC else problem_for(kind, counting)
    most = {"converged": None, "spent": 12 if kind in DYNAMIC else 4, "no failure": 25}[case]
    fit = kind(random_state=0, **({"max_calls": most} if most else {})).fit(problem)
    before, page = counting.n_points, fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert counting.n_points == before
    assert kind.__name__ in page
    assert ("NOT CONVERGED" in page) != fit.converged_
    assert ">nan<" not in page


@pytest.mark.slow
def test_a_refit_keeps_no_state_and_repeats_the_answer(fitted):
    fit, kind = fitted[0], type(fitted[0])
    other = kind(random_state=0).fit(problem_for(kind, lambda r, s: r - 1.1 * s))
    other.fit(problem_for(kind))
    pd.testing.assert_frame_equal(other.summary(), fit.summary())


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "unit"), [(5e4, 1e6), (1e-9, 1e-3)])
def test_neither_units_nor_the_scale_of_g_matter(fitted, scale, unit):
    fit, kind = fitted[0], type(fitted[0])
    other = clone(fit).fit(problem_for(kind, lambda r, s: scale * (r - s), unit))
    assert_right(other, truth_for(kind))
    assert other.n_calls_ == pytest.approx(fit.n_calls_, rel=0.3)


@for_each(GENERAL)
def test_one_input_and_a_generator_as_seed(kind):
    imprecise = issubclass(kind, ImpreciseEstimator)
    problem = Problem(lambda x: 2 - x[:, 0], [Normal(Interval(0, 0.1) if imprecise else 0, 1)])
    seed = np.random.RandomState(1) if imprecise else np.random.default_rng(1)
    assert_right(kind(random_state=seed).fit(problem), ndtr([-2, -1.9] if imprecise else [-2]))


@for_each(GENERAL)
@pytest.mark.parametrize("max_calls", [1, 4])
def test_a_spent_budget_is_flagged_and_never_exceeded(kind, max_calls):
    counting = Counting()
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        fit = kind(max_calls=max_calls, random_state=0).fit(problem_for(kind, counting))
    assert not fit.converged_
    assert fit.n_calls_ == counting.n_points <= max_calls
    assert fit.interval_[0] <= truth_for(kind).min() <= truth_for(kind).max() <= fit.interval_[1]


@pytest.mark.slow
@for_each(GENERAL)
def test_no_failure_is_never_converged(kind):
    estimator = kind(random_state=0)
    cheaper = {"max_calls": 20_000, "max_pool_size": 20_000}
    estimator.set_params(**{k: v for k, v in cheaper.items() if k in estimator.get_params()})
    with pytest.warns(ConvergenceWarning):
        fit = estimator.fit(problem_for(kind, lambda r, s: 1 + ((r - 200) / 20) ** 2))
    assert not fit.converged_
    assert answer(fit).max() == 0 == fit.interval_[0] < fit.interval_[1]
    assert not np.isfinite(getattr(fit, "beta_", np.nan))


@for_each(EVERY)
@pytest.mark.parametrize(
    "bad", [{"max_calls": -1}, {"target_cov": -1}, {"random_state": "a"}], ids=str
)
def test_a_bad_argument_is_named_before_any_call(kind, bad):
    counting = Counting()
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        kind(**bad).fit(excursion_for(kind) if kind in DYNAMIC else problem_for(kind, counting))
    assert counting.n_points == 0


@for_each(GENERAL)
@pytest.mark.parametrize("g", [lambda r, s: r * np.nan, lambda r, s: 1 / 0, lambda r, s: [1, 2, 3]])
def test_a_faulty_model_raises_with_the_point(kind, g):
    with pytest.raises(ModelError, match=r"r=") as caught:
        kind(random_state=0).fit(problem_for(kind, g))
    assert set(caught.value.point) == {"r", "s"}


@pytest.mark.slow
@for_each(GENERAL)
def test_crashes_that_count_as_failure_are_reported(kind):
    model = Model(lambda r, s: np.where(r < s, np.nan, r - s), on_error="fail")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = kind(random_state=0).set_params(**budget_of(kind)).fit(problem_for(kind, model))
    assert fit.n_errors_ > 0
    assert any(f"{fit.n_errors_} of {fit.n_calls_}" in str(w.message) for w in caught)
    if fit.converged_:
        assert_right(fit, truth_for(kind))


def budget_of(kind):
    active = "surrogate" in kind().get_params() or kind is alrel.ImpreciseLineSampling
    return {"max_calls": 16} if active else {}


@pytest.mark.slow
@for_each(GENERAL)
def test_a_series_system_is_accepted(kind):
    def components(r, s):
        return np.column_stack([r - s, 1e3 * (r + 500 - s)])

    problem = Problem(components, problem_for(kind).inputs, system="series")
    assert_right(kind(random_state=0).fit(problem), truth_for(kind))


@for_each(PRECISE)
def test_a_precise_method_names_one_that_takes_imprecise_inputs(kind):
    with pytest.raises(ValueError, match=r"r\.mean.*ActiveBounds"):
        kind().fit(problem_for(alrel.ActiveBounds))
