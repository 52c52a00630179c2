"""What both emulators do: train the surrogates, learn where the model crashes, and judge signs.

An emulator is asked at *sites*: a point's coordinates w, and after them, if g is a formula of a
solver's responses, all its physical inputs.
"""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from alrel._arguments import Array
from alrel._limit_state import System
from alrel.active.emulator._crash_region import CrashRegion, thinned_crashes
from alrel.active.emulator._outputs import Outputs
from alrel.active.emulator._selection import most_informative, spread_draws
from alrel.active.runs import Runs, Study
from alrel.models import ModelError
from alrel.surrogates import Correlated, Gradients

# Sites are taken in blocks of about this many outputs, which bounds the memory.
_BLOCK_ENTRIES = 40_000
# This many sites, drawn by their weights, are both the candidates and the measure of their worth.
_N_CANDIDATES = 250
# Against the spread of g, which a single run may have raised by tens of decades.
NEGLIGIBLE_G = 1e-60


@dataclass(frozen=True)
class Belief:
    """At each point, the component that decides failure; in units of that component's spread."""

    mean: Array
    std: Array
    component: Array

    @property
    def z(self) -> Array:
        """The number of standard deviations on the safe side."""
        return self.mean / self.std


class Emulator(ABC):
    """`trained` marks the rows of `runs`, the table last fitted, on which the surrogates rest."""

    runs: Runs
    # The spread of each component of g.
    scales: Array

    def __init__(self, study: Study, outputs: Outputs) -> None:
        limit_state, self.outputs = study.limit_state, outputs
        self.dimension, self.columns = study.coordinates.dimension, limit_state.columns
        self.system, self.on_error = limit_state.system, limit_state.on_error
        self._crashes: CrashRegion
        # Of all the components, if this is the emulator of one.
        self.whole = self
        self.reset()

    def reset(self) -> None:
        """Forget all that the samples have decided, and that does not follow from the runs."""
        self.outputs.reset()
        # How far the limit state is moved to the safe side, for inputs that are left out.
        self.offset = 0.0
        # Where the model crashes is learnt as a pass/fail component: −1 if failed, 1 if safe.
        self.crash_sign = 0
        self.trained = self._counted = np.empty(0, dtype=bool)
        self.gradients = Gradients.none(1, self.dimension)

    @abstractmethod
    def sites_of(self, runs: Runs) -> Array:
        """The runs as sites, with any inputs that only g takes at their medians."""

    @abstractmethod
    def modelled_outputs(self, runs: Runs) -> tuple[tuple[str, ...], Array]:
        """The names and values of the outputs that have a surrogate."""

    @abstractmethod
    def components(self, sites: Array, runs: Runs, rows: Array | slice) -> Array:
        """The true components of g at these sites, from the runs that were made for them."""

    @abstractmethod
    def predict(self, sites: Array) -> tuple[Array, Array]:
        """g in its own units, with its standard deviation."""

    @abstractmethod
    def _train(self, runs: Runs, trained: Array, gradients: Gradients) -> None:
        """Fit the `outputs`, and set the `scales`."""

    @abstractmethod
    def _moments(self, sites: Array, with_std: bool) -> tuple[Array, Array]:
        """Means and standard deviations in units of `scales`, a column for each component."""

    @abstractmethod
    def _joined(self, columns: Array) -> Array:
        """The system's g, from columns like those of `_moments`."""

    @abstractmethod
    def loadings(self, sites: Array) -> Array:
        """Unit rows: each output's part in the error at each site, and last that of the crashes."""

    def refit(self, runs: Runs, trained: Array, crashes: Array, gradients: Gradients) -> bool:
        """Train on these runs, and learn these crashes as a region. False if that was done."""
        changed = self.outputs.is_behind or not _are_same_rows(trained, self.trained)
        changed |= len(gradients) != len(self.gradients)
        if changed:
            self._train(runs, trained, gradients)
        changed |= not _are_same_rows(crashes, self._counted)
        self.crash_sign = (1 if self.on_error == "safe" else -1) * bool(crashes.any())
        if crashes.any() and changed:
            rows = trained | thinned_crashes(runs.w, crashes)
            self._crashes = CrashRegion(self.outputs, runs.w[rows], crashes[rows])
        self.runs, self.trained, self._counted, self.gradients = runs, trained, crashes, gradients
        return changed

    def component(self, column: int) -> Self:
        """The emulator of one component of g alone, until the next refit."""
        alone = copy(self)
        alone.system = System(cut_sets=((column,),))
        return alone

    def empirical(self) -> Self:
        """The emulator whose standard deviations are the left-out errors nearby."""
        twin = copy(self)
        twin.outputs = copy(self.outputs)
        twin.outputs.are_empirical = True
        return twin

    def g(self, runs: Runs) -> Array:
        """At `sites_of` the runs. A crash is NaN, unless it counts as failed or safe."""
        components = self.components(self.sites_of(runs), runs, slice(None))
        g = np.where(runs.crashed, np.nan, self.system(components))
        if np.isnan(g[~runs.crashed]).any():
            x = runs.x[(np.isnan(g) & ~runs.crashed).argmax()]
            raise ModelError(
                f"g returned NaN for the solver's responses at the inputs {x.tolist()}."
            )
        g[np.flatnonzero(self._counted)] = (self.crash_sign or np.nan) * np.inf
        return g

    def focus(self, sites: Array) -> None:
        """Spend the work on the outputs that decide the sign at these sites."""
        if self.outputs.joint is not None and len(sites):
            self.outputs.promote((self.loadings(sites)[:, :-1] ** 2).mean(axis=0))

    def _columns(self, sites: Array, with_std: bool = True) -> tuple[Array, Array]:
        """The `_moments`, with a last column for the crashes."""
        width = max(self.outputs.count, self.dimension // 8)
        step, parts = max(_BLOCK_ENTRIES // width, 256), []
        for start in range(0, max(len(sites), 1), step):
            block = sites[start : start + step]
            mean, std = self._moments(block, with_std)
            part = mean - self.offset, std
            if self.crash_sign:
                mean, std = self._crashes.latent(block[:, : self.dimension], with_std)
                part = (
                    np.column_stack([part[0], -self.crash_sign * mean]),
                    np.column_stack([part[1], std]),
                )
            parts.append(part)
        mean, std = parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))
        return mean, np.maximum(std, NEGLIGIBLE_G)

    def _system(self, columns: Array) -> Array:
        if not self.crash_sign:
            return self._joined(columns)
        g = self._joined(columns[:, :-1])
        return (np.minimum if self.crash_sign < 0 else np.maximum)(g, columns[:, -1])

    def _signed_by_crashes(self, sites: Array, g: Array) -> Array:
        """A crash has a sign, but no size."""
        if not self.crash_sign:
            return g
        crashes = self._crashes.latent(sites[:, : self.dimension], False)[0] <= 0
        return np.where(crashes, self.crash_sign * np.abs(g), g)

    def limits(self, sites: Array, deviations: tuple[float, ...]) -> list[Array]:
        """The system's g with every component moved by each number of deviations."""
        mean, std = self._columns(sites, any(deviations))
        return [self._system(mean + k * std) for k in deviations]

    def belief(self, sites: Array) -> Belief:
        mean, std = self._columns(sites)
        if mean.shape[1] == 1:
            return Belief(mean[:, 0], std[:, 0], np.zeros(len(sites), dtype=int))
        z, rows = mean / std, np.arange(len(sites))
        deciding = (z == self._system(z)[:, None]).argmax(axis=1)
        return Belief(mean[rows, deciding], std[rows, deciding], deciding)

    def error_sources(self, sites: Array) -> list[tuple[Correlated, Array, Array]]:
        """Each surrogate that matters at these sites, its loadings, and its errors' correlation."""
        effects, groups = self.loadings(sites), dict[int, tuple[Correlated, list[int]]]()
        for j in np.flatnonzero(effects.any(axis=0)).tolist():
            source = self.outputs.source(j) if j < self.outputs.count else self._crashes
            groups.setdefault(id(source), (source, []))[1].append(j)
        sources = []
        for source, columns in groups.values():
            covariance = source.latent_covariance(sites[:, : self.dimension])
            std = np.sqrt(np.maximum(covariance.diagonal(), 1e-150))
            correlation = np.clip(covariance / std / std[:, None], -1, 1)
            sources.append((source, effects[:, columns], correlation))
        return sources

    def correlation(self, sites: Array) -> Array:
        """Of the errors in g at these sites."""
        total = np.zeros((len(sites), len(sites)))
        for _, effects, correlation in self.error_sources(sites):
            # Outputs that share a surrogate are alike, and so are their errors.
            weights = effects[:, 0] if effects.shape[1] == 1 else np.linalg.norm(effects, axis=1)
            total += correlation * np.outer(weights, weights)
        return total

    def most_informative(self, sites: Array, weights: Array, count: int, offset: float) -> Array:
        """The points whose runs would remove the most uncertainty, weighted over these sites."""
        if not (count and weights.sum() > 0):
            return sites[:0, : self.dimension]
        rows, counts = np.unique(spread_draws(weights, _N_CANDIDATES, offset), return_counts=True)
        w = sites[rows, : self.dimension]
        return w[most_informative(w, counts, self.error_sources(sites[rows]), count)]

    def left_out_errors(self, sites: Array) -> Array:
        """For each run, the error in g at sites like these, if the surrogates were as wrong there
        as the other runs are about that one. In units of `scales`."""
        std = self.outputs.moments(sites[:, : self.dimension], True)[1]
        effects = np.abs(self.loadings(sites)[:, :-1]) * self.belief(sites).std[:, None]
        slopes = (effects / np.maximum(std, 1e-300)).mean(axis=0)
        squares = np.zeros(len(self.trained))
        for j, surrogate in self.outputs.own.items():
            squares[self.trained] += (slopes[j] * surrogate.left_out_errors()) ** 2
        return np.sqrt(squares)


def _are_same_rows(a: Array, b: Array) -> bool:
    return np.array_equal(np.flatnonzero(a), np.flatnonzero(b))
