"""Surrogates for many inputs: a trend in all of them, and Kriging in the few that bend."""

from alrel.surrogates.reduced._kriging import ReducedKriging
from alrel.surrogates.reduced._ridges import Ridges
from alrel.surrogates.reduced._sparse import N_HELD_OUT, directions, recover

__all__ = ["N_HELD_OUT", "ReducedKriging", "Ridges", "directions", "recover"]
