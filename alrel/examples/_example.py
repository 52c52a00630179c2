"""A problem with its reference value."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Example:
    """A problem from the literature, with the right answer.

    Attributes
    ----------
    problem : Problem or FirstExcursion
    source : str
        Where the problem comes from.
    reference : str
        How `pf` and `bounds` were found.
    pf : float or None
        The failure probability; for an imprecise problem, at the expansion point θ*.
    bounds : tuple of float or None
        The least and the greatest failure probability of an imprecise problem.
    rebuilt : bool
        True where the source does not define the model fully and this one is of the same kind.
        Its values are then its own, and reproduce nothing.
    """

    problem: Any
    source: str
    reference: str
    pf: float | None = None
    bounds: tuple[float, float] | None = None
    rebuilt: bool = False


THESIS = "Song (2020), dissertation, Leibniz Universität Hannover"
