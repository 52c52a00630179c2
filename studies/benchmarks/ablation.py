"""Each of the three checks switched off in turn, on problems that it is there for."""

from dataclasses import replace
from typing import Any

from alrel.active.checks import LEVELS
from studies._output import Output
from studies.benchmarks._paired import run_pairs
from studies.testbed import DEVELOPMENT

# These draws of the test bed's awkward kinds have three inputs.
DRAWS = DEVELOPMENT[101:176:5]
GUARDED = {
    "probe": ("series", "hidden_neighbour"),
    "validate": ("noisy", "hidden_neighbour"),
    "follow": ("series", "low resonance"),
}


def without(check: str) -> dict[str, Any]:
    standard = LEVELS["standard"]
    return {"checks": replace(standard, names=tuple(n for n in standard.names if n != check))}


def run(output: Output) -> None:
    run_pairs(output, "ablation", GUARDED, DRAWS, without)
