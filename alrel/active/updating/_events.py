"""Failure and the observations as the emulator predicts them, at one θ."""

from copy import copy
from typing import Self

import numpy as np

from alrel._arguments import Array
from alrel._observations import Given, Observation, Occasion, Quantity
from alrel.active.emulator import Emulator, FormulaEmulator, SurrogateLimitState
from alrel.active.runs import FamilyCoordinates
from alrel.inputs._joint import JointLaw
from alrel.inputs._tabulated import tabulated
from alrel.precise.updating import Events

# Values of inputs that are evaluated at once: few enough for the emulator to take as one block.
_BLOCK_ENTRIES = 40_000


class SurrogateEvents(Events):
    def __init__(
        self, emulator: Emulator, coordinates: FamilyCoordinates, given: Given, law: JointLaw
    ) -> None:
        super().__init__(given, tabulated(law))
        self.emulator, self.coordinates, self._deviations = emulator, coordinates, 0.0
        self._states: dict[Observation, SurrogateLimitState] = {}

    def under(self, law: JointLaw) -> "SurrogateEvents":
        return SurrogateEvents(self.emulator, self.coordinates, self.given, law)

    def favouring_failure(self, deviations: float) -> Self:
        moved = copy(self)
        moved._deviations = deviations
        return moved

    def _state(self, occasion: Occasion, quantity: Quantity | None = None) -> SurrogateLimitState:
        emulator, law = self.emulator, self.given.on(self.law, occasion)
        if quantity is not None:
            assert isinstance(emulator, FormulaEmulator)
            emulator = emulator.through(quantity)
        return SurrogateLimitState(emulator, law, self.dimension, self.coordinates)

    def at_age(self, age: float) -> SurrogateLimitState:
        return self._state(self.given.now(age))

    def limit(self, u: Array, age: float) -> Array:
        return self.at_age(age).limit(u, -self._deviations)

    def of(self, observation: Observation) -> SurrogateLimitState:
        """The quantity of an observation that needs the model, on its occasion."""
        if observation not in self._states:
            self._states[observation] = self._state(observation.occasion, observation.quantity)
        return self._states[observation]

    def ask(self, observation: Observation, x: Array) -> Array:
        state = self.of(observation)
        if observation.value is None:
            return state.limit_at(state.sites_at(x), self._deviations)[:, None]
        assert isinstance(state.emulator, FormulaEmulator)
        return state.emulator.mean_components(state.sites_at(x))

    def periods(self, u: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """g at each point (a row) in each of the first periods (a column): with the point's own
        renewed inputs, and with those drawn anew in each period."""
        ageing, state, width = self.given.ageing, self.at_age(0), len(self.law.names)
        assert ageing is not None
        step, parts = max(_BLOCK_ENTRIES // (count * width), 1), []
        for block in np.split(u[:, : self.law.dimension], range(step, len(u), step)):
            for source in (None, rng) if ageing.renewed else (None,):
                x = ageing.through_life(self.law, block, count, source).reshape(-1, width)
                parts.append(state.limit_at(state.sites_at(x), 0.0).reshape(-1, count))
        if not ageing.renewed:
            return (own := np.vstack(parts)), own
        return np.vstack(parts[::2]), np.vstack(parts[1::2])
