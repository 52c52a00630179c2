"""Problems with a fine model and a coarse one, and references by plain numerics on the fine."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from alrel import Gumbel, LogNormal, Normal, Problem, Uniform, examples
from alrel._arguments import Array
from alrel.examples.structures._foundation import GRAVEL, LIMIT, SAND, settlement
from studies.benchmarks.references import sampled
from studies.existing._observed import buckling_load


@dataclass(frozen=True)
class Pair:
    """With no `g`, the models are g themselves."""

    inputs: dict[str, Any]
    fine: Any
    coarse: Any
    g: Callable[..., Any] | None = None
    cost: float = 0.02
    pf: float | None = None
    # Whether it has several modes, and so needs plain sampling for its reference.
    is_multimodal: bool = False

    def problem(self, with_coarse: bool = True) -> Problem:
        models = {"g": self.g, "solver": self.fine} if self.g else {"g": self.fine}
        coarse = self.coarse if with_coarse else None
        return Problem(inputs=self.inputs, coarse=coarse, coarse_cost=self.cost, **models)

    def truth(self) -> float:
        if self.pf is not None:
            return self.pf
        g, dimension = self.problem(False)._limit_state(), len(self.inputs)
        if not self.is_multimodal:
            return sampled(lambda u: g(u) / abs(g(0 * u[:1])), dimension, 100_000)[0]
        return float(
            (g(ndtri(qmc.Sobol(dimension, rng=0).random_base2(22) + 2.0**-31)) <= 0).mean()
        )

    def useless(self) -> "Pair":
        """With a coarse model of the right size at the medians, that follows the wrong inputs."""
        problem = self.problem(False)
        names = list(problem._taken.given)
        rng, view = np.random.default_rng(0), problem._physical_view()
        x = problem.sample(1000, random_state=0)[names]
        size, layout = view.outputs(x.median().to_numpy()[None]), view.layout
        weights = rng.standard_normal(len(names)) / x.std() / np.sqrt(len(names))

        def coarse(**given: Array) -> Any:
            score = sum(weights[name] * (given[name] - x[name].median()) for name in names)
            values = size * (1 + 0.3 * np.asarray(score)[:, None])
            return layout.split(values) if layout else values[:, 0]

        return replace(self, coarse=coarse)


def _of_example(name: str) -> Pair:
    example = examples.load(name)
    problem = example.problem
    coarse = problem._coarse
    return Pair(
        problem.inputs, problem.model, coarse.model, problem._formula._g, coarse.cost, example.pf
    )


def _spread_at_two_to_one(e1: Array, e2: Array, q: Array) -> Array:
    """The hand rule for a footing 10 m wide."""
    sand, gravel = 10 * np.log([1 + SAND / 10, (10 + SAND + GRAVEL) / (10 + SAND)])
    return LIMIT - q * (sand / e1 + gravel / e2)


def _rankine(fy: Array, wall: Array) -> dict[str, Array]:
    euler = np.pi**2 * 210_000 * (np.hypot(200, 200 - 2 * wall) / 4 / 5000) ** 2
    return {"capacity": np.pi * wall * (200 - wall) / (1 / fy + 1 / euler) / 1000}


def _borehole(factor: float, term: float, **x: Array) -> dict[str, Array]:
    """Xiong, Qian and Wu, "Sequential design and analysis of high-accuracy and low-accuracy
    computer codes". The coarse form is recalled, and the distributions are chosen here."""
    log = np.log(x["r"] / x["rw"])
    loss = term + 2 * x["length"] * x["tu"] / (log * x["rw"] ** 2 * x["kw"]) + x["tu"] / x["tl"]
    return {"flow": factor * x["tu"] * (x["hu"] - x["hl"]) / (log * loss)}


def _multimodal(z1: Array, z2: Array, error: float = 0.0) -> Array:
    """After Chaudhuri, Marques and Willcox, "mfEGRA", as recalled; the threshold is chosen here."""
    value = (z1**2 + 4) * (z2 - 1) / 20 - np.sin(5 * z1 / 2) - 2
    return 1 - value - error * np.sin(5 * z1 / 22 + 5 * z2 / 44 + 5 * np.pi / 4)


def _pulse(is_fine: bool, m: Array, k1: Array, k2: Array, force: Array, duration: Array) -> Any:
    """An oscillator's peak under a rectangular pulse, or under an impulse of the same size."""
    angle = np.sqrt((k1 + k2) / m) * duration / 2
    return {"peak": 2 * force / (k1 + k2) * (np.abs(np.sin(angle)) if is_fine else angle)}


def _storeys(is_fine: bool, wind: Array, weight: Array, **x: Array) -> dict[str, Array]:
    """The drifts of six storeys in mm, with or without the sway's second-order effect."""
    above = np.arange(6, 0, -1)
    stiffness = np.column_stack([x[f"k{i}"] for i in range(6)]) * (above + 1)
    lost = np.outer(weight, above) / 3500 * is_fine
    return {"drift": np.outer(wind, above) / (stiffness - lost)}


