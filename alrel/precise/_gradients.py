"""The gradient of g on standard normal space: given by the model or the user, or by differences."""

import warnings
from collections.abc import Callable

import numpy as np

from alrel._arguments import Array
from alrel._limit_state import LimitState

# In standard deviations of each input: long enough that a solver's noise passes for no slope.
_CHECK_STEP = 0.02
# A gradient that is wrong by this share of its length moves Pf by 2% at β = 4.
SLOPE_TOLERANCE = 0.05
# One random direction in five lies too nearly across an error of four times the tolerance.
_N_CHECKS = 2


class OutOfCalls(Exception):
    """The budget does not cover the next step of a search."""


def affordable(limit_state: LimitState, u: Array, tolerate: bool = True) -> Array:
    """g at trial points; NaN where it crashed, since a search can step back."""
    if len(u) > limit_state.remaining:
        raise OutOfCalls
    return limit_state(u, tolerate=tolerate)


def oblique_directions(dimension: int, rng: np.random.Generator) -> Array:
    """Rows that move every input by about 1, and no two alike, so that no error cancels."""
    shape = (_N_CHECKS, dimension)
    return rng.choice([-1.0, 1.0], shape) * rng.uniform(0.5, 1.5, shape)


def warn_if_refuted(promised: Array, found: Array, slack: float, output: str = "g") -> bool:
    """Whether the slopes that a gradient promises along a step all miss those that were found.

    Even on a kink, a true slope lies between those of its two sides.
    """
    if not (promised.min() > found.max() + slack or promised.max() < found.min() - slack):
        return False
    message = (
        f"The gradient disagrees with {output}, and is not used: along a short step it gives a "
        f"slope of {promised.mean():.4g}, where {output} has {found.mean():.4g}. Check its signs, "
        "its units and the order of its columns, which are the physical inputs."
    )
    warnings.warn(message, UserWarning, stacklevel=3)
    return True


class Gradients:
    """Given gradients, for as long as g bears them out; or else forward differences.

    The difference step grows where a solver's rounding would swallow it.
    """

    def __init__(
        self, limit_state: LimitState, step: float, given: Callable[[Array], Array] | None = None
    ) -> None:
        self.limit_state, self.step = limit_state, step
        self.given = given or (limit_state.slope if limit_state.has_gradients else None)
        self._first = True

    def __call__(self, u: Array, value: float) -> Array:
        """The gradient at u, where g has that value."""
        while self.step < 0.5 and self.limit_state.rounding(u) > self.step / 30:
            self.step *= 2
        if self.given is not None and np.isfinite(gradient := self.given(u)).all():
            return gradient
        every = np.eye(len(u))
        gradient = self._slopes(u, value, every, self.step)
        flat, large = gradient == 0, min(100 * self.step, 0.5)
        if self._first and flat.any() and large > self.step:
            wider = self._slopes(u, value, every[flat], large)
            if wider.any():
                self.step, gradient[flat] = large, wider
        self._first = False
        return gradient

    @property
    def check_step(self) -> float:
        return max(self.step, _CHECK_STEP)

    def is_refuted(self, u: Array, value: float, gradient: Array, rng: np.random.Generator) -> bool:
        """Whether g contradicts a given gradient. If so, differences take over, with a warning."""
        if self.given is None:
            return False
        slack = SLOPE_TOLERANCE * np.linalg.norm(gradient)
        for direction in oblique_directions(len(u), rng):
            promised, step = gradient @ direction, self.check_step * direction[None]
            ahead = (affordable(self.limit_state, u + step)[0] - value) / self.check_step
            if not slack < abs(ahead - promised) < np.inf:
                continue
            behind = (value - affordable(self.limit_state, u - step)[0]) / self.check_step
            if warn_if_refuted(np.array([promised]), np.array([ahead, behind]), slack):
                self.given = None
                return True
        return False

    def _slopes(self, u: Array, value: float, axes: Array, step: float) -> Array:
        slopes = (affordable(self.limit_state, u + step * axes) - value) / step
        if (lost := ~np.isfinite(slopes)).any():
            slopes[lost] = (value - affordable(self.limit_state, u - step * axes[lost])) / step
        return slopes
