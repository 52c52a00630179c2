"""Song (2020), article 3: AGPR-LS beside AK-MCMC, line sampling and importance sampling."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import AKMCMC, ActiveReliability, AGPRLineSampling, ImportanceSampling, LineSampling
from alrel.examples import load
from alrel.plotting import plot_history, plot_limit_state
from studies._output import Output
from studies._shared.comparison import NAN, Result, fitted, row
from studies._shared.components import legend_below
from studies._shared.labels import title, unstamp

UPWARD, SLANTED = (0, 1), (-0.342, 0.9397)
# Tables 1, 3, 5, 7 and 8: Pf, its coefficient of variation in per cent, and the calls. A number
# stands for line sampling with so many lines.
THESIS: dict[str, dict[str | int, tuple[float, float, float]]] = {
    "toy-1": {
        "AGPR-LS": (2.596e-6, 4.5, 20),
        "AGPR-LS, slanted": (2.740e-6, 4.7, 20),
        "AK-MCMC": (2.581e-6, 7.3, 47),
        10: (3.606e-6, 21.5, 30),
        100: (NAN, NAN, 300),  # illegible in the copy that was used
        1000: (2.728e-6, 2.7, 3000),
        "IS": (2.646e-6, 3.1, 10_000),
    },
    "toy-2": {
        "AGPR-LS": (1.891e-9, 3.8, 20),
        "AK-MCMC": (1.649e-9, 7.7, 150),
        10: (2.319e-9, 19.1, 30),
        100: (2.305e-9, 12.9, 300),
        1000: (2.033e-9, 1.7, 3000),
        "IS": (2.027e-9, 3.6, 10_000),
    },
    "toy-3": {
        "AGPR-LS": (3.520e-7, 4.8, 57),
        "AK-MCMC": (3.141e-7, 6.7, 173),
        10: (5.331e-7, 36.5, 40),
        100: (2.159e-7, 21.2, 400),
        1000: (3.515e-7, 6.8, 4000),
        "IS": (3.560e-7, 5.7, 10_000),
    },
    "rare-oscillator": {
        "AGPR-LS": (1.530e-8, 4.1, 77),
        "AK-MCMC": (1.493e-8, 9.9, 155),
        10: (2.370e-8, 27.8, 67),
        100: (1.889e-8, 10.4, 517),
        500: (1.775e-8, 4.6, 2517),
        "IS": (1.512e-8, 2.7, 10_017),
    },
    "seepage": {
        "AGPR-LS": (2.811e-5, 4.6, 80),
        "AK-MCMC": (2.465e-5, 4.9, 337),
        10: (1.696e-5, 25.6, 60),
        100: (3.006e-5, 7.8, 330),
        200: (2.933e-5, 4.2, 630),
        "IS": (2.846e-5, 1.8, 50_030),
    },
    "flutter": {
        "AGPR-LS": (9.332e-4, 2.7, 120),
        "AK-MCMC": (9.409e-4, 6.0, 346),
        10: (8.390e-4, 18.8, 68),
        100: (10.552e-4, 7.1, 518),
        200: (9.493e-4, 3.6, 1018),
        "IS": (9.298e-4, 2.1, 10_018),
    },
    "tower": {
        "AGPR-LS": (5.297e-9, 4.5, 231),
        10: (3.995e-9, 25.9, 68),
        100: (5.576e-9, 8.0, 518),
        200: (5.009e-9, 4.9, 1018),
        "IS": (5.458e-9, 4.5, 200_018),
    },
}
# The toys have ε = 0.01. The tower's 0.1 is read as millimetres: its limit is 0.072 m.
SETTINGS: dict[str, dict[str, Any]] = {
    "rare-oscillator": {"epsilon": 0.005},
    "seepage": {"epsilon": 0.1},
    "flutter": {"epsilon": 0.0005, "n_initial_lines": 6},
    "tower": {"epsilon": 1e-4, "n_initial_lines": 3, "kappa_threshold": 0.98},
}
# AK-MCMC's N in tables 3, 5 and 7. Table 1 gives none for the toys, which take the usual one.
LEVEL_SIZES, USUAL_LEVEL_SIZE, QUICK_LEVEL_SIZE = {"flutter": 30_000}, 100_000, 2000
SIDES = {"published": "as published", "default": "alrel's default"}


def _methods(name: str, method: str | int, quick: bool) -> dict[str, Any]:
    direction = UPWARD if name.startswith("toy") else None
    if isinstance(method, int):
        lines = {"direction": direction, "n_lines": method, "target_cov": None}
        return {
            "published": LineSampling(variant="published", **lines),
            "default": LineSampling(**lines),
        }
    if method.startswith("AGPR-LS"):
        direction = SLANTED if method.endswith("slanted") else direction
        settings = SETTINGS.get(name, {"epsilon": 0.01})
        return {
            "published": AGPRLineSampling(variant="published", direction=direction, **settings),
            "default": AGPRLineSampling(direction=direction),
        }
    if method == "AK-MCMC":
        size = QUICK_LEVEL_SIZE if quick else LEVEL_SIZES.get(name, USUAL_LEVEL_SIZE)
        levels = {"pool_size": size, "n_initial": 12, "level_probability": 0.01}
        return {"published": AKMCMC(variant="published", **levels), "default": AKMCMC()}
    others = {"IS": ImportanceSampling, "ActiveReliability": ActiveReliability}
    return {"default": others[method]()}


def _draw_toy(output: Output, name: str, method: str, fits: dict[str, Any]) -> None:
    """Figures 4 to 7."""
    figure, axes = plt.subplots(1, 2, figsize=(8.5, 5.4), sharex=True, sharey=True)
    for ax, (side, fit) in zip(axes, fits.items(), strict=True):
        plot_limit_state(fit, load(name).problem, ax=ax)
        ax.set(xlabel="$x_1$", ylabel="$x_2$")
        ax.set_title(f"{title(name)}, {SIDES[side]}: {fit.n_calls_} calls")
    legend_below(figure)
    output.figure(name + "_slanted_lines" * method.endswith("slanted"), figure)


def _draw_learning(output: Output, name: str, fits: dict[str, Any]) -> None:
    """Figures 9, 11 and 13, with the estimate beside them."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
    published = fits["published"]
    kappa = published.history_.groupby("n_calls")["kappa"].min()
    left.plot(range(len(kappa)), kappa, ".-", label="as published")
    threshold = published.kappa_threshold
    left.axhline(threshold, color="black", linestyle=":", label=rf"$\kappa^* = {threshold}$")
    left.set(xlabel=f"learning step, after {kappa.index[0]} starting calls", ylim=(0, 1.05))
    left.set_ylabel(r"least learning function $\kappa_{\min}$")
    left.legend(loc="lower right")
    for side, fit in fits.items():
        plot_history(fit, label=SIDES[side] + " (flagged)" * (not fit.converged_), ax=right)
    right.axhline(load(name).pf, color="black", linestyle=":", label="reference")
    right.legend()
    unstamp(right)
    figure.suptitle(f"AGPR-LS on the {title(name)}")
    output.figure(f"{name}_learning", figure)


