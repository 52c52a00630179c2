"""From the arguments of a comparison to its fits and its table."""

import warnings
from collections.abc import Mapping
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from alrel._arguments import Array, check_count
from alrel.base import Estimator
from alrel.compare._fits import Outcome, run_fits
from alrel.compare._tables import fit_row, table_of_fits, table_of_medians
from alrel.examples import Example
from alrel.problem import _BaseProblem

Reference = float | tuple[float, float]


def compare(
    estimators: Mapping[str, Estimator],
    problem: _BaseProblem | Example | Mapping[str, _BaseProblem | Example],
    n_repeats: int = 1,
    *,
    reference: Reference | Mapping[str, Reference] | None = None,
    each: bool = False,
    n_jobs: int | None = None,
    random_state: int = 0,
    verbose: bool = False,
) -> pd.DataFrame:
    """Fit clones of several estimators to one problem or several, and tabulate them.

    A fit that does not converge lowers the column `converged`, in place of a warning. A fit that
    crashes gives a warning, and the others go on; if all of them crash, the first error is raised.

    Parameters
    ----------
    estimators : dict
        Estimators by label.
    problem : Problem, FirstExcursion or Example, or a dict of them by name
        An `Example` brings its own reference.
    n_repeats : int, default=1
        Fits of each estimator to each problem.
    reference : float or pair of floats, optional
        The true Pf, or the true bounds; for a dict of problems, a dict of these by name.
    each : bool, default=False
        Give a row for each fit, as `plot_convergence` takes them.
    n_jobs : int, optional
        Fits to run at once, each in a process with a copy of its problem; -1 for all cores.
    random_state : int, default=0
        Repeat i of every estimator has the seed ``random_state + i``.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row per label, or per problem and label: the medians of `summary`'s columns and of
        `seconds`, the shares of fits that `converged` and that `crashed`, and `scatter`, the
        answer's coefficient of variation over the repeats. With a reference, also the median
        relative `error` (of the worse bound), the share of intervals that hold the truth
        (`coverage`), and the share of fits marked converged while more than 15% off
        (`wrongly_converged`). Medians leave out the crashes; shares count them.

        With `each`, the columns are `problem` (for a dict), `method`, `seed`, those of `summary`,
        `seconds`, `crash` (the error's text, or "") and `history` (the fit's `history_`, or None).
        A reference adds `reference` (or `reference_lower` and `reference_upper`), `error` and
        `covered`.

        `to_latex()` escapes the labels, keeps small numbers legible and leaves out `history`.
    """
    if not isinstance(estimators, Mapping) or not estimators:
        raise TypeError("estimators must be a dict of estimators by label.")
    if not isinstance(each, bool | np.bool_):
        raise TypeError(f"each must be True or False, got {each!r}.")
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral | None):
        raise TypeError(f"n_jobs must be a whole number or None, got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0. Give a number of workers, or -1 for all cores.")
    first = check_count("random_state", random_state, minimum=0)
    seeds = range(first, first + check_count("n_repeats", n_repeats))
    cases, is_named = _read_problems(problem, reference), isinstance(problem, Mapping)
    for label, estimator in estimators.items():  # before any model call is spent
        if not isinstance(estimator, Estimator):
            raise TypeError(f"estimators[{label!r}] is not an alrel estimator: {estimator!r}.")
        for name, (case, _) in cases.items():
            try:
                estimator._check(case)
            except (TypeError, ValueError) as error:
                error.add_note(f"In compare, for {_where(name, label)}.")
                raise

    keys = list(product(cases, estimators, seeds))
    fits = [(estimators[label], cases[name][0], seed) for name, label, seed in keys]
    with tqdm(total=len(fits), unit=" fits", disable=not verbose) as bar:
        outcomes = run_fits(fits, n_jobs, bar.update)
    _report_crashes(keys, outcomes)
    rows = [
        {"problem": name, "method": label, "seed": seed} | fit_row(outcome, cases[name][1])
        for (name, label, seed), outcome in zip(keys, outcomes, strict=True)
    ]
    return table_of_fits(rows, is_named) if each else table_of_medians(rows, is_named)


def _read_problems(given: Any, reference: Any) -> dict[Any, tuple[_BaseProblem, Array | None]]:
    """Each problem with its true answer, by name. A single problem has the name None."""
    if not isinstance(given, Mapping):
        return {None: _read_problem(given, reference, "")}
    if not given:
        raise ValueError("problem is an empty dict. Give problems or examples by name.")
    references = {} if reference is None else reference
    if not isinstance(references, Mapping):
        raise TypeError(
            f"For a dict of problems, reference must be a dict by their names, got {reference!r}."
        )
    if unknown := [name for name in references if name not in given]:
        raise ValueError(f"reference names {unknown}, but the problems are {list(given)}.")
    return {name: _read_problem(given[name], references.get(name), f"[{name!r}]") for name in given}


def _read_problem(given: Any, reference: Any, key: str) -> tuple[_BaseProblem, Array | None]:
    if isinstance(given, Example):
        own = given.bounds if len(given.problem._space) else given.pf
        given, reference = given.problem, own if reference is None else reference
    if not isinstance(given, _BaseProblem):
        raise TypeError(f"problem{key} must be a Problem or an Example, got {given!r}.")
    if reference is None:
        return given, None
    try:
        truth = np.atleast_1d(np.asarray(reference, dtype=float))
    except (TypeError, ValueError):
        truth = np.empty(0)
    if truth.shape not in ((1,), (2,)) or not (truth > 0).all():
        raise ValueError(
            f"reference{key} must be a positive Pf or a pair of bounds, got {reference!r}."
        )
    return given, truth


def _where(name: Any, label: Any) -> str:
    return repr(label) if name is None else f"{label!r} on {name!r}"


def _report_crashes(keys: list[tuple[Any, Any, int]], outcomes: list[Outcome]) -> None:
    crashes = [(key, one.crash) for key, one in zip(keys, outcomes, strict=True) if one.crash]
    if not crashes:
        return
    (name, label, seed), crash = crashes[0]
    if len(crashes) == len(keys):
        raise crash.cause or RuntimeError(crash.reason)
    message = (
        f"compare: {len(crashes)} of {len(keys)} fits crashed, and count as not converged. The "
        f"first was {_where(name, label)} with seed {seed}: {crash.reason}"
    )
    warnings.warn(message, UserWarning, stacklevel=3)
