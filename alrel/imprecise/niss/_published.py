"""Global NISS as published: kernel densities, and a truncated sum (Song, article 1, section 3).

Each component is estimated at Gauss nodes of its parameters' coordinates, and interpolated.
"""

from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss, legvander

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.imprecise._bias import with_bias
from alrel.imprecise._function import PfValues
from alrel.imprecise._hdmr import Term, component_frame, sensitivity_frame, term_points, terms
from alrel.imprecise.niss._augmented import AugmentedLaw
from alrel.imprecise.niss._densities import are_dependent, joint_density, kernel_density
from alrel.imprecise.niss._reweighting import SampledFunction
from alrel.imprecise.niss._sample import WeightedSample

# A kernel density has far more detail than a likelihood ratio.
_DENSITY_NODES, _RATIO_NODES = 32, 6
# The share of the variance that makes a component influential; the source's toy keeps one of 0.002.
_INFLUENTIAL = 0.001
_LARGEST_GAP = 0.15


class Components:
    """The estimate and its bootstrap versions lie along the last axis of every table."""

    def __init__(self, law: AugmentedLaw, sample: WeightedSample) -> None:
        self.law, self.auxiliary, self.space = law, law.auxiliary, law.inputs.space
        self.sample, self.constant = sample, sample.versions.sum(axis=0)
        self.x, self.levels = law.from_normal(sample.points), law.levels(sample.points)
        self.nodes, self.weights, self.first = {}, {}, {}
        self._ratios: dict[int, Array] = {}
        self._pairs: dict[Term, Array | None] = {}
        self._seen, self._priors = self.auxiliary.coordinates(self.levels), {}
        for i in range(len(self.space)):
            nodes, weights = leggauss(_DENSITY_NODES if i in law.intervals else _RATIO_NODES)
            self.nodes[i] = (nodes + 1) / 2
            density = self.auxiliary.at_coordinates(i, self.nodes[i])[1]
            self.weights[i] = weights * density / (weights @ density)
            if i in law.intervals:  # eq. 14
                self._priors[i] = np.where(density > 0, density, np.inf)[:, None]
                given_failure = kernel_density(self.nodes[i], self._seen[:, i], sample.versions)
                self.first[i] = self.constant * (given_failure / self._priors[i] - 1)
            else:  # eq. 12
                self._ratios[i] = self._likelihood_ratios((i,))
                self.first[i] = (self._ratios[i] - 1) @ sample.versions

    def _likelihood_ratios(self, term: Term) -> Array:
        """Eq. 5: f(x | θ) / f(x | θᵏ), with the parameters of `term` at their nodes."""
        grids = np.meshgrid(
            *(self.auxiliary.at_coordinates(i, self.nodes[i])[0] for i in term), indexing="ij"
        )
        ratios = np.ones((*grids[0].shape, len(self.x)))
        for factor, part in zip(self.law.factors, self.law.parts, strict=True):
            if term[0] in factor.theta_columns:
                levels = self.levels[:, factor.theta_columns]
                own = factor.logpdf(self.x, part.theta(levels))
                for node in np.ndindex(grids[0].shape):
                    for i, grid in zip(term, grids, strict=True):
                        levels[:, factor.theta_columns.index(i)] = grid[node]
                    ratios[node] = np.exp(factor.logpdf(self.x, part.theta(levels)) - own)
        return ratios

    def table(self, term: Term) -> Array:
        """A component at the nodes."""
        if len(term) == 1:
            return self.first[term[0]]
        if term not in self._pairs:
            self._pairs[term] = self._interaction(*term)
        if (table := self._pairs[term]) is not None:
            return table
        i, j = term  # independent given failure: eq. 18, and section 3.3
        return self.first[i][:, None] * self.first[j] / np.maximum(self.constant, 1e-300)

    def _interaction(self, i: int, j: int) -> Array | None:
        """None where the source takes the product of the two first-order components."""
        versions, pairs = self.sample.versions, self._seen[:, [i, j]]
        if {i, j} <= set(self._ratios):  # eq. 12
            left, right = self._ratios[i][:, None], self._ratios[j]
            is_joint = any({i, j} <= set(factor.theta_columns) for factor in self.law.factors)
            both = self._likelihood_ratios((i, j)) if is_joint else left * right
            return np.tensordot(both - left - right + 1, versions, 1)
        if {i, j} <= set(self._priors) and are_dependent(pairs, versions):  # eq. 15
            prior = self._priors[i][:, None] * self._priors[j]
            ratio = joint_density(self.nodes[i], pairs, versions) / prior
            return self.constant * (ratio - 1) - self.first[i][:, None] - self.first[j]
        return None

    @cached_property
    def shares(self) -> tuple[list[Term], Array]:
        """Each component's share of the variance of them all, as in table 1."""
        listed, variances = terms(self.space, 1) + terms(self.space, 2), []
        for term in listed:
            squares = (self.table(term) / self.constant[0]) ** 2
            for i in term:
                squares = np.tensordot(self.weights[i], squares, 1)
            variances.append(squares)
        return listed, variances / np.maximum(np.sum(variances, axis=0), 1e-300)

    def sensitivity(self) -> pd.DataFrame:
        listed, shares = self.shares
        return sensitivity_frame(
            self.space, listed, shares[:, 0], shares[:, 1:].std(axis=1, ddof=1)
        )

    def components(self, order: int, n_points: int) -> pd.DataFrame:
        frames, centre = [], np.full(len(self.space), 0.5)
        for term in terms(self.space, order):
            theta = self.space.from_unit(term_points(centre, term, np.linspace(0, 1, n_points)))
            versions = _interpolate(
                self.table(term), _polynomials(self.auxiliary.locate(theta)[:, term])
            )
            std = versions[:, 1:].std(axis=1, ddof=1)
            frames.append(component_frame(self.space, term, theta, versions[:, 0], std))
        return pd.concat(frames, ignore_index=True)


