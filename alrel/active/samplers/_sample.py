"""A weighted sample on the surrogate: Pf, and the surrogate's part of its error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from alrel._arguments import Array
from alrel._evidence import FailureSample
from alrel._intervals import Z95, relative_error
from alrel.active.emulator import Belief, SurrogateLimitState, spread_draws

# E|ε| of a unit normal ε is √(2/π): from the expected misclassified mass to a standard error.
MISCLASSIFIED_TO_ERROR = np.sqrt(np.pi / 2)
# The offset holds for a sensitivity below the first of these, and is uncertain by the second share.
_MOST_SENSITIVITY, _ERROR_OF_OFFSET = 1.0, 0.2
# This many runs go to the trend, and however many follow, this share of the residuals may be bias.
_RUNS_FOR_THE_TREND, _LEAST_BIAS = 8, 0.15
# With this share of Pf uncertain, what stays so with deviations this many times smaller counts too.
_VAGUE_SHARE, _SURENESS = 0.5, 3.0
# Below this share of Pf nothing is uncertain, and this share of a sample is on the limit state.
_NOTHING_UNCERTAIN, _ALONG_LIMIT_STATE = 1e-4, 0.03


@dataclass(frozen=True)
class Sample:
    """Independent draws, their density ratios φ/q, and the surrogate's belief at each.

    The errors along a limit state partly cancel in Pf; `coherence` is the share that remains.
    """

    u: Array
    ratios: Array
    belief: Belief
    coherence: float = 1.0

    def judged(self, surrogate: SurrogateLimitState) -> "Sample":
        """With its coherence measured."""
        wrong = self.misclassified()
        if not wrong.sum() > 0:
            return self
        emulator, sites = surrogate.emulator, surrogate.sites(self.u[spread_draws(wrong, 128, 0.5)])
        if emulator.outputs.template is not None:  # nothing is known of its errors' correlation
            return self
        # Errors that are each site's own cancel among all sites, though not among these few.
        total = emulator.correlation(sites).sum() - len(sites) * emulator.outputs.is_reduced
        measured = np.sqrt(max(total, 0.0)) / len(sites)
        if emulator.outputs.is_reduced:
            # The runs know the mean of the residuals no better than a sample does.
            least = 1 / np.sqrt(max(emulator.trained.sum() - _RUNS_FOR_THE_TREND, 1))
            share = np.hypot(
                max(measured, least, _LEAST_BIAS), _ERROR_OF_OFFSET * self.sensitivity() / 2
            )
            return replace(self, coherence=float(min(share, 1.0)))
        # If they cancel, errors still raise Pf: the density is convex across the limit state.
        bias = abs(self.ratios @ ndtr(-self.belief.z) / len(self.u) - self.mass())
        share = np.hypot(measured, bias / (MISCLASSIFIED_TO_ERROR * wrong.sum()))
        least = emulator.outputs.least_coherence(surrogate.dimension)
        return replace(self, coherence=float(min(max(share, least), 1.0)))

    def sensitivity(self) -> float:
        """The share of Pf that would go if g rose by one deviation everywhere."""
        return relative_error(self.mass(), MISCLASSIFIED_TO_ERROR * self.misclassified().sum())

    def offset(self) -> float:
        """The fall in g that raises Pf as much as its residuals do: ½ σ² · |d ln Pf / dg|."""
        wrong, sensitivity = self.misclassified(), self.sensitivity()
        if not 0 < sensitivity < _MOST_SENSITIVITY:
            return 0.0
        usual = float(wrong @ self.belief.std / wrong.sum())
        return (1 - self.coherence**2) * usual * sensitivity / 2

    def failures(self, deviations: float = 0.0) -> FailureSample:
        """The failure sample, with the surrogate moved so far to the safe side."""
        return FailureSample.from_draws(self.u, self.ratios, self.belief.z + deviations <= 0)

    def band(self, deviations: float = Z95) -> tuple[FailureSample, FailureSample]:
        return self.failures(deviations), self.failures(-deviations)

    def mass(self, deviations: float = 0.0) -> float:
        return float(self.ratios @ (self.belief.z + deviations <= 0)) / len(self.u)

    def misclassified(self, sureness: float = 1.0) -> Array:
        """The probability that each point is expected to put on the wrong side."""
        return self.ratios * ndtr(-sureness * np.abs(self.belief.z)) / len(self.u)

    def learning_weights(self) -> Array:
        """Each point's misclassified probability; if none is left, that along the limit state."""
        wrong = self.misclassified()
        if self.mass() and wrong.sum() > _VAGUE_SHARE * self.mass():
            # Most of it then lies in the bulk, where runs may only confirm the expected sign. So
            # the limit state, where a run decides the most, gets as much weight again.
            near = self.misclassified(_SURENESS)
            return wrong / wrong.sum() + near / max(near.sum(), 1e-300)
        if wrong.sum() > _NOTHING_UNCERTAIN * self.mass() or not 0 < self.mass() < 1:
            return wrong
        distance = np.abs(self.belief.mean)
        return self.ratios * (distance <= np.quantile(distance, _ALONG_LIMIT_STATE))

    def sampling_cov(self, deviations: float = 0.0) -> float:
        terms = self.ratios * (self.belief.z + deviations <= 0)
        top = terms.max() or 1.0
        return relative_error((terms / top).mean(), (terms / top).std() / np.sqrt(len(terms)))

    def surrogate_cov(self) -> float:
        """The surrogate's part of the relative error."""
        return self.coherence * self.sensitivity()