def _wall(n_cells: int, **x: Array) -> Array:
    """The margin of the temperature in a heated wall whose conductivity is a random field."""
    depth, orders = (np.arange(n_cells) + 0.5) / n_cells, np.arange(24)
    modes = np.cos(np.pi * np.outer(orders, depth)) * 0.2 / (1 + orders[:, None] / 4)
    conductivity = np.exp(np.column_stack([x[f"z{k}"] for k in orders]) @ modes)
    return 1.5 - x["heat"] * ((depth + 0.5 / n_cells) / conductivity).mean(axis=1)


def _branches(x1: Array, x2: Array, shift: float = 0.0, count: int = 4) -> Array:
    along, across = (x1 + x2) / np.sqrt(2), (x1 - x2) / np.sqrt(2)
    curved, straight = 3 + 0.2 * across**2, 4.3
    modes = [curved - along, curved + along, straight + 1.41 * across, straight - 1.41 * across]
    return np.min(modes[:count], axis=0) * (1 + shift / 3) + shift * (1 + 0.05 * x1)


def _two_modes(count: int, **x: Array) -> Array:
    modes = [3.3 - (x["a"] + x["b"]) / np.sqrt(2), 3.1 - (x["c"] - x["d"] / 2) / np.sqrt(1.25)]
    return np.min(modes[:count], axis=0) + 0.3 * (count == 1)


_PLANE = {"x1": Normal(0, 1), "x2": Normal(0, 1)}
_BUILDERS: dict[str, Callable[[], Pair]] = {
    **{
        name: partial(_of_example, name)
        for name in ("notched-strip", "calculix-bracket", "shallow-arch")
    },
    "foundation": lambda: Pair(
        {
            "e1": LogNormal(30_000, cov=0.1),
            "e2": LogNormal(100_000, cov=0.1),
            "q": LogNormal(100, cov=0.1),
        },
        lambda e1, e2, q: LIMIT - settlement(e1, e2, q),
        _spread_at_two_to_one,
    ),
    "column": lambda: Pair(
        {
            "fy": LogNormal(300, cov=0.12),
            "wall": LogNormal(8, cov=0.12),
            "bow": LogNormal(5, cov=0.5),
            "load": Gumbel(560, 45),
        },
        lambda fy, wall, bow: {"capacity": buckling_load(fy, wall, bow)},
        _rankine,
        lambda capacity, load: capacity - load,
    ),
    "borehole": lambda: Pair(
        {
            "rw": Normal(0.1, 0.01),
            "r": LogNormal(3700, cov=0.5),
            "tu": Uniform(63_070, 115_600),
            "hu": Uniform(990, 1110),
            "tl": Uniform(63.1, 116),
            "hl": Uniform(700, 820),
            "length": Uniform(1120, 1680),
            "kw": Uniform(9855, 12_045),
        },
        partial(_borehole, 2 * np.pi, 1.0),
        partial(_borehole, 5.0, 1.5),
        lambda flow: 160 - flow,
    ),
    "multimodal": lambda: Pair(
        {"z1": Normal(1.5, 1), "z2": Normal(2.5, 1)},
        lambda z1, z2: _multimodal(z1, z2),
        lambda z1, z2: _multimodal(z1, z2, 1.0),
        is_multimodal=True,
    ),
    "pulse": lambda: Pair(
        {
            "m": Normal(1, 0.05),
            "k1": Normal(1, 0.1),
            "k2": Normal(0.1, 0.01),
            "force": Normal(0.45, 0.075),
            "duration": Normal(1.6, 0.2),
            "yielding": Normal(0.42, 0.04),
        },
        partial(_pulse, True),
        partial(_pulse, False),
        lambda peak, yielding: 3 * yielding - peak,
    ),
    "storeys": lambda: Pair(
        {f"k{i}": LogNormal(4, cov=0.1) for i in range(6)}
        | {"wind": Gumbel(20, 3), "weight": Normal(1500, 150)},
        partial(_storeys, True),
        partial(_storeys, False),
        lambda drift: 9.5 - drift.max(axis=1),
        is_multimodal=True,
    ),
    "heated wall": lambda: Pair(
        {f"z{k}": Normal(0, 1) for k in range(24)} | {"heat": LogNormal(1, cov=0.15)},
        partial(_wall, 400),
        partial(_wall, 12),
    ),
    "four branches": lambda: Pair(
        _PLANE,
        lambda x1, x2: _branches(x1, x2),
        lambda x1, x2: _branches(x1, x2, 0.45),
        is_multimodal=True,
    ),
}
# Their coarse models lack a failure mode.
_LACKING: dict[str, Callable[[], Pair]] = {
    "two of four branches": lambda: replace(
        pair("four branches"), coarse=lambda x1, x2: _branches(x1, x2, 0.2, 2)
    ),
    "one of two modes": lambda: Pair(
        dict.fromkeys("abcd", Normal(0, 1)),
        partial(_two_modes, 2),
        partial(_two_modes, 1),
        is_multimodal=True,
    ),
}
USEFUL, LACKING = list(_BUILDERS), list(_LACKING)


def pair(name: str) -> Pair:
    return (_BUILDERS | _LACKING)[name]()


@cache
def truth(name: str) -> float:
    return pair(name).truth()
