"""What a workbook can hold besides values: formulas, errors, formats and merged cells."""

import zipfile
from pathlib import Path

import pytest

from oneshot_learn.io import read_table

DATA = Path(__file__).parents[1] / "data"
ROWS = [["Temp", "Hours", "Tested", "Failed"], [85, 500, 20, 1], [85, 1000, 20, 3]]


@pytest.fixture
def save(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def save(rows, merged=(), **formats):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for cell, form in formats.items():
            book.active[cell].number_format = form
        book.save(tmp_path / "test.xlsx")
        return tmp_path / "test.xlsx"

    return save


def rows(path, **options):
    return read_table(path, **options).frame.to_numpy().tolist()


@pytest.mark.parametrize("place", [1, 2, 3])
@pytest.mark.parametrize("cell, cause", [("=1+1", "no saved value"), ("#REF!", "error")])
def test_a_row_without_values_is_never_skipped(save, place, cell, cause):
    with pytest.raises(ValueError, match=f"row {place + 1}.*{cause}"):
        read_table(save([*ROWS[:place], [cell] * 4, *ROWS[place:]]))


def test_formulas_that_do_not_matter(save, tmp_path):
    assert rows(save([*ROWS, ["Total", None, "=SUM(C2:C3)", "=SUM(D2:D3)"]])) == ROWS[1:]
    path = tmp_path / "saved.xlsx"  # As Excel saves a formula that gives "".
    with zipfile.ZipFile(save([*ROWS, ['=""']])) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<c r="A4">', b'<c r="A4" t="str">'))
    assert rows(path) == ROWS[1:]


@pytest.mark.parametrize("form", ["0_%", "0*%", '0"%"', "0\\%"])
def test_a_percent_sign_that_only_prints(save, form):
    assert rows(save(ROWS, A2=form, A3=form)) == ROWS[1:]


def test_a_line_break_in_a_header(save):
    assert rows(save([["Temp", "Hours", "Units_x000D_\ntested", "Failed"], *ROWS[1:]])) == ROWS[1:]


def test_merged_cells(save):
    assert rows(save([["Title"], *ROWS], merged=["A1:D1", "A3:A4"])) == ROWS[1:]
    with pytest.raises(ValueError, match="--inspections"):
        read_table(save(ROWS, merged=["C2:C3"]))
    with pytest.raises(ValueError, match="'Failed' has one count for several rows"):
        read_table(save(ROWS, merged=["D2:D3"]))


def test_times_under_a_merged_title(save):
    cells = [["Temp", "Units", "Failures at hours"], [None, None, 500, 1000], [85, 20, 1, 3]]
    path = save(cells, merged=["A1:A2", "B1:B2", "C1:D1"])
    assert rows(path, inspections="destructive") == ROWS[1:]


def test_legacy_workbook():
    pytest.importorskip("xlrd")
    path = DATA / "merged_and_dated.xls"
    for sheet in ("Merged", "Bad date in remarks"):
        assert rows(path, sheet=sheet) == [[85, 500, 20, 3], [85, 1000, 20, 1]]
    with pytest.raises(ValueError, match="'Cycles', row 2.*formatted as a date"):
        read_table(path, sheet="Bad date as time")


def test_open_document():
    expected = [[85, 1.234, 20, 3], [85, 20, 20, 1], [60, 50, 10, 0], [60, 50, 10, 0]]
    assert rows(DATA / "humidity.ods") == expected
    assert rows(DATA / "humidity.ods", skip_lines=5) == expected[:1] + expected[2:]
