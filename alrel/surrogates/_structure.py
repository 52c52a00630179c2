"""Choosing the structure of a surrogate, and conditioning it on runs.

A *review* chooses the structure from the first runs of the table, starting from the review before.
Between reviews the structure is only conditioned. Which runs get a review follows from the table,
so it makes no difference whether the runs arrived one by one or all at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._forms import Fit, Form, FormSearch, ordinary_size
from alrel.surrogates._protocol import RESOLUTION, Training, level_of
from alrel.surrogates._scale import Scale, spans_decades
from alrel.surrogates._spaces import Spaces
from alrel.surrogates._structured import Noisy
from alrel.surrogates.pieces import PieceSearch, Piecewise, Signs

# A review is due once the table has grown by the first factor. It is due after the second, if a
# run was forecast wrongly by this many standard deviations.
_GROWTH, _GROWTH_IF_REFUTED, _REFUTATION = 1.25, 1.08, 5.0
# In log-likelihood: what a form in pieces must gain over the best smooth one.
_PIECEWISE_PRICE = 4.0
# Pieces are looked for from this many runs for each input, if the smooth form misses runs by this
# share of their spread: in g, and in a response, which is meant to be smooth.
_PIECES_FROM = {False: (2, 0.005), True: (4, 0.1)}
# The form by which two scales are compared: it bears a kink, and a skew.
_JUDGE = Form("matern 5/2", warps=True)


@dataclass(frozen=True)
class Conditioned:
    """A structure given its `training` runs on a `scale`: `piecewise`, or else `smooth`."""

    spaces: Spaces
    training: Training
    scale: Scale
    smooth: Fit
    piecewise: Piecewise | None

    def latent(self, w: Array, with_std: bool = True) -> tuple[Array, Array]:
        if self.piecewise:
            return self.piecewise.predict(self.spaces.standardised(w), with_std)
        mean, std = self.smooth.process.predict(self.spaces(w, self.smooth.form.space), with_std)
        return mean, std * (not self.smooth.process.data.is_constant)

    def covariance(self, w: Array) -> Array:
        if self.piecewise:
            return self.piecewise.covariance(self.spaces.standardised(w))
        return self.smooth.process.covariance(self.spaces(w, self.smooth.form.space))

    def values(self, w: Array, latent: Array) -> Array:
        if self.piecewise:
            return self.scale.inverse(latent)
        divisor = self.spaces.divisor(w, self.smooth.form.divisor)
        return self.scale.inverse(divisor * self.smooth.warp.inverse(latent))

    def to_latent(self, w: Array, y: Array) -> Array:
        if self.piecewise:
            return self.scale(y)
        return self.smooth.warp(self.scale(y) / self.spaces.divisor(w, self.smooth.form.divisor))

    def distances(self, w: Array) -> Array:
        """From these points to the runs, as the smooth form's correlation measures them."""
        process, space = self.smooth.process, self.smooth.form.space
        x, runs = (process.data.scale(self.spaces(a, space)) for a in (w, self.training.w))
        correlations = np.vstack([block.copy() for _, block in process.correlation.blocks(x, runs)])
        correlations /= process.correlation.diagonal(x)[:, None]
        return np.sqrt(np.maximum(1 - correlations, 1e-12))

    @cached_property
    def gaps(self) -> Array:
        """The distance from each run to the nearest other."""
        return (self.distances(self.training.w) + np.eye(len(self.training.w))).min(axis=1)

    @cached_property
    def resolution(self) -> float:
        w, y, _ = self.training
        return RESOLUTION * ordinary_size(w, self.scale(y)) + 1e-300

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each run's error when the others predict it, and the deviation stated for it."""
        if isinstance(self.piecewise, Signs):
            return self.piecewise.left_out()
        if self.piecewise:
            # A run may suit its own piece, and yet be masked where the pieces are joined.
            (w, y, _), (errors, deviations) = self.training, self.piecewise.left_out()
            masked = self.to_latent(w, y) - self.latent(w, False)[0]
            return np.where(np.abs(masked) > np.abs(errors), masked, errors), deviations
        errors, deviations = self.smooth.left_out
        return errors, np.hypot(deviations, self.resolution)

    @property
    def noise(self) -> float:
        process = self.smooth.process
        if self.piecewise or not isinstance(process.correlation, Noisy):
            return 0.0
        variance = process.variance * np.exp(process.correlation.log_noise)
        return float(process.data.y_scale * np.sqrt(variance))

    def forecast_residuals(self, w: Array, y: Array) -> Array:
        """The errors at new runs, in stated deviations."""
        if isinstance(self.piecewise, Signs) or not len(y):
            return np.zeros(len(y))
        mean, std = self.latent(w)
        stated = np.hypot(std, np.hypot(self.noise, 2 * self.resolution))
        return np.abs(self.to_latent(w, y) - mean) / stated


@dataclass(frozen=True)
class Review:
    """The structure that was chosen, and where the next review starts from.

    `fits` holds the latest fit of each smooth form, and `labels` the runs' pieces for each kind
    that came close. `forecasts` are the residuals of all its runs under earlier reviews.
    """

    chosen: Conditioned
    fits: dict[Form, Fit]
    labels: dict[str, Array]
    forecasts: Array

    def __len__(self) -> int:
        return len(self.chosen.training.y)


