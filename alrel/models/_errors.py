"""The errors that a faulty model raises."""

import pandas as pd


class ModelError(RuntimeError):
    """The performance function crashed, or returned NaN or the wrong shape.

    Attributes
    ----------
    point : dict or None
        The input values at fault, by name.
    runs : DataFrame or None
        The runs that the model had finished, as `Model.runs` gives them.
    """

    def __init__(self, message: str, point: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.point = point
        self.runs: pd.DataFrame | None = None


class RunFailed(RuntimeError):
    """A solver crashed at one point. The message is a whole clause, fit to follow the point."""


class CannotRun(RuntimeError):
    """A fault of the set-up. It says nothing of the point, so `on_error` never counts it."""


class StoreFailed(ModelError):
    """The store could not be read or written in the middle of an analysis."""
