"""Faes, Valdebenito, Moens and Beer, "Bounding the first excursion probability of linear
structures subjected to imprecise stochastic loading": the oscillator and a rebuilt building."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import ConvergenceWarning, DoubleLoop, MonteCarlo, examples
from alrel.dynamics import (
    CloughPenzien,
    DirectionalImportanceSampling,
    FirstExcursion,
    OperatorNormBounds,
    ShinozukaSato,
)
from alrel.plotting import plot_history, plot_pf_against_norm, plot_sample_paths, plot_spectrum
from studies._output import Output

NOMINAL = [6 * np.pi, 0.6, 0.6 * np.pi, 0.6, 0.04, 0.14, 0.16]
METHODS = ("operator norm", "vertices", "Sobol' sample")
# Tables 2 and 5: for each method, the bounds on Pf and the calls.
PAPER = {
    "seismic-oscillator": [
        (2.78e-15, 0.328, 1000),
        (2.77e-15, 0.018, 64_000),
        (4.7e-14, 0.0192, 250_000),
    ],
    "building": [(4.47e-7, 0.0495, 1001), (4.47e-7, 0.0495, 64_000), (1.14e-6, 0.0275, 250_000)],
}
NOTES = {
    ("operator norm", "upper"): "the paper's 0.328 is a misprint",
    ("vertices", "upper"): "the worst omega_g is not at an end of its range",
    ("Sobol' sample", "lower"): "other points, and fewer; a sample misses the corners",
    ("Sobol' sample", "upper"): "other points, and fewer; a sample misses the corners",
}


def soils(output: Output) -> None:
    """Figure 1."""
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8))
    for soil in ("firm", "medium", "soft"):
        load = CloughPenzien.for_soil(soil, s0=0.05, envelope=ShinozukaSato(0.14, 0.16))
        plot_spectrum(load, unit="m²/s³", label=soil, ax=axes[0])
        grid = {"duration": 20, "dt": 0.01, "random_state": 0}
        plot_sample_paths(load, **grid, unit="m/s²", label=soil, ax=axes[1])
    output.figure("soils", figure)


def nominal(output: Output, problem: FirstExcursion) -> None:
    """Section 5.1, with crude Monte Carlo beside it."""
    precise = problem.at(NOMINAL)
    fit = DirectionalImportanceSampling(n_samples=500, random_state=0).fit(precise)
    crude = MonteCarlo(target_cov=0.3 if output.quick else 0.05, random_state=0).fit(precise)
    rows = [("paper", 0.0053, 0.0359, 500)]
    rows += [(type(each).__name__, each.pf_, each.cov_, each.n_calls_) for each in (fit, crude)]
    output.table("nominal", pd.DataFrame(rows, columns=["method", "pf", "cov", "calls"]))
    ax = plot_history(crude, ax=plot_history(fit))
    ax.set_xscale("log")
    output.figure("nominal_convergence", ax.figure)


def outer_loops(problem: FirstExcursion, n_samples: int, n_points: int) -> list[pd.DataFrame]:
    """The runs at the corners of the box, and at a Sobol' sample inside it."""
    inner = DirectionalImportanceSampling(n_samples=n_samples, target_cov=None)
    loops = []
    for search, rows in (("vertex", 128), ("sobol", n_points)):
        loop = DoubleLoop(estimator=inner, search=search, n_points=n_points, random_state=0)
        with warnings.catch_warnings():  # it warns of the bounds that these designs miss
            warnings.simplefilter("ignore", ConvergenceWarning)
            loops.append(loop.fit(problem).history_.iloc[1 : rows + 1])
    return loops


def case(output: Output, name: str, n_inner: int, n_points: int) -> None:
    """Tables 2 and 3 and figures 3 and 4; or tables 5 and 6 and figure 6."""
    example = examples.load(name)
    problem, label = example.problem, f"{name}_rebuilt" if example.rebuilt else name
    fit = OperatorNormBounds(n_samples=500, random_state=0).fit(problem)
    names = list(problem.parameters.index)
    ours = pd.DataFrame([fit.theta_lower_, fit.theta_upper_])
    pf, std = fit.predict(ours, return_std=True)
    runs = [ours.assign(pf=pf, std_error=std, n_calls=fit.n_calls_ // 2)]
    runs += [] if output.quick else outer_loops(problem, n_inner, n_points)

    rows, places = [], []
    ax, spectra = plot_pf_against_norm(fit, n_points=4 if output.quick else 32), None
    for method, run, paper in zip(METHODS, runs, PAPER[name], strict=False):
        extremes = run.sort_values("pf").iloc[[0, -1]]
        norms = fit.norm(extremes[names]) * problem.thresholds
        for side, bound in enumerate(("lower", "upper")):
            note = "rebuilt model: the paper's values are not comparable" if example.rebuilt else ""
            rows.append(
                {
                    "method": method,
                    "bound": bound,
                    "paper": paper[side],
                    "ours": extremes.pf.iloc[side],
                    "std_error": extremes.std_error.iloc[side],
                    "reference": example.bounds[side],
                    "norm_m": norms[side],
                    "paper_calls": paper[2],
                    "calls": run.n_calls.sum(),
                    "note": note or NOTES.get((method, bound), ""),
                }
            )
            places.append({"method": method, "bound": bound, **extremes[names].iloc[side]})
        worst = problem.load.at(**extremes[names].iloc[1])
        spectra = plot_spectrum(worst, unit="m²/s³", label=method, ax=spectra)
        if method == "vertices":
            ax.plot(fit.norm(run[names]), run.pf, "+", color="C2", label=method, zorder=1)
    output.table(f"{label}_bounds", pd.DataFrame(rows))
    output.table(f"{label}_parameters", pd.DataFrame(places))
    title = "six-storey building (rebuilt)" if example.rebuilt else "oscillator"
    ax.set_title(title)
    ax.legend()
    output.figure(f"{label}_pf_against_norm", ax.figure)
    if not example.rebuilt:
        spectra.axvline(problem.system.frequencies[0], color="black", lw=0.8, label="oscillator")
    spectra.set_title(f"{title}:\nthe load at each method's upper bound")
    spectra.legend()
    output.figure(f"{label}_worst_spectra", spectra.figure)


def run(output: Output) -> None:
    soils(output)
    nominal(output, examples.load("seismic-oscillator").problem)
    case(output, "seismic-oscillator", n_inner=250, n_points=128)
    if not output.quick:
        case(output, "building", n_inner=100, n_points=64)
