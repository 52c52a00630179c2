"""Engineering problems posed by others, with references that use none of alrel's estimators.

A third of the cases is set aside. Methods are developed on the rest, and reported on both.
`python -m studies.scoreboard` computes the references anew.
"""

import hashlib

from studies.scoreboard._case import Case
from studies.scoreboard.problems import CASES

__all__ = ["PARTS", "Case", "cases"]

PARTS = ("development", "set aside", "all")
# These guided the design before there was a scoreboard, so they cannot be a blind test.
_SEEN = ("engineering", "resonance")
# Of the other cases; that is a third of all. A threshold moves no case when one is added.
_SHARE = 0.385


def _is_set_aside(case: Case) -> bool:
    # A problem and its twin with intervals stay together, or one would give the other away.
    digest = hashlib.sha256(case.name.removeprefix("imprecise ").encode()).digest()
    return case.group not in _SEEN and int.from_bytes(digest[:4]) < _SHARE * 2**32


def cases(part: str = "development") -> list[Case]:
    """The cases of one part: "development", "set aside" or "all"."""
    if part not in PARTS:
        raise ValueError(f"part must be one of {PARTS}, not {part!r}.")
    return [case for case in CASES if part == "all" or _is_set_aside(case) == (part == "set aside")]
