"""Problems of `alrel.examples`, under their names there. The laws are restated for SciPy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alrel._arguments import Array
from alrel.examples import load
from studies.scoreboard._case import Case, Responses
from studies.scoreboard._laws import (
    Law,
    exponential,
    interval,
    lognormal,
    normal,
    truncated_normal,
)


def _listed(name: str, laws: list[Law]) -> Case:
    """An example whose g takes one matrix."""
    g = load(name).problem.model.func
    inputs = {f"x{i}": law for i, law in enumerate(laws, 1)}
    return _named(name, inputs, lambda **x: g(np.column_stack([x[key] for key in inputs])))


def _named(name: str, inputs: dict[str, Law], g: Callable[..., Array] | None = None) -> Case:
    example = load(name)
    source = example.source + (". Rebuilt in the catalogue" if example.rebuilt else "")
    g = g or example.problem.model.func
    return Case(name=name, group="catalogue", source=source, inputs=inputs, g=g)


def _pulse(m: Array, c1: Array, c2: Array, f1: Array, t1: Array) -> Responses:
    stiffness = c1 + c2
    return {"swing": 2 * f1 / stiffness * np.sin(np.sqrt(stiffness / m) * t1 / 2)}


def _oscillator(name: str, force: tuple[float, float], doubt: float = 0.0) -> Case:
    moments = {"m": (1, 0.05), "c1": (1, 0.1), "c2": (0.1, 0.01), "r": (0.5, 0.05)}
    inputs = {
        key: normal((mean * (1 - doubt), mean * (1 + doubt)) if doubt else mean, std)
        for key, (mean, std) in (moments | {"f1": force, "t1": (1, 0.2)}).items()
    }
    return replace(_named(name, inputs, lambda swing, r: 3 * r - np.abs(swing)), solver=_pulse)


def _damped_oscillator(name: str, capacity: float) -> Case:
    margin = load(name).problem.model.func

    def solver(
        mp: Array, ms: Array, kp: Array, ks: Array, zeta_p: Array, zeta_s: Array, s0: Array
    ) -> Responses:
        return {"force": -margin(mp, ms, kp, ks, zeta_p, zeta_s, s0, capacity=0)}

    inputs = {
        "mp": lognormal(1.5, 0.15),
        "ms": lognormal(0.01, 0.001),
        "kp": lognormal(1, 0.2),
        "ks": lognormal(0.01, 0.002),
        "zeta_p": lognormal(0.05, 0.02),
        "zeta_s": lognormal(0.02, 0.01),
        "s0": lognormal(100, 10),
        "capacity": lognormal(capacity, capacity / 10),
    }
    return replace(_named(name, inputs, lambda force, capacity: capacity - force), solver=solver)


def _within_five_std(mean: float, cov: float) -> Law:
    std = abs(mean) * cov
    return truncated_normal(mean, std, mean - 5 * std, mean + 5 * std)


_U = normal(0, 1)
_PARABOLA = {"x1": normal((-0.5, 0.5), (0.6, 1)), "x2": normal((-0.5, 0.5), (0.8, 1))}
_WING = {
    "mu": _within_five_std(20, 0.0425),
    "r_alpha": _within_five_std(0.5, 0.0425),
    "omega_h": _within_five_std(27.7, 0.0255),
    "a": _within_five_std(-0.4, 0.0255),
    "omega_alpha": _within_five_std(50, 0.0255),
    "x_alpha": _within_five_std(0.2, 0.0255),
}

CASES = [
    *(_listed(name, [_U, _U]) for name in ("four-branch", "RP22", "RP25", "RP57", "RP75")),
    _listed("RP28", [normal(78064, 11710), normal(0.0104, 0.00156)]),
    _listed("RP53", [normal(1.5, 1), normal(2.5, 1)]),
    *(_named(name, {"x1": _U, "x2": _U}) for name in ("toy-1", "toy-3")),
    _listed("RP8", [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)]),
    _listed("RP33", [_U] * 3),
    _listed("RP54", [exponential(1)] * 20),
    _oscillator("oscillator", (1, 0.2)),
    _oscillator("rare-oscillator", (0.45, 0.075)),
    _damped_oscillator("damped-oscillator", 15),
    _damped_oscillator("rare-damped-oscillator", 27.5),
    _named("flutter", _WING),
    _oscillator("imprecise-oscillator", (0.45, 0.075), doubt=0.03),
    _named("parabola", _PARABOLA),
    _named("niss-toy", {"x1": normal((-1, 1), (0.8, 1.2)), "x2": _U, "y": interval(0, 1)}),
]
