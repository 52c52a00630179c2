"""repeat: run one of the earlier runs again, since they may be another model's."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alrel._arguments import Array
from alrel._limit_state import LimitState
from alrel.active.checks._settings import Settings
from alrel.active.emulator import Emulator
from alrel.active.runs import Request, Stored, Study, place
from alrel.models.tables._runs import Table

# A solver on another machine may differ by this share of the spread of its output.
_REPEATABILITY = 0.005
# Two runs of a noisy model may differ by this many standard deviations of the noise.
_NOISE_DEVIATIONS = 4.5
# Noise above this share of the spread is recognised as such by the surrogate.
_SLIGHT_NOISE = 0.02


@dataclass(frozen=True)
class Repeat:
    """The `table` holds the earlier runs, which are the first of the study's."""

    table: Table

    @staticmethod
    def is_due(initial: Any, limit_state: LimitState, settings: Settings) -> bool:
        """A store has its own guard, and a model that is run by hand cannot be asked."""
        if initial is None or isinstance(initial, Stored) or limit_state.manual:
            return False
        is_file = isinstance(initial, str | os.PathLike)
        return "repeat" in settings.names and (is_file or settings.repeats_frames)

    def request(self, study: Study, emulator: Emulator) -> Request:
        """The run nearest to the limit state, unless it has been repeated."""
        runs, count = study.runs, len(self.table.x)
        distances = np.abs(emulator.g(runs)[:count])
        if self._rows(study) or study.remaining < 1 or not np.isfinite(distances).any():
            return study.request()
        row = [int(np.nanargmin(distances))]
        return Request(runs.w[row], ("repeat",), runs.x[row])

    def _rows(self, study: Study) -> list[int]:
        """Of the earlier run and of its repeat, once that is made."""
        for row, (_, reason) in enumerate(study.reasons):
            if reason == "repeat":
                return [int((self.table.x == study.runs.x[row]).all(axis=1).argmax()), row]
        return []

    def mismatch(self, study: Study, emulator: Emulator) -> str | None:
        """Why the earlier runs are not this model's, if the repeat shows that."""
        runs, rows = study.runs, self._rows(study)
        if not rows or runs.crashed[rows].any():
            return None
        names, values = emulator.modelled_outputs(runs)
        then, now = values[rows]
        sites = emulator.sites_of(runs)[rows]
        # The sign of a mode shape is arbitrary, and g may ignore it.
        g = emulator.components(sites, runs, np.array(rows))
        if np.allclose(g[0], g[1], rtol=1e-9, atol=0):
            return None
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.abs(now - then) - self._tolerance(study, emulator, rows[0]))
        if not (excess > 0).any():
            return None
        j = int((excess > 0).argmax())
        return (
            f"the runs of initial do not seem to be this model's. One of them "
            f"({self.table.labels[rows[0]]}) has {names[j]} = {then[j]:.6g}, but the model now "
            f"gives {now[j]:.6g} there. Fit without initial, or give the runs of this model."
        )

    def _tolerance(self, study: Study, emulator: Emulator, row: int) -> Array:
        """For each output: its own rounding, the effect of that of the inputs, and its noise."""
        table, outputs = self.table, emulator.outputs
        columns = table.columns if outputs.are_responses else ()
        earlier = replace(study.runs, outputs=table.y, columns=columns)
        values = emulator.modelled_outputs(earlier)[1]
        rounding = emulator.modelled_outputs(replace(earlier, outputs=table.y_rounding))[1][row]
        x = table.x[row] + np.vstack([0 * table.x[row], np.diag(table.x_rounding[row])])
        w, noise = place(x, study.coordinates), np.zeros(outputs.count)
        for j, surrogate in outputs.own.items():
            # Slight noise passes for roughness, and shows only in the left-out errors.
            errors, latent = surrogate.left_out_errors(), surrogate.latent(study.runs.w)[0]
            slight = min(np.sqrt(np.mean(errors**2)), _SLIGHT_NOISE * latent.std())
            noise[j] = max(surrogate.traits.noise, slight)
        predicted, noises = outputs.in_own_units(w, outputs.moments(w, False)[0], noise)
        spread = np.ma.masked_invalid(values).std(axis=0).filled(0)
        effect = np.abs(predicted[1:] - predicted[0]).sum(axis=0)
        return rounding + effect + _NOISE_DEVIATIONS * noises[0] + _REPEATABILITY * spread
