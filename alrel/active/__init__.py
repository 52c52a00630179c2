"""One enrichment loop, and the methods that configure it."""

from alrel.active._reliability import ActiveReliability

__all__ = [
    "ActiveReliability",
]
