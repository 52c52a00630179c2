"""The precise joint law of a problem's inputs, seen from standard normal space."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel.inputs._laws import FARTHEST_NORMAL, Law, LogNormalLaw, NormalLaw
from alrel.inputs.dependence._conditional import ConditionalLaw
from alrel.inputs.dependence._copula import Copula


class JointLaw:
    """Laws and constants. The laws' normal scores are joined by a `cholesky` factor and `copulas`.

    Physical points have a column for every input; points of standard normal space have one for
    every random input. Laws built for many θ broadcast against the leading axes of the points.
    """

    def __init__(
        self,
        members: Mapping[str, Any],
        cholesky: Array | None,
        copulas: Mapping[tuple[str, ...], Copula],
    ) -> None:
        self.names, self.members = list(members), list(members.values())
        self.columns = [i for i, member in enumerate(self.members) if isinstance(member, Law)]
        self.laws: list[Law] = [self.members[i] for i in self.columns]
        self.cholesky, random = cholesky, [self.names[i] for i in self.columns]
        self.copulas = [([*map(random.index, names)], c) for names, c in copulas.items()]

    @property
    def dimension(self) -> int:
        return len(self.laws)

    @property
    def is_gaussian(self) -> bool:
        """Whether the inputs are jointly normal, each as it is or in its logarithm."""
        return self.is_nataf and all(isinstance(law, NormalLaw | LogNormalLaw) for law in self.laws)

    @property
    def is_nataf(self) -> bool:
        """Whether each input is a function of one score, and the scores are linear in u."""
        return not (self.copulas or any(isinstance(law, ConditionalLaw) for law in self.laws))

    def correlate(self, u: Array) -> Array:
        """The laws' normal scores at the independent coordinates u."""
        scores = u if self.cholesky is None else _multiply(self.cholesky, u)
        if self.copulas:
            scores = scores.astype(float)
            for rows, copula in self.copulas:
                scores[..., rows] = copula.correlate(scores[..., rows])
        return scores

    def sources(self, columns: list[int]) -> list[int]:
        """The random inputs, counted among themselves, on whose scores these columns depend."""
        names = {self.names[column] for column in columns}
        for name, member in zip(self.names[::-1], self.members[::-1], strict=True):
            if name in names and isinstance(member, ConditionalLaw):
                names.update(member.family._parents)
        rows = {k for k, column in enumerate(self.columns) if self.names[column] in names}
        return sorted(rows.union(*(group for group, _ in self.copulas if rows.intersection(group))))

    def _given(self, law: Law, columns: Any) -> Law:
        if not isinstance(law, ConditionalLaw):
            return law
        return law.given(dict(zip(self.names, columns, strict=True)), lambda: self._medians)

    @cached_property
    def _medians(self) -> dict[str, Any]:
        """Each input at its median, given that the earlier ones are at theirs."""
        values = dict(zip(self.names, self.members, strict=True))
        for column, law in zip(self.columns, self.laws, strict=True):
            if isinstance(law, ConditionalLaw):
                parameters, valid = law.parameters(values)
                if not valid.all():
                    raise ValueError(
                        f"Input {self.names[column]!r}: {law.family!r} has invalid parameters "
                        "where the inputs that it depends on are at their medians."
                    )
                law = law.family._make_law(parameters)
            values[self.names[column]] = law.from_normal(np.zeros(()))
        return values

    def marginals(self, x: Array) -> list[Law]:
        """The law of each random input; a conditional one's is given the points x."""
        columns = np.moveaxis(x, -1, 0)
        return [self._given(law, columns) for law in self.laws]

    def from_normal(self, u: Array) -> Array:
        return self.from_scores(np.moveaxis(self.correlate(u), -1, 0))

    def from_scores(self, scores: Sequence[Array] | Array) -> Array:
        """From the normal scores of each law in turn, which broadcast against one another."""
        columns = list(self.members)
        for column, law, own in zip(self.columns, self.laws, scores, strict=True):
            columns[column] = self._given(law, columns).from_normal(np.asarray(own))
        shape = np.broadcast_shapes(getattr(scores, "shape", (0,))[1:], *map(np.shape, columns))
        x = np.empty((len(columns), *shape))
        for index, values in enumerate(columns):
            x[index] = values
        return np.moveaxis(x, 0, -1)

    def _scores(self, laws: list[Law], x: Array) -> Array:
        scores = [law.to_normal(x[..., i]) for i, law in zip(self.columns, laws, strict=True)]
        stacked = np.stack(np.broadcast_arrays(*scores), axis=-1)
        return np.nan_to_num(stacked, posinf=FARTHEST_NORMAL, neginf=-FARTHEST_NORMAL, nan=np.nan)

    def to_normal(self, x: Array) -> Array:
        """The inverse of `from_normal`. Points outside the support go far out, not to infinity."""
        u = self._scores(self.marginals(x), x)
        for rows, copula in self.copulas:
            u[..., rows] = copula.decorrelate(u[..., rows])
        return u if self.cholesky is None else _multiply(np.linalg.inv(self.cholesky), u)

    def logpdf(self, x: Array) -> Array:
        """The log density of the random inputs at physical points.

        Discrete inputs enter by their probabilities, which is right unless their scores are joined.
        """
        laws = self.marginals(x)
        total: Any = sum(law.logpdf(x[..., i]) for i, law in zip(self.columns, laws, strict=True))
        if self.cholesky is None and not self.copulas:
            return total
        scores = self._scores(laws, x)
        total = total + sum(copula.logpdf(scores[..., rows]) for rows, copula in self.copulas)
        if self.cholesky is None:
            return total
        u = _multiply(np.linalg.inv(self.cholesky), scores)
        log_determinant = np.log(np.diagonal(self.cholesky, axis1=-2, axis2=-1)).sum(axis=-1)
        return total + 0.5 * (scores**2 - u**2).sum(axis=-1) - log_determinant


def _multiply(matrix: Array, vectors: Array) -> Array:
    if matrix.ndim == 2:
        return vectors @ matrix.T
    return np.einsum("...ij,...j->...i", matrix, vectors)
