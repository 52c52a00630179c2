"""Song (2020), article 1: NISS with interval inputs, on the toy and the rebuilt NASA problem."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from alrel import DoubleLoop, GlobalNISS, IntervalMonteCarlo, MonteCarlo, TruncatedNormal, Uniform
from alrel.examples import load
from alrel.plotting import plot_interaction, plot_pbox, plot_sensitivity
from studies._niss_exact import Anova, toy
from studies._output import Output

WIDE = np.linspace(-0.2, 1.2, 281)
U_QUADRATIC = 450 / 343 * ((WIDE[1:] + WIDE[:-1]) / 2 - 0.5) ** 2 + 0.5
# Each auxiliary law of y, with the thesis's table 1: P₀, six indices in our order, two bounds.
CASES = {
    "uniform on [0, 1]": (Uniform(0, 1), [np.nan] * 9),
    "uniform": (
        Uniform(-0.2, 1.2),
        [0.071, 0.2072, 0.0793, 0.695, 0.0091, 0.0068, 0.0026, 0.039, 0.113],
    ),
    "truncated normal": (
        TruncatedNormal(0.5, 0.35, -0.2, 1.2),
        [0.075, 0.1983, 0.0746, 0.689, 0.0033, 0.0351, 0.0002, 0.036, 0.109],
    ),
    "U-quadratic": (
        stats.rv_histogram((U_QUADRATIC, WIDE), density=True),
        [0.070, 0.179, 0.0655, 0.711, 0.0014, 0.0109, 0.0072, 0.037, 0.102],
    ),
}
WHY = {
    "P0": "",
    "index": "the thesis's indices are not the exact ones for this auxiliary law",
    "bound": "the thesis's bounds are of a truncated sum, with a kernel density",
}


def _component(ax: Axes, table: pd.DataFrame, name: str) -> None:
    rows = table[table["parameter"] == name]
    ax.plot(rows["theta"], rows["value"], label="global NISS")
    low, high = (rows["value"] + k * rows["std_error"] for k in (-2, 2))
    ax.fill_between(rows["theta"], low, high, alpha=0.2, label="± 2 standard errors")
    ax.set_xlabel(name)


def _toy_rows(fit: GlobalNISS, exact: Anova, bounds: tuple, paper: list[float]) -> pd.DataFrame:
    indices, sampler = fit.sensitivity_, fit.estimator_
    errors = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)[1]
    table = pd.DataFrame(
        {
            "quantity": ["P0", *("index " + indices.index), "bound, lower", "bound, upper"],
            "thesis": paper,
            "ours": [sampler.pf_, *indices["sensitivity"], *fit.bounds_],
            "std_error": [sampler.pf_ * sampler.cov_, *indices["std_error"], *errors],
            "quadrature": [exact.constant, *exact.indices(), *bounds],
            "n_calls": fit.n_calls_,
        }
    )
    differs = (table["thesis"] - table["quadrature"]).abs() > 2 * table["std_error"]
    why = table["quantity"].str.extract(r"(\w+)")[0].map(WHY)
    return table.assign(why=why.where(differs, ""))


def _toy(output: Output) -> None:
    example, tables = load("niss-toy"), []
    names = list(example.problem.parameters.index)
    first, rows = plt.subplots(4, 3, figsize=(9, 9), sharey=True)
    inputs, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
    for (label, (law, paper)), axes in zip(CASES.items(), rows, strict=True):
        sampler = MonteCarlo(n_samples=30_000 if output.quick else 100_000)
        fit = GlobalNISS(estimator=sampler, auxiliary={"y": law}, random_state=0)
        fit.fit(example.problem)
        support = (-0.2, 1.2) if law.pdf(-0.1) else (0, 1)
        exact = Anova(toy, [(-1, 1), (0.8, 1.2), support], {2: law.pdf})
        tables.append(_toy_rows(fit, exact, example.bounds, paper).assign(auxiliary=label))
        components = fit.components()
        for column, (name, ax) in enumerate(zip(names, axes, strict=True)):
            _component(ax, components, name)
            theta = np.linspace(*example.problem.parameters.loc[name, ["low", "high"]], 9)
            ax.plot(theta, exact.component({column: theta}), "ko", ms=3, label="quadrature")
        axes[0].set_ylabel(f"component of $P_f$\ny {label}")
        right.plot(WIDE[1:-1], law.pdf(WIDE[1:-1]), label=label)
        if support == (0, 1):
            second, panels = plt.subplots(1, 3, figsize=(12, 3.4))
            for pair, ax in zip(combinations(names, 2), panels, strict=True):
                plot_interaction(fit, pair, ax=ax)
    rows[0, 1].legend(fontsize="small")
    plot_pbox(example.problem.inputs["x1"], name="x1", ax=left)
    right.set(xlabel="y", ylabel="auxiliary density", ylim=(0, 1.9))
    right.legend(ncols=2, fontsize="small")
    output.figure("toy_inputs", inputs)
    output.figure("toy_first_order", first)
    output.figure("toy_second_order", second)
    table = pd.concat(tables)
    output.table("toy", table[["auxiliary", *table.columns[:-1]]])


def _nasa(output: Output) -> None:
    example, title = load("nasa"), "NASA inputs, rebuilt model: not the thesis's g"
    sampler = MonteCarlo(n_samples=4000 if output.quick else 50_000)
    fit = GlobalNISS(estimator=sampler, random_state=0).fit(example.problem)
    ax = plot_sensitivity(fit, top=12)
    ax.set_title(title)
    output.figure("nasa_indices", ax.figure)

    figure, axes = plt.subplots(2, 3, figsize=(9, 5.5), sharey=True)
    largest = fit.sensitivity_.query("order == 1")["sensitivity"].nlargest(6)
    components = fit.components()
    for name, ax in zip(largest.index, axes.flat, strict=True):
        _component(ax, components, name)
    axes[0, 0].legend(fontsize="small")
    figure.supylabel("first-order component of $P_f$")
    figure.suptitle(title)
    output.figure("nasa_first_order", figure)

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.7))
    for pair, ax in zip(combinations(largest.index[:3], 2), axes, strict=True):
        plot_interaction(fit, pair, n_points=4 if output.quick else 11, ax=ax)
    figure.suptitle(f"{title}. Dots: within two errors of 0")
    output.figure("nasa_second_order", figure)

    free = IntervalMonteCarlo(
        n_samples=200 if output.quick else 5000, target_cov=None, random_state=0
    )
    fits = [(fit, 0.1221, 0.3121), (free.fit(example.problem), 0.055, 0.337)]
    if not output.quick:
        loop = DoubleLoop(estimator=MonteCarlo(n_samples=10_000), random_state=0)
        fits.append((loop.fit(example.problem), np.nan, np.nan))
    table = pd.concat(f.summary().assign(thesis_lower=a, thesis_upper=b) for f, a, b in fits)
    table["reference_lower"], table["reference_upper"] = example.bounds
    table["why"] = "rebuilt: the thesis's values are of another g"
    table.loc["IntervalMonteCarlo", "why"] += "; distribution-free, so wider than the reference"
    output.table("nasa_rebuilt", table.reset_index())


def run(output: Output) -> None:
    _toy(output)
    _nasa(output)
