"""Song (2020), article 2: imprecise line sampling, by hyperplanes and by weighted integrals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations, product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import ImportanceSampling, ImpreciseLineSampling, LineSampling
from alrel._arguments import Array
from alrel.examples import load
from studies._niss_exact import EXACT
from studies._output import Output
from studies._shared.comparison import Result, bounds, fitted, row
from studies._shared.components import (
    colour_bar,
    draw_curve,
    draw_errors,
    draw_surface,
    legend_below,
)
from studies._shared.labels import axis_label, symbol, title
from studies._shared.thesis_indices import CALLS, VALUES
from studies.benchmarks.references import foundation_pf, seepage_pf

Term = tuple[int, ...]

TOWER = "imprecise-tower"
METHODS = {"HA-ILS": "hyperplane", "WI-ILS": "weighted-integral"}
DIRECTIONS = {"parabola": (1, 0), "rotated-parabola": (1, 1)}
# How many pairs figures 8, 11 and 15 show.
N_PAIRS = {"foundation": 1, "imprecise-seepage": 2, TOWER: 6}
SECOND_ORDER = "$P_{f,ij}$"


@dataclass(frozen=True)
class Cut:
    """The cut-HDMR, to any order, of a function that gives Pf and then its replicates."""

    versions: Callable[[Array], Array]
    ends: Array
    theta_star: Array

    @classmethod
    def of(cls, fit: ImpreciseLineSampling, ends: Array) -> "Cut":
        def versions(theta: Array) -> Array:
            values = fit._function.evaluate(theta)
            return np.column_stack([values.pf, values.replicates])

        return cls(versions, ends, fit.theta_star_.to_numpy())

    def axis(self, i: int, nodes: Array) -> Array:
        return self.ends[i, 0] + np.ptp(self.ends[i]) * nodes

    def component(self, term: Term, nodes: Array) -> Array:
        """Eq. 4, by inclusion and exclusion, on a grid; the versions lie along the last axis."""
        grid, total = np.array(list(product(*(self.axis(i, nodes) for i in term)))), 0.0
        for moved in product([False, True], repeat=len(term)):
            theta = np.tile(self.theta_star, (len(grid), 1))
            theta[:, term] = np.where(moved, grid, theta[:, term])
            distinct, rows = np.unique(theta, axis=0, return_inverse=True)
            total += (-1) ** moved.count(False) * self.versions(distinct)[rows.ravel()]
        return np.reshape(total, (*[len(nodes)] * len(term), -1))

    def indices(self, terms: list[Term], n_nodes: int) -> Array:
        """Eq. 9, as shares of these terms."""
        nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
        squares = [
            reduce(
                lambda a, _: np.tensordot(weights / 2, a, 1),
                term,
                self.component(term, (nodes + 1) / 2) ** 2,
            )
            for term in terms
        ]
        return squares / np.sum(squares, axis=0)


def _reference(name: str, ends: Array, theta_star: Array) -> Cut:
    """By quadrature; for the tower, by a double loop of importance sampling."""

    @cache
    def pf(*theta: float) -> float:
        if name in EXACT:
            return EXACT[name](*theta)
        if name == TOWER:
            return fitted(ImportanceSampling(target_cov=0.02), load(name).problem.at(theta)).pf_
        means = np.array(theta)
        return foundation_pf(means, 12) if name == "foundation" else seepage_pf(means, 33, 6)

    return Cut(lambda rows: np.array([[pf(*theta)] for theta in rows]), ends, theta_star)


def _fits(name: str, method: str) -> dict[str, ImpreciseLineSampling]:
    n_lines, direction = 5000 if name == TOWER else 100, DIRECTIONS.get(name)
    lines = LineSampling(variant="published", direction=direction, n_lines=n_lines, target_cov=None)
    # The default estimator, AGPR-LS, is not meant for the tower's 160 inputs.
    estimators = {
        "published": lines,
        "default": LineSampling(n_lines=1024) if name == TOWER else None,
    }
    return {
        side: fitted(ImpreciseLineSampling(estimator=each, method=method), load(name).problem)
        for side, each in estimators.items()
    }


def _rows(name: str, label: str, fits: dict, reference: Cut) -> list[dict[str, Any]]:
    example, names = load(name), fits["default"].theta_star_.index
    terms, n_nodes = list(VALUES[name])[1:], 3 if "seepage" in name else 7
    quantities = ["Pf(θ*)", *(f"index {' & '.join(names[list(term)])}" for term in terms)]
    columns = slice(2) if label == "HA-ILS" else slice(2, 4)
    sides = {"paper": [Result(*v[columns], CALLS[name]) for v in VALUES[name].values()]}
    sides["paper"] += [Result()] * 2
    for side, fit in fits.items():
        indices = Cut.of(fit, reference.ends).indices(terms, n_nodes) if terms else []
        at_star = Result.of(fit, fit.estimator_.pf_, fit.estimator_.pf_ * fit.estimator_.cov_)
        sides[side] = [
            at_star,
            *(Result.of(fit, v[0], v[1:].std(ddof=1)) for v in indices),
            *bounds(fit),
        ]
    exact = [
        example.pf,
        *(reference.indices(terms, n_nodes)[:, 0] if terms else []),
        *example.bounds,
    ]
    return [
        {"problem": title(name), "method": label, "quantity": quantity}
        | row(
            exact[k],
            rebuilt=example.rebuilt,
            resolution=5e-5 * quantity.startswith("index"),
            **{side: results[k] for side, results in sides.items()},
        )
        for k, quantity in enumerate([*quantities, "lower bound", "upper bound"])
    ]


def _draw_first_order(output: Output, name: str, fits: dict, reference: Cut) -> None:
    """Figures 4, 5, 7, 10 and 14: the components above, and their standard errors below."""
    tables = {label: fit.components(n_points=15) for label, fit in fits.items()}
    sizes = tables["WI-ILS"].groupby("parameter", sort=False)["value"].apply(np.ptp)
    shown = [i for i, size in enumerate(sizes) if size >= sizes.nlargest(4).min()]
    figure, axes = plt.subplots(2, len(shown), figsize=(10, 5), sharex="col", height_ratios=(2, 1))
    nodes = np.linspace(0, 1, 3 if name == TOWER else 5)
    for (upper, lower), i in zip(axes.T, shown, strict=True):
        for (label, table), style in zip(tables.items(), ("--", "-", ":"), strict=True):
            draw_curve(upper, table, sizes.index[i], style, label)
            lower.plot(
                "theta",
                "std_error",
                style,
                data=table[table["parameter"] == sizes.index[i]],
                label="_",
            )
        exact, label = (
            reference.component((i,), nodes),
            "double loop" if name == TOWER else "quadrature",
        )
        upper.plot(reference.axis(i, nodes), exact, "ko", ms=3.5, label=label)
        lower.set(xlabel=axis_label(name, sizes.index[i]), ylim=(0, None))
    axes[0, 0].set_ylabel("first-order component $P_{f,i}$")
    axes[1, 0].set_ylabel("its standard error")
    figure.suptitle(title(name))
    legend_below(figure)
    output.figure(f"{name}_first_order", figure)


def _draw_second_order(output: Output, name: str, fits: dict, ends: Array) -> None:
    """Figures 8 and 11, by both methods and with their errors; figure 15, by WI-ILS."""
    names, nodes = fits["WI-ILS"].theta_star_.index, np.linspace(0, 1, 11)
    indices = fits["WI-ILS"].sensitivity_.query("order == 2")["sensitivity"].to_numpy()
    pairs = np.array(list(combinations(range(len(names)), 2)))[
        np.argsort(-indices)[: N_PAIRS[name]]
    ]
    panels = list(product(map(tuple, pairs), ["WI-ILS"] if name == TOWER else METHODS))
    width = 3 if name == TOWER else len(panels)
    figure, axes = plt.subplots(
        2, width, figsize=(3 * width + 1 if name == TOWER else 4 * width, 5.8)
    )
    cuts = {label: Cut.of(fits[label], ends) for label in METHODS}
    components = [cuts[label].component(pair, nodes) for pair, label in panels]
    errors = [versions[..., 1:].std(axis=-1, ddof=1) for versions in components]
    reach = max(np.abs(versions[..., 0]).max() for versions in components)
    for k, (pair, label) in enumerate(panels):
        grid = {names[i]: cuts[label].axis(i, nodes) for i in pair}
        filled = draw_surface(axes.flat[k], name, grid, components[k][..., 0], reach)
        if name != TOWER:
            # The two methods' errors differ too much to share a scale.
            colour_bar(draw_errors(axes[1, k], name, grid, errors[k]), axes[1, k], "standard error")
            axes[0, k].set_title(label)
    colour_bar(filled, axes if name == TOWER else axes[0], SECOND_ORDER)
    figure.suptitle(f"{title(name)}: second-order components{' by WI-ILS' * (name == TOWER)}")
    output.figure(f"{name}_second_order", figure)


def _draw_indices(output: Output, name: str, fits: dict) -> None:
    """Figure 13."""
    figure, ax = plt.subplots(figsize=(7, 3.6))
    shown = fits["WI-ILS"].sensitivity_.query("order == 1").nlargest(10, "sensitivity").index
    for k, label in enumerate(METHODS):
        value, std = fits[label].sensitivity_.loc[shown, ["sensitivity", "std_error"]].T.to_numpy()
        place = np.arange(len(shown)) + 0.4 * k - 0.2
        ax.bar(place, value, 0.4, yerr=2 * std, capsize=2, label=f"{label}, ± 2 errors")
    ax.set_xticks(range(len(shown)), [symbol(name, parameter) for parameter in shown])
    ax.set(ylabel="first-order index $S_i$", title=title(name), ylim=(0, None))
    ax.legend()
    output.figure(f"{name}_indices", figure)


def study(output: Output, name: str) -> list[dict[str, Any]]:
    fits = {label: _fits(name, method) for label, method in METHODS.items()}
    ends = load(name).problem.parameters[["low", "high"]].to_numpy(dtype=float)
    reference = _reference(name, ends, fits["WI-ILS"]["default"].theta_star_.to_numpy())
    published = {label: sides["published"] for label, sides in fits.items()}
    _draw_first_order(
        output, name, {**published, "alrel's default": fits["WI-ILS"]["default"]}, reference
    )
    if name in N_PAIRS:
        _draw_second_order(output, name, published, ends)
    if name == TOWER:
        _draw_indices(output, name, published)
    return [line for label in METHODS for line in _rows(name, label, fits[label], reference)]


def run(output: Output) -> None:
    names = ["parabola", "foundation"] if output.quick else VALUES
    output.table(
        "comparison", pd.DataFrame([line for name in names for line in study(output, name)])
    )
