"""Eight designs from several fields, each with a solver that returns smooth responses."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses, least
from studies.scoreboard._laws import (
    gumbel,
    lognormal,
    lognormal_by_median,
    normal,
    truncated_normal,
    uniform,
    weibull,
)
from studies.scoreboard.problems._trusses import Truss


def _gear_box(
    face: Array, module: Array, teeth: Array, l1: Array, l2: Array, d1: Array, d2: Array
) -> Responses:
    pinion = module * teeth
    responses = {"bending": 27 / (face * module**2 * teeth), "contact": 397.5 / face / pinion**2}
    for shaft, length, diameter, torsion in ((1, l1, d1, 16.9e6), (2, l2, d2, 157.5e6)):
        moment = np.sqrt((745 * length / pinion) ** 2 + torsion)
        responses[f"sag{shaft}"] = 1.93 * length**3 / pinion / diameter**4
        responses[f"stress{shaft}"] = moment / (0.1 * diameter**3)
    return responses


def _gear_box_checks(**v: Array) -> Array:
    proportion = v["face"] / v["module"]
    return least(
        *(1 - v[usage] for usage in ("bending", "contact", "sag1", "sag2")),
        1100 - v["stress1"],
        850 - v["stress2"],
        40 - v["module"] * v["teeth"],
        proportion - 5,
        12 - proportion,
        1 - (1.9 + 1.5 * v["d1"]) / v["l1"],
        1 - (1.9 + 1.1 * v["d2"]) / v["l2"],
    )


def _coil_spring(wire: Array, coil: Array, turns: Array) -> Responses:
    index = coil / wire
    return {
        "travel": turns * index**3 / (71785 * wire),
        "shear": (index * (4 * index - 1) / (12566 * (index - 1)) + 1 / 5108) / wire**2,
        "surge": 140.45 / (turns * index * coil),
    }


def _roof(q: Array, span: Array, a_s: Array, a_c: Array, e_s: Array, e_c: Array) -> Responses:
    flexibility = 3.81 / (a_c * e_c) + 1.13 / (a_s * e_s)
    return {
        "sag": q * span**2 / 2 * flexibility,
        "strut": 1.185 * q * span / a_c,
        "tie": 0.75 * q * span / a_s,
    }


_PLY_ELASTIC = {  # MPa, radians and mm
    "e1": lognormal_by_median(114e3, 0.02),
    "e2": lognormal_by_median(7e3, 0.08),
    "g12": lognormal_by_median(4e3, 0.1),
    "nu": normal(0.45, 0.036),
    "angle": uniform(-np.radians(3), np.radians(3)),
    "t": uniform(7.99, 8.01),
}
_PLY_STRENGTHS = {
    "xt": lognormal_by_median(1400, 0.06),
    "yt": lognormal_by_median(1.4, 0.06),
    "xc": lognormal_by_median(500, 0.06),
    "yc": lognormal_by_median(0.5, 0.06),
    "s": lognormal_by_median(62, 0.07),
}


def _matrices(rows: list[list[Array]]) -> Array:
    return np.stack([np.column_stack(row) for row in rows], axis=1)


def _ply(
    e1: Array, e2: Array, g12: Array, nu: Array, angle: Array, t: Array
) -> tuple[Array, Array]:
    """For unit strains of the plate: the stresses along the fibres' axes, and the ply's forces."""
    cos, sin, none = np.cos(2 * angle), np.sin(2 * angle), np.zeros(len(angle))
    along, across = (1 + cos) / 2, (1 - cos) / 2
    rotation = _matrices([[along, across, sin / 2], [across, along, -sin / 2], [-sin, sin, cos]])
    q22 = e1 * e2 / (e1 - nu**2 * e2)
    hooke = _matrices([[q22 * e1 / e2, nu * q22, none], [nu * q22, q22, none], [none, none, g12]])
    stresses = hooke @ rotation
    return stresses, t[:, None, None] * (rotation.transpose(0, 2, 1) @ stresses)


def _laminate(
    e1_a: Array, e2_a: Array, g12_a: Array, nu_a: Array, angle_a: Array, t_a: Array,
    e1_b: Array, e2_b: Array, g12_b: Array, nu_b: Array, angle_b: Array, t_b: Array,
    tension: Array,
) -> Responses:  # fmt: skip
    stresses_a, forces_a = _ply(e1_a, e2_a, g12_a, nu_a, angle_a, t_a)
    stresses_b, forces_b = _ply(e1_b, e2_b, g12_b, nu_b, angle_b, t_b)
    strains = np.linalg.solve(forces_a + forces_b, np.outer(tension, [1, 0, 0])[:, :, None])
    return {"stress_a": (stresses_a @ strains)[..., 0], "stress_b": (stresses_b @ strains)[..., 0]}


def _maximum_stress(
    stress_a: Array, xt_a: Array, yt_a: Array, xc_a: Array, yc_a: Array, s_a: Array,
    stress_b: Array, xt_b: Array, yt_b: Array, xc_b: Array, yc_b: Array, s_b: Array,
) -> Array:  # fmt: skip
    stresses = np.hstack([stress_a, stress_b])
    tensile = np.column_stack([xt_a, yt_a, s_a, xt_b, yt_b, s_b])
    compressive = np.column_stack([xc_a, yc_a, s_a, xc_b, yc_b, s_b])
    return 1 - np.maximum(stresses / tensile, -stresses / compressive).max(axis=1)


def _cantilever(modulus: Array, horizontal: Array, vertical: Array) -> Responses:
    length, width, depth = 100, 2.4446, 3.8980  # inches
    return {
        "stress": 6 * length * (vertical / (width * depth**2) + horizontal / (depth * width**2)),
        "tip_x": 4 * length**3 * horizontal / (modulus * depth * width**3),
        "tip_y": 4 * length**3 * vertical / (modulus * width * depth**3),
    }


def _steel_column(
    p1: Array, p2: Array, p3: Array, b: Array, d: Array, h: Array, bow: Array, modulus: Array
) -> Responses:
    load = p1 + p2 + p3
    euler = modulus * (b * d * h**2 / 2) * (np.pi / 7500) ** 2
    return {"stress": load / (2 * b * d) + load * bow / (b * d * h) / (1 - load / euler)}


# Two square bays, counted from the wall; the even nodes are the lower ones.
_TEN_BARS = Truss(
    [(360 * bay, 360 * level) for bay in range(3) for level in range(2)],
    [(5, 4), (5, 3), (5, 2), (4, 3), (4, 2), (3, 2), (3, 1), (3, 0), (2, 1), (2, 0)],
    held=[0, 1, 2, 3],
)
_AREAS = {f"a{bar}": truncated_normal(2.5, 0.5, 1e-5) for bar in range(1, 11)}


def _ten_bars(**areas: Array) -> Responses:
    rigidities = 1e7 * np.column_stack([areas[name] for name in _AREAS])
    return {"sag": -_TEN_BARS.displacements(rigidities, {5: -1e5, 9: -1e5})[9]}


def _overtopping(level: Array, height: Array, period: Array) -> Responses:
    """The mean discharge over a crest at 10 m, in m²/s, for waves square to a slope of 1:3."""
    slope, gravity = 1 / 3, 9.81
    iribarren = slope / np.sqrt(2 * np.pi * height / (gravity * period**2))
    freeboard = (10 - level) / height
    plunging = 0.067 / np.sqrt(slope) * iribarren * np.exp(-4.3 * freeboard / iribarren)
    ceiling = 0.2 * np.exp(-2.3 * freeboard)
    shallow = 10**-0.6778 * np.exp(-freeboard / (0.33 + 0.022 * iribarren.clip(7)))
    transition = np.maximum(ceiling, (iribarren - 5) / 2 * shallow)
    high = np.where(iribarren < 7, transition, shallow)
    relative = np.where(iribarren > 5, high, np.minimum(plunging, ceiling))
    return {"discharge": relative * height * np.sqrt(gravity * height)}


_case = partial(Case, group="engineering")
_GEAR_BOX = {"face": 3.5765, "module": 0.7, "teeth": 17, "l1": 7.3, "l2": 7.7541}

CASES = [
    _case(
        name="speed reducer",
        source="Golinski's gear box, as in Cassimiro, RBDO examples. Recalled: the means",
        inputs={n: normal(m, 0.005) for n, m in (_GEAR_BOX | {"d1": 3.3652, "d2": 5.3017}).items()},
        solver=_gear_box,
        g=_gear_box_checks,
    ),
    _case(
        name="spring",
        source="Cassimiro, RBDO examples: tension/compression spring. Recalled: the means. "
        "Chosen: the usual sign of the shear check",
        inputs={
            "wire": normal(0.059, 0.001),
            "coil": normal(0.4649, 0.01),
            "turns": normal(12.2908, 0.8),
        },
        solver=_coil_spring,
        g=lambda travel, shear, surge, wire, coil: least(
            travel - 1, 1 - shear, surge - 1, 1 - (wire + coil) / 1.5
        ),
    ),
    _case(
        name="roof system",
        source="Yi, Cheng and Liu, SBSC+SRU: an error-guided adaptive Kriging method",
        inputs={
            "q": lognormal(20_000, 1400),
            "span": lognormal(12, 0.12),
            "a_s": lognormal(9.82e-4, 5.892e-5),
            "a_c": lognormal(0.04, 0.0048),
            "e_s": lognormal(2e11, 1.2e10),
            "e_c": lognormal(3e10, 1.8e9),
            "f_s": lognormal(3.35e8, 4.02e7),
            "f_c": lognormal(1.34e7, 2.412e6),
        },
        solver=_roof,
        g=lambda sag, strut, tie, f_s, f_c: least(0.03 - sag, 1 - strut / f_c, 1 - tie / f_s),
    ),
    _case(
        name="laminate",
        source="del Rosario, py_grama: composite plate in tension. Chosen: two plies of 8 mm at 0°",
        inputs={
            **{f"{n}_{p}": law for p in "ab" for n, law in (_PLY_ELASTIC | _PLY_STRENGTHS).items()},
            "tension": normal(1200, 120),
        },
        solver=_laminate,
        g=_maximum_stress,
    ),
    _case(
        name="cantilever",
        source="Dakota's test dakota_rbdo_cantilever_analytic, at its optimum",
        inputs={
            "strength": normal(40_000, 2000),
            "modulus": normal(2.9e7, 1.45e6),
            "horizontal": normal(500, 100),
            "vertical": normal(1000, 100),
        },
        solver=_cantilever,
        g=lambda stress, tip_x, tip_y, strength: (
            1 - np.maximum(stress / strength, np.hypot(tip_x, tip_y) / 2.2535)
        ),
    ),
    _case(
        name="steel column",
        source="Kuschel and Rackwitz's column, at the optimum of Dakota's test "
        "dakota_rbdo_steel_column, whose low modulus puts the load far past Euler's",
        inputs={
            "p1": normal(5e5, 5e4),
            "p2": gumbel(6e5, 9e4),
            "p3": gumbel(6e5, 9e4),
            "b": lognormal(200, 3),
            "d": lognormal(17.5, 2),
            "h": lognormal(100, 5),
            "bow": normal(30, 10),
            "modulus": weibull(21_000, 4200),
            "strength": lognormal(400, 35),
        },
        solver=_steel_column,
        g=lambda stress, strength: strength - stress,
    ),
    _case(
        name="ten bars",
        source="Wei and Rahman (2007), as in Wicaksono, uq-benchmarks. Chosen: the limit, for 18",
        inputs=_AREAS,
        solver=_ten_bars,
        g=lambda sag: 24 - sag,
    ),
    _case(
        name="overtopping",
        source="Deltares, Probabilistic Library: wave overtopping. Chosen: the crest, for 6 m",
        inputs={
            "level": lognormal(1.5, 0.05),
            "height": lognormal(1.5, 0.25),
            "period": lognormal(3, 0.5),
            "allowed": lognormal(1e-3, 1e-2),
        },
        solver=_overtopping,
        g=lambda discharge, allowed: allowed - discharge,
    ),
]
