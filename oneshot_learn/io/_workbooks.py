"""Turn a workbook (.xlsx, .xls or .ods) into a grid of what its cells show."""

import importlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from ._grid import (
    MAX_COLUMNS,
    MAX_UNPACKED_BYTES,
    Grid,
    Merge,
    Row,
    collect,
    tidy,
    too_large,
)
from ._header_row import has_header
from ._messages import listing, option, quote
from ._numbers import BAD_DATE, UNSAVED, Stored

# Each sheet's rows, and its merged cells, which are complete once the rows have been read.
Sheets = dict[str, tuple[Iterator[Row], list[Merge]]]

# Parts of a number format that only print or pad: "text", \x, _x, *x and [Red].
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")


def read_workbook(data: bytes, sheet: str | int | None, named: list[str]) -> Grid:
    """Read the sheet asked for, or else the only one that holds a test."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # On styles, and on dates it marks.
        return _choose_sheet(_open(data), sheet, named)


def _open(data: bytes) -> Sheets:
    try:
        if not data.startswith(b"PK"):
            return _xls_sheets(data)
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(item.file_size for item in archive.filelist) <= MAX_UNPACKED_BYTES:
            ods = "content.xml" in archive.namelist()
            return _ods_sheets(archive) if ods else _xlsx_sheets(data, archive)
    except ImportError:
        raise
    except Exception as error:  # The readers have no common error for a damaged file.
        raise _unreadable() from error
    raise too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB once unpacked")


def _choose_sheet(sheets: Sheets, sheet: str | int | None, named: list[str]) -> Grid:
    def guarded(rows: Iterator[Row]) -> Iterator[Row]:
        try:
            yield from rows
        except Exception as error:
            raise _unreadable() from error

    def read(name: str) -> Grid:
        rows, merges = sheets[name]
        return Grid(collect(guarded(rows)), merges=merges)

    names = list(sheets)
    if sheet is not None:
        if isinstance(sheet, int):
            chosen = names[sheet : sheet + 1] if sheet >= 0 else []
        else:
            chosen = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
        if not chosen:
            raise ValueError(
                f"{option('sheet')} asks for {sheet!r}, but the sheets are {listing(names)}."
            )
        return read(chosen[0])

    grids = {name: grid for name in names if (grid := read(name)).rows}
    if len(grids) <= 1:
        return next(iter(grids.values()), Grid([]))
    tables = [name for name, grid in grids.items() if has_header(grid.rows, named)]
    if len(tables) != 1:
        raise ValueError(
            f"The workbook has the sheets {listing(grids)}. Choose one with {option('sheet')}."
        )
    grid = grids[tables[0]]
    grid.notes.append(f"Read sheet {quote(tables[0])}, the only one with the headers of a test.")
    return grid


def _unreadable() -> ValueError:
    return ValueError(
        "The file cannot be read as a workbook: it may be damaged, protected by a password or in "
        "another format. Save it as .xlsx or CSV."
    )


def _import_reader(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(
            f"Reading this Excel file needs {name}. Install it with: pip install {name} (it is "
            "part of the extra oneshot-learn[excel]), or save the sheet as CSV."
        ) from None


def _cell_text(value: Any, number_format: str | None) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else tidy(str(value))
    if "%" in _LITERALS.sub("", number_format or "").split(";")[0]:
        return Stored(f"{100 * value:.15g}%")  # As the user sees it: 85%, not 0.85.
    return Stored(repr(value).removesuffix(".0"))


def _xlsx_sheets(data: bytes, archive: zipfile.ZipFile) -> Sheets:
    def cells(title: str, *, saved: bool) -> Any:
        if saved not in books:
            books[saved] = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
        books[saved][title].reset_dimensions()  # Some programs record them wrongly.
        return books[saved][title].iter_rows()

    def rows(title: str, merges: list[Merge]) -> Iterator[Row]:
        xml = archive.read(parts[title])
        for column, first, last in _MERGE.findall(xml):  # A streamed sheet does not list them.
            j = openpyxl.utils.column_index_from_string(column.decode()) - 1
            merges.append((int(first), int(last), j))
        formulas = cells(title, saved=False) if re.search(rb"[<:]f[ >/]", xml) else repeat(())
        for line, (row, typed) in enumerate(zip(cells(title, saved=True), formulas), 1):  # noqa: B905
            texts = [_cell_text(cell.value, cell.number_format) for cell in row]
            for j, cell in enumerate(typed):
                # A formula whose saved value is "" has the type of a string.
                if cell.data_type == "f" and row[j].value is None and row[j].data_type == "n":
                    texts[j] = UNSAVED
            yield line, texts

    openpyxl = _import_reader("openpyxl")
    books = {True: openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)}
    parts = _xlsx_parts(archive)
    merged: dict[str, list[Merge]] = {sheet.title: [] for sheet in books[True].worksheets}
    return {title: (rows(title, merges), merges) for title, merges in merged.items()}


def _xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Find the file inside the workbook that holds each sheet."""
    links = next(n for n in archive.namelist() if re.search(r"_rels/workbook\w*\.xml\.rels$", n))
    folder, _, name = links.removesuffix(".rels").partition("_rels/")
    targets = {
        link.attrib["Id"]: path[1:] if (path := link.attrib["Target"])[0] == "/" else folder + path
        for link in ElementTree.fromstring(archive.read(links))
    }
    sheets = map(
        _attributes, ElementTree.fromstring(archive.read(folder + name)).iterfind("*/{*}sheet")
    )
    return {sheet["name"]: targets[sheet["id"]] for sheet in sheets if sheet.get("id")}


