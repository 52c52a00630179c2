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
from alrel.plotting import plot_history, plot_sample_paths, plot_spectrum
from studies._output import Output
from studies._shared.comparison import Result, row
from studies._shared.components import legend_below
from studies._shared.labels import title

NOMINAL = [6 * np.pi, 0.6, 0.6 * np.pi, 0.6, 0.04, 0.14, 0.16]
METHODS = ("operator norm", "vertices", "Sobol' sample")
MARKS = {
    "operator norm": {
        "marker": "D",
        "linestyle": "",
        "fillstyle": "none",
        "markersize": 9,
        "zorder": 4,
    },
    "vertices": {"marker": "+", "linestyle": "", "zorder": 3},
    "Sobol' sample": {"marker": ".", "linestyle": "", "markersize": 3},
}
# Tables 2 and 5: for each method, the bounds on Pf and the calls.
PAPER = {
    "seismic-oscillator": [
        (2.78e-15, 0.328, 1000),
        (2.77e-15, 0.018, 64_000),
        (4.7e-14, 0.0192, 250_000),
    ],
    "building": [(4.47e-7, 0.0495, 1001), (4.47e-7, 0.0495, 64_000), (1.14e-6, 0.0275, 250_000)],
}
NOMINAL_PF = 5.45e-3
# Why a bound that is found by this method cannot agree with the reference.
NOTES = {
    ("seismic-oscillator", "operator norm", "upper"): "the paper's 0.328 is a misprint",
    ("seismic-oscillator", "vertices", "upper"): "the worst omega_g is inside its range",
    ("building", "vertices", "upper"): "the worst omega_f is inside its range",
}


def soils(output: Output) -> None:
    """Figure 1."""
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8))
    for soil in ("firm", "medium", "soft"):
        load = CloughPenzien.for_soil(soil, s0=0.05, envelope=ShinozukaSato(0.14, 0.16))
        plot_spectrum(load, unit="m²/s³", label=f"{soil} soil", ax=axes[0])
        grid = {"duration": 20, "dt": 0.01, "random_state": 0}
        plot_sample_paths(load, **grid, unit="m/s²", label=f"{soil} soil", ax=axes[1])
    axes[1].set(xlabel="time $t$ (s)", ylabel="ground acceleration $p(t)$ (m/s²)")
    legend_below(figure)
    output.figure("soils", figure)


def nominal(output: Output, problem: FirstExcursion) -> None:
    """Section 5.1, with crude Monte Carlo beside it."""
    precise = problem.at(NOMINAL)
    fit = DirectionalImportanceSampling(n_samples=500, random_state=0).fit(precise)
    crude = MonteCarlo(target_cov=0.3 if output.quick else 0.05, random_state=0).fit(precise)
    sides = {"paper": Result(0.0053, 0.0053 * 0.0359, 500), "alrel": Result.of(fit)}
    output.table("nominal", pd.DataFrame([row(NOMINAL_PF, **sides, crude=Result.of(crude))]))
    ax = plot_history(crude, label="Monte Carlo", ax=plot_history(fit, label="DIS"))
    ax.axhline(NOMINAL_PF, color="black", linestyle=":", label="reference")
    ax.set(xscale="log", title="seismic oscillator, at the nominal load")
    ax.legend()
    output.figure("nominal_convergence", ax.figure)


def outer_loops(problem: FirstExcursion, n_samples: int) -> list[pd.DataFrame]:
    """The runs at the corners of the box, and at a Sobol' sample inside it."""
    inner = DirectionalImportanceSampling(n_samples=n_samples, target_cov=None)
    loops = []
    for search, rows in (("vertex", 128), ("sobol", 500)):
        loop = DoubleLoop(estimator=inner, search=search, n_points=500, random_state=0)
        with warnings.catch_warnings():  # it warns of the bounds that these designs miss
            warnings.simplefilter("ignore", ConvergenceWarning)
            loops.append(loop.fit(problem).history_.iloc[1 : rows + 1])
    return loops


def case(output: Output, name: str, n_inner: int) -> None:
    """Tables 2 and 3 and figures 3 and 4; or tables 5 and 6 and figure 6."""
    example = examples.load(name)
    problem, label = example.problem, f"{name}_rebuilt" if example.rebuilt else name
    fit = OperatorNormBounds(n_samples=500, random_state=0).fit(problem)
    names = list(problem.parameters.index)
    ours = pd.DataFrame([fit.theta_lower_, fit.theta_upper_])
    pf, std = fit.predict(ours, return_std=True)
    runs = [ours.assign(pf=pf, std_error=std, n_calls=fit.n_calls_ // 2)]
    runs += [] if output.quick else outer_loops(problem, n_inner)

    rows, places, spectra = [], [], None
    figure, ax = plt.subplots(figsize=(6.4, 4.4))
    for method, run, paper in zip(METHODS, runs, PAPER[name], strict=False):
        run = run.assign(norm=fit.norm(run[names]) * problem.thresholds).sort_values("pf")
        for side, bound in enumerate(("lower", "upper")):
            found = run.iloc[-side]
            ours = Result(found.pf, found.std_error, run.n_calls.sum())
            sides = {"paper": Result(paper[side], calls=paper[2]), "alrel": ours}
            judged = row(example.bounds[side], rebuilt=example.rebuilt, **sides)
            note = "a sample misses the corners" if method == "Sobol' sample" else ""
            head = {"method": method, "bound": bound}
            rows.append(head | judged | {"note": NOTES.get((name, method, bound), note)})
            places.append({**head, **found[names], "norm_m": found.norm})
        worst = problem.load.at(**run[names].iloc[-1])
        spectra = plot_spectrum(worst, unit="m²/s³", label=method, ax=spectra)
        ax.plot(1e3 * run["norm"], run["pf"], **MARKS[method], label=f"{method}: {len(run)} points")
    output.table(f"{label}_bounds", pd.DataFrame(rows))
    output.table(f"{label}_parameters", pd.DataFrame(places))
    ax.set(yscale="log", ylabel="failure probability $P_f$", title=title(name))
    ax.set_xlabel(r"operator norm $\max_l \Vert A_{l:}(\theta) \Vert_2$ (mm)")
    ax.legend()
    output.figure(f"{label}_pf_against_norm", figure)
    if not example.rebuilt:
        natural = problem.system.frequencies[0]
        spectra.axvline(natural, color="black", lw=0.8, label="natural frequency")
    spectra.set_title(f"{title(name)}: the load at each method's upper bound")
    spectra.legend()
    output.figure(f"{label}_worst_spectra", spectra.figure)


def run(output: Output) -> None:
    soils(output)
    nominal(output, examples.load("seismic-oscillator").problem)
    case(output, "seismic-oscillator", n_inner=500)
    if not output.quick:
        case(output, "building", n_inner=100)  # the paper's 500 would take many minutes
