import re
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

from alrel.dynamics import LinearSystem, read_matrix
from studies.benchmarks._tower import Tower

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
K = np.array([[4.0, -1, 0, 0.5], [-1, 5, -2e-120, 0], [0, -2e-120, 6, -3], [0.5, 0, -3, 7e8]])
LABELS = [(-1, 1), (3, 1), (3, 6), (20, 2)]


def triplets(matrix):
    columns, rows = np.nonzero(matrix.T)
    return [(i + 1, j + 1, matrix[i, j]) for i, j in zip(rows, columns, strict=True)]


def coordinates(matrix):
    return "".join(f"{i} {j} {value: .15e}\n" for i, j, value in triplets(matrix))


def market(matrix, symmetry="symmetric"):
    size = f"{len(matrix)} {len(matrix)} {np.count_nonzero(matrix)}"
    return f"%%MatrixMarket matrix coordinate real {symmetry}\n% K\n{size}\n{coordinates(matrix)}"


def abaqus(matrix, labels=LABELS):
    line = "{},{}, {},{}, {: .15e}\n".format
    return "".join(line(*labels[i - 1], *labels[j - 1], value) for i, j, value in triplets(matrix))


def fortran(value):
    return re.sub(r"D(?=.\d{3})", "", f"{value:.15E}".replace("E", "D")).rjust(25)


def ansys(matrix, kind="RSA"):
    """One number to a line, with a right-hand side."""
    packed, n = sparse.csc_array(matrix), len(matrix)
    counts = [2 * n + 1 + 2 * packed.nnz, n + 1, packed.nnz, packed.nnz, n]
    lines = [
        "Stiffness matrix",
        "".join(f"{count:14}" for count in counts),
        f"{kind:14}{n:14}{n:14}{packed.nnz:14}{0:14}",
        f"{'(I14)':16}{'(I14)':16}{'(d25.15)':20}{'(d25.15)':20}",
        f"{'F':14}{1:14}{n:14}",
        *(f"{index + 1:14}" for index in [*packed.indptr, *packed.indices]),
        *map(fortran, [*packed.data, *np.ones(n)]),
    ]
    return "\n".join(lines) + "\n"


WRITERS = [
    (market, "k.mtx"),
    (abaqus, "k.mtx"),
    (coordinates, "k.mtx"),
    (coordinates, "k.sti"),
    (ansys, "k.matrix"),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrices")

    def write_and_read(text, name="k.mtx", beside=(), **options):
        files = {name: text, **dict(beside)}
        for old in folder.iterdir():
            old.unlink()
        for file, content in files.items():
            (folder / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_matrix(folder / name, **options)

    return write_and_read


@pytest.mark.parametrize("part", [np.tril, np.triu, np.array])
@pytest.mark.parametrize(("write", "name"), WRITERS)
def test_either_triangle_or_both_give_the_whole_matrix(read, write, name, part):
    assert_array_equal(read(write(part(K)), name).toarray(), K)
    assert_array_equal(read(write(part(K)).replace("\n", "\r\n"), name).toarray(), K)


@given(st.integers(0, 2**32), st.sampled_from(WRITERS))
def test_random_symmetric_matrices_come_back(read, seed, writer):
    rng = np.random.default_rng(seed)
    half = np.tril(rng.normal(size=(4, 4)) * 10.0 ** rng.integers(-150, 150, (4, 4)))
    half *= (rng.random((4, 4)) < 0.5) | np.eye(4, dtype=bool)
    found = read(writer[0](half), writer[1]).toarray()
    assert_allclose(found, half + np.tril(half, -1).T, rtol=1e-14)


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("matrix", [K, K[:3], np.triu(K, 1) - np.tril(K, -1), K + np.eye(4, k=1)])
def test_files_that_scipy_writes(tmp_path, matrix, layout):
    io.mmwrite(tmp_path / "k.mtx", layout(matrix))
    assert_allclose(read_matrix(str(tmp_path / "k.mtx")).toarray(), matrix, rtol=1e-14)
    if len(matrix) == 4:
        matrix = matrix.round(9)  # an exponent of three digits overflows SciPy's fields
        io.hb_write(tmp_path / "k.rua", sparse.csc_array(matrix))
        assert_allclose(read_matrix(tmp_path / "k.rua").toarray(), matrix, rtol=1e-14)


def test_harwell_boeing_fields_that_touch(read):
    head = "\n3 1 1 1\nrsa 2 2 3 0\n(3I1) (3I1) (1P,3E9.2)\n"
    found = read(head + "134\n122\n 2.00E+00-1.00E+00 3.00E+00\n")
    assert_array_equal(found.toarray(), [[2, -1], [-1, 3]])


@pytest.mark.parametrize("text", [market(np.tril(K), "general"), ansys(np.tril(K), "RUA")])
def test_a_triangle_declared_general_is_never_taken_in_silence(read, text):
    with pytest.warns(UserWarning, match="one triangle only"):
        matrix = read(text)
    with pytest.raises(ValueError, match="only one triangle"):
        LinearSystem(np.ones(4), matrix)


def test_an_unsymmetric_matrix_is_not_made_symmetric(read):
    uneven = K + np.eye(4, k=2)
    with pytest.warns(UserWarning, match="not symmetric"):
        assert_array_equal(read(abaqus(uneven)).toarray(), uneven)


def test_maps_from_rows_to_nodes(read):
    assert read(market(np.tril(K))).dofs is None
    assert_array_equal(
        read(abaqus(np.tril(K))).dofs[["node", "direction"]], [(-1, -1), *LABELS[1:]]
    )
    wanted = [(7, 1), (7, 6), (2, 2), (10, 3)]
    beside = {"k.dof": "7.1\n7.6\n2.2\n10.3\n"}
    assert_array_equal(read(coordinates(np.triu(K)), "k.sti", beside).dofs, wanted)
    beside = {"k.mapping": " Matrix Eqn  Node  DOF\n 1 7 UX\n 2 7 ROTZ\n 4 10 UZ\n 3 2 UY\n"}
    assert_array_equal(read(ansys(np.tril(K)), "k.matrix", beside).dofs, wanted)


def test_the_ground_does_not_shake_an_internal_node(read):
    """A bar of mass 75 in two halves, with a bubble mode that has a mass of its own."""
    labels = [(-1, 1), (1, 1), (2, 1)]
    mass = read(abaqus(np.array([[20, 6, 6], [6, 25, 12.5], [6, 12.5, 25]]), labels))
    along_x = (mass.dofs.direction == 1).to_numpy()
    assert along_x @ (mass @ along_x) == 75


def test_a_mass_matrix_with_empty_rows_takes_those_of_the_stiffness(read):
    mass = np.diag([0, 2.0, 3, 0])
    for write in (abaqus, coordinates):
        assert_array_equal(read(write(mass), like=read(write(K))).toarray(), mass)
    with pytest.raises(ValueError, match="no row for node -1, direction -1"):
        read(abaqus(K), like=read(abaqus(mass)))
    with pytest.raises(ValueError, match="labelled by node"):
        read(abaqus(mass), like=read(coordinates(K)))
    with pytest.raises(TypeError, match="like must be"):
        read(abaqus(K), like=K)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "fits none"),
        ("*USER ELEMENT, NODES=2, LINEAR\n", "fits none"),
        ("1 1 2.0\n2 2 nan\n", "line 2: 'nan' is not a finite"),
        ("1 1 2.0\n\n2 2\n", "line 3: '2 2' must hold 3"),
        ("1 1.5 2.0\n", "line 1.*whole numbers"),
        ("0 0 2.0\n1 1 2.0\n", r"entry \(0, 0\) lies outside"),
        ("1 1 2.0\n1 1 2.0\n", "given twice"),
        ("1 99999999999 2.0\n", "cannot be read"),
        (market(K).replace("real", "complex"), "real matrix"),
        (market(K).rsplit("\n", 2)[0], "declares 12 entries, but holds 11"),
        (market(K - np.eye(4, k=1)), r"entries \(2, 1\) and \(1, 2\) disagree"),
        (ansys(K, "CSA"), "not a real, assembled"),
        (ansys(K)[:-300], "declares 12 values"),
    ],
)
def test_faults_are_named_with_the_file(read, text, message):
    with pytest.raises(ValueError, match=rf"k\.mtx: .*{message}"):
        read(text)


