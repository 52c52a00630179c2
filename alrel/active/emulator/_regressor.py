"""A user's scikit-learn regressor, made to answer as the default surrogate does."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from alrel._arguments import Array
from alrel.surrogates._warps import Warp

_BLOCK = 5000
# Leaving each run out in turn would be too slow, so the latest few are left out together.
_HELD_OUT = 3
# An error below this share of an ordinary g moves no probability, whatever was stated.
_NEGLIGIBLE = 1e-3


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():  # the regressor's own optimiser is not the analysis
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Predicted variances smaller")
        yield


class Regressor:
    warp, noise, misfit, shortfalls = Warp(), 0.0, 0.0, 0.0
    is_in_pieces = has_mixed_units = has_jump = is_rough = is_signs = False

    def __init__(self, template: Any, seed: int) -> None:
        self.regressor = clone(template)
        unseeded = [
            name
            for name, value in self.regressor.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        self.regressor.set_params(**dict.fromkeys(unseeded, seed))

    def fit(self, w: Array, g: Array) -> Self:
        # The regressor may not scale y, and answers must not depend on the scale of g.
        self.points, self.unit = w, np.abs(g).mean() or 1.0
        self.forecast_residuals = np.empty(0)
        with _quietly():
            if len(g) > 2 * _HELD_OUT + w.shape[1]:
                self.regressor.fit(w[:-_HELD_OUT], g[:-_HELD_OUT] / self.unit)
                mean, std = self.latent(w[-_HELD_OUT:])
                self.forecast_residuals = (g[-_HELD_OUT:] - mean) / np.hypot(
                    std, _NEGLIGIBLE * self.unit
                )
            self.regressor.fit(w, g / self.unit)
        return self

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

    def left_out_residuals(self) -> Array:
        return np.empty(0)
