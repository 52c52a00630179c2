"""The enrichment loop that every active method configures."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from alrel._checks import Array
from alrel.active._design import Design
from alrel.active._emulator import Emulator
from alrel.active._guard import LEAST_PF, Guard
from alrel.active._population import Surface

# Beyond this many points, each refit is slow and one more point changes little.
_LARGE_DESIGN = 60


class Ending(Enum):
    SETTLED = auto()
    OUT_OF_CALLS = auto()
    STALLED = auto()


@dataclass
class Study:
    """The state of one active fit."""

    design: Design
    emulator: Emulator
    guard: Guard
    rng: np.random.Generator
    history: list[dict[str, Any]] = field(default_factory=list)

    @property
    def failing(self) -> Array:
        return self.design.u[self.design.g <= 0]


@dataclass
class Verdict:
    """A method's view of the surrogate as it stands.

    `error` is the surrogate's part of Pf's relative error, and `record` a row of the history.
    """

    pf: float
    error: float
    settled: bool
    record: dict[str, float]


class Strategy(ABC):
    """What distinguishes one active method from another."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @abstractmethod
    def assess(self) -> Verdict:
        """Judge the surrogate that has just been refitted."""

    @abstractmethod
    def choose(self, count: int) -> Array:
        """Up to `count` points that would improve it, after `assess`."""

    @abstractmethod
    def confirm(self) -> Verdict:
        """Judge it again, with the full sample on which the answer will rest."""

    @abstractmethod
    def likely_failure(self) -> Array:
        """A point, shape (1, d), well within the main failure region; none if there is none."""

    def check(self, pf: float, count: int) -> tuple[Array, bool]:
        """The guard's next points, and whether they are near enough to train on."""
        study = self.study
        probes = study.guard.probes(self.surface, study.design.u, study.design.g, pf, count)
        radius = np.linalg.norm(probes, axis=1).max(initial=0)
        return probes, bool(radius <= 1.05 * study.guard.near_radius(pf))

    @property
    def surface(self) -> Surface:
        return self.study.emulator


def enrich(strategy: Strategy, batch_size: int) -> Ending:
    """Refine until the surrogate settles, passes a true call's test, and the guard is content."""
    study = strategy.study
    design, emulator = study.design, study.emulator
    errors: list[tuple[int, float]] = []
    tested = False  # whether the last refining call left a settled surrogate settled
    while True:
        emulator.refit(design)
        verdict = strategy.assess()
        count = max(batch_size, len(design) // 25 if len(design) > _LARGE_DESIGN else 1)
        points, train, refining = design.u[:0], True, False
        if verdict.settled and tested:
            if verdict.pf > LEAST_PF and not len(study.failing):
                points = strategy.likely_failure()
            if not len(points):
                points, train = strategy.check(verdict.pf, batch_size)
            if not len(points):
                verdict = strategy.confirm()
        study.history.append({"n_calls": design.limit_state.n_calls, **verdict.record})
        if not len(points):
            if verdict.settled and tested:
                return Ending.SETTLED
            points, refining = strategy.choose(batch_size if verdict.settled else count), True
            tested = verdict.settled
            if tested and not len(points):
                continue
        errors.append((len(design), verdict.error))
        if design.limit_state.remaining < 1:
            return Ending.OUT_OF_CALLS
        if not len(points) or _has_stalled(errors, emulator.dimension):
            return Ending.STALLED
        components = design.run(points, train=train)
        if refining:
            emulator.note(points, components)


def _has_stalled(errors: list[tuple[int, float]], dimension: int) -> bool:
    """Whether the design is as large as Kriging can use, or has doubled to little effect."""
    sizes, values = np.transpose(errors)
    spent = sizes - sizes[0]
    if spent[-1] >= min(300 + 3 * dimension, 800):
        return True
    if spent[-1] < 120 + 2 * dimension:
        return False
    earlier = values[(spent >= 0.4 * spent[-1]) & (spent <= 0.55 * spent[-1])]
    latest = values[spent >= 0.85 * spent[-1]]
    return len(earlier) > 0 and not np.median(latest) < 0.7 * np.median(earlier)
