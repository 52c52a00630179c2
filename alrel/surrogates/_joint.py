"""One Gaussian process for many outputs, which share its correlation and cost little more."""

from functools import cached_property

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._correlation import Correlation, Stationary
from alrel.surrogates._forms import NUGGET
from alrel.surrogates._process import Data, Process, most_probable
from alrel.surrogates._spaces import Spaces


class _Columns(Data):
    """Distinct points, with many columns of values about 0 and of order 1."""

    def __init__(self, x: Array, columns: Array) -> None:
        super().__init__(x, np.arange(len(x), dtype=float))
        self.columns = np.empty((len(self.y), columns.shape[1]))
        self.columns[self.rows] = columns


class _JointProcess(Process):
    """Its likelihood is the mean of the columns', each at its own variance."""

    data: _Columns

    def __init__(self, data: _Columns, correlation: Correlation, nugget: float) -> None:
        super().__init__(data, correlation, nugget)
        freedom = max(len(data.y) - 1, 1)
        self.variances = np.maximum(self.misfit(data.columns) / freedom, 1e-20)
        self.log_likelihood += freedom / 2 * np.log(self.variance / self.variances).mean()

    @cached_property
    def weights(self) -> Array:
        return self._precision() @ self.data.columns

    def likelihood_gradient(self) -> Array:
        fit = self.weights / (len(self.variances) * self.variances) @ self.weights.T
        return 0.5 * self._contract(fit - self._precision())

    def predict_columns(self, x: Array, with_std: bool) -> tuple[Array, Array]:
        data = self.data
        ones = self.whiten.T @ self.whiten.sum(axis=1)
        mean = np.empty((len(x), len(self.variances)))
        for rows, block in self.correlation.blocks(data.scale(x), data.x):
            mean[rows] = block @ self.weights
        mean += ones @ data.columns / ones.sum()
        if not with_std:
            return mean, np.zeros(mean.shape)
        shape = self.predict(x)[1] / data.y_scale / np.sqrt(self.variance)
        return mean, np.outer(shape, np.sqrt(self.variances))


class JointKriging:
    """The stand-in for outputs that are too many to have a surrogate each."""

    def __init__(self, spaces: Spaces) -> None:
        self.spaces = spaces
        self._earlier: dict[tuple[str, float], Correlation] = {}

    def fit(self, u: Array, y: Array, weighty: Array) -> "JointKriging":
        """The correlation is that which suits the `weighty` columns."""
        self.centres, self.scales = y.mean(axis=0), y.std(axis=0)
        columns = (y - self.centres) / np.where(self.scales > 0, self.scales, 1)
        weighty = (
            weighty & (self.scales > 0) if (weighty & (self.scales > 0)).any() else self.scales >= 0
        )
        fits = {}
        for space in self.spaces.names[-2:]:
            data = _Columns(self.spaces(u, space), columns[:, weighty])
            for nu in (np.inf, 2.5):
                start = self._earlier.get((space, nu), Stationary.default(nu, data.x.shape[1]))
                fits[space, nu] = most_probable(data, start, NUGGET, [start.theta], _JointProcess)
        self._earlier = {form: fit.correlation for form, fit in fits.items()}
        self.space, _ = form = max(fits, key=lambda form: fits[form].log_posterior)
        data = _Columns(self.spaces(u, self.space), columns)
        self._process = _JointProcess(data, fits[form].correlation, NUGGET)
        return self

    def predict(self, u: Array, with_std: bool) -> tuple[Array, Array]:
        """The means and standard deviations, of shape (n, n_outputs)."""
        mean, std = self._process.predict_columns(self.spaces(u, self.space), with_std)
        return self.centres + self.scales * mean, self.scales * std

    def cross_validated(self) -> tuple[Array, Array]:
        """The same at each run, given the other runs (Rasmussen and Williams, eq. 5.12)."""
        process = self._process
        precisions = np.maximum(process._precision().diagonal(), 1e-12)[:, None]
        mean = process.data.columns - process.weights / precisions
        std, rows = np.sqrt(process.variances / precisions), process.data.rows
        return self.centres + self.scales * mean[rows], self.scales * std[rows]

    def latent_covariance(self, u: Array) -> Array:
        """Up to a factor, that of every output."""
        return self._process.covariance(self.spaces(u, self.space))

    def visibility(self, u: Array) -> Array:
        return np.ones(len(u))