class Structures:
    """The reviews of one output. All that it keeps is a cache."""

    def __init__(self, spaces: Spaces, is_response: bool, without: tuple[str, ...]) -> None:
        self.spaces, self.is_response, self.without = spaces, is_response, without
        self._smooth, self._pieces = FormSearch(spaces, without), PieceSearch(spaces, without)
        self._reviews: list[Review] = []

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_reviews": []}

    def fit(self, training: Training) -> tuple[Conditioned, Array]:
        """The surrogate given all the runs, and their forecast residuals."""
        reviews, (w, y, gradients) = self._reviews, training
        while reviews and not training.begins_with(reviews[-1].chosen.training):
            reviews.pop()
        first = 3 if gradients else w.shape[1] + 3
        if len(y) < first or self._is_binary(y):
            return self._review(training, None, y[:0]).chosen, y[:0]
        if not reviews:
            reviews.append(self._review(training.head(first), None, y[:0]))
        while True:
            last, count = reviews[-1], len(reviews[-1])
            due = int(np.ceil(_GROWTH * count))
            residuals = last.chosen.forecast_residuals(w[count:due], y[count:due])
            if (is_refuted := residuals > _REFUTATION).any():
                due = max(count + 1 + int(is_refuted.argmax()), round(_GROWTH_IF_REFUTED * count))
            due = min(due, last.chosen.scale.n_admitted(y) + 1)
            forecasts = np.append(last.forecasts, residuals[: due - count])
            if due > len(y):
                return last.chosen if count == len(y) else self._update(last, training), forecasts
            reviews.append(self._review(training.head(due), last, forecasts))

    def refitted_errors(self, model: Conditioned) -> tuple[Array, Array]:
        """As its `left_out`, but with the smooth form's parameters fitted without each run."""
        w, y, gradients = model.training
        found = np.empty((2, len(y)))
        for row, is_kept in enumerate(~np.eye(len(y), dtype=bool)):
            others = Training(w[is_kept], model.scale(y[is_kept]), gradients)
            smooth = self._smooth.refit(model.smooth.form, others, None)
            without, here = replace(model, smooth=smooth), w[[row]]
            mean, std = without.latent(here)
            # Its warp differs, so its values are carried to the model's latent scale.
            with np.errstate(all="ignore"):
                low, middle, high = (
                    model.to_latent(here, without.values(here, mean + k * std)) for k in (-1, 0, 1)
                )
            found[:, [row]] = model.to_latent(here, y[[row]]) - middle, (high - low) / 2
        is_usable = np.isfinite(found).all(axis=0)
        errors, deviations = np.where(is_usable, found, model.left_out)
        return errors, np.hypot(deviations, model.resolution)

    def _is_binary(self, y: Array) -> bool:
        return len(np.unique(y)) == 2 and y.min() <= 0 < y.max()

    def _review(self, training: Training, last: Review | None, forecasts: Array) -> Review:
        w, y, _ = training
        if self._is_binary(y):
            signs = Signs(self.spaces.standardised(w), y)
            smooth = self._smooth.refit(Form(), training, None)
            chosen = Conditioned(self.spaces, training, Scale(), smooth, signs)
            return Review(chosen, {}, {}, forecasts)
        scale = self._scale(training)
        scaled = scale.applied_to(training)
        if last and last.chosen.scale.is_logarithmic != scale.is_logarithmic:
            last = None  # its fits and labels are of another function
        start = (last.chosen.smooth.form, last.fits) if last else (Form(), {})
        is_refuted = bool((forecasts[len(last.forecasts) if last else 0 :] > _REFUTATION).any())
        smooth, fits = self._smooth.best(scaled, *start, is_refuted)
        runs_per_input, misfit = _PIECES_FROM[self.is_response]
        errors = np.sqrt(np.mean(smooth.left_out[0] ** 2))
        # The search is slow, so it is made only where the smooth form leaves room to gain.
        has_room = len(y) >= runs_per_input * (w.shape[1] + 2)
        has_room &= errors > misfit * smooth.process.data.y_scale
        rival, earlier = self._rival(scaled, smooth), last.labels if last else {}
        piecewise, labels = self._pieces.best(scaled, rival, earlier, bool(has_room))
        chosen = Conditioned(self.spaces, training, scale, smooth, piecewise)
        return Review(chosen, fits, labels, forecasts)

    def _scale(self, training: Training) -> Scale:
        """A response that spans decades is seen as its logarithm, if that predicts its larger half
        better. The likelihood would favour it for any value that is 0 but for rounding."""
        y, level = training.y, level_of(training.y, self.is_response)
        if not spans_decades(y, level) or "logarithm" in self.without:
            return Scale(level)

        def log_error(scale: Scale) -> float:
            fit = self._smooth.refit(_JUDGE, scale.applied_to(training), None)
            log_slopes = fit.warp.log_slope(scale(y)) + np.log(scale.slopes(y))
            log_errors = np.log(np.hypot(*fit.left_out)) - log_slopes
            return float(log_errors[y / level >= 1].mean())

        return min(Scale(level), Scale(level, is_logarithmic=True), key=log_error)

    def _update(self, last: Review, training: Training) -> Conditioned:
        """The structure of the last review, with its parameters fitted to all the runs."""
        chosen = last.chosen
        scaled = chosen.scale.applied_to(training)
        smooth, piecewise = self._smooth.refit(chosen.smooth.form, scaled, chosen.smooth), None
        if chosen.piecewise and not isinstance(chosen.piecewise, Signs):
            piecewise = self._pieces.extend(chosen.piecewise, scaled, self._rival(scaled, smooth))
        return Conditioned(self.spaces, training, chosen.scale, smooth, piecewise)

    def _rival(self, training: Training, smooth: Fit) -> float:
        """The score that pieces must beat. They take no gradients, so nor may their rival."""
        if training.gradients:
            plain = training._replace(
                gradients=training.gradients.among(np.zeros(len(training.y), bool))
            )
            smooth = self._smooth.refit(smooth.form, plain, smooth)
        return smooth.score + _PIECEWISE_PRICE