def test_a_map_from_another_run_is_refused(read):
    with pytest.raises(ValueError, match="different runs"):
        read(coordinates(np.triu(K)), "k.sti", {"k.dof": "1.1\n1.2\n"})
    with pytest.raises(ValueError, match="each of its 4 equations"):
        read(ansys(K), "k.matrix", {"k.mapping": "Eqn Node DOF\n1 1 UX\n"})


JUNK = st.binary(max_size=3) | st.text("0123456789 ,.-+eED\n%*()", max_size=4).map(str.encode)
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 30), JUNK), min_size=1, max_size=3)
MAPS = {"k.dof": "7.1\n7.6\n2.2\n10.3\n", "k.mapping": "Eqn\n1 7 UX\n2 7 UY\n3 9 UX\n4 9 UY\n"}


@settings(max_examples=150)
@given(st.sampled_from(WRITERS), EDITS, st.sampled_from([None, None, *MAPS]))
def test_a_damaged_file_is_refused_flagged_or_symmetric(read, writer, edits, spoiled_map):
    write, name = writer
    files = {file: text.encode() for file, text in {name: write(np.tril(K)), **MAPS}.items()}
    for place, cut, junk in edits:
        content = files[spoiled_map or name]
        start = place * len(content) // 1000
        files[spoiled_map or name] = content[:start] + junk + content[start + cut :]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            matrix = read(files.pop(name), name, files)
        except ValueError as error:
            assert name in str(error)
            return
    assert np.isfinite(matrix.data).all()
    assert caught or abs(matrix - matrix.T).max() <= 1e-5 * abs(matrix).max()
    assert matrix.dofs is None or len(matrix.dofs) == matrix.shape[0]


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_finds_the_same_modes_in_its_own_matrices(tmp_path):
    tower = Tower(2, 2, 20)
    tower.run(tmp_path, "*FREQUENCY")
    report = (tmp_path / "tower.dat").read_text()
    rows = np.array(re.findall(r"^ +\d +(\S+) +(\S+) +\S+", report, re.MULTILINE), dtype=float)
    tower.run(tmp_path)
    stiffness, mass = read_matrix(tmp_path / "tower.sti"), read_matrix(tmp_path / "tower.mas")
    along_x = stiffness.dofs.direction == 1
    with pytest.warns(UserWarning, match="Raise n_modes"):
        system = LinearSystem(mass, stiffness, influence=along_x, n_modes=6)
    assert_allclose(system.frequencies, rows[:6, 1], rtol=1e-5)
    # Its second table holds the participation factors, those along x first.
    effective_mass = system.load_share * (mass @ along_x.to_numpy()) @ along_x
    assert_allclose(effective_mass, (rows[6:12, 0] ** 2).sum(), rtol=1e-5)
