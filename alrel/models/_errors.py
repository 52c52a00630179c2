"""The errors that a faulty model raises."""

import errno
import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd


class ModelError(RuntimeError):
    """The performance function crashed, or returned NaN or the wrong shape.

    Attributes
    ----------
    point : dict or None
        The input values at fault, by name.
    runs : DataFrame or None
        The runs that the model had finished, as `Model.runs` gives them but for the crashes.
        Any whose outputs differ from the earlier runs' come last, in columns of their own.
    """

    def __init__(self, message: str, point: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.point = point
        self.runs: pd.DataFrame | None = None


class RunFailed(RuntimeError):
    """A solver crashed at one point. The message is a whole clause, fit to follow the point."""


class CannotRun(RuntimeError):
    """A fault of the set-up. It says nothing of the point, so `on_error` never counts it."""


def is_machinery(error: Exception) -> bool:
    """Whether the machine is at fault and not the point: a missing import, a full disk."""
    exhausted = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOMEM)
    if isinstance(error, OSError):
        return error.errno in exhausted
    return isinstance(error, CannotRun | ImportError | MemoryError)


class StoreFailed(ModelError):
    """The store could not be read or written in the middle of an analysis."""


@dataclass(frozen=True)
class Crash:
    """Why a run gave no result. `reason` is a whole clause, fit to follow the point."""

    reason: str
    cause: BaseException | None = None
    # The cause's traceback, which does not survive the way from a worker.
    trace: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        """Users' exceptions may not pickle or unpickle, so they travel as bytes."""
        cause, trace = b"", self.trace
        if self.cause is not None:
            trace = trace or "".join(traceback.format_exception(self.cause))
            with suppress(Exception):
                cause = pickle.dumps(self.cause)
        return _arrived, (self.reason, cause, trace)

    def error(self, message: str, point: dict[str, float] | None) -> ModelError:
        error = ModelError(message, point)
        error.__cause__ = self.cause
        if self.trace:
            error.add_note(f"\nOn the worker:\n{self.trace}")
        return error


def _arrived(reason: str, cause: bytes, trace: str) -> Crash:
    with suppress(Exception):
        return Crash(reason, pickle.loads(cause), trace)
    return Crash(reason, None, trace)
