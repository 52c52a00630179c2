"""How hard the checks look: one table for "quick", "standard" and "thorough"."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from alrel._arguments import Array
from alrel.active.samplers import View


class Stage(IntEnum):
    """How well Pf is known."""

    VAGUE = 0
    # Well enough to say where other regions would matter. Learning should then serve those too.
    ROUGH = 1
    # Until then, learning may satisfy a check for nothing.
    SETTLED = 2


class Check(NamedTuple):
    name: str
    due_from: Stage
    points: Callable[[View, "Settings", int], Array]


@dataclass(frozen=True)
class Settings:
    """The defaults are those of "standard"."""

    # The checks that are made.
    names: tuple[str, ...] = ("probe", "validate", "follow", "crashes", "repeat")
    # Any others, made after those.
    added: tuple[Check, ...] = ()
    # probe: each supposed failure region holds this share of Pf.
    region_share: float = 0.1
    # probe: the share of those regions that a run must rule out to be worth its call. It is least
    # where modes can mask one another: in g, and above all in a g that has shown a kink.
    gain_for_responses: float = 0.1
    gain_for_g: float = 0.035
    gain_for_rough_g: float = 0.017
    # probe: whether islands and safe strips are supposed too, if there are one or two inputs.
    islands: bool = False
    # probe: among many inputs, the number of probes.
    n_far_probes: int = 12
    # validate: the share of Pf that may begin where no run has been.
    unseen_share: float = 0.2
    # validate: among many inputs, the number of runs at random points of the limit state.
    n_random_runs: int = 8
    # follow: the share of Pf that errors with heavy tails may add; None for no such limit.
    risk_share: float | None = 0.2
    # repeat: whether runs from a frame are tested too, and not only those from a file.
    repeats_frames: bool = False


STANDARD = Settings()
QUICK = replace(
    STANDARD,
    names=("validate", "follow", "crashes", "repeat"),
    unseen_share=0.4,
    n_random_runs=6,
    risk_share=None,
)
THOROUGH = replace(
    STANDARD,
    region_share=0.05,
    gain_for_responses=0.004,
    gain_for_g=0.002,
    gain_for_rough_g=0.001,
    islands=True,
    n_far_probes=40,
    unseen_share=0.04,
    n_random_runs=40,
    risk_share=0.04,
    repeats_frames=True,
)
LEVELS = {"quick": QUICK, "standard": STANDARD, "thorough": THOROUGH, None: Settings(names=())}
