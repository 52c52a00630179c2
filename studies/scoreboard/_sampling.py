"""P(g ≤ 0) in standard normal space, by importance sampling with NumPy and SciPy alone."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special, stats
from scipy.cluster.vq import kmeans2

from alrel._arguments import Array

LimitState = Callable[[Array], Array]

_KEPT = 0.2  # the share of the population that survives a level
_DEEPEST = 1e-15
_WIDE = 2.5  # the standard deviation of a proposal that covers a small space whole
_SMALL = 3  # dimensions
_BLOCK = 2**15


def descend(g: LimitState, dim: int, size: int, rng: np.random.Generator) -> tuple[float, Array]:
    """Subset simulation: a rough Pf, and points that fail. There are none if Pf is out of reach."""
    u = rng.standard_normal((size, dim))
    values, pf, step = g(u), 1.0, 0.6
    while (level := np.quantile(values, _KEPT)) > 0:
        inside = np.flatnonzero(values <= level)
        pf *= len(inside) / size
        if pf < _DEEPEST or len(inside) == size:
            return 0.0, u[:0]
        chosen = rng.choice(inside, size)
        u, values = u[chosen], values[chosen]
        for _ in range(6):
            moved = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
            there = g(moved)
            accept = there <= level
            u[accept], values[accept] = moved[accept], there[accept]
            step = min(0.95, step * np.exp(accept.mean() - 0.4))
    return pf * np.mean(values <= 0), u[values <= 0]


class Proposal:
    """A density that covers the failure domain of g. Each draw gives an independent estimate."""

    def __init__(self, g: LimitState, dim: int, rng: np.random.Generator) -> None:
        self.dim, self.rng = dim, rng
        # The origin guards against a mode that the descent has lost.
        self.centres, self.shares = np.zeros((1, dim)), np.ones(1)
        failures = descend(g, dim, 10_000, rng)[1] if dim > _SMALL else []
        if len(failures):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # an empty cluster gets no share
                centres, labels = kmeans2(failures, 16, minit="++", seed=rng)
            shares = np.sqrt(np.bincount(labels, minlength=len(centres)))
            self.centres = np.vstack([self.centres, centres])
            self.shares = np.append(0.1, 0.9 * shares / shares.sum())

    def draw(self) -> tuple[Array, Array]:
        """Points, and weights whose sum over the failed ones is Pf."""
        if self.dim <= _SMALL:
            levels = stats.qmc.Sobol(self.dim, seed=self.rng).random(_BLOCK) + 2.0**-31
            u = _WIDE * special.ndtri(levels)
            return u, _WIDE**self.dim * np.exp((_WIDE**-2 - 1) / 2 * (u**2).sum(axis=1)) / _BLOCK
        u = self.rng.choice(self.centres, _BLOCK, p=self.shares)
        u += self.rng.standard_normal(u.shape)
        ratios = np.exp(u @ self.centres.T - (self.centres**2).sum(axis=1) / 2)
        return u, 1 / (ratios @ self.shares) / _BLOCK


def estimate(g: LimitState, proposal: Proposal, target_cov: float) -> tuple[float, float]:
    """Pf and its coefficient of variation."""
    estimates: list[float] = []
    while True:
        for _ in range(12):
            u, weights = proposal.draw()
            estimates.append(weights[g(u) <= 0].sum())
        pf = float(np.mean(estimates))
        cov = float(stats.sem(estimates) / pf) if pf else 0.0
        if cov <= target_cov or len(estimates) >= 120:
            return pf, cov
