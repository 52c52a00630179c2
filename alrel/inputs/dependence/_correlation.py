"""The Gaussian copula: from the correlations that the user states to those of the normal scores."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import roots_hermitenorm

from alrel._arguments import Array
from alrel.inputs._epistemic import Epistemic, Parameter, check_parameter, ends
from alrel.inputs._laws import FARTHEST_NORMAL, Law, normal_density
from alrel.inputs.from_scipy._discrete import DiscreteLaw

Pairs = dict[tuple[str, str], Parameter]

# The scores' correlation for each kind that does not depend on the marginals.
_FROM_RANKS: dict[str, Callable[[Any], Any]] = {
    "spearman": lambda rho: 2 * np.sin(np.pi * rho / 6),
    "kendall": lambda tau: np.sin(np.pi * tau / 2),
    "normal": np.asarray,
}
CORRELATION_KINDS = ("pearson", *_FROM_RANKS)
# A nearly singular matrix is mended if no entry moves by more than rounding can have moved it;
# or, in that of the scores, than the conversion of each pair by itself can.
_ROUNDING, _CONVERSION = 1e-3, 1e-2
_LEAST_EIGENVALUE = 1e-10
_STRONGEST = 1 - 1e-6
_N_NODES = 64
# The steps of a discrete law beyond this score add nothing to its variance.
_FARTHEST_STEP = 7.0
_USE_RANKS = "State a rank correlation instead, with correlation_kind='spearman' or 'kendall'."


def read_correlation(correlation: Any, names: Sequence[str], random: Sequence[str]) -> Pairs:
    """The non-zero correlations, from a matrix, a labelled frame or a dict of pairs."""
    if correlation is None:
        return {}
    entries = (
        correlation if isinstance(correlation, Mapping) else _entries(correlation, names, random)
    )
    pairs: Pairs = {}
    for key, entry in entries.items():
        if not (isinstance(key, tuple) and len(key) == 2 and set(key) <= set(names)):
            raise ValueError(f"correlation: {key!r} is not a pair of the inputs {list(names)}.")
        first, second = sorted(key, key=names.index)
        value = check_parameter(f"The correlation of {first} and {second}", entry)
        if first == second:
            if not np.allclose(ends(value), 1):
                raise ValueError(
                    f"correlation must have ones on its diagonal; {first} has {value}."
                )
        elif not np.allclose(ends(pairs.setdefault((first, second), value)), ends(value)):
            raise ValueError(f"correlation is not symmetric for {first} and {second}.")
        elif np.abs(ends(value)).max() > 1 or abs(np.mean(ends(value))) == 1:
            raise ValueError(
                f"The correlation of {first} and {second} must lie strictly between -1 and 1, "
                f"got {value}. Only the end of an interval may be -1 or 1."
            )
    pairs = {pair: v for pair, v in pairs.items() if isinstance(v, Epistemic) or v != 0}
    for name in {name for pair in pairs for name in pair} - set(random):
        raise ValueError(f"correlation: {name} is not random, so it cannot be correlated.")
    return pairs


def short_of_one(rho: Any) -> Any:
    """The end of an interval may be ±1, where the scores would have no joint density."""
    return np.clip(rho, -_STRONGEST, _STRONGEST)


def _entries(matrix: Any, names: Sequence[str], random: Sequence[str]) -> dict[Any, Any]:
    if isinstance(matrix, pd.DataFrame) and all(isinstance(c, str) for c in matrix.columns):
        rows = matrix.index if set(matrix.index) == set(matrix.columns) else matrix.columns
        columns, table = matrix.columns, matrix.to_numpy(dtype=object)
    else:
        table = np.array(matrix, dtype=object)
        rows = columns = names if table.shape == (len(names), len(names)) else random
    if table.shape != (len(rows), len(columns)):
        raise ValueError(
            f"correlation must be a square matrix over {list(rows)}, got shape {table.shape}."
        )
    return {(a, b): table[i, j] for i, a in enumerate(rows) for j, b in enumerate(columns)}


@cache
def _hermite_basis() -> tuple[Array, Array]:
    """Gauss-Hermite nodes, and the weighted orthonormal polynomials of degree 1 and above."""
    nodes, weights = roots_hermitenorm(_N_NODES)
    return nodes, _hermite_polynomials(nodes)[1:] * weights / weights.sum()


def _hermite_polynomials(u: Array) -> Array:
    """Orthonormal; the degree runs along a new first axis."""
    polynomials = [np.ones(u.shape), u]
    for k in range(1, _N_NODES - 1):
        polynomials.append((u * polynomials[k] - np.sqrt(k) * polynomials[k - 1]) / np.sqrt(k + 1))
    return np.array(polynomials)


def _staircase_coefficients(law: Law) -> Array:
    """No quadrature resolves a step, but one at the score t adds φ(t) hₖ₋₁(t) / √k to degree k."""
    if isinstance(law, DiscreteLaw):
        values = law.values
    else:
        low, high = (law.from_normal(np.array(end)) for end in (-_FARTHEST_STEP, _FARTHEST_STEP))
        values = np.arange(np.min(low), np.max(high) + 0.5).reshape(-1, *[1] * np.ndim(low))
    steps = np.clip(law.upper_score(values[:-1]), -FARTHEST_NORMAL, FARTHEST_NORMAL)
    heights = np.diff(values, axis=0) * normal_density(steps)
    sums = np.moveaxis((heights * _hermite_polynomials(steps)[:-1]).sum(axis=1), 0, -1)
    probabilities = np.exp(law.logpdf(values))
    variance = (probabilities * (values - (probabilities * values).sum(axis=0)) ** 2).sum(axis=0)
    return sums / np.sqrt(np.arange(1, _N_NODES) * np.asarray(variance)[..., None])


def hermite_coefficients(law: Law, name: str) -> Array:
    """The standardised variable in Hermite polynomials of its score; degree on the last axis."""
    if law.is_discrete:
        return _staircase_coefficients(law)
    nodes, basis = _hermite_basis()
    median = law.from_normal(np.zeros(()))
    values = law.from_normal(nodes.reshape(-1, *[1] * np.ndim(median))) - median
    coefficients = np.moveaxis(np.tensordot(basis, values, axes=1), 0, -1)
    coefficients /= np.linalg.norm(coefficients, axis=-1, keepdims=True)
    if not np.all((coefficients[..., 40:] ** 2).sum(axis=-1) < 1e-2):
        raise ValueError(
            f"correlation: the tails of {name} are too heavy for a Pearson value. {_USE_RANKS}"
        )
    return coefficients


def gaussian_correlation(first: Array, second: Array, pearson: Any, pair: tuple[str, str]) -> Array:
    """Solve Mehler's series, pearson = Σ aₖ bₖ ρᵏ, for ρ."""
    series = first * second
    sizes = np.abs(series).reshape(-1, _N_NODES - 1).max(axis=0)
    series = series[..., : np.flatnonzero(sizes > 1e-15).max(initial=0) + 1]
    degrees = np.arange(1, series.shape[-1] + 1)
    least, greatest = (series * (-1.0) ** degrees).sum(axis=-1), series.sum(axis=-1)
    if np.any((pearson <= least) | (pearson >= greatest)):
        raise ValueError(
            f"The correlation of {pair[0]} and {pair[1]} is out of reach: with these "
            f"distributions it must lie between {np.max(least):.3g} and {np.min(greatest):.3g}. "
            + _USE_RANKS
        )
    rho = pearson + np.zeros(least.shape)
    low, high = np.full(rho.shape, -1.0), np.full(rho.shape, 1.0)
    for _ in range(100):  # Newton's method, kept inside a bracket
        terms = series * rho[..., None] ** (degrees - 1)
        excess = rho * terms.sum(axis=-1) - pearson
        if np.abs(excess).max() < 1e-14:
            break
        low, high = np.where(excess < 0, rho, low), np.where(excess > 0, rho, high)
        step = rho - excess / (terms * degrees).sum(axis=-1)
        rho = np.where((step >= low) & (step <= high), step, (low + high) / 2)
    return rho


