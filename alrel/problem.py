"""A model with its inputs, and the view of it from standard normal space."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from alrel._checks import Array, Seed, as_generator, check_choice, check_count
from alrel.inputs._inputs import Inputs
from alrel.inputs._space import ParameterSpace, read_table
from alrel.models import Model, ModelError
from alrel.models._calls import Signature

__all__ = ["Problem"]


@dataclass(frozen=True)
class _System:
    """How components make one g. A series system is the default, and has no cut sets."""

    parallel: bool = False
    cut_sets: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def read(cls, system: Any) -> "_System":
        if system is None:
            return cls()
        if isinstance(system, str):
            return cls(check_choice("system", system, ("series", "parallel")) == "parallel")
        try:
            cut_sets = tuple(tuple(members) for members in system)
        except TypeError:
            cut_sets = ()
        valid = all(c and all(isinstance(i, Integral) and int(i) >= 0 for i in c) for c in cut_sets)
        if not (cut_sets and valid):
            raise ValueError(
                "system must be 'series', 'parallel' or a list of cut sets, each a list of "
                f"columns of g counted from 0, such as [[0, 1], [2]]; got {system!r}."
            )
        return cls(cut_sets=cut_sets)

    def __call__(self, components: Array) -> Array:
        """The system's g; the last axis runs over the components."""
        if self.cut_sets:
            last = max(map(max, self.cut_sets))
            if last >= components.shape[-1]:
                raise ModelError(
                    f"system names column {last}, counted from 0, but g returned "
                    f"{components.shape[-1]} component(s)."
                )
            return np.min([components[..., c].max(axis=-1) for c in self.cut_sets], axis=0)
        if components.shape[-1] == 1:
            return components[..., 0]
        return components.max(axis=-1) if self.parallel else components.min(axis=-1)


class _NormalMap(Protocol):
    """A map between standard normal space and the physical inputs, such as a joint law."""

    @property
    def dimension(self) -> int: ...

    def from_normal(self, u: Array) -> Array: ...

    def to_normal(self, x: Array) -> Array: ...


class _LimitState:
    """g on standard normal space, as one fit sees it: it counts calls and knows the budget.

    `run(u, tolerate)` gives the components, shape (n, m), with NaN where a run went wrong.
    Active estimators also need `law` and `signature`, to work with physical points.
    """

    law: _NormalMap | None = None
    signature: Signature | None = None

    def __init__(
        self,
        run: Callable[[Array, bool], Array],
        dimension: int,
        system: _System | None = None,
        on_error: str = "raise",
    ) -> None:
        self._run = run
        self.dimension = dimension
        self.system = system or _System()
        self.on_error = on_error
        self.max_calls: float = np.inf
        self.n_calls = 0
        self.n_errors = 0
        self.on_calls: Callable[[int], Any] = lambda count: None
        # How far, in standard deviations, the model's rounding can move a point near u.
        self.rounding: Callable[[Array], float] = lambda u: 0.0

    @property
    def names(self) -> tuple[str, ...]:
        return () if self.signature is None else self.signature.names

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

    def components(self, u: Array, *, tolerate: bool = False) -> Array:
        """With `tolerate`, for line searches, a crash gives NaN in place of a ModelError."""
        values = self._run(u, tolerate)
        self.n_calls += len(u)
        self.on_calls(len(u))
        if self.on_error == "raise" and not tolerate:
            return values
        crashed = np.isnan(values).any(axis=1)
        if crashed.all():  # nothing tells how many components there are
            values = np.full((len(u), 1 + max(map(max, self.system.cut_sets), default=0)), np.nan)
        if self.on_error == "raise":
            return values
        self.n_errors += int(crashed.sum())
        return np.where(
            crashed.reshape(-1, 1), -np.inf if self.on_error == "fail" else np.inf, values
        )

    def __call__(self, u: Array, *, tolerate: bool = False) -> Array:
        return self.system(self.components(u, tolerate=tolerate)) if len(u) else np.empty(0)


class _BaseProblem(ABC):
    """What an estimator needs of a problem."""

    _space: ParameterSpace
    # The estimators to recommend when the problem is imprecise.
    _bounding_methods = "ActiveBounds or DoubleLoop"

    @property
    def parameters(self) -> pd.DataFrame:
        """The epistemic parameters, a row each, with their ranges."""
        return self._space.frame()

    @abstractmethod
    def at(self, theta: Any) -> Self:
        """The precise problem at the parameter values `theta`."""

    @abstractmethod
    def _limit_state(self) -> _LimitState:
        """A fresh view of a precise problem from standard normal space."""


