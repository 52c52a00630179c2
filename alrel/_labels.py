"""The user's descriptions and units, for plots and reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# The parameters of a distribution that have the unit of its variable.
_IN_OWN_UNIT = ("mean", "std", "quantile", "low", "high", "loc", "scale")


@dataclass(frozen=True)
class Labels:
    """A description and a unit by name; either may be empty."""

    given: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @classmethod
    def read(cls, labels: Any) -> "Labels":
        if not isinstance(labels, Mapping | None):
            raise TypeError(
                f"labels must be a dict such as {{'fy': ('strength', 'MPa')}}; got {labels!r}."
            )
        given = {}
        for name, label in (labels or {}).items():
            pair = (label, "") if isinstance(label, str) else label
            is_pair = isinstance(pair, tuple | list) and len(pair) == 2
            if not (isinstance(name, str) and is_pair and all(map(_is_text, pair))):
                raise TypeError(
                    "labels must give each name a description, or a description and a unit such "
                    f"as ('yield strength', 'MPa'); got {name!r}: {label!r}."
                )
            given[name] = (pair[0] or "", pair[1] or "")
        return cls(given)

    def of(self, name: str) -> tuple[str, str]:
        """An entry such as "drift[2]" and a parameter such as "fy.mean" inherit their label."""
        if name in self.given:
            return self.given[name]
        stem, bracket, index = name.rpartition("[")
        if stem in self.given:
            description, unit = self.given[stem]
            return description and f"{description} {bracket}{index}", unit
        stem, _, parameter = name.rpartition(".")
        if stem in self.given:
            description, unit = self.given[stem]
            return description and f"{description}, {parameter}", unit * (parameter in _IN_OWN_UNIT)
        return "", ""

    def description(self, name: str) -> str:
        """Or the name itself, if it has none."""
        return self.of(name)[0] or name

    def unit(self, name: str) -> str:
        return self.of(name)[1]

    def with_unit(self, name: str) -> str:
        """The heading of a column."""
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def axis(self, name: str) -> str:
        description, unit = self.description(name), self.unit(name)
        return f"{description} ({unit})" if unit else description


def _is_text(value: Any) -> bool:
    return isinstance(value, str | None)
