"""AGPR-LS on weighted lines, of which only those that carry Pf are refined."""

from functools import partial

import numpy as np

from alrel._arguments import Array
from alrel._evidence import Lines
from alrel._intervals import Z95, log_interval, relative_error
from alrel.active._answer import caveats, conclude
from alrel.active._loop import Outcome
from alrel.active._selection import most_informative
from alrel.active._strategy import Verdict, history_row
from alrel.active.checks._view import LEAST_PF, within
from alrel.active.methods._misclassification import (
    SAMPLING_SHARE,
    SURROGATE_SHARE,
    Misclassification,
)
from alrel.active.table._study import Study
from alrel.base import Estimate
from alrel.precise.lines._tracing import (
    QUANTILE,
    Feet,
    Weighing,
    grid_points,
    trace,
    worst_cov,
)
from alrel.surrogates._learning import RELATIVE_EPSILON, kappa

_LEARNING_LINES, _FINAL_LINES, _MOST_LINES = 320, 1024, 32_768
# In standard deviations: the step along a line, and how far it is traced past the limit state.
SPACING, MARGIN = 0.5, 4.0
# In standard deviations: differences wide enough to teach a surrogate, and FORM's longest step.
_DIFFERENCE, _LONGEST_STEP = 0.5, 5.0
_N_AFTER_FORM = 5


class Crossings(Misclassification):
    """Refine the crossings of the lines that carry Pf, until κ and the band on Pf are met."""

    # To choose line sampling is to expect failure along one direction.
    cover = 0.0

    def __init__(
        self,
        study: Study,
        direction: Array | None,
        epsilon: float | None,
        kappa_threshold: float,
        weigh: Weighing,
    ) -> None:
        super().__init__(study)
        self.given_direction, self.weigh = direction, weigh
        self.epsilon, self.kappa_threshold = epsilon, kappa_threshold

    def starting_points(self) -> Array:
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
            return super().starting_points()
        g = self.emulator.g(runs)
        with np.errstate(all="ignore"):
            gradient = (g[1:] - g[0]) / _DIFFERENCE
            step = np.nan_to_num(-g[0] * gradient / (gradient @ gradient), posinf=0, neginf=0)
        step = self.study.unrun(within(step[None], _LONGEST_STEP))
        return np.vstack([step, self.spread_points(_N_AFTER_FORM)])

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

    def _trace(self, n_lines: int, deviations: float = Z95) -> list[Lines]:
        """New lines on the surrogate's mean, and on its lower and upper limits of Pf."""
        member, levels = self.member, (0.0, deviations, -deviations)
        feet, weights = self.feet.draw(n_lines)
        grid = np.arange(-self.reach, self.reach + SPACING, SPACING)
        scans = self.emulator.limits(member.sites(grid_points(feet, self.direction, grid)), levels)
        return [
            trace(
                partial(member.limit, deviations=k),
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
        self.doubt = (width / np.maximum(most.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)

        points, line = lines.crossings()
        weights = mean[0, line]
        accuracy = np.average(self._kappa(points), weights=weights) if weights.any() else 1.0
        # Where g is flat in the bulk, the default ε is finer than Pf has any use for.
        exact = self.epsilon is None and max(errors) < 0.2 * self.target_cov
        accurate = exact or accuracy >= self.kappa_threshold
        settled = accurate and max(errors) <= SURROGATE_SHARE * self.target_cov
        lower, upper = least[0].sum(), most[0].sum()
        record = {**history_row(pf[0], errors[0], (lower, upper)), "kappa": accuracy}
        return Verdict(pf[0], max(errors), settled or upper < LEAST_PF / 100, record)

    def _deviations(self, points: Array) -> tuple[Array, Array]:
        """σ, in units of the spread of the component that decides; and that component."""
        belief = self.member.belief(points)
        return belief.std, belief.component

    def _kappa(self, points: Array) -> Array:
        (std, component), scales = self._deviations(points), self.emulator.scales
        if self.epsilon is None:
            return kappa(std, RELATIVE_EPSILON)
        return kappa(std, self.epsilon / scales[component.clip(max=len(scales) - 1)])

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

    def choose(self, count: int) -> Array:
        """Among the crossings, by each line's doubtful share of Pf and its 1 − κ.

        A line with no root on the mean, which yet might fail, offers its upper limit's crossing.
        """
        (points, line), (maybe, maybe_line) = self.lines[0].crossings(), self.lines[2].crossings()
        n_lines = len(self.doubt)
        hidden = np.bincount(maybe_line, minlength=n_lines) > np.bincount(line, minlength=n_lines)
        points = np.vstack([points, maybe[hidden[maybe_line]]])
        line = np.concatenate([line, maybe_line[hidden[maybe_line]]])
        # Within a line, the doubt goes to the crossings by the density there.
        density = np.exp(-((points @ self.direction) ** 2) / 2) * (1.1 - self._kappa(points))
        within_line = density / np.maximum(np.bincount(line, density, n_lines)[line], 1e-300)
        doubt = (self.doubt[line] + 1e-12) * within_line
        if not len(points):  # with no crossing, whole lines are in doubt
            return super().choose(count)
        return most_informative(self.emulator, self.sites(points), doubt, count, self.study.rng)

    def conclude(self, outcome: Outcome) -> Estimate:
        allowed = caveats(outcome)
        if allowed.readings or not outcome.is_settled:
            self.confirm(allowed.deviations, 4 * _FINAL_LINES)
        lines, least, most = self.lines
        pf, std = lines.estimate()
        limits = least.estimate()[0], most.estimate()[0]
        sampled = pf, std, log_interval(pf, std, QUANTILE)
        estimate = conclude(allowed, sampled, limits, self.error, self.target_cov)
        estimate.evidence, estimate.band = lines, (least, most)
        check = self.population.resolve(self.member, self.target_cov).failures()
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
