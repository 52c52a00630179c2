"""One surrogate for a whole family of inputs, and the view of it from each member."""

from alrel._arguments import Array
from alrel.active.emulator import Emulator, SurrogateLimitState
from alrel.active.runs import FamilyCoordinates
from alrel.inputs._inputs import Inputs


class FamilySurrogate:
    def __init__(self, inputs: Inputs, coordinates: FamilyCoordinates, emulator: Emulator) -> None:
        self.inputs, self.coordinates, self.emulator = inputs, coordinates, emulator
        self.dimension = len(inputs.random)
        # Whether the surrogate has a slope, in u and in θ, wherever it crosses 0.
        self.is_smooth = not inputs.discrete

    def at(self, theta: Array) -> SurrogateLimitState:
        """The surrogate, seen from the standard normal space of the inputs at θ."""
        return SurrogateLimitState(
            self.emulator, self.inputs.law(theta), self.dimension, self.coordinates
        )
