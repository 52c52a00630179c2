"""Plates, panels and struts that can buckle."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses, least
from studies.scoreboard._laws import gumbel, lognormal, normal, truncated_normal, uniform, weibull
from studies.scoreboard.problems._sources import GRAMA, OPENTURNS, PYMOO, UQ_BENCHMARKS


def _plate(modulus: Array, poisson: Array, length: Array | float = 12) -> Responses:
    """The critical stresses, in ksi, of one to three half waves along a plate 12 in wide."""
    plain = np.pi**2 * modulus / (12 * (1 - poisson**2)) * (0.06 / 12) ** 2
    aspects = [length / (12 * waves) for waves in (1, 2, 3)]
    return {"critical": np.column_stack([plain * (a + 1 / a) ** 2 for a in aspects])}


def _hat_stiffened_panel(
    modulus: Array, poisson: Array, hat: Array, leg: Array, f1: Array, f2: Array, t: Array,
    length: Array, width: Array, pitch: Array,
) -> Array:  # fmt: skip
    flats = f1 - f2
    centroid = (leg * (hat + 2 * t) + t * flats) / (2 * (leg + pitch + flats / 2))
    rigidity = modulus * t**3 / (12 * (1 - poisson**2))
    stiffening = 1 + (2 * pitch * (hat + t - 2 * centroid) - hat * flats) / (4 * centroid * leg)
    return (5.35 + 4 * (width / length) ** 2) * (np.pi / width) ** 2 * rigidity * stiffening - 165


def _tank(plate: Array, honeycomb: Array, nx: Array, ny: Array, nxy: Array) -> Responses:
    a, b, c = 4 * (plate - 0.075), 20 * (honeycomb - 0.1), -6000 / nxy - 18
    surface = (
        0.847
        + a * (0.96 + 0.077 * a + 0.378 * b - 0.106 * c)
        + b * (0.986 + 0.11 * b + 0.11 * c)
        + c * (0.007 * c - 0.216)
    )
    equivalent = np.sqrt(nx**2 - nx * ny + ny**2 + 3 * nxy**2)
    return {"equivalent": equivalent / plate, "hoop": ny / plate, "buckling": surface}


def _welded_beam(weld: Array, seam: Array, depth: Array, width: Array, load: Array) -> Responses:
    throat, reach = np.sqrt(2) * weld * seam, np.hypot(seam, weld + depth) / 2
    direct = load / throat
    twist = load * (14 + seam / 2) * reach / (throat * (seam**2 / 12 + (weld + depth) ** 2 / 4))
    return {
        "shear": np.sqrt(direct**2 + twist**2 + direct * twist * seam / reach),
        "bending": 84 * load / (width * depth**2),
        "critical": 64746.022 * (1 - 0.0282346 * depth) * depth * width**3,
    }


def _strut(
    p1: Array, p2: Array, p3: Array, b: Array, d: Array, h: Array, bow: Array, modulus: Array
) -> Responses:
    load = p1 + p2 + p3
    return {
        "axial": load / (2 * b * d),
        "bending": load * bow / (b * d * h),
        "of_euler": load * 2 * 7500**2 / (np.pi**2 * modulus * b * d * h**2),
    }


def _strut_checks(axial: Array, bending: Array, of_euler: Array, strength: Array) -> Array:
    # Past Euler's load the amplification would change its sign, and the strut would seem safe.
    amplified = np.abs(bending) / np.maximum(1 - of_euler, 1e-3)
    return np.minimum(1 - of_euler, 1 - (axial + amplified) / strength)


_case = partial(Case, group="buckling")

CASES = [
    _case(
        name="compressed plate",
        source=f"{GRAMA}: plate buckling. Chosen: the stress, and normal laws near its data",
        inputs={"modulus": normal(10_340, 260), "poisson": normal(0.322, 0.007)},
        solver=_plate,
        g=lambda critical: critical.min(axis=1) - 0.88,
    ),
    _case(
        name="stiffened panel",
        source=f"{OPENTURNS}: stiffened panel. Recalled: the limit",
        inputs={
            "modulus": truncated_normal(110e9, 55e9, 99e9, 121e9),
            "poisson": uniform(0.3675, 0.3825),
            "hat": uniform(0.0285, 0.0315),
            "leg": uniform(0.04655, 0.05145),
            "f1": uniform(0.0266, 0.0294),
            "f2": uniform(0.00627, 0.00693),
            "t": uniform(8.02e-5, 8.181e-5),
            "length": uniform(0.6039, 0.6161),
            "width": uniform(0.04455, 0.04545),
            "pitch": uniform(0.03762, 0.03838),
        },
        correlation={("f1", "f2"): 2 * np.sin(-0.8 * np.pi / 6)},
        g=_hat_stiffened_panel,
    ),
    _case(
        name="hydrogen tank",
        source="Bichon, McFarland and Mahadevan (2011), Efficient surrogate models for reliability "
        f"analysis of systems with multiple failure modes, {UQ_BENCHMARKS}",
        inputs={
            "plate": normal(0.07433, 0.005),
            "honeycomb": normal(0.1, 0.01),
            "nx": normal(13, 60),
            "ny": normal(4751, 48),
            "nxy": normal(-684, 11),
        },
        solver=_tank,
        g=lambda equivalent, hoop, buckling: least(
            84_000 / equivalent - 1, 84_000 / np.abs(hoop) - 1, buckling
        ),
    ),
    _case(
        name="welded beam",
        source=f"{PYMOO}: welded beam. Chosen: the design and all scatter",
        inputs={
            "weld": normal(0.29, 0.01),
            "seam": normal(6.6, 0.1),
            "depth": normal(8.8, 0.1),
            "width": normal(0.28, 0.008),
            "load": gumbel(6000, 300),
        },
        solver=_welded_beam,
        g=lambda shear, bending, critical, load: least(
            1 - shear / 13_600, 1 - bending / 30_000, critical / load - 1
        ),
    ),
    _case(
        name="slender strut",
        source="van Meegen, gek: steel column function. Chosen: the section, and the check of "
        "Euler's load",
        inputs={
            "p1": normal(5e5, 5e4),
            "p2": gumbel(6e5, 9e4),
            "p3": gumbel(6e5, 9e4),
            "b": lognormal(400, 3),
            "d": lognormal(25, 2),
            "h": lognormal(140, 5),
            "bow": normal(30, 10),
            "modulus": weibull(210_000, 4200),
            "strength": lognormal(400, 35),
        },
        solver=_strut,
        g=_strut_checks,
    ),
]