@cache
def _to_series(size: int) -> Array:
    """From values at Gauss nodes to the coefficients of Legendre's polynomials."""
    nodes, weights = leggauss(size)
    return (np.arange(size)[:, None] + 0.5) * legvander(nodes, size - 1).T * weights


def _polynomials(coordinates: Array) -> Array:
    return legvander(2 * coordinates - 1, _DENSITY_NODES - 1)


def _interpolate(table: Array, polynomials: Array) -> Array:
    """From a table at Gauss nodes to points, whose polynomials have shape (n, order, degree)."""
    weights = np.ones((len(polynomials), 1))
    for axis, size in enumerate(table.shape[:-1]):
        along = polynomials[:, axis, :size] @ _to_series(size)
        weights = (weights[:, :, None] * along[:, None]).reshape(len(along), -1)
    return weights @ table.reshape(weights.shape[1], -1)


class TruncatedSum(SampledFunction):
    """Eq. 10, with the influential components. `exact` has neither its bias nor its truncation."""

    def __init__(self, components: Components, exact: SampledFunction) -> None:
        self.auxiliary, self.constant, self.exact = components.auxiliary, components.constant, exact
        listed, shares = components.shares
        noise = 2 * shares[:, 1:].std(axis=1)  # likelihood ratios can be heavy-tailed
        kept = np.flatnonzero(shares[:, 0] > np.maximum(noise, _INFLUENTIAL))
        self.tables = {listed[k]: components.table(listed[k]) for k in kept}

    def _sum(self, theta: Array, versions: slice) -> Array:
        polynomials = _polynomials(self.auxiliary.locate(theta))
        total = np.tile(self.constant[versions], (len(theta), 1))
        for term, table in self.tables.items():
            total += _interpolate(table[..., versions], polynomials[:, term])
        return total

    def pf(self, theta: Array) -> Array:
        return self._sum(theta, slice(1))[:, 0].clip(0, 1)

    def evaluate(self, theta: Array) -> PfValues:
        versions = self._sum(theta, slice(None))
        pf, std = versions[:, 0].clip(0, 1), versions[:, 1:].std(axis=1, ddof=1)
        values = PfValues(pf, std, (pf - Z95 * std).clip(0), (pf + Z95 * std).clip(max=1))
        return with_bias(values, self.exact.evaluate(theta))

    def doubts(self, theta: Array) -> list[str | None]:
        exact = self.exact.pf(theta)
        biased = f"the truncated sum is out by over {_LARGEST_GAP:.0%}. Use variant='robust'."
        is_out = np.abs(self.pf(theta) - exact) > _LARGEST_GAP * exact
        doubts = zip(self.exact.doubts(theta), is_out, strict=True)
        return [doubt or (biased if out else None) for doubt, out in doubts]

    def effective_size(self, theta: Array) -> Array:
        return self.exact.effective_size(theta)

    def breakdown(self) -> str | None:
        return self.exact.breakdown()
