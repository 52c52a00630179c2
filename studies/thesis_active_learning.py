"""Song (2020), article 3: AGPR-LS beside AK-MCMC and plain line sampling."""

import warnings

import matplotlib.pyplot as plt
import pandas as pd

from alrel import (
    AKMCMC,
    ActiveReliability,
    AGPRLineSampling,
    ConvergenceWarning,
    ImportanceSampling,
    LineSampling,
)
from alrel.examples import load
from alrel.plotting import plot_history, plot_limit_state
from studies._output import Output

UPWARD, SLANTED = (0, 1), (-0.342, 0.9397)
# Tables 1, 3, 5, 7 and 8: Pf and calls by AGPR-LS, AK-MCMC, LS (most lines) and IS.
THESIS = {
    "toy-1": [(2.596e-6, 20), (2.581e-6, 47), (2.728e-6, 3000), (2.646e-6, 10_000)],
    "toy-2": [(1.891e-9, 20), (1.649e-9, 150), (2.033e-9, 3000), (2.027e-9, 10_000)],
    "toy-3": [(3.520e-7, 57), (3.141e-7, 173), (3.515e-7, 4000), (3.560e-7, 10_000)],
    "rare-oscillator": [(1.530e-8, 77), (1.493e-8, 155), (1.775e-8, 2517), None],
    "seepage": [(2.811e-5, 80), (2.465e-5, 337), (3.006e-5, 330), (2.846e-5, 50_030)],
    "flutter": [(9.332e-4, 120), (9.409e-4, 346), (8.390e-4, 68), (9.298e-4, 10_018)],
    "tower": [(5.297e-9, 231), None, (5.576e-9, 518), (5.458e-9, 200_018)],
}


def _why(name: str, thesis_pf: float, reference: float, rebuilt: bool) -> str:
    if rebuilt:
        return "a rebuilt model: the thesis's Pf belongs to another"
    if not abs(thesis_pf / reference - 1) > 0.03:
        return ""
    if name == "toy-1":
        return "the thesis's samples miss the second region near x1 = -5, which has 7% of Pf"
    return "the thesis's value carries its sampling and root-finding error"


def _analyse(name: str) -> tuple[dict, list[dict]]:
    example, direction = load(name), UPWARD if name.startswith("toy") else None
    methods = {
        "AGPR-LS": AGPRLineSampling(direction=direction),
        "AK-MCMC": AKMCMC(),
        "LS": LineSampling(direction=direction),
        "IS": ImportanceSampling(),
        "ActiveReliability": ActiveReliability(),
    }
    rows = []
    for (label, method), thesis in zip(methods.items(), [*THESIS[name], None], strict=True):
        if name == "tower" and label == "AK-MCMC":  # the thesis leaves it out too
            continue
        with warnings.catch_warnings():  # the table has a column for it
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = method.set_params(random_state=0).fit(example.problem)
        thesis_pf, thesis_calls = thesis or (float("nan"), float("nan"))
        rows.append(
            {
                "problem": f"{name} (rebuilt)" if example.rebuilt else name,
                "method": label,
                "thesis_pf": thesis_pf,
                "pf": fit.pf_,
                "cov": fit.cov_,
                "reference": example.pf,
                "thesis_calls": thesis_calls,
                "n_calls": fit.n_calls_,
                "converged": fit.converged_,
                "why": _why(name, thesis_pf, example.pf, example.rebuilt),
            }
        )
    return methods, rows


def _draw_toy(output: Output, name: str, title: str, fit: AGPRLineSampling) -> None:
    figure, ax = plt.subplots(figsize=(6.4, 4.4))
    plot_limit_state(fit, load(name).problem, ax=ax)
    ax.set_title(f"{title}: {fit.n_calls_} calls")
    output.figure(title.replace(", ", "_").replace(" ", "_"), figure)


def _draw_learning(output: Output, name: str, fits: dict) -> None:
    example, history = load(name), fits["AGPR-LS"].history_
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.6))
    for label in ("AGPR-LS", "ActiveReliability"):
        plot_history(fits[label], label=label, ax=left)
    left.axhline(example.pf, color="black", linestyle=":", label="reference")
    left.legend(fontsize="small")
    right.plot(history["n_calls"], history["kappa"], ".-", label="AGPR-LS")
    right.axhline(0.985, color="black", linestyle=":", label="κ* = 0.985")
    right.set(xlabel="model calls", ylabel="κ, averaged over the lines' shares of $P_f$")
    right.legend(fontsize="small")
    figure.suptitle(f"{name} (rebuilt)" if example.rebuilt else name)
    output.figure(f"{name}_learning", figure)


def run(output: Output) -> None:
    table = []
    for name in ["toy-1", "flutter"] if output.quick else THESIS:
        fits, rows = _analyse(name)
        table += rows
        if name.startswith("toy"):
            _draw_toy(output, name, name, fits["AGPR-LS"])
        else:
            _draw_learning(output, name, fits)
    slanted = AGPRLineSampling(direction=SLANTED, random_state=0).fit(load("toy-1").problem)
    _draw_toy(output, "toy-1", "toy-1, slanted lines", slanted)
    output.table("comparison", pd.DataFrame(table))
