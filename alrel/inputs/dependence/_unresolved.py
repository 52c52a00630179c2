"""The probability on which the map from standard normal space is not that of the stated laws.

No failure probability can be wrong by more than that, so an answer far above it stands.
"""

from dataclasses import dataclass

import numpy as np

from alrel.inputs._joint import JointLaw
from alrel.inputs.dependence._conditional import ConditionalLaw
from alrel.inputs.dependence._copula import CLIP
from alrel.inputs.dependence._probes import wide_sample

# An answer is doubted if more than this share of it could be at stake.
_TOLERATED_SHARE = 0.05
# Parameters that are invalid more often than this are a mistake, not the far tail of a parent.
_MOST_INVALID = 1e-3


@dataclass(frozen=True)
class Unresolved:
    probability: float
    reason: str

    def doubt(self, pf: float) -> str | None:
        if not self.probability > _TOLERATED_SHARE * pf:
            return None
        return f"Pf could be off by up to {self.probability:.2g}, since {self.reason}"


def unresolved(law: JointLaw) -> list[Unresolved]:
    """Of a law whose θ, if it has many, has shape (n, 1, n_parameters)."""
    found = []
    for _, copula in law.copulas:
        cause = f"clips probabilities at {CLIP:g}"
        if copula.inexact > 10 * copula.unresolved:
            cause = f"loses its digits in the tails of {copula!r}"
        reason = (
            f"pyvinecopulib {cause}. For so rare a failure, state the dependence by correlation= "
            "or by a conditional law."
        )
        found.append(Unresolved(max(copula.unresolved, copula.inexact), reason))
    for column, marginal in zip(law.columns, law.laws, strict=True):
        if marginal.unresolved:
            reason = f"the far tail of {law.names[column]} is cut off. Give it a continuous law."
            found.append(Unresolved(marginal.unresolved, reason))
    if any(isinstance(marginal, ConditionalLaw) for marginal in law.laws):
        found += _invalid_parameters(law)
    return found


def _invalid_parameters(law: JointLaw) -> list[Unresolved]:
    """By importance sampling from a wider normal law."""
    u, weights = wide_sample(law.dimension)
    x = law.from_normal(u).reshape(-1, len(u), len(law.names))
    inputs, found = dict(zip(law.names, np.moveaxis(x, -1, 0), strict=True)), []
    for name, member in zip(law.names, law.members, strict=True):
        if not isinstance(member, ConditionalLaw):
            continue
        values, valid = member.parameters(inputs)
        if valid.all():
            continue
        probability = float((~valid @ weights).max())
        likeliest = np.unravel_index((~valid * weights).argmax(), valid.shape)
        where, what = (
            ", ".join(f"{k}={np.broadcast_to(table[k], valid.shape)[likeliest]:.3g}" for k in keys)
            for table, keys in ((inputs, member.family._parents), (values, values))
        )
        reason = (
            f"the parameters of {name} are invalid at {where} ({what}). Make its functions valid "
            "wherever their arguments can lie."
        )
        if probability > _MOST_INVALID:
            raise ValueError(f"With probability {probability:.2g}, {reason}")
        found.append(Unresolved(probability, reason))
    return found
