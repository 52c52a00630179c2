"""Tuned systems, whose responses peak, and a car on a rough road."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses, least
from studies.scoreboard._laws import normal, uniform
from studies.scoreboard.problems._sources import GRAMA


def _absorber(main: Array, absorber: Array, forcing: Array | float = 1) -> Responses:
    """The inputs are frequencies. The mass ratio and the main system's damping are 1%."""
    r1, r2 = forcing / main, forcing / absorber
    detuning = 1 - r2**2
    return {"amplitude": np.abs(detuning / (detuning * (1 - r1**2 + 0.02j * r1) - 0.01 * r1**2))}


def _tank_circuit(inductance: Array, capacitance: Array) -> Responses:
    """Impedance over resistance, for parts relative to their nominal values and a Q of 20."""
    frequency = 0.72
    susceptance = 20 * (frequency * capacitance - 1 / (frequency * inductance))
    return {"impedance": 1 / np.hypot(1, susceptance)}


_SPRUNG, _UNSPRUNG, _GRAVITY = 3.2633, 0.8158, 981  # kg s²/cm and cm/s²


def suspension(
    spring: Array, tyre: Array, damper: Array, speed: Array, roughness: float
) -> Responses:
    total = _SPRUNG + _UNSPRUNG
    spread = (tyre / total - spring / _SPRUNG) ** 2
    spread += (spring**2 + tyre * damper**2 / _SPRUNG) / (_SPRUNG * _UNSPRUNG)
    return {
        "wheel_load": np.pi * _UNSPRUNG * speed * roughness * spread / (damper * _GRAVITY**2),
        "bumper": 2 * np.sqrt(_SPRUNG * _GRAVITY * (damper**2 * tyre / (spring * total) + spring)),
    }


def _ride_checks(wheel_load: Array, bumper: Array, spring: Array, tyre: Array) -> Array:
    rolling = 4000 * spring / (_SPRUNG * _GRAVITY) ** 1.5 - 8.6394
    tyre_life = tyre - (_GRAVITY * (_SPRUNG + _UNSPRUNG)) ** 0.877
    return least(1 - wheel_load / 0.27, rolling, bumper - 1, tyre_life)


_case = partial(Case, group="vibration")

CASES = [
    _case(
        name="tuned absorber",
        source="A common test with two failure regions. Recalled: all of it",
        inputs={"main": normal(1, 0.025), "absorber": normal(1, 0.025)},
        solver=_absorber,
        g=lambda amplitude: 27 - amplitude,
    ),
    _case(
        name="tank circuit",
        source=f"{GRAMA}: RLC circuit with tolerances. Chosen: a fixed resistor, Q, the "
        "frequency of a disturbance, and the limit",
        inputs={"inductance": uniform(0.9, 1.1), "capacitance": uniform(0.8, 1.8)},
        solver=_tank_circuit,
        g=lambda impedance: 0.7 - impedance,
    ),
    _case(
        name="suspension",
        source="EnhancedBayesianNetworks.jl, examples: vehicle suspension, on a road",
        inputs={
            "spring": normal(431.7221, 10),
            "tyre": normal(1475.5503, 10),
            "damper": normal(55.0406, 10),
            "speed": uniform(7, 12),
        },
        solver=lambda spring, tyre, damper, speed: suspension(spring, tyre, damper, speed, 0.15915),
        g=_ride_checks,
    ),
]
