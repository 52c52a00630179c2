"""The part of standard normal space on which a solver's responses depend."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from alrel._arguments import Array
from alrel.inputs._joint import JointLaw
from alrel.inputs._tabulated import tabulated
from alrel.inputs.dependence._conditional import ConditionalLaw

# The inputs that lie behind a run's are tried at this many points.
_N_TRIALS = 64


class SolverSubspace:
    """The subspace of standard normal space that the model's inputs span.

    Across it, only inputs change that g takes and the solver does not. Without a solver it is the
    whole space; `columns` is then None, and so is the `law` of a bare limit state.

    A solver's input may depend on one of those by a copula or a conditional law. That one is
    `hidden`: it belongs to the subspace, though no run tells its value.
    """

    def __init__(self, law: Any, dimension: int, columns: list[int] | None) -> None:
        self.law, self.columns, self.dimension = law, columns, dimension
        self.basis: Array | None = None
        self.hidden: list[int] = []
        if columns is not None:
            self.medians = law.from_normal(np.zeros(dimension))
        if columns is not None and isinstance(law, JointLaw):
            rows = law.sources(columns)
            self.hidden = [law.columns[k] for k in rows if law.columns[k] not in columns]
            # Before any copula their scores are linear in u, so their rows span the subspace.
            factor = np.eye(dimension) if law.cholesky is None else law.cholesky
            basis, triangle = np.linalg.qr(factor[rows].T)
            self.basis, self.dimension = basis * np.sign(triangle.diagonal()), len(rows)

    def tabulated(self) -> "SolverSubspace":
        """The same with a quicker `from_normal`, for the surrogate's use."""
        if not isinstance(self.law, JointLaw):
            return self
        return SolverSubspace(tabulated(self.law), self.law.dimension, self.columns)

    def project(self, u: Array) -> Array:
        return u if self.basis is None else u @ self.basis

    def lift(self, v: Array) -> Array:
        return v if self.basis is None else v @ self.basis.T

    def from_normal(self, v: Array) -> Array:
        if self.law is None:
            return v
        x = self.law.from_normal(self.lift(v))
        return x if self.columns is None else x[..., self.columns]

    def to_normal(self, x: Array) -> Array:
        """With any hidden inputs at about their likeliest values."""
        if self.columns is None:
            return x if self.law is None else self.law.to_normal(x)
        whole = np.tile(self._trials, (len(x), 1, 1))
        whole[..., self.columns] = x[:, None]
        v = self.project(self.law.to_normal(whole.reshape(-1, whole.shape[-1])))
        v = v.reshape(len(x), len(self._trials), self.dimension)
        return v[np.arange(len(x)), np.vecdot(v, v).argmin(axis=1)]

    def moved(self, v: Array, x: Array) -> Array:
        """From v to the inputs x, but a conditional input keeps its score: it follows along."""
        follows = np.zeros(self.dimension)
        if isinstance(self.law, JointLaw):
            follows = self.project(np.array([isinstance(m, ConditionalLaw) for m in self.law.laws]))
        return np.where(np.abs(follows) > 0.5, v, self.to_normal(x))

    @cached_property
    def _trials(self) -> Array:
        """Values for the inputs that the solver does not take."""
        if not self.hidden:
            return self.medians[None]
        levels = qmc.Halton(self.dimension, scramble=False).random(_N_TRIALS + 1)[1:]
        return self.law.from_normal(self.lift(2.5 * ndtri(levels)))
