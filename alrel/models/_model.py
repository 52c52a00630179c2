"""The user's performance function, with counting and a record of its runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from alrel._checks import Array, check_choice
from alrel.models._calls import Outcome, Signature, run_rows
from alrel.models._errors import ModelError

# A model that has run this often is cheap, and its record would only fill the memory.
_MOST_REMEMBERED_RUNS = 100_000
_MOST_REMEMBERED_VALUES = 2_000_000


def runs_frame(names: tuple[str, ...], points: Array, values: Array) -> pd.DataFrame:
    """Inputs by name, then `g`, or `g1`, `g2`, … for the components of a system."""
    width = values.shape[1]
    outputs = ["g"] if width == 1 else [f"g{i + 1}" for i in range(width)]
    while set(outputs) & set(names):
        outputs = [f"{output}_" for output in outputs]
    return pd.DataFrame(np.hstack([points, values]), columns=[*names, *outputs])


class Model:
    """A performance function g, and how to call it. Failure is g ≤ 0.

    Parameters
    ----------
    func : callable
        The performance function.
    vectorized : bool, default=True
        Whether `func` takes many points at once. If False it gets one point, as floats.
    on_error : {"raise", "fail", "safe"}, default="raise"
        What a crash or a NaN means: a `ModelError`, a failed point or a safe point.

    Attributes
    ----------
    n_calls : int
        Points at which `func` has been run.
    """

    def __init__(
        self, func: Callable[..., Any], *, vectorized: bool = True, on_error: str = "raise"
    ) -> None:
        if not callable(func):
            raise TypeError(f"The performance function g must be callable, got {func!r}.")
        self.func = func
        self.vectorized = vectorized
        self.on_error = check_choice("on_error", on_error, ("raise", "fail", "safe"))
        self.n_calls = 0
        self._names: tuple[str, ...] = ()
        self._record: list[tuple[Array, Array]] = []
        self._n_remembered = 0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self.func, '__name__', self.func)})"

    def runs(self) -> pd.DataFrame:
        """The runs finished so far (the first 100 000): a column per input, then g."""
        if not self._record:
            return runs_frame(self._names, np.empty((0, len(self._names))), np.empty((0, 1)))
        points, values = zip(*self._record, strict=True)
        return runs_frame(self._names, np.vstack(points), np.vstack(values))

    def _rounded(self, points: Array, signature: Signature) -> Array:
        """The values that g really reads at `points`: a solver's input file may round them."""
        return points

    def _run(self, points: Array, signature: Signature, *, tolerate: bool = False) -> Array:
        """g at `points`, shape (n, m). Rows are NaN where a run went wrong and that is allowed."""
        outcomes = []
        try:
            everything = slice(0, len(points))
            for outcome in run_rows(self.func, self.vectorized, signature, points, everything):
                self.n_calls += len(outcome.values)
                self._remember(points[outcome.rows], outcome.values, signature)
                if self.on_error == "raise" and not tolerate:
                    _raise_fault(outcome, points, signature)
                outcomes.append(outcome)
            return _assemble(outcomes, len(points))
        except ModelError as error:
            error.runs = self.runs()
            raise

    def _remember(self, points: Array, values: Array, signature: Signature) -> None:
        if signature.names != self._names:
            self._names, self._record, self._n_remembered = signature.names, [], 0
        most = min(_MOST_REMEMBERED_RUNS, _MOST_REMEMBERED_VALUES // points.shape[1])
        if self._n_remembered >= most:
            return
        good = np.flatnonzero(~np.isnan(values).any(axis=1))[: most - self._n_remembered]
        if len(good) and (not self._record or self._record[0][1].shape[1] == values.shape[1]):
            self._record.append((points[good], values[good]))
            self._n_remembered += len(good)


def _raise_fault(outcome: Outcome, points: Array, signature: Signature) -> None:
    faulty = np.isnan(outcome.values)
    if not faulty.any():
        return
    point = points[outcome.rows][faulty.any(axis=1).argmax()]
    error = outcome.error
    what = "returned NaN" if error is None else f"raised {type(error).__name__}: {error}"
    raise ModelError(
        f"At {signature.describe(point)}, g {what}\nFinished runs are in this error's `runs`. "
        "To count such points as failed or safe, use Model(g, on_error='fail') or 'safe'.",
        signature.label(point),
    ) from error


def _assemble(outcomes: list[Outcome], n: int) -> Array:
    if len(outcomes) == 1:
        return outcomes[0].values
    widths = {o.values.shape[1] for o in outcomes if not np.isnan(o.values).all()}
    if len(widths) > 1:
        raise ModelError(f"g returned different numbers of components: {sorted(widths)}.")
    values = np.full((n, max(widths, default=1)), np.nan)
    for outcome in outcomes:
        if not np.isnan(outcome.values).all():
            values[outcome.rows] = outcome.values
    return values
