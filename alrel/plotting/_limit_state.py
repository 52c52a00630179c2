"""The picture of the limit state in standard normal space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.special import chdtrc
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array
from alrel._evidence import DesignPoints, FailureSample, Lines
from alrel._evidence._findings import Findings
from alrel.base import PreciseEstimator
from alrel.imprecise import ActiveBounds
from alrel.plotting._style import COLOURS, labels_of, literal, mark_unconverged, prepare
from alrel.problem import Problem

_LINES_SHOWN, _SAMPLES_SHOWN, _GRID = 48, 1000, 101
# The rays and the steps along them by which the failure regions at a bound are found.
_N_RAYS, _RADII = 512, np.arange(0.1, 9, 0.2)
_RUN_STYLES = {
    "starting": ("s", COLOURS[2]),
    "learning": ("o", COLOURS[1]),
    "checking": ("^", COLOURS[3]),
}


@dataclass(frozen=True)
class _Scene:
    """What there is to draw. `names` are those of the axes of standard normal space."""

    names: list[str]
    beta: float
    located: DesignPoints | None
    evidence: Any
    # By their names in the legend.
    surrogates: dict[str, Any]
    # The runs in that space, and their g.
    runs: tuple[Array, Array] | None


def plot_limit_state(fit: Any, problem: Problem | None = None, *, ax: Axes | None = None) -> Axes:
    """The limit state in standard normal space, with its design points and the runs.

    With more than two random inputs it is a slice through the nearest design point, along the two
    inputs that lie furthest from their medians there. Points are projected onto it.

    Parameters
    ----------
    fit : fitted precise or active estimator, a method that wraps one, or ActiveBounds
        `ActiveBounds` is drawn at the θ of the greatest Pf, with the limit state of the least.
    problem : Problem, optional
        If given, its true limit state is drawn too. That costs 10 201 model calls.
    ax : Axes, optional
    """
    check_is_fitted(fit)
    inner = getattr(fit, "estimator_", fit)
    if isinstance(fit, ActiveBounds) and hasattr(fit, "posterior_"):
        raise ValueError(
            "With observations, fit ActiveReliability to problem.at(fit.theta_upper_)."
        )
    if isinstance(fit, ActiveBounds):
        scene = _at_upper_bound(fit)
        problem = problem and problem.at(fit.theta_upper_)
    elif isinstance(inner, PreciseEstimator) and inner._law is not None:
        scene = _of_one_pf(inner)
    else:
        raise ValueError("plot_limit_state needs ActiveBounds, or an analysis of one Pf.")
    dimension = len(scene.names)
    if dimension < 2:
        raise ValueError("plot_limit_state needs at least two random inputs.")
    plane, through = _slice(scene.located, dimension)
    reach = min(abs(scene.beta), 8) + 3 if np.isfinite(scene.beta) else 6
    axis = np.linspace(-reach, reach, _GRID)
    grid = np.tile(through, (_GRID**2, 1))
    grid[:, plane] = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    ax = prepare(ax)

    def contour(values: Array, colour: str, style: str, label: str) -> None:
        if values.min() <= 0 < values.max():
            table = values.reshape(_GRID, _GRID)
            ax.contour(axis, axis, table, [0], colors=colour, linestyles=style)
            ax.plot([], [], color=colour, linestyle=style, label=label)

    if problem is not None:
        contour(problem._limit_state()(grid), "black", "solid", "true g = 0")
    if isinstance(scene.evidence, Lines) and dimension == 2:
        _draw_lines(ax, scene.evidence.head(_LINES_SHOWN), 2 * reach)
    elif isinstance(scene.evidence, FailureSample | Lines) and scene.runs is None:
        sample = scene.evidence.sample() if isinstance(scene.evidence, Lines) else scene.evidence
        points = sample.points[:_SAMPLES_SHOWN, plane]
        ax.plot(*points.T, ".", color=COLOURS[1], ms=2, label="failing samples")
    for k, (label, surrogate) in enumerate(scene.surrogates.items()):
        contour(surrogate.limit(grid), COLOURS[0], "dotted" if k else "dashed", label)
    if scene.runs is not None:
        u, g = scene.runs
        _draw_runs(ax, u[:, plane], g, _purposes(inner)[: len(g)])
    if scene.located is not None and len(points := scene.located.points):
        ax.plot(*points[:, plane].T, "*", color="black", ms=10, label="design points")
    described = (literal(labels_of(fit).description(scene.names[i])) for i in plane)
    first, second = (f"{text}, in standard normal space" for text in described)
    ax.set(xlabel=first, ylabel=second, xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    where = "nearest design point" if through.any() else "medians"
    title = f"slice through the\n{where};\npoints are projected" if dimension > 2 else None
    if ax.get_legend_handles_labels()[0]:
        style: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small", "title": title}
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), alignment="left", **style)
    mark_unconverged(ax, fit)
    return ax


def _of_one_pf(fit: Any) -> _Scene:
    columns = getattr(fit._law, "columns", ())
    names = [fit._names[i] for i in columns]
    names += [f"u{i + 1}" for i in range(len(names), fit._law.dimension)]
    located = None if fit._evidence is None else fit._findings.located
    runs = getattr(fit, "_run_marks", None)
    surrogates = {} if runs is None else {"surrogate's g = 0": fit._surrogate}
    return _Scene(names, fit.beta_, located, fit._evidence, surrogates, runs)


def _at_upper_bound(fit: ActiveBounds) -> _Scene:
    if fit._is_free:
        raise ValueError("These bounds are distribution-free, so no limit state belongs to them.")
    if not hasattr(fit, "emulator_"):
        raise ValueError("No run has finished yet, so there is no limit state to draw.")
    rays = fit._rays[1]
    upper, lower = (rays.family.at(t.to_numpy()) for t in (fit.theta_upper_, fit.theta_lower_))
    sample = _failures_along(upper, rays.directions[:_N_RAYS], rays.weights[:_N_RAYS])
    located = Findings(sample, fit.bounds_[1], upper.law, None, {}, upper.limit).located
    runs = upper.emulator.runs
    marks = upper.subspace.lift(upper.positions(runs)), upper.emulator.g(runs)
    surrogates = {"g = 0 at the greatest Pf": upper, "g = 0 at the least Pf": lower}
    names = [rays.family.inputs.names[i] for i in upper.law.columns]
    return _Scene(names, fit.beta_bounds_[0], located, None, surrogates, marks)


def _failures_along(surrogate: Any, directions: Array, weights: Array) -> FailureSample:
    """The first failing point of each ray, with the probability that lies beyond it."""
    dimension = directions.shape[1]
    radii = _RADII + max(np.sqrt(dimension) - 4, 0)
    fails = np.column_stack([surrogate.limit(radius * directions) <= 0 for radius in radii])
    first = radii[fails.argmax(axis=1)]
    ratios = weights * chdtrc(dimension, first**2)
    return FailureSample.from_draws(first[:, None] * directions, ratios, fails.sum(axis=1) > 0)


def _slice(located: DesignPoints | None, dimension: int) -> tuple[Array, Array]:
    """The two axes of the picture, and a point that it passes through."""
    if located is None or not len(located.points):
        return np.arange(2), np.zeros(dimension)
    reach = located.shares @ located.points**2
    return np.sort(np.argsort(-reach, kind="stable")[:2]), located.points[0]


def _purposes(fit: Any) -> Array:
    names = {"earlier": "starting", "start": "starting", "learning": "learning"}
    return np.array([names.get(reason, "checking") for reason in fit.reasons_["reason"]])


def _draw_runs(ax: Axes, u: Array, g: Array, purposes: Array) -> None:
    for purpose, (marker, colour) in _RUN_STYLES.items():
        for kept, face, outcome in ((g > 0, "white", "safe"), (g <= 0, colour, "failing")):
            if (rows := kept & (purposes == purpose)).any():
                label = f"{purpose} runs, {outcome}"
                ax.plot(*u[rows].T, marker, color=colour, mfc=face, ms=5.5, label=label)
    if np.isnan(g).any():
        ax.plot(*u[np.isnan(g)].T, "+", color="0.3", ms=7, label="crashes")


def _draw_lines(ax: Axes, lines: Lines, length: float) -> None:
    def segments(feet: Array, start: Any, stop: Any) -> Any:
        ends = np.clip(
            np.column_stack(np.broadcast_arrays(start, stop, feet[:, 0])[:2]), -length, length
        )
        return feet[:, None] + ends[..., None] * lines.direction

    whole = segments(lines.feet, -length, length)
    failing = segments(lines.feet[lines.line], lines.start, lines.stop)
    ax.add_collection(LineCollection(whole, colors="0.75", lw=0.5, zorder=1, label="lines"))
    ax.add_collection(
        LineCollection(failing, colors=COLOURS[4], lw=0.9, zorder=1, label="failing stretches")
    )
