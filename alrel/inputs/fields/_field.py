"""A property that varies at random from place to place."""

import warnings
import zlib
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from alrel._arguments import Array, check_choice, check_count, check_number, check_positive
from alrel._limits import FIELD_POINTS, FIELD_TERMS
from alrel.inputs._base import Distribution
from alrel.inputs._distributions import Normal
from alrel.inputs._epistemic import Epistemic, Parameter, check_parameter, ends
from alrel.inputs._inputs import Variable, _read_variable
from alrel.inputs._laws import Law
from alrel.inputs._pbox import PBox
from alrel.inputs.dependence._conditional import ConditionalLaw
from alrel.inputs.fields._basis import PF_TOLERANCE, Basis
from alrel.inputs.fields._correlation import Correlation

_SMOOTHNESS = {"exponential": 0.5, "matern": 1.5, "squared-exponential": np.inf}
# Beyond this the Bessel function overflows, and the field is all but squared-exponential.
_GREATEST_SMOOTHNESS = 10
# Of a standard deviation, or of a parameter's range.
_STEP = 1e-6
# Normal scores that differ by no more than this are those of the same run.
_SAME_SCORE = 1e-4
_STANDARD = Normal(0, 1)


class RandomField:
    """An input with a value at each of many points. g gets it with shape (n, len(points)).

    It is a Gaussian field, mapped at each point to the marginal. Estimators see it as `n_terms`
    standard normal inputs, and `Problem.expand` turns those into its values.

    Parameters
    ----------
    marginal : distribution
        The law at each point: alrel's or SciPy's. Its parameters may be imprecise, or functions
        of the coordinates `x`, `y` and `z`, such as ``LogNormal(lambda y: 20 + 2 * y, cov=0.3)``.
    points : array-like of shape (n_points,) or (n_points, 1 to 3)
        Where g needs the values, such as the centres of the elements.
    length : float, Interval, Fuzzy, or one float for each axis
        The correlation length, in the units of `points`.
    kind : {"exponential", "squared-exponential", "matern"}, default="exponential"
        The Gaussian field's correlation at a distance r: exp(−r/length), exp(−(r/length)²), or
        Matérn's, as scikit-learn's ``Matern(length, nu=smoothness)``.
    smoothness : float, optional
        Matérn's ν, from 0.5 to 10. By default, 1.5.
    n_terms : int, optional
        The most terms. By default, the fewest that keep `truncation_error` under 3%, up to 1000.

    Attributes
    ----------
    n_terms : int
    truncation : float
        The greatest share of the variance at a point that the leading modes leave out. It is
        given back, so that the marginal is exact.
    truncation_error : float
        An estimate of the greatest relative change in a Pf of about 1e-5 that the terms cause,
        where g reads values, averages or extremes of the field. Above 3% there is a warning.
    """

    def __init__(
        self,
        marginal: Any,
        points: ArrayLike,
        *,
        length: Parameter | Sequence[float],
        kind: str = "exponential",
        smoothness: float | None = None,
        n_terms: int | None = None,
    ) -> None:
        self.marginal, self.points = _read_marginal(marginal), _read_points(points)
        self._check_position()
        self.kind = check_choice("kind", kind, _SMOOTHNESS)
        self.smoothness = _read_smoothness(smoothness, self.kind)
        self.length, self._length, scales = _read_length(length, self.points.shape[1])
        wanted = None if n_terms is None else check_count("n_terms", n_terms)
        FIELD_TERMS.check(wanted or 0)
        correlation = Correlation(self.smoothness)
        self._basis = Basis(self.points / scales, correlation, *ends(self._length), wanted)
        cut = self._basis.truncation
        self.n_terms = cut.n_terms
        self.truncation, self.truncation_error = cut.remainder, cut.pf_error
        if self.truncation_error > PF_TOLERANCE:
            message = (
                f"RandomField: {self.n_terms} terms are too few for so short a length or so rough "
                f"a kind. The modes leave out {self.truncation:.1%} of the variance, which may "
                f"move Pf by {self.truncation_error:.0%}, and no estimator's interval_ allows for "
                "that. Raise n_terms, or take a smoother kind or fewer points; then compare."
            )
            warnings.warn(message, UserWarning, stacklevel=2)

    @property
    def _position(self) -> dict[str, Array]:
        return dict(zip("xyz", self.points.T, strict=False))

    def _check_position(self) -> None:
        if unknown := [name for name in self.marginal._parents if name not in self._position]:
            raise TypeError(
                f"RandomField: the marginal's parameters may be functions of the coordinates "
                f"{list(self._position)}, but not of {unknown}. For a random mean, give the field "
                "a mean of 1 and multiply it by another input in g."
            )
        law = self.marginal._law(**{k: v.nominal for k, v in self.marginal._epistemic.items()})
        if (
            isinstance(law, ConditionalLaw)
            and not (valid := law.parameters(self._position)[1]).all()
        ):
            raise ValueError(
                f"RandomField: {self.marginal!r} has invalid parameters at the point "
                f"{self.points[valid.argmin()].tolist()}."
            )

    def __repr__(self) -> str:
        kind = repr(self.kind) + f", smoothness={self.smoothness:g}" * (self.kind == "matern")
        return (
            f"RandomField({self.marginal!r}, {len(self.points)} points, length={self.length!r}, "
            f"kind={kind}; {self.n_terms} terms, truncation {self.truncation:.1%}, which moves Pf "
            f"by about {self.truncation_error:.1%})"
        )

    @property
    def _epistemic(self) -> dict[str, Epistemic]:
        own = {"length": self._length} if isinstance(self._length, Epistemic) else {}
        return self.marginal._epistemic | own

    @property
    def _nominal(self) -> Array:
        return np.array([[parameter.nominal for parameter in self._epistemic.values()]])

    def _at(self, values: Mapping[str, float]) -> Self:
        """The member of the family with these values of all its parameters, in the same terms."""
        member = copy(self)
        if "length" in values:
            low, high = ends(self._length)
            if not low * (1 - 1e-9) <= values["length"] <= high * (1 + 1e-9):
                raise ValueError(
                    f"RandomField: length={values['length']:g} lies outside {self.length!r}, for "
                    "which its terms were found. Make a new field of that length."
                )
            member.length = member._length = values["length"]
        if keys := self.marginal._epistemic:
            member.marginal = self.marginal.at(**{key: values[key] for key in keys})
        return member

    def _scalars(self, name: str) -> dict[str, Variable]:
        """The inputs that stand for it: the coefficients, then its imprecise parameters.

        Coefficients mean nothing to another field, so their names carry a mark of this one.
        """
        rng = np.random.default_rng(0)
        law, length = self._member(self._nominal)
        scores = self._basis.scores(rng.standard_normal((4, self.n_terms)), length)
        sums = scores @ rng.standard_normal(len(self.points)) / np.sqrt(len(self.points))
        quantiles = law.from_normal(np.array([-3.0, -1.0, 0.0, 1.0, 3.0])[:, None])
        # Where the marginal varies, a weighted mean over the points stands for them.
        quantiles = np.average(quantiles, axis=1, weights=np.arange(1, quantiles.shape[1] + 1))
        numbers = [f"{x:.3f}" for x in sums] + [f"{x:.9g}" for x in quantiles]
        mark = zlib.crc32(" ".join([*numbers, *self._epistemic]).encode())
        terms = {f"{name}.{mark:08x}.{i + 1}": _STANDARD for i in range(self.n_terms)}
        return {**terms, **{f"{name}.{key}": value for key, value in self._epistemic.items()}}

    def _member(self, theta: Array) -> tuple[Law, Array]:
        """The marginal and the length for each row of θ."""
        values = dict(zip(self._epistemic, theta.T[..., None], strict=True))
        length = values.pop("length") if "length" in values else np.full((1, 1), self._length)
        law = self.marginal._law(**values)
        if isinstance(law, ConditionalLaw):
            law = self.marginal._make_law(law.parameters(self._position)[0])
        return law, length

    def _typical_marginal(self) -> Law:
        """At the nominal θ, and at the mean position."""
        centred = copy(self)
        centred.points = self.points.mean(axis=0, keepdims=True)
        return centred._member(self._nominal)[0]

    def _values(self, x: Array) -> Array:
        """Shape (n, n_points), from rows of its scalars."""
        law, length = self._member(x[:, self.n_terms :])
        return law.from_normal(self._basis.scores(x[:, : self.n_terms], length))

    def _pull_back(self, x: Array, slopes: Array) -> Array:
        """Slopes by its scalars, from those by its values, which have shape (n, m, n_points)."""
        law, length = self._member(x[:, self.n_terms :])
        scores = self._basis.scores(x[:, : self.n_terms], length)
        values = law.from_normal(scores)
        stretch = (law.from_normal(scores + _STEP) - values) / _STEP
        parts = [self._basis.pull_back(slopes * stretch[:, None], length)]
        for column, parameter in enumerate(self._epistemic.values(), self.n_terms):
            inward = np.copysign(_STEP, parameter.low + parameter.high - 2 * x[:, [column]])
            step = inward * (parameter.high - parameter.low or abs(parameter.low) or 1.0)
            rates = (self._values(x + step * (np.arange(x.shape[1]) == column)) - values) / step
            parts.append(slopes @ rates[..., None])
        return np.concatenate(parts, axis=2)

    def _find(self, values: Array) -> Array:
        """Scalars that give these values, with θ nominal; a row of NaN where there are none."""
        law, length = self._member(self._nominal)
        scores = law.to_normal(values)
        coefficients = self._basis.nearest(np.where(np.isfinite(scores), scores, 0), length.item())
        misses = np.abs(self._basis.scores(coefficients, length) - scores).max(axis=1)
        x = np.hstack([coefficients, self._nominal.repeat(len(values), axis=0)])
        return np.where(misses[:, None] < _SAME_SCORE, x, np.nan)


