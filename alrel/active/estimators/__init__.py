"""The active estimators of one Pf: each a short composition of the parts."""

from alrel.active.estimators._agpr_ls import AGPRLineSampling
from alrel.active.estimators._akmcmc import AKMCMC
from alrel.active.estimators._akmcs import AKMCS
from alrel.active.estimators._learner import Learner
from alrel.active.estimators._reliability import ActiveReliability

__all__ = ["AKMCMC", "AKMCS", "AGPRLineSampling", "ActiveReliability", "Learner"]
