"""The probability of each failing stretch under another θ (Song, article 2, section 3).

Lines live in the standard normal space of θ*. There, the inputs at θ have another law.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import ndtri

from alrel._checks import Array
from alrel.inputs._inputs import Inputs
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import LOG_SQRT_2PI
from alrel.precise._evidence import Lines, normal_mass


class LineMasses(ABC):
    """Maps θ of shape (n, n_parameters) to masses of shape (n, n_stretches)."""

    # How many floats one θ needs per stretch, for the caller's blocks.
    cost = 1

    def __init__(self, inputs: Inputs, theta_star: Array, lines: Lines) -> None:
        self.inputs, self.reference, self.lines = inputs, inputs.law(theta_star), lines

    @abstractmethod
    def __call__(self, theta: Array) -> Array: ...


def _normal_image(law: JointLaw, reference: JointLaw, n: int) -> tuple[Array, Array]:
    """Normal and lognormal inputs at θ are mean + factor · N(0, I) in the reference's space."""
    pairs: list[tuple[Any, Any]] = list(zip(law.laws, reference.laws, strict=True))
    shift = np.column_stack(
        [np.broadcast_to((new.loc - old.loc) / old.scale, n) for new, old in pairs]
    )
    stretch = np.column_stack([np.broadcast_to(new.scale / old.scale, n) for new, old in pairs])
    factor = stretch[:, :, None] * (np.eye(len(pairs)) if law.cholesky is None else law.cholesky)
    if reference.cholesky is None:
        return shift, factor
    inverse = np.linalg.inv(reference.cholesky)
    return shift @ inverse.T, inverse @ factor


class NormalWeightedIntegral(LineMasses):
    """Eq. 35: along a line the density at θ is again a bell, whose integral is known."""

    def __call__(self, theta: Array) -> Array:
        lines = self.lines
        mean, factor = _normal_image(self.inputs.law(theta), self.reference, len(theta))
        whiten = np.linalg.inv(factor)
        feet = lines.feet[lines.line]
        # In θ's own standard normal space the line is offset + t · slope.
        slope = whiten @ lines.direction
        offset = feet @ whiten.transpose(0, 2, 1) - (whiten @ mean[:, :, None]).transpose(0, 2, 1)
        speed = np.linalg.norm(slope, axis=1, keepdims=True)
        along = (offset @ slope[:, :, None])[..., 0] / speed
        across = np.einsum("nkd,nkd->nk", offset, offset) - along**2
        log_ratio = ((feet**2).sum(axis=1) - across) / 2 - np.linalg.slogdet(factor)[1][:, None]
        mass = normal_mass(along + speed * lines.start, along + speed * lines.stop)
        return np.exp(log_ratio) / speed * mass


class NormalHyperplanes(LineMasses):
    """Eqs. 18 and 19: each crossing stands for a plane at right angles to the direction."""

    def __call__(self, theta: Array) -> Array:
        lines = self.lines
        mean, factor = _normal_image(self.inputs.law(theta), self.reference, len(theta))
        centre = (mean @ lines.direction)[:, None]
        spread = np.linalg.norm(lines.direction @ factor, axis=1, keepdims=True)
        return normal_mass((lines.start - centre) / spread, (lines.stop - centre) / spread)


class WeightedIntegral(LineMasses):
    """Eq. 39, by Gauss-Legendre panels that are finest where a stretch comes nearest the origin."""

    _PANELS = np.array([0, 0.03, 0.1, 0.25, 0.5, 1])
    _NODES_PER_PANEL = 4
    _LENGTH = 7.0

    def __init__(self, inputs: Inputs, theta_star: Array, lines: Lines) -> None:
        super().__init__(inputs, theta_star, lines)
        nodes, weights = np.polynomial.legendre.leggauss(self._NODES_PER_PANEL)
        edges = self._PANELS
        if any(
            np.ptp(end) > 0
            for law in inputs.law(inputs.corners()).laws
            for end in law.support()
            if np.isfinite(end).all()
        ):
            # The density then jumps somewhere along the line, at a place that moves with θ.
            edges = np.interp(np.linspace(0, len(edges) - 1, 41), np.arange(len(edges)), edges)
        widths = np.diff(edges)[:, None]
        nodes = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
        weights = (widths * weights / 2).ravel()
        # A stretch is integrated outward from its point nearest t = 0, on either side.
        nearest = np.clip(0, lines.start, lines.stop)
        spans = np.clip([lines.start - nearest, lines.stop - nearest], -self._LENGTH, self._LENGTH)
        side, self.stretch = np.nonzero(spans)
        span = spans[side, self.stretch, None]
        t = nearest[self.stretch, None] + span * nodes
        u = lines.feet[lines.line[self.stretch], None] + t[..., None] * lines.direction
        self.x = self.reference.from_normal(u)
        density = self.reference.logpdf(self.x)
        log_rule = np.log(np.abs(span) * weights) - t**2 / 2 - LOG_SQRT_2PI
        # Far out, a bounded input rounds to its end, where the density may be 0 or infinite.
        self.valid = np.isfinite(density)
        self.log_weights = log_rule - np.where(self.valid, density, np.inf)
        self.cost = 2 * len(nodes) * lines.feet.shape[1]

    def __call__(self, theta: Array) -> Array:
        density = self.inputs.law(theta[:, None, None]).logpdf(self.x)
        terms = np.exp(
            np.where(self.valid & (density < np.inf), density, -np.inf) + self.log_weights
        )
        parts = np.broadcast_to(terms.sum(axis=-1), (len(theta), len(self.stretch)))
        return np.array([np.bincount(self.stretch, row, len(self.lines.line)) for row in parts])


class Hyperplanes(LineMasses):
    """Planes under any independent marginals: the law of direction · u is a convolution.

    It replaces eq. 26, whose Monte Carlo cannot resolve a rare event. Each input's cells keep
    their small probabilities, and a direct convolution of positive terms keeps them too.
    """

    _CELL = 0.02
    _REACH = 12.0

    def __call__(self, theta: Array) -> Array:
        return np.array([self._at(row) for row in theta])

    def _at(self, theta: Array) -> Array:
        law, reference, lines = self.inputs.law(theta), self.reference, self.lines
        cells, first_edge = np.ones(1), -self._CELL / 2
        for weight, new, old in zip(lines.direction, law.laws, reference.laws, strict=True):
            half = int(self._REACH * abs(weight) / self._CELL)
            if half == 0:
                continue
            edges = self._CELL * (np.arange(-half, half + 2) - 0.5) / abs(weight)
            scores = new.to_normal(old.from_normal(edges))
            scores[[0, -1]] = -np.inf, np.inf
            part = normal_mass(scores[:-1], scores[1:])
            cells = np.convolve(cells, part if weight > 0 else part[::-1])
            first_edge -= half * self._CELL
        edges = first_edge + self._CELL * np.arange(1, len(cells))
        below, above = np.cumsum(cells)[:-1], np.cumsum(cells[::-1])[::-1][1:]
        scores = np.clip(np.where(below < above, ndtri(below), -ndtri(above)), -38, 38)
        return normal_mass(
            *(np.interp(t, edges, scores, -np.inf, np.inf) for t in (lines.start, lines.stop))
        )
