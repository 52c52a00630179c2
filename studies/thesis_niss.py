"""Song (2020), article 1: NISS with interval inputs, on the toy and the rebuilt NASA problem."""

from functools import cache
from itertools import combinations, product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from alrel import GlobalNISS, IntervalMonteCarlo, MonteCarlo, Problem, TruncatedNormal, Uniform
from alrel._arguments import Array
from alrel.examples import load
from alrel.plotting import plot_pbox
from studies._niss_exact import Anova, toy
from studies._output import Output
from studies._shared.comparison import Result, bounds, fitted, row
from studies._shared.components import colour_bar, draw_curve, draw_surface, legend_below
from studies._shared.labels import axis_label, symbol

WIDE = np.linspace(-0.2, 1.2, 281)
U_QUADRATIC = 450 / 343 * ((WIDE[1:] + WIDE[:-1]) / 2 - 0.5) ** 2 + 0.5
# Each auxiliary law of y, with the thesis's table 1: P₀, six indices in our order and two bounds;
# then the standard deviations of the first seven.
CASES = {
    "uniform": (
        Uniform(-0.2, 1.2),
        [0.071, 0.2072, 0.0793, 0.695, 0.0091, 0.0068, 0.0026, 0.039, 0.113],
        [8.8e-4, 1.4e-2, 5.1e-3, 1.9e-2, 7e-4, 2e-4, 1e-4],
    ),
    "truncated normal": (
        TruncatedNormal(0.5, 0.35, -0.2, 1.2),
        [0.075, 0.1983, 0.0746, 0.689, 0.0033, 0.0351, 0.0002, 0.036, 0.109],
        [8.7e-4, 1.1e-2, 5.2e-3, 1.6e-2, 2e-4, 1e-3, 1e-6],
    ),
    "U-quadratic": (
        stats.rv_histogram((U_QUADRATIC, WIDE), density=True),
        [0.070, 0.179, 0.0655, 0.711, 0.0014, 0.0109, 0.0072, 0.037, 0.102],
        [7.0e-4, 1.2e-2, 4.9e-3, 2.0e-2, 1e-4, 8e-4, 3e-4],
    ),
}
SIDES = {"published": "as published", "default": "alrel's default"}
NASA_TITLE = "the NASA problem's inputs, with a rebuilt model"
FIRST_ORDER, SECOND_ORDER = "first-order component $P_{f,i}$", "second-order component $P_{f,ij}$"


def _fits(problem: Problem, n_samples: int, **options: Any) -> dict[str, GlobalNISS]:
    sampler, variants = MonteCarlo(n_samples=n_samples), ("published", "robust")
    return {
        side: fitted(GlobalNISS(variant=variant, estimator=sampler, **options), problem)
        for side, variant in zip(SIDES, variants, strict=True)
    }


def _results(fit: GlobalNISS) -> list[Result]:
    """P₀, the indices and the bounds."""
    constant, indices = fit.estimator_, fit.sensitivity_[["sensitivity", "std_error"]].to_numpy()
    pairs = [(constant.pf_, constant.pf_ * constant.cov_), *indices]
    return [*(Result.of(fit, *pair) for pair in pairs), *bounds(fit)]


def _surface(table: pd.DataFrame, component: str) -> tuple[dict[str, Array], Array]:
    rows = table[table["component"] == component]
    axes = [rows["theta"].unique(), rows["theta_2"].unique()]
    return dict(zip(component.split(" & "), axes, strict=True)), rows["value"].to_numpy().reshape(
        len(axes[0]), -1
    )


