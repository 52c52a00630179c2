"""Argument checks whose errors name the argument."""

from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

# A message names no more inputs than this: a random field has thousands.
MOST_LISTED = 30
# A smaller target is more likely a probability than a β.
_LEAST_TARGET = 0.2


def brief(names: Sequence[str]) -> str:
    """A list of names for a message."""
    if len(names) <= MOST_LISTED:
        return str(list(names))
    return f"{str(list(names[:MOST_LISTED]))[:-1]}, and {len(names) - MOST_LISTED} more]"


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_number(name: str, value: Any, *, infinite: bool = False) -> float:
    if not is_number(value):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if np.isnan(float(value)) or (np.isinf(float(value)) and not infinite):
        raise ValueError(f"{name} must be finite, got {value}.")
    return float(value)


def check_positive(name: str, value: Any, *, below: float = np.inf) -> float:
    number = check_number(name, value)
    if not 0 < number < below:
        limit = f" and below {below:g}" if np.isfinite(below) else ""
        raise ValueError(f"{name} must be positive{limit}, got {value}.")
    return number


def check_target_beta(value: Any, *, below: float = np.inf) -> float:
    if (target := check_positive("target_beta", value, below=below)) < _LEAST_TARGET:
        raise ValueError(
            f"target_beta={target:g} looks like a probability. The reliability index of that Pf "
            f"is {-ndtri(target):.3f}."
        )
    return target


def check_count(name: str, value: Any, *, minimum: int = 1) -> int:
    """A whole number; floats such as 1e6 are accepted."""
    number = check_number(name, value)
    if not number.is_integer() or number < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value}.")
    return int(number)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def as_generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**32, size=4))
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    if random_state is None:
        return np.random.default_rng()
    if not isinstance(random_state, Integral):
        raise TypeError(
            f"random_state must be an int, a Generator, a RandomState or None; "
            f"got {random_state!r}."
        )
    if random_state < 0:
        raise ValueError(f"random_state must not be negative, got {random_state}.")
    return np.random.default_rng(int(random_state))
