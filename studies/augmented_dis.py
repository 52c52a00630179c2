"""Faes, Valdebenito, Yuan, Wei and Beer, "Augmented reliability analysis for estimating imprecise
first excursion probabilities in stochastic linear dynamics": the shear beam and a rebuilt wing."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import ConvergenceWarning, examples
from alrel.dynamics import AugmentedDIS, DirectionalImportanceSampling
from alrel.dynamics.dis._sampling import running_history
from studies._output import Output
from studies._shared.comparison import Result, bounds, fitted, row
from studies._shared.components import legend_below
from studies._shared.labels import title

PAPER = {
    "shear-beam": (2.3e-4, 1.5e-2),
    "wing": (5.62e-4, 7.67e-2),
    "wing-15": (1.04e-4, 6.0e-3),
}
# With 15 zones the paper calls its own result wrong, and gives these bounds from a double loop.
PAPERS_DOUBLE_LOOP = {"wing-15": (2.3e-3, 1.43e-2)}
SAMPLINGS = {"published": "plain", "default": "tilted"}
LABELS = {"published": "as published", "default": "alrel's default"}
# The shear beam's mean Pf over the interval, from separate analyses along it.
AUGMENTED_PF = 2.226e-3


def _label(side: str, fit: AugmentedDIS) -> str:
    return LABELS[side] + " (flagged)" * (not fit.converged_)


def profile(
    output: Output, name: str, fits: dict[str, AugmentedDIS], xlabel: str, unit: float
) -> None:
    """Figures 4 and 6: Pf along the diagonal of the box, beside separate analyses."""
    example = examples.load(name)
    ends = example.problem.parameters[["low", "high"]].to_numpy().T
    line, points = np.linspace(*ends, 61), np.linspace(*ends, 2 if output.quick else 10)
    figure, ax = plt.subplots(figsize=(6, 4))
    for (side, fit), style in zip(fits.items(), ("--", "-"), strict=True):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            pf, std = fit.predict(line, return_std=True)
        ax.plot(line[:, 0] / unit, pf, style, label=f"{_label(side, fit)}, ± 1 error")
        ax.fill_between(line[:, 0] / unit, pf - std, pf + std, alpha=0.2)
    crisp = DirectionalImportanceSampling(
        n_samples=1000, target_cov=None, random_state=np.random.default_rng(1)
    )
    table = pd.concat([crisp.fit(example.problem.at(theta)).summary() for theta in points])
    errors, label = table["pf"] * table["cov"], "a DIS analysis each, ± 1 error"
    ax.errorbar(points[:, 0] / unit, table.pf, errors, fmt="kx", label=label)
    ax.set(xlabel=xlabel, ylabel="failure probability $P_f$", yscale="log", title=title(name))
    ax.legend()
    output.figure(name + "_rebuilt" * example.rebuilt + "_pf", figure)


def augmented_pf(output: Output, fits: dict[str, AugmentedDIS]) -> None:
    """Figure 3: the mean of Pf(θ) over the interval, and its error, as the sample grows."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    results = {}
    for (side, fit), style in zip(fits.items(), ("--", "-"), strict=True):
        sample = fit._function
        estimates = weights / 2 @ sample.group_estimates(1e6 + 3e5 * nodes[:, None])
        n_calls = fit.n_calls_ - len(sample) + np.cumsum(np.bincount(sample.groups))
        history = pd.DataFrame(running_history(estimates, n_calls))
        left.plot("n_calls", "pf", style, data=history, label=LABELS[side])
        right.plot(history["n_calls"], 100 * history["cov"], style)
        pf, cov = history[["pf", "cov"]].iloc[-1]
        results[side] = Result(pf, pf * cov, fit.n_calls_)
    left.axhline(AUGMENTED_PF, color="black", linestyle=":", label="reference")
    samples = {"xlabel": "number of samples $N$, with any pilot analyses", "ylim": (0, None)}
    left.set(ylabel="augmented failure probability $P_f^A$", **samples)
    right.set(ylabel=r"its coefficient of variation $\delta$ (%)", **samples)
    figure.suptitle(title("shear-beam"))
    legend_below(figure)
    output.figure("shear-beam_convergence", figure)
    output.table("shear-beam_augmented_pf", pd.DataFrame([row(AUGMENTED_PF, **results)]))


def run(output: Output) -> None:
    rows, n_samples = [], 400 if output.quick else 2000
    for name in ["shear-beam"] if output.quick else PAPER:
        example = examples.load(name)
        fits = {
            side: fitted(AugmentedDIS(n_samples=n_samples, sampling=way), example.problem)
            for side, way in SAMPLINGS.items()
        }
        for k, bound in enumerate(("lower", "upper")):
            sides = {"paper": Result(PAPER[name][k], calls=2000)}
            sides |= {side: bounds(fit)[k] for side, fit in fits.items()}
            judged = row(example.bounds[k], rebuilt=example.rebuilt, **sides)
            if name in PAPERS_DOUBLE_LOOP:
                judged["paper_double_loop"] = PAPERS_DOUBLE_LOOP[name][k]
                judged["note"] = "the paper calls its result wrong, and its double loop right"
            rows.append({"example": title(name), "bound": bound, **judged})
        if name == "shear-beam":
            augmented_pf(output, fits)
            profile(output, name, fits, r"mean stiffness $\mu_k$ (MN/m)", 1e6)
        elif name == "wing":
            profile(
                output, name, fits, r"mean ply thickness $\mu_t$ in zones 1, 5 and 6 (mm)", 1e-3
            )
    output.table("bounds", pd.DataFrame(rows))
