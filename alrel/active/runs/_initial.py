"""Reading the runs that the user already has."""

import os
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from alrel._arguments import Array
from alrel._limit_state import LimitState, NormalMap
from alrel._limits import EARLIER_RUNS
from alrel.active.runs._table import Runs, model_inputs, place
from alrel.inputs._space import read_table
from alrel.models._record import LIMIT_STATES, runs_frame
from alrel.models._responses import Layout, Naming
from alrel.models.tables._limit_states import Reader, add_up_to, other_columns, read_known
from alrel.models.tables._markers import warn_of_markers
from alrel.models.tables._numbers import typed_rounding
from alrel.models.tables._runs import Table, read_runs

# Four digits: of an input's spread for the maps to normal space, and of a value for its rounding.
_TOLERANCE = 5e-4


@dataclass(frozen=True)
class Stored:
    """A store's runs. It may have served other laws, so those out of range go in silence."""

    frame: pd.DataFrame


def runs_of(table: Table, initial: Any, limit_state: LimitState, coordinates: NormalMap) -> Runs:
    # The crashes in a frame are an earlier fit's. A model that can be called may get past them.
    is_final = limit_state.manual or not isinstance(initial, pd.DataFrame | Stored)
    labels = table.labels if is_final else ("",) * len(table.x)
    columns = () if limit_state.formula is None else table.columns
    return Runs(table.x, place(table.x, coordinates), table.y, columns, labels)


def read_earlier(initial: Any, limit_state: LimitState, coordinates: NormalMap) -> Table:
    """Those of the earlier runs whose inputs this problem can take, with their rounding."""
    names, is_stored = model_inputs(limit_state), isinstance(initial, Stored)
    source = initial.frame if is_stored else initial
    if is_stored:
        limit_state.check_store()
    if isinstance(source, pd.DataFrame) and limit_state.expansion is not None:
        source = limit_state.expansion.contract(source, quietly=is_stored)
    if initial is None or (is_stored and source.empty):
        return Table.exact(np.empty((0, len(names))), np.empty((0, 1)), (), ())
    if limit_state.law is None:
        raise ValueError("initial needs a Problem, whose inputs have names.")
    table = _read(source, limit_state)
    EARLIER_RUNS.check(len(table.x))
    is_file, rounding = isinstance(source, str | os.PathLike), table.x_rounding
    if is_file or limit_state.manual:  # runs made by hand were typed, in a frame too
        rounding = rounding if is_file else typed_rounding(table.x)
        warn_of_markers(table)
    foreign = _out_of_range(table.x, rounding, coordinates)
    usable = np.asarray(~foreign.any(axis=1))
    if not usable.all() and not is_stored:
        column = foreign.sum(axis=0).argmax()
        row = foreign[:, column].argmax()
        example = f"{names[column]} = {table.x[row, column].item()!r} ({table.labels[row]})"
        if not usable.any():
            raise ValueError(
                f"initial holds values of {names[column]} that this problem's input never takes, "
                f"such as {example}."
            )
        message = (
            f"{(~usable).sum()} runs of initial lie outside the inputs' ranges, and are not used. "
            f"One has {example}."
        )
        warnings.warn(message, UserWarning, stacklevel=2)
    return table.rows(usable)


def _read(initial: Any, limit_state: LimitState) -> Table:
    names, formula = model_inputs(limit_state), limit_state.formula
    responses = None if formula is None else formula.wanted or ()
    system = limit_state.signature is not None and limit_state.signature.system
    if isinstance(initial, pd.DataFrame | str | os.PathLike):
        if formula is None:
            return _read_g(initial, limit_state, system)
        return read_runs(initial, names, responses, system, limit_state.defaults())
    if not (isinstance(initial, tuple | list) and len(initial) == 2):
        raise TypeError(
            "initial must be a pair (X, y), a frame such as model.runs(), or the path of a CSV or "
            "Excel file."
        )
    x = read_table(initial[0], list(names), "initial X")
    if formula is not None or isinstance(initial[1], dict):
        outputs = _responses(initial[1], len(x))
        if formula is None:
            layout = replace(Layout.from_columns(outputs.columns), of_g=True)
            frame = runs_frame(names, x, outputs[list(layout.columns)].to_numpy(), layout)
            return _read_g(frame, limit_state, True)
        frame = pd.concat([pd.DataFrame(x, columns=names), outputs], axis=1)
        return read_runs(frame, names, responses)
    y = np.asarray(initial[1], dtype=float)
    y = y[:, None] if y.ndim == 1 else y
    if y.ndim != 2 or len(y) != len(x) or not y.shape[1] or (y.shape[1] > 1 and not system):
        raise ValueError(f"initial has {len(x)} points, but its y has shape {y.shape}.")
    labels = tuple(f"initial, row {row}" for row in range(len(x)))
    return Table.exact(x, y, (), labels)


