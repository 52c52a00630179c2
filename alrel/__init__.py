"""Structural reliability for expensive models and scarce input data."""

from sklearn.exceptions import ConvergenceWarning

from alrel.active import AKMCMC, AKMCS, ActiveReliability, AGPRLineSampling
from alrel.imprecise import DoubleLoop
from alrel.inputs import (
    Beta,
    Exponential,
    Fuzzy,
    Gamma,
    Gumbel,
    Interval,
    LogNormal,
    Normal,
    Parametric,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from alrel.models import Model, ModelError
from alrel.precise import FORM, SORM, ImportanceSampling, LineSampling, MonteCarlo, SubsetSimulation
from alrel.problem import Problem
from alrel.surrogates import Kriging

__version__ = "0.1.0"

__all__ = [
    "AKMCMC",
    "AKMCS",
    "FORM",
    "SORM",
    "AGPRLineSampling",
    "ActiveReliability",
    "Beta",
    "ConvergenceWarning",
    "DoubleLoop",
    "Exponential",
    "Fuzzy",
    "Gamma",
    "Gumbel",
    "ImportanceSampling",
    "Interval",
    "Kriging",
    "LineSampling",
    "LogNormal",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Normal",
    "Parametric",
    "Problem",
    "SubsetSimulation",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
]
