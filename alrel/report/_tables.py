"""The tables of a fit, under the names that the JSON gives them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from alrel.base import Estimator, PreciseEstimator
from alrel.design import ActiveDesign
from alrel.imprecise._base import ImpreciseEstimator
from alrel.lifetime import ActiveLifetime

Named = Iterator[tuple[str, pd.DataFrame]]


def tables(fit: Estimator) -> dict[str, pd.DataFrame]:
    """Those that this fit has, and that are not empty."""
    found = [
        *_problem(fit),
        *_answer(fit),
        *_updated(fit),
        *_grounds(getattr(fit, "estimator_", fit)),
    ]
    return {name: pd.DataFrame(frame) for name, frame in found if len(frame)}


def has_surrogate(fit: Any) -> bool:
    """Not before the first run, nor in a pickle that had to leave out a lambda as g."""
    if not hasattr(fit, "emulator_"):
        return False
    return getattr(fit._finished().emulator, "_formula", True) is not None


def _problem(fit: Estimator) -> Named:
    statement = fit._statement

    def described(names: Any, heading: str) -> pd.DataFrame:
        rows = [statement.labels.of(name) for name in names]
        return pd.DataFrame(rows, pd.Index([*names], name=heading), ["description", "unit"])

    yield "inputs", described(statement.inputs, "input").assign(value=[*statement.inputs.values()])
    yield "responses", described(statement.responses, "response")
    yield "limit_states", described(statement.limit_states, "limit state")


def _answer(fit: Estimator) -> Named:
    if isinstance(fit, ActiveDesign):
        ranges = fit._split.space.frame()[["low", "high"]].rename_axis("parameter")
        yield "design", ranges.loc[fit.optimum_.index].assign(chosen=fit.optimum_)
        yield "reliability", fit.reliability_
        yield "parameters", ranges.assign(upper=fit.theta_upper_).drop(fit.optimum_.index)
    elif isinstance(fit, ImpreciseEstimator):
        ranges = fit._space.frame()[["low", "high"]].rename_axis("parameter")
        if fit.bounds_[1] > 0 and not fit.theta_upper_.isna().any():
            ranges = ranges.assign(lower=fit.theta_lower_, upper=fit.theta_upper_)
        yield "parameters", ranges
    elif isinstance(fit, PreciseEstimator):
        if has_surrogate(fit) and _is_system(fit) and not fit._findings.is_conditional:
            yield "modes", fit.modes_.rename_axis("limit state")
        if fit._findings.inputs and fit._evidence is not None and len(fit.design_points_):
            regions = pd.RangeIndex(1, len(fit.design_points_) + 1, name="region")
            yield "regions", fit.region_shares_.reset_index().set_axis(regions)
            yield "design_points", fit.design_points_.set_axis(regions)
            if not fit._findings.is_conditional and np.isfinite(fit.importance_["share"]).all():
                yield "importance", fit.importance_


def _updated(fit: Estimator) -> Named:
    if isinstance(fit, ActiveLifetime):
        yield "curve", fit.curve_
        if fit._is_observed:
            yield "prior_curve", fit.prior_curve_
    yield "posterior", getattr(fit, "posterior_", pd.DataFrame())


def _is_system(fit: Any) -> bool:
    return bool(fit._statement.limit_states) or len(fit._finished().emulator.scales) > 1


def _grounds(fit: Any) -> Named:
    if has_surrogate(fit):
        yield "validation", fit.validation_
    for name, attribute, heading in (
        ("runs", "design_", "run"),
        ("next_points", "next_points_", "point"),
    ):
        frame = pd.DataFrame(getattr(fit, attribute, None))
        yield name, frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name=heading))
