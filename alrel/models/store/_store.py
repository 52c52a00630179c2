"""The tables of a store. docs/solvers.md states the format."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from alrel._arguments import Array, brief
from alrel.models._calls import Outcome
from alrel.models._errors import ModelError, StoreFailed
from alrel.models._responses import Layout
from alrel.models._signature import Signature
from alrel.models.store._transaction import PATIENCE, transaction

FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"alrl")
_FORMAT_1 = (
    "CREATE TABLE model (names TEXT NOT NULL, tag TEXT)",
    "CREATE TABLE runs (x BLOB NOT NULL UNIQUE, g BLOB NOT NULL, "
    "batch INTEGER NOT NULL, place INTEGER NOT NULL)",
)
# Columns are only added, so no run is ever copied or rewritten.
_TO_FORMAT_2 = (
    "ALTER TABLE model ADD COLUMN responses TEXT",
    "ALTER TABLE runs ADD COLUMN error TEXT",
    "ALTER TABLE runs ADD COLUMN gradient BLOB",
    "PRAGMA user_version = 2",
)
# A result is never replaced; a crash is, by whatever the point gives next.
_ADD_RUN = (
    "INSERT INTO runs (x, g, gradient, error, batch, place) VALUES (?, ?, ?, ?, ?, ?) "
    "ON CONFLICT (x) DO UPDATE SET g = excluded.g, gradient = excluded.gradient, "
    "error = excluded.error WHERE runs.error IS NOT NULL"
)
_HAS_LIMIT_STATES = "SELECT 1 FROM sqlite_master WHERE name = 'limit_states'"
_ANY_RESULT = "SELECT 1 FROM runs WHERE length(g) > 0"


@dataclass(frozen=True)
class Found:
    """The `rows` of a batch that a store holds, their values, and the reasons of their crashes.

    `batch` is the number under which to store the other rows.
    """

    rows: Array
    values: Array
    reasons: dict[int, str]
    layout: Layout | None
    batch: int


class Store:
    """The runs of one model. No connection is held, so it pickles and threads can share it.

    The journal is SQLite's default: with a write-ahead log, the file alone would not hold the
    runs of a killed process, and it could not lie on a network drive.
    """

    def __init__(self, path: str | os.PathLike[str], tag: str | None) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"store must be the path of a file, such as 'runs.db'; got {path!r}.")
        self.path = Path(path).expanduser().absolute()
        self.tag = tag
        # Where the store's inputs stand among the problem's.
        self._columns: list[int] = []
        if not self.path.parent.is_dir():
            raise ValueError(f"store: the folder {self.path.parent} does not exist.")
        self.names()

    def names(self) -> tuple[str, ...]:
        """The inputs of the stored runs; none if the store is new. Refuses any other file."""
        if not self.path.exists():
            return ()
        with self._checking() as database:
            return self._read_names(database)

    def layout(self, *, of_g: bool) -> Layout | None:
        """The limit states or the responses of the stored runs, if they have these."""
        if not self.names():
            return None
        with self._using() as database:
            layout = _read_layout(database)
        return layout if layout and layout.of_g == of_g else None

    def admit(self, signature: Signature, *, any_order: bool) -> Self:
        """The store for points with these inputs. It creates the file if need be."""
        names = signature.names
        stored = self.names() or self._create(names)
        if sorted(stored) != sorted(names) or not (any_order or stored == names):
            raise ValueError(
                f"The store {self.path} holds runs with the inputs {brief(stored)}, not "
                f"{brief(names)}. Give this model a store of its own."
            )
        place = {name: i for i, name in enumerate(names)}
        admitted = copy(self)
        admitted._columns = [place[name] for name in stored]
        return admitted

    def check_kind(self, signature: Signature) -> None:
        """Refuse values of g for a solver, and a solver's responses for g."""
        with self._using() as database:
            self._check_kind(database, _read_layout(database), signature)

    def find(self, points: Array, signature: Signature, *, with_crashes: bool) -> Found:
        with self._using() as database:
            layout = _read_layout(database)
            self._check_kind(database, layout, signature)
            query = f"SELECT g, {_since_format_2(database, 'error')} FROM runs WHERE x = ?"
            runs = [database.execute(query, (key,)).fetchone() for key in self._keys(points)]
            (batch,) = database.execute("SELECT ifnull(max(rowid), 0) FROM runs").fetchone()
        rows = [i for i, run in enumerate(runs) if run and (run[0] or with_crashes)]
        if len({len(runs[i][0]) for i in rows} - {0}) > 1:
            raise ModelError(f"The runs in {self.path} have different numbers of components.")
        values = _unpack([runs[i][0] for i in rows])
        if values.shape[1] > 1 and not (signature.system or layout):
            raise ModelError(
                f"The runs in {self.path} have {values.shape[1]} components. Pass "
                "Problem(..., system='series') or 'parallel'."
            )
        reasons = {i: runs[i][1] for i in rows if not runs[i][0]}
        return Found(np.array(rows, dtype=int), values, reasons, layout, batch)

    def gradients(self, points: Array, layout: Layout | None) -> dict[int, Array]:
        """Shape (m, d) for each row of `points` that has finished; NaN if it gave no gradient."""
        with self._using() as database:
            stored = _read_layout(database)
            column = _since_format_2(database, "gradient")
            query = f"SELECT length(g) / 8, {column} FROM runs WHERE x = ? AND length(g) > 0"
            runs = [database.execute(query, (key,)).fetchone() for key in self._keys(points)]
        found = {}
        for row, (m, blob) in ((row, run) for row, run in enumerate(runs) if run):
            gradient = np.full((1, m, points.shape[1]), np.nan)
            if blob:
                gradient[0][:, self._columns] = _unpack([blob]).reshape(m, -1)
            found[row] = (layout.arrange(gradient, stored) if layout and stored else gradient)[0]
        return found

    def check_writable(self) -> None:
        if not (os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)):
            raise ValueError(f"The store {self.path} or its folder is read-only. Use a copy.")

    def add(self, batch: int, outcome: Outcome, points: Array, patience: float = PATIENCE) -> None:
        """Commit runs. A file of format 1 becomes one of format 2 in the same transaction."""
        reason = outcome.crash and outcome.crash.reason.encode(errors="replace").decode()
        with self._using(write=True, patience=patience) as database:
            _upgrade(database)
            layout = _read_layout(database)
            if outcome.layout and not layout:
                self._write_layout(database, outcome.layout)
            outcome = outcome.arranged(layout)
            gradients: list[Any] = [None] * len(points)
            if outcome.gradients is not None:
                gradients = _pack(outcome.gradients[..., self._columns])
            values = _pack(outcome.values)
            runs = zip(self._keys(points), values, gradients, outcome.crashed, strict=True)
            database.executemany(
                _ADD_RUN,
                (
                    (x, *((b"", None, reason) if crashed else (g, gradient, None)), batch, place)
                    for place, (x, g, gradient, crashed) in enumerate(runs, outcome.rows.start)
                ),
            )

    def read(self) -> tuple[Array, Array, Layout | None]:
        """All points and values, in the order asked for, which does not depend on the workers."""
        with self._using() as database:
            layout = _read_layout(database)
            rows = database.execute("SELECT x, g FROM runs ORDER BY batch, place, x").fetchall()
        size = next((len(g) for _, g in rows if g), 0)
        rows = [(x, g) for x, g in rows if len(g) in (0, size)]
        return _unpack([x for x, _ in rows]), _unpack([g for _, g in rows]), layout

    def _write_layout(self, database: sqlite3.Connection, layout: Layout) -> None:
        columns = (json.dumps(layout.columns),)
        if not layout.of_g:
            database.execute("UPDATE model SET responses = ?", columns)
        elif database.execute(_ANY_RESULT).fetchone():
            raise StoreFailed(
                f"The store {self.path} holds values of g without names, but g now returns "
                f"{layout}. Give it a new store. The new runs are in this error's `runs`."
            )
        else:
            database.execute("CREATE TABLE limit_states (names TEXT NOT NULL)")
            database.execute("INSERT INTO limit_states VALUES (?)", columns)

    def _check_kind(
        self, database: sqlite3.Connection, layout: Layout | None, signature: Signature
    ) -> None:
        of_solver = layout is not None and not layout.of_g
        if signature.needs is None and of_solver:
            held = "a solver's responses, not values of g"
        elif signature.needs and not of_solver and database.execute(_ANY_RESULT).fetchone():
            held = "values of g, not a solver's responses"
        else:
            return
        raise ValueError(f"The store {self.path} holds {held}. Give this model a store of its own.")

    def _keys(self, points: Array) -> list[bytes]:
        return _pack(points[:, self._columns] + 0.0)  # the sum turns −0 into 0

    def _create(self, names: tuple[str, ...]) -> tuple[str, ...]:
        with self._checking(create=True) as database:
            if stored := self._read_names(database):  # another process came first
                return stored
            database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            for statement in (*_FORMAT_1, *_TO_FORMAT_2):
                database.execute(statement)
            database.execute(
                "INSERT INTO model (names, tag) VALUES (?, ?)", (json.dumps(names), self.tag)
            )
        return names

    def _read_names(self, database: sqlite3.Connection) -> tuple[str, ...]:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        # By now SQLite holds a lock, and has undone what a killed process left half written.
        if self.path.stat().st_size == 0:
            return ()
        if application != _APPLICATION_ID:
            raise self._refusal("it holds something else")
        if (version := _version(database)) > FORMAT:
            raise ValueError(
                f"The store {self.path} has format {version}, and this alrel reads up to format "
                f"{FORMAT}. Upgrade alrel."
            )
        names, tag = database.execute("SELECT names, tag FROM model").fetchone()
        if tag != self.tag:
            raise ValueError(
                f"The store {self.path} holds runs with tag={tag!r}, not tag={self.tag!r}. If "
                "the model has changed, give it a new store; if not, pass the stored tag."
            )
        return tuple(json.loads(names))

    def _refusal(self, reason: object) -> ValueError:
        return ValueError(
            f"{self.path} cannot be used as a store of runs ({reason}), and is left as it is. "
            "Give store another path."
        )

    @contextmanager
    def _checking(self, *, create: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with transaction(self.path, write=create, create=create) as database:
                yield database
        except sqlite3.Error as error:
            raise self._refusal(error) from None

    @contextmanager
    def _using(self, **options: Any) -> Iterator[sqlite3.Connection]:
        try:
            with transaction(self.path, **options) as database:
                yield database
        except sqlite3.Error as error:
            raise StoreFailed(
                f"The store {self.path} has failed: {error}. The runs of this process, stored or "
                "not, are in this error's `runs`."
            ) from error


def _version(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchone()[0]


def _upgrade(database: sqlite3.Connection) -> None:
    if _version(database) == 1:
        for statement in _TO_FORMAT_2:
            database.execute(statement)


def _since_format_2(database: sqlite3.Connection, column: str) -> str:
    return "NULL" if _version(database) == 1 else column


def _read_layout(database: sqlite3.Connection) -> Layout | None:
    if _version(database) == 1:
        return None
    if database.execute(_HAS_LIMIT_STATES).fetchone():
        (columns,) = database.execute("SELECT names FROM limit_states").fetchone()
        return replace(Layout.from_columns(json.loads(columns)), of_g=True)
    (columns,) = database.execute("SELECT responses FROM model").fetchone()
    return None if columns is None else Layout.from_columns(json.loads(columns))


def _pack(rows: Array) -> list[bytes]:
    return [row.tobytes() for row in np.asarray(rows, dtype="<f8")]


def _unpack(blobs: list[bytes]) -> Array:
    """A row for each blob. An empty one, as a crash leaves, gives a row of NaN."""
    width = max(map(len, blobs), default=0) // 8 or 1
    (crash,) = _pack(np.full((1, width), np.nan))
    whole = b"".join(blob or crash for blob in blobs)
    return np.frombuffer(whole, dtype="<f8").reshape(len(blobs), width).astype(float)
