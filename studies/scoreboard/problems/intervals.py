"""Problems of the other groups, with intervals or p-boxes in place of some of their inputs."""

from dataclasses import replace

import numpy as np

from studies.scoreboard._case import Case
from studies.scoreboard._laws import Envelope, Law, gumbel, interval, lognormal, normal, weibull
from studies.scoreboard.problems import (
    buckling,
    contact,
    fatigue,
    ground,
    machines,
    strength,
    vibration,
)
from studies.scoreboard.problems._sources import UQ_JL

_PRECISE = {
    case.name: case
    for group in (buckling, contact, fatigue, ground, machines, strength, vibration)
    for case in group.CASES
}


def _doubted(name: str, source: str = "", **inputs: Law | Envelope) -> Case:
    """Unless a `source` is given, the intervals are not the precise problem's authors'."""
    case = _PRECISE[name]
    return replace(
        case,
        name=f"imprecise {name}",
        group="intervals",
        source=source or f"{case.source}. Chosen: the imprecision of {' and '.join(inputs)}",
        inputs={**case.inputs, **inputs},
    )


_SCORE = normal((-0.2, 0.2), (0.8, 1.2))

CASES = [
    _doubted(
        "front axle",
        f"{UQ_JL}: front axle with p-boxes",
        web=normal((11, 13), 1.2),
        flange=normal((13, 15), 1.4),
    ),
    _doubted(
        "revetment",
        f"{ground.DYKE}. Chosen: an interval for the waves' mean, for their scale and shape",
        height=weibull((1.15, 1.44), 0.142),
        slope=interval(0.309, 0.328),
        density=interval(1.6, 1.65),
        thickness=interval(0.68, 0.72),
        model_factor=interval(3, 5.2),
    ),
    replace(
        _doubted(
            "suspension",
            "EnhancedBayesianNetworks.jl, examples: vehicle suspension, off the road",
            speed=interval(6, 8),
        ),
        solver=lambda spring, tyre, damper, speed: vibration.suspension(
            spring, tyre, damper, speed, 0.8
        ),
    ),
    Case(
        name="imprecise wavy line",
        group="intervals",
        source="Dang, Valdebenito, Song, Wei and Beer (2023), Estimation of small failure "
        f"probabilities by partially Bayesian active learning line sampling, as in {UQ_JL}",
        inputs={"x1": _SCORE, "x2": _SCORE},
        g=lambda x1, x2: 3 - x2 - 0.01 * x1**3 - np.sin(x1),
    ),
    _doubted("cantilever tube", angle1=interval(0, 10), angle2=interval(5, 15)),
    # Both ends of the range lie beyond a resonance, and the middle lies between them.
    _doubted("tuned absorber", forcing=interval(0.85, 1.12)),
    # Pf is greatest for a square plate, inside the range.
    _doubted("compressed plate", length=interval(10, 15.5)),
    _doubted(
        "hydrogen tank", plate=normal((0.072, 0.078), 0.005), honeycomb=normal(0.1, (0.008, 0.013))
    ),
    _doubted("Hertz sphere", load=gumbel((4.5e5, 5.5e5), (0.8e5, 1.2e5))),
    _doubted("edge crack", stress=interval(85, 105), crack=lognormal((0.008, 0.012), 0.005)),
    _doubted("infinite slope", water=interval(0.4, 0.8)),
    _doubted("river dyke", strickler=interval(20, 35)),
    _doubted("reducer shaft", force=Envelope(gumbel(1300, 330), gumbel(1700, 380))),
    _doubted(
        "tie rod",
        strength=Envelope(lognormal(300, 30), lognormal(340, 34)),
        force=Envelope(normal(65_000, 5000), normal(72_000, 5000)),
    ),
]
