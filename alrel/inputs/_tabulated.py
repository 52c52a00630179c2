"""SciPy's quantiles from a spline, for a surrogate that asks for millions of them.

The model's own inputs never come from here, so stored runs keep their exact values.
"""

from collections.abc import Hashable
from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from alrel._arguments import Array
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import Law, ScipyLaw

_SCORES = np.linspace(-12, 12, 601)
# The error allowed in a quantile: as a share of the spread, and of its distance from the median.
# Beyond this score, SciPy's own quantiles are often no better than the second tolerance.
_TOLERANCE, _FAR_TAIL, _FAR_TOLERANCE = 2e-5, 6.0, 0.01


class _Tabulated(ScipyLaw):
    def __init__(self, exact: ScipyLaw, spline: CubicSpline) -> None:
        super().__init__(exact.source, **exact.parameters)
        self._spline = spline

    def from_normal(self, u: Array) -> Array:
        x = np.asarray(np.clip(self._spline(u), *self._spline(_SCORES[[0, -1]])))
        if (is_far := np.abs(u) > _SCORES[-1]).any():
            x[is_far] = super().from_normal(np.asarray(u)[is_far])
        return x


@lru_cache(maxsize=256)
def _spline(source: Any, **parameters: float) -> CubicSpline | None:
    """None if it does not match the quantiles between its knots."""
    law = ScipyLaw(source, **parameters)
    middles = (_SCORES[1:] + _SCORES[:-1]) / 2
    knots, between = np.split(law.from_normal(np.append(_SCORES, middles)), [len(_SCORES)])
    if not np.isfinite(knots).all():
        return None
    spline = CubicSpline(_SCORES, knots)
    low, median, high = spline([-1.0, 0.0, 1.0])
    tolerances = np.where(np.abs(middles) < _FAR_TAIL, _TOLERANCE, _FAR_TOLERANCE)
    allowed = tolerances * (high - low + np.abs(between - median))
    return spline if (np.abs(spline(middles) - between) <= allowed).all() else None


def _quick(law: Law) -> Law:
    if type(law) is not ScipyLaw or not isinstance(law.source, Hashable):
        return law
    if any(map(np.ndim, law.parameters.values())):
        return law
    spline = _spline(law.source, **{name: float(v) for name, v in law.parameters.items()})
    return law if spline is None else _Tabulated(law, spline)


def tabulated(law: JointLaw) -> JointLaw:
    """The same distribution, with a quicker `from_normal`."""
    quick = copy(law)
    quick.laws = [_quick(marginal) for marginal in law.laws]
    return quick
