"""Turn a file into a grid: a text file here, a workbook in its own module."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ._grid import (
    ALIGNED,
    HEADER_ROWS,
    INVISIBLE,
    MAX_BYTES,
    MAX_COLUMNS,
    SPACES,
    Grid,
    Row,
    collect,
    tidy,
    too_large,
)
from ._header_row import has_header
from ._messages import option
from ._numbers import parse_number, starts_as_number
from ._workbooks import read_workbook

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,30}[)\]])?)')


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
        raise too_large(f"{MAX_BYTES // 10**6} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(data, sheet, named)
    if sheet is not None:
        raise ValueError(f"This is a text file, which has no sheets; leave out {option('sheet')}.")
    notes: list[str] = []
    text = re.sub(r"\r\n?", "\n", _decode(data, encoding, notes).translate(INVISIBLE))
    if re.search(r"[\x01-\x08]", text[:2000]) or re.match(r"\s*(<[!?a-zA-Z]|%PDF|\{)", text):
        raise ValueError("The file is not a table in plain text. Save it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if delimiter is None:
        delimiter = _detect_delimiter(text[:100_000], named)
    else:
        delimiter = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise ValueError(f"{option('delimiter')} must be one character, 'tab' or 'space'.")
    return Grid(collect(_split(text, delimiter)), delimiter, notes)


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
    if delimiter in (SPACES, ALIGNED):
        for line, content in enumerate(lines, 1):
            if delimiter == ALIGNED:
                yield line, [tidy(cell) for cell in re.split(r"\s{2,}", content.strip())]
            else:
                yield line, [tidy(quoted or word) for quoted, word in _WORD.findall(content)]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quotation mark left open would swallow the rows below it.
            if reader.line_num > line and any(_holds_rows(c, delimiter, len(cells)) for c in cells):
                raise csv.Error
            yield line, [tidy(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        if max(map(len, text.split("\n")[line - 1 : reader.line_num])) > csv.field_size_limit():
            raise ValueError(
                f"Line {line} has a cell of more than {csv.field_size_limit():,} characters, "
                "which is too long to read. Shorten it, or remove its column."
            ) from None
        raise ValueError(
            f"Line {line} cannot be split into cells. Look for a quotation mark that is not closed."
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    rows = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(row) >= max(width - 1, 2) and any(map(parse_number, row)) for row in rows)


def _detect_delimiter(text: str, named: list[str]) -> str:
    """Prefer the delimiter that reveals a header, then the one that reveals most numbers."""

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool, int]:
        rows: list[Row] = []
        try:
            for line, cells in islice(_split(text, delimiter), 2 * HEADER_ROWS):
                if len(cells) > 1:
                    rows.append((line, cells[:MAX_COLUMNS]))
        except ValueError:
            pass  # Judge by the rows so far; the full reading reports the fault.
        numbers = sum(parse_number(cell) is not None for _, cells in rows for cell in cells)
        header = has_header(rows, named)
        explicit = delimiter not in (SPACES, ALIGNED)
        found = numbers > 0 or explicit and any(starts_as_number(c) for _, r in rows for c in r)
        even = not explicit and _header_fits(rows)
        return header and explicit, header and found, explicit and found, even, numbers

    first, *rest = text.strip().split("\n")
    if not re.search("[,;\t|]", first) and all(re.fullmatch(r"\d*,?\d*", r.strip()) for r in rest):
        return ";"  # A single column, perhaps with decimal commas.
    return max((";", "\t", "|", ",", ALIGNED, SPACES), key=merit)


def _header_fits(rows: list[Row]) -> bool:
    """Tell whether some row of text is as wide as most rows of numbers."""
    numeric = [any(map(parse_number, cells)) for _, cells in rows]
    widths = Counter(len(cells) for (_, cells), data in zip(rows, numeric, strict=True) if data)
    texts = {len(cells) for (_, cells), data in zip(rows, numeric, strict=True) if not data}
    return bool(widths) and widths.most_common(1)[0][0] in texts
