"""The scoreboard's fits, each kept on disk for as long as the code that made it is unchanged."""

import hashlib
import json
import time
import warnings
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import alrel
from studies.scoreboard import cases
from studies.scoreboard._workers import as_finished

Outcome = dict[str, Any]

N_WORKERS = 2
_NO_ANSWER: Outcome = {
    **dict.fromkeys(("calls", "rounds", "seconds", "lower", "upper", "low", "high"), np.nan),
    "converged": False,
    "raised": "",
}


class Task(NamedTuple):
    name: str
    form: str
    batch_size: int
    seed: int
    max_calls: int


def fingerprint(*packages: Path) -> str:
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted(package.rglob("*.py")):
            digest.update(path.relative_to(package).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _loaded_code() -> str:
    return fingerprint(Path(alrel.__file__).parent, Path(__file__).parent)


def fit(task: Task) -> Outcome:
    """`lower` and `upper` are the answer, and `low` and `high` its interval."""
    case = next(case for case in cases("all") if case.name == task.name)
    method = alrel.ActiveBounds if case.imprecise else alrel.ActiveReliability
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", UserWarning)
        problem, start = case.problem(task.form), time.process_time()
        try:
            result = method(
                max_calls=task.max_calls, batch_size=task.batch_size, random_state=task.seed
            ).fit(problem)
            answer = result.bounds_ if case.imprecise else (result.pf_, result.pf_)
            values = map(float, (*answer, *result.interval_))
            outcome: Outcome = dict(zip(("lower", "upper", "low", "high"), values, strict=True))
            rounds = getattr(result, "n_rounds_", None)
            outcome["rounds"] = np.nan if rounds is None else int(rounds)
            outcome["converged"] = bool(result.converged_)
        except Exception as error:
            outcome = {"raised": f"{type(error).__name__}: {error}".splitlines()[0]}
    spent = {"calls": int(problem.model.n_calls), "seconds": time.process_time() - start}
    return _NO_ANSWER | outcome | spent


def _fit_with(code: str, task: Task) -> Outcome:
    if _loaded_code() != code:
        raise RuntimeError("The source changed while the scoreboard ran. Start it again.")
    return fit(task)


def outcomes(tasks: Sequence[Task], store: Path) -> list[Outcome]:
    """Make the fits that `store` does not hold for this very source."""
    folder = store / _loaded_code()
    folder.mkdir(parents=True, exist_ok=True)
    paths = {t: folder / f"{hashlib.sha256(repr(t).encode()).hexdigest()[:16]}.json" for t in tasks}
    done = {task: json.loads(path.read_bytes()) for task, path in paths.items() if path.exists()}
    missing = [task for task in tasks if task not in done]
    print(f"{len(missing)} fits to make; {len(done)} found in {folder}", flush=True)
    for task, outcome in as_finished(partial(_fit_with, _loaded_code()), missing, N_WORKERS):
        # A death is not kept, since its cause may have been the machine's.
        done[task] = outcome or _NO_ANSWER | {"raised": "the worker process died"}
        if outcome:
            draft = paths[task].with_suffix(".part")
            draft.write_text(json.dumps(outcome), "utf-8")
            draft.replace(paths[task])
        print(f"{len(done)} of {len(tasks)}", end="\r", flush=True)
    return [done[task] for task in tasks]
