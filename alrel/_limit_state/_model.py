"""The limit state of a user's model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from alrel._arguments import Array
from alrel._formula import Formula
from alrel._limit_state._base import CANNOT_SKIP, LimitState, NormalMap
from alrel._limit_state._system import System
from alrel.inputs._inputs import Inputs
from alrel.inputs.fields._expansion import Expansion
from alrel.models import ManualModel, Model, ModelError
from alrel.models._calls import fault
from alrel.models._errors import Crash
from alrel.models._model import distinct_rows
from alrel.models._record import assemble
from alrel.models._responses import Layout, Naming
from alrel.models._signature import Signature

# Each crash holds a traceback, and a cheap model can crash millions of times.
_MOST_REMEMBERED_CRASHES = 1000
# Points that share a run are free, but a search must still end if all of them do.
_MOST_POINTS_PER_CALL = 10
# In standard deviations: it balances rounding against the curvature of the inputs' laws.
_TANGENT_STEP = 1e-6


class ModelState(LimitState):
    """The limit state of a `Problem`. Without a `law`, its points are the physical ones.

    The `expansion` is that of the inputs which the model takes.
    """

    signature: Signature
    expansion: Expansion

    def __init__(
        self,
        model: Model,
        formula: Formula | None,
        expansion: Expansion,
        signature: Signature,
        inputs: Inputs,
        system: System,
        law: NormalMap | None,
    ) -> None:
        dimension = len(signature.names) if law is None else law.dimension
        system = replace(system, naming=formula.naming if formula else Naming())
        super().__init__(self._run_model, dimension, system, model.on_error)
        self.law, self.signature, self.inputs, self.formula = law, signature, inputs, formula
        self.manual = isinstance(model, ManualModel)
        self.has_gradients = model.gradient
        self.rounding = self._rounding
        self._model = model
        # Where the model's inputs stand among the problem's.
        self._columns: Array | slice = slice(None)
        if formula is not None or expansion.names != signature.names:
            self._columns = columns = pd.Index(signature.names).get_indexer(list(expansion.names))
            self.columns = columns.tolist()
        if formula is not None:
            signature = replace(signature, system=False, needs=formula.needs)
        self.expansion = expansion
        self._model_signature = replace(
            signature, names=expansion.columns, vectors=tuple(expansion.fields)
        )
        # By a hash of the point, which may be very long.
        self._crashes: dict[int, Crash] = {}
        self._n_points = 0
        # The run that showed what g returns. It serves again as the repeat of an earlier run.
        self._asked: tuple[Array, Array] | None = None
        # The points last run and their outputs, if there are gradients.
        self._latest = np.empty((0, 1)), np.empty((0, 1))

    @property
    def remaining(self) -> float:
        return self.max_calls - max(self.n_calls, self._n_points // _MOST_POINTS_PER_CALL)

    @property
    def layout(self) -> Layout | None:
        return self._model._layout(self._model_signature) if self.formula else None

    def check_store(self) -> None:
        self._model._check_store(self._model_signature)

    def known_limit_states(self) -> Layout | None:
        return self._model._limit_states(self._model_signature)

    def ask_limit_states(self, x: Array) -> Layout | None:
        if not self._model._record.width:
            self._asked = x, self.outputs(x)
        return self.known_limit_states()

    def outputs(self, x: Array) -> Array:
        if self._asked and np.array_equal(x, self._asked[0]):
            values, self._asked = self._asked[1], None
            return values
        return super().outputs(x)

    def defaults(self) -> dict[str, float]:
        found = self._model._defaults() if self.signature.keywords else {}
        taken = {*self.names, *(self.layout.names if self.layout else ())}
        return {name: value for name, value in found.items() if name not in taken}

    def gradients(self, x: Array) -> Array:
        parts = []
        for rows in self.expansion.blocks(len(x)):
            slopes = self._model._gradients(self.expansion(x[rows]), self._model_signature)
            parts.append(self.expansion.pull_back(x[rows], slopes))
        return self._in_named_order(np.concatenate(parts))

    def slope(self, u: Array) -> Array:
        """The chain rule, by differences of g with the model replaced by its tangent."""
        if not self.has_gradients:
            return super().slope(u)
        point = self.physical(u[None])[:, self._columns]
        rows = np.flatnonzero((self._latest[0] == point).all(axis=1))
        if not (len(rows) or self.remaining >= 1):
            return super().slope(u)
        outputs = self._latest[1][rows[:1]] if len(rows) else self.outputs(point)
        if not np.isfinite(jacobian := self.gradients(point)[0]).all():
            return super().slope(u)
        x = self.physical(np.vstack([u, u + _TANGENT_STEP * np.eye(len(u))]))
        values = outputs + (x[:, self._columns] - point) @ jacobian.T
        if self.formula is not None and (layout := self.layout):
            values = self.formula(x, layout.split(values))
        g = self.system(values)
        return (g[1:] - g[0]) / _TANGENT_STEP

    def fault(self, x: Array) -> ModelError:
        return self._fault(np.asarray(x, dtype=float).ravel())

    def _outputs(self, x: Array, tolerate: bool = True) -> Array:
        run = partial(self._model._run, tolerate=tolerate, on_crash=self._note_crash)
        parts: list[tuple[Array | slice, Array]] = [
            (rows, run(self.expansion(x[rows]), self._model_signature))
            for rows in self.expansion.blocks(len(x))
        ]
        values = assemble(parts, len(x))
        if self.formula is None and not np.isnan(values[:, 0]).all():
            self._check_names()
            values = self._in_named_order(values)
        if self.has_gradients:
            self._latest = x, values
        return values

    def _check_names(self) -> None:
        """A table of earlier runs may have named the limit states before g was called."""
        naming, given = self.system.naming, self._model._layout(self._model_signature)
        if naming.layout is None or naming.layout == given:
            return
        if given is None or set(given.columns) != set(self.system.names) or self.system.columns:
            error = ModelError(
                f"The columns of initial were read as the limit states {naming.layout}, but g "
                f"returns {given or 'no dict'}. Give initial the columns that g returns, in their "
                "order, and no others."
            )
            raise self._model._attach_runs(error)

    def _in_named_order(self, values: Array) -> Array:
        given = None if self.formula else self._model._layout(self._model_signature)
        if given is None or values.shape[1] != len(given.columns):
            return values
        return self.system.naming.arrange(values, given)

    def _run_model(self, u: Array, tolerate: bool) -> Array:
        return self._outputs(self.physical(u)[:, self._columns], tolerate)

    def _evaluate(self, u: Array, tolerate: bool) -> Array:
        if self.formula is None:
            return super()._evaluate(u, tolerate)
        x = self.physical(u)
        self._n_points += len(x)
        # Points that differ only in what g alone uses share one run.
        points = x[:, self._columns]
        distinct, inverse = distinct_rows(points)
        responses = self._outputs(points[distinct], tolerate)
        self._count(responses, with_errors=self.on_error != "raise")
        finished = ~np.isnan(responses[inverse, 0])
        if not (finished.any() and (layout := self.layout)):
            return np.full((len(u), 1), np.nan)
        try:
            values = self.formula.checked(x[finished], layout.split(responses[inverse[finished]]))
        except ModelError as error:
            self._model._attach_runs(error)
            raise
        components = np.full((len(u), values.shape[1]), np.nan)
        components[finished] = values
        return components

    def _rounding(self, u: Array) -> float:
        if self.law is None or self.expansion.fields:
            return 0.0
        x = self.law.from_normal(u + np.linspace(0, 0.1, 8)[:, None])
        read = x.copy()
        read[:, self._columns] = self._model._rounded(x[:, self._columns], self._model_signature)
        if np.array_equal(read, x):
            return 0.0
        return float(np.abs(self.law.to_normal(read) - self.law.to_normal(x)).max())

    def _note_crash(self, points: Array, crash: Crash) -> None:
        for point in points[:_MOST_REMEMBERED_CRASHES]:
            self._crashes[_key(point)] = crash
            if len(self._crashes) > _MOST_REMEMBERED_CRASHES:
                del self._crashes[next(iter(self._crashes))]

    def _fault(self, x: Array, *advice: str) -> ModelError:
        signature, point = self._model_signature, self.expansion(x[None])[0]
        unseen = Crash(f"{signature.subject} crashed or returned NaN")
        crash = self._crashes.get(_key(point), unseen)
        return self._model._attach_runs(fault(crash, point, signature, *advice))

    def _cannot_skip(self, u: Array, row: int) -> ModelError:
        return self._fault(self.physical(u)[row, self._columns], CANNOT_SKIP)


def _key(point: Array) -> int:
    return hash((point + 0.0).tobytes())  # the sum turns −0 into 0
