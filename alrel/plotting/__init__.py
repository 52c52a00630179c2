"""Pictures of fitted estimators. Every function takes `ax=` and returns it."""

from alrel.plotting._fuzzy import plot_approximation, plot_membership
from alrel.plotting._maxent import plot_densities, plot_region

__all__ = ["plot_approximation", "plot_densities", "plot_membership", "plot_region"]
