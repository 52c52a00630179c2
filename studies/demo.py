"""The main job: bounds on the failure probability of a shallow foundation, from few FE runs."""

import matplotlib.pyplot as plt

from alrel import AGPRLineSampling, ImpreciseLineSampling, examples
from alrel.plotting import plot_pf

PICTURE = "demo.png"


def main() -> None:
    example = examples.load("foundation")
    print("A shallow foundation on two soil layers (a rebuilt plane-strain finite element model).")
    print("It fails if it settles by 55 mm. The mean moduli and load, in kPa, are intervals:\n")
    print(example.problem.parameters[["low", "high"]], end="\n\n", flush=True)

    method = ImpreciseLineSampling(estimator=AGPRLineSampling(), random_state=0, verbose=True)
    fit = method.fit(example.problem)

    print("\nBounds on Pf:           [{:.3e}, {:.3e}]".format(*fit.bounds_))
    print("95% envelope:           [{:.3e}, {:.3e}]".format(*fit.interval_))
    print("Double-loop reference:  [{:.3e}, {:.3e}]".format(*example.bounds))
    print(f"Model calls:            {fit.n_calls_} finite element runs")
    print(f"Converged:              {fit.converged_}")
    print("\nSensitivity: which missing knowledge matters most")
    print(fit.sensitivity_.sort_values("sensitivity", ascending=False).round(4))

    plt.switch_backend("agg")
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
    for ax, parameter in zip(axes, example.problem.parameters.index, strict=True):
        plot_pf(fit, parameter, label="Pf", ax=ax)
        ax.set_xlabel(f"{parameter} (kPa)")
        ax.locator_params(axis="x", nbins=4)
        ax.label_outer()
    figure.suptitle(f"Shallow foundation (rebuilt): Pf(θ) from {fit.n_calls_} finite element runs")
    figure.savefig(PICTURE, dpi=90)
    print(f"\nSaved the plot of Pf(θ) as {PICTURE}.")


if __name__ == "__main__":
    main()
