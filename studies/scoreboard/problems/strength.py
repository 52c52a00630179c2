"""Bars, beams, columns and trusses that yield or bend too far."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses, least
from studies.scoreboard._laws import (
    beta,
    gumbel,
    lognormal,
    normal,
    truncated_normal,
    uniform,
    weibull,
)
from studies.scoreboard.problems._sources import (
    OPENTURNS,
    OTBENCHMARK,
    UQ_BENCHMARKS,
    UQ_JL,
    UQTESTFUNS,
)
from studies.scoreboard.problems._trusses import Truss


def _cracked_pipe(flow_stress: Array, half_angle: Array) -> Array:
    radius, wall = 0.3377, 0.03377
    return (
        4 * wall * radius**2 * flow_stress * (np.cos(half_angle / 2) - np.sin(half_angle) / 2) - 3
    )


def _timber(depth: Array, modulus: Array, load: Array, density: Array) -> Array:
    length, width = 1.8, 0.12
    weight = 9.81 * density * width * depth * length
    return 0.01 - (weight / 8 + load / 3) * length**3 / (modulus * width * depth**3 / 12)


def _section_usage(moment: Array, force: Array) -> Responses:
    width, depth = 8.668, 25
    return {"bending": 4 * moment / (width * depth**2), "axial": force / (width * depth)}


def _concrete_beam(
    steel: Array, fy: Array, fc: Array, width: Array, depth: Array, block: Array
) -> Responses:
    tension = steel * fy
    return {"resistance": tension * (depth - block * tension / (width * fc))}


# Seven nodes along the lower chord, then six along the upper.
_WARREN = Truss(
    [*((4 * i, 0) for i in range(7)), *((4 * i + 2, 2) for i in range(6))],
    [
        *((i, i + 1) for i in range(12) if i != 6),
        *((i + side, i + 7) for i in range(6) for side in (0, 1)),
    ],
    held=[0, 1, 13],
)


def _warren_truss(e_chord: Array, a_chord: Array, e_web: Array, a_web: Array, **p: Array) -> Array:
    rigidities = np.column_stack([e_chord * a_chord] * 11 + [e_web * a_web] * 12)
    loads = {2 * (6 + i) + 1: -p[f"p{i}"] for i in range(1, 7)}
    return 0.14 + _WARREN.displacements(rigidities, loads)[7]


def _rp38(x1: Array, x2: Array, x3: Array, x4: Array, x5: Array, x6: Array, x7: Array) -> Array:
    shared = x4 + x6 + 2 * x6 * x7
    shape = (x4 * (shared + 4 * x5) - 4 * x5 * x6 * x7**2) / (x4 * x5 * shared)
    return 155_900 - x1 / 2 * (x2 / x3) ** 3 * shape


def _rp60(r1: Array, r2: Array, r3: Array, r4: Array, load: Array) -> Array:
    sharing = least(r2, r3, r4) - load / 2
    alone = np.maximum(np.minimum(r2, r3), r4) - load
    return np.minimum(r1 - load, np.maximum(sharing, alone))


def _axle(
    web: Array, flange: Array, width: Array, depth: Array, moment: Array, torque: Array
) -> Responses:
    """An I section in mm, under moments in kNm; stresses in MPa."""
    clear = depth - 2 * flange
    bending_modulus = (width * depth**3 - (width - web) * clear**3) / (6 * depth)
    torsion_modulus = 0.8 * width * flange**2 + 0.4 * web**3 * clear / flange
    return {"direct": 1e6 * moment / bending_modulus, "shear": 1e6 * torque / torsion_modulus}


def _tube(
    wall: Array, outer: Array, l1: Array, l2: Array, f1: Array, f2: Array, pull: Array,
    torque: Array, angle1: Array | float = 5, angle2: Array | float = 10,
) -> Responses:  # fmt: skip
    inner, first, second = outer - 2 * wall, np.radians(angle1), np.radians(angle2)
    area, inertia = np.pi / 4 * (outer**2 - inner**2), np.pi / 64 * (outer**4 - inner**4)
    axial = pull + f1 * np.sin(first) + f2 * np.sin(second)
    moment = f1 * l1 * np.cos(first) + f2 * l2 * np.cos(second)
    return {
        "direct": axial / area + moment * outer / (2 * inertia),
        "shear": torque * outer / (4 * inertia),
    }


def _von_mises(direct: Array, shear: Array) -> Array:
    return np.sqrt(direct**2 + 3 * shear**2)


_case = partial(Case, group="strength")

CASES = [
    _case(
        name="tie rod",
        source=f"{OTBENCHMARK}: axial stressed beam",
        inputs={"strength": lognormal(300, 30), "force": normal(75_000, 5000)},
        g=lambda strength, force: strength - force / (100 * np.pi),
    ),
    _case(
        name="quadratic load",
        source=f"Waarts (2000), Structural reliability using finite element analysis, {UQTESTFUNS}",
        inputs={"resistance": normal(11, 1), "load": normal(1.5, 0.5)},
        g=lambda resistance, load: resistance - load**2,
    ),
    _case(
        name="cracked pipe",
        source=f"Verma, Ajit and Karanki, Reliability and Safety Engineering, {UQTESTFUNS}",
        inputs={"flow_stress": normal(301.079, 14.78), "half_angle": normal(0.503, 0.049)},
        g=_cracked_pipe,
    ),
    _case(
        name="balcony",
        source="Rajashekhar and Ellingwood (1993), A new look at the response surface approach "
        f"for reliability analysis, {UQTESTFUNS}",
        inputs={"pressure": normal(1000, 200), "depth": normal(250, 37.5)},
        g=lambda pressure, depth: 6000 / 325 - 1.5 * 6000**4 * pressure / (26e9 * depth**3),
    ),
    _case(
        name="diving board",
        source=f"{OPENTURNS}: cantilever beam. Chosen: the limit",
        inputs={
            "modulus": beta(0.9, 3.5, 65e9, 75e9),
            "force": lognormal(300, 30),
            "length": uniform(2.5, 2.6),
            "inertia": beta(2.5, 4, 1.3e-7, 1.7e-7),
        },
        correlation={("length", "inertia"): 2 * np.sin(-0.2 * np.pi / 6)},
        g=lambda modulus, force, length, inertia: 0.3 - force * length**3 / (3 * modulus * inertia),
    ),
    _case(
        name="timber cantilever",
        source=f"{UQ_JL}: cantilever",
        inputs={
            "depth": normal(0.24, 0.01),
            "modulus": lognormal(10e9, 1.6e9),
            "load": lognormal(5000, 400),
            "density": lognormal(600, 140),
        },
        correlation={("modulus", "density"): 0.8},
        g=_timber,
    ),
    _case(
        name="short column",
        source="Kuschel and Rackwitz (1997), Two basic problems in reliability-based structural "
        f"optimization, {UQ_BENCHMARKS}. Chosen: the section",
        inputs={
            "strength": lognormal(5, 0.5),
            "moment": normal(2000, 400),
            "force": normal(500, 100),
        },
        correlation={("moment", "force"): 2 * np.sin(0.5 * np.pi / 6)},
        solver=_section_usage,
        g=lambda bending, axial, strength: 1 - bending / strength - (axial / strength) ** 2,
    ),
    _case(
        name="biaxial column",
        source="Der Kiureghian, Structural and System Reliability, example 6.5, as in Fortuna.jl. "
        "Chosen: its correlations are taken as those of the normal scores",
        inputs={
            "m1": normal(250, 75),
            "m2": normal(125, 37.5),
            "force": gumbel(2500, 500),
            "strength": weibull(40_000, 4000),
        },
        correlation={("m1", "m2"): 0.5, ("m1", "force"): 0.3, ("m2", "force"): 0.3},
        solver=lambda m1, m2, force: {"bending": m1 / 0.03 + m2 / 0.015, "axial": force / 0.19},
        g=lambda bending, axial, strength: 1 - bending / strength - (axial / strength) ** 2,
    ),
    _case(
        name="concrete beam",
        source="Haldar and Mahadevan, Probability, Reliability and Statistical Methods in "
        "Engineering Design, tables 7.5 and 7.6, as in Sakai, LimitState",
        inputs={
            name: lognormal(mean, mean * cov)
            for name, mean, cov in [
                ("steel", 1.56, 0.036),
                ("fy", 47.7, 0.15),
                ("fc", 3.5, 0.21),
                ("width", 8, 0.045),
                ("depth", 13.2, 0.086),
                ("block", 0.59, 0.05),
                ("moment", 326.25, 0.17),
            ]
        },
        solver=_concrete_beam,
        g=lambda resistance, moment: resistance - moment,
    ),
    _case(
        name="Warren truss",
        source="Blatman and Sudret (2011), Adaptive sparse polynomial chaos expansion based on "
        "least angle regression, with the laws of gemseo-umdo. Chosen: the limit",
        inputs={
            "e_chord": lognormal(2.1e11, 2.1e10),
            "a_chord": lognormal(2e-3, 2e-4),
            "e_web": lognormal(2.1e11, 2.1e10),
            "a_web": lognormal(1e-3, 2e-4),
            **{f"p{i}": gumbel(50_000, 7500) for i in range(1, 7)},
        },
        g=_warren_truss,
    ),
    _case(
        name="RP38",
        source=OTBENCHMARK,
        inputs={
            f"x{i}": normal(mean, mean / 10)
            for i, mean in enumerate([350, 50.8, 3.81, 173, 9.38, 33.1, 0.036], 1)
        },
        g=_rp38,
    ),
    _case(
        name="RP60",
        source=OTBENCHMARK,
        inputs={
            **{f"r{i}": lognormal(m, m / 10) for i, m in enumerate([2200, 2100, 2300, 2000], 1)},
            "load": lognormal(1200, 480),
        },
        g=_rp60,
    ),
    _case(
        name="front axle",
        source=f"{UQ_JL}: front axle. Chosen: the middle of its intervals",
        inputs={
            "web": normal(12, 1.2),
            "flange": normal(14, 1.4),
            "width": truncated_normal(65, 6.5, 0),
            "depth": truncated_normal(85, 8.5, 0),
            "moment": lognormal(3.5, 0.35),
            "torque": lognormal(3.1, 0.31),
        },
        solver=_axle,
        g=lambda direct, shear: 680 - _von_mises(direct, shear),
    ),
    _case(
        name="cantilever tube",
        source="A common test of reliability methods. Recalled: all of it",
        inputs={
            "wall": normal(5, 0.1),
            "outer": normal(42, 0.5),
            "l1": uniform(119.75, 120.25),
            "l2": uniform(59.75, 60.25),
            "f1": normal(3000, 300),
            "f2": normal(3000, 300),
            "pull": gumbel(12_000, 1200),
            "torque": normal(90_000, 9000),
            "strength": normal(220, 22),
        },
        solver=_tube,
        g=lambda direct, shear, strength: strength - _von_mises(direct, shear),
    ),
]
