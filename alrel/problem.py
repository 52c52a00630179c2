"""A model with its inputs, and the view of it from standard normal space."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from alrel._arguments import Array, Seed, as_generator, brief, check_count
from alrel._coarse import Coarse
from alrel._formula import Formula
from alrel._labels import Labels
from alrel._limit_state import CoarseState, LimitState, ModelState, NormalMap, System
from alrel._limits import INPUTS, PARAMETERS
from alrel._observations import Given, Measured, Survived
from alrel.inputs._ageing import Ageing
from alrel.inputs._inputs import Inputs, _by_name
from alrel.inputs._space import ParameterSpace, read_table
from alrel.inputs.dependence._correlation import Pairs
from alrel.inputs.fields._dependence import between_scalars, read_beside_fields
from alrel.inputs.fields._expansion import Expansion
from alrel.models import ManualModel, Model
from alrel.models._responses import Layout
from alrel.models._signature import Keywords, Signature

__all__ = ["Problem"]


class _BaseProblem(ABC):
    """What an estimator needs of a problem."""

    _space: ParameterSpace
    # The estimators to recommend when the problem is imprecise.
    _bounding_methods = "ActiveBounds or DoubleLoop"
    _ageing: Ageing | None = None

    @property
    def _is_observed(self) -> bool:
        return False

    @property
    def parameters(self) -> pd.DataFrame:
        """The epistemic parameters, a row each, with their ranges."""
        return self._space.frame()

    @abstractmethod
    def at(self, theta: Any) -> Self:
        """The precise problem at the parameter values `theta`."""

    @abstractmethod
    def _limit_state(self) -> LimitState:
        """A fresh view of a precise problem from standard normal space."""


class Problem(_BaseProblem):
    """A performance function and its inputs. Failure is g ≤ 0.

    Parameters
    ----------
    g : callable or Model
        With a dict of inputs it gets one array per name, as keywords. With a list it gets one
        array of shape (n, d). It returns n values, or a dict with n values for each named limit
        state. With a `solver` it is a cheap, vectorised function, and gets the responses and
        inputs that it names.
    inputs : dict or list
        Distributions (alrel's or SciPy's), `Interval`, `Fuzzy`, or numbers; in a dict, a
        `RandomField`, an `Age` or a `Renewed` too. A list's inputs are named ``x1``, ``x2``, ….
    correlation : array-like, DataFrame or dict, optional
        A matrix over all inputs or over the random ones, or pairs such as ``{("a", "b"): 0.3}``.
        An entry may be imprecise. The copula is Gaussian.
    correlation_kind : {"pearson", "spearman", "kendall", "normal"}, default="pearson"
        What `correlation` holds: those of the variables themselves (Nataf), rank correlations,
        or those of the normal scores.
    copula : dict, optional
        A pyvinecopulib `Bicop` or `Vinecop` for each tuple of names: ``{("a", "b"): c}``.
    system : {"series", "parallel"} or list of lists, optional
        Needed when g returns shape (n, m); named limit states are in series by default. A series
        system fails when any component does, a parallel one when all do. Cut sets list the
        components that fail it together: by name, or by column counted from 0.
    solver : callable or Model, optional
        The expensive part of the model. It gets, by name, the inputs that it asks for, and
        returns a dict of responses, each of shape (n,) or (n, k). Calls are counted for it alone.
    labels : dict, optional
        A description and a unit for any input, response or limit state, for plots and reports:
        ``{"fy": ("yield strength", "MPa")}``. A string alone is a description.
    given : list of Survived and Measured, optional
        What has been observed of the structure. Every answer is conditional on it.
    coarse : callable or Model, optional
        A cheaper model with the same outputs as the solver, or as g if there is none, and with any
        of its inputs. Active estimators explore with it; the answer is still the fine model's.
    coarse_cost : float, default=0.02
        The price of a coarse run, as a share of that of a fine run.

    Attributes
    ----------
    model : Model
        g, or the solver if there is one, with the record of its runs.
    """

    _may_skip = True

    def __init__(
        self,
        g: Callable[..., Any] | Model,
        inputs: Mapping[str, Any] | Sequence[Any],
        *,
        correlation: Any = None,
        correlation_kind: str = "pearson",
        copula: Mapping[tuple[str, ...], Any] | None = None,
        system: str | Sequence[Sequence[int]] | None = None,
        solver: Callable[..., Any] | Model | None = None,
        labels: Mapping[str, str | tuple[str, str]] | None = None,
        given: Sequence[Survived | Measured] | None = None,
        coarse: Callable[..., Any] | Model | None = None,
        coarse_cost: float = 0.02,
    ) -> None:
        self._labels = Labels.read(labels)
        if not (solver is None or isinstance(solver, Model) or callable(solver)):
            raise TypeError(f"solver must be callable or a Model, got {solver!r}.")
        model = g if solver is None else solver
        self.model = model if isinstance(model, Model) else Model(model)
        self._ageing, plain = Ageing.read(_by_name(inputs))
        self._expansion, scalars = Expansion.of(plain)
        keywords = isinstance(inputs, Mapping)
        self._field_pairs: Pairs = {}
        if self._expansion.fields:
            if not keywords:
                raise TypeError("With a RandomField, inputs must be a dict: it is passed by name.")
            pairs = read_beside_fields(self._expansion, scalars, correlation, copula)
            self._field_pairs = {p: v for p, v in pairs.items() if p[0] in self._expansion.fields}
            correlation = between_scalars(self._expansion, pairs, correlation_kind)
        self._inputs = Inputs(scalars, correlation, correlation_kind, copula)
        self._space = self._inputs.space
        INPUTS.check(len(self._inputs.names))
        PARAMETERS.check(len(self._space))
        self._system = System.read(system)
        self._signature = Signature(tuple(self._inputs.names), keywords, system is not None)
        if not self._inputs.random:
            raise ValueError("inputs holds no random variable, so there is no probability to find.")
        if self._ageing:
            self._ageing.check(self._inputs)
        found = Given(given, g, self._expansion, self._inputs, self._ageing, solver is not None)
        self._given = found if found.observations or self._ageing else None
        self._observed = [each.text for each in found.observations]
        # These have an effect even if neither g nor the solver takes them.
        acting = found.inputs_taken | ({self._ageing.name} if self._ageing else set())
        self._formula: Formula | None = None
        if solver is None:
            self._taken = self._taken_by_g(acting)
        elif not keywords:
            raise TypeError("With solver=, inputs must be a dict, since they are passed by name.")
        else:
            asked = self.model._inputs_asked(self._expansion.given)
            self._formula = Formula(g, self._signature, self._expansion, asked, found.responses)
            self._taken = self._formula.solver_expansion
            self._refuse_idle_inputs(acting | self._formula.given)
        self._coarse = Coarse.read(coarse, coarse_cost, self.model, self._taken, keywords)
        if isinstance(self.model, ManualModel) and self._taken.fields:
            raise TypeError(
                f"A ManualModel cannot take the random fields {list(self._taken.fields)}. Give a "
                "model that can be called, or let only g take them, with the ManualModel as "
                "solver=."
            )

    def _taken_by_g(self, acting: set[str]) -> Expansion:
        """With no solver, g takes every input that has no other way to act."""
        names = self._expansion.given
        if acting and self._signature.keywords:
            is_manual = isinstance(self.model, ManualModel)
            asked = (
                self.model._inputs_asked if is_manual else Keywords.of(self.model.func, "g").among
            )(names)
            acting = self._inputs.with_ancestors(acting | set(asked))
            names = tuple(name for name in names if name in asked or name not in acting)
        _check_arguments(self.model.func, names, self._signature.keywords)
        taken = self._expansion.among(names)
        if isinstance(self.model, ManualModel):
            self.model._check(replace(self._signature, names=taken.names))
        return taken

    def _refuse_idle_inputs(self, taken: set[str]) -> None:
        acting = self._inputs.with_ancestors(taken)
        if idle := [name for name in self._expansion.given if name not in acting]:
            raise ValueError(
                f"The inputs {idle} would have no effect: neither the solver nor g takes them."
            )

    def __repr__(self) -> str:
        lines = [f"    {name}: {variable!r}" for name, variable in self.inputs.items()]
        pairs = {p: v for p, v in self._inputs.correlation.items() if p[0] in self._expansion.given}
        lines += [
            f"    {line}" for line in self._inputs.describe_dependence(pairs | self._field_pairs)
        ]
        lines += [f"    given: {each}" for each in self._observed]
        lines += [f"    coarse model: {self._coarse}"] * bool(self._coarse)
        head = f"{self._formula!r} of {self.model!r}" if self._formula else repr(self.model)
        return "\n".join([f"Problem: {head}", *lines])

    @property
    def inputs(self) -> dict[str, Any]:
        """The inputs, by name."""
        inputs = self._expansion.restore(self._inputs.variables)
        return self._ageing.restore(inputs) if self._ageing else inputs

    @property
    def _is_observed(self) -> bool:
        return bool(self._given and self._given.observations)

    def at(self, theta: Any) -> Self:
        """The precise problem at the parameter values `theta`: a dict, a Series or an array."""
        precise = copy(self)
        precise._inputs = self._inputs.at(self._space.read_one(theta))
        precise._space = precise._inputs.space
        self._expansion.restore(precise._inputs.variables)  # refuses what a field cannot be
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

    def expand(self, x: Any) -> dict[str, Array]:
        """The inputs as the model gets them: a random field's values, from its coefficients.

        `x` has a column for each, as a fit's `design_points_` and `design_` and a `sample` have.
        """
        expansion = self._expansion
        if isinstance(x, pd.DataFrame | pd.Series):
            if not set(expansion.names) <= set(x.keys()):
                expansion = self._taken
            x = x[[name for name in expansion.names if name in x]]
        return expansion.by_name(read_table(x, expansion.names, "x"))

    def _limit_state(self) -> LimitState:
        return self._view(self._precise_inputs().law())

    def _physical_view(self) -> LimitState:
        """g at physical points."""
        return self._view(None)

    def _view(self, law: NormalMap | None) -> LimitState:
        """g on any standard normal space that `law` maps to the inputs."""
        shared = self._signature, self._inputs, self._system, law
        view = ModelState(self.model, self._formula, self._taken, *shared)
        view.may_skip &= self._may_skip
        view.given = self._given
        if coarse := self._coarse:
            view.coarse = CoarseState(view, coarse.model, self._formula, coarse.taken, *shared)
            view.coarse_cost = coarse.cost
        return view

    def _output_names(self) -> tuple[Layout | None, Layout | None]:
        """The solver's responses and the named limit states, as far as runs have shown them."""
        layout = self.model._record.layout
        return (layout, self._formula.naming.layout) if self._formula else (None, layout)

    def _for_reweighting(self) -> Self:
        """The same, but a sampler may skip no crash: at another θ it could weigh much more."""
        strict = copy(self)
        strict._may_skip = False
        return strict


def _check_arguments(func: Callable[..., Any], names: tuple[str, ...], keywords: bool) -> None:
    try:
        accepted = inspect.signature(func, follow_wrapped=False)
    except (TypeError, ValueError):  # built-in functions may have no signature
        return
    try:
        if keywords:
            accepted.bind(**dict.fromkeys(names))
        else:
            accepted.bind(None)
    except TypeError as error:
        gets = (
            f"a dict of inputs, g gets the keywords {brief(names)}"
            if keywords
            else "a list of inputs, g gets one array of shape (n, d)"
        )
        raise TypeError(f"With {gets}, but g{accepted} cannot take that: {error}.") from None
