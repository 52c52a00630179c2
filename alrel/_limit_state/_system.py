"""Series and parallel systems, and cut sets."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from alrel._arguments import Array, brief, check_choice
from alrel.models import ModelError
from alrel.models._responses import Naming


@dataclass(frozen=True)
class System:
    """How components make one g. A series system is the default, and has no cut sets.

    A cut set lists columns of g, or names of its limit states.
    """

    parallel: bool = False
    cut_sets: tuple[tuple[int | str, ...], ...] = ()
    naming: Naming = field(default_factory=Naming, compare=False)

    @classmethod
    def read(cls, system: Any) -> "System":
        if system is None:
            return cls()
        if isinstance(system, str):
            return cls(check_choice("system", system, ("series", "parallel")) == "parallel")
        try:
            cut_sets = tuple(() if isinstance(c, str) else tuple(c) for c in system)
        except TypeError:
            cut_sets = ()
        if not (cut_sets and all(c and all(map(_is_member, c)) for c in cut_sets)):
            raise ValueError(
                "system must be 'series', 'parallel' or a list of cut sets, each a list of "
                "columns of g counted from 0, such as [[0, 1], [2]], or of the names of its limit "
                f"states; got {system!r}."
            )
        return cls(cut_sets=cut_sets)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the components, once g has returned a dict."""
        return self.naming.layout.columns if self.naming.layout else ()

    @property
    def columns(self) -> list[int]:
        """The members of the cut sets that are given by number."""
        return [int(i) for members in self.cut_sets for i in members if not isinstance(i, str)]

    def __call__(self, components: Array) -> Array:
        """The system's g; the last axis runs over the components."""
        if components.shape[-1] == 1 and not (self.cut_sets and np.isfinite(components).any()):
            return components[..., 0]  # if every run crashed, nothing tells the width
        if self.cut_sets:
            sets = [[self._column(i, components.shape[-1]) for i in c] for c in self.cut_sets]
            return np.min([components[..., c].max(axis=-1) for c in sets], axis=0)
        return components.max(axis=-1) if self.parallel else components.min(axis=-1)

    def _column(self, member: int | str, width: int) -> int:
        if isinstance(member, str):
            if member not in self.names:
                returned = f"the limit states {brief(self.names)}" if self.names else "no dict"
                raise ModelError(f"system names {member!r}, but g returned {returned}.")
            return self.names.index(member)
        if member >= width:
            raise ModelError(
                f"system names column {member}, counted from 0, but g returned {width} "
                "component(s)."
            )
        return member


def _is_member(member: Any) -> bool:
    return isinstance(member, str) or (isinstance(member, Integral) and int(member) >= 0)
