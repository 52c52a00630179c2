"""The problems, a module to a group. Failure is g ≤ 0."""

from studies.scoreboard.problems import (
    buckling,
    catalogue,
    contact,
    engineering,
    fatigue,
    ground,
    intervals,
    machines,
    resonance,
    strength,
    vibration,
)

_GROUPS = (
    catalogue,
    engineering,
    resonance,
    strength,
    buckling,
    contact,
    vibration,
    machines,
    fatigue,
    ground,
    intervals,
)
CASES = [case for group in _GROUPS for case in group.CASES]
