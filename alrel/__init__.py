"""Structural reliability for expensive models and scarce input data."""

from sklearn.exceptions import ConvergenceWarning

from alrel import learning as learning
from alrel._observations import Measured, Survived
from alrel._version import __version__ as __version__
from alrel.active import AKMCMC, AKMCS, ActiveReliability, AGPRLineSampling
from alrel.compare import compare
from alrel.design import ActiveDesign
from alrel.imprecise import (
    ActiveBounds,
    DoubleLoop,
    GlobalNISS,
    ImpreciseLineSampling,
    IntervalMonteCarlo,
    InterveningVariables,
    LocalNISS,
)
from alrel.inputs import (
    Beta,
    DesignVariable,
    Exponential,
    Fuzzy,
    Gamma,
    Gumbel,
    Interval,
    LogNormal,
    MaxEntFamily,
    Normal,
    Parametric,
    PBox,
    TruncatedNormal,
    Uniform,
    Weibull,
)
from alrel.inputs._ageing import Age, Renewed
from alrel.inputs.fields import RandomField
from alrel.lifetime import ActiveLifetime
from alrel.models import ExternalModel, ManualModel, Model, ModelError, UMBridgeModel
from alrel.precise import FORM, SORM, ImportanceSampling, LineSampling, MonteCarlo, SubsetSimulation
from alrel.problem import Problem
from alrel.report import write_report
from alrel.surrogates import Kriging

__all__ = [
    "AKMCMC",
    "AKMCS",
    "FORM",
    "SORM",
    "AGPRLineSampling",
    "ActiveBounds",
    "ActiveDesign",
    "ActiveLifetime",
    "ActiveReliability",
    "Age",
    "Beta",
    "ConvergenceWarning",
    "DesignVariable",
    "DoubleLoop",
    "Exponential",
    "ExternalModel",
    "Fuzzy",
    "Gamma",
    "GlobalNISS",
    "Gumbel",
    "ImportanceSampling",
    "ImpreciseLineSampling",
    "Interval",
    "IntervalMonteCarlo",
    "InterveningVariables",
    "Kriging",
    "LineSampling",
    "LocalNISS",
    "LogNormal",
    "ManualModel",
    "MaxEntFamily",
    "Measured",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Normal",
    "PBox",
    "Parametric",
    "Problem",
    "RandomField",
    "Renewed",
    "SubsetSimulation",
    "Survived",
    "TruncatedNormal",
    "UMBridgeModel",
    "Uniform",
    "Weibull",
    "compare",
    "write_report",
]
