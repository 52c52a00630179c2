import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.special import ndtr

from alrel.active.checks._brackets import brackets
from alrel.active.checks._crashes import crashes, in_crash_regions
from alrel.active.checks._dips import dips
from alrel.active.checks._first_failure import first_failure
from alrel.active.checks._flanks import flanks
from alrel.active.checks._hidden_modes import _wariness, could_hide, hidden_modes
from alrel.active.checks._interior import interior
from alrel.active.checks._islands import islands
from alrel.active.checks._limit_state import limit_state
from alrel.active.checks._minor_modes import minor_modes
from alrel.active.checks._scatter import scatter
from alrel.active.checks._stray_failures import _pulls, stray_failures
from alrel.active.checks._thin_pieces import thin_pieces
from alrel.active.checks._view import sphere


def plane(a, b):
    return 3 - a


def ring(radius, count=24):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def test_the_sphere_leaves_out_a_ten_thousandth_of_pf():
    assert np.exp(-(sphere(2, 1e-3) ** 2) / 2) == pytest.approx(1e-7)
    assert 2 * ndtr(-sphere(1, 0.1)) == pytest.approx(1e-5)


def test_a_limit_state_that_no_run_has_been_on_is_visited(view_of):
    (point,) = limit_state(view_of(plane), 4)
    assert point == pytest.approx([3, 0], abs=0.4)
    assert not len(limit_state(view_of(plane, point), 4))


def test_failure_that_is_only_inferred_is_visited(view_of):
    (point,) = interior(view_of(plane, [2.95, 0], "quick"), 4)
    assert 0 < ndtr(-point[0]) / ndtr(-3) < 0.25
    assert not len(interior(view_of(plane, [[2.95, 0], point], "quick"), 4))


@pytest.mark.parametrize(("checks", "share"), [("standard", 0.4), ("thorough", 0.15)])
def test_no_wide_band_of_failure_is_left_without_a_run(view_of, checks, share):
    a, b = interior(view_of(plane, [3, 0], checks), 50).T
    assert (a > 2.95).all()
    # Given failure, each of these is uniform.
    for levels in (ndtr(-a) / ndtr(-3), ndtr(b)):
        assert np.diff(np.sort([0, *levels, 1])).max() < 1.5 * share


def test_with_no_failure_in_sight_it_steps_to_where_g_falls(view_of):
    (point,) = first_failure(view_of(lambda a, b: 9 - a), 4)
    assert 2.5 < point[0] < 4
    assert not len(first_failure(view_of(plane), 4))
    assert not len(first_failure(view_of(lambda a, b: 1 + 0 * a), 4))


def test_probes_for_hidden_modes_are_far_safe_and_come_to_an_end(view_of):
    probes = hidden_modes(view_of(plane, [3, 0]), 50)
    assert 3 <= len(probes) < 20
    assert (np.linalg.norm(probes, axis=1) > 3.5).all()
    assert (plane(*probes.T) > 0).all()
    assert len(hidden_modes(view_of(plane, [[3, 0], *probes]), 50)) <= 1


def test_the_probes_follow_the_rigour_that_is_asked_for(view_of):
    quick, standard, thorough = (
        len(hidden_modes(view_of(plane, [3, 0], checks), 50))
        for checks in ("quick", "standard", "thorough")
    )
    assert 0 == quick < standard < thorough


def test_what_could_hide_is_the_largest_half_plane_without_a_safe_run(view_of):
    assert could_hide(view_of(plane, ring(2.5))) == pytest.approx(ndtr(-2.5), rel=0.1)


def test_a_far_failure_is_pulled_in_input_by_input(view_of):
    def g(a, b):
        return np.where(b < -3, -2.0, 3 - a)

    stray = [-5, -5]
    pulls = stray_failures(view_of(g, [[3, 0], stray]), 4)
    assert pulls[:2].tolist() == [[0, -5], [-5, 0]]
    assert not len(stray_failures(view_of(plane, [[3, 0], stray]), 4))
    assert not len(stray_failures(view_of(g, [[3, 0], stray, [0, -3.5]]), 4))


