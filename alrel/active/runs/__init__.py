"""The table of runs: what it holds, where it comes from, and the gradients in it."""

from alrel.active.runs._coarse import coarse_study
from alrel.active.runs._coordinates import FamilyCoordinates
from alrel.active.runs._initial import Stored, read_earlier, runs_of
from alrel.active.runs._slopes import MANY_INPUTS, Slopes
from alrel.active.runs._study import EARLIER, LEARNING, START, Request, Study
from alrel.active.runs._subspace import SolverSubspace
from alrel.active.runs._table import (
    AT_END_OF_RANGE,
    OFF_THE_SCALE,
    Runs,
    model_inputs,
    place,
)

__all__ = [
    "AT_END_OF_RANGE",
    "EARLIER",
    "LEARNING",
    "MANY_INPUTS",
    "OFF_THE_SCALE",
    "START",
    "FamilyCoordinates",
    "Request",
    "Runs",
    "Slopes",
    "SolverSubspace",
    "Stored",
    "Study",
    "coarse_study",
    "model_inputs",
    "place",
    "read_earlier",
    "runs_of",
]
