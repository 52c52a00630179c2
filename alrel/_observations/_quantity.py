"""The cheap function of inputs and responses that an observation is about."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from alrel._arguments import Array, brief
from alrel.inputs.fields._expansion import Expansion
from alrel.models import ModelError
from alrel.models._responses import ENTRY
from alrel.models._signature import Keywords


@dataclass(frozen=True)
class _Named:
    """An input or a response, or one entry of it."""

    name: str
    entry: int | None

    def __call__(self, **arguments: Array) -> Array:
        values = arguments[self.name]
        return values if self.entry is None else values[:, self.entry]


class Quantity:
    """`inputs` are those that it takes, as the user gave them, and `wanted` the responses."""

    def __init__(
        self, label: str, quantity: str | Callable[..., Any], expansion: Expansion
    ) -> None:
        self.label, names = label, expansion.given
        if isinstance(quantity, str):
            entry = None if quantity in names else ENTRY.fullmatch(quantity)
            named = _Named(entry["name"], int(entry["index"])) if entry else _Named(quantity, None)
            self._function: Callable[..., Any] | None = named
            keywords = Keywords((named.name,), (named.name,), False)
        else:
            self._function, keywords = quantity, Keywords.of(quantity, label)
        self.inputs = keywords.among(names)
        self.wanted = tuple(name for name in keywords.required if name not in names)
        if not (self.inputs or self.wanted):
            raise TypeError(f"{label} takes none of the inputs {brief(names)} by name.")
        self._own = expansion.among(self.inputs)
        self._columns = pd.Index(expansion.names).get_indexer(list(self._own.names))

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._function)
        except Exception:  # a lambda, say; a fit's results are worth keeping without it
            return {**vars(self), "_function": None}
        return vars(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Quantity":
        return self

    def __call__(self, x: Array, responses: Mapping[str, Array]) -> Array:
        """Shape (n, k), at points with a column for every input."""
        return np.vstack(
            [
                self._call(x[rows], {name: np.array(responses[name][rows]) for name in self.wanted})
                for rows in self._own.blocks(len(x))
            ]
        )

    def _call(self, x: Array, responses: dict[str, Array]) -> Array:
        if self._function is None:
            raise ValueError(f"{self.label} could not be pickled with this fit.")
        try:
            with np.errstate(all="ignore"):
                returned = self._function(**self._own.by_name(x[:, self._columns]), **responses)
            parts = list(returned.values()) if isinstance(returned, Mapping) else [returned]
            values = np.column_stack(parts)
        except Exception as error:
            raise ModelError(
                f"{self.label} raised {type(error).__name__}: {error}\nIt gets all points at once, "
                "so write it with NumPy. The model's runs are kept."
            ) from error
        if len(values) != len(x) or values.ndim != 2 or values.dtype.kind not in "fiu":
            raise ModelError(
                f"{self.label} must return a number, or a row of numbers, for each of {len(x)} "
                f"points; it returned {values.dtype} of shape {np.shape(parts[0])}."
            )
        return values.astype(float)
