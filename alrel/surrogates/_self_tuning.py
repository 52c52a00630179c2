"""The default surrogate of the active estimators: Kriging that chooses its own form."""

from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from alrel._arguments import Array
from alrel.surrogates import _forms
from alrel.surrogates._forms import RESOLUTION, FormSearch, ordinary_size
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._kriging import Kriging
from alrel.surrogates._spaces import Spaces
from alrel.surrogates._structured import Noisy
from alrel.surrogates._warps import Warp
from alrel.surrogates.pieces._piecewise import Envelope, Jump, Lattice, Piecewise, Ratio, Signs
from alrel.surrogates.pieces._search import PieceSearch

# All forms are weighed anew when so large a share of the runs is new: for g, and for a response.
_REVIEW_SHARE = {False: 0.2, True: 0.3}
# What a g of several pieces must gain over the best smooth form.
_PIECEWISE_PRICE = 4.0
# Pieces that differ so many times in steepness seem to be in different units.
_MIXED_UNITS = 6.0
# A run that the last fit missed by so many deviations halves the wait for a review. By the second
# number it refutes a smooth form, and the others are weighed at once.
_SURPRISE, _REFUTATION = 4.0, 6.0
_N_FORECASTS = 4
# In stated deviations, of a run from what the others predict.
_OUTLIER = 2.5
# Pieces are looked for from so many runs for each input, if the smooth form misses runs by this
# share of their spread: in g, and in a response, which is meant to be smooth.
_PIECES_FROM = {False: (2, 0.005), True: (4, 0.1)}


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
    """

    def __init__(self, spaces: Spaces | None = None, is_response: bool = False) -> None:
        super().__init__()
        self.spaces, self.is_response = spaces, is_response

    def fit(self, X: ArrayLike, y: ArrayLike, gradients: Gradients | None = None) -> Self:
        """Fit, starting from the previous fit if there is one.

        Each new run is first held against the forecast of that fit. A first fit replays this for
        its last runs, so that `forecast_residuals` does not depend on how the runs came in.
        The `gradients` at some of the runs serve the smooth forms.
        """
        u, g = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
        gradients = gradients or Gradients.none(u.shape[1])
        keys, self.n_features_in_ = [row.tobytes() for row in u], u.shape[1]
        if not hasattr(self, "_smooth"):
            self._smooth = FormSearch(self.spaces or Spaces(u.shape[1]))
            self._pieces = PieceSearch()
            self._piecewise: Piecewise | None = None
            self._reviewed: set[bytes] = set()
            self._forecasts: dict[bytes, float] = {}
            first = max(len(g) - _N_FORECASTS, min(3 if gradients else u.shape[1] + 3, len(g)))
            for count in sorted({first, (first + len(g)) // 2} - {len(g)}):
                head = gradients.among(np.arange(len(g)) < count)
                self._update(u[:count], g[:count], keys[:count], head)
        self._update(u, g, keys, gradients)
        latest = keys[-_N_FORECASTS:]
        self.forecast_residuals = np.array(
            [self._forecasts[k] for k in latest if k in self._forecasts]
        )
        return self

    def _update(self, u: Array, g: Array, keys: list[bytes], gradients: Gradients) -> None:
        is_first, size = not self._reviewed, ordinary_size(u, g)
        surprise = 0.0 if is_first else self._hold_against_forecast(u, g, keys, size)
        changed = len(self._reviewed.symmetric_difference(keys)) / len(g)
        if review := changed >= _REVIEW_SHARE[self.is_response] / (
            2 if surprise > _SURPRISE else 1
        ):
            self._reviewed = set(keys)
        self.is_signs = len(np.unique(g)) == 2 and g.min() <= 0 < g.max()
        is_refuted = surprise > _REFUTATION and not self._piecewise
        self._fit = self._smooth.best(u, g, gradients, (review or is_refuted) and not self.is_signs)
        self._has_steps = len(self._fit.owners) > len(g)
        self._left_out = self._fit.process.left_out_groups(self._fit.owners)
        self._piecewise = None
        if self.is_signs:
            self._piecewise = Signs(self._spaces(u), g)
        elif size > 0:
            self._piecewise = ratio = None if gradients else self._as_ratio(u, g, size)
            if self._could_be_in_pieces(u, g):
                smooth = self._smooth.without_gradients(u, g) if self._has_steps else self._fit
                rival = (ratio or smooth).score + _PIECEWISE_PRICE
                pieces = self._pieces.best(
                    self._spaces(u), g, size, keys, rival=rival, review=review, is_first=is_first
                )
                self._piecewise = pieces or ratio
        self.warp = Warp() if self._piecewise else self._fit.warp
        self._adopt(self._fit.process, u, g)

    def _hold_against_forecast(self, u: Array, g: Array, keys: list[bytes], size: float) -> float:
        """Note the new runs' errors in stated deviations, and return the largest."""
        known = {
            row.tobytes(): value for row, value in zip(self.X_train_, self.y_train_, strict=True)
        }
        is_new = np.array([key not in known for key in keys])
        if self.is_signs or is_new.all() or not is_new.any():
            return 0.0
        # A response is learnt about a level that moves.
        shift = known[keys[is_new.argmin()]] - g[is_new.argmin()]
        mean, std = self.latent(u[is_new])
        stated = np.hypot(std, np.hypot(self.noise, 2 * RESOLUTION * size + 1e-300))
        residuals = np.abs(self.warp(g[is_new] + shift) - mean) / stated
        self._forecasts.update(zip(compress(keys, is_new), residuals, strict=True))
        return float(residuals.max())

    def _as_ratio(self, u: Array, g: Array, size: float) -> Ratio | None:
        if "ratio" not in _forms.FORMS:
            return None
        ratio = Ratio(self._spaces(u), g, size)
        return ratio if ratio.score > self._fit.score + _PIECEWISE_PRICE else None

    def _could_be_in_pieces(self, u: Array, g: Array) -> bool:
        """The search is slow, so it is made only where the smooth form leaves room to gain."""
        if self._pieces.is_in_vain(len(g)):
            return False
        runs_per_input, misfit = _PIECES_FROM[self.is_response]
        errors = self._left_out[0]
        return len(g) >= runs_per_input * (u.shape[1] + 2) and bool(
            np.sqrt((errors**2).mean()) > misfit * self._fit.process.data.y_scale
        )

    @property
    def is_in_pieces(self) -> bool:
        return isinstance(self._piecewise, Envelope | Jump | Lattice)

    @property
    def has_mixed_units(self) -> bool:
        return self._piecewise is not None and self._piecewise.contrast > _MIXED_UNITS

    @property
    def has_jump(self) -> bool:
        return isinstance(self._piecewise, Jump)

    @property
    def is_rough(self) -> bool:
        if self._piecewise:
            return not isinstance(self._piecewise, Ratio)
        return self._smooth.form.kernel not in ("smooth", "anova")

    @property
    def noise(self) -> float:
        """The standard deviation of the noise in a run, on the scale of `latent`."""
        process = self._process
        if self._piecewise or not isinstance(process.correlation, Noisy):
            return 0.0
        variance = process.variance * np.exp(process.correlation.log_noise)
        return float(process.data.y_scale * np.sqrt(variance))

    @property
    def misfit(self) -> float:
        """The usual error of a run as the others predict it, where a smooth form passes through
        them all and no gradients vouch for it; else 0. On the scale of `latent`."""
        if self._piecewise or self.noise or self._has_steps:
            return 0.0
        return float(np.median(np.abs(self._left_out[0])))

    @property
    def shortfalls(self) -> Array:
        """How far each run lies below what the others predict, if that is beyond their doubt and a
        smooth form has bent to meet it; else 0. On the scale of `latent`."""
        if not self.misfit:
            return np.zeros(len(self.y_train_))
        return -self._left_out[0] * (self.left_out_residuals() < -_OUTLIER)

    def _spaces(self, u: Array) -> list[Array]:
        """Those that pieces choose from, which must have the same columns."""
        spaces = self._smooth.spaces
        points = [spaces(u, name) for name in sorted(spaces.names[-2:])]
        width = min(x.shape[1] for x in points)
        return [x for x in points if x.shape[1] == width]

    def _features(self, u: Array) -> Array:
        return self._smooth.spaces(u, self._smooth.form.space)

    def latent(self, u: Array, with_std: bool = True) -> tuple[Array, Array]:
        """The mean and standard deviation of the warped g, which is Gaussian and has g's sign."""
        if self._piecewise:
            return self._piecewise.predict(self._spaces(u), with_std)
        return self._process.predict(self._features(u), with_std)

    def latent_covariance(self, u: Array) -> Array:
        if self._piecewise:
            return self._piecewise.covariance(self._spaces(u))
        return self._process.covariance(self._features(u))

    def left_out_residuals(self) -> Array:
        """Each run's error when the others predict it, in stated deviations."""
        if self._piecewise:
            return self._piecewise.left_out_residuals()
        least = RESOLUTION * ordinary_size(self.X_train_, self.y_train_) + 1e-300
        errors, deviations = self._left_out
        return errors / np.hypot(deviations, least)

    def visibility(self, u: Array) -> Array:
        """How well a run shows what is in doubt: a piece may mask it, or give only a sign."""
        if self._piecewise:
            return self._piecewise.visibility(self._spaces(u))
        return np.ones(len(u))

    def runs_by_piece(self) -> list[Array]:
        pieces = self._piecewise.pieces if self._piecewise else ()
        return [self.X_train_[piece.rows] for piece in pieces]

    def vague_pieces(self) -> list[Array]:
        """The rows of each piece that the runs have not shown to be a plane."""
        pieces = self._piecewise.pieces if self._piecewise else ()
        return [p.rows for p in pieces if p.is_curved or len(p.rows) <= self.n_features_in_ + 3]

    def on_thin_pieces(self) -> Array:
        """Which runs lie on pieces of a `min` that have too few runs to vouch for a plane."""
        if not isinstance(self._piecewise, Envelope) or self._piecewise.unit < 0:
            return np.zeros(len(self.y_train_), dtype=bool)
        return np.any([p.owned & p.is_thin for p in self._piecewise.pieces], axis=0)

    def _moments(self, points: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self.latent(points, with_std)
        return self.warp.inverse(mean), std * self.warp.inverse_slope(mean)

    def _covariance(self, points: Array) -> Array:
        slope = self.warp.inverse_slope(self.latent(points, False)[0])
        return self.latent_covariance(points) * np.outer(slope, slope)
