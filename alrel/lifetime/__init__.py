"""The reliability of an ageing structure, period by period."""

from alrel.lifetime._estimator import ActiveLifetime

__all__ = ["ActiveLifetime"]
