"""Soil and water."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses
from studies.scoreboard._laws import (
    gumbel,
    lognormal,
    lognormal_by_median,
    normal,
    triangular,
    truncated_normal,
    uniform,
    weibull,
)
from studies.scoreboard.problems._sources import OPENTURNS, UQ_BENCHMARKS, UQTESTFUNS


def _river(
    flow: Array, strickler: Array, bed: Array, upstream: Array, width: Array, length: Array
) -> Responses:
    conveyance = strickler * width * np.sqrt((upstream - bed) / length)
    return {"depth": (np.maximum(flow, 0) / conveyance) ** 0.6}


def _infinite_slope(
    depth: Array, water: Array, friction: Array, slope: Array, gravity: Array, voids: Array
) -> Array:
    """`water` is the saturated share of the depth. Weights are relative to water's."""
    weight = depth * (gravity + voids * (0.2 + 0.8 * water)) / (1 + voids)
    effective = weight - depth * water
    return effective / weight * np.tan(np.radians(friction)) / np.tan(np.radians(slope)) - 1


def _borehole(
    radius: Array, reach: Array, t_upper: Array, h_upper: Array, t_lower: Array, h_lower: Array,
    length: Array, conductivity: Array,
) -> Array:  # fmt: skip
    aquifers = np.log(reach / radius) * (1 / t_upper + 1 / t_lower)
    return 220 - 2 * np.pi * (h_upper - h_lower) / (
        aquifers + 2 * length / (radius**2 * conductivity)
    )


def _wave_attack(height: Array, steepness: Array, slope: Array | float = 0.318) -> Responses:
    # The normal law reaches below zero, 7.3 standard deviations out.
    return {"attack": height * np.tan(slope) / np.cos(slope) / np.sqrt(steepness.clip(1e-6))}


def _revetment(
    attack: Array, density: Array | float = 1.625, thickness: Array | float = 0.7,
    model_factor: Array | float = 3,
) -> Array:  # fmt: skip
    return density * thickness - attack / model_factor


_case = partial(Case, group="ground")
DYKE = "Ferson and Tucker (2006), as in the HYRISK tutorial: failure assessment of a coastal dyke"

CASES = [
    _case(
        name="river dyke",
        source=f"{OPENTURNS}: flood model, with the low dyke. Chosen: a negative flow is none",
        inputs={
            "flow": gumbel(1335.1, 715.7),
            "strickler": truncated_normal(30, 7.5, 0),
            "bed": uniform(49, 51),
            "upstream": uniform(54, 56),
            "width": triangular(295, 300, 305),
            "length": triangular(4990, 5000, 5010),
            "bank": triangular(55, 55.5, 56),
            "dyke": uniform(2, 4),
        },
        solver=_river,
        g=lambda depth, bed, bank, dyke: bank + dyke - bed - depth,
    ),
    _case(
        name="infinite slope",
        source=f"Phoon (2008), Numerical recipes for reliability analysis, {UQ_BENCHMARKS}",
        inputs={
            "depth": uniform(2, 8),
            "water": uniform(0, 1),
            "friction": lognormal(35, 2.8),
            "slope": lognormal(20, 1),
            "gravity": uniform(2.5, 2.7),
            "voids": uniform(0.3, 0.6),
        },
        g=_infinite_slope,
    ),
    _case(
        name="borehole",
        source="Harper and Gupta (1983), Sensitivity/uncertainty analysis of a borehole scenario, "
        f"{UQTESTFUNS}. Chosen: the limit, and a least radius",
        inputs={
            "radius": truncated_normal(0.1, 0.0161812, 0.01),
            "reach": lognormal_by_median(np.exp(7.71), 1.0056),
            "t_upper": uniform(63_070, 115_600),
            "h_upper": uniform(990, 1100),
            "t_lower": uniform(63.1, 116),
            "h_lower": uniform(700, 820),
            "length": uniform(1120, 1680),
            "conductivity": uniform(9985, 12_045),
        },
        g=_borehole,
    ),
    _case(
        name="revetment",
        source=f"{DYKE}. Chosen: the least model factor, and the middle of the other intervals",
        inputs={"height": weibull(1.29, 0.142), "steepness": normal(0.04, 0.0055)},
        solver=_wave_attack,
        g=_revetment,
    ),
]
