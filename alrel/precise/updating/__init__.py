"""Pf given the observations, on the true model or on a surrogate."""

from alrel.precise.updating._events import Events, TrueEvents
from alrel.precise.updating._proposal import Proposal
from alrel.precise.updating._samplers import ConditionalSampler, by_importance, by_weighting
from alrel.precise.updating._update import N_DRAWS, Draws, Failure, Posterior, refitted

__all__ = [
    "N_DRAWS",
    "ConditionalSampler",
    "Draws",
    "Events",
    "Failure",
    "Posterior",
    "Proposal",
    "TrueEvents",
    "by_importance",
    "by_weighting",
    "refitted",
]
