"""A model that fills input files, runs a program and reads its results."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from alrel._arguments import Array, check_choice, check_count, check_positive
from alrel.models._model import Model, OnCrash
from alrel.models._signature import Signature
from alrel.models.external._process import CONSOLE
from alrel.models.external._solver import Solver, source_of
from alrel.models.external._template import Template
from alrel.models.workers._job import Job

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Sequence[PathLike] | Mapping[str, PathLike]


class ExternalModel(Model):
    """A performance function that runs a program, in a new folder for each point.

    Parameters
    ----------
    command : list of str
        The program and its arguments, passed as they are, with no shell. The program is one of
        `templates` or `files`, a path from the current folder, or a name on the PATH.
    templates : path, list of paths, or dict, optional
        Input files in which ``{{load}}`` or ``{{load:10.3f}}`` stands for the input `load`. A
        dict maps names in the run's folder to paths.
    prepare : callable, optional
        ``prepare(folder)`` writes what a template cannot, such as a mesh, after the templates and
        `files` are in place. Further arguments named after inputs get their values.
    read : callable
        ``read(folder)`` returns g from the results in `folder`, a Path; what the program printed
        is in ``console.txt``. Further arguments named after inputs get their values. For
        ``Problem(solver=)`` it returns a dict of responses; as g, it may name limit states.
    files : path, list of paths, or dict, optional
        Files and folders to copy unchanged.
    timeout : float, optional
        Seconds after which the program, and all that it started, is ended.
    exit_codes : list of int, default=(0,)
        The exit codes after which the results are read. `read` must then tell whether they are
        complete.
    retries : int, default=0
        How often a failed run is tried again. A run fails by its timeout, by another exit code,
        when `prepare` or `read` raises, or when `read` returns NaN.
    workdir : str or Path, default="alrel-runs"
        Where the runs' folders are made. On a cluster, every node must see it.
    keep : {"failed", "all"}, default="failed"
        Which runs' folders stay.
    delimiters : (str, str), default=("{{", "}}")
        What opens and closes a placeholder.
    gradient : bool, default=False
        Whether `read` returns the gradient too, as for `Model`.
    n_jobs, executor, store, tag, on_error
        As for `Model`. Change `tag` when the templates, `prepare` or `read` change.
    """

    func: Solver

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Paths = (),
        read: Callable[..., Any],
        prepare: Callable[..., Any] | None = None,
        files: Paths = (),
        timeout: float | None = None,
        exit_codes: Sequence[int] = (0,),
        retries: int = 0,
        workdir: PathLike = "alrel-runs",
        keep: str = "failed",
        delimiters: tuple[str, str] = ("{{", "}}"),
        gradient: bool = False,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        store: PathLike | None = None,
        tag: str | None = None,
        on_error: str = "raise",
    ) -> None:
        if not callable(read):
            raise TypeError(f"read must be a function of the run's folder, got {read!r}.")
        if not (prepare is None or callable(prepare)):
            raise TypeError(f"prepare must be a function of the run's folder, got {prepare!r}.")
        if not (isinstance(exit_codes, Collection) and len(exit_codes)):
            raise TypeError(f"exit_codes must be a list such as (0, 201), got {exit_codes!r}.")
        if not (_is_list_of(delimiters, str) and len(delimiters) == 2 and all(delimiters)):
            raise ValueError(f"delimiters must be a pair such as ('<', '>'), got {delimiters!r}.")
        taken = {Path(CONSOLE)}
        sources, copies = _locate("templates", templates, taken), _locate("files", files, taken)
        if not (sources or prepare) or not all(path.is_file() for path in sources.values()):
            raise ValueError(
                "templates must name one or more files, unless prepare writes the input; got "
                f"{templates!r}."
            )
        root = Path(workdir).expanduser().absolute()
        if any(root.resolve().is_relative_to(path.resolve()) for path in copies.values()):
            raise ValueError(f"workdir {root} lies in one of `files`. Choose another workdir.")
        solver = Solver(
            command=_read_command(command, {**sources, **copies}),
            templates={name: Template(path, delimiters) for name, path in sources.items()},
            files=copies,
            read=read,
            timeout=None if timeout is None else check_positive("timeout", timeout),
            retries=check_count("retries", retries, minimum=0),
            workdir=root,
            keep_all=check_choice("keep", keep, ("failed", "all")) == "all",
            prepare=prepare,
            exit_codes=tuple(check_count("exit_codes", code, minimum=0) for code in exit_codes),
        )
        super().__init__(
            solver,
            vectorized=False,
            gradient=gradient,
            n_jobs=n_jobs,
            executor=executor,
            store=store,
            tag=tag,
            on_error=on_error,
        )

    def _inputs_asked(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return self.func.inputs_used(names)

    def _rounded(self, points: Array, signature: Signature) -> Array:
        rows = [list(self.func.rounded(signature.label(point)).values()) for point in points]
        return np.reshape(rows, points.shape)

    def _check(self, signature: Signature) -> None:
        self.func.ready(signature)

    def _compute(self, job: Job, points: Array, on_crash: OnCrash | None) -> Array:
        solver = self.func.ready(job.signature)
        return super()._compute(replace(job, func=solver, stop=solver.stop), points, on_crash)


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, kind) for item in value)


def _locate(argument: str, given: Any, taken: set[Path]) -> dict[Path, Path]:
    """Where each file comes from, by its name in a run's folder. The names join `taken`."""
    paths = list(given.values()) if isinstance(given, Mapping) else given
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    if not _is_list_of(paths, str | os.PathLike):
        raise TypeError(f"{argument} must be a path, or a list or dict of paths; got {given!r}.")
    sources = [Path(os.path.abspath(Path(path).expanduser())) for path in paths]
    names = list(map(Path, given if isinstance(given, Mapping) else [s.name for s in sources]))
    for name, source in zip(names, sources, strict=True):
        if not source.exists():
            raise ValueError(f"{argument}: {source} does not exist.")
        if name.anchor or ".." in name.parts or not name.parts:
            raise ValueError(f"{argument}: the name {str(name)!r} is not inside the run's folder.")
        if name in taken:
            raise ValueError(
                f"{argument}: the name {str(name)!r} is already used in the run's folder. Give "
                "a dict of names and paths."
            )
        taken.add(name)
    return dict(zip(names, sources, strict=True))


def _read_command(command: Any, own: Mapping[Path, Path]) -> tuple[str, ...]:
    """The command, with a program that means the same from a run's folder as from here."""
    if not (command and _is_list_of(command, str | os.PathLike)):
        raise TypeError(
            "command must be a list of strings, the program and then each argument, such as "
            f"['ccx', '-i', 'beam']; got {command!r}."
        )
    program, *arguments = map(os.fspath, command)
    if source_of(program, own):
        program = os.path.join(os.curdir, Path(program))
    elif os.path.dirname(program):
        program = os.path.abspath(os.path.expanduser(program))
    return (program, *arguments)
