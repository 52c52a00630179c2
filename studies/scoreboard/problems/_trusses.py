"""A plane pin-jointed truss, solved for many sets of bars at once."""

from collections.abc import Sequence

import numpy as np

from alrel._arguments import Array


class Truss:
    """Degrees of freedom 2i and 2i + 1 are the movements of node i along x and y."""

    def __init__(
        self, nodes: Sequence[tuple[float, float]], bars: Sequence[tuple[int, int]], held: list[int]
    ) -> None:
        incidence = np.zeros((len(bars), len(nodes)))
        np.put_along_axis(incidence, np.array(bars), [-1, 1], axis=1)
        spans = incidence @ np.array(nodes, float)
        self.lengths = np.hypot(*spans.T)
        cosines = incidence[:, :, None] * (spans / self.lengths[:, None])[:, None, :]
        self.free = np.setdiff1d(np.arange(2 * len(nodes)), held)
        self.compatibility = cosines.reshape(len(bars), -1)[:, self.free]

    def displacements(self, rigidities: Array, loads: dict[int, Array | float]) -> dict[int, Array]:
        """`rigidities` has a column of EA for each bar. Both dicts are by degree of freedom."""
        b = self.compatibility
        stiffness = b.T @ ((rigidities / self.lengths)[:, :, None] * b)
        forces = np.column_stack(
            [np.broadcast_to(loads.get(i, 0), len(stiffness)) for i in self.free]
        )
        moved = np.linalg.solve(stiffness, forces[:, :, None])[:, :, 0]
        return dict(zip(self.free.tolist(), moved.T, strict=True))
