"""One enrichment loop, its parts, and the estimators that compose them."""

from alrel.active._answer import caveats as caveats
from alrel.active._answer import unfinished as unfinished
from alrel.active._strategy import Strategy as Strategy
from alrel.active.estimators import AKMCMC, AKMCS, ActiveReliability, AGPRLineSampling
from alrel.active.estimators import Learner as Learner

__all__ = [
    "AKMCMC",
    "AKMCS",
    "AGPRLineSampling",
    "ActiveReliability",
]