def _draw_line_counts(output: Output, table: pd.DataFrame) -> None:
    """The rows of line sampling, for the problems that the thesis defines fully."""
    table = table[table["lines"].notna() & (table["paper_verdict"] != "another model")]
    groups = table.groupby("problem", sort=False)
    figure, axes = plt.subplots(1, len(groups), figsize=(10, 3.4), sharey=True, squeeze=False)
    for ax, (problem, rows) in zip(axes[0], groups, strict=True):
        for k, (side, label) in enumerate({"paper": "the thesis", **SIDES}.items()):
            values, errors = (rows[side + column] / rows["reference"] for column in ("", "_error"))
            place, label = rows["lines"] * 1.25 ** (k - 1), f"{label}, ± 2 errors"
            ax.errorbar(
                place,
                values,
                2 * errors,
                fmt="so^"[k],
                capsize=2,
                ms=4,
                color=f"C{(k + 2) % 3}",
                label=label,
            )
        ax.axhline(1, color="black", linewidth=0.8)
        ax.set(xscale="log", xlabel="number of lines $N$", title=problem, ylim=(0, 2.6))
    axes[0, 0].set_ylabel("$P_f$ over its reference")
    legend_below(figure)
    output.figure("line_counts", figure)


def study(output: Output, name: str) -> list[dict[str, Any]]:
    example, rows = load(name), []
    methods = {**THESIS[name], "ActiveReliability": (NAN, NAN, NAN)}
    for method, (pf, per_cent, calls) in methods.items():
        fits = {
            side: fitted(each, example.problem)
            for side, each in _methods(name, method, output.quick).items()
        }
        sides = {side: Result.of(fits[side]) if side in fits else Result() for side in SIDES}
        paper, is_lines = Result(pf, pf * per_cent / 100, calls), isinstance(method, int)
        head = {"problem": title(name), "method": "LS" if is_lines else method}
        head["lines"] = method if is_lines else np.nan
        rows.append(head | row(example.pf, rebuilt=example.rebuilt, paper=paper, **sides))
        if str(method).startswith("AGPR-LS") and name.startswith("toy"):
            _draw_toy(output, name, str(method), fits)
        elif method == "AGPR-LS":
            _draw_learning(output, name, fits)
    return rows


def run(output: Output) -> None:
    names = ["toy-1", "flutter"] if output.quick else THESIS
    table = pd.DataFrame([line for name in names for line in study(output, name)])
    _draw_line_counts(output, table)
    output.table("comparison", table)