class Problem(_BaseProblem):
    """A performance function and its inputs. Failure is g ≤ 0.

    Parameters
    ----------
    g : callable or Model
        With a dict of inputs it gets one array per name, as keywords. With a list it gets one
        array of shape (n, d). It returns n values.
    inputs : dict or list
        Distributions (alrel's or SciPy's), `Interval`, `Fuzzy`, or numbers. The inputs of a
        list are named ``x1``, ``x2``, ….
    correlation : array-like, DataFrame or dict, optional
        Pearson correlations of the variables themselves (Nataf): a matrix over all inputs or
        over the random ones, or pairs such as ``{("a", "b"): 0.3}``. An entry may be imprecise.
    system : {"series", "parallel"} or list of lists of int, optional
        Given when g returns shape (n, m). A series system fails when any component does, a
        parallel one when all do. Cut sets list columns, counted from 0, that fail it together.

    Attributes
    ----------
    model : Model
        g, with the record of its runs.
    """

    def __init__(
        self,
        g: Callable[..., Any] | Model,
        inputs: Mapping[str, Any] | Sequence[Any],
        *,
        correlation: Any = None,
        system: str | Sequence[Sequence[int]] | None = None,
    ) -> None:
        self.model = g if isinstance(g, Model) else Model(g)
        self._inputs = Inputs(inputs, correlation)
        self._space = self._inputs.space
        self._system = _System.read(system)
        keywords = isinstance(inputs, Mapping)
        self._signature = Signature(tuple(self._inputs.names), keywords, system is not None)
        if not self._inputs.random:
            raise ValueError("inputs holds no random variable, so there is no probability to find.")
        _check_arguments(self.model.func, self._signature)

    def __repr__(self) -> str:
        lines = [f"    {name}: {variable!r}" for name, variable in self.inputs.items()]
        pairs = self._inputs.correlation.items()
        lines += [f"    correlation({a}, {b}): {value!r}" for (a, b), value in pairs]
        return "\n".join([f"Problem: {self.model!r}", *lines])

    @property
    def inputs(self) -> dict[str, Any]:
        """The inputs, by name."""
        return dict(self._inputs.variables)

    def at(self, theta: Any) -> Self:
        """The precise problem at the parameter values `theta`: a dict, a Series or an array."""
        precise = copy(self)
        precise._inputs = self._inputs.at(self._space.read_one(theta))
        precise._space = precise._inputs.space
        return precise

    def _precise_inputs(self) -> Inputs:
        if len(self._space):
            raise ValueError(f"Fix the parameters {self._space.names} with .at(theta) first.")
        return self._inputs

    def from_normal(self, u: Any) -> pd.DataFrame:
        """Physical points, from points of standard normal space (a column per random input)."""
        inputs = self._precise_inputs()
        x = inputs.law().from_normal(read_table(u, inputs.random, "u"))
        return pd.DataFrame(x, columns=inputs.names)

    def to_normal(self, x: Any) -> pd.DataFrame:
        """Points of standard normal space, from physical points (a column per input)."""
        inputs = self._precise_inputs()
        u = inputs.law().to_normal(read_table(x, inputs.names, "x"))
        return pd.DataFrame(u, columns=inputs.random)

    def sample(self, n_samples: int, random_state: Seed = None) -> pd.DataFrame:
        """Random physical points of a precise problem. The model is not called."""
        shape = (check_count("n_samples", n_samples), len(self._inputs.random))
        return self.from_normal(as_generator(random_state).standard_normal(shape))

    def _limit_state(self) -> _LimitState:
        return self._view(self._precise_inputs().law())

    def _physical_view(self) -> _LimitState:
        """g at physical points."""

        def run(x: Array, tolerate: bool) -> Array:
            return self.model._run(x, self._signature, tolerate=tolerate)

        return _LimitState(run, len(self._inputs.names), self._system, self.model.on_error)

    def _view(self, law: _NormalMap) -> _LimitState:
        """g on any standard normal space that `law` maps to the inputs."""

        def run(u: Array, tolerate: bool) -> Array:
            return self.model._run(law.from_normal(u), self._signature, tolerate=tolerate)

        def rounding(u: Array) -> float:
            x = law.from_normal(u + np.linspace(0, 0.1, 8)[:, None])
            read = self.model._rounded(x, self._signature)
            if np.array_equal(read, x):
                return 0.0
            return float(np.abs(law.to_normal(read) - law.to_normal(x)).max())

        view = _LimitState(run, law.dimension, self._system, self.model.on_error)
        view.law, view.signature, view.rounding = law, self._signature, rounding
        return view


def _check_arguments(func: Callable[..., Any], signature: Signature) -> None:
    try:
        accepted = inspect.signature(func, follow_wrapped=False)
    except (TypeError, ValueError):  # built-in functions may have no signature
        return
    try:
        if signature.keywords:
            accepted.bind(**dict.fromkeys(signature.names))
        else:
            accepted.bind(None)
    except TypeError as error:
        gets = (
            f"a dict of inputs, g gets the keywords {list(signature.names)}"
            if signature.keywords
            else "a list of inputs, g gets one array of shape (n, d)"
        )
        raise TypeError(f"With {gets}, but g{accepted} cannot take that: {error}.") from None
