"""What every limit state does: count calls, keep the budget, and give a crash its meaning."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from alrel._arguments import Array
from alrel._formula import Formula
from alrel._limit_state._system import System
from alrel._observations import Given
from alrel.inputs._inputs import Inputs
from alrel.inputs.fields._expansion import Expansion
from alrel.models import ModelError
from alrel.models._responses import Layout
from alrel.models._signature import Signature

CANNOT_SKIP = (
    "With on_error='skip' that says nothing about failure, but this method cannot do without the "
    "point. Use ActiveReliability (ActiveBounds for imprecise inputs), MonteCarlo or "
    "ImportanceSampling; or say what a crash means, with on_error='fail' or 'safe'."
)


class NormalMap(Protocol):
    """A map between standard normal space and the physical inputs, such as a joint law."""

    @property
    def dimension(self) -> int: ...

    def from_normal(self, u: Array) -> Array: ...

    def to_normal(self, x: Array) -> Array: ...


class LimitState:
    """g on standard normal space, as one fit sees it: it counts calls and knows the budget.

    `run(u, tolerate)` gives the components, shape (n, m), with NaN where a run went wrong.
    Active estimators also need `law` and `signature`, to work with physical points.
    """

    law: NormalMap | None = None
    signature: Signature | None = None
    inputs: Inputs | None = None
    # The cheap g on top of a solver's responses, if the problem has a solver.
    formula: Formula | None = None
    # From the model's own inputs, as scalars, to the values of their random fields.
    expansion: Expansion | None = None
    # Where the model's inputs stand among the problem's; None if it is g, and takes them all.
    columns: list[int] | None = None
    # What has been observed, and how the inputs age.
    given: Given | None = None
    # The `CoarseState` of a cheaper model, and the price of its run as a share of this one's.
    coarse: Any = None
    coarse_cost = 1.0
    # Whether the user runs the model by hand, so that nothing here can.
    manual = False
    # Whether each run gives its gradient too.
    has_gradients = False

    def __init__(
        self,
        run: Callable[[Array, bool], Array],
        dimension: int,
        system: System | None = None,
        on_error: str = "raise",
    ) -> None:
        self._run = run
        self.dimension = dimension
        self.system = system or System()
        self.on_error = on_error
        # Whether a sampler that can span both readings of a crash may ask with `tolerate`.
        self.may_skip = on_error == "skip"
        self.max_calls: float = np.inf
        self.n_calls = 0
        self.n_errors = 0
        self.on_calls: Callable[[int], Any] = lambda count: None
        self.on_progress: Callable[[str], Any] = lambda text: None
        # How far, in standard deviations, the model's rounding can move a point near u.
        self.rounding: Callable[[Array], float] = lambda u: 0.0

    @property
    def names(self) -> tuple[str, ...]:
        return () if self.signature is None else self.signature.names

    @property
    def layout(self) -> Layout | None:
        """The solver's responses, once a run or the store has shown them."""
        return None

    def check_store(self) -> None:
        """Refuse a store that holds the runs of another model."""

    def known_limit_states(self) -> Layout | None:
        """The names that g gives, if a run or the store has shown them before this fit."""
        return None

    def ask_limit_states(self, x: Array) -> Layout | None:
        """The same, from a run at one physical point if nothing has shown what g returns."""
        return None

    def defaults(self) -> dict[str, float]:
        """The numbers that the model takes for arguments that the problem does not give."""
        return {}

    def physical(self, u: Array) -> Array:
        return u if self.law is None else self.law.from_normal(u)

    @contextmanager
    def reserving(self, n_calls: float) -> Iterator[None]:
        """Hold back some of the budget for what follows."""
        self.max_calls -= n_calls
        try:
            yield
        finally:
            self.max_calls += n_calls

    @property
    def remaining(self) -> float:
        return self.max_calls - self.n_calls

    def outputs(self, x: Array) -> Array:
        """The responses, or the components of g, at physical points of the model's own inputs.

        A crash gives a row of NaN whatever `on_error` is; if all crash, the width means nothing.
        """
        values = self._outputs(x) if len(x) else np.empty((0, 1))
        self._count(values, with_errors=True)
        return values

    def gradients(self, x: Array) -> Array:
        """The derivatives of what `outputs(x)` gave, by the columns of x: shape (n, m, d).

        It makes no call. NaN stands where none is known.
        """
        return np.full((len(x), 1, x.shape[1]), np.nan)

    def slope(self, u: Array) -> Array:
        """The gradient of g at one point of standard normal space, or NaN if the model gives none.

        It costs a call unless the point was among those last evaluated.
        """
        return np.full(len(u), np.nan)

    def fault(self, x: Array) -> ModelError:
        """The error that on_error="raise" gives for a point at which `outputs` crashed."""
        return ModelError(f"At {np.ravel(x).tolist()}, g returned NaN.")

    def components(self, u: Array, *, tolerate: bool = False) -> Array:
        """With `tolerate`, a crash that counts as neither failed nor safe gives NaN.

        Without, it raises a ModelError.
        """
        values = self._evaluate(u, tolerate)
        if self.on_error == "raise" and not tolerate:
            return values
        crashed = np.isnan(values).any(axis=1)
        if self.on_error == "skip" and not tolerate and crashed.any():
            raise self._cannot_skip(u, int(crashed.argmax()))
        if crashed.all():  # nothing tells how many components there are
            values = np.full((len(u), max(len(self.system.names), 1)), np.nan)
        if self.on_error in ("raise", "skip"):
            return values
        return np.where(
            crashed.reshape(-1, 1), -np.inf if self.on_error == "fail" else np.inf, values
        )

    def __call__(self, u: Array, *, tolerate: bool = False) -> Array:
        return self.system(self.components(u, tolerate=tolerate)) if len(u) else np.empty(0)

    def _outputs(self, x: Array) -> Array:
        values = self._run(x, True)
        return np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values)

    def _evaluate(self, u: Array, tolerate: bool) -> Array:
        values = self._run(u, tolerate)
        self._count(values, with_errors=self.on_error != "raise")
        return values

    def _count(self, values: Array, *, with_errors: bool) -> None:
        self.n_calls += len(values)
        self.on_calls(len(values))
        if with_errors:
            self.n_errors += int(np.isnan(values).any(axis=1).sum())

    def _cannot_skip(self, u: Array, row: int) -> ModelError:
        return ModelError(f"At {u[row].tolist()}, g returned NaN.\n{CANNOT_SKIP}")
