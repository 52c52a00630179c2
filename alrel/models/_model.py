"""The user's performance function, with counting and a record of its runs."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from alrel._arguments import Array, check_choice
from alrel.models._calls import Outcome
from alrel.models._errors import Crash, ModelError, StoreFailed
from alrel.models._record import Record, assemble, runs_frame
from alrel.models._responses import Layout, changed_outputs
from alrel.models._signature import Keywords, Signature
from alrel.models.store._store import Store
from alrel.models.store._transaction import BRIEFLY, PATIENCE
from alrel.models.workers._batch import run_batch
from alrel.models.workers._job import Job
from alrel.models.workers._pool import check_executor, choose_pool
from alrel.models.workers._script import note_environment

_STALE_STORE = " The store holds these responses, so a solver that returns others needs a new one."

# Takes some points that crashed, and why.
OnCrash = Callable[[Array, Crash], None]


class Model:
    """A performance function g, or a solver, and how to call it. Failure is g ≤ 0.

    Parameters
    ----------
    func : callable
        The performance function, which may return a dict of limit states; or, for
        ``Problem(solver=)``, one that returns a dict of responses.
    vectorized : bool, default=True
        Whether `func` takes many points at once. If False it gets one point, as floats.
    gradient : bool, default=False
        Whether `func` returns ``(g, gradient)``, at the price of one call. The gradient has shape
        (n, d), or (n, m, d) for a system, with a column for each input in the problem's order.
        With a dict of responses or limit states, the gradients are a dict with the same keys.
    n_jobs : int, optional
        How many processes share each batch of points; -1 is one per core. By default there are
        none, unless `joblib.parallel_config` provides them.
    executor : concurrent.futures.Executor, optional
        Runs the points, on a cluster for instance. It is given as many at once as it has workers,
        or `n_jobs`.
    store : str or Path, optional
        A SQLite file that gets each run as it finishes. Points found there are not run again.
    tag : str, optional
        Your name for this version of the model. A store made under another tag is refused.
    on_error : {"raise", "fail", "safe", "skip"}, default="raise"
        What a crash or a NaN means: a `ModelError`, a failed point, a safe point, or nothing
        about failure. Only "raise" runs a stored crash again.

    Attributes
    ----------
    n_calls : int
        Points at which `func` has been run. Those found in the store do not count.
    """

    # Whether g knows its inputs by name, so that a store serves them in any order.
    _any_order = True

    def __init__(
        self,
        func: Callable[..., Any],
        *,
        vectorized: bool = True,
        gradient: bool = False,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        store: str | os.PathLike[str] | None = None,
        tag: str | None = None,
        on_error: str = "raise",
    ) -> None:
        if not callable(func):
            raise TypeError(f"The performance function g must be callable, got {func!r}.")
        if not isinstance(gradient, bool | np.bool_):
            raise TypeError(
                f"gradient must be True or False, got {gradient!r}. With True, func itself "
                "returns (g, gradient)."
            )
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral | None):
            raise TypeError(f"n_jobs must be a whole number or None, got {n_jobs!r}.")
        if n_jobs == 0:
            raise ValueError("n_jobs must not be 0. Give a number of workers, or -1 for all cores.")
        if not isinstance(tag, str | None):
            raise TypeError(f"tag must be a string, got {tag!r}.")
        self.func = func
        self.vectorized = vectorized
        self.gradient = bool(gradient)
        self.n_jobs = n_jobs
        self.executor = check_executor(executor)
        self.on_error = check_choice("on_error", on_error, ("raise", "fail", "safe", "skip"))
        self.n_calls = 0
        self._store = None if store is None else Store(store, tag)
        self._tag = tag
        self._record = Record()
        note_environment()  # workers that start now will hold these values

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self.func, '__name__', self.func)})"

    def runs(self) -> pd.DataFrame:
        """The runs: a column per input, then g or the responses, which are NaN for a crash.

        With a store these are all that it holds. Without, they are this model's first 100 000,
        or fewer if they are very wide.
        """
        if self._store and (names := self._store.names()):
            with suppress(StoreFailed):
                self._save_late(BRIEFLY)
            points, values, layout = self._store.read()
            return runs_frame(names, points.reshape(-1, len(names)), values, layout)
        return self._record.frame()

    def _inputs_asked(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Those of a problem's inputs that this model takes as its solver."""
        keywords = Keywords.of(self.func, "The solver")
        if unknown := [name for name in keywords.required if name not in names]:
            raise TypeError(f"The solver takes {unknown}, but the inputs are {list(names)}.")
        return keywords.among(names)

    def _defaults(self) -> dict[str, float]:
        """The numbers that the function takes for arguments that it is not given."""
        return Keywords.of(self.func, "The model").defaults

    def _layout(self, signature: Signature) -> Layout | None:
        """The order of the responses that `_run` gives, once a run or the store has shown it."""
        record = self._record_for(signature)
        if record.layout is None and self._store and signature.needs:
            record.layout = self._store.layout(of_g=False)
        return record.layout

    def _limit_states(self, signature: Signature) -> Layout | None:
        """The same for the limit states, if this model is g and returns a dict."""
        return self._layout(signature) or (self._store.layout(of_g=True) if self._store else None)

    def _rounded(self, points: Array, signature: Signature) -> Array:
        """The values that g really reads at `points`: a solver's input file may round them."""
        return points

    def _check(self, signature: Signature) -> None:
        """Refuse inputs that g cannot take, before a new store is tied to their names."""

    def _check_store(self, signature: Signature) -> None:
        """Refuse stored runs with other inputs or responses, as a first call would."""
        if self._store and self._store.names():
            self._store.admit(signature, any_order=self._any_order).check_kind(signature)
        self._checked_layout(signature)

    def _checked_layout(self, signature: Signature) -> Layout | None:
        layout = self._layout(signature)
        if layout and signature.needs:
            signature.needs.check(layout.names, _STALE_STORE if self._store else "")
        return layout

    def _run(
        self,
        points: Array,
        signature: Signature,
        *,
        tolerate: bool = False,
        on_crash: OnCrash | None = None,
    ) -> Array:
        """g or the responses at `points`, shape (n, m). A crash, if allowed, is a row of NaN."""
        strict = self.on_error == "raise" and not tolerate
        try:
            layout = self._checked_layout(signature)
            if self.gradient:
                signature = replace(signature, gradient=True)
            job = Job(self.func, self.vectorized, signature, strict, layout)
            if self._store is None:
                return self._compute(job, points, on_crash)
            return self._recall(self._store, job, points, on_crash)
        except ModelError as error:
            self._attach_runs(error)
            raise

    def _gradients(self, points: Array, signature: Signature) -> Array:
        """The gradients of what `_run` gave at `points`, shape (n, m, d). It makes no call.

        NaN where none is known. Memory holds the latest, and a store holds all.
        """
        record = self._record_for(signature)
        known = record.gradients(points)
        if len(known) < len(points) and self._store and self._store.names():
            store = self._store.admit(signature, any_order=self._any_order)
            known = store.gradients(points, self._layout(signature)) | known
        width = max(map(len, known.values()), default=record.width or 1)
        gradients = np.full((len(points), width, len(signature.names)), np.nan)
        for row, gradient in known.items():
            gradients[row] = gradient
        return gradients

    def _attach_runs(self, error: ModelError) -> ModelError:
        runs = self._record.frame() if isinstance(error, StoreFailed) else self.runs()
        error.runs = runs.dropna(ignore_index=True)
        if misfits := self._record.misfits:
            error.runs = pd.concat([error.runs, *misfits], ignore_index=True)
        return error

    def _compute(self, job: Job, points: Array, on_crash: OnCrash | None) -> Array:
        finished: list[Outcome] = []
        try:
            run_batch(job, points, choose_pool(self.n_jobs, self.executor, self._tag), finished)
        finally:
            for outcome in finished:
                self.n_calls += len(outcome.values)
                self._record.add(points[outcome.rows], outcome)
        for outcome in finished:
            if on_crash and outcome.crash:
                on_crash(points[outcome.rows][outcome.crashed], outcome.crash)
        layout = self._record.layout
        if not layout and (named := [o.layout for o in finished if o.layout]):
            raise changed_outputs(None, named[0], of_g=True)
        return assemble([(o.rows, o.arranged(layout).values) for o in finished], len(points))

    def _recall(self, store: Store, job: Job, points: Array, on_crash: OnCrash | None) -> Array:
        """Take from the store what it has, and run each of the other points once."""
        if not store.path.exists():
            self._check(job.signature)
        store = store.admit(job.signature, any_order=self._any_order)
        self._save_late(PATIENCE)
        distinct, inverse = distinct_rows(points)
        points = points[distinct]
        found = store.find(points, job.signature, with_crashes=self.on_error != "raise")
        values = found.values
        if found.layout:
            self._record.layout = layout = self._record.layout or found.layout
            if len(found.rows) > len(found.reasons):
                values = layout.arrange(values, found.layout)
        if on_crash:
            for row, reason in found.reasons.items():
                on_crash(points[[row]], Crash(f"as the store records, {reason}"))
        parts: list[tuple[Array | slice, Array]] = [(found.rows, values)]
        if len(missing := np.delete(np.arange(len(points)), found.rows)):
            store.check_writable()
            job = replace(job, save=partial(store.add, found.batch), unsaved=self._record.unsaved)
            parts.append((missing, self._compute(job, points[missing], on_crash)))
        return assemble(parts, len(points))[inverse]

    def _save_late(self, patience: float) -> None:
        while unsaved := self._record.unsaved:
            try:
                unsaved[0](patience)
            except StoreFailed:
                raise
            except ModelError:  # responses that do not fit the store, as was reported then
                pass
            del unsaved[0]

    def _record_for(self, signature: Signature) -> Record:
        if (self._record.names, self._record.of_solver) != (signature.names, bool(signature.needs)):
            self._record = Record(signature.names, bool(signature.needs))
        return self._record


def distinct_rows(points: Array) -> tuple[Array, Array]:
    """Where each distinct point first stands, in order, and which of them each point is."""
    if any(len(np.unique(column)) == len(points) for column in points.T):  # far quicker
        return np.arange(len(points)), np.arange(len(points))
    _, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    distinct = np.sort(first)
    return distinct, np.searchsorted(distinct, first)[inverse.ravel()]
