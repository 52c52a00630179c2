"""AGPR-LS on weighted lines, of which only those that carry Pf are refined."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from alrel._arguments import Array
from alrel._evidence import Lines
from alrel._intervals import Z95, log_interval, relative_error
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.samplers._base import (
    SAMPLING_SHARE,
    SURROGATE_SHARE,
    Candidates,
    Verdict,
    history_row,
)
from alrel.active.samplers._estimate import Caveats
from alrel.active.samplers._importance import OnePfSampler
from alrel.active.samplers._view import LEAST_PF, within
from alrel.base import Estimate
from alrel.learning import kappa
from alrel.precise.lines._tracing import (
    QUANTILE,
    Feet,
    Weighing,
    grid_points,
    trace,
    worst_cov,
)

_LEARNING_LINES, _FINAL_LINES, _MOST_LINES = 320, 1024, 32_768
# In standard deviations: the step along a line, and how far it is traced past the limit state.
SPACING, MARGIN = 0.5, 4.0
# In standard deviations: differences wide enough to teach a surrogate, and FORM's longest step.
_DIFFERENCE, _LONGEST_STEP = 0.5, 5.0
_N_AFTER_FORM = 5


@dataclass(frozen=True)
class LineSettings:
    """The e_α, ε, κ* and N₀ of Song's article 3."""

    direction: Array | None
    epsilon: float | None
    kappa_threshold: float
    n_initial_lines: int


class LineSampler(OnePfSampler):
    """What both kinds of lines share: their direction, and κ."""

    def __init__(self, study: Study, emulator: Emulator, settings: LineSettings) -> None:
        super().__init__(study, emulator)
        self.settings, self.given_direction = settings, settings.direction

    def _aim(self) -> None:
        """Find the surrogate's failure regions: they set the direction and draw extra lines."""
        self.follow()
        centres, shares = self.population.mixture.centres, self.population.mixture.shares
        radii = np.linalg.norm(centres, axis=1)
        self.reach = min(float(shares @ radii), 12.0) + MARGIN
        if self.given_direction is not None:
            self.direction = self.given_direction
        elif radii.max() == 0:
            self.direction = np.eye(centres.shape[1])[0]
        else:  # the axis that lies nearest the failure mass; opposite regions share one
            axis = np.linalg.svd(shares[:, None] * centres, full_matrices=False)[2][0]
            self.direction = axis * np.copysign(1, shares**2 @ centres @ axis)
        self.feet = Feet(self.direction, centres, self.rng)

    def _deviations(self, points: Array) -> tuple[Array, Array]:
        """σ, in units of the spread of the component that decides; and that component."""
        belief = self.surrogate.belief(points)
        return belief.std, belief.component

    def _kappa(self, points: Array) -> Array:
        (std, component), scales = self._deviations(points), self.emulator.scales
        if self.settings.epsilon is None:
            return 1 - kappa(0.0, std)
        return 1 - kappa(
            0.0, std, self.settings.epsilon / scales[component.clip(max=len(scales) - 1)]
        )


