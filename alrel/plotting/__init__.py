"""Pictures of fitted estimators. Every function takes `ax=` and returns it."""

from alrel.plotting._convergence import plot_convergence
from alrel.plotting._design import plot_design
from alrel.plotting._dynamics import (
    plot_pf_against_norm,
    plot_sample_paths,
    plot_spectrum,
)
from alrel.plotting._field import plot_field
from alrel.plotting._fuzzy import plot_approximation, plot_membership
from alrel.plotting._importance import plot_importance
from alrel.plotting._imprecise import plot_components, plot_fragility, plot_pf
from alrel.plotting._learning import plot_history
from alrel.plotting._lifetime import plot_lifetime
from alrel.plotting._limit_state import plot_limit_state
from alrel.plotting._maxent import plot_densities, plot_region
from alrel.plotting._niss import plot_interaction, plot_pbox, plot_sensitivity
from alrel.plotting._validation import plot_validation

__all__ = [
    "plot_approximation",
    "plot_components",
    "plot_convergence",
    "plot_densities",
    "plot_design",
    "plot_field",
    "plot_fragility",
    "plot_history",
    "plot_importance",
    "plot_interaction",
    "plot_lifetime",
    "plot_limit_state",
    "plot_membership",
    "plot_pbox",
    "plot_pf",
    "plot_pf_against_norm",
    "plot_region",
    "plot_sample_paths",
    "plot_sensitivity",
    "plot_spectrum",
    "plot_validation",
]
