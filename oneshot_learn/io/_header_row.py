"""Find the header among a file's rows, and the data below it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from ._grid import HEADER_ROWS, Grid, Row, at, filled
from ._headers import (
    NO,
    OUTCOME_LABELS,
    ROLES,
    YES,
    Heading,
    bound,
    heading,
    label,
    meaning,
    tally,
    words,
)
from ._messages import listing, option, skipped
from ._numbers import is_error, parse_fraction, parse_number, starts_as_number

_UNIT_LETTERS = {"c", "f", "s", "n", "y", "l", "i"}  # Outcomes elsewhere, but also units.


@dataclass
class Found:
    """A table's header and data rows.

    `hints` is what the rows next to the header add to each name: a unit or a percent sign. If the
    times run `across` the top, `above` is the text that stands over them.
    """

    header: list[str]
    hints: list[str]
    body: list[Row]
    across: bool = False
    above: str = ""


def has_header(rows: list[Row], named: list[str]) -> bool:
    """Tell whether some row is plainly the header of a test."""
    top = [cells for _, cells in rows[:HEADER_ROWS]]
    return any(_count_roles(cells, named) >= 2 for cells in top) or _across(top, named) is not None


def find_table(grid: Grid, named: list[str], skip: Collection[int], notes: list[str]) -> Found:
    """Separate the header and the data from titles, units and footnotes, which go into `notes`."""
    noun = "line" if grid.delimiter else "row"

    def note(rows: list[Row], reason: str) -> None:
        if rows:
            notes.append(skipped(noun, [line for line, _ in rows], reason))

    rows = [row for row in grid.rows if row[0] not in skip]
    if not rows:
        raise ValueError("The file is empty.")
    note([row for row in grid.rows if row[0] in skip], "as asked")
    across = _across([cells for _, cells in rows[:HEADER_ROWS]], named)
    start = _header_row(rows, named, noun) if across is None else across
    note(rows[:start], "text above the header")
    found = _read_header(rows, start)
    if across is not None:
        _read_times_across(found, rows[start - 1][1] if start else [])
    units = found.body[0][1] if found.body else []
    if units and _holds_units(units) and not _is_spoilt_row(found, units):
        note(found.body[:1], f"units ({listing(filter(None, units))})")
        found.hints = [at(units, j).strip("()[]") + hint for j, hint in enumerate(found.hints)]
        del found.body[0]
    note(_drop_text_rows(found), "text with no data")
    if not found.body:
        raise ValueError(f"There are no data below the header, {noun} {rows[start][0]}.")
    if grid.delimiter == "\t" and _close_doubled_tabs(found):
        notes.append("Read doubled tabs as single ones.")
    if grid.delimiter:
        _check_widths(found, spaced=grid.spaced)
    return found


def _count_roles(cells: list[str], named: list[str]) -> int:
    """Count the roles, and the columns named by the user, that a row mentions as a header would."""
    given = {cell.casefold() for cell in cells} & {name.strip().casefold() for name in named}
    texts = [c for c in cells if c and c.casefold() not in given and not starts_as_number(c)]
    kinds = {
        cell: "start" if bound(cell) == "start" else "time" if bound(cell) else meaning(cell).kind
        for cell in texts
    }
    roles = {
        cell for cell, kind in kinds.items() if kind in (*ROLES, "start", "mode", "cumulative")
    }
    if any(map(starts_as_number, cells)) and all(label(cell) in OUTCOME_LABELS for cell in roles):
        return len(given)  # Beside numbers, "Failed" and "Left" are data.
    return len(given) + len({kinds[cell] for cell in roles})


def _has_numbers(cells: list[str]) -> bool:
    return any(starts_as_number(cell) or is_error(cell) for cell in cells)


def _has_data(cells: list[str]) -> bool:
    # "Failed" may be a header or an outcome; beside another header it is a header.
    outcome = any(label(cell) in OUTCOME_LABELS for cell in cells)
    return _has_numbers(cells) or outcome and _count_roles(cells, []) < 2


def _header_row(rows: list[Row], named: list[str], noun: str) -> int:
    top = [cells for _, cells in rows[:HEADER_ROWS]]
    merits = [(_count_roles(cells, named), filled(cells)) for cells in top]
    start = merits.index(max(merits))
    below = top[start + 1] if start + 1 < len(top) else []
    if _count_roles(below, named) >= 2 and not _has_data(below):
        start += 1  # The lower row of a header on two rows.
    elif merits[start][0] < 2:
        start = _unfamiliar_header(top)
    for line, cells in rows[:start]:
        if sum(map(starts_as_number, cells)) >= max(2, filled(top[start]) - 1):
            raise ValueError(
                f"There seem to be data in {noun} {line}, above the header in {noun} "
                f"{rows[start][0]}. Move them below it; or, only if they are no part of the test, "
                f"leave them out with {option('skip_lines')}."
            )
    return start


def _unfamiliar_header(top: list[list[str]]) -> int:
    """Find a header by its shape alone: text, as wide as the numbers below it."""
    width = Counter(map(filled, top)).most_common(1)[0][0]
    numbers = [sum(map(starts_as_number, cells)) for cells in top]
    below = [*numbers[1:], 0]
    for least, is_text in (
        (width, lambda i: not _has_data(top[i])),
        (width - 1, lambda i: numbers[i] == 0 < below[i]),
        (
            width,
            lambda i: i == 0 and any(map(words, top[0])) and numbers[0] < min(numbers[1:4] or [0]),
        ),
    ):
        for i, cells in enumerate(top):
            if filled(cells) >= least and is_text(i):
                return i
    raise ValueError(
        "Found no header: no row of names stands above the numbers. Add one, such as "
        "temperature, time, tested, failed."
    )


def _across(top: list[list[str]], named: list[str]) -> int | None:
    """Find a header that has the times across the top."""
    names = {name.casefold() for name in named}
    for i, cells in enumerate(top[:-1]):
        times = {j: found for j, cell in enumerate(cells) if (found := heading(cell))}
        others = [cell for j, cell in enumerate(cells) if cell and j not in times]
        if len({found.number for found in times.values()}) < 2 or _has_numbers(others):
            continue
        picked = any(cells[j].casefold() in names for j in times)
        return i if not picked and _heads_counts(top, i, times) else None
    return None


def _heads_counts(top: list[list[str]], i: int, times: dict[int, Heading]) -> bool:
    """Tell a row of times over counts from a row of data, and from names such as "T1" and "T2"."""
    above, below = top[i - 1] if i else [], top[i + 1]
    if i + 2 < len(top) and not _has_numbers(below) and not any(map(tally, below)):
        below = top[i + 2]  # Past a row of units.
    others = {j: meaning(cell) for j, cell in enumerate(top[i]) if cell and j not in times}
    counts = [at(below, j) for j in times]
    numbers = [number for cell in counts if (number := parse_number(cell))]
    if any(number.unit for number in numbers):
        return False
    for j, found in others.items():
        if found == ("time", True) and starts_as_number(at(below, j)):
            return False
        if found.kind in ("outcome", "mode") or label(top[i][j]) in OUTCOME_LABELS - YES - NO:
            return False
    if any(map(parse_fraction, counts)):
        return True
    if not numbers and not any(map(tally, counts)):
        return False
    if all(found.unit or re.search(r"\b(at|by|after)\b", found.rest) for found in times.values()):
        return True
    over = {at(above, j) for j in times} - {""}
    if len(over) > 1 or any(_count_roles(cells, []) >= 2 for cells in top[: max(i - 1, 0)]):
        return False  # The columns have names already, so these are data.
    kinds = {found.kind for found in (*others.values(), *map(meaning, over))}
    return bool(kinds & {"time", "stress", "tested", "failed"})


def _read_header(rows: list[Row], start: int) -> Found:
    (line, header), body = rows[start], rows[start + 1 :]
    found = Found(header, [""] * len(header), body)
    above_line, above = rows[start - 1]
    if start and above_line == line - 1 and filled(above) > 1:  # A header on two rows.
        found.header = [name or at(above, j) for j, name in enumerate(header)]
        found.hints = [
            "%" * bool(re.search("(?i)%|percent", at(above, j))) for j in range(len(header))
        ]
    return found


def _read_times_across(found: Found, above: list[str]) -> None:
    """Keep what stands over the times, and join "250 h" to the "Tested" and "Failed" under it."""
    first = next(j for j, cell in enumerate(found.header) if heading(cell))
    found.across, found.above = True, " ".join(filter(None, above[first:] or above[-1:]))
    below = found.body[0][1]
    if not _has_numbers(below) and any(map(tally, below[first:])):
        names, time = [], ""
        for j in range(max(len(found.header), len(below))):
            name, lower = at(found.header, j), at(below, j)
            time = name if heading(name) else "" if name else time
            names.append(f"{lower} {time}" if time and lower else name or lower)
        found.header, found.hints = names, [""] * len(names)
        del found.body[0]


def _holds_units(cells: list[str]) -> bool:
    if _has_data([cell for cell in cells if cell.casefold() not in _UNIT_LETTERS]):
        return False
    return any(cells[1:]) or len(cells[0]) <= 8 and not starts_as_number(cells[0][-1:])


def _is_spoilt_row(found: Found, cells: list[str]) -> bool:
    """Tell whether a row without numbers is data all the same, since it names a failure mode."""
    names = found.header
    modes = [j for j, name in enumerate(names) if meaning(name).kind == "mode"]
    worded = [j for j in modes if re.match(r"\w", at(cells, j)) and cells[j] != names[j]]
    return bool(worded) and (worded != [0] or filled(cells) > 1)


def _drop_text_rows(found: Found) -> list[Row]:
    """Drop comments, repeats of the header and footnotes. A subheading may matter, so stays."""
    end = len(found.body)
    while end and not (_has_data(last := found.body[end - 1][1]) or _is_spoilt_row(found, last)):
        end -= 1
    kept: list[Row] = []
    dropped: list[Row] = []
    for i, (line, cells) in enumerate(found.body):
        comment = cells[0].startswith("#") and not is_error(cells[0]) and not _has_data(cells[1:])
        (dropped if i >= end or comment or cells == found.header else kept).append((line, cells))
    found.body = kept
    return dropped


def _close_doubled_tabs(found: Found) -> bool:
    """Remove the tabs that only line the columns up, and tell whether there were any."""
    header, body = found.header, found.body
    ragged = any(len(cells) != len(header) for _, cells in body)
    if not ragged or any(filled(cells) != filled(header) for _, cells in body):
        return False
    found.hints = [hint for hint, name in zip(found.hints, header, strict=True) if name]
    found.header = list(filter(None, header))
    found.body = [(line, list(filter(None, cells))) for line, cells in body]
    return any("" in cells[: filled(header)] for cells in (header, *(c for _, c in body)))


def _check_widths(found: Found, *, spaced: bool) -> None:
    width = len(found.header)
    for line, cells in found.body:
        if any(cells[width:]) or spaced and len(cells) < width:
            cause = (
                "Where spaces separate the cells, a name with a space in it needs quotation marks, "
                "and an empty cell needs a dash."
                if spaced
                else "Look for a missing name or value, or a separator inside a value."
            )
            raise ValueError(
                f"Line {line} has {len(cells)} cells, but the header has {width} "
                f"({listing(found.header)}). {cause} Another separator can be given with "
                f"{option('delimiter')}, and a line that is no part of the test left out with "
                f"{option('skip_lines')}."
            )
