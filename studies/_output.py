"""Where a study's figures and tables go, and how they look."""

from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

import matplotlib.pyplot as plt
import pandas as pd
from cycler import cycler
from matplotlib.figure import Figure

from alrel.plotting._style import COLOURS

plt.switch_backend("agg")
plt.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.grid": True,
        "grid.alpha": 0.25,
        "axes.formatter.use_mathtext": True,
        "axes.formatter.limits": (-2, 4),
        "axes.titlesize": "medium",
        "legend.fontsize": "small",
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "figure.constrained_layout.use": True,
    }
)


def letter_panels(figure: Figure) -> None:
    """Put (a), (b), … before the titles, so that a caption can name each panel."""
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>" and ax.get_subplotspec()]
    if len(panels) > 1 and not any(ax.get_title("left") for ax in panels):
        for letter, ax in zip(ascii_lowercase, panels, strict=False):
            ax.title.set_text(f"({letter}) {ax.get_title()}".strip())


@dataclass(frozen=True)
class Output:
    """Writes `folder/NAME.png` and `folder/NAME.csv`. `quick` asks for a small, rough run."""

    folder: Path
    quick: bool = False
    most_repeats: int | None = None
    pdf: bool = False

    def repeats(self, full: int) -> int:
        """The seeds or draws to take, of those that a benchmark has in full."""
        return min(full, self.most_repeats or full)

    def figure(self, name: str, figure: Figure) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        letter_panels(figure)
        figure.savefig(self.folder / f"{name}.png", dpi=110, metadata={"Software": None})
        if self.pdf:
            figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        plt.close(figure)

    def table(self, name: str, frame: pd.DataFrame) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        frame.to_csv(self.folder / f"{name}.csv", index=False, float_format="%.5g")
        print(f"\n{name}\n{frame.to_string(index=False, float_format='{:.4g}'.format)}", flush=True)
