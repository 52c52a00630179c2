"""A table is read only if every cell is accounted for, and what is left out is reported."""

import io
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alrel import ActiveReliability, ManualModel, Normal, Problem
from alrel.models.tables import _runs, _sheets

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
RUNS = pd.DataFrame(np.random.default_rng(0).normal(size=(14, 2)).round(4), columns=["a", "b"])
RUNS["g"] = (3 - RUNS.a - 0.2 * RUNS.b**2).round(4)
LINES = RUNS.to_csv(index=False, header=False, lineterminator="\n")
PROBLEM = Problem(ManualModel(on_error="skip"), {"a": Normal(0, 1), "b": Normal(0, 1)})


def design(initial):
    return ActiveReliability(checks="quick", random_state=0).fit(PROBLEM, initial=initial).design_


@pytest.fixture
def read(tmp_path):
    def read(content, through_a_fit=False):
        path = tmp_path / ("runs.csv" if isinstance(content, str) else "runs.xlsx")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if through_a_fit:
            return design(path).to_numpy()
        table = _runs.read_runs(path, ["a", "b"])
        return np.hstack([table.x, table.y])

    return read


def workbook(rows, edit=lambda book: None, replacements=()):
    """`replacements` in its XML make it what another program would have written."""
    book, saved, edited = pytest.importorskip("openpyxl").Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    edit(book)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for old, new in replacements:
                text = text.replace(old, new)
            target.writestr(name, text)
    return edited.getvalue()


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("mark", ["%", "#"])
@pytest.mark.parametrize("gap", [" ", "\t"])
def test_a_lone_mark_heads_the_run_numbers_or_a_comment(read, mark, gap, numbered):
    body = RUNS.to_csv(sep=gap, header=False, index=numbered)
    assert_allclose(read(gap.join([mark, "a", "b", "g\n"]) + body), RUNS)


@pytest.mark.parametrize("header", ["% a b g", "a b g ", "a b g"])
def test_a_column_without_a_name_is_refused(read, header):
    with pytest.raises(ValueError, match="row 2 has 4 cells, and the header 3"):
        read(f"{header}\n" + RUNS.assign(t=1.5).to_csv(sep=" ", header=False, index=False))


def test_words_beyond_the_header_are_reported(read):
    with pytest.warns(UserWarning, match="row 16: more cells than the header"):
        assert read(f"a,b,g\n{LINES}1,2,3,a note\n")[-1].tolist() == [1, 2, 3]


@pytest.mark.parametrize("header", ["a,b,g,note", "a,b,g,"])
@pytest.mark.parametrize("row", ["1.5,2.6,4,5", "1,5,2.6,4.5", "1.5,2,600.5,4.5"])
def test_a_number_that_its_comma_splits_is_refused(read, header, row):
    with pytest.raises(ValueError, match=r"row 16, column .* one number or two cells"):
        read(f"{header}\n{LINES}{row}\n")
    assert read(f"{header}\n{LINES}1.5,2.6,4.0,5\n")[-1, 2] == 4


@pytest.mark.parametrize("names", [range(14), [f"DP {i}" for i in range(14)], [None] * 14])
@pytest.mark.parametrize("labels", [["mean", "min", "max"], ["平均", "最小", "最大"], [None] * 3])
def test_statistics_below_the_runs_are_left_out(read, names, labels):
    footer = RUNS.agg(["mean", "min", "max"]).round(4).set_axis(labels)
    text = RUNS.set_axis(names).to_csv() + footer.to_csv(header=False)
    with pytest.warns(UserWarning, match="row 16, 17, 18: left out as a statistic"):
        assert_allclose(read(text), RUNS)


def test_statistics_in_a_frame_and_above_later_runs(read):
    table = pd.concat([RUNS[:9], RUNS[:9].describe(), RUNS[9:]])
    with pytest.warns(UserWarning, match="row count, mean, std"):
        assert_allclose(design(table), RUNS)
    with pytest.warns(UserWarning, match="row 11, 12, 13"):
        assert_allclose(read(table.to_csv()), RUNS)


@pytest.mark.parametrize("total", [[RUNS.a.mean(), RUNS.b.max()], [None, None]])
def test_the_total_row_of_a_workbook(read, total):
    rows = [["run", *RUNS], *RUNS.itertuples(), ["Ergebnis", *total, RUNS.g.sum()]]
    with pytest.warns(UserWarning, match="row 16: left out"):
        assert_allclose(read(workbook(rows)), RUNS)


def test_a_last_row_with_an_odd_label_is_kept_and_named(read):
    with pytest.warns(UserWarning, match="row 16: read as a run"):
        assert len(read(RUNS.to_csv() + "95% fractile,1.1,1.2,3.3\n")) == 15


