"""Worker processes that outlive each other: a task that kills its process loses no other."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any


def _worker() -> ProcessPoolExecutor:
    # A pool of its own, since a pool breaks as a whole.
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))


def as_finished(
    function: Callable[[Any], Any], tasks: Iterable[Any], n_workers: int
) -> Iterator[tuple[Any, Any]]:
    """Each task with its result, which is None if its process died."""
    waiting, idle = list(tasks)[::-1], []
    running: dict[Future, tuple[ProcessPoolExecutor, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < n_workers:
                worker, task = idle.pop() if idle else _worker(), waiting.pop()
                running[worker.submit(function, task)] = worker, task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, task = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    worker.shutdown()
                    yield task, None
                else:
                    idle.append(worker)
                    yield task, future.result()
    finally:
        for worker in idle + [worker for worker, _ in running.values()]:
            worker.shutdown(cancel_futures=True)
