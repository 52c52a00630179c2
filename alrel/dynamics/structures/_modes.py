"""From mass and stiffness matrices to natural modes, with errors that name the fault."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from alrel._arguments import Array

# Up to this size all modes are found, and kept by default.
_LARGEST_DENSE = 500
_DEFAULT_MODES = 30
# The band's entries over the matrix's, up to which LAPACK's Cholesky beats SuperLU. Solid meshes
# lie below it; frames, and models with rigid floors, above.
_WIDEST_BAND = 40
_SPARE_VECTORS = 20
# Of a matrix that was exported with seven digits.
_ROUNDING = 1e-6
_RESIDUAL = 1e-3
_INDEFINITE = "mass is not positive semi-definite."
_UNRESOLVED = (
    "The natural modes could not be found to three digits. Lower n_modes, and check that mass is "
    "positive semi-definite and that stiffness has no mechanism."
)
_UNSUPPORTED = (
    "stiffness is singular or not positive definite: the structure floats freely, has a "
    "mechanism or has buckled. Remove the rows and columns of the supported degrees of freedom."
)


def read_array(name: str, value: Any) -> Any:
    """A finite, real array, dense or sparse."""
    try:
        if np.iscomplexobj(value) or value is None:
            raise TypeError
        array = sparse.csr_array(value) if sparse.issparse(value) else np.asarray(value)
        array = array.astype(float)
    except (TypeError, ValueError):
        hint = " For an uncertain structure, give FirstExcursion a function and its inputs."
        uncertain = type(value).__module__.startswith("alrel")
        raise TypeError(
            f"{name} must hold real numbers, got {value!r:.80}.{hint * uncertain}"
        ) from None
    if not np.isfinite(array.data if sparse.issparse(array) else array).all():
        raise ValueError(f"{name} must be finite.")
    return array


def read_symmetric(name: str, value: Any, *, may_vanish: bool = False) -> Any:
    """A symmetric matrix; a number or a vector is its diagonal."""
    matrix = read_array(name, value)
    if matrix.ndim < 2:
        diagonal = np.atleast_1d(matrix)
        small = len(diagonal) <= _LARGEST_DENSE
        matrix = np.diag(diagonal) if small else sparse.diags_array(diagonal, format="csr")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}.")
    diagonal = matrix.diagonal()
    if diagonal.min() < 0 or (diagonal.max() == 0 and not may_vanish):
        raise ValueError(
            f"{name} must be positive, got {diagonal.min():g} at degree of freedom "
            f"{diagonal.argmin()}."
        )
    if len(diagonal) > 1:
        _check_symmetry(name, matrix, diagonal)
    return matrix


def _check_symmetry(name: str, matrix: Any, diagonal: Array) -> None:
    rows, columns, gaps = _entries(matrix - matrix.T)
    uneven = np.abs(gaps) > 1e-6 * np.sqrt(diagonal[rows] * diagonal[columns])
    if uneven.any():
        filled_rows, filled_columns, _ = _entries(matrix)
        if (filled_rows <= filled_columns).all() or (filled_rows >= filled_columns).all():
            raise ValueError(
                f"{name} holds only one triangle, as many programs export it. Add the other: "
                "A + A.T − diag(A)."
            )
        i, j = rows[uneven][0], columns[uneven][0]
        raise ValueError(f"{name} is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ.")


def _entries(matrix: Any) -> tuple[Array, Array, Array]:
    if sparse.issparse(matrix):
        return sparse.find(matrix)
    rows, columns = np.nonzero(matrix)
    return rows, columns, matrix[rows, columns]


def natural_modes(
    mass: Any, stiffness: Any, n_modes: int | None
) -> tuple[Array, Array, Callable[[Array], Array]]:
    """The lowest circular frequencies, their shapes of unit modal mass, and a solver of K x = f.

    Degrees of freedom without mass are allowed, and add no modes.
    """
    n = mass.shape[0]
    n_massive = np.count_nonzero(mass.diagonal())
    n_modes = int(min(n_modes or (n if n <= _LARGEST_DENSE else _DEFAULT_MODES), n_massive))
    if n <= _LARGEST_DENSE or 3 * n_modes > n:
        squares, shapes, solve = _dense_modes(_dense(mass), _dense(stiffness), n_modes)
        _check_support(squares, shapes, stiffness)
    else:
        matrices = map(sparse.csc_array, (mass, stiffness))
        squares, shapes, solve = _sparse_modes(*matrices, n_modes=n_modes)
    return np.sqrt(squares), shapes, solve


def _check_support(squares: Array, shapes: Array, stiffness: Any) -> None:
    # Rounding can leave a rigid-body mode a trace of strain energy.
    if squares[0] < 1e-14 * (stiffness.diagonal() @ shapes[:, 0] ** 2):
        raise ValueError(_UNSUPPORTED)


def _lowest(inverses: Array, n_modes: int) -> Array:
    """The places of the lowest modes among ascending 1 / ω², of which 0 is no mode."""
    return np.flatnonzero(inverses > 1e-14 * inverses[-1])[::-1][:n_modes]


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _dense_modes(mass: Array, stiffness: Array, n_modes: int) -> tuple[Array, Array, Any]:
    try:  # for 1 / ω², as the mass may be singular
        inverses, shapes = linalg.eigh(mass, stiffness, check_finite=False)
    except linalg.LinAlgError:
        raise ValueError(_UNSUPPORTED) from None
    if inverses[0] < -1e-9 * inverses[-1]:
        raise ValueError(_INDEFINITE)
    kept = _lowest(inverses, n_modes)
    solve = partial(np.linalg.solve, stiffness)
    return 1 / inverses[kept], shapes[:, kept] / np.sqrt(inverses[kept]), solve


def _factorise(stiffness: Any) -> Callable[[Array], Array]:
    """A solver of K x = f, for a K that is positive definite."""
    lower = sparse.tril(stiffness)
    # A mesh that is numbered layer by layer often has a narrower band than any reordering finds.
    orders = np.arange(lower.shape[0]), reverse_cuthill_mckee(stiffness, symmetric_mode=True)
    ranks = min(map(np.argsort, orders), key=lambda r: np.abs(r[lower.row] - r[lower.col]).max())
    order, rows, columns = np.argsort(ranks), ranks[lower.row], ranks[lower.col]
    offsets = np.abs(rows - columns)
    shape = (int(offsets.max()) + 1, len(order))
    try:
        if shape[0] * shape[1] <= _WIDEST_BAND * stiffness.nnz:
            band = np.zeros(shape, order="F")
            band[offsets, np.minimum(rows, columns)] = lower.data
            band = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
            solve = partial(linalg.cho_solve_banded, (band, True), check_finite=False)
            return lambda force: solve(force[order])[ranks]
        factor = splu(
            stiffness, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except (RuntimeError, linalg.LinAlgError):
        raise ValueError(_UNSUPPORTED) from None
    if factor.U.diagonal().min() <= 0:  # pivots on the diagonal have the signs of the eigenvalues
        raise ValueError(_UNSUPPORTED)
    return factor.solve


def _sparse_modes(mass: Any, stiffness: Any, *, n_modes: int) -> tuple[Array, Array, Any]:
    stiffness.sum_duplicates()
    solve, n_vectors = _factorise(stiffness), max(2 * n_modes + 1, 20)
    # Lanczos's method makes up modes once its vectors outnumber the rank of the mass.
    if (root := _low_rank_root(mass, n_vectors + _SPARE_VECTORS)) is not None:
        deflections = solve(root)
        inverses, vectors = linalg.eigh(root.T @ deflections)
        kept = _lowest(inverses, n_modes)
        squares, shapes = 1 / inverses[kept], deflections @ (vectors[:, kept] / inverses[kept])
    else:
        try:
            squares, shapes = eigsh(
                stiffness,
                n_modes,
                mass,
                sigma=0.0,
                ncv=n_vectors,
                OPinv=LinearOperator(stiffness.shape, solve, dtype=float),
                v0=np.random.default_rng(0).standard_normal(mass.shape[0]),
            )
        except ArpackError as error:
            raise ValueError(_UNRESOLVED) from error
        order = np.argsort(squares)
        squares, shapes = squares[order], shapes[:, order]
    _check_support(squares, shapes, stiffness)
    _check_residuals(squares, shapes, mass, stiffness, solve)
    return squares, shapes, solve


def _low_rank_root(mass: Any, most: int) -> Array | None:
    """R with M = R·Rᵀ, if the rank is at most `most`. Nyström's formula is then exact."""
    rows = np.flatnonzero(mass.diagonal())
    block, n_probes = mass[rows][:, rows], most + most // 2
    probes = np.random.default_rng(0).standard_normal((len(rows), n_probes))
    probes /= np.sqrt(block.diagonal())[:, None]
    forces = block @ probes
    sizes, vectors = linalg.eigh(probes.T @ forces)
    if sizes[0] < -_ROUNDING * sizes[-1]:
        raise ValueError(_INDEFINITE)
    if (kept := sizes > _ROUNDING * sizes[-1]).sum() > most:
        return None
    root = np.zeros((mass.shape[0], kept.sum()))
    root[rows] = forces @ (vectors[:, kept] / np.sqrt(sizes[kept]))
    return root


def _check_residuals(
    squares: Array, shapes: Array, mass: Any, stiffness: Any, solve: Callable[[Array], Array]
) -> None:
    """Each mode must be the deflection under its own inertia, and have unit mass."""
    inertia, scale = mass @ shapes, np.sqrt(stiffness.diagonal())[:, None]
    residuals = np.linalg.norm(scale * (solve(inertia) - shapes / squares), axis=0)
    allowed = _RESIDUAL / squares + _ROUNDING / squares[0]
    if not (
        (residuals <= allowed * np.linalg.norm(scale * shapes, axis=0)).all()
        and np.abs(shapes.T @ inertia - np.eye(len(squares))).max() < 10 * _RESIDUAL
    ):
        raise ValueError(_UNRESOLVED)
