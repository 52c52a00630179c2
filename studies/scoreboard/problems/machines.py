"""Parts of machines, vehicles and circuits."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses, least
from studies.scoreboard._laws import Law, gumbel, lognormal, normal, uniform
from studies.scoreboard.problems._sources import OPENTURNS, PYMOO, UQTESTFUNS

_BEN_ARI = f"Ben-Ari and Steinberg (2007), Modeling data from computer experiments, {UQTESTFUNS}"


def _shaft(diameter: Array, span: Array, force: Array, torque: Array) -> Responses:
    return {"stress": 32 * np.hypot(force * span / 4, 1000 * torque) / (np.pi * diameter**3)}


def _side_impact(
    pillar: Array, stiffener: Array, floor: Array, cross: Array, beam: Array, belt: Array,
    rail: Array,
) -> Responses:  # fmt: skip
    """Response surfaces in seven thicknesses, for steels of 0.345 and 0.192 GPa."""
    hard, mild, both = 0.345, 0.192, pillar * stiffener
    viscous = [
        0.261 - 0.0159 * both - 0.188 * hard * pillar - 0.019 * stiffener * rail
        + 0.0144 * floor * beam + 0.08045 * mild * belt,
        0.214 + beam * (0.00817 - 0.00364 * belt) - (0.131 * hard + 0.0704 * mild) * pillar
        + stiffener * (0.03099 * belt - 0.018 * (rail + stiffener))
        + (0.0208 * hard + 0.121 * mild) * floor,
        0.74 + stiffener * (0.227 * stiffener - 0.61) - 0.031296 * floor - 0.166 * mild * rail,
    ]  # fmt: skip
    ribs = [
        28.98 + 3.818 * floor - 4.2 * both + 6.63 * mild * belt - 7.77 * hard * rail,
        33.86 + 2.95 * floor - 5.057 * both - hard * (11 * stiffener + 9.98 * rail - 22 * mild),
        46.36 - 9.9 * stiffener - 12.9 * hard * pillar,
    ]
    return {
        "abdomen": 1.16 - 0.3717 * stiffener * cross - 0.0092928 * floor,
        "viscous": np.column_stack(viscous),
        "ribs": np.column_stack(ribs),
        "pubis": 4.72 - 0.5 * cross - 0.19 * stiffener * floor,
        "pillar_speed": 10.58 - 0.674 * both - 1.95 * hard * stiffener,
        "door_speed": 16.45 - 0.489 * floor * rail - 0.843 * beam * belt,
    }


def _injury_checks(
    abdomen: Array,
    viscous: Array,
    ribs: Array,
    pubis: Array,
    pillar_speed: Array,
    door_speed: Array,
) -> Array:
    usage = [abdomen, viscous / 0.32, ribs / 32, pubis / 4, pillar_speed / 9.9, door_speed / 15.7]
    return 1 - np.column_stack(usage).max(axis=1)


def _vessel(shell: Array, head: Array, radius: Array, length: Array) -> Array:
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    thick_enough = np.minimum(shell - 0.0193 * radius, head - 0.00954 * radius) / 3
    return least(thick_enough, volume / 1_296_000 - 1, 1 - length / 240)


def _piston(
    mass: Array, area: Array, volume: Array, spring: Array, pressure: Array, ambient: Array,
    filling: Array,
) -> Array:  # fmt: skip
    gas = pressure * volume * ambient / filling
    force = pressure * area + 19.62 * mass - spring * volume / area
    stroke = (np.sqrt(force**2 + 4 * spring * gas) - force) / (2 * spring)
    return 1.0 - 2 * np.pi * np.sqrt(mass / (spring + gas / stroke**2))


def _push_pull(rb1: Array, rb2: Array, rf: Array, rc1: Array, rc2: Array, gain: Array) -> Responses:
    loop = gain * (rc2 + 9)
    base = 12 * rb2 / (rb1 + rb2) + 0.74 * (1 + rf / rc1)
    return {"midpoint": (base * loop + 11.35 * rf) / (loop + rf)}


def _wing(
    area: Array, fuel: Array, aspect: Array, sweep: Array, pressure: Array, taper: Array,
    thickness: Array, load_factor: Array, gross: Array, paint: Array,
) -> Array:  # fmt: skip
    shape = aspect**0.6 * taper**0.04 / (100 * thickness) ** 0.3 / np.cos(np.radians(sweep)) ** 0.9
    duty = fuel**0.0035 * pressure**0.006 * (load_factor * gross) ** 0.49
    return 430 - 0.036 * area**0.758 * shape * duty - area * paint


def _uniforms(**ranges: tuple[float, float]) -> dict[str, Law]:
    return {name: uniform(*ends) for name, ends in ranges.items()}


_case = partial(Case, group="machines")
_THICKNESSES = {"pillar": 0.6, "stiffener": 1.31, "floor": 0.6, "cross": 1.25, "beam": 0.95}

CASES = [
    _case(
        name="reducer shaft",
        source="Du and Sudjianto (2004), First order saddlepoint approximation for reliability "
        f"analysis, {UQTESTFUNS}",
        inputs={
            "diameter": normal(39, 0.1),
            "span": normal(400, 0.1),
            "force": gumbel(1500, 350),
            "torque": normal(250, 35),
            "strength": uniform(70, 80),
        },
        solver=_shaft,
        g=lambda stress, strength: strength - stress,
    ),
    _case(
        name="side impact",
        source=f"{PYMOO}: car side impact. Chosen: the design and its scatter",
        inputs={n: normal(m, 0.03) for n, m in (_THICKNESSES | {"belt": 0.9, "rail": 0.5}).items()},
        solver=_side_impact,
        g=_injury_checks,
    ),
    _case(
        name="pressure vessel",
        source=f"{PYMOO}: pressure vessel. Chosen: the design and its scatter",
        inputs={
            "shell": normal(0.875, 0.02),
            "head": normal(0.4375, 0.01),
            "radius": normal(42.1, 0.25),
            "length": normal(190, 2),
        },
        g=_vessel,
    ),
    _case(
        name="piston",
        source=f"{_BEN_ARI}. Chosen: the longest cycle",
        inputs=_uniforms(
            mass=(30, 60),
            area=(0.005, 0.02),
            volume=(0.002, 0.01),
            spring=(1000, 5000),
            pressure=(90_000, 110_000),
            ambient=(290, 296),
            filling=(340, 360),
        ),
        g=_piston,
    ),
    _case(
        name="push-pull circuit",
        source=f"{_BEN_ARI}. Chosen: the band of voltages",
        inputs=_uniforms(
            rb1=(50, 150),
            rb2=(25, 70),
            rf=(0.5, 3),
            rc1=(1.2, 2.5),
            rc2=(0.25, 1.2),
            gain=(50, 300),
        ),
        solver=_push_pull,
        g=lambda midpoint: np.minimum(midpoint - 2.9, 8.8 - midpoint),
    ),
    _case(
        name="wing weight",
        source="Forrester, Sóbester and Keane, Engineering Design via Surrogate Modelling, "
        f"{UQTESTFUNS}. Chosen: the limit",
        inputs=_uniforms(
            area=(150, 200),
            fuel=(220, 300),
            aspect=(6, 10),
            sweep=(-10, 10),
            pressure=(16, 45),
            taper=(0.5, 1),
            thickness=(0.08, 0.18),
            load_factor=(2.5, 6),
            gross=(1700, 2500),
            paint=(0.025, 0.08),
        ),
        g=_wing,
    ),
    _case(
        name="hardening steel",
        source=f"{OPENTURNS}: Chaboche model. Chosen: the limit",
        inputs={
            "strain": uniform(0, 0.07),
            "onset": lognormal(750, 11),
            "modulus": normal(2750, 250),
            "decay": normal(10, 2),
        },
        g=lambda strain, onset, modulus, decay: (
            940 - onset + modulus / decay * np.expm1(-decay * strain)
        ),
    ),
]
