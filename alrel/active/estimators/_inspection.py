"""What a checker may ask of a finished fit: its surrogate of the model, and each limit state."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator, RegressorMixin

from alrel._arguments import Array
from alrel._intervals import Z95, widen
from alrel._limit_state import NormalMap
from alrel.active.emulator import Emulator, Outputs, SurrogateLimitState
from alrel.active.runs import place
from alrel.active.samplers import UNSETTLED_DEVIATIONS, Population, with_slack
from alrel.inputs._space import read_table
from alrel.surrogates import Gradients

# The draws on which a limit state's Pf rests, at least.
_N_DRAWS = 4096


@dataclass(frozen=True)
class FinalEmulator:
    """An emulator as a fit left it, with the columns of `design_`."""

    emulator: Emulator
    coordinates: NormalMap
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    @cached_property
    def parts(self) -> list[tuple[list[int], Outputs]]:
        """Surrogates, and their columns in the table. Outputs that g ignores get theirs here."""
        emulator, runs = self.emulator, self.emulator.runs
        names, values = emulator.modelled_outputs(runs)
        every = range(runs.outputs.shape[1])
        if runs.columns:
            taken = [*map(runs.columns.index, names)]
        else:
            taken = [*every] if values.shape == runs.outputs.shape else []
        parts = [(taken, emulator.outputs)] * bool(taken)
        if others := sorted(set(every) - set(taken)):
            outputs, rows = emulator.outputs.unfitted(), emulator.trained
            gradients = Gradients(emulator.gradients.rows, emulator.gradients.values[:, others])
            outputs.fit(
                runs.w[rows], runs.outputs[rows][:, others], gradients.among(rows), runs.seed
            )
            parts.append((others, outputs))
        return parts

    def _gathered(self, found: list[tuple[Array, ...]]) -> list[Array]:
        """The parts' arrays side by side, in the table's order."""
        order = np.argsort(np.concatenate([columns for columns, _ in self.parts]))
        return [np.hstack(arrays)[:, order] for arrays in zip(*found, strict=True)]

    def _with_system(self, values: Array, *others: Array) -> list[Array]:
        """A system's g is that of the component that decides, and so is all else about it."""
        if values.shape[1] == len(self.outputs):
            return [values, *others]
        deciding = (values == self.emulator.system(values)[:, None]).argmax(axis=1)[:, None]
        return [np.hstack([a, np.take_along_axis(a, deciding, 1)]) for a in (values, *others)]

    def predict(self, x: Array) -> list[Array]:
        w = place(x, self.coordinates)
        found = [outputs.in_own_units(w, *outputs.moments(w, True)) for _, outputs in self.parts]
        return self._with_system(*self._gathered(list(found)))

    def left_out(self) -> dict[str, pd.DataFrame]:
        """For each output, every training run as the other runs predict it."""
        observed, *others = self._gathered([outputs.left_out() for _, outputs in self.parts])
        arrays = [self._with_system(observed)[0], *self._with_system(*others)]
        rows, columns = (
            np.flatnonzero(self.emulator.trained),
            ["observed", "predicted", "low", "high"],
        )
        return {
            name: pd.DataFrame(np.column_stack([a[:, j] for a in arrays]), rows, columns)
            for j, name in enumerate(self.outputs)
        }


class ModelEmulator(RegressorMixin, BaseEstimator):
    """The surrogate of an active fit, as a regressor on the model's physical inputs."""

    def __init__(self, final: FinalEmulator) -> None:
        self.final = final

    @property
    def feature_names_in_(self) -> Array:
        return np.array(self.final.inputs, dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.final.inputs)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        counts = len(self.final.outputs), self.n_features_in_, self.final.emulator.trained.sum()
        return "Emulator of {} output(s) on {} input(s), from {} runs".format(*counts)

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Not possible: the active fit trains it."""
        raise TypeError("emulator_ is trained by its estimator. Pass further runs as initial=.")

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The model's outputs at physical points.

        Parameters
        ----------
        X : DataFrame, dict or array-like of shape (n, n_inputs)
            The model's inputs, by name or in the order of `design_`.
        return_std : bool, default=False
            Return their standard deviations too.

        Returns
        -------
        values, std : DataFrame
            With the output columns of `design_`.
        """
        inputs, index = list(self.final.inputs), None
        if isinstance(X, pd.DataFrame):
            X, index = X[inputs] if set(inputs) <= set(X.columns) else X, X.index
        found = self.final.predict(read_table(X, inputs, "X"))
        values, std = (pd.DataFrame(a, index, list(self.final.outputs)) for a in found)
        return (values, std) if return_std else values


def validation(left_out: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for runs in left_out.values():
        observed, predicted, low, high = runs[np.isfinite(runs["observed"])].to_numpy().T
        square, variance = np.mean((observed - predicted) ** 2), observed.var()
        q2 = 1 - square / variance if variance else 1.0
        rows.append((q2, np.sqrt(square), np.mean((low <= observed) & (observed <= high))))
    return pd.DataFrame(rows, pd.Index([*left_out], name="output"), ["q2", "rmse", "coverage"])


def modes(
    surrogate: SurrogateLimitState, names: tuple[str, ...], target_cov: float, is_sure: bool
) -> pd.DataFrame:
    """Each component's own Pf on the emulator. Unless the fit `is_sure`, no interval is narrow."""
    emulator, rng = surrogate.emulator, np.random.default_rng(0)
    alone = []
    for column in range(len(names)):
        alone.append(each := copy(surrogate))
        each.emulator = emulator.component(column)
        each.emulator.crash_sign = 0

    def sampled(each: SurrogateLimitState) -> Any:
        population = Population(each.dimension, rng)
        population.follow(each, emulator.runs, _N_DRAWS // 4)
        return population.resolve(each, target_cov / 2, _N_DRAWS)

    # A point at which several fail is shared among them.
    failures = sampled(surrogate).failures()
    fails = np.column_stack([each.limit(failures.points) <= 0 for each in alone])
    shares = failures.weights @ (fails / np.maximum(fails.sum(axis=1, keepdims=True), 1))
    rows = []
    for each, share in zip(alone, shares / (failures.weights.sum() or np.nan), strict=True):
        sample = sampled(each)
        own, pf = sample.failures(), min(sample.mass(), 1.0)
        # Runs went only to the limit states that govern. The others are extrapolated.
        is_refined = is_sure and share > target_cov and sample.surrogate_cov() < 2 * target_cov
        deviations = Z95 if is_refined else UNSETTLED_DEVIATIONS
        band = with_slack(pf, (sample.mass(deviations), sample.mass(-deviations)), target_cov)
        low, high = widen(pf, own.interval() if pf else (0.0, 0.0), band)
        rows.append((pf, -ndtri(pf), share, float(low), min(float(high), 1.0)))
    columns = ["pf", "beta", "share", "interval_low", "interval_high"]
    return pd.DataFrame(rows, pd.Index(names, name="limit_state"), columns)
