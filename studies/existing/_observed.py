"""Problems with observations. Each reference integrates the load out in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri
from scipy.stats import qmc

from alrel import Gumbel, LogNormal, Measured, Normal, Problem, Survived
from alrel._arguments import Array

# The references' points: Sobol' points, spread half as wide again as the inputs.
_N_POINTS, _WIDTH = 2**19, 1.5


def lognormal(mean: float, cov: float) -> Any:
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def gumbel(mean: float, std: float) -> Any:
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def weighted_points(laws: dict[str, Any], size: int = _N_POINTS) -> tuple[dict[str, Array], Array]:
    u = _WIDTH * ndtri(qmc.Sobol(len(laws), rng=0).random(size) + 2.0**-31)
    tails = stats.norm.cdf(-np.abs(u))
    x = {
        name: np.where(own < 0, law.ppf(tail), law.isf(tail))
        for (name, law), own, tail in zip(laws.items(), u.T, tails.T, strict=True)
    }
    return x, np.exp(-(u**2).sum(axis=1) * (1 - _WIDTH**-2) / 2)


@dataclass(frozen=True)
class Observed:
    """`chance` is Pf given all inputs but the load, and `likelihood` that of the observations."""

    g: Callable[..., Any]
    solver: Callable[..., Any] | None
    inputs: dict[str, Any]
    given: list[Any]
    laws: dict[str, Any]
    chance: Callable[..., Array]
    likelihood: Callable[..., Array]

    def problem(self, is_observed: bool = True) -> Problem:
        if is_observed:
            return Problem(self.g, self.inputs, solver=self.solver, given=self.given)
        inputs = {name: law for name, law in self.inputs.items() if name != "detectable"}
        return Problem(self.g, inputs, solver=self.solver)

    @cached_property
    def truth(self) -> tuple[float, float]:
        """Pf without the observations, and with them."""
        x, weights = weighted_points(self.laws)
        chance, likelihood = self.chance(**x), self.likelihood(**x)
        return (
            float(np.average(chance, weights=weights)),
            float(np.average(chance, weights=weights * likelihood)),
        )


def _readings(values: Any, std: float, predicted: Array) -> Array:
    return np.exp(-sum((value - predicted) ** 2 for value in np.ravel(values)) / (2 * std**2))


def buckling_load(fy: Array, wall: Array, bow: Array) -> Array:
    """Of a tube 200 mm across and 5 m long, in kN, by Perry and Robertson's formula."""
    area, radius = np.pi * wall * (200 - wall), np.hypot(200, 200 - 2 * wall) / 4
    euler = np.pi**2 * 210_000 * (radius / 5000) ** 2
    half = (fy + (1 + bow * 100 / radius**2) * euler) / 2
    return area * (half - np.sqrt(half**2 - fy * euler)) / 1000


def _column(given: list[Any], likelihood: Callable[..., Array]) -> Observed:
    return Observed(
        lambda capacity, load: capacity - load,
        lambda fy, wall, bow: {"capacity": buckling_load(fy, wall, bow)},
        {
            "fy": LogNormal(300, cov=0.12),
            "wall": LogNormal(8, cov=0.12),
            "bow": LogNormal(5, cov=0.5),
            "load": Gumbel(560, 45),
        },
        given,
        {"fy": lognormal(300, 0.12), "wall": lognormal(8, 0.12), "bow": lognormal(5, 0.5)},
        lambda **x: gumbel(560, 45).sf(buckling_load(**x)),
        likelihood,
    )


def _beam_responses(modulus: Array, depth: Array, load: Array) -> dict[str, Array]:
    """Of a timber beam 140 mm wide over 5 m, under a load in kN/m; in MPa and mm."""
    stress = load * 5000**2 / 8 / (140 * depth**2 / 6)
    return {"stress": stress, "sag": 5 * load * 5000**4 / (384 * modulus * 140 * depth**3 / 12)}


def _beam_margin(stress: Array, sag: Array, strength: Array) -> Array:
    return np.minimum(strength - stress, 45 - sag)


