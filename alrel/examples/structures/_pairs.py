"""Structures with a fine model and a coarse one.

Two meshes of a notched strip, a solid against beam theory, and a nonlinear truss against a linear.
"""

import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from alrel._arguments import Array
from alrel.examples._example import Example
from alrel.examples.structures._fem import import_skfem
from alrel.inputs import Gumbel, LogNormal, Normal
from alrel.models import ExternalModel, Model
from alrel.problem import Problem

WIDTH, NOTCH_LENGTH, THICKNESS = 50.0, 40.0, 10.0  # mm; the width is half of the strip's


def notched_strip(depth: float, force: float, n_cells: int) -> dict[str, float]:
    """The stress at the root of two opposite notches, each a cosine wave; in mm, kN and MPa.

    A quarter of the strip is meshed with n_cells × n_cells biquadratic elements, in plane stress.
    """
    fem = import_skfem()
    from skfem.models.elasticity import linear_elasticity

    unit = np.linspace(0, 1, n_cells + 1)
    flat = fem.MeshQuad.init_tensor(unit, unit)
    x, across = 3 * WIDTH * flat.p[0] ** 2, np.sin(np.pi / 2 * flat.p[1])
    notch = depth * np.cos(np.pi / 2 * np.minimum(x / NOTCH_LENGTH, 1)) ** 2
    mesh = fem.MeshQuad(np.array([x, across * (WIDTH - notch)]), flat.t)
    basis = fem.Basis(mesh, fem.ElementVector(fem.ElementQuad2()), intorder=4)
    lame = [0.3 / 0.91, 1 / 2.6]  # of unit modulus and ν = 0.3, in plane stress
    end = basis.boundary(lambda p: np.isclose(p[0], 3 * WIDTH))
    load = fem.LinearForm(lambda v, w: v[0]).assemble(end) * 1000 * force / (2 * WIDTH * THICKNESS)
    held = [basis.get_dofs(lambda p, k=k: np.isclose(p[k], 0)).all(f"u^{k + 1}") for k in (0, 1)]
    stiffness = linear_elasticity(*lame).assemble(basis)
    u = fem.solve(*fem.condense(stiffness, load, D=np.concatenate(held)))
    # The edge is free, so its stress is its strain: here, that of the element at the root.
    root, beside = np.flatnonzero(flat.p[1] == 1)[np.argsort(x[flat.p[1] == 1])[:2]]
    side, stretch = (v[:, beside] - v[:, root] for v in (mesh.p, u[basis.nodal_dofs]))
    return {"stress": float(stretch @ side / (side @ side))}


def _strip() -> Example:
    inputs = {"depth": Normal(15, 1.5), "force": Gumbel(80, 10), "fy": LogNormal(400, cov=0.07)}
    fine, coarse = (Model(partial(notched_strip, n_cells=n), vectorized=False) for n in (24, 4))
    return Example(
        problem=Problem(_yielding, inputs, solver=fine, coarse=coarse, coarse_cost=0.02),
        pf=3.3893e-4,
        reference="quadrature over a table of the fine mesh's stress",
        source="alrel's own",
    )


def _yielding(stress: Array, fy: Array) -> Array:
    return fy - stress


LENGTH, BREADTH = 600.0, 60.0  # of the bracket, mm
# The corners of a twenty-node brick, and then the middles of its edges, as CalculiX numbers them.
_BRICK = [
    *((i, j, k) for k in (0, 2) for i, j in ((0, 0), (2, 0), (2, 2), (0, 2))),
    *((i, j, k) for k in (0, 2) for i, j in ((1, 0), (2, 1), (1, 2), (0, 1))),
    *((i, j, 1) for i, j in ((0, 0), (2, 0), (2, 2), (0, 2))),
]
_N_BRICKS = (8, 1, 3)


def _write_bracket(folder: Path, depth: float, taper: float, modulus: float, load: float) -> None:
    """A short cantilever whose depth falls to `taper` times that at its root."""
    shape = tuple(2 * n + 1 for n in _N_BRICKS)
    numbers = np.arange(1, np.prod(shape) + 1).reshape(shape)
    bricks = [
        [numbers[2 * a + i, 2 * b + j, 2 * c + k] for i, j, k in _BRICK]
        for a, b, c in np.ndindex(_N_BRICKS)
    ]
    used, lines = set(np.ravel(bricks)), ["*NODE"]
    for place in (place for place in np.ndindex(shape) if numbers[place] in used):
        x, y, z = np.divide(place, np.subtract(shape, 1))
        height = (z - 0.5) * depth * (1 - (1 - taper) * x)
        lines.append(f"{numbers[place]}, {LENGTH * x:.6f}, {BREADTH * y:.6f}, {height:.6f}")
    lines.append("*ELEMENT, TYPE=C3D20, ELSET=BRACKET")
    for number, nodes in enumerate(bricks, 1):
        lines += [", ".join(map(str, [number, *nodes[:10], ""])), ", ".join(map(str, nodes[10:]))]
    root, tip = ([n for n in numbers[end].ravel() if n in used] for end in (0, -1))
    lines += ["*NSET, NSET=ROOT", *map(str, root), "*NSET, NSET=TIP", *map(str, tip)]
    lines += ["*MATERIAL, NAME=ALLOY", "*ELASTIC", f"{modulus:.10e}, 0.33"]
    lines += ["*SOLID SECTION, ELSET=BRACKET, MATERIAL=ALLOY", "*BOUNDARY", "ROOT, 1, 3", "*STEP"]
    lines += ["*STATIC", "*CLOAD", f"TIP, 3, {1000 * load / len(tip):.10e}"]
    lines += ["*NODE PRINT, NSET=TIP", "U", "*END STEP"]
    (folder / "bracket.inp").write_text("\n".join(lines) + "\n")


