"""The columns of a file's table, and how they read as numbers."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..preprocessing._temperatures import named_unit
from ._grid import Grid, Merge, at
from ._header_row import find_table
from ._headers import Meaning, meaning, time_unit
from ._messages import listing, option, quote, skipped
from ._numbers import BAD_DATE, UNSAVED, Number, Stored, is_error, parse_number

_STRESS_UNITS = re.compile(r"[°º℃℉].?|deg ?[cf]|[ckv]|[km]v|ma|[kmg]pa|[kp]si|% ?rh", re.IGNORECASE)
_FAULTS = {
    UNSAVED: "the workbook has no saved value for its formula. Open the workbook in a spreadsheet "
    "program, and save it",
    BAD_DATE: "it is formatted as a date, but its value is none",
}


@dataclass(eq=False)
class Column:
    """A column's header, what the header suggests, and the cells below it."""

    name: str
    meaning: Meaning
    cells: list[str]
    unit: str = ""  # As typed in the cells, or in a row of units.
    merged: bool = False  # Whether one cell stands for several rows.

    def __str__(self) -> str:
        return quote(self.name)

    @property
    def numeric(self) -> bool:
        """Whether any cell is a number; the others are then faults, not levels of a factor."""
        return any(parse_number(cell) or is_error(cell) for cell in set(self.cells))


