"""The picture of an optimal design."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, check_choice, check_count
from alrel.design import ActiveDesign
from alrel.plotting._style import (
    BAND_OPACITY,
    labels_of,
    literal,
    mark_unconverged,
    next_colour,
    prepare,
)

# The axis of β reaches so far beyond the targets, and that of the variable so far from the optimum.
_BETA_REACH, _SHARE_OF_RANGE = 2.0, 0.2
_GREY = "0.3"


def plot_design(
    fit: ActiveDesign, variable: str | None = None, *, n_points: int = 13, ax: Axes | None = None
) -> Axes:
    """β, with its 95% band, and the cost, as one design variable moves about the optimum.

    The other design variables stay at the optimum. β is that of the worst θ.

    Parameters
    ----------
    fit : fitted ActiveDesign
    variable : str, optional
        A name from `optimum_`. By default, the one furthest from the ends of its range.
    n_points : int, default=13
    ax : Axes, optional
    """
    if not isinstance(fit, ActiveDesign):
        raise TypeError(f"fit must be an ActiveDesign, got {type(fit).__name__}.")
    check_is_fitted(fit)
    if fit.optimum_.isna().any():
        raise ValueError("No run has finished yet, so there is no design to plot.")
    space, table = fit._split.designs, fit.reliability_
    centre = space.to_unit(fit.optimum_.to_numpy())
    column = int(np.where(space.high > space.low, np.abs(centre - 0.5), np.inf).argmin())
    if variable is not None:
        column = space.names.index(check_choice("variable", variable, space.names))
    low, high = np.clip(centre[column] + _SHARE_OF_RANGE * np.array([-1, 1]), 0, 1)
    along = np.union1d(
        np.linspace(low, high, check_count("n_points", n_points, minimum=2)), centre[column]
    )
    unit = np.where(np.arange(len(space)) == column, along[:, None], centre)
    designs = space.from_unit(unit)
    x, best = designs[:, column], fit.optimum_.iloc[column]

    ax = prepare(ax)
    for function, (name, row) in zip(fit._functions, table.iterrows(), strict=True):
        values, colour = function.evaluate(designs), next_colour(ax)
        label = rf"$\beta$ of {literal(name)}" if len(table) > 1 else r"$\beta$"
        ax.plot(
            x, _beta(values.pf), color=colour, label=f"{label}, {row['beta']:.2f} at the optimum"
        )
        band = _beta(values.high), _beta(values.low)
        ax.fill_between(x, *band, color=colour, alpha=BAND_OPACITY, lw=0)
        ax.plot(best, row["beta"], "o", color=colour)
    for k, target in enumerate(table["target_beta"].unique()):
        ax.axhline(target, color=_GREY, ls=":", label=None if k else "target")
    shown = [*table["target_beta"], max(table["beta"].min(), -_BETA_REACH)]
    ax.set_ylim(min(shown) - _BETA_REACH, max(shown[:-1]) + _BETA_REACH)
    held = ", ".join(f"{n} = {v:.4g}" for n, v in fit.optimum_.drop(space.names[column]).items())
    described = labels_of(fit).axis(space.names[column])
    ax.set_xlabel(literal(described + (f", with {held}" if 0 < len(held) < 60 else "")))
    ax.set_ylabel(r"reliability index $\beta$, with 95% band")
    _plot_cost(fit, unit, column, ax)
    mark_unconverged(ax, fit)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)
    return ax


def _beta(pf: Array) -> Array:
    return -ndtri(np.clip(pf, 1e-30, 1 - 1e-12))


def _plot_cost(fit: Any, unit: Array, column: int, ax: Axes) -> None:
    """On a second axis, with the designs hatched that break a constraint."""
    designs, fine = fit._read_designs(), np.linspace(unit[0], unit[-1], 201)
    x = designs.space.from_unit(fine)[:, column]
    is_allowed = np.array([designs.admits(point) for point in fine])
    right = ax.twinx()
    costs = [designs.cost(p) if ok else np.nan for p, ok in zip(fine, is_allowed, strict=True)]
    right.plot(x, costs, "--", color=_GREY)
    right.plot(fit.optimum_.iloc[column], fit.cost_, "s", color=_GREY)
    right.set_ylabel("cost")
    ax.plot([], [], "--s", color=_GREY, label=f"cost, {fit.cost_:.5g} at the optimum")
    if not is_allowed.all():
        hatching: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.8", "hatch": "//", "lw": 0}
        label, across = "breaks a constraint", ax.get_xaxis_transform()
        ax.fill_between(x, 0, 1, where=~is_allowed, transform=across, label=label, **hatching)
