"""The picture of a random field at a design point."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from scipy.spatial import KDTree
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, check_choice, check_count
from alrel.plotting._style import BAND_OPACITY, COLOURS, literal, mark_unconverged, prepare
from alrel.problem import Problem

_PIXELS = 500  # along the longer side


def plot_field(
    fit: Any, problem: Problem, name: str | None = None, *, region: int = 0, ax: Axes | None = None
) -> Axes:
    """A random field at a design point: the likeliest way for it to let the structure fail.

    Parameters
    ----------
    fit : fitted estimator
        A precise one that has `design_points_`.
    problem : Problem
        The problem that it was fitted to.
    name : str, optional
        The field, if there are several.
    region : int, default=0
        The row of `design_points_`.
    ax : Axes, optional
        For points in three dimensions, one with ``projection="3d"``.
    """
    check_is_fitted(fit)
    fields = problem._expansion.fields
    if not fields:
        raise ValueError("The problem has no RandomField.")
    name = check_choice(
        "name", next(iter(fields)) if name is None and len(fields) == 1 else name, fields
    )
    if not hasattr(fit, "design_points_"):
        raise TypeError(
            f"{type(fit).__name__} has no design points. For imprecise inputs, fit a precise "
            "estimator to problem.at(theta)."
        )
    if check_count("region", region, minimum=0) >= len(fit.design_points_):
        raise ValueError(f"region={region}, but the fit has {len(fit.design_points_)} regions.")
    point, field = fit.design_points_.iloc[[region]], problem.inputs[name]
    values = problem.expand(point)[name][0]
    low, median, high = field._member(field._nominal)[0].from_normal(
        np.outer([-1.645, 0, 1.645], np.ones(len(field.points)))
    )
    points, label = field.points, literal(name)
    if points.shape[1] == 1:
        ax, order = prepare(ax), points[:, 0].argsort()
        ax.plot(points[order, 0], values[order], color=COLOURS[1], label="at the design point")
        along, text = points[order, 0], "median, with 90% of the marginal"
        ax.plot(along, median[order], color=COLOURS[0], ls="--", label=text)
        ax.fill_between(along, low[order], high[order], color=COLOURS[0], alpha=BAND_OPACITY, lw=0)
        ax.set(xlabel="x", ylabel=label)
        ax.legend()
    else:
        if np.ptp(median):  # one colour must stand for the median everywhere
            values, median, label = values - median, 0 * median, f"{label} less its median"
        style = {"cmap": "RdBu", "norm": CenteredNorm(median[0])}
        ax, shown = (_plane if points.shape[1] == 2 else _solid)(ax, points, values, style)
        ax.set(xlabel="x", ylabel="y")
        place = {"location": "bottom"} if points.shape[1] == 2 else {"pad": 0.1}
        ax.figure.colorbar(shown, ax=ax, label=f"{label}; white is the median", **place)
    ax.set_title(f"{label} at the design point, β = {point.index[0]:.2f}")
    mark_unconverged(ax, fit)
    return ax


def _plane(ax: Axes | None, points: Array, values: Array, style: Any) -> tuple[Axes, Any]:
    """Each point colours its own cell, so that holes and outlines stay as the mesh has them."""
    ax, tree = prepare(ax), KDTree(points)
    # The fourth neighbour lies across the long side of an oblong cell.
    sizes = tree.query(points, k=[min(5, len(points))])[0][:, 0]
    margin = np.median(sizes) / 2 or 1.0
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    counts = np.ceil(_PIXELS * (high - low) / (high - low).max()).astype(int).clip(20)
    gaps, nearest = tree.query(np.stack(np.meshgrid(*map(np.linspace, low, high, counts)), axis=-1))
    image = np.where(gaps <= 0.75 * sizes[nearest], values[nearest], np.nan)
    ax.grid(False)
    ax.set_facecolor("0.85")
    return ax, ax.imshow(image, origin="lower", extent=(low[0], high[0], low[1], high[1]), **style)


def _solid(ax: Any, points: Array, values: Array, style: Any) -> tuple[Axes, Any]:
    """Points are as large as they are far from the median, so that the inside shows."""
    if ax is None:
        ax = plt.figure(figsize=(6, 4), layout="constrained").add_subplot(projection="3d")
    if ax.name != "3d":
        raise ValueError("For points in three dimensions, ax must have projection='3d'.")
    departure = np.abs(values - style["norm"].vcenter)
    sizes = 300 / len(points) ** (1 / 3) * (0.02 + (departure / (departure.max() or 1)) ** 2)
    ax.set_zlabel("z")
    return ax, ax.scatter(*points.T, c=values, s=sizes, lw=0, depthshade=False, **style)
