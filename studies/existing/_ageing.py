"""Ageing structures. Given the lasting inputs, each period's Pf is a load's tail in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from alrel import Age, Gumbel, Interval, LogNormal, Measured, Normal, Problem, Renewed, Survived
from alrel._arguments import Array
from studies.existing._observed import buckling_load, gumbel, lognormal, weighted_points


@dataclass(frozen=True)
class Ageing:
    """`chance` is one period's Pf, given the lasting inputs; `members` has their laws at each θ."""

    g: Callable[..., Any]
    solver: Callable[..., Any] | None
    inputs: dict[str, Any]
    members: list[dict[str, Any]] = field(default_factory=list)
    chance: Callable[..., Any] = lambda **x: 0.0
    given: list[Any] = field(default_factory=list)
    likelihood: Callable[..., Any] = lambda **x: 1.0
    # In place of `members` and `chance`, where each age's Pf has a closed form.
    exact: Array | None = None

    def problem(self) -> Problem:
        return Problem(self.g, self.inputs, solver=self.solver, given=self.given)

    @cached_property
    def truth(self) -> Array:
        """Pf up to each age and in that period, for each member: shape (n_members, 2, n_ages)."""
        if self.exact is not None:
            return np.array(
                [[self.exact, np.diff(self.exact, prepend=0) / np.append(1, 1 - self.exact[:-1])]]
            )
        return np.array([self._curves(laws) for laws in self.members])

    def _curves(self, laws: dict[str, Any]) -> Array:
        (x, weights), age, annual = weighted_points(laws, 2**17), self.inputs["age"], []
        weights = weights * self.likelihood(**x)
        for period in range(1, age.last + 1):
            chance = self.chance(age=period, **x)
            annual.append(np.average(chance, weights=weights))
            weights = weights * (1 - chance)
        future = np.array(annual[age.survived :])
        return np.array([-np.expm1(np.cumsum(np.log1p(-future))), future])


def _left(wall: Array, rate: Array, age: Any) -> Array:
    """Corrosion slows as the rust grows."""
    return wall * np.exp(-rate * age / 8)


def _corroded(fy: Array, rate: Array, age: Any) -> Array:
    return buckling_load(fy, _left(8.0, rate, age), 5.0)


def _column(age: Age, fy: Any = 300, rate: Any = 0.04, **observed: Any) -> Ageing:
    ends = [(v.low, v.high) if isinstance(v, Interval) else (v,) for v in (fy, rate)]
    return Ageing(
        lambda capacity, load: capacity - load,
        lambda fy, rate, age: {"capacity": _corroded(fy, rate, age)},
        {
            "fy": LogNormal(fy, cov=0.08),
            "rate": LogNormal(rate, cov=0.3),
            "load": Renewed(Gumbel(520, 52)),
            "age": age,
        },
        [{"fy": lognormal(a, 0.08), "rate": lognormal(b, 0.3)} for a, b in product(*ends)],
        lambda **x: gumbel(520, 52).sf(_corroded(**x)),
        **observed,
    )


_INSPECTED = {
    "given": [
        Survived(at={"load": 850, "age": 30}),
        Measured(lambda rate, age: 8 - _left(8.0, rate, age), 1.3, std=0.3, at={"age": 30}),
    ],
    "likelihood": lambda fy, rate: (
        (_corroded(fy, rate, 30) > 850) * stats.norm.pdf(8 - _left(8.0, rate, 30), 1.3, 0.3)
    ),
}


def _stress(rate: Array, load: Any, age: Any) -> Array:
    """In a tie that thins, whose bow grows with its load."""
    return load / (4 * np.exp(-rate * age)) * (1 + load / 8000)


def _tie_chance(fy: Array, rate: Array, age: int) -> Array:
    resistance = fy * 4 * np.exp(-rate * age)
    return gumbel(520 * (1 + age / 500), 48).sf(4000 * (np.sqrt(1 + resistance / 2000) - 1))


def _crack(initial: Any, growth: Any, age: Any) -> Array:
    return np.log(initial) + growth * (age + 60)


_AGES = np.arange(1, 101)

AGEING = {
    "column": _column(Age(100)),
    "inspected column": _column(Age(130, survived=30), **_INSPECTED),
    "growing traffic": Ageing(
        lambda stress, fy: fy - stress,
        lambda rate, load, age: {"stress": _stress(rate, load, age)},
        {
            "fy": LogNormal(330, cov=0.08),
            "rate": LogNormal(0.003, cov=0.3),
            "age": Age(100),
            "load": Renewed(Gumbel(lambda age: 520 * (1 + age / 500), 48)),
        },
        [{"fy": lognormal(330, 0.08), "rate": lognormal(0.003, 0.3)}],
        _tie_chance,
    ),
    "fatigue, no renewed load": Ageing(
        lambda log_crack, critical: np.log(critical) - log_crack,
        lambda initial, growth, age: {"log_crack": _crack(initial, growth, age)},
        {
            "initial": LogNormal(0.2, cov=0.5),
            "growth": Normal(0.021, 0.004),
            "critical": 20.0,
            "age": Age(100),
        },
        exact=stats.norm.sf(
            np.log(20),
            _crack(lognormal(0.2, 0.5).median(), 0.021, _AGES),
            np.hypot(np.sqrt(np.log(1.25)), 0.004 * (_AGES + 60)),
        ),
    ),
    "column, p-boxes": _column(Age(100), Interval(290, 320), Interval(0.03, 0.045)),
    "inspected column, p-boxes": _column(
        Age(130, survived=30), Interval(290, 320), Interval(0.03, 0.045), **_INSPECTED
    ),
}
