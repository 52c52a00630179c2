"""SciPy's families with imprecise parameters, and its precise distributions of every style."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from alrel.inputs._base import Argument, Distribution
from alrel.inputs._epistemic import ends
from alrel.inputs._laws import Law, ScipyLaw
from alrel.inputs.from_scipy._derived import DerivedLaw, KernelLaw, TabulatedLaw
from alrel.inputs.from_scipy._discrete import DiscreteFamilyLaw, DiscreteLaw

_FAMILIES = (stats.rv_continuous, stats.rv_discrete)
# The most probability that the table of a discrete law may leave out.
_MOST_UNRESOLVED = 1e-4


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _discrete_law(family: Any, values: Mapping[str, Any]) -> Law:
    """One distribution, though a parameter may be a vector, as that of `poisson_binom` is."""
    if hasattr(family, "xk"):  # rv_discrete(values=...), whose values need not be integers
        return DiscreteLaw(family.xk + values.get("loc", 0.0), family.pk)
    return DiscreteLaw.on_integers(family, **values)


class Parametric(Distribution):
    """A SciPy family, continuous or discrete, whose parameters may be imprecise or conditional.

    Parameters
    ----------
    family : scipy.stats.rv_continuous or scipy.stats.rv_discrete
        The family itself, such as ``scipy.stats.t`` or ``scipy.stats.poisson``.
    **parameters : float, Interval, Fuzzy or callable
        Its shape parameters, `loc` and `scale`, by their SciPy names.
    """

    def __init__(self, family: Any, /, **parameters: Argument) -> None:
        if not isinstance(family, _FAMILIES):
            raise TypeError(
                "Parametric: family must be a SciPy family such as scipy.stats.t, "
                f"not yet given its parameters; got {family!r}."
            )
        self.family, self._is_discrete = family, isinstance(family, stats.rv_discrete)
        super().__init__(**parameters)

    def __repr__(self) -> str:
        return f"Parametric({self.family.name}, {self._describe_parameters()})"

    def _check(self) -> None:
        shapes, optional = _shapes(self.family), ["loc", "scale"][: 2 - self._is_discrete]
        if set(self.parameters) - set(optional) != set(shapes):
            raise ValueError(
                f"Parametric: {self.family.name} takes {', '.join([*shapes, *optional])}; "
                f"got {', '.join(self.parameters) or 'no parameters'}."
            )
        if self._is_discrete and "loc" in {*self._epistemic, *self._functions}:
            raise ValueError("Parametric: the loc of a discrete family must be a number.")
        super()._check()
        if self._functions:
            return
        ranges = [ends(value) for value in self.parameters.values()]
        # A parameter that must be whole is not so at an irrational share of its range.
        for point in [*product(*ranges), [low + (high - low) / np.e for low, high in ranges]]:
            values = dict(zip(self.parameters, point, strict=True))
            if not self._allows(values):
                raise ValueError(f"Parametric: {self.family.name} is not defined at {values}.")

    def _allows(self, values: Mapping[str, Any]) -> Any:
        return super()._allows(values) & ~np.isnan(self.family.support(**values)[0])

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        if self._is_discrete:
            is_many = any(map(np.ndim, values.values()))
            return (
                DiscreteFamilyLaw(self.family, **values)
                if is_many
                else _discrete_law(self.family, values)
            )
        return ScipyLaw(self.family, **values)


class FromScipy(Distribution):
    """A frozen or new-style SciPy distribution, or a `gaussian_kde`."""

    def __init__(self, source: Any) -> None:
        self.source = source
        super().__init__()

    @staticmethod
    def accepts(source: Any) -> bool:
        frozen = isinstance(getattr(source, "dist", None), _FAMILIES)
        ready = isinstance(source, _FAMILIES) and not (source.shapes or "").strip()
        new_style = hasattr(source, "iccdf") and not isinstance(source, type)
        return frozen or ready or new_style or isinstance(source, stats.gaussian_kde)

    def __repr__(self) -> str:
        if isinstance(self.source, stats.gaussian_kde):
            return f"gaussian_kde({self.source.n} values)"
        if not hasattr(self.source, "dist"):
            return " ".join(str(getattr(self.source, "name", self.source)).split())
        given = [*map(str, self.source.args), *(f"{k}={v}" for k, v in self.source.kwds.items())]
        return f"{self.source.dist.name}({', '.join(given)})"

    def _check(self) -> None:
        if hasattr(self, "_own_law"):  # a copy, by `at`
            return
        if isinstance(self.source, stats.gaussian_kde):
            if self.source.d != 1:
                raise ValueError(
                    f"{self!r} must be of one variable, not {self.source.d}. Estimate each, and "
                    "join them by correlation= or copula=."
                )
        elif np.ndim(median := self.source.median()) or not np.isfinite(median):
            raise ValueError(f"{self!r} must be one distribution with valid parameters.")
        self._own_law: Law = self._read()
        self._is_discrete = self._own_law.is_discrete
        if self._own_law.unresolved > _MOST_UNRESOLVED:
            raise ValueError(f"{self!r} takes too many values. Give a continuous law in its place.")

    def _read(self) -> Law:
        source, family = self.source, getattr(self.source, "dist", self.source)
        if isinstance(source, stats.gaussian_kde):
            scale = float(np.sqrt(source.covariance[0, 0]))
            return TabulatedLaw(KernelLaw(source.dataset[0].astype(float), source.weights, scale))
        if isinstance(family, stats.rv_discrete):
            given = zip([*_shapes(family), "loc"], getattr(source, "args", ()), strict=False)
            return _discrete_law(family, {**dict(given), **getattr(source, "kwds", {})})
        # SciPy exports none of the classes that tell its new-style distributions apart.
        classes = {kind.__name__ for kind in type(source).__mro__}
        if "DiscreteDistribution" in classes:
            return DiscreteLaw.on_integers(source)
        is_derived = classes & {"TransformedDistribution", "Mixture"}
        return TabulatedLaw(DerivedLaw(source)) if is_derived else ScipyLaw(source)

    def _make_law(self, values: Mapping[str, Any]) -> Law:
        return self._own_law
