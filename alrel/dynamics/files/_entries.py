"""What every format comes down to: lines of numbers, and the entries of a sparse matrix."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from alrel._arguments import Array

# "unstated" is for formats that hold a triangle or the whole matrix, and do not say which.
Symmetry: TypeAlias = Literal["general", "symmetric", "skew-symmetric", "unstated"]

# A size beyond this is a damaged index, which would exhaust the memory.
_MOST_ROWS = 10**7
# Whole numbers below this are exact as floats.
_GREATEST_LABEL = 2**53
# Between entries that mirror each other, over the larger: files keep at least seven digits.
_ROUNDING = 1e-6
_LINES_AT_ONCE = 2**16
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d{3}$)")


@dataclass(frozen=True)
class Entries:
    """As a file stores them, with rows and columns counted from 1.

    With a `basis` B, the matrix that `dofs` labels is Bᵀ·A·B. `doubt` is about those labels.
    """

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]
    symmetry: Symmetry
    dofs: pd.DataFrame | None = None
    repeats_add: bool = False
    basis: sparse.csr_array | None = None
    doubt: str | None = None


def numbered_lines(path: Path, comment: str | None = None) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, start=1):
            text = line.strip()
            if text and not (comment and text.startswith(comment)):
                yield number, text


def read_number(text: str, line: int) -> float:
    """A finite number, as C or Fortran writes it."""
    try:
        value = float(_BARE_EXPONENT.sub("e", text.strip().lower().replace("d", "e")))
    except ValueError:
        value = np.nan
    if not np.isfinite(value) or "_" in text:
        raise ValueError(f"line {line}: {text.strip()!r:.40} is not a finite number.")
    return value


def read_columns(lines: Iterator[tuple[int, str]], n_labels: int) -> tuple[Array, Array]:
    """Lines of whole numbers and then one value, parted by commas or blanks."""
    blocks = [np.empty((0, n_labels + 1))]
    while block := list(islice(lines, _LINES_AT_ONCE)):
        texts = [text.replace(",", " ") for _, text in block]
        try:
            with warnings.catch_warnings(action="error"):
                table = np.loadtxt(texts, comments=None, ndmin=2)
            if table.shape != (len(block), n_labels + 1) or not np.isfinite(table).all():
                raise ValueError
        except (ValueError, UserWarning):  # the slow way reads Fortran, and names the line
            table = np.array([_read_line(text, number, n_labels + 1) for number, text in block])
        if (faulty := ~is_whole(table[:, :-1]).all(axis=1)).any():
            number, text = block[faulty.argmax()]
            raise ValueError(f"line {number}: {text!r:.80} must start with whole numbers.")
        blocks.append(table)
    table = np.concatenate(blocks)
    return table[:, :-1].astype(np.int64), table[:, -1].copy()


def _read_line(text: str, number: int, n_fields: int) -> list[float]:
    fields = text.replace(",", " ").split()
    if len(fields) != n_fields:
        raise ValueError(f"line {number}: {text!r:.80} must hold {n_fields} number(s).")
    return [read_number(field, number) for field in fields]


def is_whole(values: Array) -> Array:
    return (values == np.round(values)) & (np.abs(values) < _GREATEST_LABEL)


def dof_frame(labels: Array) -> pd.DataFrame:
    """From a node and a direction for each row."""
    return pd.DataFrame(labels, columns=["node", "direction"]).rename_axis("row")


def assemble(entries: Entries) -> tuple[sparse.csr_array, str | None]:
    """The whole matrix, and the reason to doubt that it is what the file's author meant."""
    stored = _stored(entries)
    if stored.shape[0] != stored.shape[1]:
        if entries.symmetry != "general":
            raise ValueError(f"a {entries.symmetry} matrix cannot have the shape {stored.shape}.")
        return stored, None
    lower, upper = sparse.tril(stored, -1, format="csr"), sparse.triu(stored, 1).T.tocsr()
    if entries.symmetry == "general":
        doubt = (
            "it holds one triangle only, but declares a general matrix, and was read as such. If "
            "it is half of a symmetric one, add the other half: A + A.T − diag(A)."
        )
        return stored, doubt if bool(lower.nnz) != bool(upper.nnz) else None

    sign = -1 if entries.symmetry == "skew-symmetric" else 1
    upper, twice = sign * upper, (lower != 0).multiply(upper != 0)
    if entries.symmetry == "unstated" and twice.nnz:
        doubt = "it holds entries on both sides of the diagonal, and they are not symmetric."
        return stored, doubt if _first_mismatch(lower, upper, stored) else None
    if place := _first_mismatch(lower.multiply(twice), upper.multiply(twice), stored):
        raise ValueError(
            f"the matrix is {entries.symmetry}, but entries {place} and {place[::-1]} disagree."
        )
    half = lower + upper - upper.multiply(twice)
    return sparse.csr_array(half + sign * half.T + sparse.diags_array(stored.diagonal())), None


def _stored(entries: Entries) -> sparse.csr_array:
    rows, columns, (height, width) = entries.rows, entries.columns, entries.shape
    if not (0 < height <= _MOST_ROWS and 0 < width <= _MOST_ROWS):
        raise ValueError(f"a matrix of {height} rows and {width} columns cannot be read.")
    if (outside := (rows < 1) | (rows > height) | (columns < 1) | (columns > width)).any():
        place = int(rows[outside][0]), int(columns[outside][0])
        raise ValueError(f"entry {place} lies outside rows 1 to {height} or columns 1 to {width}.")
    places = (rows - 1).astype(np.int32), (columns - 1).astype(np.int32)
    stored = sparse.csr_array((entries.values, places), shape=entries.shape)
    if stored.nnz < len(rows) and not entries.repeats_add:
        again = pd.Index(rows * (width + 1) + columns).duplicated().argmax()
        raise ValueError(f"entry ({rows[again]}, {columns[again]}) is given twice.")
    stored.eliminate_zeros()
    return stored


def _first_mismatch(
    lower: sparse.csr_array, upper: sparse.csr_array, stored: sparse.csr_array
) -> tuple[int, int] | None:
    """Where two triangles differ by more than rounding, of themselves or of their diagonal."""
    rows, columns, gaps = sparse.find(lower / 2 - upper / 2)
    if not len(gaps):
        return None
    roots = np.sqrt(np.abs(stored.diagonal()))
    sizes = np.maximum(roots[rows] * roots[columns], np.abs(stored[rows, columns]))
    uneven = np.flatnonzero(np.abs(gaps) > _ROUNDING * sizes)
    return (int(rows[uneven[0]]) + 1, int(columns[uneven[0]]) + 1) if len(uneven) else None
