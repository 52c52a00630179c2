"""One run of an external program: its folder, its attempts and its g."""

import os
import shutil
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

import numpy as np

from alrel._arguments import Array
from alrel.models._errors import CannotRun, RunFailed, is_machinery
from alrel.models._returns import as_numbers, is_pair
from alrel.models._signature import Signature, inputs_taken
from alrel.models.external._process import last_output, run_program
from alrel.models.external._template import Placeholder, Template


def source_of(program: str, own: Mapping[Path, Path]) -> Path | None:
    """The file that `program` is made from, if it is among those put in a run's folder."""
    path = Path(program)
    sources = [own[name] / path.relative_to(name) for name in own if path.is_relative_to(name)]
    return next((source for source in sources if source.is_file()), None)


@dataclass(frozen=True)
class Solver:
    """The performance function of an ExternalModel. Files are keyed by their name in a folder."""

    command: tuple[str, ...]
    templates: dict[Path, Template]
    files: dict[Path, Path]
    read: Callable[..., Any]
    timeout: float | None
    retries: int
    workdir: Path
    keep_all: bool
    prepare: Callable[..., Any] | None = None
    exit_codes: tuple[int, ...] = (0,)
    names: tuple[str, ...] = ()
    gives_responses: bool = False
    gives_gradient: bool = False
    batch: str = ""

    def __repr__(self) -> str:
        return repr(list(self.command))

    @property
    def stop(self) -> Path:
        """The file whose appearance ends the runs of this batch."""
        return self.workdir / f"stop-{self.batch}"

    @property
    def _placeholders(self) -> list[Placeholder]:
        return [p for template in self.templates.values() for p in template.placeholders]

    def inputs_used(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """The inputs that have a placeholder, or that `prepare` or `read` takes."""
        for template in self.templates.values():
            template.check(names)
        used = {*inputs_taken(self.read, names), *(p.name for p in self._placeholders)}
        used.update(self._prepared(names))
        return tuple(name for name in names if name in used)

    def _prepared(self, names: tuple[str, ...]) -> tuple[str, ...]:
        if self.prepare is None:
            return ()
        return inputs_taken(self.prepare, names, "prepare", "the run's folder")

    def ready(self, signature: Signature) -> Self:
        """The solver for one batch, after every check that can be made without a run."""
        names = signature.arguments.names
        used = self.inputs_used(names)
        for template in self.templates.values():
            template.check_entries(signature.arguments)
        if unused := [name for name in names if name not in used]:
            raise ValueError(
                f"The inputs {unused} would have no effect. Give each a placeholder in a "
                "template, or make it an argument of prepare or of read."
            )
        command = (self._program(), *self.command[1:])
        try:
            self.workdir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"workdir cannot be made: {error}.") from None
        return replace(
            self,
            command=command,
            names=names,
            gives_responses=bool(signature.needs),
            gives_gradient=signature.gradient,
            batch=uuid4().hex[:8],
        )

    def _program(self) -> str:
        program = self.command[0]
        own = {**self.files, **{name: t.path for name, t in self.templates.items()}}
        source = source_of(program, own)
        if not (found := shutil.which(os.fspath(source or program))):  # Windows needs a string
            raise ValueError(
                f"The program {program!r} is missing or not executable. Install it or give its "
                "path, and give each of its arguments as an item of its own in `command`."
            )
        return program if source else os.path.abspath(found)

    def rounded(self, values: dict[str, Any]) -> dict[str, Any]:
        """The numbers as the solver reads them; of several formats, the coarsest counts."""
        rounded = dict(values)
        for placeholder in self._placeholders:
            if isinstance(values.get(name := placeholder.name), float):
                choices = rounded[name], placeholder.rounded(values[name])
                rounded[name] = max(choices, key=lambda choice: abs(choice - values[name]))
        return rounded

    def __call__(self, point: Array | None = None, /, **values: Any) -> Any:
        if point is not None:
            values = dict(zip(self.names, point.tolist(), strict=True))
        for _ in range(self.retries):
            try:
                return self._attempt(values)
            except RunFailed:
                continue
        return self._attempt(values)

    def _attempt(self, values: dict[str, Any]) -> Any:
        if self.stop.exists():
            raise CannotRun("the analysis was interrupted.")
        folder = self.workdir / f"run-{time.strftime('%Y%m%d-%H%M%S')}-{uuid4().hex[:8]}"

        def failure(reason: str) -> RunFailed:
            return RunFailed(f"{reason}\nIts folder is kept: {folder}\n{last_output(folder)}")

        rounded = self.rounded(values)
        try:
            self._furnish(folder, values)
            self._prepare(folder, rounded)
            reason = run_program(self.command, folder, self.timeout, self.stop, self.exit_codes)
        except OSError as error:
            raise CannotRun(f"the run in {folder} could not be set up: {error}.") from error
        if reason:
            raise failure(reason)
        try:
            taken = {name: rounded[name] for name in inputs_taken(self.read, self.names)}
            result = self.read(folder, **taken)
        except Exception as error:
            if is_machinery(error):
                raise CannotRun(f"read cannot run: {error}. The run is in {folder}.") from error
            raise failure(f"read raised {type(error).__name__}: {error}") from error
        g = result[0] if self.gives_gradient and is_pair(result) else result
        named, kinds = isinstance(g, Mapping), "fiub" if self.gives_responses else "fiu"
        parts = [as_numbers(p, kinds) for p in g.values()] if named else [as_numbers(g, "fiu")]
        if any(part is not None and np.isnan(part).any() for part in parts):
            raise failure("read returned NaN.")
        if (self.gives_responses and not named) or not parts or any(p is None for p in parts):
            wanted = "a number, or a dict of limit states"
            if self.gives_responses:
                wanted = "a dict of responses, all numbers"
            raise CannotRun(f"read must return {wanted}, got {g!r:.80}. The run is in {folder}.")
        if not self.keep_all:
            shutil.rmtree(folder, ignore_errors=True)
        return result

    def _prepare(self, folder: Path, values: dict[str, Any]) -> None:
        """A mesh that cannot be made at this point is a failed run."""
        if self.prepare is None:
            return
        try:
            self.prepare(folder, **{name: values[name] for name in self._prepared(self.names)})
        except Exception as error:
            if is_machinery(error):
                raise CannotRun(f"prepare cannot run: {error}. The run is in {folder}.") from error
            said = f"prepare raised {type(error).__name__}: {error}"
            raise RunFailed(f"{said}\nIts folder is kept: {folder}") from error

    def _furnish(self, folder: Path, values: dict[str, Any]) -> None:
        contents = {name: template.fill(values) for name, template in self.templates.items()}
        folder.mkdir(parents=True)
        for name, source in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / name)
        for name, content in contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)  # a copied folder may hold the template itself
            (folder / name).write_bytes(content)
            (folder / name).chmod(self.templates[name].mode)