@pytest.mark.parametrize("levels", [[-1, 1], [-1, 0, 1], [0.25, 1.75, 2.5]])
@pytest.mark.parametrize("g", ["3 - a - b", "a + b", "a * b", "a"])
def test_the_corners_of_a_grid_are_no_statistics(read, levels, g):
    grid = pd.MultiIndex.from_product([levels] * 2, names=["a", "b"]).to_frame(index=False)
    assert len(read(grid.eval(f"g = {g}").to_csv())) == len(grid)


@pytest.mark.parametrize("other", [1.5, "=A3"])
def test_a_formula_that_was_never_computed_is_refused(read, other):
    rows = [["a", "b", "g"], [1, 1, "=A2-B2"], [1.5, 0, other]]
    values = [("B2</f><v/>", "B2</f><v>0</v>"), ("A3</f><v/>", "A3</f><v>1.5</v>")]
    with pytest.raises(ValueError, match="row 2, column g: its formula has no saved value"):
        read(workbook(rows, replacements=values))
    by_excel = workbook(rows, replacements=[*values, (' fullCalcOnLoad="1"', "")])
    assert read(by_excel)[:, 2].tolist() == [0, 1.5]


@pytest.mark.parametrize(
    "cell", ["-", "–", "- €", "#REF!", "#BEZUG!", "#NAME?", "#####", "*****", "approx 12", "ca. 12"]
)
def test_a_spoilt_result_is_no_crash(read, cell):
    with pytest.raises(ValueError, match=r"runs\.csv, row 16, column g: .* is not a number"):
        read(f"a,b,g\n{LINES}1,2,{cell}\n")


@pytest.mark.parametrize("cell", ["n/a", "#NV", "exit code 2", "no convergence in step 12"])
def test_words_for_a_crash(read, cell):
    assert np.isnan(read(f"a,b,g\n{LINES}1,2,{cell}\n")[-1, 2])


@pytest.mark.parametrize("cell", ["#NV", "#Н/Д", "#¡REF!", "#####"])
def test_a_spreadsheet_s_error_starts_no_comment(read, cell):
    with pytest.raises(ValueError, match="row 2, column a"):
        read(f"a,b,g\n{cell},2,3\n{LINES}")


def test_a_run_in_a_comment_is_reported(read):
    with pytest.warns(UserWarning, match="row 2: left out as a comment"):
        assert_allclose(read(f"a,b,g\n# 1.5,2,3\n#TODO\n## mesh 2, as before\n{LINES}"), RUNS)


@pytest.mark.parametrize("marker", [-1, 0, -9999, 1e30])
def test_a_number_that_may_mark_crashes(read, marker):
    text = RUNS.assign(g=RUNS.g.mask(RUNS.index % 4 == 1, marker)).to_csv()
    with pytest.warns(UserWarning, match=r"in 4 of 14 runs, first in runs\.csv, row 3"):
        assert len(read(text, through_a_fit=True)) == 14


def test_a_cell_that_is_only_formatted_takes_no_memory(read):
    def far_cell(book):
        book.create_sheet("notes")["J50000"].number_format = "0.00"

    content = workbook([list(RUNS), *RUNS.to_numpy()], far_cell)
    tracemalloc.start()
    try:
        assert_allclose(read(content), RUNS)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [200_001, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_too_many_rows_are_refused_before_their_cells_are_read(read, count):
    with pytest.raises(ValueError, match=f"limit on earlier runs .* {count:,}"):
        read("a,b,g\n" + "1,2,3 kN\n" * count)


def test_titles_and_comments_do_not_count_towards_the_limit(read, monkeypatch):
    for module in (_runs, _sheets):
        monkeypatch.setattr(module, "EARLIER_RUNS", replace(module.EARLIER_RUNS, most=len(RUNS)))
    text = f"2024 study\na,b,g\nkN,kN,mm\n\n# mesh 2, 3 days\n{LINES}checked on 3 May\n"
    assert_allclose(read(text), RUNS)


@pytest.mark.parametrize(
    "top",
    [
        "# made by hand, on Monday, with care, and checked\n# a, in kN\nx,y,z\n",
        "# Monday, Tuesday, Friday\nx,y,z\nkN,kN,mm\n",
        "Runs of the dam, made in May, checked\nx,y,z\n",
    ],
)
def test_the_error_lists_the_header_s_columns(read, top):
    with pytest.raises(ValueError, match=r"The columns found are: x, y, z\."):
        read(top + LINES)


def test_a_comment_that_names_the_columns_is_not_the_header(read):
    assert_allclose(read(f"# b, a, g\na,b,g\n{LINES}"), RUNS)
