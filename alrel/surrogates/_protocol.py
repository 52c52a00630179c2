"""What the active methods ask of the surrogate of one output."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._gradients import Gradients

# Errors below this share of an ordinary value of the output are of no interest.
RESOLUTION = 5e-4
# The stated deviations are compared with the errors at the latest runs: this share, or this many.
_LATEST_SHARE, _LEAST_LATEST = 0.3, 6


class Training(NamedTuple):
    """Runs in the order in which they were made: points `w` (n, d) and one output `y` (n,)."""

    w: Array
    y: Array
    gradients: Gradients

    def head(self, count: int) -> "Training":
        kept = np.arange(len(self.y)) < count
        return Training(self.w[:count], self.y[:count], self.gradients.among(kept))

    def begins_with(self, other: "Training") -> bool:
        head = self.head(len(other.y))
        pairs = zip(
            (*head[:2], head.gradients.values), (*other[:2], other.gradients.values), strict=True
        )
        return all(a.size == b.size == 0 or np.array_equal(a, b) for a, b in pairs)


class Traits(NamedTuple):
    """What the runs have shown of an output. The checks and the warnings go by it."""

    # The training runs on each smooth piece, if there are several.
    pieces: tuple[Array, ...] = ()
    # Whether it has a kink, a jump or a ridge.
    is_rough: bool = False
    # Whether it only passes or fails.
    is_binary: bool = False
    # The standard deviation of the noise in a run, on the latent scale.
    noise: float = 0.0


class Correlated(Protocol):
    """Anything whose errors at different points are correlated."""

    def latent_covariance(self, w: Array) -> Array:
        """Of shape (n, n), up to a factor."""

    def visibility(self, w: Array) -> Array:
        """The share of the standard deviation at each point that a run there would remove."""


class Surrogate(Correlated, Protocol):
    """A Gaussian belief about one output, on a *latent* scale that rises with the output.

    For g, the latent value has the sign of g. Points `w` have shape (n, d), and all else (n,).
    """

    traits: Traits

    def train(self, training: Training) -> None:
        """The result depends on the training runs alone, and not on earlier calls."""

    def latent(self, w: Array, with_std: bool = True) -> tuple[Array, Array]:
        """The mean and the standard deviation."""

    def values(self, w: Array, latent: Array) -> Array:
        """From the latent scale to the output's own units."""

    def left_out_errors(self) -> Array:
        """Each run's latent error when the other runs predict it."""

    def cross_validated(self) -> tuple[Array, Array]:
        """The latent mean and standard deviation at each run, given the other runs."""

    def empirical_errors(self, w: Array) -> Array:
        """The latent error to be expected, from runs nearby that the others predict badly."""

    def residuals(self) -> list[Array]:
        """Errors at the latest runs in stated deviations, an array for each way of testing."""

    def as_regressor(self) -> Any:
        """What the user sees as `surrogate_`."""


def latest(values: Array) -> Array:
    """Those of the latest runs, which lie nearest to the limit state."""
    return values[-max(int(_LATEST_SHARE * len(values)), _LEAST_LATEST) :]


def level_of(y: Array, is_response: bool) -> float:
    """The value with latent 0. A response has no 0 that matters, so its median serves."""
    return float(np.median(y)) if is_response else 0.0
