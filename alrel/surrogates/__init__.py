"""Kriging, and the learning functions that choose where to call the model."""

from alrel.surrogates._kriging import Kriging

__all__ = ["Kriging"]
