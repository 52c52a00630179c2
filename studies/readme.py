"""The README's example, run as it stands there, and the manual's pictures."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from alrel import ActiveReliability, Normal, Problem
from alrel.plotting import plot_lifetime
from studies._output import Output

_MARKERS = {"start": "s", "learning": ".", "probe": "^", "validate": "D", "follow": "*"}


def _resonant(load: np.ndarray, speed: np.ndarray) -> np.ndarray:
    return 4.3 - load - 0.3 * speed - 6 / np.hypot(1, (speed + 3.1) / 0.06)


def _checks(max_calls: int) -> Figure:
    problem = Problem(_resonant, {"load": Normal(0, 1), "speed": Normal(0, 1)})
    fit = ActiveReliability(max_calls=max_calls, random_state=0).fit(problem)
    figure, ax = plt.subplots(figsize=(6.4, 4))
    load, speed = np.meshgrid(*[np.linspace(-7, 7, 701)] * 2)
    ax.contourf(speed, load, _resonant(load, speed), [-np.inf, 0], colors="0.82")
    ax.fill([], [], color="0.82", label="true failure")
    for reason, marker in _MARKERS.items():
        runs = fit.design_[fit.reasons_["reason"] == reason]
        size = 10 if marker == "*" else 6
        ax.plot(runs["speed"], runs["load"], marker, ms=size, label=f"{reason} ({len(runs)})")
    ax.set(xlabel="speed, standardised", ylabel="load, standardised", aspect="equal")
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _examples(page: str, folder: Path) -> dict:
    """The names that a page's examples leave behind."""
    text, names = (Path(__file__).parents[1] / page).read_text("utf-8"), {}
    with chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def run(output: Output) -> None:
    output.folder.mkdir(parents=True, exist_ok=True)
    output.table("summary", _examples("README.md", output.folder)["fit"].summary())
    output.figure("checks", _checks(10 if output.quick else 500))
    if not output.quick:
        with TemporaryDirectory() as folder:
            fit = _examples("docs/reassessment.md", Path(folder))["fit"]
        output.figure("lifetime", plot_lifetime(fit, target_beta=4.2).figure)
