"""Worker processes on this machine, kept from one batch to the next."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from alrel.models.workers._script import imports

# Workers leave after this many idle seconds, so that a killed script leaves none for long.
_IDLE_SECONDS = 300


@dataclass
class _Worker:
    """A pool of one, so that its death names its point and ends no other run."""

    pool: ProcessPoolExecutor
    # What it was started with.
    setting: tuple[Any, ...]
    imports: dict[str, Any]
    last: Future[Any] | None = None

    @property
    def is_busy(self) -> bool:
        return self.last is not None and not self.last.done()

    @property
    def is_sound(self) -> bool:
        return not (
            self.is_busy or (self.last and (self.last.cancelled() or self.last.exception()))
        )


_spare: list[_Worker] = []
_spare_lock = threading.Lock()


class Processes(Executor):
    """The workers of one batch. They are new if the model that they knew may have changed."""

    def __init__(self, n_workers: int, backend: Any, tag: str | None) -> None:
        threads = max(cpu_count() // n_workers, 1)
        self._environment = {
            name: str(backend.inner_max_num_threads or os.environ.get(name, threads))
            for name in backend.MAX_NUM_THREADS_VARS
        }
        self._setting = (tag, os.getcwd(), [*sys.path], {**os.environ, **self._environment})
        self._workers: list[_Worker] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        worker = next((worker for worker in self._workers if worker.is_sound), None)
        if worker is None:
            self._workers.append(worker := self._hire())
        worker.last = worker.pool.submit(_interruptibly, fn)
        return worker.last

    def _hire(self) -> _Worker:
        now = imports()
        with _spare_lock:
            while _spare:
                worker = _spare.pop()
                is_reloaded = any(now.get(name) is not old for name, old in worker.imports.items())
                if worker.setting == self._setting and not (is_reloaded or _has_died(worker)):
                    worker.imports = now
                    return worker
                worker.pool.shutdown(wait=False)
        pool = ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=self._environment)
        return _Worker(pool, self._setting, now)

    def interrupt(self) -> None:
        """Raise KeyboardInterrupt in the runs under way, so that they clean up as they would here.

        On Windows only the console can do that.
        """
        for worker in self._workers if sys.platform != "win32" else ():
            for pid in list(worker.pool._processes or ()) if worker.is_busy else ():
                with suppress(OSError):
                    os.kill(pid, signal.SIGINT)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for worker in self._workers:
            if worker.is_sound:
                with _spare_lock:
                    _spare.append(worker)
            else:
                worker.pool.shutdown(kill_workers=True)
        self._workers = []


def _has_died(worker: _Worker) -> bool:
    """While it was idle. Leaving after `_IDLE_SECONDS` does not count: the pool starts another."""
    return bool(worker.pool._flags.broken)


def _interruptibly(task: Callable[[], Any]) -> Any:
    """Ctrl-C may come from the terminal and from the script, but ends only a run, and only once."""

    def ignore(*_: Any) -> None:
        """Unlike SIG_IGN, a handler is not handed down to a solver."""

    def interrupt(*_: Any) -> None:
        signal.signal(signal.SIGINT, ignore)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        return task()
    finally:
        signal.signal(signal.SIGINT, ignore)


if sys.platform != "win32":  # a forked process must not talk to its parent's workers
    os.register_at_fork(after_in_child=_spare.clear)
