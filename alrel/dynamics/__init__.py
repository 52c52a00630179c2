"""Gaussian loads, linear structures and the probability of their first excursion."""

from alrel.dynamics._augmented import AugmentedDIS
from alrel.dynamics._dis import DirectionalImportanceSampling
from alrel.dynamics._envelopes import ShinozukaSato
from alrel.dynamics._operator_norm import OperatorNormBounds
from alrel.dynamics._problem import FirstExcursion
from alrel.dynamics._spectra import (
    Autocorrelation,
    CloughPenzien,
    Dryden,
    KanaiTajimi,
    Spectrum,
    WhiteNoise,
)
from alrel.dynamics._system import LinearSystem

__all__ = [
    "AugmentedDIS",
    "Autocorrelation",
    "CloughPenzien",
    "DirectionalImportanceSampling",
    "Dryden",
    "FirstExcursion",
    "KanaiTajimi",
    "LinearSystem",
    "OperatorNormBounds",
    "ShinozukaSato",
    "Spectrum",
    "WhiteNoise",
]
