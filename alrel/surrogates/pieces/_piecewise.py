"""Forms of g that no smooth surrogate follows: kinks, a jump, or signs alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from alrel._arguments import Array
from alrel.surrogates.pieces._boundary import best_boundary
from alrel.surrogates.pieces._latent import Latent
from alrel.surrogates.pieces._partition import Partitions
from alrel.surrogates.pieces._piece import Piece, Runs

_BLOCK = 2048
_MOST_LATTICE_PIECES = 8
# A lattice that is this many deviations off at a run misses it, which costs this log-likelihood.
_TOLERATED, _MISS_PRICE = 2.0, 8.0


class Piecewise(ABC):
    """g / `unit`, put together from latent processes.

    `labels` says which piece each run lies on. The search starts from `earlier` labels, and is
    given up if its score cannot reach `aim`. Points are given in each of the runs' `spaces`.
    """

    kind: str
    latents: list[Latent]
    labels: Array
    log_evidence: float
    pieces: Sequence[Piece] = ()

    def __init__(self, n_runs: int, unit: float) -> None:
        self.unit, self._log_unit = unit, (n_runs - 1) * np.log(abs(unit))

    @abstractmethod
    def _value(self, means: Array) -> Array:
        """From the latents' means, of shape (n_latents, n)."""

    def _margin(self, z: Array) -> Array:
        """The deviations by which they must move to change the sign of g."""
        return self._value(z)

    @property
    def score(self) -> float:
        """On the scale of a restricted likelihood, which sees one value fewer than there are."""
        return self.log_evidence - self._log_unit

    def left_out(self) -> tuple[Array, Array]:
        """Each run's error when its piece's other runs predict it, and the stated deviation."""
        errors, deviations = np.zeros(len(self.labels)), np.ones(len(self.labels))
        for piece in self.pieces:
            errors[piece.rows] = (piece.y - piece.mean)[piece.rows]
            deviations[piece.rows] = piece.std[piece.rows]
        return self.unit * errors, abs(self.unit) * deviations

    def _moments(self, spaces: list[Array], with_std: bool) -> tuple[Array, Array]:
        """The latents' means, and those in standard deviations."""
        means, stds = np.swapaxes([part.predict(spaces, with_std) for part in self.latents], 0, 1)
        return means, means / stds

    def predict(self, spaces: list[Array], with_std: bool = True) -> tuple[Array, Array]:
        """The mean, and the standard deviation that gives it its true margin from 0."""
        mean, std = np.zeros((2, len(spaces[0])))
        for start in range(0, len(mean), _BLOCK):
            block = slice(start, start + _BLOCK)
            means, z = self._moments([x[block] for x in spaces], with_std)
            mean[block] = self._value(means)
            if with_std:
                std[block] = mean[block] / self._margin(z)
        return self.unit * mean, abs(self.unit) * std

    def visibility(self, spaces: list[Array]) -> Array:
        """The share of the doubt at each point that a run there would remove, as a deviation.

        It is the chance that no other piece masks the one that decides the sign.
        """
        means, z = self._moments(spaces, True)
        deciding = (z == self._value(z)).argmax(axis=0), np.arange(z.shape[1])
        own, chances = means[deciding], []
        for extreme in (np.inf, -np.inf):
            means[deciding] = extreme
            chances.append(ndtr((self._value(means) - own) * z[deciding] / own))
        return chances[0] - chances[1]

    def covariance(self, spaces: list[Array]) -> Array:
        """Points share their errors only if the same latent decides their sign."""
        std, z = self.predict(spaces)[1], self._moments(spaces, True)[1]
        deciding = (np.abs(z) == np.abs(self._margin(z))).argmax(axis=0)
        correlation = np.zeros((len(std), len(std)))
        for index in np.unique(deciding):
            rows = np.flatnonzero(deciding == index)
            block = self.latents[index].covariance([x[rows] for x in spaces])
            spread = np.sqrt(np.maximum(block.diagonal(), 1e-300))
            correlation[np.ix_(rows, rows)] = np.clip(block / spread / spread[:, None], -1, 1)
        return correlation * np.outer(std, std)


class Ratio(Piecewise):
    """One piece, if it is a ratio of two planes: the smooth forms serve any other better."""

    kind = "ratio"

    def __init__(self, runs: Runs, unit: float) -> None:
        super().__init__(len(runs.y), unit)
        self.labels = np.zeros(len(runs.y), dtype=int)
        piece = Piece(runs, self.labels == 0, above=False)
        self.pieces, self.latents = [piece], [piece.latent()]
        is_ratio = piece.is_ratio and not piece.is_curved
        self.log_evidence = piece.log_evidence if is_ratio else -np.inf

    def _value(self, means: Array) -> Array:
        return means[0]


