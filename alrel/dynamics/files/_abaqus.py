"""Abaqus's `*MATRIX OUTPUT`. Its `.mtx` files have no header, and are not Matrix Market."""

from pathlib import Path

import numpy as np

from alrel.dynamics.files._entries import Entries, dof_frame, numbered_lines, read_columns


def read_matrix_input(path: Path) -> Entries:
    """Node and direction of the row, those of the column, and the value.

    The internal nodes of elements have negative numbers, and their directions are no translations.
    """
    labels, values = read_columns(numbered_lines(path, "**"), 4)
    nodes, node_ranks = np.unique(labels[:, ::2].ravel(), return_inverse=True)
    directions, direction_ranks = np.unique(labels[:, 1::2].ravel(), return_inverse=True)
    keys, index = np.unique(node_ranks * len(directions) + direction_ranks, return_inverse=True)
    dofs = np.c_[nodes[keys // len(directions)], directions[keys % len(directions)]]
    dofs[dofs[:, 0] < 0, 1] *= -1
    shape = (len(keys), len(keys))
    return Entries(index[::2] + 1, index[1::2] + 1, values, shape, "unstated", dof_frame(dofs))


def read_coordinates(path: Path) -> Entries:
    """Row, column and value."""
    indices, values = read_columns(numbered_lines(path, "**"), 2)
    size = int(indices.max(initial=0))
    return Entries(indices[:, 0], indices[:, 1], values, (size, size), "unstated")
