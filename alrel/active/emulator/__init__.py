"""From the surrogates of a model's outputs to a belief about g: direct, or through a formula."""

from alrel.active.emulator._base import NEGLIGIBLE_G, Belief, Emulator
from alrel.active.emulator._corrected import CorrectedOutputs
from alrel.active.emulator._direct import DirectEmulator
from alrel.active.emulator._formula import FormulaEmulator
from alrel.active.emulator._limit_state import FEW_VALUES, SurrogateLimitState
from alrel.active.emulator._outputs import Outputs
from alrel.active.emulator._selection import LEAST_GAP, spread_draws

__all__ = [
    "FEW_VALUES",
    "LEAST_GAP",
    "NEGLIGIBLE_G",
    "Belief",
    "CorrectedOutputs",
    "DirectEmulator",
    "Emulator",
    "FormulaEmulator",
    "Outputs",
    "SurrogateLimitState",
    "spread_draws",
]
