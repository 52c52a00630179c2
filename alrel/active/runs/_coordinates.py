"""Coordinates for a surrogate that cannot live on one standard normal space."""

import numpy as np

from alrel._arguments import Array
from alrel._observations import Given
from alrel.inputs._inputs import Inputs
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import FARTHEST_NORMAL, Law, LogNormalLaw
from alrel.inputs.dependence._conditional import ConditionalLaw
from alrel.surrogates import POSITIVE_WITHIN

# Beyond this many spreads a heavy tail enters by its logarithm, and so stays on the scale.
_LINEAR_REACH = 15.0
# A discrete input is scaled by its values at this score, since at ±1 they are often the same.
_DISCRETE_REACH = 3.0
# A conditional input is scaled by this many draws.
_N_DRAWS = 128


class FamilyCoordinates:
    """Each input that can vary, centred and scaled over all the laws that it may have.

    They do not depend on θ, so moving supports and interval inputs need no special case. Nor do
    they know the steps of a discrete input. Lognormal inputs enter by their logarithm.
    """

    def __init__(
        self, inputs: Inputs, columns: list[int] | None = None, given: Given | None = None
    ) -> None:
        """Of the inputs in these `columns`, which the model takes; by default, of all.

        They reach to the values that the inputs had on the occasions of what is `given`.
        """
        others = given.other_values() if given else {}
        members = inputs.law(inputs.corners()[:, None])
        taken = range(len(inputs.names)) if columns is None else columns
        draws = _draws(members) if inputs.parents else np.empty(0)
        laws = members.marginals(draws) if inputs.parents else members.laws
        own = dict(zip(members.columns, laws, strict=True))
        typical, ends = [], []
        for column in taken:
            member = members.members[column]
            is_conditional = isinstance(member, ConditionalLaw)
            typical.append(_of_draws(draws[..., column]) if is_conditional else _typical(member))
            ends.append(_ends(own.get(column, member), is_conditional))
            for other in others.get(column, ()):
                low, high = _ends(other, False)
                typical[-1] = np.append(typical[-1], _typical(other))
                ends[-1] = min(ends[-1][0], low), max(ends[-1][1], high)
                law = own.get(column)
                if law and (law.is_discrete or typical[-1].min() <= 0):
                    del own[column]  # its own kind of scale no longer fits
        self.low, self.high = np.transpose(ends)
        self.constants = np.array([values[0] for values in typical])
        self.columns = np.flatnonzero([np.ptp(values) > 0 for values in typical])
        varying = [own.get(taken[k]) for k in self.columns]
        self.logarithmic = np.flatnonzero([isinstance(law, LogNormalLaw) for law in varying])
        self.discrete = {k: law for k, law in enumerate(varying) if law and law.is_discrete}
        ages = [inputs.names.index(given.ageing.name)] if given and given.ageing else []
        self.whole = [k for k, column in enumerate(self.columns) if taken[column] in ages]
        self.positive = [
            place
            for place, column in enumerate(taken)
            if all(map(_is_positive, [own.get(column, 0.0), *others.get(column, ())]))
        ]
        plain = [typical[k] for k in self.columns]
        for k in self.logarithmic:
            plain[k] = np.log(plain[k])
        self.centre = np.array([values.mean() for values in plain])
        self.spread = np.array([np.ptp(values) / 2 for values in plain])

    @property
    def dimension(self) -> int:
        return len(self.columns)

    def to_normal(self, x: Array) -> Array:
        w = x[..., self.columns]
        if len(self.logarithmic):
            w[..., self.logarithmic] = np.log(np.maximum(w[..., self.logarithmic], 1e-300))
        w = (w - self.centre) / self.spread
        if (far := np.abs(w) > _LINEAR_REACH).any():
            w[far] = np.sign(w[far]) * (_LINEAR_REACH + np.log1p(np.abs(w[far]) - _LINEAR_REACH))
        return w

    def from_normal(self, w: Array) -> Array:
        """Physical points that some member can take: g may be undefined at others."""
        if (far := np.abs(w) > _LINEAR_REACH).any():
            w = np.where(far, np.sign(w) * (_LINEAR_REACH + np.expm1(np.abs(w) - _LINEAR_REACH)), w)
        varying = self.centre + self.spread * w
        varying[..., self.logarithmic] = np.exp(varying[..., self.logarithmic].clip(max=700))
        for k, law in self.discrete.items():
            varying[..., k] = law.nearest(varying[..., k])
        varying[..., self.whole] = varying[..., self.whole].round()
        x = np.tile(self.constants, (*w.shape[:-1], 1))
        x[..., self.columns] = varying
        return np.clip(x, self.low, self.high)


def _typical(member: Law | Array | float) -> Array:
    """An input's values one deviation either side of its middle, for every θ."""
    if not isinstance(member, Law):
        return np.ravel(member)
    if not member.is_discrete:
        return member.from_normal(np.array([-1.0, 1.0])).ravel()
    for reach in (_DISCRETE_REACH, FARTHEST_NORMAL):
        if np.ptp(x := member.from_normal(np.array([-reach, reach])).ravel()):
            break
    return x.mean() + (x - x.mean()) / _DISCRETE_REACH


def _is_positive(member: Law | float) -> bool:
    least = member.from_normal(np.array(-POSITIVE_WITHIN)) if isinstance(member, Law) else member
    return bool(np.all(np.greater(least, 0)))


def _draws(members: JointLaw) -> Array:
    """Twice as wide as the inputs, so that rare values come up too."""
    u = 2 * np.random.default_rng(0).standard_normal((_N_DRAWS, members.dimension))
    return members.from_normal(u)


def _of_draws(x: Array) -> Array:
    """One deviation of the inputs is half of one of the draws."""
    typical = np.quantile(x, [0.31, 0.69])
    return typical if np.ptp(typical) else np.array([x.min(), x.max() + (np.ptp(x) == 0)])


def _ends(member: Law | Array | float, is_conditional: bool) -> tuple[float, float]:
    low, high = member.support() if isinstance(member, Law) else (member, member)
    least, greatest = float(np.min(low)), float(np.max(high))
    if is_conditional:  # an end that moves with the parents could lie anywhere
        least = least if np.max(low) == least else -np.inf
        greatest = greatest if np.min(high) == greatest else np.inf
    return least, greatest