def _read_g(source: Any, limit_state: LimitState, is_system: bool) -> Table:
    """The runs of a model that is g itself, and may name its limit states."""
    names = model_inputs(limit_state)
    read = partial(read_runs, source, names, defaults=limit_state.defaults())
    layout = (
        limit_state.known_limit_states()
        or _marked(source, names)
        or _likely(read, limit_state, is_system)
    )
    limit_state.system.naming.layout = layout
    return read_known(read, names, layout) if layout else read(None, is_system)


def _marked(source: Any, inputs: tuple[str, ...]) -> Layout | None:
    """The limit states of a frame that alrel made, unless their columns have been dropped."""
    if not (isinstance(source, pd.DataFrame) and LIMIT_STATES in source.attrs):
        return None
    layout = replace(Layout.from_columns(source.attrs[LIMIT_STATES]), of_g=True)
    return layout if set(layout.headed(inputs).columns) <= set(source.columns) else None


def _likely(read: Reader, limit_state: LimitState, is_system: bool) -> Layout | None:
    """A table's other columns may be limit states or mere notes. If it can be called, g decides."""
    names = model_inputs(limit_state)
    can_ask = not limit_state.manual and limit_state.remaining >= 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the reading that is kept will warn
        try:
            layout = other_columns(read, names, [*limit_state.defaults()])
            table = read_known(read, names, layout)
        except ValueError:
            return None
        try:
            plain = read(None, is_system)
        except ValueError:
            plain = None
    system = replace(limit_state.system, naming=Naming(layout))
    if plain is None:
        is_likely = is_system or (can_ask and len(layout.columns) > 1)
    else:
        is_likely = len(plain.columns) == 1 and add_up_to(table, plain, system)
    if not is_likely or np.isnan(table.y).all():
        return None
    if not can_ask:
        return layout
    # The run that the check `repeat` will choose, so that one call serves both.
    row = np.nanargmin(np.abs(system(table.y)))
    return limit_state.ask_limit_states(table.x[[row]])


def _responses(y: Any, n_runs: int) -> pd.DataFrame:
    if not isinstance(y, dict | pd.DataFrame):
        raise TypeError("With a solver, the y of initial must hold its responses by name.")
    columns = {}
    for name, given in y.items():
        values = np.asarray(given, dtype=float)
        if values.ndim not in (1, 2) or len(values) != n_runs:
            raise ValueError(f"initial has {n_runs} points, but {name} has shape {values.shape}.")
        parts = {f"{name}[{i}]": v for i, v in enumerate(values.T)} if values.ndim == 2 else None
        columns.update(parts or {name: values})
    return pd.DataFrame(columns)


def _out_of_range(x: Array, rounding: Array, coordinates: NormalMap) -> Array:
    """Which values no rounding explains. A constant in an exact source must be equal."""
    if not len(x):
        return np.zeros(x.shape, dtype=bool)
    ends = coordinates.from_normal(np.outer([-1, 1], np.ones(coordinates.dimension)))
    nearest = coordinates.from_normal(coordinates.to_normal(x))
    size = np.abs(x)
    # 1250 beside 3.14159 is 1250.00 without its zeros: it has the digits of the other inputs.
    finest = np.min(rounding[size > 0] / size[size > 0], initial=1.0)
    rounding = np.where(rounding == 0.5, np.minimum(0.5, 10 * finest * size), rounding)
    round_trip = _TOLERANCE * (np.ptp(ends, axis=0) + np.abs(nearest - ends.mean(axis=0)))
    allowed = round_trip + np.minimum(rounding, _TOLERANCE * size) + 2 * np.spacing(size)
    return ~(np.abs(nearest - x) <= allowed)
