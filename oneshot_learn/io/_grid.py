"""A file as numbered rows of cells, and the limits on its size."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 50_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 200
MAX_LINES = 2**20  # A spreadsheet may export all its rows, blank ones included.
HEADER_ROWS = 100  # The header is looked for among this many rows.

SPACES, ALIGNED = " ", "  "
INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b\u200e\u200f"))
_ESCAPED_BREAK = re.compile(r"_x000[9AD]_", re.IGNORECASE)  # As Excel stores a line break.

Row = tuple[int, list[str]]
Merge = tuple[int, int, int]  # The first and last line of a merged cell, and its column from 0.


@dataclass
class Grid:
    """The rows of a file that are not blank, each with its line number."""

    rows: list[Row]
    delimiter: str | None = None  # None for a workbook
    notes: list[str] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)

    @property
    def spaced(self) -> bool:
        """Whether spaces separate the cells, so that an empty cell leaves no trace."""
        return self.delimiter in (SPACES, ALIGNED)


def too_large(limit: str) -> ValueError:
    """Make the error for a file over one of the limits."""
    return ValueError(
        f"The file is over the limit of {limit}. Keep only the test's table, with one row for "
        "each group of devices."
    )


def tidy(text: str) -> str:
    """Reduce a cell to what a person sees in it."""
    text = _ESCAPED_BREAK.sub(" ", unicodedata.normalize("NFC", text))
    return " ".join(text.translate(INVISIBLE).split())


def collect(rows: Iterable[Row]) -> list[Row]:
    """Keep the rows that are not blank, within the limits."""
    kept: list[Row] = []
    for line, cells in rows:
        if any(cells[MAX_COLUMNS:]):
            raise too_large(f"{MAX_COLUMNS} columns")
        if any(cells):
            kept.append((line, cells[:MAX_COLUMNS]))
        if len(kept) > MAX_ROWS or line > MAX_LINES:
            raise too_large(f"{MAX_ROWS:,} rows")
    return kept


def at(cells: list[str], j: int) -> str:
    """Return a cell of a row that may be short."""
    return cells[j] if j < len(cells) else ""


def filled(cells: list[str]) -> int:
    """Count the cells that are not empty."""
    return len(cells) - cells.count("")
