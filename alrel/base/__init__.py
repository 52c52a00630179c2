"""What a new estimator derives from, and the types that it is handed and hands on."""

from alrel._evidence import FailureSample
from alrel._intervals import binomial_interval, relative_error
from alrel._limit_state import LimitState
from alrel.base._estimator import Estimator as Estimator
from alrel.base._precise import Estimate, PreciseEstimator, sampling_doubt
from alrel.base._precise import Update as Update
from alrel.base._precise import next_sample_size as next_sample_size

__all__ = [
    "Estimate",
    "FailureSample",
    "LimitState",
    "PreciseEstimator",
    "binomial_interval",
    "relative_error",
    "sampling_doubt",
]
