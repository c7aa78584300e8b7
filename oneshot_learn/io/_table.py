"""Find the table among a file's rows, and read its columns as numbers."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._files import HEADER_ROWS, Grid, Row
from ._headers import FAILURE_LABELS, NO, SURVIVAL_LABELS, YES, Meaning, count_roles, label, meaning
from ._messages import listing, option, quote
from ._numbers import Number, Stored, parse_number, starts_as_number

_OUTCOMES = FAILURE_LABELS | SURVIVAL_LABELS | YES | NO
_UNIT_LETTERS = {"c", "f", "s", "n"}  # Outcomes elsewhere, but also units.


@dataclass(eq=False)
class Column:
    """A column's header, what the header suggests, and the cells below it."""

    name: str
    meaning: Meaning
    cells: list[str]

    def __str__(self) -> str:
        return quote(self.name)

    @property
    def numeric(self) -> bool:
        """Whether any cell is a number; the others are then faults, not levels of a factor."""
        return any(map(parse_number, set(self.cells)))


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

        rows = [row for row in grid.rows if row[0] not in skip_lines]
        if not rows:
            raise ValueError("The file is empty.")
        if skipped := [line for line, _ in grid.rows if line in skip_lines]:
            self._note_skipped(skipped, "as asked")
        start = self._find_header(rows, named)
        header, hints, body = self._read_header(rows, start)
        body = self._drop_text_rows(header, body)
        if not body:
            raise ValueError(f"There are no data below the header, {self._line} {rows[start][0]}.")
        if grid.delimiter == "\t":
            header, hints, body = self._close_doubled_tabs(header, hints, body)
        if grid.delimiter:
            self._check_widths(len(header), body, exact=grid.spaced)

        self.lines = [line for line, _ in body]
        self.columns: list[Column] = []
        for j in range(max(len(header), *(len(cells) for _, cells in body))):
            name, cells = _at(header, j), [_at(cells, j) for _, cells in body]
            if re.fullmatch(r"(Unnamed: \d+)?", name):
                if any(cells):
                    self.columns.append(Column(f"column {j + 1}", Meaning("unnamed"), cells))
                continue
            suggested = meaning(f"{name} ({hints[j]})" if _at(hints, j) else name)
            if header.count(name) > 1:
                name = f"{name} (column {j + 1})"
            self.columns.append(Column(str(name), suggested, cells))

    def where(self, row: int) -> str:
        """Name a data row as the user's editor or spreadsheet numbers it."""
        return f"{self._line} {self.lines[row]}"

    def fault(self, column: Column, row: int, problem: str) -> ValueError:
        """Make the error for one cell."""
        cell = column.cells[row]
        return ValueError(
            f"Column {column}, {self.where(row)}, {f'holds {quote(cell)}' if cell else 'is empty'}"
            f": {problem}. Correct it, or leave the {self._line} out with {option('skip_lines')}."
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
        self._note_skipped([self.lines[i] for i in sorted(rows)], reason)
        kept = sorted(set(range(len(self.lines))).difference(rows))
        if not kept:
            raise ValueError(f"The table has no data. {self.notes[-1]}")
        self.lines = [self.lines[i] for i in kept]
        for column in self.columns:
            column.cells = [column.cells[i] for i in kept]

    def peek(self, column: Column) -> NDArray[np.float64]:
        """Read a column loosely, to judge what it is: NaN where a cell is no number."""
        mark = self._decimal or ("," if self._delimiter == ";" else ".")
        return np.array(
            [
                number.values.get(mark, max(number.values.values())) if number else np.nan
                for number in self._parse(column)
            ]
        )

    def numbers(self, column: Column) -> NDArray[np.float64]:
        """Read a column strictly: every cell a number, with one unit and one decimal mark."""
        numbers: list[Number] = []
        for row, number in enumerate(self._parse(column)):
            if number is None:
                merged = "" if column.cells[row] else " in every row (merged cells fill only one)"
                raise self.fault(column, row, f"a number is needed{merged}")
            if numbers and number.unit != numbers[0].unit:
                first = f"{quote(column.cells[0])} in {self.where(0)}"
                raise self.fault(column, row, f"its unit differs from that of {first}")
            numbers.append(number)
        mark = self._decimal or self._decimal_mark(column, numbers)
        for row, number in enumerate(numbers):
            if mark not in number.values:
                raise self.fault(column, row, f"the column's decimal mark is {mark!r}")
        if numbers[0].unit:
            self.notes.append(f"Column {column} is in units of {quote(numbers[0].unit)}.")
        return np.array([number.values[mark] for number in numbers])

    def _parse(self, column: Column) -> list[Number | None]:
        keys = [(Stored if isinstance(cell, Stored) else str, cell) for cell in column.cells]
        for key in set(keys).difference(self._parsed):
            self._parsed[key] = parse_number(key[1])
        return [self._parsed[key] for key in keys]

    def _marks(self, column: Column) -> list[str]:
        """List the decimal mark of each cell that only one mark can read."""
        return [next(iter(x.values)) for x in self._parse(column) if x and len(x.values) == 1]

    def _decimal_mark(self, column: Column, numbers: list[Number]) -> str:
        if own := self._marks(column):
            return own[0]
        row = next((i for i, number in enumerate(numbers) if number.ambiguous), None)
        if row is None:
            return "."
        measured = (c for c in self.columns if c.meaning.kind not in ("remark", "identifier"))
        marks = {mark for other in measured for mark in self._marks(other)}
        if len(marks) == 1:
            return marks.pop()
        # Between commas a point is a decimal point, unless 1.000 stands among numbers like 500.
        hundreds = any(not x.ambiguous and abs(x.values["."]) >= 100 for x in numbers)
        if self._delimiter == "," and not hundreds and not any("," in c for c in column.cells):
            return "."
        low, high = sorted(numbers[row].values.values(), key=abs)
        raise ValueError(
            f"Column {column}, {self.where(row)}, holds {quote(column.cells[row])}, which may mean "
            f"{low:g} or {high:g}. Give the decimal mark, '.' or ',', with {option('decimal')}."
        )

    def _note_skipped(self, lines: list[int], reason: str) -> None:
        shown = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
        self.notes.append(f"Skipped {self._line}{'s' * (len(lines) > 1)} {shown}: {reason}.")

    def _find_header(self, rows: list[Row], named: list[str]) -> int:
        top = [cells for _, cells in rows[:HEADER_ROWS]]
        merits = [(count_roles(cells, named), _filled(cells)) for cells in top]
        start = merits.index(max(merits))
        below = top[start + 1] if start + 1 < len(top) else []
        if count_roles(below, named) >= 2 and not _has_data(below):
            start += 1  # The lower row of a header on two rows.
        elif merits[start][0] < 2:
            width = Counter(map(_filled, top)).most_common(1)[0][0]
            texts = (i for i, c in enumerate(top) if _filled(c) >= width and not _has_data(c))
            start = next(texts, -1)
        if start < 0:
            raise ValueError(
                "Found no header. Add a row above the data that names the columns, such as "
                "temperature, time, tested, failed."
            )
        for line, cells in rows[:start]:
            if sum(map(starts_as_number, cells)) >= max(2, _filled(top[start]) - 1):
                raise ValueError(
                    f"There seem to be data in {self._line} {line}, above the header in "
                    f"{self._line} {rows[start][0]}. Move them, or leave them out with "
                    f"{option('skip_lines')}."
                )
        return start

    def _read_header(self, rows: list[Row], start: int) -> tuple[list[str], list[str], list[Row]]:
        """Return the names, what the rows next to them add (units, a percent sign) and the body."""
        (line, header), body = rows[start], rows[start + 1 :]
        hints = [""] * len(header)
        if start:
            self._note_skipped([line for line, _ in rows[:start]], "text above the header")
            above_line, above = rows[start - 1]
            if above_line == line - 1 and _filled(above) > 1:  # A header on two rows.
                header = [name or _at(above, j) for j, name in enumerate(header)]
                hints = [
                    "%" * bool(re.search("(?i)%|percent", _at(above, j))) for j in range(len(hints))
                ]
        if body and not _has_data([c for c in body[0][1] if c.casefold() not in _UNIT_LETTERS]):
            units = body[0][1]
            if any(units[1:]) or len(units[0]) <= 8 and not starts_as_number(units[0][-1:]):
                self._note_skipped([body[0][0]], f"units ({listing(filter(None, units))})")
                hints = [_at(units, j).strip("()[]") + hint for j, hint in enumerate(hints)]
                body = body[1:]
        return header, hints, body

    def _drop_text_rows(self, header: list[str], body: list[Row]) -> list[Row]:
        """Drop comments, repeats of the header and footnotes. A subheading may matter, so stays."""
        end = len(body)
        while end and not _has_data(body[end - 1][1]):
            end -= 1
        kept, dropped = [], []
        for i, (line, cells) in enumerate(body):
            comment = cells[0].startswith("#") and not _has_data(cells[1:])
            if i >= end or comment or cells == header:
                dropped.append(line)
            else:
                kept.append((line, cells))
        if dropped:
            self._note_skipped(dropped, "text with no data")
        return kept

    def _close_doubled_tabs(
        self, header: list[str], hints: list[str], body: list[Row]
    ) -> tuple[list[str], list[str], list[Row]]:
        ragged = any(len(cells) != len(header) for _, cells in body)
        if not ragged or any(_filled(cells) != _filled(header) for _, cells in body):
            return header, hints, body
        if any("" in cells[: _filled(header)] for cells in (header, *(c for _, c in body))):
            self.notes.append("Read doubled tabs as single ones.")
        hints = [hint for hint, name in zip(hints, header, strict=True) if name]
        return list(filter(None, header)), hints, [(n, list(filter(None, c))) for n, c in body]

    def _check_widths(self, width: int, body: list[Row], *, exact: bool) -> None:
        for line, cells in body:
            if any(cells[width:]) or exact and len(cells) < width:
                raise ValueError(
                    f"Line {line} has {len(cells)} cells, but the header has {width}. Look for a "
                    "missing name or value, or a separator inside a value. Another separator can "
                    f"be given with {option('delimiter')}, and a line left out with "
                    f"{option('skip_lines')}."
                )


def _at(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _has_data(cells: list[str]) -> bool:
    if any(map(starts_as_number, cells)):
        return True
    # "Failed" may be a header or an outcome; beside another header it is a header.
    return any(label(cell) in _OUTCOMES for cell in cells) and count_roles(cells, []) < 2
