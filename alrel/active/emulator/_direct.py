"""The emulator whose surrogates learn g itself, or each of its components."""

import numpy as np

from alrel._arguments import Array
from alrel.active.emulator._base import Emulator
from alrel.active.emulator._outputs import Outputs
from alrel.active.runs import Runs, Study
from alrel.surrogates import Gradients


class DirectEmulator(Emulator):
    """With `as_one`, a system has one surrogate of its g, and not one for each component."""

    def __init__(self, study: Study, outputs: Outputs, as_one: bool = False) -> None:
        super().__init__(study, outputs)
        self.as_one = as_one

    def sites_of(self, runs: Runs) -> Array:
        return runs.w

    def modelled_outputs(self, runs: Runs) -> tuple[tuple[str, ...], Array]:
        values = self.system(runs.outputs)[:, None] if self.as_one else runs.outputs
        count = values.shape[1]
        return tuple(f"g{j + 1}" for j in range(count)) if count > 1 else ("g",), values

    def components(self, sites: Array, runs: Runs, rows: Array | slice) -> Array:
        return runs.outputs[rows]

    def _train(self, runs: Runs, trained: Array, gradients: Gradients) -> None:
        values = self.modelled_outputs(runs)[1]
        self.outputs.fit(runs.w[trained], values[trained], gradients.among(trained), runs.seed)
        bulk = np.random.default_rng(0).standard_normal((128, self.dimension))
        means = self.outputs.moments(bulk, with_std=False)[0]
        spreads = np.maximum(means.std(axis=0), 1e-3 * np.abs(means).mean(axis=0))
        self.scales = np.where(spreads > 0, spreads, 1.0)
        self._noise_shift = np.zeros(means.shape[1])
        for j, surrogate in self.outputs.own.items():
            if noise := surrogate.traits.noise:
                # Noise σ on a normal g of spread s acts on Pf as if its mean were s / √(s² + σ²).
                kept = means[:, j].std() / np.hypot(means[:, j].std(), noise)
                self._noise_shift[j] = means[:, j].mean() * (1 - kept)

    def _latent(self, sites: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self.outputs.moments(sites[:, : self.dimension], with_std)
        if self._noise_shift.any():
            return mean - self._noise_shift, np.hypot(std, self._noise_shift / 2)
        return mean, std

    def _moments(self, sites: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self._latent(sites, with_std)
        return mean / self.scales, std / self.scales

    def _joined(self, columns: Array) -> Array:
        return columns[:, 0] if self.as_one else self.system(columns)

    def predict(self, sites: Array) -> tuple[Array, Array]:
        w = sites[:, : self.dimension]
        values, std = self.outputs.in_own_units(w, *self._latent(w, True))
        g = self._joined(values)
        deciding = (values == g[:, None]).argmax(axis=1)
        return self._signed_by_crashes(sites, g), std[np.arange(len(g)), deciding]

    def loadings(self, sites: Array) -> Array:
        return 1.0 * (self.belief(sites).component[:, None] == np.arange(self.outputs.count + 1))
