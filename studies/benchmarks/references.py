"""Recompute the stored values of the rebuilt structures, with none of alrel's estimators."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import helmert
from scipy.optimize import minimize

from alrel._arguments import Array
from alrel.examples import load
from alrel.examples.structures import _flutter, _foundation, _seepage, _tower
from studies._output import Output
from studies.benchmarks._excursions import building, wing

Function = Callable[[Array], Array]
Estimate = tuple[float, float]  # Pf, and its relative error


def lognormal(mean: Array | float, cov: float, u: Array) -> Array:
    spread = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(spread * u - spread**2 / 2)


def exceedance(factor: Array, cov: float) -> Array:
    """The probability that a lognormal variable is over `factor` times its mean."""
    spread = np.sqrt(np.log1p(cov**2))
    return stats.norm.sf(np.log(factor) / spread + spread / 2)


def hermite_grid(dimension: int, order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.array(list(itertools.product(range(order), repeat=dimension)))
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


def quadrature(pf: Callable[[int], float], order: int) -> Estimate:
    """The error is the change from a rule with two nodes fewer on each axis."""
    fine = pf(order)
    return fine, abs(pf(order - 2) / fine - 1)


def foundation_pf(means: Array, order: int) -> float:
    """The settlement is linear in the load, so only the two moduli need quadrature."""
    u, weights = hermite_grid(2, order)
    settlement = _foundation.settlement(*lognormal(means[:2], 0.1, u).T, means[2])
    return weights @ exceedance(_foundation.LIMIT / settlement, 0.1)


def seepage_pf(means: Array, limit: float, order: int) -> float:
    """The flow is linear in the head, and in a factor common to the four permeabilities.

    That factor is lognormal and independent of their three ratios, which need quadrature.
    """
    across, weights = hermite_grid(3, order)
    u = across @ helmert(4)
    flow = _seepage.LITRES_AN_HOUR * _seepage.conductance(lognormal(means, 1, u))
    nodes, shares = np.polynomial.legendre.leggauss(8)
    margin = np.log(limit / np.outer(flow, 8.5 + 1.5 * nodes))
    return weights @ stats.norm.sf(margin / (np.sqrt(np.log(2)) / 2)) @ shares / 2


def design_point(g: Function, dimension: int) -> Array:
    def slope(u: Array) -> Array:
        values = g(u + 1e-5 * np.vstack([np.zeros(dimension), np.eye(dimension)]))
        return (values[1:] - values[0]) / 1e-5

    on_surface = {"type": "eq", "fun": lambda u: g(u[None]), "jac": slope}
    start = np.zeros(dimension)
    return minimize(lambda u: (u @ u / 2, u), start, jac=True, constraints=on_surface).x


def sampled(g: Function, dimension: int, n_samples: int) -> Estimate:
    """Importance sampling from a normal density, which two pilot runs fit to the failures."""
    rng = np.random.default_rng(0)
    mean, axes, spread = design_point(g, dimension), np.eye(dimension), np.ones(dimension)

    def draw(size: int) -> tuple[Array, Array]:
        z = rng.standard_normal((size, dimension))
        u = mean + (z * spread) @ axes.T
        return u, (g(u) <= 0) * spread.prod() * np.exp((z**2 - u**2).sum(axis=1) / 2)

    for _ in range(2):
        u, weights = draw(min(n_samples // 2, 20_000))
        mean = weights @ u / weights.sum()
        variances, axes = np.linalg.eigh(np.cov(u.T, aweights=weights))
        # Never narrower than the inputs, which keeps the weights' variance finite.
        spread = np.sqrt(np.where(variances > 1.5, variances, 1))
    weights = np.concatenate([draw(10_000)[1] for _ in range(n_samples // 10_000)])
    return weights.mean(), stats.sem(weights) / weights.mean()


def tower_g(means: Array, limit: float, u: Array) -> Array:
    """Only each bar's EA matters, and it is lognormal. The first bars are random, one a column."""
    rigidities = np.tile(means, (len(u), 1))
    rigidities[:, : u.shape[1]] *= lognormal(1, np.sqrt(1.01**2 - 1), u)
    return np.log(limit / _tower.sway(rigidities))


def tower_means(corners: Array) -> Array:
    return np.concatenate([corners, np.full(60, _tower.MODULUS * _tower.OTHER_AREA)])


def flutter_g(u: Array) -> Array:
    mean, cov = np.transpose(list(_flutter.MOMENTS.values()))
    z = stats.norm.ppf(stats.norm.cdf(-5) + stats.norm.cdf(u) * (1 - 2 * stats.norm.cdf(-5)))
    return _flutter._flutter(*(mean + np.abs(mean) * cov * z).T) / _flutter.LIMIT


def ranges(name: str) -> Array:
    return load(name).problem.parameters[["low", "nominal", "high"]].to_numpy().T


def foundation(quick: bool) -> Iterator[Estimate]:
    """A double loop over a grid of the three means."""
    low, nominal, high = ranges("foundation")
    grid = itertools.product(*np.linspace(low, high, 3 if quick else 5).T)
    estimates = [quadrature(partial(foundation_pf, np.array(means)), 12) for means in grid]
    yield from (quadrature(partial(foundation_pf, nominal), 12), min(estimates), max(estimates))


