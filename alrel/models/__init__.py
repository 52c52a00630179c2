"""Calling the user's performance function."""

from alrel.models._errors import ModelError
from alrel.models._external import ExternalModel
from alrel.models._model import Model
from alrel.models._umbridge import UMBridgeModel

__all__ = ["ExternalModel", "Model", "ModelError", "UMBridgeModel"]
