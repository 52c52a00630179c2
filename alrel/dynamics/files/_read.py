"""Tells the formats apart."""

import os
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from alrel.dynamics.files._abaqus import read_coordinates, read_matrix_input
from alrel.dynamics.files._calculix import read_calculix
from alrel.dynamics.files._entries import Entries, assemble, numbered_lines
from alrel.dynamics.files._harwell_boeing import TYPE_LINE, read_harwell_boeing
from alrel.dynamics.files._matrix_market import read_matrix_market


def read_matrix(path: str | os.PathLike[str], *, like: Any = None) -> sparse.csr_array:
    """A matrix from a solver's text file, with both triangles filled in.

    Parameters
    ----------
    path : str or Path
        Matrix Market, Abaqus's `.mtx`, Harwell-Boeing as from ANSYS, or CalculiX's `.sti` or
        `.mas`. ANSYS's `.mapping` and CalculiX's `.dof` and `.inp` are read too, if they
        lie beside it.
    like : sparse array, optional
        The stiffness matrix of the same model, as read by this function. The result then has the
        same rows. Abaqus leaves empty rows out of its mass and damping matrices.

    Returns
    -------
    csr_array
        Its attribute `dofs` is a frame with the `node` and `direction` of each row, or None if
        the solver wrote no map. Directions 1 to 3 are along x, y and z, and 4 to 6 about them.
        An element's internal degrees of freedom have negative directions.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, got {path!r:.80}.")
    if not (like is None or hasattr(like, "dofs")):
        raise TypeError(f"like must be a matrix that read_matrix returned, got {like!r:.80}.")
    try:
        entries = _read_entries(Path(path))
        matrix, doubt = assemble(entries)
        if entries.basis is not None:
            matrix = sparse.csr_array(entries.basis.T @ matrix @ entries.basis)
        matrix.dofs = entries.dofs
        if like is not None:
            matrix = _align(matrix, like)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if doubt := doubt or entries.doubt:
        warnings.warn(f"{path}: {doubt}", UserWarning, stacklevel=2)
    return matrix


def _read_entries(path: Path) -> Entries:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        head = list(islice(file, 3))
    first = next(numbered_lines(path, "**"), (0, ""))[1]
    if first.lower().startswith("%%matrixmarket"):
        return read_matrix_market(path, first)
    if len(head) == 3 and TYPE_LINE.fullmatch(head[2]):
        return read_harwell_boeing(path)
    if path.suffix.lower() in (".sti", ".mas"):
        return read_calculix(path)
    readers = {3: read_coordinates, 5: read_matrix_input}
    n_fields = len(first.replace(",", " ").split())
    if n_fields not in readers or first.startswith("*"):
        raise ValueError(
            f"it starts with {first!r:.60}, which fits none of Matrix Market, Harwell-Boeing "
            "(as text), Abaqus's *MATRIX OUTPUT and CalculiX's MATRIXSTORAGE."
        )
    return readers[n_fields](path)


def _align(matrix: Any, like: Any) -> sparse.csr_array:
    entries = matrix.tocoo()
    rows, columns = entries.coords
    if matrix.dofs is None or like.dofs is None or matrix.dofs.equals(like.dofs):
        if max(matrix.shape) > min(like.shape):
            raise ValueError(f"its shape {matrix.shape} exceeds that of like, {like.shape}.")
        if matrix.dofs is not None and matrix.shape != like.shape:
            raise ValueError("its rows are labelled by node, but those of like are not.")
    else:
        known, own = map(pd.MultiIndex.from_frame, (like.dofs, matrix.dofs))
        if not known.is_unique:
            raise ValueError("its rows are not those of like, so they are from different runs.")
        places = known.get_indexer(own)
        if (places < 0).any():
            node, direction = own[places.argmin()]
            raise ValueError(f"like has no row for node {node}, direction {direction}.")
        rows, columns = places[rows], places[columns]
    aligned = sparse.csr_array((entries.data, (rows, columns)), shape=like.shape)
    aligned.dofs = like.dofs
    return aligned
