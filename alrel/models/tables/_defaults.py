"""Columns for arguments of the model that the problem leaves to their defaults."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from alrel._arguments import Array
from alrel.models.tables._header import Header

# These columns hold the limit state, though a solver may well have an argument g=9.81.
_LIMIT_STATE = re.compile(r"g\d*_*")


def find_defaults(
    header: Header, results: Mapping[str, int], defaults: Mapping[str, float]
) -> dict[str, int]:
    """The places of those columns, by name."""
    used = {*header.inputs.values(), *results.values()}
    return {
        name: place
        for place, name in header.names.items()
        if name in defaults and place not in used and not _LIMIT_STATE.fullmatch(name)
    }


def check_defaults(
    defaults: Mapping[str, float],
    names: Sequence[str],
    values: Array,
    rounding: Array | float,
    labels: Sequence[str],
) -> None:
    """A run that had another value is a run of another model. An empty cell says nothing."""
    expected = np.array([defaults[name] for name in names], dtype=float)
    with np.errstate(invalid="ignore"):  # a default may be infinite
        differs = np.abs(values - expected) > rounding + 2 * np.spacing(np.abs(expected))
    for row, column in np.argwhere(differs)[:1]:
        name = names[column]
        raise ValueError(
            f"{labels[row]} has {name} = {values[row, column].item()!r}, but the model now takes "
            f"its default, {defaults[name]!r}. Leave such runs out, or make {name} an input. If "
            "the column means something else, rename it."
        )
