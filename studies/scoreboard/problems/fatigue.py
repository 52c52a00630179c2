"""Fatigue and fracture, where lives and damage span decades."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses
from studies.scoreboard._laws import gumbel, lognormal, weibull
from studies.scoreboard.problems._sources import JCSS


def _paris_cycles(start: Array, end: Array | float, c: Array, m: float, stress: Array) -> Array:
    """The cycles in which a crack grows by da/dN = c (stress √(πa))^m."""
    power = 1 - m / 2
    return (end**power - start**power) / (power * c * (stress * np.sqrt(np.pi)) ** m)


def _edge_crack(stress: Array, crack: Array, toughness: Array, c: Array) -> Responses:
    critical = (toughness / (1.1215 * stress)) ** 2 / np.pi
    return {"life": _paris_cycles(crack, critical, c, 3.32, 1.1215 * stress)}


def _weld_toe(
    a1: Array, a2: Array, crack: Array, b_global: Array, b_scf: Array, b_sif: Array
) -> Responses:
    """In N and mm. The slower of the two branches of the growth law holds."""
    stress, wall = 1.12 * 30 * b_global * b_scf * b_sif, 20.0
    knee = np.clip(((a2 / a1) ** (1 / (5.1 - 2.88)) / stress) ** 2 / np.pi, crack, wall)
    early = _paris_cycles(crack, knee, a1, 5.1, stress)
    return {"life": early + _paris_cycles(knee, wall, a2, 2.88, stress)}


def _assessment_diagram(
    intensity: Array, applied: Array, toughness: Array, strength: Array, resistance: Array
) -> Array:
    return resistance - np.hypot(intensity / (20 + toughness), applied / strength)


_case = partial(Case, group="fatigue")

CASES = [
    _case(
        name="edge crack",
        source="Jie, FatigueCrackGrowth, a public Python script. Chosen: 1000 cycles, for 4000",
        inputs={
            "stress": lognormal(100, 10),
            "crack": lognormal(0.01, 0.005),
            "toughness": lognormal(60, 6),
            "c": lognormal(1.2e-10, 1.2e-11),
        },
        solver=_edge_crack,
        g=lambda life: life - 1000,
    ),
    _case(
        name="Miner's sum",
        source=f"{JCSS}. Chosen: 1e7 cycles of 35 MPa",
        inputs={
            "critical": lognormal(1, 0.3),
            "c": lognormal(1e13, 5.8e12),
            "b_global": lognormal(1, 0.1),
            "b_scf": lognormal(1, 0.2),
        },
        solver=lambda c, b_global, b_scf: {"damage": 1e7 * (35 * b_global * b_scf) ** 3 / c},
        g=lambda damage, critical: critical - damage,
    ),
    _case(
        name="weld toe",
        source=f"{JCSS}. Chosen: 1e7 cycles of 30 MPa, a wall of 20 mm, Y = 1.12, no threshold",
        inputs={
            "a1": lognormal(4.8e-18, 8.16e-18),
            "a2": lognormal(5.86e-13, 3.516e-13),
            "crack": lognormal(0.15, 0.099),
            "b_global": lognormal(1, 0.1),
            "b_scf": lognormal(1, 0.2),
            "b_sif": lognormal(1, 0.2),
        },
        solver=_weld_toe,
        g=lambda life: life - 1e7,
    ),
    _case(
        name="brittle fracture",
        source=f"{JCSS}. Chosen: a crack of 5 mm, the load, the steel, no plasticity correction",
        inputs={
            "applied": gumbel(150, 25),
            "residual": lognormal(300, 60),
            "toughness": weibull(186, 52),  # above the threshold of 20 MPa √m; the shape is 4
            "strength": lognormal(380, 27),
            "resistance": lognormal(1.7, 0.306),
        },
        solver=lambda applied, residual: {
            "intensity": 1.12 * (applied + residual) * np.sqrt(0.005 * np.pi)
        },
        g=_assessment_diagram,
    ),
]