class WeightedLineSampler(LineSampler):
    """It settles when the crossings of the lines that carry Pf meet κ, and Pf its target error."""

    def __init__(
        self, study: Study, emulator: Emulator, settings: LineSettings, weigh: Weighing
    ) -> None:
        super().__init__(study, emulator, settings)
        self.weigh = weigh

    def starting_points(self, usual: Array) -> Array:
        """With no direction: differences at the origin, then a step of FORM and a few more runs."""
        runs, dimension = self.study.runs, self.emulator.dimension
        cross = _DIFFERENCE * np.eye(dimension + 1, dimension, k=-1)
        if self.given_direction is None and not len(runs):
            return cross
        if (
            runs.w.shape != cross.shape
            or not np.allclose(runs.w, cross, atol=0.01)
            or runs.crashed.any()
        ):
            return usual
        g = self.emulator.g(runs)
        with np.errstate(all="ignore"):
            gradient = (g[1:] - g[0]) / _DIFFERENCE
            step = np.nan_to_num(-g[0] * gradient / (gradient @ gradient), posinf=0, neginf=0)
        step = self.study.unrun(within(step[None], _LONGEST_STEP))
        return np.vstack([step, self.spread_points(_N_AFTER_FORM)])

    def _trace(self, n_lines: int, deviations: float = Z95) -> list[Lines]:
        """New lines on the surrogate's mean, and on its lower and upper limits of Pf."""
        surrogate, levels = self.surrogate, (0.0, deviations, -deviations)
        feet, weights = self.feet.draw(n_lines)
        grid = np.arange(-self.reach, self.reach + SPACING, SPACING)
        scans = self.emulator.limits(
            surrogate.sites(grid_points(feet, self.direction, grid)), levels
        )
        return [
            trace(
                partial(surrogate.limit, deviations=k),
                feet,
                weights,
                self.direction,
                grid,
                values=scan,
            )
            for k, scan in zip(levels, scans, strict=True)
        ]

    def _verdict(self) -> Verdict:
        lines = self.lines[0]
        # Shares of shape (n_laws, n_lines), on the mean and on the two limits.
        mean, least, most = (
            np.array([version.shares(row) for row in masses])
            for version, masses in zip(self.lines, self.weigh(self.lines), strict=True)
        )
        pf, width = mean.sum(axis=1), np.maximum(most - least, 0)
        errors = [
            relative_error(p, self.sample.coherence * w / (2 * Z95))
            for p, w in zip(pf, width.sum(axis=1), strict=True)
        ]
        # The band counts a region in full however slight its chance; the sample weighs it.
        errors[0] = self.error = min(errors[0], self.sample.surrogate_cov())
        self.uncertainty = (width / np.maximum(most.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)

        points, line = lines.crossings()
        weights = mean[0, line]
        accuracy = np.average(self._kappa(points), weights=weights) if weights.any() else 1.0
        # Where g is flat in the bulk, the default ε is finer than Pf has any use for.
        exact = self.settings.epsilon is None and max(errors) < 0.2 * self.target_cov
        accurate = exact or accuracy >= self.settings.kappa_threshold
        settled = accurate and max(errors) <= SURROGATE_SHARE * self.target_cov
        lower, upper = least[0].sum(), most[0].sum()
        sampling_cov = relative_error(*lines.estimate())
        record = history_row(pf[0], errors[0], (lower, upper), sampling_cov) | {"kappa": accuracy}
        settled = settled or upper < LEAST_PF / 100
        return Verdict(pf[0], max(errors), settled, record, [(pf[0], lower, upper)])

    def assess(self) -> Verdict:
        self._aim()
        self.lines = self._trace(_LEARNING_LINES)
        return self._verdict()

    def confirm(self, deviations: float = Z95, n_lines: int = _MOST_LINES) -> Verdict:
        self.lines = self._trace(_FINAL_LINES, deviations)
        while len(self.lines[0]) < n_lines:
            cov = worst_cov(self.lines[0], self.weigh)
            if not np.inf > cov > SAMPLING_SHARE * self.target_cov:
                break
            more = self._trace(min(len(self.lines[0]), 4096), deviations)
            self.lines = [old.join(new) for old, new in zip(self.lines, more, strict=True)]
        return self._verdict()

    def candidates(self) -> Iterable[Candidates]:
        """The crossings, weighted by each line's uncertain share of Pf and its 1 − κ.

        A line with no root on the mean, which yet might fail, offers its upper limit's crossing.
        """
        (points, line), (maybe, maybe_line) = self.lines[0].crossings(), self.lines[2].crossings()
        n_lines = len(self.uncertainty)
        hidden = np.bincount(maybe_line, minlength=n_lines) > np.bincount(line, minlength=n_lines)
        points = np.vstack([points, maybe[hidden[maybe_line]]])
        line = np.concatenate([line, maybe_line[hidden[maybe_line]]])
        # Within a line, the uncertainty goes to the crossings by the density there.
        density = np.exp(-((points @ self.direction) ** 2) / 2) * (1.1 - self._kappa(points))
        within_line = density / np.maximum(np.bincount(line, density, n_lines)[line], 1e-300)
        weights = (self.uncertainty[line] + 1e-12) * within_line
        if not len(points):  # with no crossing, whole lines are uncertain
            return super().candidates()
        return [self.among(points, weights)]

    def conclude(self, caveats: Caveats) -> Estimate:
        if not caveats.is_confirmed:
            self.confirm(caveats.deviations, 4 * _FINAL_LINES)
        lines, least, most = self.lines
        pf, std = lines.estimate()
        limits = least.estimate()[0], most.estimate()[0]
        sampled = pf, std, log_interval(pf, std, QUANTILE)
        estimate = caveats.estimate(sampled, limits, self.error, self.target_cov)
        estimate.evidence, estimate.band = lines, (least, most)
        check = self.population.resolve(self.surrogate, self.target_cov).failures()
        if (
            estimate.doubt is None
            and not 0.8 * check.interval()[0] <= pf <= 1.25 * check.interval()[1]
        ):
            estimate.doubt = (
                "the lines miss failure that the surrogate shows, as where it is narrow or lies "
                "along them. Give another direction, or use ActiveReliability."
            )
            low, high = estimate.interval
            estimate.interval = min(low, check.interval()[0]), max(high, check.interval()[1])
        return estimate
