"""CalculiX's `*FREQUENCY, SOLVER=MATRIXSTORAGE`: upper triangles in `.sti` and `.mas`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from alrel._arguments import Array
from alrel.dynamics.files._abaqus import read_coordinates
from alrel.dynamics.files._deck import read_deck
from alrel.dynamics.files._entries import Entries, assemble, dof_frame, numbered_lines

_NODE_AND_DIRECTION = re.compile(r"(\d{1,15})\.(\d{1,2})")
# In a smaller model, most rows may lie beside a support.
_LEAST_ROWS = 50


def read_calculix(path: Path) -> Entries:
    entries = replace(read_coordinates(path), symmetry="symmetric")
    map_path = path.with_suffix(".dof")
    if not map_path.is_file():
        return entries
    labels = []
    for number, text in numbered_lines(map_path):
        if not (label := _NODE_AND_DIRECTION.fullmatch(text)):
            raise ValueError(f"{map_path.name}, line {number}: {text!r:.40} is not node.direction.")
        labels.append((int(label[1]), int(label[2])))
    # Every diagonal entry is stored, even a zero, and the last comes at the end of the file.
    size = len(labels)
    if entries.shape[0] != size or np.count_nonzero(entries.rows == entries.columns) < size:
        raise ValueError(
            f"it does not fill the {size} rows of {map_path.name}: one of them is cut short, or "
            "they are from different runs."
        )
    return _with_translations(entries, np.array(labels), path)


def _with_translations(entries: Entries, labels: Array, path: Path) -> Entries:
    """Leave each node one row for each of its translations, and give the others no direction.

    The map does not mark the nodes that CalculiX adds for incompatible modes (B31, S4, C3D8I) and
    for the rotations of joints, so the deck must tell.
    """
    nodes, directions = labels.T
    _, first, group = np.unique(labels, return_index=True, return_inverse=True, axis=0)
    leaders = first[group.ravel()]
    is_repeat, deck_path = leaders != np.arange(len(labels)), path.with_suffix(".inp")
    is_internal, doubt = is_repeat, None
    if deck_path.is_file():
        deck = read_deck(deck_path)
        is_internal = is_repeat | ~np.isin(nodes, list(deck.nodes))
        if is_internal.all():
            raise ValueError(f"{deck_path.name} has none of its nodes, so it is of another job.")
        directions = directions + 3 * np.isin(nodes, list(deck.rotations))
    elif is_repeat.any():
        raise ValueError(
            f"it is of beams or shells, whose rows cannot be labelled without {deck_path.name}. "
            "Keep that deck beside it."
        )
    elif path.suffix.lower() == ".sti" and _strains(entries, directions):
        doubt = (
            "moving all nodes alike strains much of the model, so some rows may be no "
            f"translations, as with C3D8I. Keep {deck_path.name} beside it, which tells them apart."
        )
    dofs = dof_frame(np.c_[nodes, np.where(is_internal, -directions, directions)])
    return replace(entries, dofs=dofs, basis=_means(leaders), doubt=doubt)


def _means(leaders: Array) -> sparse.csr_array | None:
    """A node of a beam or shell is expanded into several, which all bear its label.

    In this basis the first of them holds their mean, and each other its distance from the mean.
    """
    n = len(leaders)
    if not len(others := np.flatnonzero(leaders != np.arange(n))):
        return None
    links = sparse.csr_array((np.ones(len(others)), (others, leaders[others])), shape=(n, n))
    return sparse.csr_array(sparse.eye_array(n) + links - links.T)


def _strains(entries: Entries, directions: Array) -> bool:
    """Whether a translation along x leaves forces at many rows, and not only beside supports."""
    if len(directions) < _LEAST_ROWS:
        return False
    stiffness, along_x = assemble(entries)[0], 1.0 * (directions == 1)
    is_loaded = np.abs(stiffness @ along_x) > 1e-8 * stiffness.diagonal()
    return bool(is_loaded[directions == 1].mean() > 0.3)
