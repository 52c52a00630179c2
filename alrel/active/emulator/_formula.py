"""The emulator whose surrogates learn a solver's responses, to which g is applied exactly."""

import pickle
from copy import copy
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel._limit_state import System
from alrel._observations import Quantity
from alrel.active.emulator._base import Emulator
from alrel.active.emulator._outputs import Outputs
from alrel.active.emulator._propagation import REACH, Composite, loadings, margins
from alrel.active.runs import Runs, Study
from alrel.surrogates import Gradients

# A response's sign is arbitrary if aligning it leaves less than this share of a plane's misfit.
_ALIGNED_MISFIT = 0.1
# g must ignore that sign even if the response were this many times as large, and so governed.
_MAGNIFICATIONS = (1.0, 30.0, 1e3, 1e6)


class FormulaEmulator(Emulator):
    def __init__(self, study: Study, outputs: Outputs) -> None:
        super().__init__(study, outputs)
        inputs = study.limit_state.inputs
        self._formula: Any = study.limit_state.formula
        assert inputs is not None
        given = study.limit_state.given
        self._latest: tuple[Array, Array] | None = None
        # The signs of the responses that are observed must stay as they are.
        self._observed = set(given.responses if given else ())
        self._medians = inputs.law(inputs.space.nominal).from_normal(np.zeros(len(inputs.random)))

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._formula)
        except Exception:  # a lambda, say; the fit's results are worth keeping without it
            return {**vars(self), "_latest": None, "_formula": None}
        return {**vars(self), "_latest": None}

    def __copy__(self) -> "FormulaEmulator":
        twin = object.__new__(FormulaEmulator)
        vars(twin).update(vars(self))
        return twin

    @property
    def formula(self) -> Any:
        if self._formula is None:
            raise ValueError("g could not be pickled with this fit, so it cannot predict.")
        return self._formula

    def sites_of(self, runs: Runs) -> Array:
        x = np.tile(self._medians, (len(runs), 1))
        x[:, self.columns] = runs.x
        return np.hstack([runs.w, x])

    def modelled_outputs(self, runs: Runs) -> tuple[tuple[str, ...], Array]:
        layout, values = runs.responses(self.formula.wanted)
        return tuple(layout.columns), values

    def components(self, sites: Array, runs: Runs, rows: Array | slice) -> Array:
        layout, values = runs.responses(self.formula.wanted)
        with np.errstate(all="ignore"):
            return self.formula(sites[:, self.dimension :], layout.split(values[rows]))

    def _train(self, runs: Runs, trained: Array, gradients: Gradients) -> None:
        self.layout, values = runs.responses(self.formula.wanted)
        taken, sites = [*map(runs.columns.index, self.layout.columns)], self.sites_of(runs)[trained]
        gradients = Gradients(gradients.rows, gradients.values[:, taken]).among(trained)
        values = values[trained] if gradients else self._aligned(sites, values[trained])
        self.outputs.fit(runs.w[trained], values, gradients, runs.seed)
        self._range, self._training = (values.min(axis=0), values.max(axis=0)), (sites, values)
        self._latest = None
        self._set_scales()

    def through(self, quantity: Quantity) -> "FormulaEmulator":
        """The emulator of another function of the responses, until the next refit."""
        other = copy(self)
        other._formula, other.system, other.crash_sign, other.offset = quantity, System(), 0, 0.0
        other._set_scales()
        return other

    def mean_components(self, sites: Array) -> Array:
        """In their own units, at the responses' means."""
        return self._apply(sites, self._means(sites[:, : self.dimension]))

    def _means(self, w: Array) -> Array:
        """Of the responses. Points that differ only in what g alone takes often come in turn."""
        if self._latest is None or not np.array_equal(self._latest[0], w):
            self._latest = w.copy(), self.outputs.values(w, self.outputs.moments(w, False)[0])
        return self._latest[1]

    def _set_scales(self) -> None:
        # Inputs that only g takes are held at the runs, so a component may seem constant.
        first = self._apply(*self._training)[: 2 * self.dimension + 5]
        first = np.where(np.isfinite(first), first, 0)
        spreads = np.maximum(first.std(axis=0), 0.1 * np.abs(first).mean(axis=0))
        self.scales = np.where(spreads > 0, spreads, 1.0)

    def _apply(self, sites: Array, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.formula(sites[:, self.dimension :], self.layout.split(values))

    def _aligned(self, sites: Array, values: Array) -> Array:
        """A mode shape may change its sign from run to run. If g ignores that, so can we."""
        plane = np.column_stack([np.ones(len(sites)), sites[:, : self.dimension]])
        if len(plane) <= plane.shape[1] + 1 or not np.isfinite(values).all():
            return values
        values, places = values.copy(), np.arange(values.shape[1])[None]
        for name, (columns,) in self.layout.split(places).items():
            columns = np.ravel(columns)
            signs = np.where(values[:, columns] @ values[0, columns] < 0, -1.0, 1.0)[:, None]
            if signs.min() > 0 or name in self._observed:
                continue
            given, aligned = (
                ((y - plane @ np.linalg.lstsq(plane, y)[0]) ** 2).sum()
                for y in (values[:, columns], signs * values[:, columns])
            )
            if aligned < _ALIGNED_MISFIT * given and self._ignores_sign(sites, values, columns):
                values[:, columns] *= signs
        return values

    def _ignores_sign(self, sites: Array, values: Array, columns: Array) -> bool:
        is_changed = np.isin(np.arange(values.shape[1]), columns)
        for size in _MAGNIFICATIONS:
            a, b = (self._apply(sites, values * np.where(is_changed, k, 1)) for k in (size, -size))
            if not np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True):
                return False
        return True

    def _composite(self, sites: Array, scales: Array | float) -> Composite:
        def g(rows: Array, values: Array) -> Array:
            components = self._apply(sites[rows], values)
            # A surrogate may overshoot what is possible, such as a negative contact force.
            if (impossible := np.isnan(components).any(axis=1)).any():
                possible = values[impossible].clip(*self._range)
                components[impossible] = self._apply(sites[rows[impossible]], possible)
            return self.system(components / scales).clip(-1e30, 1e30)

        return g

    def _spans(self, sites: Array) -> list[Array]:
        """The responses at their means, and `REACH` deviations below and above."""
        w = sites[:, : self.dimension]
        mean, std = self.outputs.moments(w, True)
        return [self.outputs.values(w, mean + k * std) for k in (0, -REACH, REACH)]

    def _through_g(
        self, sites: Array, with_std: bool, scales: Array | float
    ) -> tuple[Array, Array]:
        g, w = self._composite(sites, scales), sites[:, : self.dimension]
        if with_std:
            mean, std = margins(g, *self._spans(sites))
        else:
            mean, std = g(np.arange(len(w)), self._means(w)), np.zeros(len(w))
        undefined = np.isnan(mean)  # no structure has these responses, so the sign is unknown
        return np.where(undefined, 0.1, mean), np.where(undefined, 1.0, std)

    def _moments(self, sites: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self._through_g(sites, with_std, self.scales)
        return mean[:, None], std[:, None]

    def _joined(self, columns: Array) -> Array:
        return columns[:, 0]

    def predict(self, sites: Array) -> tuple[Array, Array]:
        g, std = self._through_g(sites, True, 1.0)
        return self._signed_by_crashes(sites, g), std

    def loadings(self, sites: Array) -> Array:
        by_crash = (
            self.belief(sites).component > 0 if self.crash_sign else np.zeros(len(sites), bool)
        )
        effects = loadings(self._composite(sites, self.scales), *self._spans(sites))
        effects /= np.linalg.norm(effects, axis=1, keepdims=True) + 1e-300
        return np.column_stack([effects * ~by_crash[:, None], by_crash])
