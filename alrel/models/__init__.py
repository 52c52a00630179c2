"""Calling the user's performance function."""

from alrel.models._errors import ModelError
from alrel.models._model import Model

__all__ = ["Model", "ModelError"]
