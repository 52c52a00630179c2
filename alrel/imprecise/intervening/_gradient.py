"""The gradient of Pf from the samples of one analysis (Valdebenito and others, appendix C)."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri

from alrel._arguments import Array
from alrel._evidence import FailureSample, Lines
from alrel._intervals import Z95
from alrel.base import PreciseEstimator
from alrel.imprecise.intervening._variables import Differences
from alrel.inputs._inputs import Inputs
from alrel.inputs._laws import LOG_SQRT_2PI

N_REPLICATES = 200
_STEP = 1e-5
_LEAST_EFFECTIVE_SIZE = 10


def differences(inputs: Inputs) -> tuple[Differences, Array]:
    """Where to difference each parameter that varies, and which of them have no score.

    An interval input has no density, and the score misses the mass that a moving end of a
    support sweeps over. Such a parameter is differenced from θ⁰ to an end of its range.
    """
    space = inputs.space
    columns = np.flatnonzero(space.high > space.low)
    start, stop = np.tile(space.nominal, (2, len(columns), 1))
    share, scoreless = np.empty(len(columns)), np.zeros(len(columns), dtype=bool)
    for row, j in enumerate(columns):
        low, nominal, high = space.low[j], space.nominal[j], space.high[j]
        step = max(_STEP * (high - low), 1e-9 * abs(nominal))
        start[row, j], stop[row, j] = max(nominal - step, low), min(nominal + step, high)
        before, after = (
            np.array([law.support() for law in inputs.law(theta[row]).laws])
            for theta in (start, stop)
        )
        if space.names[j] in inputs.intervals or (before != after).any():
            # Go the way that widens the support, so that failure stays possible.
            narrows = (after[:, 0] > before[:, 0]).any() and (after[:, 1] <= before[:, 1]).all()
            end, other = (low, high) if narrows else (high, low)
            start[row, j] = nominal
            stop[row, j] = end if abs(end - nominal) > (high - low) / 4 else other
            scoreless[row] = True
        share[row] = (stop[row, j] - start[row, j]) / (high - low)
    return Differences(start, stop, share), scoreless


def to_score(pf: ArrayLike) -> Array:
    """Φ⁻¹(Pf), kept finite."""
    return ndtri(np.clip(np.asarray(pf), 1e-300, 1 - 1e-12))


def probit(analysis: PreciseEstimator) -> tuple[float, float]:
    """Φ⁻¹(Pf) and its standard error, which takes in a surrogate's error."""
    low, high = analysis.interval_
    pf = analysis.pf_ or min(high, 0.5) / 4
    score, below, above = to_score([pf, low, high])
    return score, ((above - below) / 2 if low > 0 else above - score) / Z95


def _points_on_lines(lines: Lines) -> FailureSample:
    """Gauss points along each failing stretch, as far as it has any probability."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    start = np.maximum(lines.start, np.minimum(lines.stop, 0) - 6)[:, None]
    stop = np.minimum(lines.stop, np.maximum(lines.start, 0) + 6)[:, None]
    t = start + (stop - start) * (nodes + 1) / 2
    masses = (stop - start) / 2 * weights * np.exp(-(t**2) / 2 - LOG_SQRT_2PI)
    line = np.repeat(lines.line, len(nodes))
    return FailureSample(
        lines.feet[line] + t.reshape(-1, 1) * lines.direction,
        masses.ravel() * lines.weights[line] / lines.weights.sum(),
        line % lines.n_groups,
        lines.n_groups,
    )


class NominalSample:
    """The failures of the analysis at θ⁰, as physical points whose density depends on θ."""

    def __init__(self, inputs: Inputs, analysis: PreciseEstimator) -> None:
        if (evidence := analysis._evidence) is None and np.isfinite(analysis.pf_):
            raise TypeError(
                f"estimator must be a sampler, but the Estimate of {type(analysis).__name__} has "
                "no evidence."
            )
        assert evidence is not None
        sample = _points_on_lines(evidence) if isinstance(evidence, Lines) else evidence
        law = inputs.law(inputs.space.nominal)
        x = law.from_normal(sample.points)
        log_density = law.logpdf(x)
        kept = np.isfinite(log_density)  # a point can round onto an end of its support
        self.inputs, self.analysis = inputs, analysis
        self.x, self.log_density = x[kept], log_density[kept]
        self.sample = FailureSample(
            sample.points[kept], sample.weights[kept], sample.groups[kept], sample.n_groups
        )

    def _log_ratios(self, theta: Array) -> Array:
        return self.inputs.law(theta).logpdf(self.x) - self.log_density

    def gradient(
        self, steps: Differences, rows: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """h₀ = Φ⁻¹(Pf) and its rates along these rows of `steps`, each with scattered versions."""
        weights = self.sample.weights / self.sample.weights.sum()
        groups = np.unique(self.sample.groups, return_inverse=True)[1]
        means = np.zeros(len(steps.share))
        influences = np.zeros((1 + len(means), groups.max() + 1))
        influences[0] = np.bincount(groups, weights) - 1 / self.sample.n_groups
        for row in rows:  # eq. C.2, divided by Pf: the mean of the score given failure
            scores = self._log_ratios(steps.stop[row]) - self._log_ratios(steps.start[row])
            means[row] = weights @ scores / steps.share[row]
            deviations = scores / steps.share[row] - means[row]
            influences[1 + row] = np.bincount(groups, weights * deviations)
        factor = np.transpose(np.linalg.qr(influences.T, mode="r"))
        errors = factor @ rng.standard_normal((factor.shape[1], N_REPLICATES))
        errors[0] += 1e-12 * rng.standard_normal(N_REPLICATES)  # equal weights leave no scatter
        score, std = probit(self.analysis)
        h_0 = score + np.r_[0, errors[0] * std / errors[0].std()]
        mills_ratio = np.exp(log_ndtr(h_0) + h_0**2 / 2 + LOG_SQRT_2PI)
        return h_0, mills_ratio * (means[:, None] + np.pad(errors[1:], ((0, 0), (1, 0))))

    def reweighted(self, theta: Array) -> tuple[float, float, float]:
        """Pf at θ by likelihood ratios, with its interval; NaN if it rests on too few points."""
        weights = self.sample.weights * np.exp(np.minimum(self._log_ratios(theta), 700))
        relative = weights / max(weights.max(), 1e-300)
        if not relative.sum() ** 2 > _LEAST_EFFECTIVE_SIZE * (relative @ relative):
            return np.nan, np.nan, np.nan
        sample = replace(self.sample, weights=weights)
        low, high = sample.interval()
        return min(sample.estimate()[0], 1.0), float(low), float(high)
