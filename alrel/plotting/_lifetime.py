"""The reliability index against age."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from alrel.lifetime import ActiveLifetime
from alrel.plotting._style import (
    BAND_OPACITY,
    COLOURS,
    labels_of,
    literal,
    mark_unconverged,
    prepare,
)

# The curves are not refined above this β.
_HIGHEST = 6.0


def plot_lifetime(
    fit: Any, target_beta: float | None = None, *, annual: bool = True, ax: Axes | None = None
) -> Axes:
    """β against age with its 95% band, before and after the observations.

    With imprecise inputs each has two curves: the worst θ, and more faintly the best.

    Parameters
    ----------
    fit : fitted ActiveLifetime
    target_beta : float, optional
        Draws the target, and marks the last age that meets it.
    annual : bool, default=True
        Show β of each period, given survival until then. If False, that up to each age.
    ax : Axes, optional
    """
    if not isinstance(fit, ActiveLifetime):
        raise TypeError(f"plot_lifetime needs an ActiveLifetime, got {type(fit).__name__}.")
    check_is_fitted(fit)
    life = None if target_beta is None else fit.life(target_beta, annual)
    ax, prefix, ages = prepare(ax), "annual_" * bool(annual), fit.curve_.index
    if fit._is_observed:
        _draw(ax, fit.prior_curve_, prefix, "before the observations", COLOURS[1], "--")
    name = "after the observations" if fit._is_observed else "β"
    _draw(ax, fit.curve_, prefix, name, COLOURS[0], "-")
    if life is not None and target_beta is not None:
        ax.axhline(target_beta, color="black", lw=1, label=f"target β = {target_beta:g}")
        text = "no further period is safe" if life < ages[0] else f"last safe age: {life}"
        ax.axvline(
            life, color=COLOURS[2], ls=":", lw=2, label=text + " or more" * (life == ages[-1])
        )
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, min(top, max(_HIGHEST, bottom + 2, (target_beta or 0) + 0.5)))
    ax.set_xlabel(literal(labels_of(fit).with_unit(str(ages.name))))
    ax.set_ylabel("β of one period" if annual else "β up to that age")
    ax.locator_params(axis="x", integer=True)
    ax.legend(title="thick: worst θ; thin: best θ" if hasattr(fit, "bounds_") else None)
    mark_unconverged(ax, fit)
    return ax


def _draw(ax: Axes, curve: pd.DataFrame, prefix: str, name: str, colour: str, style: str) -> None:
    low, high = (
        np.clip(-ndtri(curve[f"{prefix}interval_{end}"]), -_HIGHEST, 2 * _HIGHEST)
        for end in ("high", "low")
    )
    line: dict[str, Any] = {"color": colour, "ls": style, "marker": "o" * (len(curve) == 1)}
    if f"{prefix}beta" in curve:
        ax.plot(curve[f"{prefix}beta"], **line, label=name)
        bands = [(low, high)]
    else:  # between the two lies missing knowledge, and not an error
        worst, best = (curve[f"{prefix}beta_{end}"] for end in ("lower", "upper"))
        ax.plot(worst, **line, label=name)
        ax.plot(best, **line, lw=0.8)
        bands = [(low, worst), (best, high)]
    for band in bands:
        ax.fill_between(curve.index, *band, color=colour, alpha=BAND_OPACITY, lw=0)
