"""A machine whose stress grows with its speed, and has a narrow peak at a low one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses
from studies.scoreboard._laws import interval, lognormal, normal


def gain(ratio: Array, damping: Array | float) -> Array:
    """An oscillator's dynamic amplification, at this ratio of forcing to natural frequency."""
    return 1 / np.hypot(1 - ratio**2, 2 * damping * ratio)


def _machine(peak: float, size: float, damping: float) -> Callable[..., Responses]:
    def solver(speed: Array, stiffness: Array, force: Array) -> Responses:
        resonant = size * gain(speed / (peak * np.sqrt(stiffness)), damping)
        return {"stress": force * (100 * speed**2 + resonant)}

    return solver


_case = partial(
    Case,
    group="resonance",
    source="alrel's own: a resonance that an earlier version missed",
    g=lambda stress, strength: strength - stress,
)
_RUNNING = {
    "speed": normal(1, 0.08),
    "stiffness": lognormal(1, 0.04),
    "force": lognormal(1, 0.08),
    "strength": lognormal(230, 16),
}
_RANGE = {
    "speed": interval(0.5, 1.3),
    "stiffness": lognormal(1, 0.02),
    "strength": lognormal(300, 20),
}

CASES = [
    _case(name="low resonance", inputs=_RUNNING, solver=_machine(0.72, 15, 0.025)),
    _case(name="sharp resonance", inputs=_RUNNING, solver=_machine(0.72, 6, 0.01)),
    _case(name="range of speeds", inputs=_RUNNING | _RANGE, solver=_machine(0.7, 15, 0.025)),
]
