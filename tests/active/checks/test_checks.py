"""What the checks ask for, seen through `reasons_` and `next_points_`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from alrel import ActiveReliability, ConvergenceWarning, ManualModel, Model, Normal, Problem

INPUTS = {"a": Normal(0, 1), "b": Normal(0, 1)}
BULK = [[0, 0], [1, 1], [-1, 1], [1, -1], [-1, -1], [0.3, 1.6], [-1.6, 0.4], [0.2, -1.5]]


def plane(a, b):
    return 3 - a


def fitted(g=plane, initial=None, **settings):
    return ActiveReliability(random_state=0, **settings).fit(Problem(g, INPUTS), initial)


def runs_for(fit, reason):
    return fit.design_[fit.reasons_["reason"] == reason]


@pytest.fixture(scope="module")
def standard():
    return fitted()


def test_every_run_has_its_round_and_its_reason(standard):
    reasons = standard.reasons_
    assert list(reasons) == ["round", "reason"]
    assert reasons.index.equals(standard.design_.index)
    assert reasons["round"].unique().tolist() == list(range(1, standard.n_rounds_ + 1))
    assert set(reasons["reason"][reasons["round"] == 1]) == {"start"}
    assert set(reasons["reason"]) <= {"start", "learning", "probe", "validate", "follow"}


def test_the_rounds_are_the_times_that_the_model_was_called():
    sizes = []
    fit = fitted(lambda a, b: sizes.append(len(a)) or 3 - a - 0.1 * b**2, batch_size=4)
    assert fit.reasons_["round"].value_counts(sort=False).tolist() == sizes


def test_earlier_runs_are_of_round_zero(standard):
    again = fitted(initial=standard.design_)
    assert (again.n_calls_, again.n_rounds_) == (0, 0)
    assert again.reasons_.drop_duplicates().to_numpy().tolist() == [[0, "earlier"]]


def test_the_result_and_the_report_say_what_went_to_checks(standard, tmp_path):
    count = (~standard.reasons_["reason"].isin(["start", "learning"])).sum()
    for text in repr(standard), standard.report(tmp_path / "a.html").read_text("utf-8"):
        assert f"{count} of the calls went to checks" in text
        assert f"{len(runs_for(standard, 'probe'))} looked for failure regions" in text


def test_without_checks_no_run_goes_to_them_and_the_result_says_so():
    fit = fitted(checks=None)
    assert set(fit.reasons_["reason"]) <= {"start", "learning"}
    assert fit.pf_ == pytest.approx(ndtr(-3), rel=0.1)
    assert "no checks were made" in repr(fit)


def test_probes_are_far_and_safe_and_leave_no_large_half_plane(standard):
    probes = runs_for(standard, "probe")
    assert (probes["g"] > 0).all()
    assert np.hypot(probes["a"], probes["b"]).min() > 3.5
    angles = np.radians(np.arange(70, 291))
    reached = standard.design_[["a", "b"]].to_numpy() @ [np.cos(angles), np.sin(angles)]
    assert ndtr(-reached.max(axis=0)).max() < ndtr(-3) / 2


@pytest.mark.slow
def test_the_probes_follow_the_rigour_that_is_asked_for(standard):
    counts = [len(runs_for(fitted(checks=level), "probe")) for level in ("quick", "thorough")]
    assert 0 == counts[0] < len(runs_for(standard, "probe")) < counts[1]


def test_a_probe_finds_a_mode_that_gives_no_sign_in_the_bulk():
    def g(a, b):
        return np.minimum(3 - a, 50 * (3 + b))

    x = np.array(BULK, dtype=float)
    assert fitted(g, (x, g(*x.T))).pf_ == pytest.approx(2 * ndtr(-3), rel=0.1)


def test_a_limit_state_that_is_only_inferred_is_run_and_so_is_deep_failure():
    x = np.array(BULK, dtype=float)
    a = runs_for(fitted(initial=(x, plane(*x.T)), checks="quick"), "validate")["a"]
    assert (abs(a - 3) < 0.4).any()
    assert ndtr(-a.max()) < 0.15 * ndtr(-3)


def test_a_failure_far_out_is_followed_to_its_design_point():
    def g(a, b):
        return np.minimum(3 - a, 4.2 + b)

    x = np.array([*BULK, [-3, -6], [-1, -5], [2, -6], [-2, -3]], dtype=float)
    design = fitted(g, (x, g(*x.T))).design_
    assert np.hypot(design["a"], design["b"] + 4.2).min() < 1.1


def test_with_no_failure_the_interval_does_not_rest_on_the_surrogate():
    with pytest.warns(ConvergenceWarning, match="no failure was found"):
        fit = fitted(lambda a, b: 1 + a**2 + b**2)
    assert fit.interval_[1] >= 1 / len(fit.design_)


def test_a_skipped_crash_is_tried_again_a_little_further_out():
    x = np.array([*BULK, [2.8, 0]], dtype=float)
    problem = Problem(ManualModel(on_error="skip"), INPUTS)
    with pytest.warns(ConvergenceWarning):
        fit = ActiveReliability().fit(problem, (x, np.append(plane(*x[:-1].T), np.nan)))
    assert fit.next_points_.to_numpy() == pytest.approx(np.array([[2.95, 0]]), abs=1e-6)


def stress(a, b, size=1.0):
    return size * (200 + 20 * a + 5 * b)


def margin(a, b):
    return 262 - stress(a, b)


def table_of(g, digits=17):
    x = 2 * np.random.default_rng(0).standard_normal((30, 2))
    table = pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "g": g(*x.T)})
    return table.map(lambda value: float(f"{value:.{digits}g}"))


@pytest.mark.parametrize("digits", [3, 17])
def test_one_run_of_a_file_is_repeated_and_its_rounding_is_allowed_for(tmp_path, digits):
    table = table_of(margin, digits)
    table.to_csv(tmp_path / "runs.csv", index=False)
    fit = fitted(margin, tmp_path / "runs.csv", checks="quick")
    repeat = runs_for(fit, "repeat")
    assert repeat["a"].tolist() == pytest.approx([table["a"][table["g"].abs().idxmin()]])
    assert fit.converged_


@pytest.mark.parametrize("form", ["file", "frame", "solver"])
def test_the_runs_of_a_milder_mesh_give_no_answer(tmp_path, form):
    table = table_of(lambda a, b: 262 - stress(a, b, 0.93))
    problem = Problem(margin, INPUTS)
    if form == "solver":
        table = table.assign(s=262 - table.pop("g"))
        problem = Problem(lambda s: 262 - s, INPUTS, solver=lambda a, b: {"s": stress(a, b)})
    table.to_csv(tmp_path / "runs.csv", index=False)
    initial, checks = (
        (table, "thorough") if form == "frame" else (tmp_path / "runs.csv", "standard")
    )
    with pytest.warns(ConvergenceWarning, match="do not seem to be this model's"):
        fit = ActiveReliability(checks=checks, random_state=0).fit(problem, initial)
    assert fit.n_calls_ == 1
    assert fit.interval_[0] <= ndtr(-62 / np.hypot(20, 5)) <= fit.interval_[1]


def test_a_noisy_model_is_not_taken_for_another(tmp_path):
    rng = np.random.default_rng(1)

    def noisy(a, b):
        return margin(a, b) + 0.3 * rng.standard_normal(len(a))

    table_of(noisy).to_csv(tmp_path / "runs.csv", index=False)
    assert fitted(Model(noisy), tmp_path / "runs.csv", checks="quick").converged_
