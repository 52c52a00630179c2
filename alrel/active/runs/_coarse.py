"""The coarse model's own table of runs, in the fine model's coordinates."""

import numpy as np
import pandas as pd

from alrel.active.runs._initial import Stored, read_earlier, runs_of
from alrel.active.runs._study import Study
from alrel.active.runs._table import model_inputs

# A batch of coarse runs may cost this share of a fine run, up to this many; a refit is then spared.
_BATCH_COST, _LARGEST_BATCH = 0.08, 4
# The coarse limit state will move when it is corrected, so its error may be this many targets.
_LOOSENESS = 2.0


def coarse_study(study: Study) -> Study:
    """It begins with the runs in the coarse model's store."""
    fine, coordinates = study.limit_state, study.coordinates
    coarse = fine.coarse
    assert coarse is not None
    coarse.inputs, stored = fine.inputs, None
    if len((frame := coarse.stored_runs()).dropna()):
        # Any value will do for the inputs that it ignores.
        middle = coordinates.from_normal(np.zeros((1, coordinates.dimension)))
        ignored = pd.DataFrame(
            middle.repeat(len(frame), axis=0), frame.index, list(model_inputs(fine))
        )
        stored = Stored(
            pd.concat([ignored.drop(columns=list(coarse.expansion.names)), frame], axis=1)
        )
    runs = runs_of(read_earlier(stored, coarse, coordinates), stored, coarse, coordinates)
    batch_size = max(
        int(np.clip(_BATCH_COST / fine.coarse_cost, 1, _LARGEST_BATCH)), coarse.n_workers
    )
    return Study(coarse, coordinates, runs, study.rng, batch_size, _LOOSENESS * study.target_cov)
