"""Structural reliability for expensive models and scarce input data."""

from sklearn.exceptions import ConvergenceWarning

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
from alrel.precise import MonteCarlo
from alrel.problem import Problem
from alrel.surrogates import Kriging

__version__ = "0.1.0"

__all__ = [
    "Beta",
    "ConvergenceWarning",
    "Exponential",
    "Fuzzy",
    "Gamma",
    "Gumbel",
    "Interval",
    "Kriging",
    "LogNormal",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Normal",
    "Parametric",
    "Problem",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
]