def cholesky_factor(
    laws: Mapping[str, Law], pairs: Mapping[tuple[str, str], Any], kind: str
) -> Array:
    """Of the correlation matrix of the laws' scores; Nataf's model if the `kind` is Pearson's."""
    if kind == "pearson":
        involved = {name for pair in pairs for name in pair}
        series = {n: hermite_coefficients(law, n) for n, law in laws.items() if n in involved}
        rhos = {
            pair: gaussian_correlation(series[pair[0]], series[pair[1]], value, pair)
            for pair, value in pairs.items()
        }
    else:
        rhos = {pair: _FROM_RANKS[kind](value) for pair, value in pairs.items()}
    matrix = _matrix(list(laws), rhos)
    with suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(matrix)
        if np.diagonal(factor, axis1=-2, axis2=-1).min() ** 2 > _LEAST_EIGENVALUE:
            return factor
    _mended(_matrix(list(laws), pairs), _ROUNDING, "no variables can have")
    return np.linalg.cholesky(_mended(matrix, _CONVERSION, "no Gaussian copula gives these laws"))


def _matrix(names: list[str], pairs: Mapping[tuple[str, str], Any]) -> Array:
    shape, place = np.broadcast_shapes(*set(map(np.shape, pairs.values()))), names.index
    matrix = np.tile(np.eye(len(names)), (*shape, 1, 1))
    for (first, second), rho in pairs.items():
        i, j = place(first), place(second)
        matrix[..., i, j] = matrix[..., j, i] = rho
    return matrix


def _mended(matrix: Array, tolerance: float, fault: str) -> Array:
    """With its eigenvalues raised to be positive, and its diagonal scaled back to ones."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))[..., None, :]
    root /= np.linalg.norm(root, axis=-1, keepdims=True)
    mended = root @ root.mT
    if np.abs(mended - matrix).max() > tolerance:
        raise ValueError(
            f"correlation is not positive definite (an eigenvalue is {eigenvalues.min():.2g}): "
            f"{fault} all of these correlations at once."
        )
    return mended
