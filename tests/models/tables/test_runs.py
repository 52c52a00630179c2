import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from alrel.models._model import runs_frame
from alrel.models.tables._runs import read_runs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLAIN = "R,Sé,g\n1.5,2000.25,-0.5\n3,0.004,7\n"
X, Y = [[1.5, 2000.25], [3, 0.004]], [[-0.5], [7]]


@pytest.fixture
def read(tmp_path):
    def read(text, inputs=("R", "S"), encoding="utf-8", **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(text.encode(encoding))
        table = read_runs(path, inputs, **options)
        assert path.read_bytes() == text.encode(encoding)
        return table

    return read


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "runs.xlsx")
        return str(tmp_path / "runs.xlsx")

    return workbook


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert_array_equal(read(PLAIN, ("R", "Sé"), encoding).x, X)


@pytest.mark.parametrize(
    "text",
    [
        "r,s,G\r\n1.5,2000.25,-0.5\r\n3,0.004,7",
        "R,S,g\r1.5,2000.25,-0.5\r3,0.004,7\r",
        "Runs of R, by hand\n\nR,S,g\n,,\n1.5,2000.25,-0.5\n\n3,0.004,7\n,,\nchecked on 3 May\n",
        "sep=;\nR;S;g\n1,5;2.000,25;-0,5\n3;0,004;7\n",
        "R\tS\tg\n[kN]\t[kN]\t-\n1,5\t2\u202f000,25\t−0,5\n3\t4E-3\t7\n",
        'R, S, g\n"1.5", "2,000.25", -.5\n+3., 4.0D-03, 0.7d1\n',
        "# R S g\n  1.5   2000.25  -0.5\n# a comment\n  3  0.004  7  \n",
        ',g1,g,notes,S,R\n0,9,-0.5,"two\nlines",2000.25,1.5\n1,9,7,,0.004,3\n',
        "R,S,g\n1.5,2000.25,-0.5\nR,S,g\n3,0.004,7,,\n",
    ],
)
def test_files_as_people_save_them(read, text):
    table = read(text)
    assert_array_equal(table.x, X)
    assert_array_equal(table.y, Y)
    assert table.columns == ("g",)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
)
def test_floats_are_read_to_the_last_bit(tmp_path_factory, row, marks):
    path = tmp_path_factory.mktemp("bits") / "runs.csv"
    frame = pd.DataFrame([row, [0.5] * 3], columns=["R", "S", "g"])
    frame.to_csv(path, sep=marks[0], decimal=marks[1])
    table = read_runs(path, ["R", "S"])
    assert_array_equal(np.hstack([table.x, table.y]), frame)


def test_crashes_and_runs_not_yet_made(read):
    results = ["1,2", ",", "diverged,2", "1,#N/A", "1,", "error 137,", "-inf,3", "#DIV/0!,1"]
    table = read("title\nR,S,g1,g2\n" + "".join(f"1,2,{r}\n" for r in results), system=True)
    assert np.isnan(table.y).sum(axis=1).tolist() == [0, 2, 2, 2, 2, 2, 0, 2]
    assert np.flatnonzero(table.blank).tolist() == [1]
    assert table.labels[1] == "runs.csv, row 4"
    assert table.y[6, 0] == -np.inf


@pytest.mark.parametrize("inputs", [("a", "b"), ("g", "G"), ("G", "g1"), ("g", "g_"), ("g2", "b")])
@pytest.mark.parametrize("width", [1, 2, 11])
def test_the_frames_that_alrel_writes(inputs, width):
    values = np.random.default_rng(0).normal(size=(3, 2 + width))
    values[1, 2:] = np.nan
    frame = runs_frame(inputs, values[:, :2], values[:, 2:])
    table = read_runs(frame.iloc[:, ::-1], inputs, system=width > 1)
    assert_array_equal(np.hstack([table.x, table.y]), values)
    assert table.columns == tuple(frame.columns[2:])
    assert not table.blank.any()


@pytest.mark.parametrize("responses", [["drift", "M"], []])
def test_responses(read, responses):
    text = ",R,S,drift[1],drift[0],M,notes,g\n0,1,2,4,3,5,fine,0\n1,1,2,,,diverged,,\n"
    table = read(text, responses=responses)
    assert table.columns == ("drift[0]", "drift[1]", "M")
    assert_array_equal(table.y, [[3, 4, 5], [np.nan] * 3])


def test_responses_in_another_case_and_with_a_gap(read):
    assert read("R,S,D[0],m\n", responses=["M", "d"]).columns == ("M", "d[0]")
    with pytest.raises(ValueError, match=r"no column d\[1\]"):
        read("R,S,d[0],d[2]\n", responses=["d"])