def _read_bracket(folder: Path) -> dict[str, float]:
    return {"deflection": float(np.loadtxt(folder / "bracket.dat", skiprows=2)[:, 3].mean())}


def _bracket_as_beam(depth: Array, taper: Array, modulus: Array, load: Array) -> dict[str, Array]:
    """Euler and Bernoulli's theory, which knows of no shear."""
    x = (np.arange(200) + 0.5) / 200
    flexibility = ((1 - x) ** 2 / (1 - np.outer(1 - taper, x)) ** 3).mean(axis=1)
    return {"deflection": 12_000 * load * LENGTH**3 * flexibility / (modulus * BREADTH * depth**3)}


def _deflecting(deflection: Array) -> Array:
    return 3.0 - deflection


def _bracket() -> Example:
    inputs = {
        "depth": Normal(300, 4),
        "taper": Normal(0.6, 0.03),
        "modulus": LogNormal(70_000, cov=0.04),
        "load": LogNormal(150, cov=0.1),
    }
    solid = ExternalModel(
        ["ccx", "-i", "bracket"],
        prepare=_write_bracket,
        read=_read_bracket,
        timeout=60,
        workdir=tempfile.gettempdir(),
    )
    return Example(
        problem=Problem(
            _deflecting, inputs, solver=solid, coarse=_bracket_as_beam, coarse_cost=0.001
        ),
        pf=2.8149e-5,
        reference="quadrature over a table of the solid's flexibility",
        source="alrel's own; needs CalculiX (ccx)",
    )


N_PANELS, SPAN, RISE, TRUSS_DEPTH = 5, 20.0, 1.6, 0.45  # m
_N_STEPS, _N_ITERATIONS = 4, 5


@cache
def _arch() -> tuple[Array, Array]:
    """The nodes and the 19 bars of a shallow Warren arch, which is pinned at both ends."""
    x = np.linspace(0, SPAN, 2 * N_PANELS + 1)
    y = 4 * RISE * x * (SPAN - x) / SPAN**2 + TRUSS_DEPTH * (np.arange(len(x)) % 2)
    bars = [(i, i + step) for step in (1, 2) for i in range(len(x) - step)]
    return np.column_stack([x, y]), np.array(bars)


def arch_truss(is_linear: bool, **x: Array) -> dict[str, Array]:
    """The sag under snow on the left and on the right, in mm; from kN, GPa and cm².

    The nonlinear analysis applies Newton's method to Green strains. It gives NaN
    if the arch snaps through.
    """
    nodes, bars = _arch()
    sides = nodes[bars[:, 1]] - nodes[bars[:, 0]]
    lengths, incidence = (
        np.linalg.norm(sides, axis=1),
        np.eye(len(nodes))[bars[:, 1]] - np.eye(len(nodes))[bars[:, 0]],
    )
    incidence = incidence[:, 1:-1]
    areas = np.column_stack([x[f"area{k + 1}"] for k in range(len(bars))])
    rigidity = 100 * x["modulus"][:, None] * areas / lengths**3
    left = np.clip(0.5 + (SPAN / 2 - nodes[1:-1, 0]), 0, 1) * (np.arange(1, len(nodes) - 1) % 2)
    load = np.zeros((len(areas), len(nodes) - 2, 2))
    load[..., 1] = -np.outer(x["left"], left) - np.outer(x["right"], left[::-1])
    u = np.zeros(load.shape)
    shares = [1.0] if is_linear else np.repeat(np.arange(1, _N_STEPS + 1) / _N_STEPS, _N_ITERATIONS)
    for share in shares:
        now = sides + incidence @ u
        tension = rigidity * (np.vecdot(now, now) - lengths**2) / 2
        slopes = (incidence[:, :, None] * now[:, :, None]).reshape(len(u), len(bars), -1)
        geometric = np.kron((incidence.T * tension[:, None]) @ incidence, np.eye(2)[None])
        tangent = (slopes.mT * rigidity[:, None]) @ slopes + geometric
        residual = share * load.reshape(len(u), -1) - (tension[:, None] @ slopes)[:, 0]
        u += np.linalg.solve(tangent, residual[..., None]).reshape(u.shape)
    is_balanced = is_linear | (np.abs(residual).max(axis=1) < 1e-6 * np.abs(load).max(axis=(1, 2)))
    return {"sag": np.where(is_balanced, -1000 * u[:, N_PANELS - 1, 1], np.nan)}


def _sagging(sag: Array) -> Array:
    return 95 - sag


def _arch_example() -> Example:
    inputs = {f"area{k + 1}": LogNormal(20, cov=0.08) for k in range(len(_arch()[1]))}
    inputs |= {
        "modulus": LogNormal(210, cov=0.04),
        "left": LogNormal(160, cov=0.1),
        "right": LogNormal(160, cov=0.1),
    }
    fine, coarse = Model(partial(arch_truss, False), on_error="fail"), partial(arch_truss, True)
    return Example(
        problem=Problem(_sagging, inputs, solver=fine, coarse=coarse, coarse_cost=0.05),
        pf=7.20e-4,
        reference="importance sampling, within 0.6%",
        source="alrel's own",
    )


EXAMPLES: dict[str, Callable[[], Example]] = {
    "notched-strip": _strip,
    "calculix-bracket": _bracket,
    "shallow-arch": _arch_example,
}
