"""The search for the most probable way to put g together from pieces."""

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._forms import ordinary_size
from alrel.surrogates._protocol import Training
from alrel.surrogates._spaces import Spaces
from alrel.surrogates.pieces._piece import Choices, Runs
from alrel.surrogates.pieces._piecewise import Envelope, Jump, Lattice, Piecewise, Ratio

# In log-likelihood: a kind that is no further behind keeps its labels for the next review.
_CONTENDING = 10.0
# Pieces may put a run on the wrong side only if it is within this share of the median size from 0.
_NEAR_ZERO = 0.3
# Among more runs than this, only the kinds that have come close before are tried.
_MANY_RUNS = 120


class PieceSearch:
    """Labels say on which piece each run lies, and are −1 for a run that has none yet."""

    def __init__(self, spaces: Spaces, without: tuple[str, ...]) -> None:
        self.spaces, self.without = spaces, without
        self._choices: Choices = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_choices": {}}

    def best(
        self, training: Training, rival: float, earlier: dict[str, Array], may_split: bool
    ) -> tuple[Piecewise | None, dict[str, Array]]:
        """The best form that scores above `rival`, if any; and the labels of each kind that came
        close. Unless it `may_split` g, the only form is a ratio."""
        w, g, gradients = training
        if not ordinary_size(w, g) > 0:
            return None, {}
        fits, kinds = dict[str, Piecewise](), ["ratio"] * (not gradients)
        if may_split:
            # Those that came close before go first, and set the mark for the others.
            kinds += sorted(("least", "greatest", "jump"), key=lambda kind: kind not in earlier)
            kinds.append("lattice")
        for kind in kinds:
            if kind in self.without or (len(g) > _MANY_RUNS and kind not in (*earlier, "least")):
                continue
            labels = earlier.get(kind, np.empty(0, dtype=int))
            if kind == "lattice" and not len(labels):
                # It is the dearest, so it starts from the best other pieces, if those still bend.
                best = max(fits.values(), key=lambda fit: fit.score, default=None)
                if best is None or len(g) < 8 * (w.shape[1] + 2):
                    continue
                if not any(piece.is_curved for piece in best.pieces):
                    continue
                labels = best.labels
            # An envelope that is far behind the rival may still be the start of a lattice.
            marks = [rival if kind == "jump" else -np.inf, *(fit.score for fit in fits.values())]
            fits[kind] = self._fit(kind, training, labels, True, max(marks) - _CONTENDING)
        mark = max([rival, *(fit.score for fit in fits.values())]) - _CONTENDING
        close = {kind: fit.labels for kind, fit in fits.items() if fit.score >= mark}
        better = [fit for fit in fits.values() if self._beats(fit, rival, training)]
        chosen = max(better, key=lambda fit: fit.score, default=None)
        return chosen, {kind: labels for kind, labels in close.items() if labels.any()}

    def extend(self, earlier: Piecewise, training: Training, rival: float) -> Piecewise | None:
        """The same kind with the new runs sorted into it, if it still scores above `rival`."""
        fit = self._fit(earlier.kind, training, earlier.labels, False, -np.inf)
        return fit if self._beats(fit, rival, training) else None

    def _fit(
        self, kind: str, training: Training, earlier: Array, explore: bool, aim: float
    ) -> Piecewise:
        w, g, _ = training
        unit = ordinary_size(w, g) * (-1 if kind == "greatest" else 1)
        runs = Runs(self.spaces.standardised(w), g / unit, self._choices)
        labels = np.pad(earlier, (0, len(g) - len(earlier)), constant_values=-1)
        if kind == "ratio":
            return Ratio(runs, unit)
        if kind == "lattice":
            return Lattice(runs, unit, labels, explore)
        return (Jump if kind == "jump" else Envelope)(runs, unit, labels, explore, aim)

    def _beats(self, fit: Piecewise, rival: float, training: Training) -> bool:
        """Each piece may suit its own runs, and yet be so joined that it masks the others."""
        w, g, _ = training
        if not (fit.score > rival and (fit.labels.any() or isinstance(fit, Ratio))):
            return False
        is_clear = np.abs(g) > _NEAR_ZERO * np.median(np.abs(g))
        is_wrong = (fit.predict(self.spaces.standardised(w), False)[0] > 0) != (g > 0)
        return not is_wrong[is_clear].any()
