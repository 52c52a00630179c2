"""One call of the user's function: passing the inputs, and what comes of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel.models._errors import CannotRun, Crash, ModelError, RunFailed, is_machinery
from alrel.models._responses import Layout, changed_outputs
from alrel.models._returns import is_pair, read_components, read_gradients, read_responses
from alrel.models._signature import Signature

_ON_ERROR_HINT = (
    "Finished runs are in this error's `runs`. To count such points as failed or safe, give the "
    "Model on_error='fail' or 'safe'; if a crash says nothing about failure, 'skip'."
)
# What NumPy says when code written for one number meets an array.
_SCALAR_SYMPTOMS = (
    "truth value of an array",
    "converted to Python scalars",
    "setting an array element with a sequence",
    "values to unpack",
    "doesn't define __round__",
)


@dataclass(frozen=True)
class Outcome:
    """What a model gave at some rows of a batch, shape (n, m).

    The rows of NaN have crashed, as `crash` says. If all have, the width means nothing and there
    is no `layout`; nor is there one for a g that returns no dict. `gradients` has shape (n, m, d).
    If they could not be read, `flaw` says why, and the values are still good.
    """

    rows: slice
    values: Array
    crash: Crash | None = None
    layout: Layout | None = None
    gradients: Array | None = None
    flaw: str = ""

    @property
    def crashed(self) -> Array:
        return np.isnan(self.values[:, 0])

    def arranged(self, layout: Layout | None) -> "Outcome":
        """With the responses in the order of earlier runs."""
        if layout is None or self.crashed.all():
            return self
        if self.layout is None:
            raise changed_outputs(layout, None, layout.of_g)
        values, gradients = layout.arrange(self.values, self.layout), self.gradients
        if gradients is not None:
            gradients = layout.arrange(gradients, self.layout)
        return replace(self, values=values, layout=layout, gradients=gradients)


def run_rows(
    func: Callable[..., Any], vectorized: bool, signature: Signature, points: Array, rows: slice
) -> Iterator[Outcome]:
    """Run `points[rows]`, yielding each part as it finishes.

    A vectorized call that crashes is halved until the points at fault stand alone.
    """
    if not vectorized:
        for row in range(rows.start, rows.stop):
            yield _run_point(func, signature, points[row], slice(row, row + 1))
        return
    batch, subject = points[rows], signature.subject
    hint = f"If {subject} takes one point at a time, give it as Model(..., vectorized=False)."
    copy = np.array(batch, order="F")  # g may write into what it is given
    try:
        returned = func(**signature.arguments.split(copy)) if signature.keywords else func(copy)
    except Exception as error:
        if is_machinery(error) and not (isinstance(error, MemoryError) and len(batch) > 1):
            raise _cannot_run(error, signature, batch[0]) from error
        if is_scalar_code(error):
            said = f"{type(error).__name__}: {error}"
            message = f"{_opening(subject)} cannot take arrays ({said}). {hint}"
            raise ModelError(message, signature.label(batch[0])) from error
        if len(batch) == 1:
            yield _raised(rows, error, signature)
            return
    else:
        yield _returned(rows, returned, signature, batch, hint)
        return
    middle = (rows.start + rows.stop) // 2
    for half in (slice(rows.start, middle), slice(middle, rows.stop)):
        yield from run_rows(func, vectorized, signature, points, half)


def _run_point(func: Callable[..., Any], signature: Signature, point: Array, row: slice) -> Outcome:
    try:
        returned = func(**signature.label(point)) if signature.keywords else func(point.copy())
    except CannotRun as error:
        message = f"At {signature.describe(point)}, {error}"
        raise ModelError(message, signature.label(point)) from error.__cause__
    except Exception as error:
        if is_machinery(error):
            raise _cannot_run(error, signature, point) from error
        return _raised(row, error, signature)
    return _returned(row, returned, signature, point, "")


def _cannot_run(error: Exception, signature: Signature, point: Array) -> ModelError:
    message = f"{_opening(signature.subject)} cannot run: {type(error).__name__}: {error}"
    return ModelError(message, signature.label(point))


def is_scalar_code(error: Exception) -> bool:
    return isinstance(error, TypeError | ValueError) and any(
        symptom in str(error) for symptom in _SCALAR_SYMPTOMS
    )


def _raised(row: slice, error: Exception, signature: Signature) -> Outcome:
    reason = f"{signature.subject} raised {type(error).__name__}: {error}"
    crash = Crash(str(error) if isinstance(error, RunFailed) else reason, error)
    return Outcome(row, np.full((1, 1), np.nan), crash)


def _returned(rows: slice, returned: Any, signature: Signature, given: Array, hint: str) -> Outcome:
    """Read what came back for `given`: a batch, or one point."""
    paired = signature.gradient and is_pair(returned)
    outcome = _values(rows, returned[0] if paired else returned, signature, given, hint)
    if not signature.gradient or outcome.crashed.all():
        return outcome
    if not paired:
        pair = "(g, gradient)" if signature.needs is None else "(responses, gradients)"
        flaw = f"With gradient=True, {signature.subject} must return a tuple {pair}."
        return replace(outcome, flaw=flaw)
    try:
        gradients = read_gradients(returned[1], signature, outcome.values, outcome.layout)
    except ValueError as error:
        return replace(outcome, flaw=str(error))
    gradients[outcome.crashed] = np.nan
    return replace(outcome, gradients=gradients)


def _values(rows: slice, returned: Any, signature: Signature, given: Array, hint: str) -> Outcome:
    read = read_components if signature.needs is None else read_responses
    values, layout = read(returned, signature, given, hint)
    missing = np.isnan(values)
    if not missing.any():
        return Outcome(rows, values, None, layout)
    reason = f"{signature.subject} returned NaN"
    if layout is not None:
        reason += f" for {[name for name, part in layout.split(missing).items() if part.any()]}"
    crashed = missing.any(axis=1)
    values[crashed] = np.nan
    return Outcome(rows, values, Crash(reason), None if crashed.all() else layout)


def _opening(subject: str) -> str:
    return subject.replace("the", "The")


def fault(
    crash: Crash, point: Array, signature: Signature, advice: str = _ON_ERROR_HINT
) -> ModelError:
    """The error for a crash that an analysis cannot pass over."""
    message = f"At {signature.describe(point)}, {crash.reason}\n{advice}"
    return crash.error(message, signature.label(point))
