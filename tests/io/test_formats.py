"""Encodings, delimiters, number formats, workbooks and size limits."""

import sys
import zipfile
from pathlib import Path

import pytest

from oneshot_learn.io import read_table

TEXT = "Temp (°C),Time,Tested,Failed\n35.5,1500,10,3\n-45,20.25,1200,1\n"
GROUPS = [[35.5, 1500, 10, 3], [-45, 20.25, 1200, 1]]
HEADER, FIRST, SECOND = TEXT.splitlines()
GERMAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "test.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def workbook(percent_cells=(), **sheets):
        book = openpyxl.Workbook()
        for name, cells in sheets.items():
            sheet = book.create_sheet(name)
            for row in cells:
                sheet.append(row)
            for cell in percent_cells:
                sheet[cell].number_format = "0%"
        book.save(tmp_path / "test.xlsx")
        return tmp_path / "test.xlsx"

    return workbook


def rows(data):
    return data.frame.to_numpy().tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    data = read(TEXT.encode(encoding))
    assert rows(data) == GROUPS
    assert list(data.X) == ["Temp (°C)"]


def test_other_code_page(read):
    content = TEXT.replace("Temp", "Жар").encode("cp1251")
    assert rows(read(content)) == GROUPS
    assert "--encoding" in read(content).DESCR
    assert list(read(content, encoding="cp1251").X) == ["Жар (°C)"]


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", ",\n\n,,,,\n"),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", " , "),
        TEXT.replace(",", " "),
        TEXT.replace(",", "    ").replace("Time", "Time on test"),
        TEXT.replace(",", "|"),
        TEXT.replace("1500", '"1,500"').replace("-", "\u2212"),
        TEXT.replace("1500", "1.5E+03").replace("35.5", "３５.５"),
        TEXT.replace("1500", "1500 h").replace("20.25", "20.25 h"),
        GERMAN,
        GERMAN.replace(";", "\t"),
        GERMAN.replace("1500", "1.500").replace("1200", "1\u00a0200"),
        "sep=;\n" + GERMAN,
        "Life test, lot 7\nOperator,X\nSamples,1210\n\n" + TEXT + "\nChecked on Monday\n",
        f"{HEADER}\nC,h,-,-\n{FIRST}\n# chamber serviced\n{HEADER}\n{SECOND}\n",
        f"Temp,Time,Devices,\n,,Tested,Failed\n{FIRST}\n{SECOND}\n",
        f'{HEADER},Notes\n{FIRST},"two\nlines; 5, 6"\n{SECOND}\n',
    ],
)
def test_same_table_saved_otherwise(read, text):
    assert rows(read(text)) == GROUPS


@pytest.mark.parametrize(
    "text, thousands",
    [
        ("time;tested;failed\n1.234;10;3\n", ","),
        ("time\ttested\tfailed\n1,234\t10\t3\n", "."),
        ('time,tested,failed\n"1,234",10,3\n', "."),
        ("time,tested,failed\n1.234,10,3\n500,10,1\n", ","),
    ],
)
def test_thousands_or_decimals(read, text, thousands):
    with pytest.raises(ValueError, match="line 2.*1.234 or 1234.*--decimal"):
        read(text)
    assert read(text, decimal=thousands).tau[0] == 1234
    assert read(text, decimal=",."[thousands == ","]).tau[0] == 1.234


def test_point_between_commas_is_decimal(read):
    assert read("time,tested,failed\n1.234,10,3\n2,10,4\n").tau.tolist() == [1.234, 2]


@pytest.mark.parametrize(
    "cell", ["", "n/a", "NaN", "inf", "1e999", "#DIV/0!", ">20", "20+", "10²", "12:30", "20 d"]
)
def test_spoilt_cell(read, cell):
    with pytest.raises(ValueError, match="'Time', line 3"):
        read(TEXT.replace("20.25", cell))


@pytest.mark.parametrize(
    "content, options, message",
    [
        (TEXT.replace("20.25", "20,25"), {}, "Line 3 has 5 cells"),
        (TEXT.replace(",20.25", "").replace(",", " "), {}, "Line 3 has 3 cells"),
        (GERMAN.replace("1500", "1.5"), {}, "line 3.*decimal mark"),
        (GERMAN, {"decimal": "."}, "line 3.*decimal mark"),
        (f'{HEADER},Notes\n{FIRST},"open\n{SECOND},\n', {}, "Line 2.*quotation"),
        (f"{FIRST}\n{TEXT}", {}, "line 1, above the header"),
        (TEXT + "55;30;10;9\n", {}, "line 4"),
        (TEXT, {"encoding": "ascii"}, "not valid ascii"),
        (TEXT, {"encoding": "nonesuch"}, "no known encoding"),
        (TEXT, {"delimiter": "ab"}, "one character"),
        (TEXT, {"decimal": ";"}, "--decimal"),
        (TEXT, {"sheet": "a"}, "no sheets"),
        (b"%PDF-1.7\n", {}, "not a table"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_size_limits(read, tmp_path):
    with pytest.raises(ValueError, match="limit of 20 MB"):
        read(b"1" * 20_000_001)
    with pytest.raises(ValueError, match="limit of 100,000 rows"):
        read("time,failed\n" + "1,1\n" * 100_000)
    with pytest.raises(ValueError, match="limit of 200 columns"):
        read("time,failed" + ",x" * 200 + "\n1,1\n")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(50_000_001))
    with pytest.raises(ValueError, match="limit of 50 MB"):
        read_table(tmp_path / "big.xlsx")


SHEET = [["Humidity", "Time", "Tested", "Failed"], [0.6, 1.234, 10, 1], [0.85, 2.345, "12", 6]]
AS_SHOWN = [[60, 1.234, 10, 1], [85, 2.345, 12, 6]]


def test_workbook_is_read_as_shown(workbook):
    path = workbook(["A4", "A5"], About=[["Humidity test"]], Data=[["Title"], [], *SHEET])
    assert rows(read_table(path)) == rows(read_table(path, decimal=",")) == AS_SHOWN
    assert "sheet 'Data'" in read_table(path).DESCR
    with pytest.raises(ValueError, match="'Failed', row 2, holds '100%'"):
        read_table(workbook(["D2", "D3"], Data=SHEET))


def test_choice_of_sheet(workbook):
    path = workbook(First=SHEET, Second=SHEET[:2])
    with pytest.raises(ValueError, match="'First', 'Second'.*--sheet"):
        read_table(path)
    with pytest.raises(ValueError, match="'Third', but"):
        read_table(path, sheet="Third")
    assert read_table(path, sheet="second").K.tolist() == [10]
    assert read_table(path, sheet=1).K.tolist() == [10, 12]


def test_legacy_workbook():
    pytest.importorskip("xlrd")
    assert rows(read_table(Path(__file__).parents[1] / "data" / "humidity.xls")) == AS_SHOWN


def test_missing_excel_reader(workbook, monkeypatch):
    path = workbook(Data=SHEET)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        read_table(path)