def test_a_failure_that_is_nearly_home_is_pulled_in_as_a_whole(view_of):
    def g(a, b):
        return np.where(b < -3, -2.0, 3 - a)

    stray = np.array([-5, -5])
    (pull,) = _pulls(view_of(g, [[3, 0], stray, [-1.5, -4.2]]), stray, home=4.7)
    assert pull == pytest.approx([-1.125, -3.15])


def test_a_minor_mode_that_has_failed_a_run_is_run_at_its_design_point(view_of):
    def g(a, b):
        return np.minimum(3 - a, 4.2 + b)

    points = [*ring(2.5, 8), [3.2, 0], [3.1, 1.5], [0, -2], [1, -3], [-1, -3]]
    assert not len(minor_modes(view_of(g, points), 1))
    points += [[-3, -4.6]]
    assert not len(minor_modes(view_of(g, points, "quick"), 1))
    (point,) = until_satisfied(minor_modes, view_of, g, points)
    assert point == pytest.approx([0, -4.2], abs=0.2)


def crashing_within(low, high):
    return lambda a, b: np.where((low < b) & (b < high), np.nan, 3 - a)


def test_a_skipped_crash_is_tried_again_a_little_further_out(view_of):
    g = crashing_within(2.45, 2.55)
    (point,) = crashes(view_of(g, [0, 2.5], on_error="skip"), 4)
    assert point[0] == pytest.approx(0, abs=1e-6)
    assert 2.55 < point[1] < 3
    assert not len(crashes(view_of(g, [[0, 2.5], point], on_error="skip"), 4))
    assert not len(crashes(view_of(g, [0, 2.5], on_error="safe"), 4))


def test_three_crashes_together_are_a_region(view_of):
    view = view_of(crashing_within(2, 9), [[0, 2.5], [0, 2.65], [0, 2.8]], on_error="skip")
    assert in_crash_regions(view.runs, view.runs.crashed).sum() == 3
    assert not len(crashes(view, 4))


def test_after_a_far_crash_runs_keep_nearer_in(view_of):
    view = view_of(crashing_within(6, 99), [[3, 0], [0, 7]], on_error="fail")
    assert view.pf == pytest.approx(ndtr(-3), rel=0.15)
    assert np.linalg.norm(view.to_surrogate(np.array([[0.0, 9.0]]))) < sphere(2, view.pf)


def test_the_flanks_of_a_rough_limit_state_are_visited(view_of):
    centre = [[3.05, 0], [3.6, 0.2]]
    assert not len(flanks(view_of(plane, centre), 4))
    (point,) = flanks(view_of(plane, centre, "thorough"), 4)
    assert point[0] == pytest.approx(3, abs=0.2)
    assert abs(point[1]) > 1
    along = [[3, b] for b in np.arange(-4, 4.1, 0.5)]
    assert not len(flanks(view_of(plane, along, "thorough"), 4))


def gaps_between(view, radii):
    runs = np.vstack([view.v, islands(view, 500)])
    centres = np.vstack([ring(radius, 60) for radius in radii])
    return cdist(centres[centres[:, 0] < 2.95], runs).min(axis=1)


def test_a_thorough_fit_leaves_no_room_for_an_island(view_of):
    assert gaps_between(view_of(plane, checks="thorough"), (1, 2, 2.9)).max() < 0.8


def test_a_standard_fit_rings_the_origin_unless_failure_is_rare(view_of):
    assert gaps_between(view_of(plane), [3.3]).max() < 1.5
    assert not len(islands(view_of(plane, checks="quick"), 500))
    assert not len(islands(view_of(lambda a, b: 4.5 - a), 500))


def test_a_dip_that_runs_have_touched_is_followed_until_one_fails(view_of):
    def g(a, b):
        return np.minimum(3 - a, 8 * (np.hypot(a + 2, b - 2) - 0.4))

    points = [*ring(3.3, 12), *ring(2.2, 7), [-2.6, 2.5]]
    assert not len(dips(view_of(plane, points), 1))
    assert (g(*np.transpose(points))[np.array(points)[:, 0] < 0] > 0).all()
    for _ in range(5):
        points.extend(dips(view_of(g, points), 1))
    assert cdist(points, [[-2, 2]]).min() <= 0.4


