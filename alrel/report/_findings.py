"""The sections that depend on the kind of answer: one Pf, bounds, or a design."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from alrel.base import Estimator, PreciseEstimator
from alrel.design import ActiveDesign
from alrel.dynamics import OperatorNormBounds
from alrel.dynamics._bounds import ExcursionBounds
from alrel.imprecise._base import ImpreciseEstimator
from alrel.lifetime import ActiveLifetime
from alrel.plotting import (
    plot_design,
    plot_fragility,
    plot_importance,
    plot_lifetime,
    plot_limit_state,
    plot_membership,
    plot_pf,
    plot_pf_against_norm,
    plot_validation,
)
from alrel.plotting._importance import draw_shares
from alrel.report._document import Analysis
from alrel.report._html import (
    figure,
    number,
    panels,
    paragraph,
    percent,
    probability,
    section,
    table,
)
from alrel.report._tables import has_surrogate
from alrel.report._wording import worded

_MOST_REGIONS, _MOST_BARS, _MOST_CURVES = 6, 12, 2
_MOST_LIMIT_STATES, _MOST_PANELS = 100, 4
# Among more inputs, a slice along two of them shows little.
_MOST_SLICED = 30
# Above this, Pf against a parameter is read as a fragility curve.
_FRAGILE = 0.3
_N_AGES = 11


def findings(analysis: Analysis) -> list[str]:
    fit, found = analysis.fit, []
    if isinstance(fit, ActiveDesign):
        found = [section("The design", _design(fit, analysis))]
    elif isinstance(fit, ActiveLifetime):
        found = [section("Reliability against age", _lifetime(fit, analysis))]
    elif isinstance(fit, ImpreciseEstimator):
        found = [section("What the missing knowledge costs", _bounds(fit, analysis))]
    elif isinstance(fit, PreciseEstimator):
        found = [
            section("The limit states", _modes(analysis)),
            section("Where it fails", _regions(fit, analysis)),
            section("What matters", _importance(fit, analysis)),
        ]
    found.append(section("What the observations change", _observations(analysis)))
    return [*found, section("How well the surrogate predicts", _validation(analysis))]


def _bars_height(count: int) -> float:
    return 0.9 + 0.26 * min(count, _MOST_BARS)


def _modes(analysis: Analysis) -> Iterator[str]:
    if "modes" not in analysis.tables:
        return
    yield paragraph(
        "Each limit state has its own probability of failure, and a share of the system's. The "
        "runs went to those that govern, so the others have wider intervals."
    )
    ranked = worded(analysis, "modes").sort_values("Pf", ascending=False, kind="stable")
    yield table(ranked.assign(share=ranked["share"].map(percent)), _MOST_LIMIT_STATES, digits=3)


def _regions(fit: PreciseEstimator, analysis: Analysis) -> Iterator[str]:
    if "regions" not in analysis.tables:
        return
    regions, points = analysis.tables["regions"], worded(analysis, "design_points")
    count = "one failure region" if len(points) == 1 else f"{len(points)} failure regions"
    yield paragraph(
        f"The analysis found {count}. A design point is the likeliest set of inputs that fails "
        "there, and its distance from the medians is counted in standard deviations."
        + " Several limit states may fail in one region."
        * ("modes" in analysis.tables)
    )
    law, is_scalar = fit._findings.law, ~np.isin(fit._names, [*fit._statement.coefficients])
    values = points.iloc[:_MOST_REGIONS].T.rename(columns="region {}".format)
    values.insert(0, "median", law.from_normal(np.zeros(law.dimension))[is_scalar])
    head = pd.DataFrame(
        [
            ["", *map(percent, regions["share"].iloc[:_MOST_REGIONS])],
            ["", *(f"{beta:.2f}" for beta in regions["beta"].iloc[:_MOST_REGIONS])],
        ],
        ["share of Pf", "distance"],
        values.columns,
    )
    yield table(pd.concat([head, values]))
    if not fit._statement.coefficients and (
        has_surrogate(fit) if fit._surrogate else law.dimension == 2
    ):
        yield from _limit_state(fit, law.dimension)


def _limit_state(fit: Estimator, dimension: int) -> Iterator[str]:
    if 2 <= dimension <= _MOST_SLICED:
        which = "The two random inputs" if dimension == 2 else "Two of the random inputs"
        caption = f"{which}, each counted in standard deviations from its median."
        yield figure(partial(plot_limit_state, fit), caption, 3.8)


def _importance(fit: PreciseEstimator, analysis: Analysis) -> Iterator[str]:
    if "importance" not in analysis.tables:
        return
    ranked = worded(analysis, "importance").sort_values("share", ascending=False)
    caption = "The part that each input's scatter plays in failure."
    yield figure(partial(plot_importance, fit), caption, _bars_height(len(ranked)))
    yield paragraph(
        "The table gives the change in β for a unit more of each input's mean, or of its standard "
        "deviation. These values have a sampling error, which matters where the share is small."
        if np.isfinite(fit.cov_)
        else "The table gives the change in β for a unit more of each mean or standard deviation."
    )
    yield table(ranked.assign(share=ranked["share"].map(percent)), digits=3)


def _lifetime(fit: ActiveLifetime, analysis: Analysis) -> Iterator[str]:
    if fit.curve_.iloc[:, 0].isna().all():
        return
    caption = "β of each period, given survival until then, with its 95% band."
    yield figure(partial(plot_lifetime, fit, analysis.target_beta), caption)
    ages = np.linspace(fit.curve_.index[0], fit.curve_.index[-1], _N_AGES).round()
    is_shown = fit.curve_.index.isin([*ages, analysis.life])
    is_kept = ~fit.curve_.columns.str.contains("interval|pf_lower|beta_upper")
    yield table(worded(analysis, "curve").loc[is_shown, is_kept], digits=3)


def _observations(analysis: Analysis) -> Iterator[str]:
    if "posterior" not in analysis.tables:
        return
    fit: Any = analysis.fit
    if getattr(fit, "_is_observed", True):
        before = " to ".join(map(probability, np.ravel(fit.prior_pf_)))
        betas = " to ".join(f"{beta:.2f}" for beta in -ndtri(np.ravel(fit.prior_pf_))[::-1])
        yield paragraph(f"Without the observations, Pf would be {before}, and β {betas}.")
    where = ", at the worst values of the parameters" * hasattr(fit, "bounds_")
    yield paragraph(f"These are the inputs, given all that has been observed{where}.")
    yield table(worded(analysis, "posterior"), digits=4)


def _validation(analysis: Analysis) -> Iterator[str]:
    if "validation" not in analysis.tables:
        return
    yield paragraph(
        "The answer is computed on a surrogate of the model. Here each run is predicted from the "
        "other runs. Q² is 1 for a perfect prediction, and about 95% of the runs should lie within "
        "their band."
    )
    q2, shown = analysis.tables["validation"]["q2"], worded(analysis, "validation")
    shown.isetitem(0, q2.map("{:.4f}".format, na_action="ignore").to_numpy())
    shown.isetitem(2, shown.iloc[:, 2].map(percent))
    order = np.argsort(q2.to_numpy(), kind="stable")
    yield table(shown.iloc[order], digits=3)
    plots = [
        partial(plot_validation, analysis.fit, name) for name in q2.index[order[:_MOST_PANELS]]
    ]
    caption = "Each run against its prediction, with the 95% band"
    caption += f", for the {len(plots)} outputs that are predicted worst" * (len(plots) < len(q2))
    yield panels(plots, f"{caption}.", 2.9)


def _bounds(fit: ImpreciseEstimator, analysis: Analysis) -> Iterator[str]:
    ranges = fit._space.frame()
    if not len(ranges):
        return
    has_theta = "upper" in analysis.tables["parameters"]
    yield paragraph("These parameters are known only to lie in their ranges.")
    yield table(worded(analysis, "parameters"))
    # A first excursion's Pf at a new θ takes a new analysis of the structure.
    if isinstance(fit, ExcursionBounds):
        if isinstance(fit, OperatorNormBounds):
            yield from _operator_norm(fit)
        return
    if hasattr(fit, "emulator_") and not has_surrogate(fit):  # Pf(θ) went with g
        return
    if hasattr(fit, "posterior_"):  # each θ takes a new analysis of the observations
        return
    if has_theta and (ranges["high"] > ranges["low"]).any():
        yield from _over_theta(fit)
    if fit.bounds_[0] > 0 and (ranges["kind"] == "fuzzy").any():
        cuts = fit.membership()
        caption = "The bounds on Pf at each level of membership of the fuzzy parameters."
        yield figure(partial(plot_membership, {type(fit).__name__: cuts}), caption)
        yield table(cuts.set_index("alpha"), digits=3)


def _operator_norm(fit: OperatorNormBounds) -> Iterator[str]:
    least, greatest = map(number, fit.norm_bounds_)
    yield paragraph(
        "The greatest standard deviation of a response, over its threshold, runs from "
        f"{least} to {greatest}."
    )
    if fit.converged_ and fit.bounds_[0] > 0 and not fit._function.problem._inputs:
        caption = "Pf against that ratio, at the bounds and at loads between them."
        yield figure(partial(plot_pf_against_norm, fit, n_points=8), caption)


def _over_theta(fit: ImpreciseEstimator) -> Iterator[str]:
    shares = fit.pinching().dropna()
    names: Any = shares[shares >= shares.max() / 4].nlargest(_MOST_CURVES).index
    if len(shares) > 1 or (len(shares) and fit._is_free):
        caption = (
            "Where to look for data: how much of the range of β goes if one parameter is found "
            "to have its nominal value."
        )
        yield figure(partial(draw_shares, fit, shares), caption, _bars_height(len(shares)))
    if fit._is_free:
        return
    for rank, name in enumerate(names if len(names) else [None]):
        # An envelope takes most of the time, and the first shows the whole range of Pf.
        plot = plot_fragility if fit.bounds_[1] > _FRAGILE else partial(plot_pf, envelope=not rank)
        described = fit._statement.labels.description(name or "the parameter that moves it most")
        caption = f"The probability of failure against {described}."
        yield figure(partial(plot, fit, name, label="Pf", n_points=17), caption)


def _design(fit: ActiveDesign, analysis: Analysis) -> Iterator[str]:
    if fit.optimum_.isna().any():
        return
    yield table(worded(analysis, "design").rename_axis("design variable"), digits=5)
    yield table(worded(analysis, "reliability"), digits=3)
    if "parameters" in analysis.tables:
        yield paragraph("β is that of the worst values of the parameters that are not known.")
        yield table(worded(analysis, "parameters"))
    if not has_surrogate(fit):
        return
    caption = "The reliability and the cost, as one design variable moves from the chosen design."
    yield figure(partial(plot_design, fit), caption, 3.4)
