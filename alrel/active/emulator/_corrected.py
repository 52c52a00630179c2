"""The surrogates of a fine model's outputs, as corrections of those of a coarse model."""

from dataclasses import dataclass

import numpy as np

from alrel._arguments import Array
from alrel.active.emulator._outputs import Outputs, finite
from alrel.active.runs import Study
from alrel.surrogates import Correction, Gradients, Training

# The draws of the corrections' parameters: for all outputs together, and the limits for each.
_N_DRAWS, _LEAST_DRAWS, _MOST_DRAWS = 12_000, 64, 2048


class _Shared:
    """The coarse outputs in their own units. Every correction asks for the same points in turn."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs = outputs
        self._last: tuple[Array, bool, tuple[Array, Array]] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_last": None}

    def moments(self, w: Array, with_std: bool) -> tuple[Array, Array]:
        if self._last is None or self._last[1] < with_std or not np.array_equal(self._last[0], w):
            mean, std = self.outputs.moments(w, with_std)
            found = (
                self.outputs.in_own_units(w, mean, std)
                if with_std
                else (self.outputs.values(w, mean), 0 * mean)
            )
            self._last = w.copy(), with_std, found
        return self._last[2]


@dataclass(frozen=True)
class _Column:
    shared: _Shared
    column: int

    def moments(self, w: Array, with_std: bool) -> tuple[Array, Array]:
        mean, std = self.shared.moments(w, with_std)
        return mean[:, self.column], std[:, self.column] * with_std

    def covariance(self, w: Array) -> Array:
        return self.shared.outputs.source(self.column).latent_covariance(w)


class CorrectedOutputs(Outputs):
    """`columns` says where each output stands among those of the `coarse` surrogates."""

    def __init__(self, study: Study, plain: Outputs, coarse: Outputs) -> None:
        super().__init__(study, None)
        self.plain, self.coarse, self.columns = plain, coarse, list[int]()
        self.corrections: list[Correction] = []
        self.is_stale = False

    def unfitted(self) -> Outputs:
        return self.plain.unfitted()

    @property
    def is_behind(self) -> bool:
        return self.is_stale

    def least_coherence(self, dimension: int) -> float:
        """Any kinks are in the coarse surrogate, and a correction's errors are mostly slopes."""
        return super().least_coherence(dimension) / 2

    def fit(self, w: Array, values: Array, gradients: Gradients, seed: int) -> None:
        self._runs, self.count, self.is_stale = (w, values), values.shape[1], False
        self._switches, self.inflation = (np.empty(0, dtype=int),) * 3, np.ones(self.count)
        shared = _Shared(self.coarse)
        n_draws = int(np.clip(_N_DRAWS / self.count, _LEAST_DRAWS, _MOST_DRAWS))
        self.corrections = [
            Correction(_Column(shared, column), self.are_responses, n_draws)
            for column in self.columns
        ]
        for correction, y in zip(self.corrections, finite(values).T, strict=True):
            correction.train(Training(w, y, Gradients.none(w.shape[1])))
        self.own = dict(enumerate(self.corrections))
