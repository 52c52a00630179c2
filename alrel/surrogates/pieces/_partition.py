"""Which runs lie on which piece of g."""

from collections.abc import Iterator

import numpy as np

from alrel._arguments import Array
from alrel.surrogates.pieces._piece import Piece, Runs

_PIECE_PRICE = 2.0
_MOST_PIECES = 16
_N_STARTS, _N_SWEEPS, _N_STEPS, _N_ROUNDS = 16, 12, 12, 3


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


class Partitions:
    """A greedy search among labellings of the runs, each scored by its pieces' evidence.

    Either g is the `least` of at `most` this many pieces, or it may be on any of them.
    """

    def __init__(self, runs: Runs, least: bool, most: int = _MOST_PIECES) -> None:
        self.runs, self.least, self.most = runs, least, most
        self.rng = np.random.default_rng(len(runs.y))
        self._known: dict[bytes, Piece] = {}

    def best(self, earlier: Array, explore: bool, aim: float = -np.inf) -> Array:
        """The best labels found, starting from `earlier` ones, in which new runs have −1.

        A search is given up if it gains too slowly to reach the score `aim`.
        """
        if (earlier < 0).all():
            return self._explored(np.zeros(len(self.runs.y), dtype=int), aim)
        labels = self._settled(self._extended(earlier))
        return self._explored(labels, aim) if explore else labels

    def pieces(self, labels: Array) -> list[Piece]:
        pieces = []
        for label in np.unique(labels[labels >= 0]):
            owned = labels == label
            if (key := owned.tobytes()) not in self._known:
                self._known[key] = Piece(self.runs, owned, self.least)
            pieces.append(self._known[key])
        return pieces

    def score(self, labels: Array) -> float:
        pieces = self.pieces(labels)
        if len(pieces) > self.most:
            return -np.inf
        return sum(piece.log_evidence - _PIECE_PRICE for piece in pieces)

    def _claims(self, labels: Array) -> Array:
        return np.column_stack([piece.claims for piece in self.pieces(labels)])

    def _extended(self, labels: Array) -> Array:
        """Labels for the new runs too. They may start a piece."""
        labels = np.where(labels < 0, -1, _numbered(labels) - (labels < 0).any())
        joined = np.where(labels < 0, self._claims(labels).argmax(axis=1), labels)
        return max(joined, np.where(labels < 0, labels.max() + 1, labels), key=self.score)

    def _settled(self, labels: Array, aim: float = -np.inf) -> Array:
        """The labels after runs have moved, and pieces merged, while the score rises fast enough
        to reach `aim`."""
        labels = start = _numbered(labels)
        for step in range(1, _N_STEPS + 1):
            least = self.score(labels) + 0.1
            better = next((new for new in self._moves(labels) if self.score(new) > least), None)
            if better is None:
                break
            labels = _numbered(better)
            pace = (self.score(labels) - self.score(start)) / step
            if step > 1 and self.score(labels) + pace * (_N_STEPS - step) < aim:
                break
        return labels

    def _moves(self, labels: Array) -> Iterator[Array]:
        claims, rows = self._claims(labels), np.arange(len(labels))
        others = np.where(labels[:, None] == np.arange(claims.shape[1]), -np.inf, claims)
        rivals, gains = others.argmax(axis=1), others.max(axis=1) - claims[rows, labels]
        if claims.shape[1] == 1:
            return
        yield np.where(gains > 0, rivals, labels)
        for row in np.argsort(-gains)[:3]:
            if gains[row] > -2:
                yield np.where(rows == row, rivals, labels)
        for label in np.argsort(-np.bincount(labels, np.maximum(gains, -10)))[:2]:
            yield np.where(labels == label, rivals, labels)
            yield np.where(labels == label, np.bincount(rivals[labels == label]).argmax(), labels)

    def _explored(self, labels: Array, aim: float) -> Array:
        """The best of these labels and of fresh ones, which fit planes to the runs that are
        still poorly explained."""
        for rounds_left in range(_N_ROUNDS, 0, -1):
            trials = sorted(self._fresh(labels), key=self.score, reverse=True)[:2]
            due = self.score(labels) + max(aim - self.score(labels), 0) / rounds_left
            best = max([labels, *(self._settled(trial, due) for trial in trials)], key=self.score)
            if self.score(best) < max(self.score(labels) + 3, due):
                return best
            labels = best
        return labels

    def _fresh(self, labels: Array) -> Iterator[Array]:
        pieces = self.pieces(labels)
        loose = [piece.owned for piece in pieces if piece.is_curved]
        groups = sorted(loose, key=np.sum)[-2:] + [np.any(loose, axis=0)] * (len(loose) > 1)
        for group in groups if self.most > 2 else [labels >= 0] * bool(loose):
            x = self.runs.spaces[self.rng.integers(len(self.runs.spaces))][group]
            held = len(np.unique(labels[group]))
            most = min(len(x) // (x.shape[1] + 1) + 1, self.most - len(pieces) + held)
            for count in {held + 1, held + 2, (held + most + 1) // 2, most}:
                if 2 <= count <= most:
                    fresh, y = labels.copy(), self.runs.y[group]
                    fresh[group] = len(pieces) + _planes(x, y, count, self.least, self.rng)
                    yield fresh


def _planes(x: Array, y: Array, count: int, least: bool, rng: np.random.Generator) -> Array:
    """Labels from the best of many fits of `count` planes; each run takes the least or nearest.

    It is the alternation of Magnani and Boyd, "Convex piecewise-linear fitting", with weights
    that let each plane ignore the runs that it misses.
    """
    basis = np.column_stack([np.ones(len(x)), x])
    products = (basis[:, :, None] * basis[:, None]).reshape(len(x), -1)
    directions = x / (np.linalg.norm(x, axis=1, keepdims=True) + 0.1)
    seeds = np.argsort(rng.random((_N_STARTS, len(x))), axis=1)[:, :count]
    labels = (directions[seeds] @ directions.T).argmax(axis=1)
    weights, ridge = np.ones(labels.shape), 1e-5 * np.eye(basis.shape[1])
    for tolerance in np.geomspace(1, 0.01, _N_SWEEPS):
        shares = weights[:, None] * (labels[:, None] == np.arange(count)[:, None])
        gram = (shares @ products).reshape(_N_STARTS, count, *ridge.shape) + ridge
        planes = np.linalg.solve(gram, ((shares * y) @ basis)[..., None])[..., 0] @ basis.T
        planes[~shares.any(axis=2)] = np.inf
        gaps = planes - y if least else np.abs(planes - y)
        labels, misses = gaps.argmin(axis=1), gaps.min(axis=1) / (1 + np.abs(y))
        weights = 1 / (1 + (misses / tolerance) ** 2)
    return labels[np.log(weights).sum(axis=1).argmax()]
