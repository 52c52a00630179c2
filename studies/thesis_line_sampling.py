"""Song (2020), article 2: imprecise line sampling, by hyperplanes and by weighted integrals."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from alrel import (
    AGPRLineSampling,
    ConvergenceWarning,
    ImportanceSampling,
    ImpreciseLineSampling,
    LineSampling,
)
from alrel.examples import Example, load
from alrel.plotting import plot_interaction, plot_sensitivity
from studies._output import Output

NAN = float("nan")
# Tables 2, 3, 5 and 7: calls, Pf(θ*), and the first-order indices by HA-ILS and by WI-ILS.
THESIS = {
    "parabola": (300, 1.4585e-4, [0.5033, 0.1339, 0, 0], [0.4866, 0.1295, 0.0002, 0.0009]),
    "rotated-parabola": (
        300,
        1.7457e-4,
        [0.2012, 0.1102, 0.2012, 0.0556],
        [0.1742, 0.1086, 0.1842, 0.0557],
    ),
    "foundation": (342, 7.6609e-4, [0.1732, 0.0028, 0.2341], [0.1815, 0.0025, 0.2173]),
    "imprecise-seepage": (
        452,
        8.088e-4,
        [0.6796, 0.1618, 0.0831, 0.0646],
        [0.6714, 0.1812, 0.0612, 0.0735],
    ),
    "imprecise-tower": (NAN, 1.6e-3, [], []),
}
EXACT_INDICES = {
    "parabola": [0.5008, 0.1332, 0.0002, 0.0010],
    "rotated-parabola": [0.1906, 0.1157, 0.1906, 0.0573],
}
UNITS = {"foundation": " (kPa)", "imprecise-seepage": " (m/s)"}


def _with_unit(name: str, parameter: str) -> str:
    if "tower" in name:
        return parameter + {"e": " (Pa)", "a": " (m²)"}[parameter[0]]
    return parameter + UNITS.get(name, "")


def _fit(name: str, example: Example) -> dict[str, ImpreciseLineSampling]:
    lines = LineSampling(n_lines=1024 if name == "imprecise-tower" else 256)
    methods = {
        "HA-ILS": ImpreciseLineSampling(estimator=lines, method="hyperplane"),
        "WI-ILS": ImpreciseLineSampling(estimator=lines),
    }
    if name != "imprecise-tower":
        methods["WI-ILS on AGPR-LS"] = ImpreciseLineSampling(estimator=AGPRLineSampling())
    with warnings.catch_warnings():  # the table has a column for it
        warnings.simplefilter("ignore", ConvergenceWarning)
        return {k: m.set_params(random_state=0).fit(example.problem) for k, m in methods.items()}


def _rows(name: str, example: Example, label: str, fit: ImpreciseLineSampling) -> pd.DataFrame:
    calls, thesis_pf, *thesis_indices = THESIS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        pf, std = fit.predict([fit.theta_star_, fit.theta_lower_, fit.theta_upper_], True)
    thesis = thesis_indices[label != "HA-ILS"]
    first = (
        fit.sensitivity_.query("order == 1")
        if thesis
        else pd.DataFrame(columns=["sensitivity", "std_error"])
    )
    if example.rebuilt:
        why = "a rebuilt model: the thesis's values belong to another"
        if not fit.converged_:
            why += "; flagged: the lines of θ* do not reach the bounds"
    else:
        why = "planes are biased away from θ*" if label == "HA-ILS" else "the thesis used 100 lines"
    return pd.DataFrame(
        {
            "problem": f"{name} (rebuilt)" if example.rebuilt else name,
            "method": label,
            "quantity": [
                "Pf(θ*)",
                "lower bound",
                "upper bound",
                *(f"index {i}" for i in first.index),
            ],
            "thesis": [thesis_pf, NAN, NAN, *thesis],
            "ours": [*pf, *first["sensitivity"]],
            "std_error": [*std, *first["std_error"]],
            "reference": [
                example.pf,
                *example.bounds,
                *EXACT_INDICES.get(name, [NAN] * len(first)),
            ],
            "thesis_calls": calls,
            "n_calls": fit.n_calls_,
            "converged": fit.converged_,
            "why": why,
        }
    )


def _double_loop(example: Example, theta_star: pd.Series, parameter: str, cov: float) -> tuple:
    """Importance sampling at the ends of one parameter's range, less Pf(θ*)."""
    ends = example.problem.parameters.loc[parameter, ["low", "high"]].to_numpy(dtype=float)
    sampler = ImportanceSampling(target_cov=cov, random_state=0)
    runs = [
        sampler.fit(example.problem.at({**theta_star, parameter: end})).summary() for end in ends
    ]
    pf, cov = pd.concat(runs)[["pf", "cov"]].to_numpy().T
    return ends, pf - example.pf, 2 * pf * cov


def _draw_components(output: Output, name: str, example: Example, fits: dict) -> list[str]:
    """The four parameters that matter most, which it returns in that order."""
    tables = {label: fit.components(n_points=15) for label, fit in fits.items()}
    sizes = tables["WI-ILS"].groupby("parameter")["value"].apply(np.ptp)
    leading = list(sizes.nlargest(4).index)
    figure, axes = plt.subplots(1, len(leading), figsize=(3 * len(leading), 3.4))
    for ax, parameter in zip(axes, leading, strict=True):
        for (label, table), style in zip(tables.items(), ("--", "-", ":"), strict=False):
            rows = table[table["parameter"] == parameter]
            ax.plot(rows["theta"], rows["value"], style, label=label)
            margin = 2 * rows["std_error"]
            ax.fill_between(
                rows["theta"], rows["value"] - margin, rows["value"] + margin, alpha=0.2
            )
        loop = _double_loop(
            example, fits["WI-ILS"].theta_star_, parameter, 0.05 if output.quick else 0.02
        )
        ax.errorbar(*loop, fmt="ko", ms=4, capsize=3, label="double loop")
        ax.set_xlabel(_with_unit(name, parameter))
        ax.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        ax.locator_params(axis="x", nbins=4)
    axes[0].set_ylabel("first-order component of $P_f$")
    axes[0].legend(fontsize="small")
    figure.suptitle(f"{name}{' (rebuilt)' * example.rebuilt}, with ± 2 standard errors")
    output.figure(f"{name}_first_order", figure)
    return leading


def run(output: Output) -> None:
    tables = []
    for name in ["parabola", "foundation"] if output.quick else THESIS:
        example = load(name)
        fits = _fit(name, example)
        tables += [_rows(name, example, label, fit) for label, fit in fits.items()]
        leading = _draw_components(output, name, example, fits)
        if example.rebuilt:
            figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4))
            plot_sensitivity(fits["WI-ILS"], ax=left)
            plot_interaction(fits["WI-ILS"], leading[:2], n_points=9, ax=right)
            right.set(xlabel=_with_unit(name, leading[0]), ylabel=_with_unit(name, leading[1]))
            figure.suptitle(f"{name} (rebuilt), by WI-ILS")
            output.figure(f"{name}_second_order", figure)
    output.table("comparison", pd.concat(tables))
