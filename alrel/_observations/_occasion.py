"""The inputs as they were when something was observed.

Standard normal space gets a further axis for each input that had a draw of its own then.
"""

from dataclasses import dataclass, field

import numpy as np

from alrel._arguments import Array
from alrel.inputs._ageing import Ageing
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import Law


@dataclass(frozen=True, eq=False)
class Occasion:
    """By their columns, the inputs that were `numbers`, and those with `laws` on further axes.

    `renewed` maps the axis of each renewed input to that of its draw in that period.
    """

    ageing: Ageing | None = None
    age: float = 0.0
    numbers: dict[int, float] = field(default_factory=dict)
    laws: dict[int, tuple[Law, int]] = field(default_factory=dict)
    renewed: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class OnOccasion:
    """The map from the larger standard normal space to the inputs of one occasion."""

    law: JointLaw
    occasion: Occasion
    dimension: int

    def from_normal(self, u: Array) -> Array:
        occasion, own = self.occasion, u[..., : self.law.dimension]
        if occasion.renewed:
            own = own.copy()
            own[..., list(occasion.renewed)] = u[..., list(occasion.renewed.values())]
        law = occasion.ageing.at(self.law, occasion.age) if occasion.ageing else self.law
        x = law.from_normal(own)
        for column, number in occasion.numbers.items():
            x[..., column] = number
        for column, (drawn, axis) in occasion.laws.items():
            x[..., column] = drawn.from_normal(u[..., axis])
        return x

    def to_normal(self, x: Array) -> Array:
        """As the inputs are now, with the further axes at 0."""
        u = self.law.to_normal(x)
        return np.concatenate([u, np.zeros((*u.shape[:-1], self.dimension - u.shape[-1]))], -1)
