"""The limit state of a problem's coarse model."""

from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from alrel._arguments import Array
from alrel._limit_state._model import ModelState


class CoarseState(ModelState):
    """Its points have the columns of the `fine` model, of which it takes some.

    No answer rests on it, so its crashes say nothing, and its gradients are not used.
    """

    def __init__(self, fine: ModelState, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._taken = pd.Index(fine.expansion.names).get_indexer(list(self.expansion.names))
        self.columns, self.given = fine.columns, fine.given
        self.on_error, self.has_gradients = "skip", False

    @property
    def n_workers(self) -> int:
        return int(effective_n_jobs(self._model.n_jobs)) if self._model.n_jobs else 1

    def stored_runs(self) -> pd.DataFrame:
        return self._model.runs() if self._model._store else pd.DataFrame()

    def _outputs(self, x: Array, tolerate: bool = True) -> Array:
        return super()._outputs(np.asarray(x)[:, self._taken], tolerate)
