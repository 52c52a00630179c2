"""Classical estimators of one failure probability."""

from alrel.precise._monte_carlo import MonteCarlo

__all__ = ["MonteCarlo"]
