"""The manual's recipe on CalculiX's matrices, against its own static step under gravity."""

import re
import shutil
import subprocess
from itertools import pairwise

import pytest
from scipy.sparse.linalg import spsolve

from alrel.dynamics import LinearSystem, read_matrix
from studies.benchmarks._tower import Tower

pytestmark = [
    pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed"),
    pytest.mark.filterwarnings("error::UserWarning"),
]
MATERIAL = "*MATERIAL, NAME=M\n*ELASTIC\n3e10, 0.2\n*DENSITY\n2500\n"
MATRICES = "*FREQUENCY, SOLVER=MATRIXSTORAGE\n6"
# Points (x, z): a cantilever, and a portal whose corners are joints.
COLUMN = [(0, z / 4) for z in range(17)]
PORTAL = [*COLUMN, *((x / 4, 4) for x in range(1, 16)), *((4, z) for _, z in COLUMN[::-1])]


def model(nodes, kind, elements, section, supports):
    rows = [
        "".join(", ".join(map(str, [i, *row])) + "\n" for i, row in enumerate(table, start=1))
        for table in (nodes, elements)
    ]
    return (
        f"*NODE\n{rows[0]}*ELEMENT, TYPE={kind}, ELSET=ALL\n{rows[1]}{MATERIAL}{section}\n"
        + "*BOUNDARY\n"
        + "".join(f"{support}\n" for support in supports)
    )


def beams(kind, line=COLUMN, held="1, 6"):
    k, n = int(kind[2]), len(line)
    elements = [range(i, i + k + 1) for i in range(1, n, k)]
    section = "*BEAM SECTION, ELSET=ALL, MATERIAL=M, SECTION=RECT\n0.3, 0.2\n0, 1, 0"
    supports = [f"{i}, {held}" for i, (_, z) in enumerate(line, start=1) if not z]
    supports += ["17, 2, 2", "33, 2, 2"] * (line is PORTAL)
    return model([(x, 0, z) for x, z in line], kind, elements, section, supports), 17


def shells(kind, line=COLUMN, held="1, 6"):
    nodes = [(x, y, z) for x, z in line for y in (0, 0.5)]
    elements = [(a, a + 1, b + 1, b) for a, b in pairwise(range(1, len(nodes), 2))]
    supports = [f"{i}, {held}" for i, (_, _, z) in enumerate(nodes, start=1) if not z]
    return model(nodes, kind, elements, "*SHELL SECTION, ELSET=ALL, MATERIAL=M\n0.2", supports), 33


def solids(kind, rigid_top=False):
    tower = Tower(1, 1, 16)
    deck, top = tower.deck("").partition("*STEP")[0], tower.node(0, 0, 16)
    if rigid_top:
        deck += f"*NODE\n100, 3, 2, 60\n101, 0, 0, 0\n*NSET, NSET=TOP, GENERATE\n{top}, {top + 3}\n"
        deck += "*RIGID BODY, NSET=TOP, REF NODE=100, ROT NODE=101\n"
    return deck.replace("C3D8", kind), 100 if rigid_top else top


def solve(folder, deck, step):
    (folder / "model.inc").write_text(deck)
    (folder / "job.inp").write_text(f"*INCLUDE, INPUT=model.inc\n*STEP\n{step}\n*END STEP\n")
    subprocess.run(["ccx", "-i", "job"], cwd=folder, check=True, capture_output=True)


CASES = {
    "C3D8": solids("C3D8"),
    "C3D8I": solids("C3D8I"),
    "rigid body": solids("C3D8", rigid_top=True),
    "B31": beams("B31"),
    "B32": beams("B32"),
    "B32R": beams("B32R"),
    "B31 portal": beams("B31", PORTAL),
    "B32R pinned portal": beams("B32R", PORTAL, "1, 3"),
    "S4": shells("S4"),
    "S4 pinned portal": shells("S4", PORTAL, "1, 3"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_recipe_gives_the_static_sway(name, tmp_path):
    deck, node = CASES[name]
    step = "*STATIC\n*DLOAD\nALL, GRAV, 1, 1, 0, 0\n*NODE PRINT, NSET=TIP\nU"
    solve(tmp_path, f"{deck}*NSET, NSET=TIP\n{node}\n", step)
    sway = float(re.search(rf"^ +{node} +(\S+)", (tmp_path / "job.dat").read_text(), re.M)[1])
    solve(tmp_path, deck, MATRICES)
    stiffness = read_matrix(tmp_path / "job.sti")
    mass, dofs = read_matrix(tmp_path / "job.mas", like=stiffness), stiffness.dofs
    along_x = dofs.direction == 1
    tip = along_x & (dofs.node == node)
    static = spsolve(stiffness.tocsc(), mass @ along_x.to_numpy())
    assert static @ tip == pytest.approx(sway, rel=0.01)
    assert LinearSystem(mass, stiffness, influence=along_x, displacement=tip).load_share > 0.9


def test_without_the_deck_added_nodes_are_refused_or_flagged(tmp_path):
    def read(name):
        solve(tmp_path, CASES[name][0], MATRICES)
        (tmp_path / "job.inp").unlink()
        return read_matrix(tmp_path / "job.sti")

    assert (read("C3D8").dofs.direction > 0).all()
    with pytest.warns(UserWarning, match=r"Keep job\.inp beside it"):
        read("C3D8I")
    with pytest.raises(ValueError, match=r"beams or shells.*job\.inp"):
        read("B31")


def test_a_rigid_body_needs_its_reference_node(tmp_path):
    solve(tmp_path, CASES["rigid body"][0].replace(" REF NODE=100,", ""), MATRICES)
    with pytest.raises(ValueError, match="no REF NODE"):
        read_matrix(tmp_path / "job.sti")
