"""Running a solver so that it never outlives its time, or the analysis."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from alrel.models._errors import CannotRun

CONSOLE = "console.txt"
_GUARD = Path(__file__).with_name("_supervisor.py")
_TAIL_BYTES, _TAIL_LINES = 4000, 20
# How a shell or the loader says that a program or a library is missing; on Windows too.
_NOT_FOUND = (126, 127, 9009, 0xC0000135)


def run_program(
    command: Sequence[str],
    folder: Path,
    timeout: float | None,
    stop: Path,
    exit_codes: Sequence[int] = (0,),
) -> str | None:
    """Run `command` in `folder`, and say what went wrong, if anything.

    The run is given up when the file `stop` appears: Ctrl-C reaches no thread or remote worker.
    """
    deadline = time.monotonic() + (timeout or float("inf"))
    with (folder / CONSOLE).open("wb") as console:
        guard = subprocess.Popen(
            [sys.executable, "-I", "-S", str(_GUARD), *command],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=console,
            # Ctrl-C must not reach it, so that it can end the solver in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    try:
        while guard.poll() is None:
            if stop.exists():
                raise CannotRun("the analysis was interrupted.")
            if time.monotonic() > deadline:
                return f"the solver was stopped at its timeout of {timeout:g} s."
            with suppress(subprocess.TimeoutExpired):
                guard.wait(0.1)
    finally:
        report = guard.communicate(b"x")[0].decode()
    try:
        code = int(report)
    except ValueError:
        reason = report or "the process that watches it was killed"
        raise CannotRun(f"{command[0]} could not be run in {folder}: {reason}.") from None
    if code in exit_codes:
        return None
    if code in _NOT_FOUND:
        raise CannotRun(
            f"{command[0]} exited with code {code}, which says that a program or a library was not "
            f"found, in {folder}.\n{last_output(folder)}"
        )
    if code < 0:
        return f"the solver was ended by signal {-code} ({signal.strsignal(-code)})."
    return f"the solver exited with code {code}."


def last_output(folder: Path) -> str:
    """The end of what the solver printed, which may be far too long to read whole."""
    with suppress(OSError), (folder / CONSOLE).open("rb") as console:
        console.seek(max(console.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        if lines := console.read().decode(errors="replace").rstrip().splitlines():
            return "\n    ".join(["Its output ends with:", *lines[-_TAIL_LINES:]])
    return "It printed nothing."