def test_a_column_shows_its_own_decimal_mark(read):
    table = read("R;S;g\n1,5;2;0.5\n1,234;2;1.234\n")
    assert (table.x[1, 0], table.y[1, 0]) == (1.234, 1.234)


def test_a_header_alone(read):
    table = read("R;S;g\n")
    assert (table.x.shape, table.y.shape, table.blank.shape) == ((0, 2), (0, 1), (0,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "runs.csv is empty"),
        ("title\nR;T;g\n1;2;3\n", "no column for S. The columns found are: R, T, g"),
        ("R,S,g1\n1,2,3\n", "no column for g. The columns found are: R, S, g1"),
        ("R,S,g,g\n1,2,3,4\n", "2 columns for g"),
        ("R,S,g\n\n1,two,3\n", "runs.csv, row 3, column S: 'two' is not"),
        ("R,S,g\n1,,3\n", "row 2, column S: it is empty"),
        ("R,S,g\n#REF!,#REF!,#REF!\n", "row 2, column R"),
        ("R,S,g\n1,2,3 kN\n", "row 2, column g: '3 kN' is not a number"),
        ("R,S,g\n1,2,about 1.5\n", "row 2, column g"),
        ("R;S;g\n1,5;1.234;3\n", "column S: '1.234' may be 1.234 or 1234"),
        ("R;S;g\n1.5;1,234;3\n", "column S: '1,234' may be 1.234 or 1234"),
        ("R,S,g\n1,5,2,5,3,5\n", "row 2 has 6 cells"),
        ("R S g\n1 3\n", "row 2 has 2 cells"),
        ('R,S,g,notes\n1,2,3,"open\n4,5,6,\n', "row 2: a quotation mark"),
        ("R,S,g\n1,2,3\nS,R,g\n2,1,3\n", "row 3, column R"),
    ],
)
def test_errors_name_the_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_sheet_with_the_runs_is_found(workbook):
    rows = [["Runs"], [], [None, "r", "S", "g"], [None, 1.5, "2000,25", -0.5], [None, 3, 0.004]]
    table = read_runs(workbook(notes=[["R", "kN"]], runs=rows, spare=rows[:3]), ["R", "S"])
    assert_array_equal(table.x, X)
    assert table.blank.tolist() == [False, True]
    assert table.labels[0] == "runs.xlsx, sheet 'runs', row 4"
    with pytest.raises(ValueError, match=r"Several sheets.*'old'.*'new'"):
        read_runs(workbook(old=rows, new=rows), ["R", "S"])


def test_a_formula_without_a_value_is_no_crash(workbook):
    with pytest.raises(ValueError, match="row 2, column g: its formula has no saved value"):
        read_runs(workbook(runs=[["R", "S", "g"], [1, 2, "=A2-B2"]]), ["R", "S"])


@pytest.mark.parametrize("responses", [None, [], ["r"]])
def test_a_frame_of_floats_reads_as_one_of_objects(responses):
    frame = pd.DataFrame(
        {"X": [1, 2, 3], "g": [0.5, np.nan, np.inf], "r[1]": 2.0, "r[0]": [np.nan, 1, 1]}, [4, 5, 9]
    ).assign(note=[np.nan, np.nan, 1])
    quick, slow = (read_runs(f, ["x"], responses) for f in (frame, frame.astype(object)))
    np.testing.assert_equal(vars(quick), vars(slow))


@pytest.mark.slow
def test_a_frame_may_have_30_000_columns():
    names = [f"E[{i}]" for i in range(30_000)]
    frame = pd.DataFrame([np.arange(30_001.0)], columns=["g", *names])
    assert read_runs(frame, names[::-1]).x[0, [0, -1]].tolist() == [30_000, 1]


def test_a_file_shows_how_finely_it_was_written(read, workbook):
    table = read("R;S;g\n1250,0;2,10E+11;-0,125\n1250;4D-3;diverged\n")
    assert_array_equal(table.x_rounding, [[0.05, 5e8], [0.5, 5e-4]])
    assert_array_equal(table.y_rounding, [[5e-4], [0]])
    table = read_runs(workbook(runs=[["R", "S", "g"], [1250, 0.25, "1.50"]]), ["R", "S"])
    assert (table.x_rounding.tolist(), table.y_rounding.tolist()) == ([[0.5, 0.005]], [[0.005]])
    table = read_runs(pd.DataFrame({"R": [1.5], "g": ["2.5"]}), ["R"])
    assert (table.x_rounding.tolist(), table.y_rounding.tolist()) == ([[0]], [[0]])
