"""Running many fits, here or on workers, so that a crash of one loses no other."""

import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from pickle import PicklingError
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from alrel.base import Estimator
from alrel.models._errors import Crash
from alrel.models.workers._pool import choose_pool
from alrel.models.workers._processes import Processes
from alrel.models.workers._script import Script
from alrel.problem import _BaseProblem

# An estimator, its problem and its seed.
Fit = tuple[Estimator, _BaseProblem, int]


@dataclass(frozen=True)
class Outcome:
    """All that is kept of a fit. `warned` holds the warnings of a worker, which nobody sees."""

    summary: dict[Any, Any] = field(default_factory=dict)
    history: pd.DataFrame | None = None
    crash: Crash | None = None
    warned: tuple[tuple[str, type[Warning]], ...] = ()


def run_fits(fits: list[Fit], n_jobs: int | None, on_done: Callable[[], Any]) -> list[Outcome]:
    """The outcomes, in the order of the fits."""
    outcomes = []
    if n_jobs is None or (pool := choose_pool(n_jobs, None, None)) is None:
        for fit in fits:
            outcomes.append(_run(*fit))
            on_done()
        return outcomes
    script = Script.now()
    tasks = [partial(_run_on_worker, script, fit) for fit in fits]
    if pool.executor is None:
        outcomes = Parallel(n_jobs)(delayed(task)() for task in tasks)
    else:
        outcomes = _gather(tasks, pool.executor, pool.count, on_done)
    for message, category in (warning for outcome in outcomes for warning in outcome.warned):
        warnings.warn(message, category, stacklevel=3)
    return outcomes


def _run(estimator: Estimator, problem: _BaseProblem, seed: int) -> Outcome:
    fit, start = clone(estimator).set_params(random_state=seed), time.perf_counter()
    try:
        fit._fit(problem)
    except Warning:  # the caller's filter asked for this error
        raise
    except Exception as error:
        return _crashed(error)
    fit._warn_of_errors()
    summary = {**fit.summary().iloc[0], "seconds": time.perf_counter() - start}
    return Outcome(summary, getattr(fit, "history_", None))


def _crashed(error: BaseException) -> Outcome:
    return Outcome(crash=Crash(f"{type(error).__name__}: {error}", error))


def _run_on_worker(script: Script, fit: Fit) -> Outcome:
    if script.pid == os.getpid():  # a thread must not change the warning filters
        return _run(*fit)
    script.lend_environment()
    script.match_modules()
    with warnings.catch_warnings(record=True, action="default") as caught:
        outcome = _run(*fit)
    return replace(outcome, warned=tuple((str(each.message), each.category) for each in caught))


def _gather(
    tasks: list[Any], executor: Executor, count: Callable[[], int], on_done: Callable[[], Any]
) -> list[Outcome]:
    """A worker has one fit at a time, so its death loses only that one."""
    outcomes: dict[int, Outcome] = {}
    running: dict[Future[Outcome], int] = {}
    try:
        while len(outcomes) < len(tasks):
            while len(running) < count() and (place := len(outcomes) + len(running)) < len(tasks):
                running[executor.submit(tasks[place])] = place
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcomes[running.pop(future)] = _received(future)
                on_done()
    finally:
        if isinstance(executor, Processes):
            executor.shutdown()
    return [outcomes[place] for place in range(len(tasks))]


def _received(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except PicklingError as error:
        advice = " Open files, locks and connections inside the functions, or leave out n_jobs."
        return _crashed(PicklingError(f"{error}{advice}"))
    except Exception as error:
        return _crashed(error)
