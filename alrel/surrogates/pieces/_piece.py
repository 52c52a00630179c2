"""One smooth piece of g: a Gaussian process about a plane, which a few runs fix if it is flat."""

from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtr

from alrel._arguments import Array
from alrel.surrogates.pieces._choice import PRIOR_RUNS, Choice, choose, student
from alrel.surrogates.pieces._latent import NUGGET, Latent, truncation, whitening
from alrel.surrogates.pieces._terms import log_divisors

# A run that the piece clears by this many deviations tells it nothing; at most this many others do.
_IDLE_DEVIATIONS, _MOST_BOUNDS = 2.5, 30
# A divisor that changes by less than this share is as good as none.
_LEAST_TILT = 0.01


# A search meets the same piece again and again, and choosing its form is most of the work.
Choices: TypeAlias = dict[int, Choice]


class Runs(NamedTuple):
    """Values of order 1, at standardised points in one or more systems of coordinates."""

    spaces: list[Array]
    y: Array
    choices: Choices

    def choose(self, rows: Array, floor: float) -> Choice:
        """The form of a piece with these runs, which must be able to lie above `floor`."""
        spaces, y = [x[rows] for x in self.spaces], self.y[rows]
        key = hash((spaces[0].tobytes(), y.tobytes(), floor := max(floor, y.max())))
        if key not in self.choices:
            self.choices[key] = choose(spaces, y, floor)
        return self.choices[key]


class Piece:
    """The piece that owns these runs, and lies above g at all others, at some, or at none."""

    def __init__(self, runs: Runs, owned: Array, above: Array | bool) -> None:
        self.owned, self._above = owned, above
        self.rows = rows = np.flatnonzero(owned)
        self.freedom = len(rows) + PRIOR_RUNS
        choice = runs.choose(rows, runs.y[~owned & above].max(initial=-np.inf))
        self.terms, self.shape, self.warp = choice
        x = runs.spaces[self.terms.space]
        self.x, offsets = x[:, self.terms.columns], self.terms.offsets(x)
        self.y, self._products = self.warp(runs.y), offsets * runs.y[:, None]
        kernel = self._kernel(rows, slice(None))
        whiten = whitening(kernel[:, rows] + NUGGET * np.eye(len(rows)))
        known, whitened = whiten @ kernel, whiten @ self.y[rows]
        weights = whitened @ whiten
        tilts = offsets @ (weights @ self._products[rows])
        self.is_ratio = bool(np.ptp(tilts[rows]) > _LEAST_TILT)
        self._log_divisors = log_divisors(tilts)
        self._log_slopes = self.warp.log_slope(runs.y) + self._log_divisors
        log_density, self.variance = map(float, student(whitened @ whitened, len(rows)))
        log_volume = np.log(whiten.diagonal()).sum() + self._log_slopes[rows].sum()
        self.log_evidence = float(log_density + log_volume - choice.price)
        # Each run as the piece's other runs predict it.
        self.mean = whitened @ known
        spread = self.shape.diagonal(self.x) + np.vecdot(self._products, self._products) + NUGGET
        spread -= np.einsum("ij,ij->j", known, known)
        spread[rows] = 1 / np.einsum("ij,ij->j", whiten, whiten)
        self.mean[rows] = self.y[rows] - weights * spread[rows]
        self.std = np.sqrt(self.variance * np.maximum(spread, NUGGET))
        # The rows, values and noise variances that condition the process.
        self._observed = [(float(row), float(self.y[row]), 0.0) for row in rows]
        if np.any(above):
            z = np.where(~owned & above, (self.mean - self.y) / self.std, np.inf)
            near = np.argsort(z)[: min(int((z < _IDLE_DEVIATIONS).sum()), _MOST_BOUNDS)]
            covariance = self._kernel(near, near) - known[:, near].T @ known[:, near]
            self._keep_above(near, self.variance * (covariance + NUGGET * np.eye(len(near))))

    def _kernel(self, a: Array, b: Array | slice) -> Array:
        return self.shape(self.x[a], self.x[b]) + self._products[a] @ self._products[b].T

    def _keep_above(self, rows: Array, covariance: Array) -> None:
        """Add the evidence that the piece lies above g at these runs, the least likely first.

        Each bound becomes the noisy value that has the same effect on the mean and variance
        (assumed-density filtering).
        """
        slack, pending = self.mean[rows] - self.y[rows], np.ones(len(rows), dtype=bool)
        while pending.any():
            stds = np.sqrt(np.maximum(covariance.diagonal(), NUGGET * self.variance))
            i = int(np.where(pending, slack / stds, np.inf).argmin())
            z, std, pending[i] = slack[i] / stds[i], stds[i], False
            if z > _IDLE_DEVIATIONS:
                break
            self.log_evidence += np.log(max(stdtr(self.freedom, z), 1e-300))
            shift, loss = truncation(z)
            value = self.y[rows[i]] + slack[i] + std * shift / loss
            self._observed.append((rows[i], value, float(std**2 * (1 / loss - 1) / self.variance)))
            gain = covariance[i] / std
            slack, covariance = slack + shift * gain, covariance - loss * gain * gain[:, None]

    @property
    def is_curved(self) -> bool:
        """Whether it could be several pieces. At a vast variance, even the nugget can bend it."""
        return max(self.shape.wiggle, NUGGET) * max(self.variance, 1) > 1e-3

    @cached_property
    def claims(self) -> Array:
        """The log odds, up to a constant of each run, that the run lies on this piece."""
        z, nu = (self.y - self.mean) / self.std, self.freedom
        log_density = -(nu + 1) / 2 * np.log1p(z**2 / nu) - np.log(self.std) + self._log_slopes
        return log_density - self._above * np.log(np.maximum(stdtr(nu, -z), 1e-300))

    def latent(self) -> Latent:
        rows, values, noise = np.array(self._observed).T
        rows, terms = rows.astype(int), self.terms
        whiten = whitening(self._kernel(rows, rows) + np.diag(np.maximum(noise, 0) + NUGGET))
        weights = whiten @ values @ whiten
        tilt = weights @ self._products[rows] * terms.gains
        process = self.shape, self.variance, self.x[rows], whiten, weights
        masked = ~self.owned & self._above
        numerators = self.y * np.exp(self._log_divisors)
        floors = (self.x[masked], numerators[masked]) if masked.any() else None
        return Latent(terms.space, terms.columns, *process, self.warp, tilt, terms.centre, floors)
