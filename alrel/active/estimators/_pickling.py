"""Pickling a fit whose arguments are lambdas: the results are worth keeping without them."""

import pickle
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Lost:
    """Stands for a function that could not be pickled."""

    argument: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise ValueError(
            f"{self.argument} could not be pickled with this fit. To fit again, pass it to "
            "set_params."
        )


@dataclass(frozen=True)
class Fragile:
    """A value that a copy keeps, and that a pickle replaces."""

    argument: str
    value: Any

    def __deepcopy__(self, memo: dict[int, Any]) -> "Fragile":
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Lost, (self.argument,)


def guarded(argument: str, value: Any) -> Any:
    try:
        pickle.dumps(value)
    except Exception:
        return Fragile(argument, value)
    return value
