"""A user's scikit-learn regressor, made to answer as the default surrogate does."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from alrel._arguments import Array
from alrel.surrogates._protocol import Training, Traits, level_of

_BLOCK = 5000
# Leaving each run out in turn would be too slow, so the latest few are left out together.
_HELD_OUT = 3
# An error below this share of an ordinary g moves no probability, whatever was stated.
_NEGLIGIBLE = 1e-3
# Of more runs than this, several are left out at a time.
_MOST_FOLDS = 40


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():  # the regressor's own optimiser is not the analysis
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Predicted variances smaller")
        yield


class Regressor:
    """If it `is_tested`, a fit without the latest runs shows how well it forecasts them."""

    traits = Traits()

    def __init__(self, template: Any, seed: int, is_response: bool, is_tested: bool) -> None:
        self.is_response, self.is_tested = is_response, is_tested
        self._template = clone(template)
        unseeded = [
            name
            for name, value in self._template.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        self._template.set_params(**dict.fromkeys(unseeded, seed))

    def train(self, training: Training) -> None:
        w, self.level = training.w, level_of(training.y, self.is_response)
        y, self._training = training.y - self.level, training
        # The regressor may not scale y, and answers must not depend on the scale of g.
        self.points, self.unit = w, np.abs(y).mean() or 1.0
        self.regressor, self._forecasts = clone(self._template), np.empty(0)
        with _quietly():
            if self.is_tested and len(y) > 2 * _HELD_OUT + w.shape[1]:
                self.regressor.fit(w[:-_HELD_OUT], y[:-_HELD_OUT] / self.unit)
                mean, std = self.latent(w[-_HELD_OUT:])
                self._forecasts = (y[-_HELD_OUT:] - mean) / np.hypot(std, _NEGLIGIBLE * self.unit)
            self.regressor.fit(w, y / self.unit)

    def latent(self, w: Array, with_std: bool = True) -> tuple[Array, Array]:
        mean, std = np.empty(len(w)), np.zeros(len(w))
        with _quietly():
            for start in range(0, len(w), _BLOCK):
                rows = slice(start, start + _BLOCK)
                if with_std:
                    moments = self.regressor.predict(w[rows], return_std=True)
                    mean[rows], std[rows] = map(np.ravel, moments)
                else:
                    mean[rows] = np.ravel(self.regressor.predict(w[rows]))
        return self.unit * mean, self.unit * std

    def latent_covariance(self, w: Array) -> Array:
        """An interpolator's error changes over about the distance to its nearest run."""
        reach = cdist(w, self.points, "sqeuclidean").min(axis=1) + 1e-12
        return np.exp(-cdist(w, w, "sqeuclidean") / (reach + reach[:, None]))

    def values(self, w: Array, latent: Array) -> Array:
        return self.level + latent

    def visibility(self, w: Array) -> Array:
        return np.ones(len(w))

    def left_out_errors(self) -> Array:
        """Not known, since each would take a fit."""
        return np.zeros(len(self.points))

    def cross_validated(self) -> tuple[Array, Array]:
        folds, other = np.arange(len(self.points)) % _MOST_FOLDS, copy(self)
        other.is_tested, (w, y, gradients) = False, self._training
        mean, std = np.empty((2, len(y)))
        for is_left_out in np.unique(folds)[:, None] == folds:
            other.train(Training(w[~is_left_out], y[~is_left_out], gradients))
            mean[is_left_out], std[is_left_out] = other.latent(w[is_left_out])
            mean[is_left_out] += other.level - self.level
        return mean, std

    def empirical_errors(self, w: Array) -> Array:
        return self.latent(w)[1]

    def residuals(self) -> list[Array]:
        return [self._forecasts]

    def as_regressor(self) -> Any:
        return self.regressor
