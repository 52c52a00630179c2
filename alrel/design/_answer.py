"""From where the learning ended to the optimum's reliability, and any reason to doubt it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from alrel._arguments import Array
from alrel._intervals import relative_error
from alrel.active import Strategy, caveats
from alrel.active.samplers import Caveats
from alrel.design._sampler import Optimum
from alrel.design._target import Target
from alrel.imprecise._function import PfFunction, UnknownFunction


@dataclass(frozen=True)
class Reliability:
    """For one target: Pf as a `function` of the design, and at the optimum, where θ is `theta`."""

    function: PfFunction
    theta: Array
    pf: float
    cov: float
    interval: tuple[float, float]

    @classmethod
    def unknown(cls, n_parameters: int) -> "Reliability":
        return cls(UnknownFunction(), np.full(n_parameters, np.nan), np.nan, np.inf, (0.0, 1.0))


def conclude(strategy: Strategy, optimum: Optimum) -> tuple[list[Reliability], str | None]:
    if not strategy.is_settled:
        optimum.take_at_its_word()
        strategy.look()
    allowed = caveats(strategy)
    found = [_reliability(optimum, target, allowed) for target in optimum.targets]
    doubt = allowed.doubt or optimum.search_doubt
    if not strategy.is_settled:
        return found, doubt
    return found, _missed_target(optimum, found) or _needless(optimum, found, doubt)


def _reliability(optimum: Optimum, target: Target, allowed: Caveats) -> Reliability:
    worst_case = replace(target.function, deviations=allowed.deviations)
    design = optimum.designs.space.from_unit(optimum.design)
    theta = np.array([worst_case.theta(design), *(case.theta for case in target.cases)])
    values = worst_case.whole.evaluate(theta)
    readings = zip(optimum.tracked, allowed.readings, strict=False)
    own = replace(allowed, readings=[pair for case, pair in readings if case.target is target])
    interval = own.interval(values.low[0], values.high.max(), optimum.target_cov)
    pf = float(values.pf[0])
    return Reliability(worst_case, theta[0], pf, relative_error(pf, values.std[0]), interval)


def _missed_target(optimum: Optimum, found: list[Reliability]) -> str | None:
    """A Pf within one standard error of its target has met it."""
    uses = [each.pf / target.pf for each, target in zip(found, optimum.targets, strict=True)]
    if max(uses) <= 1 + optimum.target_cov:
        return None
    row, space = int(np.argmax(uses)), optimum.designs.space
    return (
        f"no design was found that meets target_beta={optimum.targets[row].beta:g}"
        f"{f' for g{row + 1}' * optimum.is_by_component}. The best has "
        f"β = {-ndtri(found[row].pf):.3g}, at {space.describe(space.from_unit(optimum.design))}. "
        "Widen the design variables, or ease the constraints or the target."
    )


def _needless(optimum: Optimum, found: list[Reliability], doubt: str | None) -> str | None:
    if doubt is None or any(e.pf > t.pf / 2 for e, t in zip(found, optimum.targets, strict=True)):
        return doubt
    return f"even the cheapest design seems to meet the target, but {doubt}"
