"""Correlation between random fields, as that of their coefficients."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from alrel.inputs._epistemic import Epistemic, Parameter
from alrel.inputs.dependence._correlation import (
    Pairs,
    gaussian_correlation,
    hermite_coefficients,
    read_correlation,
)
from alrel.inputs.fields._expansion import Expansion
from alrel.inputs.fields._field import RandomField


def read_beside_fields(
    expansion: Expansion, scalars: Mapping[str, Any], correlation: Any, copula: Any
) -> Pairs:
    """The correlations as the user gave them. A field may be correlated only with a field."""
    given, fields = expansion.given, expansion.fields
    random = [name for name in given if not isinstance(scalars.get(name), Epistemic | Real)]
    pairs = read_correlation(correlation, given, random)
    joined = [pair for pair in pairs if not fields.keys() >= set(pair)]
    for names in [*joined, *(copula if isinstance(copula, Mapping) else ())]:
        if isinstance(names, tuple) and fields.keys() & names:
            raise ValueError(
                "A random field cannot be in a copula, and in a correlation only with another "
                f"field; got {names}. Build dependent properties in g, from independent ones."
            )
    return pairs


def between_scalars(expansion: Expansion, pairs: Pairs, kind: str) -> Pairs:
    """Two fields with the same modes are correlated at every point as their coefficients are."""
    found: Pairs = {}
    for pair, value in pairs.items():
        if pair[0] not in expansion.fields:
            found[pair] = value
            continue
        first, second = (expansion.fields[name] for name in pair)
        value = _of_coefficients(first, second, value, kind, pair)
        terms = (expansion.among([name]).names[: first.n_terms] for name in pair)
        found |= dict.fromkeys(zip(*terms, strict=True), value)
    return found


def _of_coefficients(
    first: RandomField, second: RandomField, value: Parameter, kind: str, pair: tuple[str, str]
) -> float:
    if any(isinstance(each, Epistemic) for each in (value, first.length, second.length)):
        raise ValueError(
            f"The fields {pair} are correlated, so that and their length must be numbers."
        )
    if not np.array_equal(first._basis._terms, second._basis._terms):
        raise ValueError(
            f"The fields {pair} are correlated, so they need the same points, length, kind and "
            "n_terms."
        )
    assert isinstance(value, float)
    if kind != "pearson":  # the other kinds do not depend on the marginals
        return value
    laws = first._typical_marginal(), second._typical_marginal()
    series = [hermite_coefficients(law, name) for law, name in zip(laws, pair, strict=True)]
    return gaussian_correlation(series[0], series[1], value, pair).item()
