"""The search for the most probable way to put g together from pieces."""

import numpy as np

from alrel._arguments import Array
from alrel.surrogates import _forms
from alrel.surrogates.pieces._piecewise import Envelope, Jump, Lattice, Piecewise

# In log-likelihood: a kind that is no further behind is refitted at every step.
_CONTENDING = 10.0
# Pieces are easier to tell apart among few runs, so a first fit takes these shares of them first.
_FIRST_SHARES = (0.5, 0.75)
# Pieces may put this share of the runs on the wrong side, of those not within this share of the
# median size from 0.
_WRONG_SIGNS, _NEAR_ZERO = 0.05, 0.3
# Between reviews, new partitions into pieces are tried once so many runs, and this share, are new.
_EXPLORING_RUNS, _EXPLORING_SHARE = 3, 0.07
# If none contend among so many runs, they are not looked for until the table has grown so much.
_MANY_RUNS, _GROWTH = 110, 2.0


class PieceSearch:
    """Each kind that contends starts from its last labels, which it keeps by the runs' `keys`."""

    def __init__(self) -> None:
        self._labels: dict[str, dict[bytes, int]] = {}
        self._n_explored = self._n_in_vain = 0

    def is_in_vain(self, n_runs: int) -> bool:
        return self._n_in_vain > max(_MANY_RUNS, n_runs / _GROWTH)

    def best(
        self,
        spaces: list[Array],
        g: Array,
        unit: float,
        keys: list[bytes],
        *,
        rival: float,
        review: bool,
        is_first: bool,
    ) -> Piecewise | None:
        """g in pieces, if that scores above `rival`. Only a `review` tries every kind."""
        fits, dimension = dict[str, Piecewise](), spaces[0].shape[1]
        n_new = len(g) - self._n_explored
        if explore := review or n_new >= max(_EXPLORING_RUNS, _EXPLORING_SHARE * len(g)):
            self._n_explored = len(g)

        def to_contend_with(*scores: float) -> float:
            return max([*scores, *(fit.score for fit in fits.values())]) - _CONTENDING

        def fit(kind: str, count: int, earlier: Array) -> Piecewise:
            head, labels = [x[:count] for x in spaces], np.full(count, -1)
            labels[: len(earlier)] = earlier
            if kind == "lattice":
                return Lattice(head, g, unit, labels, explore)
            if kind == "jump":
                return Jump(head, g, unit, labels, explore, to_contend_with(rival))
            # One that is far behind the rival may still be the start of a lattice.
            aim = to_contend_with(-np.inf) if count == len(g) else -np.inf
            signed = unit if kind == "least" else -unit
            return Envelope(head, g[:count], signed, labels, explore, aim)

        # Those that contended last time come first, and set the mark for the others.
        kinds = sorted(("least", "greatest", "jump"), key=lambda kind: kind not in self._labels)
        for kind in *kinds, "lattice":
            if kind not in _forms.FORMS or not (review or kind in self._labels):
                continue
            labels = np.array([self._labels.get(kind, {}).get(key, -1) for key in keys])
            if kind == "lattice" and (labels < 0).all() and fits:
                # It is the dearest, so it starts from the best other pieces, if those still bend.
                best = max(fits.values(), key=lambda fit: fit.score)
                labels = best.labels
                if len(g) < 8 * (dimension + 2) or not any(p.is_curved for p in best.pieces):
                    continue
            if is_first and kind == "least" and len(g) > 6 * dimension + 12:
                labels = labels[:0]
                for share in _FIRST_SHARES:
                    labels = fit(kind, int(share * len(g)), labels).labels
            fits[kind] = fit(kind, len(g), labels)
        threshold = to_contend_with(rival)
        fits = {k: fit for k, fit in fits.items() if fit.score >= threshold and fit.labels.any()}
        self._labels = {k: dict(zip(keys, fit.labels, strict=True)) for k, fit in fits.items()}
        self._n_in_vain = len(g) if review and not fits else 0
        better = [fit for fit in fits.values() if fit.score > rival and _fits_signs(fit, spaces, g)]
        return max(better, key=lambda fit: fit.score, default=None)


def _fits_signs(pieces: Piecewise, spaces: list[Array], g: Array) -> bool:
    """Each piece may suit its own runs, and yet be so joined that it masks the others."""
    is_clear = np.abs(g) > _NEAR_ZERO * np.median(np.abs(g))
    is_wrong = (pieces.predict(spaces, False)[0] > 0) != (g > 0)
    return bool(is_wrong[is_clear].mean() <= _WRONG_SIGNS)
