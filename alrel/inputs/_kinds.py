"""The kinds of input that not every estimator can take. Each estimator lists those it refuses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """`precise` and `imprecise` name estimators that take it, in a problem of either sort."""

    description: str
    precise: str = "ActiveReliability, SubsetSimulation or MonteCarlo"
    imprecise: str = "ActiveBounds or DoubleLoop"


# g is then a staircase in standard normal space, where it has no gradient to follow.
DISCRETE = Kind("discrete inputs")
# A box around its members would hold values that it cannot take.
IMPRECISE_DISCRETE = Kind("discrete inputs with imprecise laws")
CONDITIONAL = Kind("inputs whose parameters are functions of other inputs")
COPULA = Kind("inputs joined by a copula")
# These two have no density that could be reweighted from one θ to another.
DEPENDENT_DISCRETE = Kind("imprecise laws whose discrete inputs are in a correlation or a copula")
INTERVAL_PARENT = Kind("inputs whose parameters are functions of an interval")
FREE = Kind("distribution-free p-boxes", *["ActiveBounds or IntervalMonteCarlo"] * 2)
_FAMILY = "a p-box of one family, such as LogNormal.from_data(values), in its place"
FREE_WITH_HISTORY = Kind("distribution-free p-boxes with observations or an Age", _FAMILY, _FAMILY)

NEEDING_GRADIENTS: tuple[Kind, ...] = (FREE, DISCRETE)
NEEDING_DENSITIES: tuple[Kind, ...] = (FREE, DEPENDENT_DISCRETE, INTERVAL_PARENT)


def refuse(
    method: str, refused: Iterable[Kind], present: Mapping[Kind, list[str]], is_imprecise: bool
) -> None:
    for kind in refused:
        if names := present.get(kind):
            raise ValueError(
                f"{method} cannot take {kind.description}: {', '.join(names)}. "
                f"Use {kind.imprecise if is_imprecise else kind.precise}."
            )