def _xls_sheets(data: bytes) -> Sheets:
    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
            except (OverflowError, ValueError):
                return BAD_DATE
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _cell_text(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    def rows(sheet: Any) -> Iterator[Row]:
        for line, row in enumerate(sheet.get_rows(), 1):
            yield line, [text(cell) for cell in row]

    xlrd = _import_reader("xlrd")
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {
        sheet.name: (rows(sheet), [(top + 1, end, j) for top, end, j, _ in sheet.merged_cells])
        for sheet in book.sheets()
    }


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Return the attributes without their namespaces; of two alike, the first."""
    return {name.rpartition("}")[2]: value for name, value in reversed(element.attrib.items())}


def _ods_sheets(archive: zipfile.ZipFile) -> Sheets:
    def text(cell: ElementTree.Element, about: dict[str, str]) -> str:
        kind = about.get("value-type")
        if kind in ("float", "currency", "percentage"):
            return _cell_text(float(about["value"]), "%" * (kind == "percentage"))
        for space in cell.iterfind(".//{*}s"):
            space.text = " "
        shown = tidy(" ".join("".join(line.itertext()) for line in cell.iterfind("{*}p")))
        unsaved = UNSAVED if "formula" in about and not kind and not len(cell) else ""
        return about.get("date-value") or about.get("boolean-value") or shown or unsaved

    def rows(sheet: ElementTree.Element, merges: list[Merge]) -> Iterator[Row]:
        line = 1
        for row in sheet.iterfind(".//{*}table-row"):
            texts: list[str] = []
            for cell in row:
                about = _attributes(cell)
                if span := int(about.get("number-rows-spanned", 0)):
                    merges.append((line, line + span - 1, len(texts)))
                copies = int(about.get("number-columns-repeated", 1))
                texts += [text(cell, about)] * min(copies, MAX_COLUMNS + 1)
            copies = int(_attributes(row).get("number-rows-repeated", 1))
            yield from ((line + k, texts.copy()) for k in range(copies * any(texts)))
            line += copies

    content = ElementTree.fromstring(archive.read("content.xml"))
    sheets: Sheets = {}
    for sheet in content.iterfind(".//{*}spreadsheet/{*}table"):
        merges: list[Merge] = []
        sheets[_attributes(sheet)["name"]] = rows(sheet, merges), merges
    return sheets
