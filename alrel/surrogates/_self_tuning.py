"""The default surrogate of the active estimators: Kriging that chooses its own form."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from alrel._arguments import Array
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._kriging import Kriging
from alrel.surrogates._protocol import Training, Traits, latest
from alrel.surrogates._spaces import Spaces
from alrel.surrogates._structure import Structures
from alrel.surrogates.pieces import Ratio, Signs

# The number of latest runs whose forecasts test the stated deviations.
_N_FORECASTS = 4
# The factor by which the stated deviation may fall short of the errors nearby.
_MOST_UNDERSTATED = 10.0
# A run is predicted badly if its error is this many times the median.
_UNUSUAL = 4.0
# Among more runs than this, leaving one out hardly moves the length scales.
_MOST_REFITTED = 30


class SelfTuningKriging(Kriging):
    """Kriging on standard normal space that picks, by likelihood, among several forms.

    The forms differ in their kernel, in the coordinates in which they measure distance, and in
    whether they warp g. Others take g to be made of several smooth pieces; `kernel_` is then that
    of the best smooth form.

    Parameters
    ----------
    spaces : Spaces, optional
        The coordinates to choose from; by default, those of X alone.
    is_response : bool, default=False
        Whether y is a solver's response, and not g.
    without : tuple of str, default=()
        Names of forms that it may not choose, for measuring their worth.
    """

    def __init__(
        self, spaces: Spaces | None = None, is_response: bool = False, without: tuple[str, ...] = ()
    ) -> None:
        super().__init__()
        self.spaces, self.is_response, self.without = spaces, is_response, without

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to X of shape (n, d) and y of shape (n,), in the order in which they were run."""
        w = np.asarray(X, dtype=float)
        self.train(Training(w, np.asarray(y, dtype=float), Gradients.none(w.shape[1])))
        return self

    def train(self, training: Training) -> None:
        w, y, _ = training
        if getattr(self, "n_features_in_", None) != w.shape[1]:
            spaces, self.n_features_in_ = self.spaces or Spaces(w.shape[1]), w.shape[1]
            self._structures = Structures(spaces, self.is_response, self.without)
        self._model, self._forecasts = self._structures.fit(training)
        smooth, piecewise = self._model.smooth, self._model.piecewise
        self._adopt(smooth.process, w, y)
        pieces = tuple(piece.rows for piece in piecewise.pieces) if piecewise else ()
        self.traits = Traits(
            pieces=pieces if len(pieces) > 1 else (),
            is_rough=not isinstance(piecewise, Ratio) if piecewise else smooth.form.is_rough,
            is_binary=isinstance(piecewise, Signs),
            noise=self._model.noise,
        )

    def latent(self, w: Array, with_std: bool = True) -> tuple[Array, Array]:
        return self._model.latent(w, with_std)

    def values(self, w: Array, latent: Array) -> Array:
        return self._model.values(w, latent)

    def latent_covariance(self, w: Array) -> Array:
        return self._model.covariance(w)

    def visibility(self, w: Array) -> Array:
        """A piece may mask the uncertain one, and a run may give only a sign."""
        if piecewise := self._model.piecewise:
            return piecewise.visibility(self._model.spaces.standardised(w))
        return np.ones(len(w))

    def left_out_errors(self) -> Array:
        return self._model.left_out[0]

    def cross_validated(self) -> tuple[Array, Array]:
        (w, y, gradients), (errors, deviations) = self._model.training, self._model.left_out
        if self.traits.is_binary:  # a classifier has no such formula, so it is shown its own runs
            return self.latent(w)
        if not (self._model.piecewise or gradients or len(y) > _MOST_REFITTED):
            errors, deviations = self._structures.refitted_errors(self._model)
        return self._model.to_latent(w, y) - errors, deviations

    def empirical_errors(self, w: Array) -> Array:
        """A run's left-out error arose over the distance to its nearest neighbour. It is scaled to
        the distance of each point, and the nearest runs weigh most. Signs have no such errors."""
        if self.traits.is_binary:
            return np.zeros(len(w))
        distances, rates = (
            self._model.distances(w),
            np.abs(self.left_out_errors()) / self._model.gaps,
        )
        # Ordinary errors are in the stated deviation already.
        rates *= rates > _UNUSUAL * np.median(rates)
        squares = distances**-2 @ rates**2 / (distances**-4).sum(axis=1)
        # Noise, or a piece in other units, is no sign of an error here.
        return np.minimum(np.sqrt(squares), _MOST_UNDERSTATED * self.latent(w)[1])

    def residuals(self) -> list[Array]:
        return [latest(np.divide(*self._model.left_out)), self._forecasts[-_N_FORECASTS:]]

    def as_regressor(self) -> Self:
        return self

    def _slopes(self, w: Array, mean: Array) -> Array:
        """Of the values against the latent scale."""
        step = 1e-3 * self._model.resolution + 1e-9 * np.abs(mean)
        return (self.values(w, mean + step) - self.values(w, mean - step)) / (2 * step)

    def _moments(self, points: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self.latent(points, with_std)
        return self.values(points, mean), std * self._slopes(points, mean)

    def _covariance(self, points: Array) -> Array:
        slopes = self._slopes(points, self.latent(points, False)[0])
        return self.latent_covariance(points) * np.outer(slopes, slopes)
