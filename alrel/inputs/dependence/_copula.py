"""Copulas of pyvinecopulib, as maps from independent normal coordinates to normal scores."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from alrel._arguments import Array
from alrel.inputs.dependence._probes import wide_sample

# pyvinecopulib keeps every probability at least this far from 0 and from 1.
CLIP = 1e-10
_EDGE = -float(ndtri(CLIP))
# Errors of a round trip in standard deviations: one that is mended, and one that moves Pf by 5%.
_EXACT, _COARSE = 1e-6, 1e-2
# For the sampling error, and for points that come back by luck.
_MARGIN = 2


class Copula:
    """A `Bicop` or a `Vinecop`. The last axis of all points runs over its variables."""

    def __init__(self, source: Any) -> None:
        self.source, self._is_vine = deepcopy(source), hasattr(source, "inverse_rosenblatt")
        self.dimension = source.dim if self._is_vine else 2
        # In Rosenblatt's transform, each variable is conditional on those before it here.
        self._order = [k - 1 for k in source.order[::-1]] if self._is_vine else [0, 1]
        # Each pair copula clips two probabilities at both ends.
        self.unresolved = 2 * CLIP * self.dimension * (self.dimension - 1)

    def __repr__(self) -> str:
        if self._is_vine:
            return f"Vinecop of {self.dimension} variables"
        return f"Bicop({self.source.family.name}, tau={self.source.tau:.3g})"

    def _apply(self, method: Callable[[Array], Array], scores: Array) -> Array:
        """A column for each of the method's results."""
        levels = ndtr(scores).reshape(-1, self.dimension).clip(CLIP, 1 - CLIP)
        if not len(levels):
            return levels
        return method(np.asfortranarray(levels)).reshape(len(levels), -1)

    def _transform(self, vine_method: str, pair_method: str, scores: Array) -> Array:
        def pair(levels: Array) -> Array:
            return np.column_stack([levels[:, 0], getattr(self.source, pair_method)(levels)])

        levels = self._apply(getattr(self.source, vine_method) if self._is_vine else pair, scores)
        return ndtri(levels.clip(CLIP, 1 - CLIP)).reshape(scores.shape)

    def correlate(self, u: Array) -> Array:
        """The library's inverse loses its digits in the tails, so its round trip is checked."""
        aims = u.reshape(-1, self.dimension).clip(-_EDGE, _EDGE)
        scores = self._transform("inverse_rosenblatt", "hinv1", aims)
        rows = np.flatnonzero(self._misses(scores, aims, _EXACT).any(axis=1))
        scores[rows] = np.where(np.isnan(scores[rows]), aims[rows], scores[rows])
        for column in self._order[1:] if len(rows) else ():
            wrong = rows[self._misses(scores[rows], aims[rows], _EXACT)[:, column]]
            scores[wrong, column] = self._invert(scores[wrong], aims[wrong, column], column)
        return scores.reshape(u.shape)

    def _misses(self, scores: Array, aims: Array, tolerance: float) -> Array:
        return np.asarray(~(np.abs(self.decorrelate(scores) - aims) <= tolerance))

    def _invert(self, scores: Array, aims: Array, column: int) -> Array:
        """By bisection, one variable's score given those of the earlier ones."""
        scores[:, column], step = 0.0, _EDGE / 2
        while step > _EXACT**2 and len(scores):
            scores[:, column] += np.where(self.decorrelate(scores)[:, column] < aims, step, -step)
            step /= 2
        return scores[:, column]

    @cached_property
    def inexact(self) -> float:
        """The probability on which even the forward transform is too coarse to be inverted."""
        u, weights = wide_sample(self.dimension)
        inside = np.abs(u).max(axis=1) < _EDGE
        u, weights = u[inside], weights[inside]
        return _MARGIN * float(self._misses(self.correlate(u), u, _COARSE).any(axis=1) @ weights)

    def decorrelate(self, scores: Array) -> Array:
        """Rosenblatt's transform."""
        return self._transform("rosenblatt", "hfunc1", scores)

    def logpdf(self, scores: Array) -> Array:
        density = self._apply(self.source.pdf, scores)[:, 0]
        return np.log(np.maximum(density, 1e-300)).reshape(scores.shape[:-1])


def read_copulas(
    copula: Any, random: Sequence[str], correlated: set[str]
) -> dict[tuple[str, ...], Copula]:
    if not (copula is None or isinstance(copula, Mapping)):
        raise TypeError(
            f"copula must be a dict such as {{('a', 'b'): c}}, got a {type(copula).__name__}."
        )
    copulas, taken = {}, set(correlated)
    for names, source in (copula or {}).items():
        if not (isinstance(names, tuple) and set(names) <= set(random)):
            raise ValueError(f"copula: {names!r} is not a tuple of the random inputs {random}.")
        if hasattr(source, "margins"):
            raise TypeError(
                f"copula: that of {names} is a {type(source).__name__}, which has margins of its "
                "own. Pass its .vinecop, and give the margins as the inputs' distributions."
            )
        is_copula = hasattr(source, "hinv1") or hasattr(source, "inverse_rosenblatt")
        if not is_copula or isinstance(source, type):
            raise TypeError(
                f"copula: {names} needs a Bicop or a Vinecop of pyvinecopulib, got {source!r}."
            )
        copulas[names] = Copula(source)
        if copulas[names].dimension != len(names):
            raise ValueError(f"copula: that of {names} has {copulas[names].dimension} variables.")
        if set(source.var_types) != {"c"}:
            raise ValueError(
                f"copula: that of {names} must have var_types 'c' throughout, even for discrete "
                "inputs, whose own laws make them so."
            )
        for name in names:
            if name in taken:
                raise ValueError(
                    f"copula: {name} is in a copula or a correlation already. Join all the inputs "
                    "that depend on one another by one Vinecop."
                )
            taken.add(name)
    return copulas
