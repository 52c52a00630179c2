"""Surrogates for a g that is made of several smooth pieces, or that only passes or fails."""

from alrel.surrogates.pieces._piecewise import Piecewise, Ratio, Signs
from alrel.surrogates.pieces._search import PieceSearch

__all__ = ["PieceSearch", "Piecewise", "Ratio", "Signs"]
