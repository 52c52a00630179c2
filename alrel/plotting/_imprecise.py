"""Pictures of Pf(θ)."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, check_choice, check_count
from alrel._intervals import Z95
from alrel.imprecise._base import ImpreciseEstimator, tied_columns
from alrel.imprecise._hdmr import term_points
from alrel.inputs._space import ParameterSpace
from alrel.plotting._curves import curve, curve_with_band, rough
from alrel.plotting._style import (
    BAND_OPACITY,
    LINE_STYLES,
    PF_LABEL,
    labels_of,
    literal,
    mark_unconverged,
    next_colour,
    prepare,
)

# Parameters that a legend names, and its width in characters.
_MOST_NAMED, _LEGEND_WIDTH = 4, 48


def check_imprecise(fit: Any) -> None:
    if not isinstance(fit, ImpreciseEstimator):
        raise TypeError(f"fit must be an imprecise estimator, got {type(fit).__name__}.")
    check_is_fitted(fit)
    if not len(fit._space):
        raise ValueError("The fitted problem has no epistemic parameter to plot against.")


def plot_pf(
    fit: ImpreciseEstimator,
    parameter: str | None = None,
    *,
    n_points: int = 25,
    label: str | None = None,
    envelope: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Pf against one parameter, with its 95% band, on a log scale. The others stay at θ*.

    Parameters
    ----------
    fit : fitted imprecise estimator
    parameter : str, optional
        A name from ``problem.parameters``. By default, the one that moves Pf most.
    n_points : int, default=25
    label : str, optional
        The curve's name in the legend.
    envelope : bool, default=True
        Draw the least and the greatest Pf over the other parameters too.
    ax : Axes, optional
    """
    check_imprecise(fit)
    column = _choose(fit, parameter)
    return _draw(fit, column, fit._theta_star, n_points, label, envelope, True, ax)


def plot_fragility(
    fit: ImpreciseEstimator,
    parameter: str | None = None,
    *,
    log: bool = False,
    n_points: int = 41,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A fragility curve: Pf against an intensity or a threshold, given as an `Interval`.

    The curve has the other parameters at their nominal values, and the envelope spans their
    ranges. ``ActiveBounds(refine="everywhere")`` resolves all of it, and not its ends alone.

    Parameters
    ----------
    fit : fitted imprecise estimator
    parameter : str, optional
        A name from ``problem.parameters``. By default, the one that moves Pf most.
    log : bool, default=False
        Put Pf on a log scale, which shows the tail.
    n_points : int, default=41
    label : str, optional
        The curve's name in the legend.
    ax : Axes, optional
    """
    check_imprecise(fit)
    return _draw(fit, _choose(fit, parameter), fit._space.nominal, n_points, label, True, log, ax)


def _along(space: ParameterSpace, centre: Array, column: int, size: int) -> Array:
    return space.from_unit(term_points(space.to_unit(centre), (column,), np.linspace(0, 1, size)))


def _choose(fit: ImpreciseEstimator, parameter: str | None) -> int:
    space = fit._space
    if fit._is_free or fit.theta_upper_.isna().any():
        raise TypeError("These bounds are distribution-free, so Pf is no function of theta.")
    if parameter is not None:
        return space.names.index(check_choice("parameter", parameter, space.names))
    lines = (_along(space, fit._theta_star, column, 3) for column in range(len(space)))
    return int(np.argmax([np.ptp(rough(fit._function).pf(theta)) for theta in lines]))


def _draw(
    fit: ImpreciseEstimator,
    column: int,
    centre: Array,
    n_points: int,
    label: str | None,
    envelope: bool,
    log: bool,
    ax: Axes | None,
) -> Axes:
    space = fit._space
    theta = _along(space, centre, column, check_count("n_points", n_points, minimum=2))
    x, values = theta[:, column], curve_with_band(fit._function, theta)
    others = [i for i in np.flatnonzero(space.high > space.low) if i != column]

    ax = prepare(ax)
    colour, name = next_colour(ax), literal(label or type(fit).__name__)
    ax.plot(x, values.pf, color=colour, label=f"{name}, with 95% band")
    ax.fill_between(x, values.low, values.high, color=colour, alpha=BAND_OPACITY, lw=0)
    is_tied = [column] not in tied_columns(space)
    if envelope and others and not is_tied:
        lines = ax.plot(x, _envelope(fit, column, theta, values.pf), "--", color=colour, lw=1)
        lines[0].set_label("envelope over the other parameters")
    held = ", ".join(f"{space.names[i]} = {centre[i]:.6g}" for i in others)
    if is_tied:
        held = "the others in the middle of what it allows"
    elif len(others) > _MOST_NAMED:
        where = "nominal values" if (centre == space.nominal).all() else "values in theta_star_"
        held = f"the other {len(others)} parameters at their {where}"
    ax.set(xlabel=literal(labels_of(fit).axis(space.names[column])), ylabel=PF_LABEL)
    if log and values.high.max() > 0:
        ax.set_yscale("log")
    title = literal(fill(f"curve with {held}", _LEGEND_WIDTH)) if others else None
    ax.legend(title=title, title_fontsize="small", fontsize="small", alignment="left")
    mark_unconverged(ax, fit)
    return ax


def _envelope(fit: ImpreciseEstimator, column: int, theta: Array, pf: Array) -> Array:
    """The extremes over the other parameters are sought at three places, and tried at all."""
    found = np.vstack(
        [fit._extremes_given([column], theta[row, [column]]) for row in (0, len(theta) // 2, -1)]
    )
    found[:, column] = theta[0, column]
    distinct = np.unique(fit._space.to_unit(found).round(2), axis=0, return_index=True)[1]
    is_moving = np.arange(theta.shape[1]) == column
    lines = (np.where(is_moving, theta, row) for row in found[distinct])
    curves = [pf, *(curve(fit._function, line) for line in lines)]
    return np.column_stack([np.min(curves, axis=0), np.max(curves, axis=0)]).clip(0, 1)


def plot_components(fit: ImpreciseEstimator, *, n_points: int = 21, ax: Axes | None = None) -> Axes:
    """The first-order HDMR components of Pf(θ), with their 95% bands.

    Parameters
    ----------
    fit : fitted imprecise estimator
    n_points : int, default=21
    ax : Axes, optional
    """
    check_imprecise(fit)
    ax = prepare(ax)
    position = np.linspace(0, 1, n_points)
    for i, (name, rows) in enumerate(fit.components(1, n_points).groupby("parameter", sort=False)):
        colour, style = next_colour(ax), LINE_STYLES[i % len(LINE_STYLES)]
        ends = f"{rows['theta'].iloc[0]:g} to {rows['theta'].iloc[-1]:g}"
        described = labels_of(fit).axis(name)
        ax.plot(position, rows["value"], style, color=colour, label=literal(f"{described}, {ends}"))
        margin = Z95 * rows["std_error"]
        ax.fill_between(
            position,
            rows["value"] - margin,
            rows["value"] + margin,
            color=colour,
            alpha=BAND_OPACITY,
            lw=0,
        )
    ax.set(xlabel="position within the parameter's range", ylabel="first-order component of $P_f$")
    ax.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
    ax.legend()
    mark_unconverged(ax, fit)
    return ax
