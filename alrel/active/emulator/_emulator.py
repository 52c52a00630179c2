"""From the surrogates of a model's outputs to a belief about the sign of g.

It is asked at *sites*: a point's coordinates w, and after them, if g is a formula of a solver's
responses, all its physical inputs.
"""

import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from alrel._arguments import Array
from alrel.active.emulator._composite import REACH, Composite, loadings, margins
from alrel.active.emulator._crash_region import CrashRegion, thinned_crashes
from alrel.active.emulator._outputs import Outputs
from alrel.active.table._runs import Runs, model_columns
from alrel.active.table._study import Study
from alrel.models import ModelError
from alrel.surrogates._gradients import Gradients
from alrel.surrogates._spaces import Spaces

# Sites are taken in blocks of about so many outputs, which bounds the memory.
_BLOCK_ENTRIES = 40_000


@dataclass(frozen=True)
class Belief:
    """At each point, the component that decides failure; in units of that component's spread."""

    mean: Array
    std: Array
    component: Array

    @property
    def z(self) -> Array:
        """How many deviations on the safe side."""
        return self.mean / self.std


class Lesson(NamedTuple):
    """Of a table: the runs to train on, how much each surprised, the crashes that count."""

    learnt: Array
    surprises: Array
    crashes: Array
    gradients: Gradients