def _read_marginal(marginal: Any) -> Distribution:
    law = _read_variable("marginal", marginal)
    if not isinstance(law, Distribution):
        raise TypeError(f"RandomField: marginal must be a distribution, got {marginal!r}.")
    if isinstance(law, PBox) or law._region is not None:
        raise TypeError(
            "RandomField: the marginal's parameters must be numbers, intervals, fuzzy numbers or "
            f"functions of the position, which those of {marginal!r} are not."
        )
    return law


def _read_points(given: ArrayLike) -> Array:
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError("RandomField: points must be an array of coordinates.") from None
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= 3:
        raise ValueError(
            "RandomField: points must have a row for each point and 1 to 3 columns, got shape "
            f"{np.shape(given)}."
        )
    if not np.isfinite(points).all():
        row = np.isfinite(points).all(axis=1).argmin()
        raise ValueError(f"RandomField: points must be finite, but row {row} is {points[row]}.")
    FIELD_POINTS.check(len(points))
    return points


def _read_smoothness(smoothness: float | None, kind: str) -> float:
    if smoothness is None:
        return _SMOOTHNESS[kind]
    if kind != "matern":
        raise ValueError(f"RandomField: smoothness is for kind='matern', not {kind!r}.")
    if not 0.5 <= check_number("smoothness", smoothness) <= _GREATEST_SMOOTHNESS:
        raise ValueError(f"smoothness must lie in [0.5, {_GREATEST_SMOOTHNESS}], got {smoothness}.")
    return float(smoothness)


def _read_length(length: Any, dimension: int) -> tuple[Any, Parameter, Array]:
    """The length as given, as one parameter, and the scale of each axis that goes with that."""
    if np.ndim(length) == 0:
        length = check_parameter("RandomField: length", length)
        check_positive("RandomField: length", ends(length)[0])
        return length, length, np.ones(dimension)
    if len(length) != dimension or any(isinstance(value, Epistemic) for value in length):
        raise ValueError(
            f"RandomField: length must be one number for each of the {dimension} axes, got "
            f"{length!r}. For an imprecise length, give one Interval, and stretch the points."
        )
    lengths = tuple(check_positive("RandomField: length", value) for value in length)
    return lengths, 1.0, np.array(lengths)
