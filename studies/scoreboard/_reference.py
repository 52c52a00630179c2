"""A case's Pf, or its bounds by a double loop, with none of alrel's estimators or transforms."""

import itertools
import zlib

import numpy as np

from alrel._arguments import Array
from studies.scoreboard._case import NEGLIGIBLE, Case
from studies.scoreboard._sampling import LimitState, Proposal, descend, estimate

TARGET_COV = 0.005


def _intervals(case: Case) -> dict[tuple[str, str], tuple[float, float]]:
    return {(n, p): ends for n, law in case.inputs.items() for p, ends in law.intervals.items()}


def dimension(case: Case) -> int:
    return sum(law.random for law in case.inputs.values())


def from_normal(case: Case, u: Array, theta: Array | tuple[()] = ()) -> dict[str, Array]:
    """The inputs at independent scores `u`, with a value in `theta` for each interval."""
    random = [name for name, law in case.inputs.items() if law.random]
    if case.correlation:
        matrix = np.eye(len(random))
        for (first, second), rho in case.correlation.items():
            i, j = random.index(first), random.index(second)
            matrix[i, j] = matrix[j, i] = rho
        u = u @ np.linalg.cholesky(matrix).T
    scores = dict(zip(random, u.T, strict=True))
    fixed = dict(zip(_intervals(case), theta, strict=True))
    return {
        name: law.from_normal(scores.get(name, u), **{p: fixed[name, p] for p in law.intervals})
        for name, law in case.inputs.items()
    }


def limit_state(case: Case, theta: Array | tuple[()] = ()) -> LimitState:
    def g(u: Array) -> Array:
        values = case.one_g(**from_normal(case, u, theta))
        if np.isnan(values).any():
            raise ValueError(f"g of {case.name!r} is not defined everywhere.")
        return values

    return g


def _survey(case: Case, rng: np.random.Generator) -> tuple[Array, Array]:
    """The places of the least and the greatest rough Pf, on a grid over θ."""
    intervals = _intervals(case)
    # Pf can peak anywhere in the range of an interval input, as at a resonance.
    ranges = sum(not case.inputs[name].random for name, _ in intervals)
    fine, coarse = {1: 81, 2: 11}.get(ranges, 3), (3 if len(intervals) <= 4 else 2)
    axes = [
        np.linspace(*ends, coarse if case.inputs[name].random else fine)
        for (name, _), ends in intervals.items()
    ]
    grid = np.array(list(itertools.product(*axes)))
    rough = [descend(limit_state(case, theta), dimension(case), 1000, rng)[0] for theta in grid]
    return grid[np.argmin(rough)], grid[np.argmax(rough)]


def _sweep(case: Case, theta: Array, sign: int, u: Array, weights: Array) -> Array:
    """Search along each interval in turn. One sample serves every θ, so that noise cancels."""
    theta = theta.copy()
    for i, (low, high) in enumerate(_intervals(case).values()):
        for reach in (high - low) * np.array([1, 1 / 8, 1 / 64]):
            trials = np.tile(theta, (10, 1))
            trials[1:, i] = np.linspace(max(low, theta[i] - reach), min(high, theta[i] + reach), 9)
            pf = np.array([weights[limit_state(case, t)(u) <= 0].sum() for t in trials])
            theta = trials[np.argmax(sign * pf)]
    return theta


def _bound(case: Case, theta: Array, sign: int, rng: np.random.Generator) -> tuple[float, float]:
    """The greatest Pf near `theta` if `sign` is 1, and the least if it is −1."""
    found = []
    for _ in range(4):
        g = limit_state(case, theta)
        if descend(g, dimension(case), 4000, rng)[0] < NEGLIGIBLE / 10:
            return 0.0, 0.0
        proposal = Proposal(g, dimension(case), rng)
        found.append(estimate(g, proposal, TARGET_COV))
        before, theta = theta, _sweep(case, theta, sign, *proposal.draw())
        if np.array_equal(theta, before):
            break
    pf, cov = max(found, key=lambda pair: sign * pair[0])
    return (pf, cov) if pf >= NEGLIGIBLE else (0.0, 0.0)


def reference(case: Case) -> dict[str, float]:
    """A row of the stored table. Both bounds of a precise case are its Pf."""
    rng = np.random.default_rng(zlib.crc32(case.name.encode()))
    if case.imprecise:
        least, greatest = _survey(case, rng)
        lower, upper = _bound(case, least, -1, rng), _bound(case, greatest, 1, rng)
    else:
        g = limit_state(case)
        lower = upper = estimate(g, Proposal(g, dimension(case), rng), TARGET_COV)
    return {"lower": lower[0], "upper": upper[0], "lower_cov": lower[1], "upper_cov": upper[1]}
