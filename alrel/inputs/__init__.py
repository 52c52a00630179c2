"""Distributions, intervals, fuzzy numbers and dependence."""

from alrel.inputs._distributions import (
    Beta,
    Exponential,
    Gamma,
    Gumbel,
    LogNormal,
    Normal,
    Parametric,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from alrel.inputs._epistemic import Fuzzy, Interval

__all__ = [
    "Beta",
    "Exponential",
    "Fuzzy",
    "Gamma",
    "Gumbel",
    "Interval",
    "LogNormal",
    "Normal",
    "Parametric",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
]