class Envelope(Piecewise):
    """The least of several pieces if `unit` is positive, and else the greatest."""

    def __init__(
        self, runs: Runs, unit: float, earlier: Array, explore: bool = True, aim: float = -np.inf
    ) -> None:
        super().__init__(len(runs.y), unit)
        self.kind, search = "least" if unit > 0 else "greatest", Partitions(runs, least=True)
        self.labels = search.best(earlier, explore, aim + self._log_unit)
        self.pieces = search.pieces(self.labels)
        self.latents = [piece.latent() for piece in self.pieces]
        self.log_evidence = search.score(self.labels)

    def _value(self, means: Array) -> Array:
        return means.min(axis=0)


class _WithBoundary(Piecewise):
    """Its last latent is a boundary, of which a run shows only the sign."""

    def visibility(self, spaces: list[Array]) -> Array:
        z = self._moments(spaces, True)[1]
        # A sign tells little where it is likely.
        side = np.minimum(np.abs(z[-1]), 8)
        told = np.exp(-(side**2) / 2) / np.sqrt(2 * np.pi * ndtr(side) * ndtr(-side))
        return np.where(np.abs(z[-1]) == np.abs(self._margin(z)), told, 1.0)


class Jump(_WithBoundary):
    """One piece on each side of a boundary."""

    kind = "jump"

    def __init__(self, runs: Runs, unit: float, earlier: Array, explore: bool, aim: float) -> None:
        super().__init__(len(runs.y), unit)
        search = Partitions(runs, least=False, most=2)
        self.labels = search.best(earlier, explore, aim + self._log_unit)
        self.log_evidence = search.score(self.labels)
        if self.labels.max() != 1 or self.score < aim:
            self.log_evidence = -np.inf
            return
        boundary = best_boundary(runs.spaces, 2.0 * self.labels - 1)
        self.pieces = search.pieces(self.labels)
        self.latents = [*(piece.latent() for piece in self.pieces), boundary.latent()]
        self.log_evidence += boundary.log_evidence

    def _value(self, means: Array) -> Array:
        return np.where(means[2] > 0, means[1], means[0])

    def _margin(self, z: Array) -> Array:
        return np.minimum(np.maximum(z[0], z[2]), np.maximum(z[1], -z[2]))


class Signs(_WithBoundary):
    """The boundary alone, for a g that only passes or fails."""

    kind = "signs"

    def __init__(self, spaces: list[Array], g: Array) -> None:
        super().__init__(len(g), 1.0)
        self.labels = (g > 0).astype(int)
        boundary = best_boundary(spaces, 2.0 * self.labels - 1)
        self.latents, self.log_evidence = [boundary.latent()], boundary.log_evidence

    def _value(self, means: Array) -> Array:
        return means[0]


class Lattice(Piecewise):
    """The least of several greatest pieces, as in a system of cut sets.

    At a run, the pieces that lie no higher than g form one cut set (Ovchinnikov, "Max-min
    representation of piecewise linear functions").
    """

    kind = "lattice"

    def __init__(self, runs: Runs, unit: float, earlier: Array, explore: bool) -> None:
        super().__init__(len(runs.y), unit)
        y, search = runs.y, Partitions(runs, least=False, most=_MOST_LATTICE_PIECES)
        self.labels = search.best(earlier, explore)
        self.pieces = search.pieces(self.labels)
        self.latents = [piece.latent() for piece in self.pieces]
        means, z = self._moments(runs.spaces, True)
        # By how many deviations each piece lies above g at each run.
        above = np.where(self.labels == np.arange(len(z))[:, None], 0, (means - y) * z / means)
        sets = np.unique(above.T <= 0, axis=0)
        # A set that would undercut some run stems from a piece that was extrapolated wrongly.
        self.cut_sets = [s for s in sets if above[s].max(axis=0).min() > -_TOLERATED] or [
            sets[0] | True
        ]
        misses = np.abs(self._value(above)) > _TOLERATED
        price = np.log(len(z) + 1) * len(z) + _MISS_PRICE * misses.sum()
        self.log_evidence = search.score(self.labels) - price
        # At every run, some piece of each cut set reaches g. Unless it is told so, a piece that is
        # masked there leaves a doubt that no run can remove.
        highest = [np.where(s[:, None], above, -np.inf).argmax(axis=0) for s in self.cut_sets]
        for index, piece in enumerate(self.pieces):
            bounded = Piece(search.runs, piece.owned, np.sum(np.equal(highest, index), axis=0) > 0)
            self.latents[index] = bounded.latent()
            self.log_evidence += bounded.log_evidence - piece.log_evidence

    def _value(self, means: Array) -> Array:
        return np.min([means[members].max(axis=0) for members in self.cut_sets], axis=0)
