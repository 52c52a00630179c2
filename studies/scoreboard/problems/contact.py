"""Bodies that touch: pressure, wear, wedging, and a gap that closes."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import Case, Responses
from studies.scoreboard._laws import gumbel, lognormal, normal
from studies.scoreboard.problems._sources import UQ_JL


def _hertz(load: Array, modulus: Array) -> Responses:
    """A hemisphere on a rigid plane, with the pressure `load` on its flat side."""
    radius = 12.2474 / 2
    force = load * np.pi * radius**2
    patch = np.cbrt(0.75 * force * radius * (1 - 0.29**2) / modulus)
    return {"pressure": 1.5 * force / (np.pi * patch**2), "approach": patch**2 / radius}


def _clutch(hub: Array, roller1: Array, roller2: Array, cage: Array) -> Responses:
    roller = (roller1 + roller2) / 2
    # Rollers that do not fit are jammed, at no angle.
    return {"angle": np.degrees(np.arccos(np.minimum((hub + roller) / (cage - roller), 1)))}


def _stopped_cantilever(depth: Array, modulus: Array, load: Array, gap: Array) -> Responses:
    """A tip load, and a rigid stop below the middle of the span."""
    length, width = 1.8, 0.12
    flexibility = length**3 / (modulus * width * depth**3 / 12)
    reaction = np.maximum(2.5 * load - 24 * gap / flexibility, 0)
    return {"reaction": reaction, "tip": flexibility * (load / 3 - 5 * reaction / 48)}


_case = partial(Case, group="contact")

CASES = [
    _case(
        name="Hertz sphere",
        source="Mataix Ferrándiz, Kratos examples: Hertz benchmark. Chosen: scatter and limits",
        inputs={"load": gumbel(5e5, 1e5), "modulus": lognormal(1e8, 1e7)},
        solver=_hertz,
        g=lambda pressure, approach: np.minimum(1 - pressure / 2.1e7, 1 - approach / 0.56),
    ),
    _case(
        name="bearing wear",
        source="NRPM Handbook, mechanical examples: solid lubricant wear. Chosen: 5e7 "
        "revolutions, and independent inputs",
        inputs={
            "volume": lognormal(6e-8, 1.2e-8),
            "rate": lognormal(4e-15, 2.4e-15),
            "interaction": lognormal(0.033, 0.0033),
            "model_factor": lognormal(1.2, 0.24),
        },
        solver=lambda rate, interaction: {"worn": 5e7 * rate * interaction},
        g=lambda worn, volume, model_factor: volume - model_factor * worn,
    ),
    _case(
        name="roller clutch",
        source="A common test of tolerance analysis. Recalled: all of it. Chosen: the limits",
        inputs={
            "hub": normal(55.29, 0.0793),
            "roller1": normal(22.86, 0.0043),
            "roller2": normal(22.86, 0.0043),
            "cage": normal(101.6, 0.0793),
        },
        solver=_clutch,
        g=lambda angle: np.minimum(angle - 4.5, 9 - angle),
    ),
    _case(
        name="cantilever on a stop",
        source=f"After {UQ_JL}: cantilever. Chosen: no weight, the stop and its strength",
        inputs={
            "depth": normal(0.24, 0.01),
            "modulus": lognormal(10e9, 1.6e9),
            "load": lognormal(5000, 400),
            "gap": lognormal(2.5e-3, 4e-4),
        },
        solver=_stopped_cantilever,
        g=lambda reaction, tip: np.minimum(1 - reaction / 9000, 1 - tip / 0.0115),
    ),
]
