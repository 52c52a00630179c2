"""SciPy's quantiles from a spline, for a surrogate that asks for millions of them.

The model's own inputs never come from here, so stored runs keep their exact values.
"""

from copy import copy
from weakref import WeakKeyDictionary

import numpy as np
from scipy.interpolate import CubicSpline

from alrel._arguments import Array
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import Law, ScipyLaw

_SCORES = np.linspace(-12, 12, 601)
# The error allowed in a quantile: as a share of the spread, and of its distance from the median.
# Beyond this score, SciPy's own quantiles are often no better than the second tolerance.
_TOLERANCE, _FAR_TAIL, _FAR_TOLERANCE = 2e-5, 6.0, 0.01
_SPLINES: WeakKeyDictionary[ScipyLaw, CubicSpline | None] = WeakKeyDictionary()


class _Tabulated(ScipyLaw):
    def __init__(self, exact: ScipyLaw, spline: CubicSpline) -> None:
        super().__init__(exact.source, **exact.parameters)
        self._spline, self._ends = spline, exact.support()

    def from_normal(self, u: Array) -> Array:
        x = np.asarray(np.clip(self._spline(u), *self._ends))
        if (is_far := np.abs(u) > _SCORES[-1]).any():
            x[is_far] = super().from_normal(np.asarray(u)[is_far])
        return x


def _spline(law: ScipyLaw) -> CubicSpline | None:
    """None if it does not match the quantiles between its knots."""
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
    if type(law) is not ScipyLaw or any(map(np.ndim, law.parameters.values())):
        return law
    if law not in _SPLINES:
        _SPLINES[law] = _spline(law)
    return law if (spline := _SPLINES[law]) is None else _Tabulated(law, spline)


def tabulated(law: JointLaw) -> JointLaw:
    """The same distribution, with a quicker `from_normal`."""
    quick = copy(law)
    quick.laws = [_quick(marginal) for marginal in law.laws]
    return quick