def seepage(quick: bool) -> Iterator[Estimate]:
    means = ranges("imprecise-seepage")[1]
    yield quadrature(partial(seepage_pf, means, 50), 7 if quick else 14)


def imprecise_seepage(quick: bool) -> Iterator[Estimate]:
    """The flow grows with every permeability (Dirichlet's principle), so two vertices bound Pf."""
    for means in ranges("imprecise-seepage")[[1, 0, 2]]:
        yield quadrature(partial(seepage_pf, means, 33), 7 if quick else 14)


def tower(quick: bool) -> Iterator[Estimate]:
    means = tower_means(np.full(20, _tower.MODULUS * _tower.CORNER_AREA))
    yield sampled(partial(tower_g, means, 0.072), 20, 10_000 if quick else 400_000)


def imprecise_tower(quick: bool) -> Iterator[Estimate]:
    """Stiffening a bar can add to the sway: the design point's signs pick the two vertices."""
    low, nominal, high = ranges("imprecise-tower").reshape(3, 2, 20).prod(axis=1)
    helps = design_point(partial(tower_g, tower_means(nominal), 0.06), 80)[:20] < 0
    for corners in (nominal, np.where(helps, high, low), np.where(helps, low, high)):
        yield sampled(
            partial(tower_g, tower_means(corners), 0.06), 80, 10_000 if quick else 200_000
        )


def flutter(quick: bool) -> Iterator[Estimate]:
    yield sampled(flutter_g, 6, 10_000 if quick else 1_000_000)


def _tabulated(name: str, **grids: Array) -> Callable[..., Array]:
    """A spline of the fine model's one response over these inputs, with the others at 1."""
    problem = load(name).problem
    points = pd.DataFrame(itertools.product(*grids.values()), columns=list(grids))
    points = points.reindex(columns=problem._taken.names, fill_value=1.0)
    values = problem._physical_view().outputs(points.to_numpy()).reshape(*map(len, grids.values()))
    return RegularGridInterpolator(list(grids.values()), values, "cubic")


def notched_strip(quick: bool) -> Iterator[Estimate]:
    """The stress is linear in the force, so only the notch's depth needs a table."""
    stress = _tabulated("notched-strip", depth=np.linspace(3, 27, 13))
    scale = 10 * np.sqrt(6) / np.pi

    def pf(order: int) -> float:
        u, weights = hermite_grid(2, order)
        force = lognormal(400, 0.07, u[:, 1]) / stress((15 + 1.5 * u[:, :1]).clip(3, 27))
        return weights @ stats.gumbel_r.sf(force, 80 - np.euler_gamma * scale, scale)

    yield quadrature(pf, 16)


def calculix_bracket(quick: bool) -> Iterator[Estimate]:
    """The deflection is linear in the load over the modulus, which is lognormal."""
    grids = {"depth": np.linspace(275, 325, 4), "taper": np.linspace(0.42, 0.78, 7)}
    flexibility, spreads = (
        _tabulated("calculix-bracket", **grids),
        np.log1p(np.array([0.1, 0.04]) ** 2),
    )

    def pf(order: int) -> float:
        u, weights = hermite_grid(2, order)
        median = (
            flexibility([300, 0.6] + [4, 0.03] * u) * 150 / 70_000 * np.exp(np.diff(spreads) / 2)
        )
        return weights @ stats.norm.sf(np.log(3 / median) / np.sqrt(spreads.sum()))

    yield quadrature(pf, 10)


def shallow_arch(quick: bool) -> Iterator[Estimate]:
    g = load("shallow-arch").problem._limit_state()
    yield sampled(lambda u: g(u) / 100, 22, 10_000 if quick else 100_000)


REFERENCES = {
    "notched-strip": notched_strip,
    "calculix-bracket": calculix_bracket,
    "shallow-arch": shallow_arch,
    "foundation": foundation,
    "seepage": seepage,
    "imprecise-seepage": imprecise_seepage,
    "tower": tower,
    "imprecise-tower": imprecise_tower,
    "flutter": flutter,
    "building": building,
    "wing": partial(wing, "wing"),
    "wing-15": partial(wing, "wing-15"),
}


def compare(name: str, quick: bool) -> pd.DataFrame:
    example = load(name)
    low, high = example.bounds or (None, None)
    values = {"Pf": example.pf, "lower bound": low, "upper bound": high}
    stored = {label: value for label, value in values.items() if value is not None}
    table = pd.DataFrame(REFERENCES[name](quick), columns=["recomputed", "relative error"])
    table.insert(0, "example", name + " (rebuilt)" * example.rebuilt)
    table.insert(1, "value", list(stored))
    table.insert(2, "stored", list(stored.values()))
    return table


def run(output: Output) -> None:
    names = [name for name in REFERENCES if shutil.which("ccx") or "calculix" not in name]
    output.table("references", pd.concat(compare(name, output.quick) for name in names))
