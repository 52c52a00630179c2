"""The two kinds of observation, as the user states them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from alrel._arguments import Array, check_number, is_number
from alrel.inputs._base import Distribution
from alrel.inputs._distributions import read_precise
from alrel.models import Model

_AT = """
    at : dict, optional
        The inputs that were different then, each as a number or as a distribution that is drawn
        independently. All others had the values that they have now, except that a `Renewed` input
        had a draw of its own, and that the age was the `survived` of the `Age`."""
# An observation's text lists no more readings than this.
_MOST_SHOWN = 4


class Survived:
    __doc__ = f"""The observation that a function was positive: a proof load, or no crack found.

    Parameters
    ----------
    g : callable, optional
        A cheap, vectorised function of the inputs and of the solver's responses, which it gets by
        name. If it returns several values, all were positive. By default, the problem's own g.{_AT}
    """

    def __init__(
        self, g: Callable[..., Any] | None = None, at: Mapping[str, Any] | None = None
    ) -> None:
        if not (g is None or callable(g) or isinstance(g, Model)):
            raise TypeError(
                f"Survived: g must be a function, got {g!r}. Give the inputs of a proof load as "
                'at={"load": 1400}.'
            )
        self.g, self.at = g, _read_at("Survived", at)

    def __repr__(self) -> str:
        return f"Survived({', '.join([_name(self.g)] * (self.g is not None) + _shown(self.at))})"


class Measured:
    __doc__ = f"""Readings of a quantity, each with an independent normal error.

    Parameters
    ----------
    quantity : str or callable
        The name of an input, of a response, or of one entry such as ``"su[12]"``; or a cheap,
        vectorised function of inputs and responses, which it gets by name.
    value : float or array-like
        One reading or several. A quantity with k entries, such as a random field, has a row of k
        readings, or several rows. NaN stands for an entry that was not read.
    std : float or array-like
        The standard deviation of a reading's error, or one for each reading.{_AT}
    """

    def __init__(
        self,
        quantity: str | Callable[..., Any],
        value: ArrayLike,
        std: ArrayLike,
        at: Mapping[str, Any] | None = None,
    ) -> None:
        if not (isinstance(quantity, str) or callable(quantity)):
            raise TypeError(f"Measured: quantity must be a name or a function, got {quantity!r}.")
        self.quantity, self.at = quantity, _read_at("Measured", at)
        self.value, self.std = _numbers("value", value), _numbers("std", std)
        if self.value.ndim > 2 or np.isnan(self.value).all() or np.isinf(self.value).any():
            raise ValueError(f"Measured: value must hold finite readings, got {value!r}.")
        try:
            stds = np.broadcast_to(self.std, self.value.shape)[~np.isnan(self.value)]
        except ValueError:
            raise ValueError(
                f"Measured: std must be one number, or one for each of the {self.value.size} "
                f"readings; got shape {self.std.shape}."
            ) from None
        if not (np.isfinite(stds) & (stds > 0)).all():
            raise ValueError(f"Measured: std must be positive and finite, got {std!r}.")

    def __repr__(self) -> str:
        readings = self.value[~np.isnan(self.value)]
        value = f"{readings.size} readings" if readings.size > _MOST_SHOWN else _listed(readings)
        std = _listed(np.unique(self.std[~np.isnan(self.std)])[:_MOST_SHOWN])
        name = repr(self.quantity) if isinstance(self.quantity, str) else _name(self.quantity)
        return f"Measured({', '.join([name, value, f'std={std}', *_shown(self.at)])})"


def _numbers(name: str, given: Any) -> Array:
    try:
        if np.asarray(given).dtype.kind not in "SUb":
            return np.array(given, dtype=float)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"Measured: {name} must be a number or a list of numbers, got {given!r}.")


def _read_at(owner: str, at: Any) -> dict[str, float | Distribution]:
    if not isinstance(at, Mapping | None):
        raise TypeError(f"{owner}: at must be a dict of inputs by name, got {at!r}.")
    found: dict[str, float | Distribution] = {}
    for name, given in (at or {}).items():
        label = f"{owner}: at[{name!r}], if it is no number,"
        found[name] = check_number(label, given) if is_number(given) else read_precise(label, given)
    return found


def _listed(values: Array) -> str:
    text = ", ".join(f"{value:g}" for value in values)
    return text if len(values) == 1 else f"[{text}]"


def _name(function: Any) -> str:
    name = getattr(function, "__name__", type(function).__name__)
    if name != "<lambda>":
        return str(name)
    code = function.__code__
    return f"f({', '.join(code.co_varnames[: code.co_argcount])})"


def _shown(at: Mapping[str, Any]) -> list[str]:
    entries = [f"{k!r}: {f'{v:g}' if isinstance(v, float) else repr(v)}" for k, v in at.items()]
    return [f"at={{{', '.join(entries)}}}"] * bool(at)