class Table:
    """The header and the data rows of a file, with notes on whatever is left out."""

    def __init__(
        self, grid: Grid, named: list[str], decimal: str | None, skip_lines: Collection[int]
    ) -> None:
        self.notes = list(grid.notes)
        self._delimiter = grid.delimiter
        self._decimal = decimal
        self._line = "line" if grid.delimiter else "row"
        self._parsed: dict[tuple[type, str], Number | None] = {}

        found = find_table(grid, named, skip_lines, self.notes)
        header, hints, body = found.header, found.hints, found.body
        self.across, self.above = found.across, found.above
        self.workbook = grid.delimiter is None
        self.time_words = ""  # The header of the dates that the times were worked out from.
        self.lines = [line for line, _ in body]
        self.columns: list[Column] = []
        for j in range(max(len(header), *(len(cells) for _, cells in body))):
            name, cells = at(header, j), [at(cells, j) for _, cells in body]
            merged = self._fill_merged(cells, [merge for merge in grid.merges if merge[2] == j])
            if re.fullmatch(r"(Unnamed: \d+)?", name):
                if not any(cells):
                    continue
                name, suggested = f"column {j + 1}", Meaning("unnamed")
            else:
                suggested = meaning(f"{name} ({hints[j]})" if at(hints, j) else name)
            if header.count(name) > 1:
                name = f"{name} (column {j + 1})"
            self.columns.append(Column(str(name), suggested, cells, at(hints, j), merged))
            self._judge_by_unit(self.columns[-1])

    def where(self, row: int) -> str:
        """Name a data row as the user's editor or spreadsheet numbers it."""
        return f"{self._line} {self.lines[row]}"

    def fault(self, column: Column, row: int, problem: str) -> ValueError:
        """Make the error for one cell."""
        cell = column.cells[row]
        if is_error(cell):
            problem = _FAULTS.get(cell, "that is a spreadsheet's error in place of a value")
        state = f"holds {quote(cell)}" if cell else "is empty"
        return ValueError(
            f"Column {column}, {self.where(row)}, {state}: {problem}. Correct it; or, only if the "
            f"{self._line} is no part of the test, leave it out with {option('skip_lines')}."
        )

    def find(self, name: str, role: str) -> Column:
        """Find the column that the user names, exactly, in any letter case or without its unit."""
        name = " ".join(name.split())
        for form in (str, str.casefold, lambda text: re.split(r" ?[(\[]", text)[0].casefold()):
            found = [c for c in self.columns if form(c.name) in (name, name.casefold())]
            found = [c for c in found if c.name == name] or found
            if len(found) == 1 and (form is not str or found[0].name == name):
                return found[0]
        raise ValueError(
            f"{option(role)} names {quote(name)}, but the columns are {self.headers()}."
        )

    def headers(self) -> str:
        """List the columns for a message."""
        return listing(column.name for column in self.columns)

    def drop(self, rows: Collection[int], reason: str) -> None:
        """Leave out data rows, with a note."""
        if not rows:
            return
        self.notes.append(skipped(self._line, sorted({self.lines[i] for i in rows}), reason))
        kept = sorted(set(range(len(self.lines))).difference(rows))
        if not kept:
            raise ValueError(f"The table has no data. {self.notes[-1]}")
        self.take(kept)

    def take(self, rows: list[int]) -> None:
        """Keep these data rows, in this order and as often as they are listed."""
        self.lines = [self.lines[i] for i in rows]
        for column in self.columns:
            column.cells = [column.cells[i] for i in rows]

    def fill_down(self, column: Column) -> None:
        """Give each empty cell the value above it."""
        for row in range(1, len(column.cells)):
            if not column.cells[row]:
                column.cells[row], column.merged = column.cells[row - 1], True
        self.notes.append(f"Filled the empty cells of column {column} from above.")

    def peek(self, column: Column) -> NDArray[np.float64]:
        """Read a column loosely, to judge what it is: NaN where a cell is no number."""
        mark = self._decimal or ("," if self._delimiter == ";" else ".")
        return np.array(
            [
                number.values.get(mark, max(number.values.values())) if number else np.nan
                for number in self._parse(column)
            ]
        )

    def numbers(self, column: Column, blank: Collection[str] = ()) -> NDArray[np.float64]:
        """Read a column strictly: every cell a number, with one unit and one decimal mark.

        Cells in `blank`, which is in lower case, give NaN.
        """
        numbers: dict[int, Number] = {}
        for row, number in enumerate(self._parse(column)):
            if number:
                numbers[row] = number
            elif column.cells[row].casefold() not in blank:
                raise self.fault(column, row, _why_no_number(column, row))
        # A zero is the same in any unit of time, so it often goes without one.
        united = [row for row, x in numbers.items() if x.unit or any(x.values.values())]
        for row in united:
            if _same(numbers[row].unit) != _same(numbers[united[0]].unit):
                first = f"{quote(column.cells[united[0]])} in {self.where(united[0])}"
                raise self.fault(column, row, f"its unit differs from that of {first}")
        mark = self._decimal or self._decimal_mark(column, numbers)
        values = np.full(len(column.cells), np.nan)
        for row, number in numbers.items():
            if mark not in number.values:
                raise self.fault(column, row, f"the column's decimal mark is {mark!r}")
            values[row] = number.values[mark]
        if united and (unit := numbers[united[0]].unit):
            stated = time_unit(column.name) if time_unit(unit) else named_unit(column.name)
            if stated and stated != (time_unit(unit) or named_unit(f"({unit})") or stated):
                raise self.fault(column, united[0], f"the header says that it is in {stated}")
            column.unit = unit
            self.notes.append(f"Column {column} is in units of {quote(unit)}.")
        return values

    def _fill_merged(self, cells: list[str], merges: list[Merge]) -> bool:
        """Repeat a merged cell's value in each of its rows, and tell whether there were any."""
        merged = False
        for first, last, _ in merges:
            top, end = bisect_left(self.lines, first), bisect_right(self.lines, last)
            if end > top + 1 and self.lines[top] == first and cells[top]:
                cells[top:end], merged = [cells[top]] * (end - top), True
        return merged

    def _judge_by_unit(self, column: Column) -> None:
        """Let a unit in the cells tell what a vague header does not, as 85 °C does for "Oven"."""
        if column.meaning.kind not in ("label", "unknown", "unnamed", "identifier"):
            return
        units = {_same(x.unit): x.unit for x in self._parse(column) if x and x.unit}
        if len(units) == 1:
            (unit,) = units.values()
            if _STRESS_UNITS.fullmatch(unit):
                column.meaning = Meaning("stress")
            elif time_unit(unit) and (len(unit) > 1 or unit == "h"):
                column.meaning = Meaning("time", False)

    def _parse(self, column: Column) -> list[Number | None]:
        keys = [(Stored if isinstance(cell, Stored) else str, cell) for cell in column.cells]
        for key in set(keys).difference(self._parsed):
            self._parsed[key] = parse_number(key[1])
        return [self._parsed[key] for key in keys]

    def _marks(self, column: Column) -> list[str]:
        """List the decimal mark of each cell that only one mark can read."""
        return [next(iter(x.values)) for x in self._parse(column) if x and len(x.values) == 1]

    def _decimal_mark(self, column: Column, numbers: dict[int, Number]) -> str:
        if own := self._marks(column):
            return own[0]
        row = next((i for i, number in numbers.items() if number.ambiguous), None)
        if row is None:
            return "."
        measured = (c for c in self.columns if c.meaning.kind not in ("remark", "identifier"))
        marks = {mark for other in measured for mark in self._marks(other)}
        if len(marks) == 1:
            return marks.pop()
        # Between commas a point is a decimal point, unless 1.000 stands among numbers like 500.
        hundreds = any(not x.ambiguous and abs(x.values["."]) >= 100 for x in numbers.values())
        if self._delimiter == "," and not hundreds and not any("," in c for c in column.cells):
            return "."
        low, high = sorted(numbers[row].values.values(), key=abs)
        raise ValueError(
            f"Column {column}, {self.where(row)}, holds {quote(column.cells[row])}, which may mean "
            f"{low:g} or {high:g}. Give the decimal mark, '.' or ',', with {option('decimal')}."
        )


@lru_cache(maxsize=256)
def _same(unit: str) -> str:
    """Reduce a unit to a form in which its spellings are equal."""
    return time_unit(unit) or named_unit(f"({unit})") or unit


def _why_no_number(column: Column, row: int) -> str:
    cell = column.cells[row]
    if re.fullmatch(r">.*\d.*|.*\d ?[+*]", cell):
        return (
            "a plain number is needed. If the mark means that the device was still working, say "
            "that in a column 'status' of 'failed' and 'censored'"
        )
    if cell or column.meaning.kind in ("failed", "survived", "cumulative", "removed", "count"):
        return "a number is needed"
    survivors = ", and a device that did not fail needs the time at which it was last seen working"
    return (
        f"a number is needed in every row{survivors * (column.meaning.kind == 'time')}. Only if an "
        "empty cell repeats the one above, as merged cells do once they are saved as text, name "
        f"the column with {option('fill_down')}"
    )
