"""What true calls must show before a surrogate is believed.

A check is a function of a `View`, the `Settings` and the number of points that a batch has room
for. It returns points in the surrogate's coordinates, or none if the runs already satisfy it.
"""

from alrel.active.checks import _many_inputs
from alrel.active.checks._crashes import crashes, in_crash_regions
from alrel.active.checks._follow import follow, onto_the_limit_state, toward_failure
from alrel.active.checks._probe import into_strips, probe
from alrel.active.checks._repeat import Repeat
from alrel.active.checks._settings import LEVELS, Check, Settings, Stage
from alrel.active.checks._validate import validate

FOR_FEW_INPUTS = (
    Check("crashes", Stage.VAGUE, crashes),
    Check("follow", Stage.VAGUE, toward_failure),
    Check("follow", Stage.VAGUE, onto_the_limit_state),
    Check("probe", Stage.ROUGH, probe),
    Check("validate", Stage.SETTLED, validate),
    Check("follow", Stage.SETTLED, follow),
    Check("probe", Stage.SETTLED, into_strips),
)
FOR_MANY_INPUTS = (
    Check("crashes", Stage.VAGUE, crashes),
    Check("follow", Stage.VAGUE, _many_inputs.toward_failure),
    Check("probe", Stage.ROUGH, _many_inputs.probe),
    Check("validate", Stage.SETTLED, _many_inputs.validate),
)
# What the runs of each check look for, for the printed result and the report.
PURPOSES = {
    "probe": "looked for failure regions that no run had touched",
    "validate": "tested the predicted limit state",
    "follow": "followed signs of failure in other runs",
    "crashes": "tested whether crashes were accidents",
    "repeat": "tested that the earlier runs are this model's",
}

__all__ = [
    "FOR_FEW_INPUTS",
    "FOR_MANY_INPUTS",
    "LEVELS",
    "PURPOSES",
    "Check",
    "Repeat",
    "Settings",
    "Stage",
    "in_crash_regions",
]
