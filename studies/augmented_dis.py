"""Faes, Valdebenito, Yuan, Wei and Beer, "Augmented reliability analysis for estimating imprecise
first excursion probabilities in stochastic linear dynamics": the shear beam and a rebuilt wing."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import ConvergenceWarning, Interval, examples
from alrel.dynamics import AugmentedDIS, DirectionalImportanceSampling, FirstExcursion
from alrel.plotting import plot_history
from studies._output import Output

PAPER = {
    "shear-beam": (2.3e-4, 1.5e-2),
    "wing": (5.62e-4, 7.67e-2),
    "wing-15": (1.04e-4, 6.0e-3),
}
NOTES = {
    "shear-beam": "",
    "wing": "rebuilt model: the paper's values are not comparable",
    "wing-15": "rebuilt model; the paper's own double loop gives [2.3e-3, 1.43e-2]",
}


def both_samplings(problem: FirstExcursion, n_samples: int) -> dict[str, AugmentedDIS]:
    return {
        way: AugmentedDIS(n_samples=n_samples, sampling=way, random_state=0).fit(problem)
        for way in ("tilted", "plain")
    }


def bound_rows(name: str, way: str, fit: AugmentedDIS, reference: tuple) -> list[dict]:
    pf, std = fit.predict([fit.theta_lower_, fit.theta_upper_], return_std=True)
    return [
        {
            "example": name,
            "sampling": way,
            "bound": bound,
            "paper": PAPER.get(name, [np.nan] * 2)[side],
            "ours": pf[side],
            "std_error": std[side],
            "reference": reference[side],
            "calls": fit.n_calls_,
            "converged": fit.converged_,
            "note": NOTES.get(name, "not in the paper; the reference is DIS at our bounds"),
        }
        for side, bound in enumerate(("lower", "upper"))
    ]


def profile(
    output: Output, name: str, fits: dict[str, AugmentedDIS], xlabel: str, unit: float
) -> None:
    """Figures 4 and 6: Pf along the diagonal of the box, beside separate analyses."""
    example = examples.load(name)
    ends = example.problem.parameters[["low", "high"]].to_numpy().T
    line, points = np.linspace(*ends, 61), np.linspace(*ends, 2 if output.quick else 7)
    figure, ax = plt.subplots(figsize=(6, 4))
    for (way, fit), style in zip(fits.items(), ("-", "--"), strict=True):
        pf, std = fit.predict(line, return_std=True)
        ax.plot(line[:, 0] / unit, pf, style, label=f"augmented DIS, {way}, ± one std. error")
        ax.fill_between(line[:, 0] / unit, pf - std, pf + std, alpha=0.2)
    crisp = DirectionalImportanceSampling(random_state=np.random.default_rng(1))
    table = pd.concat([crisp.fit(example.problem.at(theta)).summary() for theta in points])
    errors = table["pf"] * table["cov"]
    ax.errorbar(points[:, 0] / unit, table.pf, errors, fmt="kx", label="a DIS analysis each")
    ax.set(xlabel=xlabel, ylabel="failure probability $P_f$", yscale="log")
    ax.set_title(name.replace("-", " ") + " (rebuilt)" * example.rebuilt)
    ax.legend()
    output.figure(name + "_rebuilt" * example.rebuilt + "_pf", figure)


def convergence(output: Output, fits: dict[str, AugmentedDIS]) -> None:
    """In the manner of figure 3, with the augmented Pf: the mean of Pf(θ) over the interval."""
    ax = None
    for way, fit in fits.items():
        ax = plot_history(fit, label=way, ax=ax)
    ax.axhline(examples.load("shear-beam").bounds[1], color="black", lw=0.8, label="reference")
    ax.set_title("shear beam: the upper bound")
    ax.legend()
    output.figure("shear-beam_convergence", ax.figure)
    means = [fit.predict(np.arange(0.705e6, 1.3e6, 1e4)).mean() for fit in fits.values()]
    table = {"sampling": list(fits), "augmented_pf": means, "reference": 2.226e-3}
    output.table("shear-beam_augmented_pf", pd.DataFrame(table))


def unknown_soil_too() -> list[dict]:
    """Beyond the paper: the shear beam, with the soil's frequency and the intensity imprecise."""
    beam = examples.load("shear-beam").problem
    load = beam.load.at(omega_g=Interval(2.4 * np.pi, 8 * np.pi), s0=Interval(4e-3, 6e-3))
    grid = {"thresholds": beam.thresholds, "duration": beam.duration, "dt": beam.dt}
    problem = FirstExcursion(beam.system, load, inputs=beam.inputs, **grid)
    fit = AugmentedDIS(n_samples=2000, random_state=0).fit(problem)
    crisp = DirectionalImportanceSampling(n_samples=2000, random_state=1)
    reference = tuple(crisp.fit(problem.at(at)).pf_ for at in (fit.theta_lower_, fit.theta_upper_))
    return bound_rows("shear-beam, imprecise load", "tilted", fit, reference)


def run(output: Output) -> None:
    with warnings.catch_warnings():  # the table says which fits have converged
        warnings.simplefilter("ignore", ConvergenceWarning)
        study(output)


def study(output: Output) -> None:
    rows = []
    for name in ["shear-beam"] if output.quick else PAPER:
        example = examples.load(name)
        fits = both_samplings(example.problem, 400 if output.quick else 2000)
        for way, fit in fits.items():
            rows += bound_rows(name, way, fit, example.bounds)
        if name == "shear-beam":
            convergence(output, fits)
            profile(output, name, fits, r"mean stiffness $\mu_k$ (MN/m)", 1e6)
        elif name == "wing":
            profile(output, name, fits, "mean ply thickness in zones 1, 5 and 6 (mm)", 1e-3)
    output.table("bounds", pd.DataFrame(rows + ([] if output.quick else unknown_soil_too())))