def until_satisfied(check, view_of, g, points):
    """The runs that a check adds to these."""
    added = np.empty((0, 2))
    while len(more := check(view_of(g, [*points, *added]), 1)):
        added = np.vstack([added, more])
        assert len(added) < 30
    return added


def test_runs_that_predict_one_another_well_need_no_more(view_of):
    assert not len(scatter(view_of(plane, [[3, 0], [3.5, 1]]), 4))


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_few_runs_hide_leads_to_twins_on_the_limit_state(view_of, seed):
    def noisy(a, b):
        return plane(a, b) + np.random.default_rng(seed).normal(0, 0.1, len(a))

    assert not len(scatter(view_of(noisy, [3, 0], "quick"), 4))
    added = until_satisfied(scatter, view_of, noisy, [[3, 0]])
    assert np.abs(plane(*added.T)).max() < 0.8
    (surrogate,) = view_of(noisy, [[3, 0], *added]).member.emulator.outputs.own.values()
    assert surrogate.noise or pdist([[3, 0], *added]).min() < 0.03


def test_a_single_run_beyond_a_step_is_repeated_on_the_limit_state(view_of, monkeypatch):
    def g(a, b):
        return 3 - a + 0.05 * b**2 - 0.5 * (b > 1.8)

    # With two inputs the step would be seen for what it is.
    monkeypatch.setattr("alrel.surrogates._forms.FORMS", ("matern",))
    points = [[3.02, 0], [3.1, 1], [3.05, -1], [3.5, 0.3], [0.8, 1.2]]
    assert not len(scatter(view_of(g, points), 1))
    (repeat,) = scatter(view_of(g, [*points, [1.3, 2]]), 1)
    assert repeat[1] > 1.8
    assert abs(g(*repeat)) < 0.5


def test_a_boundary_of_signs_is_bracketed_closely_on_both_sides(view_of):
    def passes(a, b):
        return np.where(a < 2.5, 1.0, -1.0)

    start = [[2.47, 0], [2.53, 0], [4, 3], [4, -3], [2.2, 3], [2.2, -3]]
    assert not len(brackets(view_of(plane, start), 4))
    a = until_satisfied(brackets, view_of, passes, start)[:, 0]
    shares = ndtr(-a) / ndtr(-2.5)
    assert ((shares > 0.75) & (shares < 1)).sum() >= 3
    assert ((shares > 1) & (shares < 1.25)).sum() >= 3


def test_modes_in_different_units_call_for_lesser_probes(view_of):
    points = np.random.default_rng(0).uniform(-2.5, 2.5, (12, 2))
    points = [*points, *([a, b] for a in (-3, -1, 0.5, 2) for b in (3.1, 3.6))]
    alike, mixed = (
        view_of(lambda a, b, k=unit: np.minimum(3 - a, k * (3 - b)), points) for unit in (1, 50)
    )
    assert not alike.member.emulator.outputs.has_mixed_units
    assert mixed.member.emulator.outputs.has_mixed_units
    assert _wariness(mixed) < _wariness(alike) < 1


def test_a_dip_that_only_a_far_run_has_touched_is_followed_in(view_of):
    def g(a, b):
        return np.minimum(3 - a, 8 * (np.hypot(a + 4, b) - 0.5))

    points = [*ring(2.9, 12), *ring(2.2, 7), [3.4, 0], [-5, 0.1]]
    for _ in range(5):
        points.extend(dips(view_of(g, points), 1))
    assert cdist(points, [[-4, 0]]).min() <= 0.5


def test_a_steep_mode_that_has_failed_once_is_run_beside_that_failure(view_of):
    def g(a, b):
        return np.minimum(3 - a, 1000 * (3.3 + a))

    points = [*ring(2.5, 8), [3.2, 0], [-3.8, 0.5]]
    assert not len(thin_pieces(view_of(plane, points), 1))
    added = until_satisfied(thin_pieces, view_of, g, points)
    assert (g(*added.T) < 0).any()
    assert (added[:, 0] < -2).all()
