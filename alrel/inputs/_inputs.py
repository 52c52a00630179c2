"""All the inputs of a problem: their names, their epistemic parameters and their joint law."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from alrel._arguments import Array, check_choice, is_number
from alrel.inputs._base import Distribution
from alrel.inputs._epistemic import Epistemic, Parameter, check_parameter
from alrel.inputs._joint import JointLaw
from alrel.inputs._kinds import (
    CONDITIONAL,
    COPULA,
    DEPENDENT_DISCRETE,
    DISCRETE,
    FREE,
    FREE_WITH_HISTORY,
    IMPRECISE_DISCRETE,
    INTERVAL_PARENT,
    Kind,
)
from alrel.inputs._laws import Law
from alrel.inputs._pbox import PBox
from alrel.inputs._space import ParameterSpace, Region
from alrel.inputs.dependence._copula import read_copulas
from alrel.inputs.dependence._correlation import (
    CORRELATION_KINDS,
    Pairs,
    cholesky_factor,
    read_correlation,
    short_of_one,
)
from alrel.inputs.dependence._unresolved import Unresolved, unresolved
from alrel.inputs.from_scipy._distributions import FromScipy

Variable: TypeAlias = Distribution | Parameter


class Inputs:
    """The inputs without the model, so that fitted estimators can keep them and still pickle."""

    unresolved: Sequence[Unresolved] = ()

    def __init__(
        self,
        inputs: Mapping[str, Any] | Sequence[Any],
        correlation: Any = None,
        correlation_kind: str = "pearson",
        copula: Any = None,
    ) -> None:
        self._name({name: _read_variable(name, v) for name, v in _by_name(inputs).items()})
        self.correlation = read_correlation(correlation, self.names, self.random)
        self.correlation_kind = check_choice(
            "correlation_kind", correlation_kind, CORRELATION_KINDS
        )
        self.copulas = read_copulas(copula, self.random, self._correlated)
        self.space = self._collect_parameters()
        self._check_links()
        self._try_members()

    def _name(self, variables: Mapping[str, Variable]) -> None:
        self.variables, self.names = dict(variables), list(variables)
        laws = {name: v for name, v in variables.items() if isinstance(v, Distribution)}
        self.random = list(laws)
        self.intervals = [name for name, v in variables.items() if isinstance(v, Epistemic)]
        self.discrete = [name for name, v in laws.items() if v._is_discrete]
        self.free = {name: v for name, v in laws.items() if isinstance(v, PBox)}
        self.parents = {name: v._parents for name, v in laws.items() if v._functions}

    def _with(self, variables: Mapping[str, Variable], correlation: Pairs) -> "Inputs":
        """Some of the inputs, or others in their places, with the dependence among them."""
        other = Inputs.__new__(Inputs)
        other._name(variables)
        other.correlation = {pair: v for pair, v in correlation.items() if pair[0] in variables}
        other.correlation_kind = self.correlation_kind
        other.copulas = {names: c for names, c in self.copulas.items() if names[0] in variables}
        other.space = other._collect_parameters()
        return other

    @property
    def _correlated(self) -> set[str]:
        return {name for pair in self.correlation for name in pair}

    @property
    def _joined(self) -> set[str]:
        """The inputs whose scores depend on others'."""
        return self._correlated.union(*self.copulas)

    @property
    def is_dependent(self) -> bool:
        return bool(self.correlation or self.copulas or self.parents)

    def with_ancestors(self, names: set[str]) -> set[str]:
        """These inputs, and those on which their conditional distributions depend."""
        found = set(names)
        for name in reversed(self.parents):  # parents come before their children
            if name in found:
                found.update(self.parents[name])
        return found

    def describe_dependence(self, pairs: Pairs | None = None) -> list[str]:
        kind = "" if self.correlation_kind == "pearson" else f" ({self.correlation_kind})"
        lines = [
            f"{_correlation_name(p)}: {v!r}{kind}" for p, v in (pairs or self.correlation).items()
        ]
        return lines + [f"copula({', '.join(names)}): {c!r}" for names, c in self.copulas.items()]

    def _check_links(self) -> None:
        joined = self._joined
        for name, parents in self.parents.items():
            earlier = [n for n in self.names[: self.names.index(name)] if n not in self.free]
            for parent in (parent for parent in parents if parent not in earlier):
                raise ValueError(
                    f"Input {name!r} is a function of {parent!r}, but it may depend only on inputs "
                    f"that come before it and are no PBox: {earlier}."
                )
            if name in joined:
                raise ValueError(
                    f"Input {name!r} is conditional, so it cannot be in a correlation or a copula "
                    "too. Let its parameters carry all of its dependence."
                )
        if self.correlation_kind == "pearson":
            for name in self._correlated.intersection(self.free):
                raise ValueError(
                    f"correlation: {name} is distribution-free, so it has no Pearson value. State "
                    "a rank correlation, with correlation_kind='spearman' or 'kendall'."
                )

    def _try_members(self) -> None:
        """Refuse dependence that some member cannot have, and note what the maps leave out."""
        for part in self.parts if self.is_dependent or self.discrete else ():
            if part.is_dependent or part.discrete:
                law = part.standing_in().law(part.corners()[:, None])
                self.unresolved = [*self.unresolved, *unresolved(law)]

    @property
    def kinds(self) -> dict[Kind, list[str]]:
        """The inputs of each kind that not every estimator takes."""
        imprecise = [part for part in self.parts if len(part.space)] if self.discrete else []
        return {
            FREE: list(self.free),
            FREE_WITH_HISTORY: list(self.free),
            DISCRETE: self.discrete,
            CONDITIONAL: list(self.parents),
            IMPRECISE_DISCRETE: [name for part in imprecise for name in part.discrete],
            COPULA: [name for names in self.copulas for name in names],
            DEPENDENT_DISCRETE: [n for p in imprecise for n in p.discrete if n in p._joined],
            INTERVAL_PARENT: [n for n, p in self.parents.items() if set(p) & set(self.intervals)],
        }

    def _collect_parameters(self) -> ParameterSpace:
        found: list[tuple[str, Epistemic]] = []
        regions: list[tuple[list[int], Region]] = []
        for name, variable in self.variables.items():
            if isinstance(variable, Epistemic):
                found.append((name, variable))
            elif isinstance(variable, Distribution) and variable._epistemic:
                start = len(found)
                found += [(f"{name}.{key}", p) for key, p in variable._epistemic.items()]
                if variable._region is not None:
                    regions.append((list(range(start, len(found))), variable._region))
        for pair, value in self.correlation.items():
            if isinstance(value, Epistemic):
                found.append((_correlation_name(pair), value))
        if len(dict(found)) < len(found):
            raise ValueError(f"inputs: two parameters share a name among {[n for n, _ in found]}.")
        return ParameterSpace(dict(found), regions)

    def standing_in(self, is_wide: bool = True) -> "Inputs":
        """With the widest law of each distribution-free p-box in its place, or the narrowest."""
        laws = {name: box._stand_in(is_wide) for name, box in self.free.items()}
        return self._with({**self.variables, **laws}, self.correlation) if laws else self

    @cached_property
    def parts(self) -> list["Inputs"]:
        """The random inputs and their parents, in the smallest sets that are independent."""
        set_of = {name: {name} for name in self.names}
        families = [(name, *parents) for name, parents in self.parents.items()]
        for names in (*self.correlation, *self.copulas, *families):
            if any(set_of[name] is not set_of[names[0]] for name in names):
                joined = set[str]().union(*(set_of[name] for name in names))
                set_of.update(dict.fromkeys(joined, joined))
        sets = {id(set_of[name]): set_of[name] for name in self.random}.values()
        order = {name: place for place, name in enumerate(self.names)}.__getitem__
        return [
            self._with({n: self.variables[n] for n in sorted(names, key=order)}, self.correlation)
            for names in sets
        ]

    def corners(self) -> Array:
        """The vertices of the parameter space; a fixed scatter of them if there are many."""
        m = len(self.space)
        if m <= 8:
            unit = np.array(list(product((0.0, 1.0), repeat=m)))
        else:
            unit = np.random.default_rng(0).integers(2, size=(256, m)).astype(float)
        return self.space.from_unit(unit)

    def _values(self, name: str, theta: Mapping[str, Any]) -> dict[str, Any]:
        variable = self.variables[name]
        assert isinstance(variable, Distribution)
        return {key: theta[f"{name}.{key}"] for key in variable._epistemic}

    def _correlations(self, theta: Mapping[str, Any]) -> dict[tuple[str, str], Any]:
        return {
            pair: short_of_one(theta[_correlation_name(pair)]) if isinstance(v, Epistemic) else v
            for pair, v in self.correlation.items()
        }

    def law(self, theta: Array | None = None) -> JointLaw:
        """The joint law at θ of shape (..., n_parameters); precise inputs need no θ."""
        columns = () if theta is None else np.moveaxis(theta, -1, 0)
        values = dict(zip(self.space.names, columns, strict=True))
        members = {
            name: variable._law(**self._values(name, values))
            if isinstance(variable, Distribution)
            else values.get(name, variable)
            for name, variable in self.variables.items()
        }
        laws = {name: member for name, member in members.items() if isinstance(member, Law)}
        pairs = self._correlations(values)
        factor = cholesky_factor(laws, pairs, self.correlation_kind) if pairs else None
        return JointLaw(members, factor, self.copulas)

    def at(self, theta: Array) -> "Inputs":
        """The precise inputs at one θ."""
        values = dict(zip(self.space.names, theta.tolist(), strict=True))
        variables = {}
        for name, variable in self.variables.items():
            try:
                variables[name] = (
                    variable.at(**self._values(name, values))
                    if isinstance(variable, Distribution)
                    else values.get(name, variable)
                )
            except ValueError as error:
                raise ValueError(f"Input {name!r}: {error}") from None
        pairs = read_correlation(self._correlations(values), self.names, self.random)
        precise = self._with(variables, pairs)
        precise._try_members()
        return precise

    def widest(self) -> Array:
        """θ of the member to sample from: nominal in location, greatest in spread and support."""
        theta = self.space.nominal.copy()
        for name, variable in self.variables.items():
            if not isinstance(variable, Distribution):
                continue
            for key, parameter in variable._epistemic.items():
                column = self.space.names.index(f"{name}.{key}")
                if key in variable._widest_when_high:
                    theta[column] = parameter.high
                elif key in variable._widest_when_low:
                    theta[column] = parameter.low
        return theta

    def uncovered(self, theta: Array) -> list[str]:
        """The inputs of which some member takes values that the member at θ never does."""
        names, own, family = [], self.law(theta), self.law(self.corners()[:, None])
        # The support of a conditional input is compared at the same values of its parents.
        x = own.from_normal(np.outer([-3.0, 0.0, 3.0], np.ones(own.dimension)))
        for name, law, members in zip(
            self.random, own.marginals(x), family.marginals(x), strict=True
        ):
            (low, high), (lows, highs) = law.support(), members.support()
            slack = 1e-9 * np.ptp(law.from_normal(np.array([[-1.0], [1.0]])))
            if np.any(lows < low - slack) or np.any(highs > high + slack):
                names.append(name)
        return names


def _correlation_name(pair: tuple[str, str]) -> str:
    return f"correlation({pair[0]}, {pair[1]})"


def _by_name(inputs: Any) -> dict[str, Any]:
    if isinstance(inputs, list | tuple):
        inputs = {f"x{i + 1}": variable for i, variable in enumerate(inputs)}
    if not isinstance(inputs, Mapping):
        raise TypeError(f"inputs must be a dict or a list, got {inputs!r}.")
    if not inputs:
        raise ValueError("inputs is empty.")
    for name in inputs:
        if not isinstance(name, str):
            raise TypeError(f"The names of inputs must be strings, got {name!r}.")
    return dict(inputs)


def _read_variable(name: str, variable: Any) -> Variable:
    if isinstance(variable, Distribution):
        return variable
    if isinstance(variable, Epistemic) or is_number(variable):
        return check_parameter(f"Input {name!r}", variable)
    if not FromScipy.accepts(variable):
        raise TypeError(
            f"Input {name!r} must be a distribution with its parameters, an Interval, "
            f"a Fuzzy or a number; got {variable!r}."
        )
    try:
        return FromScipy(variable)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Input {name!r}: {error}") from None
