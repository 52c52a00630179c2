"""The problems on which alrel meets the peers: precise ones of the scoreboard, as one g."""

from functools import cache

from alrel.examples import Example
from studies.scoreboard import cases

# The public test problems, and all that were set aside while alrel was developed.
_SET_ASIDE = {case.name for case in cases("set aside")}
_CASES = {
    case.name: case
    for case in cases("all")
    if not case.imprecise and (case.group == "catalogue" or case.name in _SET_ASIDE)
}
PROBLEMS = list(_CASES)


@cache
def load(name: str) -> Example:
    case = _CASES[name]
    assert isinstance(case.truth, float)
    return Example(
        problem=case.problem(), pf=case.truth, source=case.source, reference="scoreboard"
    )
