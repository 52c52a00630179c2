"""g on standard normal space, as an estimator sees it."""

from alrel._limit_state._base import LimitState, NormalMap
from alrel._limit_state._coarse import CoarseState
from alrel._limit_state._model import ModelState
from alrel._limit_state._system import System

__all__ = ["CoarseState", "LimitState", "ModelState", "NormalMap", "System"]