def _toy(output: Output) -> None:
    """Figures 3, 4 and 5, and table 1."""
    example, rows = load("niss-toy"), []
    ranges = example.problem.parameters[["low", "high"]]
    inputs, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
    first, curves = plt.subplots(3, 3, figsize=(9, 7.5), sharex="col", sharey=True)
    second, surfaces = plt.subplots(3, 3, figsize=(9.5, 8))
    for k, (label, (law, values, errors)) in enumerate(CASES.items()):
        fits = _fits(example.problem, 30_000 if output.quick else 100_000, auxiliary={"y": law})
        exact = Anova(toy, [(-1, 1), (0.8, 1.2), (-0.2, 1.2)], {2: law.pdf})
        sides = {
            "paper": [
                Result(*pair, 100_000)
                for pair in zip(values, [*errors, np.nan, np.nan], strict=True)
            ]
        }
        sides |= {side: _results(fit) for side, fit in fits.items()}
        quantities = [
            "P0",
            *("index " + fits["default"].sensitivity_.index),
            "lower bound",
            "upper bound",
        ]
        for j, reference in enumerate([exact.constant, *exact.indices(), *example.bounds]):
            results = {side: each[j] for side, each in sides.items()}
            rows.append({"auxiliary": label, "quantity": quantities[j]} | row(reference, **results))

        right.plot(WIDE[1:-1], law.pdf(WIDE[1:-1]), ("-", "--", "-.")[k], label=label)
        for column, (name, ax) in enumerate(zip(ranges.index, curves[k], strict=True)):
            for (side, fit), style in zip(fits.items(), ("--", "-"), strict=True):
                draw_curve(ax, fit.components(), name, style, SIDES[side])
            theta = np.linspace(*ranges.loc[name], 9)
            ax.plot(theta, exact.component({column: theta}), "ko", ms=3, label="quadrature")
            curves[-1, column].set_xlabel(axis_label("toy", name))
        curves[k, 0].set_ylabel(f"$P_{{f,i}}$, with $y$ {label}")
        table = fits["published"].components(2, 15)
        for pair, ax in zip(combinations(range(3), 2), surfaces[k], strict=True):
            grid, estimate = _surface(table, " & ".join(ranges.index[list(pair)]))
            filled = draw_surface(ax, "toy", grid, estimate, 0.008)
            truth = exact.component(dict(zip(pair, grid.values(), strict=True)))
            lines = ax.contour(*grid.values(), truth.T, 4, colors="black", linewidths=0.7)
            ax.clabel(lines, fontsize="x-small", fmt="%g")
        surfaces[k, 1].set_title(f"$y$ {label}")
    colour_bar(filled, surfaces, SECOND_ORDER)
    second.suptitle("as published, in colour; by quadrature, in lines")
    legend_below(first)
    plot_pbox(example.problem.inputs["x1"], ax=left).set(xlabel="$x_1$", title="the p-box of $x_1$")
    right.set(xlabel="$y$", ylabel="auxiliary density $f_Y(y)$", ylim=(0, 1.7))
    right.legend(ncols=3)
    for name, figure in {"inputs": inputs, "first_order": first, "second_order": second}.items():
        output.figure(f"toy_{name}", figure)
    output.table("toy", pd.DataFrame(rows))


class BruteForce:
    """The components by their definition: g is run again at each fixed θ, on the same draws."""

    def __init__(self, problem: Problem, n_samples: int) -> None:
        rng, self.inputs, self.g = np.random.default_rng(1), problem._inputs, problem.model.func
        ranges = problem.parameters
        theta = rng.uniform(ranges["low"], ranges["high"], (n_samples, len(ranges)))
        self.theta = pd.DataFrame(theta, columns=ranges.index)
        self.u = pd.DataFrame({name: rng.standard_normal(n_samples) for name in self.inputs.random})
        self.x = dict(
            zip(
                self.inputs.names,
                self.inputs.law(theta).from_normal(self.u.to_numpy()).T.copy(),
                strict=True,
            )
        )
        self.mean, self.redrawn = cache(self._mean), cache(self._redrawn)

    def _redrawn(self, index: int, *fixed: tuple[str, float]) -> dict[str, Array]:
        part = self.inputs.parts[index]
        law = part.law(self.theta[list(part.space.names)].assign(**dict(fixed)).to_numpy())
        x = law.from_normal(self.u[list(part.random)].to_numpy())
        return dict(zip(part.names, x.T, strict=True))

    def _mean(self, *fixed: tuple[str, float]) -> float:
        x = self.x | {name: np.full(len(self.u), value) for name, value in fixed if name in self.x}
        for index, part in enumerate(self.inputs.parts):
            if part.random and (own := [pair for pair in fixed if pair[0] in part.space.names]):
                x |= self.redrawn(index, *own)
        return float((self.g(**x).min(axis=1) <= 0).mean())

    def component(self, grid: dict[str, Array]) -> Array:
        values = []
        for fixed in product(*([(name, value) for value in axis] for name, axis in grid.items())):
            singles = [self.mean(one) - self.mean() for one in fixed] if len(fixed) == 2 else []
            values.append(self.mean(*fixed) - sum(singles) - self.mean())
        return np.reshape(values, [len(axis) for axis in grid.values()])


def _nasa_indices(output: Output, fits: dict[str, GlobalNISS]) -> None:
    """Figure 7."""
    figure, ax = plt.subplots(figsize=(8, 3.6))
    shown = fits["default"].sensitivity_.query("order == 1").nlargest(12, "sensitivity").index
    for k, (side, fit) in enumerate(fits.items()):
        value, std = fit.sensitivity_.loc[shown, ["sensitivity", "std_error"]].T.to_numpy()
        place = np.arange(len(shown)) + 0.4 * k - 0.2
        ax.bar(place, value, 0.4, yerr=2 * std, capsize=2, label=f"{SIDES[side]}, ± 2 errors")
    ax.set_xticks(range(len(shown)), [symbol("nasa", name) for name in shown])
    ax.set(ylabel="first-order Sobol' index $S_i$", title=NASA_TITLE, ylim=(0, None))
    ax.legend()
    output.figure("nasa_indices", figure)


