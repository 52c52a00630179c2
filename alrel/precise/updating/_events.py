"""Failure and the observations, as functions on standard normal space."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from alrel._arguments import Array
from alrel._limit_state import LimitState
from alrel._observations import Given, Observation
from alrel.inputs._joint import JointLaw


class Events(ABC):
    """Points `u` lie in the standard normal space of the inputs and of the occasions."""

    def __init__(self, given: Given, law: JointLaw) -> None:
        self.given, self.law, self.dimension = given, law, given.dimension

    @abstractmethod
    def limit(self, u: Array, age: float) -> Array:
        """The problem's own g. Without an `Age`, any age will do."""

    @abstractmethod
    def ask(self, observation: Observation, x: Array) -> Array:
        """The values of an observation that needs the model, at the inputs of its occasion."""

    def favouring_failure(self, deviations: float) -> Self:
        """With a surrogate moved so far toward failure now, and toward survival then."""
        return self

    def observed(self, u: Array) -> tuple[Array, Array]:
        """The readings' standardised errors, and the margins that were survived."""
        return self.given.split(self.given.evaluate(self.law, u, self.ask), len(u))


class OutOfCalls(Exception):
    """The next points would exceed `max_calls`."""


class TrueEvents(Events):
    """On the true model, whose `view` takes physical points."""

    def __init__(self, view: LimitState) -> None:
        assert view.given is not None and view.inputs is not None
        super().__init__(view.given, view.inputs.law())
        self.view = view

    def _paid(self, x: Array) -> Array:
        if len(x) > self.view.remaining:
            raise OutOfCalls
        return x

    def limit(self, u: Array, age: float = 0.0) -> Array:
        return self.view(self._paid(self.law.from_normal(u[:, : self.law.dimension])))

    def ask(self, observation: Observation, x: Array) -> Array:
        view = self.view
        if observation.quantity is None:
            return view(self._paid(x))[:, None]
        responses = view.outputs(own := self._paid(x)[:, view.columns])
        crashed = np.isnan(responses[:, 0])
        # A structure that is taken to have failed gave no reading, and did not survive.
        if crashed.all() or view.layout is None or (crashed.any() and view.on_error != "fail"):
            raise view.fault(own[crashed.argmax()])
        return observation.quantity(x, view.layout.split(responses))
