"""The loop of every active method: ask, run, repeat."""

from collections.abc import Callable
from typing import Protocol

from alrel.active.runs import Request, Study


class Stage(Protocol):
    def step(self, can_run: bool) -> Request:
        """Judge the table, and return the runs that are wanted next; none if it is done."""


def learn(study: Study, stage: Stage, should_pause: Callable[[], bool] = lambda: False) -> None:
    """Run what the stage wants, until it wants nothing, calls run out, or it should pause."""
    while True:
        can_run = study.remaining >= 1 and not should_pause()
        request = stage.step(can_run)
        if not (can_run and len(request)):
            return
        study.run(request)
