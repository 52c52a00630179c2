"""What every distribution shares: parameters that may be imprecise, and a law at given values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from alrel._arguments import Array, Seed, as_generator
from alrel.inputs._epistemic import Epistemic, Parameter, check_parameter, ends
from alrel.inputs._laws import Law
from alrel.inputs._space import Region
from alrel.inputs.dependence._conditional import ConditionalLaw, Function

Argument: TypeAlias = Parameter | Callable[..., Any]


class Distribution(ABC):
    """A random input. With an Interval or a Fuzzy among its parameters it is a p-box.

    With a function of earlier inputs among them, it is conditional on those.
    """

    # Reweighting samples from the member with these parameters at their upper or lower ends,
    # because that member's tails and support cover the others'.
    _widest_when_high: ClassVar[tuple[str, ...]] = ("std", "cov", "scale", "high")
    _widest_when_low: ClassVar[tuple[str, ...]] = ("low",)
    _may_be_infinite: ClassVar[tuple[str, ...]] = ()
    _positive: ClassVar[tuple[str, ...]] = ("std", "cov", "scale")
    _is_discrete = False
    # Set where the imprecise parameters fill less than their box.
    _region: Region | None = None

    def __init__(self, **parameters: Argument) -> None:
        self.parameters = {name: self._read_parameter(name, v) for name, v in parameters.items()}
        self._check()

    def _read_parameter(self, name: str, value: Argument) -> Any:
        label = f"{type(self).__name__}: {name}"
        if not callable(value):
            return check_parameter(label, value, infinite=name in self._may_be_infinite)
        return value if isinstance(value, Function) else Function(label, value)

    def _check(self) -> None:
        """Raise ValueError unless every member of the family is a valid distribution."""
        known = {k: p for k, p in self.parameters.items() if not isinstance(p, Function)}
        for name in self._positive:
            if name in known and ends(known[name])[0] <= 0:
                raise ValueError(
                    f"{type(self).__name__}: {name} must be positive, got {known[name]!r}."
                )
        if {"low", "high"} <= set(known) and ends(known["low"])[1] >= ends(known["high"])[0]:
            raise ValueError(
                f"{type(self).__name__}: low must be below high, got low={known['low']!r}, "
                f"high={known['high']!r}."
            )

    def _allows(self, values: Mapping[str, Any]) -> Any:
        """The same for values that only functions can give: where are these arrays valid?"""
        valid = np.less(values.get("low", -np.inf), values.get("high", np.inf))
        for name, value in values.items():
            valid = valid & (np.isfinite(value) | (name in self._may_be_infinite))
            valid = valid & (np.greater(value, 0) | (name not in self._positive))
        return valid

    @abstractmethod
    def _make_law(self, values: Mapping[str, Any]) -> Law:
        """The law at these values of all the parameters, which may be arrays."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._describe_parameters()})"

    def _describe_parameters(self) -> str:
        return ", ".join(f"{name}={self._describe(name, v)}" for name, v in self.parameters.items())

    def _describe(self, name: str, value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else repr(value)

    @property
    def _epistemic(self) -> dict[str, Epistemic]:
        return {name: p for name, p in self.parameters.items() if isinstance(p, Epistemic)}

    @property
    def _functions(self) -> dict[str, Function]:
        return {name: p for name, p in self.parameters.items() if isinstance(p, Function)}

    @property
    def _parents(self) -> list[str]:
        """The inputs on which it is conditional."""
        return list(dict.fromkeys(name for f in self._functions.values() for name in f.parents))

    def _law(self, **values: Any) -> Law:
        """The law with the imprecise parameters at `values`."""
        unset = [name for name in self._epistemic if name not in values]
        if unset:
            raise ValueError(f"{self!r} is a family: fix {', '.join(unset)} with .at(...) first.")
        values = {**self.parameters, **values}
        return ConditionalLaw(self, values) if self._functions else self._make_law(values)

    def at(self, **values: float) -> Self:
        """The member of the family with these parameter values."""
        unknown = set(values) - set(self.parameters)
        if unknown:
            raise ValueError(f"{self!r} has no parameter {', '.join(sorted(unknown))}.")
        member = copy(self)
        Distribution.__init__(member, **{**self.parameters, **values})
        return member

    def pdf(self, x: ArrayLike) -> Array:
        """The density of a precise distribution; for a discrete one, the probability."""
        return np.exp(self._law().logpdf(np.asarray(x, dtype=float)))

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x)."""
        return ndtr(self._law().upper_score(np.asarray(x, dtype=float)))

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), accurate far into the tail."""
        return ndtr(-self._law().upper_score(np.asarray(x, dtype=float)))

    def ppf(self, probability: ArrayLike) -> Array:
        """The quantile function."""
        return self._law().from_normal(ndtri(np.asarray(probability, dtype=float)))[()]

    def rvs(self, size: int, random_state: Seed = None) -> Array:
        """A random sample."""
        return self._law().from_normal(as_generator(random_state).standard_normal(size))
