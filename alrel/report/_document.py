"""What a report holds, whatever its format."""

import platform
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from alrel._labels import Labels
from alrel._version import __version__
from alrel.base._estimator import FATE_OF_CRASHES, Estimator
from alrel.design import ActiveDesign
from alrel.lifetime import ActiveLifetime
from alrel.report import _tables
from alrel.report._verdict import Verdict, bounds_of, is_approximate, judge

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pandas", "matplotlib")


@dataclass
class Analysis:
    label: str
    fit: Estimator
    target_beta: float | None

    @property
    def method(self) -> str:
        return type(self.fit).__name__

    @property
    def labels(self) -> Labels:
        return self.fit._statement.labels

    @property
    def verdict(self) -> Verdict | None:
        return None if self.target_beta is None else judge(self.fit, self.target_beta)

    @property
    def life(self) -> int | None:
        if isinstance(self.fit, ActiveLifetime) and self.target_beta is not None:
            return self.fit.life(self.target_beta)
        return None

    @property
    def n_runs(self) -> int:
        """The runs on which the answer rests, earlier ones included."""
        return max(len(self.tables.get("runs", ())), self.fit.n_calls_)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return _tables.tables(self.fit)

    def assumptions(self) -> Iterator[str]:
        fit = self.fit
        yield (
            "The model and the distributions of the inputs are taken as true. The interval covers "
            "the error of the calculation, and not theirs."
        )
        if fit._statement.is_independent:
            yield "The random inputs are independent."
        if fit._assumption:
            yield f"It was assumed {fit._assumption}."
        yield from fit._effort()
        if is_approximate(fit):
            yield "The method approximates the limit state, and does not measure the error of that."
        yield (
            "No method finds every way that a model can fail: a small, isolated one may be missed."
        )
        if bounds_of(fit) or isinstance(fit, ActiveDesign):
            yield (
                "The extremes over the parameters come from a search, which can miss a narrow peak."
            )
        if fit.n_errors_:
            yield f"The model crashed at {fit.n_errors_} points. {FATE_OF_CRASHES[fit._on_error]}"

    @property
    def seed(self) -> int | None:
        seed = getattr(self.fit, "random_state", None)
        return int(seed) if isinstance(seed, int | np.integer) else None

    @property
    def settings(self) -> dict[str, str]:
        given = self.fit.get_params(deep=False).items()
        others = ("random_state", "verbose")
        return {name: _setting(v) for name, v in given if v is not None and name not in others}

    def provenance(self) -> list[tuple[str, str]]:
        settings = ", ".join(f"{name}={text}" for name, text in self.settings.items())
        no_seed = "none was recorded, so a new fit will differ within its error"
        return [
            ("method", f"{self.method}({settings})"),
            ("seed", no_seed if self.seed is None else str(self.seed)),
            ("versions", ", ".join(f"{name} {number}" for name, number in versions().items())),
        ]


@dataclass
class Document:
    """`is_collection` if the analyses were given by label, even if there is only one."""

    title: str
    notes: list[str]
    analyses: list[Analysis]
    is_collection: bool
    date: str = field(default_factory=lambda: date.today().isoformat())


def versions() -> dict[str, str]:
    own = {"alrel": __version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def _setting(value: Any) -> str:
    if isinstance(value, Estimator):
        settings = value.get_params(deep=False).items()
        return f"{type(value).__name__}({', '.join(f'{k}={_setting(v)}' for k, v in settings)})"
    if isinstance(value, list) and any(map(callable, value)):
        return f"[{', '.join(map(_setting, value))}]"
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))
