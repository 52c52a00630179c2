"""How checks choose runs where the surrogate's variance is no guide.

A check supposes many regions that the surrogate could have missed. A run inside one rules it out.
"""

from alrel._arguments import Array

_SWEEPS = 3


def most_covering(covers: Array, needed: float, count: int) -> list[int]:
    """Up to `count` rows of `covers`, from a plan in which each rules out `needed` regions."""
    plan = _greedy(covers, needed, len(covers))
    for _ in range(_SWEEPS):
        plan = exchanged(covers, plan)
    return [plan[place] for place in _greedy(covers[plan], 1, count)]


def _greedy(covers: Array, needed: float, count: int) -> list[int]:
    chosen = list[int]()
    while len(covers) and len(chosen) < count:
        gains = covers.sum(axis=1)
        if gains.max() < max(needed, 1):
            break
        chosen.append(int(gains.argmax()))
        covers = covers[:, ~covers[chosen[-1]]]
    return chosen


def exchanged(covers: Array, chosen: list[int]) -> list[int]:
    """Each chosen row in turn gives way to the one that covers most of what the others leave."""
    chosen = chosen.copy()
    for place, row in enumerate(chosen):
        gains = covers[:, covers[chosen].sum(axis=0) == covers[row]].sum(axis=1)
        chosen[place] = int(gains.argmax()) if gains.max() > gains[row] else row
    return chosen
