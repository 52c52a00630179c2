"""The scale on which the forms see an output: as it is, or as its logarithm."""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._protocol import Training
from alrel.surrogates._warps import NEAREST_POLE


@dataclass(frozen=True)
class Scale:
    """y − `level`, or level·log(y / level), which has the same value and slope at the level."""

    level: float = 0.0
    is_logarithmic: bool = False

    def __call__(self, y: Array) -> Array:
        return self.level * np.log(self._ratios(y)) if self.is_logarithmic else y - self.level

    def inverse(self, scaled: Array) -> Array:
        if self.is_logarithmic:
            return self.level * np.exp(np.minimum(scaled / self.level, 200))
        return self.level + scaled

    def slopes(self, y: Array) -> Array:
        return 1 / self._ratios(y) if self.is_logarithmic else np.ones(len(y))

    def applied_to(self, training: Training) -> Training:
        w, y, gradients = training
        if gradients:
            slopes = self.slopes(y)[gradients.rows, None]
            gradients = Gradients(gradients.rows, slopes * gradients.values)
        return Training(w, self(y), gradients)

    def n_admitted(self, y: Array) -> int:
        """The number of runs before the first that has no logarithm."""
        has_none = self.is_logarithmic & (np.sign(y) != np.sign(self.level))
        return int(np.append(has_none, True).argmax())

    def _ratios(self, y: Array) -> Array:
        return np.maximum(y / self.level, 1e-300)


def spans_decades(y: Array, level: float) -> bool:
    """Whether y keeps the level's sign, and comes nearer to 0 than the pole of any warp does."""
    return bool(level and 0 < (y / level).min() < NEAREST_POLE)
