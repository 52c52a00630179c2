"""One enrichment loop, and the methods that configure it."""

from alrel.active._agpr_line_sampling import AGPRLineSampling
from alrel.active._akmcmc import AKMCMC
from alrel.active._akmcs import AKMCS
from alrel.active._reliability import ActiveReliability

__all__ = [
    "AKMCMC",
    "AKMCS",
    "AGPRLineSampling",
    "ActiveReliability",
]
