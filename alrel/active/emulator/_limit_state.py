"""The surrogate as it looks from the standard normal space of one law of the inputs."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from alrel._arguments import Array
from alrel._limit_state import NormalMap
from alrel.active.emulator._base import Belief, Emulator
from alrel.active.runs import OFF_THE_SCALE, FamilyCoordinates, Runs, SolverSubspace
from alrel.inputs._joint import JointLaw
from alrel.inputs._laws import Law
from alrel.inputs._tabulated import tabulated

# A starting design takes in turn the values of a discrete input, if so few are this likely.
FEW_VALUES, _STARTING_PROBABILITY = 12, 1e-6
# With discrete inputs g may be exactly 0, and so fail, with some probability. No surrogate gives
# an exact 0, so a value below this share of the spread of g counts as one.
_TIE = 3e-4
# If all inputs are discrete the runs decide, and a point this near 0 is uncertain until run.
_NEAR_A_TIE = 3e-3


class SurrogateLimitState:
    """The emulator as a function on the standard normal space of one distribution of the inputs.

    The surrogates live on the solver's `subspace` of it, or in `coordinates` of their own.
    """

    def __init__(
        self, emulator: Emulator, law: Any, dimension: int, coordinates: NormalMap | None = None
    ) -> None:
        self.emulator, self.law, self.dimension = emulator, law, dimension
        self.coordinates = coordinates if isinstance(coordinates, FamilyCoordinates) else None
        n_discrete = len(self.coordinates.discrete) if self.coordinates else 0
        self._positions: tuple[Runs | None, Array] = None, np.empty(0)
        self.has_steps = n_discrete > 0
        self._is_countable = n_discrete == emulator.dimension and emulator.columns is None

    @cached_property
    def subspace(self) -> SolverSubspace:
        return SolverSubspace(self.law, self.dimension, self.emulator.columns)

    @cached_property
    def _quick_law(self) -> Any:
        return tabulated(self.law) if isinstance(self.law, JointLaw) else self.law

    def sites(self, u: Array) -> Array:
        """Points as the emulator takes them: its coordinates, then any inputs for a formula."""
        if self.emulator.columns is None and self.coordinates is None:
            return u
        x = self._quick_law.from_normal(u)
        if self.coordinates is None:
            return np.concatenate([self.subspace.project(u), x], axis=-1)
        return self.sites_at(x)

    def sites_at(self, x: Array) -> Array:
        """The same from physical points, for a surrogate with coordinates of its own."""
        assert self.coordinates is not None
        if self.emulator.columns is None:
            return self.coordinates.to_normal(x)
        w = self.coordinates.to_normal(x[..., self.emulator.columns])
        return np.concatenate([w, x], axis=-1)

    def places(self, u: Array) -> Array:
        """Points in the surrogate's coordinates alone."""
        return self.sites(u)[..., : self.emulator.dimension]

    def attainable(self, v: Array) -> Array:
        """Where in the subspace these points would lie once run, as many may give the same run."""
        has_atoms = any(law.has_atoms for law in getattr(self.law, "laws", ()))
        if not (len(v) and (self.has_steps or has_atoms or self.subspace.hidden)):
            return v
        return self.subspace.to_normal(self.subspace.from_normal(v))

    @cached_property
    def discrete_laws(self) -> dict[int, Law]:
        """Those of the model's inputs, by their columns in a run."""
        if self.coordinates is None:
            return {}
        laws = {int(self.coordinates.columns[k]): v for k, v in self.coordinates.discrete.items()}
        if isinstance(self.law, JointLaw):  # this distribution's own, not the family's
            taken = self.emulator.columns or range(len(self.law.members))
            return {column: self.law.members[taken[column]] for column in laws}
        return laws

    def starting_places(self, v: Array) -> Array:
        """For points spread over the subspace. Rare values of a discrete input get their turn."""
        if self.coordinates is None:
            return v
        x = self.subspace.from_normal(v)
        for column, law in self.discrete_laws.items():
            if 1 < len(values := law.likely_values(_STARTING_PROBABILITY)) <= FEW_VALUES:
                turns = np.resize(values[np.argsort(-law.logpdf(values))], len(v))
                turns[1:] = np.random.default_rng(column).permutation(turns[1:])
                x[:, column] = turns
        return self.places(self.subspace.lift(self.subspace.moved(v, x)))

    def positions(self, runs: Runs) -> Array:
        """Where the runs lie in the subspace."""
        if self.coordinates is None:
            return runs.w
        if self._positions[0] is not runs:
            self._positions = runs, self.subspace.to_normal(runs.x)
        return self._positions[1]

    def radii(self, runs: Runs) -> Array:
        """How far out the runs lie. A value that only other distributions take does not count."""
        v = self.positions(runs)
        return np.linalg.norm(np.where(np.abs(v) > OFF_THE_SCALE, 0, v), axis=1)

    def failures(self, runs: Runs) -> Array:
        """The runs that failed, as points of the whole space that this law could give."""
        v = self.positions(runs)[self.emulator.g(runs) <= 0]
        return self.subspace.lift(v[(np.abs(v) < OFF_THE_SCALE).all(axis=1)])

    def limit(self, u: Array, deviations: float = 0.0) -> Array:
        return self.limit_at(self.sites(u), deviations)

    def belief(self, u: Array) -> Belief:
        return self.belief_at(self.sites(u))

    def limit_at(self, sites: Array, deviations: float) -> Array:
        if self._is_countable:
            belief = self.belief_at(sites)
            return belief.mean + deviations * belief.std
        return self.emulator.limits(sites, (deviations,))[0] - _TIE * self.has_steps

    def belief_at(self, sites: Array) -> Belief:
        belief = self.emulator.belief(sites)
        if self._is_countable:
            return self._with_runs(belief, sites)
        return replace(belief, mean=belief.mean - _TIE) if self.has_steps else belief

    def _with_runs(self, belief: Belief, sites: Array) -> Belief:
        """Where all inputs are discrete, a point that has been run has its true sign."""
        runs = self.emulator.runs
        g, gaps = self.emulator.g(runs), cdist(sites, runs.w, "chebyshev")
        g = np.where(gaps.min(axis=1) < 1e-9, g[gaps.argmin(axis=1)], np.nan)
        size = np.maximum(np.abs(belief.mean), _NEAR_A_TIE)
        mean = np.select([g <= 0, g > 0], [-size, size], belief.mean)
        std = np.where(np.isnan(g), np.maximum(belief.std, _NEAR_A_TIE), 1e-12)
        return replace(belief, mean=mean, std=std)