class Emulator:
    """`learnt` and `surprises` are about the rows of `runs`, the table that was last fitted."""

    def __init__(self, study: Study, is_reduced: bool = False) -> None:
        limit_state, coordinates = study.limit_state, study.coordinates
        self.dimension, self.columns = coordinates.dimension, model_columns(limit_state)
        self.formula, self._combine = limit_state.formula, limit_state.system
        self.on_error = limit_state.on_error
        if self.formula is not None and (inputs := limit_state.inputs) is not None:
            self._medians = inputs.law(inputs.space.nominal).from_normal(
                np.zeros(len(inputs.random))
            )
        spaces = Spaces(
            self.dimension, coordinates.from_normal, getattr(coordinates, "discrete", ())
        )
        self.outputs = Outputs(study.surrogate, spaces, self.formula is not None, is_reduced)
        # How far the limit state is moved to the safe side, for the scatter that is left out.
        self.offset = 0.0
        # Where the model crashes is learnt as a pass/fail component: −1 if failed, 1 if safe.
        self.crash_sign = 0
        self._crashes: CrashRegion
        self.learnt = self._counted = np.empty(0, dtype=bool)
        self.surprises = np.empty(0, dtype=int)
        self.gradients = Gradients.none(1, self.dimension)

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.formula)
        except Exception:  # a lambda, say; the fit's results are worth keeping without it
            return {**vars(self), "formula": None}
        return vars(self)

    def refit(self, runs: Runs, lesson: Lesson, roughly: bool) -> bool:
        """False if that was done already."""
        learnt, surprises, crashes, gradients = lesson
        changed = self.outputs.is_behind or not _are_same_rows(learnt, self.learnt)
        changed |= len(gradients) != len(self.gradients)
        if changed:
            values, self.gradients = runs.outputs, gradients
            if self.formula is not None:
                self._layout, values = runs.responses(self.formula.wanted)
                taken = [*map(runs.columns.index, self._layout.columns)]
                gradients = Gradients(gradients.rows, gradients.values[:, taken])
            data = runs.w[learnt], values[learnt], gradients.among(learnt)
            self.outputs.fit(*data, runs.seed, roughly)
            self._scale(runs, learnt)
        self.crash_sign = (1 if self.on_error == "safe" else -1) * bool(crashes.any())
        if crashes.any() and (changed or not _are_same_rows(crashes, self._counted)):
            rows = learnt | thinned_crashes(runs.w, crashes)
            self._crashes = CrashRegion(self.outputs, runs.w[rows], crashes[rows])
        changed |= not _are_same_rows(crashes, self._counted)
        self.runs, self.learnt, self.surprises, self._counted = runs, learnt, surprises, crashes
        return changed

    def _scale(self, runs: Runs, learnt: Array) -> None:
        """Measure each component in its spread, and allow for the noise in the runs."""
        bulk = np.random.default_rng(0).standard_normal((128, self.dimension))
        means = self.outputs.moments(bulk, with_std=False)[0]
        self._noise_shift = np.zeros(means.shape[1])
        for j, surrogate in self.outputs.own.items():
            if surrogate.noise and self.formula is None:
                # Noise σ on a normal g of spread s acts on Pf as if its mean were s / √(s² + σ²).
                kept = means[:, j].std() / np.hypot(means[:, j].std(), surrogate.noise)
                self._noise_shift[j] = means[:, j].mean() * (1 - kept)
        least = 1e-3
        if self.formula is not None:  # inputs that only g takes are held, so it may seem constant
            means, least = self._components(runs)[learnt][: 2 * self.dimension + 5], 0.1
            means = np.where(np.isfinite(means), means, 0)
        spreads = np.maximum(means.std(axis=0), least * np.abs(means).mean(axis=0))
        self.scales = np.where(spreads > 0, spreads, 1.0)

    def sites_of(self, runs: Runs) -> Array:
        """The runs, with the inputs that only g takes at their medians."""
        if self.columns is None:
            return runs.w
        x = np.tile(self._medians, (len(runs), 1))
        x[:, self.columns] = runs.x
        return np.hstack([runs.w, x])

    def _components(self, runs: Runs) -> Array:
        if self.formula is None:
            return runs.outputs
        layout, values = runs.responses(self.formula.wanted)
        with np.errstate(all="ignore"):
            return self.formula(self.sites_of(runs)[:, self.dimension :], layout.split(values))

    def g(self, runs: Runs) -> Array:
        """At `sites_of` the runs. A crash is NaN, unless it counts as failed or safe."""
        g = np.where(runs.crashed, np.nan, self._combine(self._components(runs)))
        if np.isnan(g[~runs.crashed]).any():
            x = runs.x[(np.isnan(g) & ~runs.crashed).argmax()]
            raise ModelError(
                f"g returned NaN for the solver's responses at the inputs {x.tolist()}."
            )
        g[np.flatnonzero(self._counted)] = (self.crash_sign or np.nan) * np.inf
        return g

    def compare(self, runs: Runs, rows: Array, deviations: tuple[float, ...]) -> list[Array]:
        """On one scale: these runs' true g, then the surrogate's moved by each of `deviations`."""
        mean, std = self._moments(self.sites_of(runs)[rows], True, self.scales)
        true, moved = self._components(runs)[rows], [mean + k * std for k in deviations]
        if self.formula is None:
            return [*map(self._combine, [self.outputs.latent(true) / self.scales, *moved])]
        return [self._combine(true / self.scales), *(g[:, 0] for g in moved)]

    def focus(self, sites: Array) -> None:
        """Spend the work on the outputs that decide the sign at these sites."""
        if self.outputs.joint is not None and len(sites):
            self.outputs.promote(
                (self.loadings(sites)[:, : len(self.outputs.levels)] ** 2).mean(axis=0)
            )

    def _composite(self, sites: Array, scales: Array | float) -> Composite:
        if self.formula is None:
            raise ValueError("g could not be pickled with this fit, so it cannot predict.")
        x, formula = sites[:, self.dimension :], self.formula

        def g(rows: Array, values: Array) -> Array:
            with np.errstate(all="ignore"):
                responses = self._layout.split(values)
                return self._combine(formula(x[rows], responses) / scales).clip(-1e30, 1e30)

        return g

    def _moments(self, sites: Array, with_std: bool, scales: Array | float) -> tuple[Array, Array]:
        """A column for each component; a formula's components are one column."""
        mean, std = self.outputs.moments(sites[:, : self.dimension], with_std)
        if self.columns is None:
            std = np.hypot(std, self._noise_shift / 2) if self._noise_shift.any() else std
            return (mean - self._noise_shift) / scales, std / scales
        g = self._composite(sites, scales)
        if with_std:
            mean, std = margins(g, *self._spans(mean, std))
        else:
            mean, std = g(np.arange(len(mean)), self.outputs.values(mean)), std[:, 0]
        undefined = np.isnan(mean)  # the surrogate's responses are impossible ones: all is in doubt
        return np.where(undefined, 0.1, mean)[:, None], np.where(undefined, 1.0, std)[:, None]

    def _spans(self, mean: Array, std: Array) -> list[Array]:
        return [self.outputs.values(mean + k * std) for k in (0, -REACH, REACH)]

    def _columns(self, sites: Array, with_std: bool = True) -> tuple[Array, Array]:
        """In units of `scales`, and with a last column for the crashes."""
        width = max(len(self.outputs.levels), self.dimension // 8)
        step, parts = max(_BLOCK_ENTRIES // width, 256), []
        for start in range(0, max(len(sites), 1), step):
            block = sites[start : start + step]
            mean, std = self._moments(block, with_std, self.scales)
            part = mean - self.offset, std
            if self.crash_sign:
                mean, std = self._crashes.latent(block[:, : self.dimension], with_std)
                part = (
                    np.column_stack([part[0], -self.crash_sign * mean]),
                    np.column_stack([part[1], std]),
                )
            parts.append(part)
        mean, std = map(np.vstack, zip(*parts, strict=True))
        return mean, np.maximum(std, 1e-12)

    def _system(self, columns: Array) -> Array:
        of_g = columns[:, :-1] if self.crash_sign else columns
        g = self._combine(of_g) if self.columns is None else of_g[:, 0]
        if not self.crash_sign:
            return g
        return (np.minimum if self.crash_sign < 0 else np.maximum)(g, columns[:, -1])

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

    def predict(self, sites: Array) -> tuple[Array, Array]:
        """g in its own units, with its standard deviation."""
        mean, std = self._moments(sites, True, 1.0)
        if self.columns is None:
            values, step = self.outputs.values(mean), 1e-3
            std = np.abs(self.outputs.values(mean + step * std) - values) / step
            g = self._combine(values)
            std = std[np.arange(len(g)), (values == g[:, None]).argmax(axis=1)]
        else:
            g, std = mean[:, 0], std[:, 0]
        if self.crash_sign:  # a crash has a sign, but no size
            crashes = self._crashes.latent(sites[:, : self.dimension], False)[0] <= 0
            g = np.where(crashes, self.crash_sign * np.abs(g), g)
        return g, std

    def loadings(self, sites: Array) -> Array:
        """Unit rows: each output's part in the error at each site, and last that of the crashes."""
        count, deciding = len(self.outputs.levels), self.belief(sites).component
        if self.columns is None:
            return 1.0 * (deciding[:, None] == np.arange(count + 1))
        moments = self.outputs.moments(sites[:, : self.dimension], True)
        effects = loadings(self._composite(sites, self.scales), *self._spans(*moments))
        effects /= np.linalg.norm(effects, axis=1, keepdims=True) + 1e-300
        return np.column_stack([effects * (deciding == 0)[:, None], deciding > 0])

    def error_sources(self, sites: Array) -> list[tuple[Any, Array, Array]]:
        """Each surrogate that matters at these sites, its loadings, and its errors' correlation."""
        effects, groups = self.loadings(sites), dict[int, tuple[Any, list[int]]]()
        for j in np.flatnonzero(effects.any(axis=0)).tolist():
            surrogate = self.outputs.surrogate(j) if j < effects.shape[1] - 1 else self._crashes
            groups.setdefault(id(surrogate), (surrogate, []))[1].append(j)
        sources = []
        for surrogate, columns in groups.values():
            covariance = surrogate.latent_covariance(sites[:, : self.dimension])
            std = np.sqrt(np.maximum(covariance.diagonal(), 1e-150))
            sources.append(
                (surrogate, effects[:, columns], np.clip(covariance / std / std[:, None], -1, 1))
            )
        return sources

    def coherence(self, sites: Array) -> float:
        """The error of a sum over these sites, as a share of what it is if their errors agree."""
        if self.outputs.template is not None:
            return 1.0
        total = 0.0
        for _, effects, correlation in self.error_sources(sites):
            # Outputs that share a surrogate are alike, and so are their errors.
            weights = effects[:, 0] if effects.shape[1] == 1 else np.linalg.norm(effects, axis=1)
            total += weights @ correlation @ weights
        # Errors that are each site's own cancel among all sites, though not among these few.
        total -= len(sites) * self.outputs.is_reduced
        return float(np.sqrt(max(total, 0.0))) / len(sites)

    def misfit(self, sites: Array) -> float:
        """That of the components which decide at these sites, in units of `scales`."""
        shares = self.loadings(sites).mean(axis=0)
        return sum(shares[j] * own.misfit / self.scales[j] for j, own in self.outputs.own.items())

    def shortfalls(self) -> Array:
        """Each run's largest, in units of `scales`."""
        largest = np.zeros(len(self.learnt))
        for j, own in self.outputs.own.items():
            largest[self.learnt] = np.maximum(largest[self.learnt], own.shortfalls / self.scales[j])
        return largest

    def vague_pieces(self) -> list[Array]:
        """The runs of each piece of g whose shape is in doubt."""
        rows, surrogates = np.flatnonzero(self.learnt), self.outputs.own.values()
        in_pieces = [s for s in surrogates if s.is_in_pieces and self.columns is None]
        return [rows[piece] for surrogate in in_pieces for piece in surrogate.vague_pieces()]

    def on_thin_pieces(self) -> Array:
        """The runs on a piece of g that too few runs have met to tell which way it faces."""
        thin = np.zeros(len(self.learnt), dtype=bool)
        for surrogate in self.outputs.own.values():
            if surrogate.is_in_pieces and self.columns is None:
                thin[self.learnt] |= surrogate.on_thin_pieces()
        return thin


def _are_same_rows(a: Array, b: Array) -> bool:
    return np.array_equal(np.flatnonzero(a), np.flatnonzero(b))
