"""Turn a text file or a workbook into numbered rows of cells."""

import codecs
import csv
import importlib
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

from ._headers import count_roles
from ._messages import listing, option, quote
from ._numbers import Stored, parse_number

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 50_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 200
_MAX_LINES = 2**20  # A spreadsheet may export all its rows, blank ones included.
HEADER_ROWS = 100  # The header is looked for among this many rows.

Row = tuple[int, list[str]]

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b\u200e\u200f"))
_SPACES, _ALIGNED = " ", "  "
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,30}[)\]])?)')


@dataclass
class Grid:
    """The rows of a file that are not blank, each with its line number."""

    rows: list[Row]
    delimiter: str | None = None  # None for a workbook
    notes: list[str] = field(default_factory=list)

    @property
    def spaced(self) -> bool:
        """Whether spaces separate the cells, so that an empty cell leaves no trace."""
        return self.delimiter in (_SPACES, _ALIGNED)


def read_grid(
    path: Path,
    named: list[str],
    *,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
) -> Grid:
    """Read a file according to its content, whatever its extension."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _too_large(f"{MAX_BYTES // 10**6} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(data, sheet, named)
    if sheet is not None:
        raise ValueError(f"This is a text file, which has no sheets; leave out {option('sheet')}.")
    notes: list[str] = []
    text = re.sub(r"\r\n?", "\n", _decode(data, encoding, notes).translate(_INVISIBLE))
    if re.search(r"[\x01-\x08]", text[:2000]) or re.match(r"\s*(<[!?a-zA-Z]|%PDF|\{)", text):
        raise ValueError("The file is not a table in plain text. Save it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if delimiter is None:
        delimiter = _detect_delimiter(text[:100_000], named)
    else:
        delimiter = {"tab": "\t", "\\t": "\t", "space": _SPACES}.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise ValueError(f"{option('delimiter')} must be one character, 'tab' or 'space'.")
    return Grid(_collect(_split(text, delimiter)), delimiter, notes)


def _too_large(limit: str) -> ValueError:
    return ValueError(
        f"The file is over the limit of {limit}. Keep only the test's table, with one row for "
        "each group of devices."
    )


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def _collect(rows: Iterable[Row]) -> list[Row]:
    kept: list[Row] = []
    for line, cells in rows:
        if any(cells[MAX_COLUMNS:]):
            raise _too_large(f"{MAX_COLUMNS} columns")
        if any(cells):
            kept.append((line, cells[:MAX_COLUMNS]))
        if len(kept) > MAX_ROWS or line > _MAX_LINES:
            raise _too_large(f"{MAX_ROWS:,} rows")
    return kept


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((e for m, e in _BYTE_ORDER_MARKS if data.startswith(m)), None)
    if encoding is None:
        for name, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
            if high_bytes.count(0) > len(high_bytes) / 2:
                encoding = name
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{option('encoding')} names no known encoding: {encoding!r}.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(
                f"The file is not valid {encoding} text. Name its encoding with "
                f"{option('encoding')}, or save it as UTF-8."
            ) from None
    # Digits and delimiters are the same in every Windows code page, so only names can suffer.
    notes.append(
        "The file is not UTF-8, so it was read as Windows-1252. If a name looks wrong, give "
        f"{option('encoding')}."
    )
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "backslashreplace"),
        data.decode("utf-8", "surrogateescape"),
    )


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text)
    if delimiter in (_SPACES, _ALIGNED):
        for line, content in enumerate(lines, 1):
            if delimiter == _ALIGNED:
                yield line, [_tidy(cell) for cell in re.split(r"\s{2,}", content.strip())]
            else:
                yield line, [_tidy(quoted or word) for quoted, word in _WORD.findall(content)]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quotation mark left open would swallow the rows below it.
            if reader.line_num > line and any(_holds_rows(c, delimiter, len(cells)) for c in cells):
                raise csv.Error
            yield line, [_tidy(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"Line {line} cannot be split into cells. Look for a quotation mark that is not closed."
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    rows = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(row) >= max(width - 1, 2) and any(map(parse_number, row)) for row in rows)


def _has_header(rows: list[Row], named: list[str]) -> bool:
    return any(count_roles(cells, named) >= 2 for _, cells in rows[:HEADER_ROWS])


def _detect_delimiter(text: str, named: list[str]) -> str:
    """Prefer the delimiter that reveals a header, then the one that reveals most numbers."""

    def merit(delimiter: str) -> tuple[bool, bool, bool, int]:
        rows: list[Row] = []
        try:
            for line, cells in islice(_split(text, delimiter), 2 * HEADER_ROWS):
                if len(cells) > 1:
                    rows.append((line, cells[:MAX_COLUMNS]))
        except ValueError:
            pass  # Judge by the rows so far; the full reading reports the fault.
        numbers = sum(parse_number(cell) is not None for _, cells in rows for cell in cells)
        header = _has_header(rows, named)
        explicit = delimiter not in (_SPACES, _ALIGNED)
        return header and explicit, header and numbers > 0, explicit and numbers > 0, numbers

    return max((";", "\t", "|", ",", _ALIGNED, _SPACES), key=merit)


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
        return "" if value is None else _tidy(str(value))
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):
        return Stored(f"{100 * value:.15g}%")  # As the user sees it: 85%, not 0.85.
    return Stored(repr(value).removesuffix(".0"))


def _xlsx_sheets(data: bytes) -> dict[str, Iterator[list[str]]]:
    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # Some programs record them wrongly.
        for row in sheet.iter_rows():
            yield [_cell_text(cell.value, cell.number_format) for cell in row]

    openpyxl = _import_reader("openpyxl")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _xls_sheets(data: bytes) -> dict[str, Iterator[list[str]]]:
    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return _cell_text(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    def rows(sheet: Any) -> Iterator[list[str]]:
        for row in sheet.get_rows():
            yield [text(cell) for cell in row]

    xlrd = _import_reader("xlrd")
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {sheet.name: rows(sheet) for sheet in book.sheets()}


def _unreadable() -> ValueError:
    return ValueError(
        "The file cannot be read as an Excel workbook: it may be damaged, protected by a password "
        "or in another format. Save it as .xlsx or CSV."
    )


def _sheet_rows(rows: Iterator[list[str]]) -> Iterator[Row]:
    try:
        yield from enumerate(rows, 1)
    except Exception as error:  # The readers have no common error for a damaged file.
        raise _unreadable() from error


def _read_workbook(data: bytes, sheet: str | int | None, named: list[str]) -> Grid:
    zipped = data.startswith(b"PK")
    try:
        size = sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(data)).filelist) if zipped else 0
        fits = size <= MAX_UNPACKED_BYTES
        sheets = (_xlsx_sheets if zipped else _xls_sheets)(data) if fits else None
    except ImportError:
        raise
    except Exception as error:
        raise _unreadable() from error
    if sheets is None:
        raise _too_large(f"{MAX_UNPACKED_BYTES // 10**6} MB once unpacked")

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
        return Grid(_collect(_sheet_rows(sheets[chosen[0]])))

    filled = {name: rows for name in names if (rows := _collect(_sheet_rows(sheets[name])))}
    if len(filled) <= 1:
        return Grid(next(iter(filled.values()), []))
    tables = [name for name, rows in filled.items() if _has_header(rows, named)]
    if len(tables) != 1:
        raise ValueError(
            f"The workbook has the sheets {listing(filled)}. Choose one with {option('sheet')}."
        )
    note = f"Read sheet {quote(tables[0])}, the only one with the headers of a test."
    return Grid(filled[tables[0]], notes=[note])