def _nasa_components(output: Output, fits: dict[str, GlobalNISS], exact: BruteForce) -> None:
    """Figures 8 and 10."""
    figure, axes = plt.subplots(2, 3, figsize=(9, 5.8), sharey=True)
    largest = fits["default"].sensitivity_.query("order == 1").nlargest(6, "sensitivity").index
    tables = {side: fit.components() for side, fit in fits.items()}
    for name, ax in zip(largest, axes.flat, strict=True):
        for (side, table), style in zip(tables.items(), ("--", "-"), strict=True):
            draw_curve(ax, table, name, style, SIDES[side])
        theta = table.loc[table["parameter"] == name, "theta"].to_numpy()[::4]
        ax.plot(theta, exact.component({name: theta}), "ko", ms=3.5, label="brute force")
        ax.set_xlabel(axis_label("nasa", name))
    figure.supylabel(FIRST_ORDER)
    figure.suptitle(NASA_TITLE)
    legend_below(figure)
    output.figure("nasa_first_order", figure)

    leading = [name for name in fits["default"].theta_star_.index if name in largest[:4]]
    pairs = list(map(" & ".join, combinations(leading, 2)))
    table = fits["published"].components(2, 3 if output.quick else 7)
    estimates = [_surface(table, pair) for pair in pairs]
    panels = {
        SIDES["published"]: estimates,
        "brute force": [(grid, exact.component(grid)) for grid, _ in estimates],
    }
    reach = max(np.abs(values).max() for each in panels.values() for _, values in each)
    figure, axes = plt.subplots(2, 6, figsize=(13, 4.8))
    for (label, each), line in zip(panels.items(), axes, strict=True):
        for (grid, values), ax in zip(each, line, strict=True):
            filled = draw_surface(ax, "nasa", grid, values, reach)
            lines = ax.contour(*grid.values(), values.T, 4, colors="black", linewidths=0.5)
            ax.clabel(lines, fontsize="x-small", fmt="%g")
            ax.set_title(label)
    colour_bar(filled, axes, SECOND_ORDER)
    figure.suptitle(NASA_TITLE)
    output.figure("nasa_second_order", figure)


def _nasa_copula(output: Output, fit: GlobalNISS, problem: Problem) -> None:
    """Figure 9: were the interval inputs dependent given failure, the dots would show a pattern."""
    names, points = list(problem._inputs.intervals), fit.estimator_._evidence.points[:1000]
    scores = pd.DataFrame(points[:, -len(problem.parameters) :], columns=problem.parameters.index)
    ranks = scores[names].rank(pct=True)
    figure, axes = plt.subplots(4, 4, figsize=(7, 7.2), sharex=True)
    for (y, x), ax in zip(product(names, repeat=2), axes.flat, strict=True):
        if x == y:
            ax.hist(
                stats.norm.cdf(scores[x]),
                10,
                (0, 1),
                density=True,
                color="C1",
                label="density over the input's range",
            )
            ax.set_ylim(0, 2)
        else:
            ax.plot(ranks[x], ranks[y], ".", ms=1.5, label="ranks of a failing sample")
        ax.set(
            xlabel=symbol("nasa", x) * (y == names[-1]), ylabel=symbol("nasa", y) * (x == names[0])
        )
        ax.grid(False)
    figure.suptitle(f"{NASA_TITLE}: the failures")
    legend_below(figure)
    output.figure("nasa_copula", figure)


def _nasa(output: Output) -> None:
    example = load("nasa")
    fits = _fits(example.problem, 4000 if output.quick else 50_000, n_bootstrap=30)
    exact = BruteForce(example.problem, 4000 if output.quick else 200_000)
    _nasa_indices(output, fits)
    _nasa_components(output, fits, exact)
    _nasa_copula(output, fits["published"], example.problem)
    results = {side: [(each := _results(fit))[0], *each[-2:]] for side, fit in fits.items()}
    results["paper"] = [Result(0.2319, 0.0017, 50_000), Result(0.1221), Result(0.3121)]
    references = {
        "P0": exact.mean(),
        "lower bound": example.bounds[0],
        "upper bound": example.bounds[1],
    }
    rows = [
        {"quantity": quantity}
        | row(value, rebuilt=True, **{side: results[side][k] for side in ("paper", *SIDES)})
        for k, (quantity, value) in enumerate(references.items())
    ]
    # Interval Monte Carlo is free of the distributions' forms, so its bounds are wider ones.
    free = IntervalMonteCarlo(n_samples=200 if output.quick else 1000, target_cov=None)
    free = fitted(free, example.problem)
    for bound, paper, value in zip(("lower", "upper"), (0.055, 0.337), free.bounds_, strict=True):
        sides = {"paper": Result(paper), "default": Result.of(free, value)}
        rows.append(
            {"quantity": f"{bound} bound, interval Monte Carlo"}
            | row(np.nan, rebuilt=True, **sides)
        )
    output.table("nasa_rebuilt", pd.DataFrame(rows))


def run(output: Output) -> None:
    _toy(output)
    _nasa(output)
