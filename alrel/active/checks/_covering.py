"""How checks choose runs where the surrogate's variance is no guide.

A check supposes many regions that the surrogate could have missed. A run inside one rules it out.
"""

from alrel._arguments import Array


def most_covering(covers: Array, is_open: Array, needed: float, count: int) -> list[int]:
    """Up to `count` rows of `covers`, each of which rules out `needed` more of the open regions."""
    chosen = list[int]()
    while len(covers) and len(chosen) < count:
        gains = (covers & is_open).sum(axis=1)
        if gains.max() < max(needed, 1):
            break
        chosen.append(int(gains.argmax()))
        is_open = is_open & ~covers[chosen[-1]]
    return chosen