def _beam(given: list[Any], likelihood: Callable[..., Array], is_split: bool = True) -> Observed:
    def one_g(modulus: Array, depth: Array, load: Array, strength: Array) -> Array:
        return strength - _beam_responses(modulus, depth, load)["stress"]

    def capacity(modulus: Array, depth: Array, strength: Array) -> Array:
        unit = _beam_responses(modulus, depth, np.ones(1))
        return np.minimum(strength / unit["stress"], 45 / unit["sag"] if is_split else np.inf)

    laws = {
        "modulus": lognormal(11_000, 0.2),
        "depth": stats.norm(300, 8),
        "strength": lognormal(36, 0.2),
    }
    return Observed(
        _beam_margin if is_split else one_g,
        _beam_responses if is_split else None,
        {
            "modulus": LogNormal(11_000, cov=0.2),
            "depth": Normal(300, 8),
            "load": Gumbel(7, 1.1),
            "strength": LogNormal(36, cov=0.2),
        },
        given,
        laws,
        lambda **x: gumbel(7, 1.1).sf(capacity(**x)),
        lambda **x: likelihood(capacity(**x), **x),
    )


def crack_size(initial: Array, growth: Array, stress: Array, cycles: float) -> Array:
    """In mm, by Paris's law with an exponent of 2."""
    return initial * np.exp(growth * np.pi * (1.12 * stress) ** 2 * cycles)


def _weld() -> Observed:
    def solver(initial: Array, growth: Array, stress: Array) -> dict[str, Array]:
        sizes = (np.log(crack_size(initial, growth, stress, n)) for n in (1.2e6, 2e6))
        return dict(zip(("log_crack_now", "log_crack_at_end"), sizes, strict=True))

    laws = {
        "initial": lognormal(0.2, 0.6),
        "growth": lognormal(6e-11, 0.3),
        "stress": lognormal(55, 0.1),
    }
    return Observed(
        lambda log_crack_at_end, critical: np.log(critical) - log_crack_at_end,
        solver,
        {
            "initial": LogNormal(0.2, cov=0.6),
            "growth": LogNormal(6e-11, cov=0.3),
            "stress": LogNormal(55, cov=0.1),
            "critical": LogNormal(20, cov=0.15),
            "detectable": LogNormal(2, cov=0.6),
        },
        [Survived(lambda log_crack_now, detectable: np.log(detectable) - log_crack_now)],
        laws,
        lambda **x: lognormal(20, 0.15).cdf(crack_size(**x, cycles=2e6)),
        lambda **x: lognormal(2, 0.6).sf(crack_size(**x, cycles=1.2e6)),
    )


_WALL = 7.1 + 0.1 * ndtri((np.arange(20) + 0.5) / 20)

OBSERVED = {
    "proof load": _column([Survived(at={"load": 1000})], lambda **x: buckling_load(**x) > 1000),
    "twenty readings": _column(
        [Measured("wall", _WALL, std=0.1)],
        lambda wall, **x: _readings(_WALL.mean(), 0.1 / np.sqrt(20), wall),
    ),
    "measured capacity": _column(
        [Measured("capacity", 900, std=40), Measured("fy", [265, 280], std=10)],
        lambda **x: _readings(900, 40, buckling_load(**x)) * _readings([265, 280], 10, x["fy"]),
    ),
    "no crack": _weld(),
    "measured sag": _beam(
        [Measured("sag", 15.5, std=0.2, at={"load": 5})],
        lambda _, modulus, depth, **x: _readings(
            15.5, 0.2, _beam_responses(modulus, depth, np.full(1, 5))["sag"]
        ),
    ),
    "uncertain proof load": _beam(
        [Survived(at={"load": Normal(15, 0.6)})],
        lambda capacity, **x: stats.norm(15, 0.6).cdf(capacity),
    ),
    "proof load, one g": _beam(
        [Survived(at={"load": 18})], lambda capacity, **x: capacity > 18, False
    ),
}
