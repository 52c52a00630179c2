"""Each form of the surrogate switched off in turn, on problems that it is there for."""

from typing import Any

from alrel.surrogates import SelfTuningKriging
from studies._output import Output
from studies.benchmarks._paired import run_pairs
from studies.testbed import DEVELOPMENT

DRAWS = DEVELOPMENT[101:251:5]
GUARDED = {
    "least": ("mixed_units",),
    "greatest": ("parallel",),
    "jump": ("jump",),
    "lattice": ("cut_sets",),
    "ratio": ("storeys-solver",),
    "matern": ("column",),
    "folded": ("column",),
    "ridge": ("slanted_ridge",),
    "noise": ("noisy",),
    "coordinates": ("RP8",),
    "warp": ("spring, one g",),
    "logarithm": ("overtopping",),
    "divisor": ("overtopping, one g",),
}


def without(form: str) -> dict[str, Any]:
    return {"surrogate": SelfTuningKriging(without=(form,))}


def run(output: Output) -> None:
    run_pairs(output, "forms", GUARDED, DRAWS, without)
