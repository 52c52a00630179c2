"""The problems on which alrel meets the peers: the scoreboard's precise ones, as one g."""

from functools import cache

from alrel.examples import Example
from studies.scoreboard import cases

_CASES = {case.name: case for case in cases("all") if not case.imprecise}
PROBLEMS = list(_CASES)


@cache
def load(name: str) -> Example:
    case = _CASES[name]
    assert isinstance(case.truth, float)
    return Example(
        problem=case.problem(), pf=case.truth, source=case.source, reference="scoreboard"
    )
