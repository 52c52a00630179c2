"""How often the classical samplers' 95% intervals hold the truth. The target is 90%."""

from alrel import ImportanceSampling, LineSampling, MonteCarlo, SubsetSimulation
from studies._output import Output
from studies.benchmarks._repeats import repeat

SEVERAL_REGIONS = ["toy-1", "four-branch", "RP28", "RP75", "RP110"]
SUITED = {
    "MonteCarlo": (MonteCarlo(), ["oscillator", "RP53", "RP57"]),
    "ImportanceSampling": (ImportanceSampling(), ["RP8", "rare-oscillator", *SEVERAL_REGIONS]),
    "ImportanceSampling, adaptive": (
        ImportanceSampling(proposal="adaptive"),
        ["RP25", "RP57", *SEVERAL_REGIONS],
    ),
    "SubsetSimulation": (SubsetSimulation(), ["four-branch", "RP25", "RP54", "RP63", "RP107"]),
    "LineSampling": (LineSampling(), ["RP8", "RP22", "rare-oscillator", "toy-1", "toy-2", "RP75"]),
}


def run(output: Output) -> None:
    cases = [(name, label, method) for label, (method, names) in SUITED.items() for name in names]
    output.table(
        "coverage", repeat(cases[::5] if output.quick else cases, 3 if output.quick else 200)
    )
