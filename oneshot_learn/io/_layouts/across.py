"""Times across the top, and cells such as ``2/20`` that hold two counts."""

import numpy as np

from .._headers import (
    Heading,
    Meaning,
    heading,
    meaning,
    says_cumulative,
    says_new,
    tally,
    time_unit,
)
from .._messages import listing, option, setting
from .._numbers import BLANKS, Stored, parse_fraction, parse_number, starts_as_number
from .._options import TALLIES, Options
from .._roles import Layout
from .._table import Column, Table


def unfold(table: Table, layout: Layout, options: Options) -> None:
    """Rewrite the table with a row for each time and a column for each count."""
    if table.across:
        _unfold_times(table, layout, options)
        return
    kinds = ("identifier", "remark", "label", "stress")
    free = [c for c in table.columns if c.meaning.kind not in kinds or starts_as_number(c.name)]
    paired = [column for column in free if _has_fractions(column)]
    named = [
        layout.roles[role] for role in ("failed", "outcome", "survived") if role in layout.roles
    ]
    counted = any(
        c.meaning.kind in ("failed", "survived", "outcome") and any(c.cells) and c not in paired
        for c in table.columns
    )
    paired = [c for c in paired if c in named] if named or counted else paired
    if len(paired) > 1:
        raise ValueError(
            f"The columns {listing(c.name for c in paired)} all hold counts such as 2/20. If their "
            "headers are times, write them as in '250 h'. If they are conditions, move those into "
            f"a column, with a row for each. To read just one, name it with {option('failed')}."
        )
    if paired:
        (column,) = paired
        hint = "survived" if column is layout.roles.get("survived") else column.name
        layout.roles = {role: c for role, c in layout.roles.items() if c is not column}
        _split(table, layout, options, column, hint)
    elif options.cells:
        raise ValueError(
            f"{option('cells')} is for times across the top or cells such as 2/20, and the file "
            "has neither."
        )


def _has_fractions(column: Column) -> bool:
    cells = [cell for cell in column.cells if cell.casefold() not in BLANKS]
    return 2 * sum(parse_fraction(cell) is not None for cell in cells) > len(cells)


def _unfold_times(table: Table, layout: Layout, options: Options) -> None:
    corner = table.columns[0].name
    _join_rows(table)
    for column in table.columns:
        if column.name.casefold() in ("initial", "baseline") and _has_fractions(column):
            column.name = f"{column.name} 0"
    headings = {c: found for c in table.columns if (found := heading(c.name))}
    for role in ("start", "time", "failed", "survived", "outcome", "count"):
        if role in options.given:
            raise ValueError(f"The times run across the top, so leave out {option(role)}.")
    units = {found.unit for found in headings.values()} - {None}
    if len(units) > 1:
        raise ValueError(
            f"The times across the top, {listing(c.name for c in headings)}, differ in their "
            "unit. Write them all in one."
        )
    fractions = any(map(_has_fractions, headings))
    series = _series(headings, table.above, options, fractions)
    _check_cells(table, list(headings), fractions)
    others = [c for c in table.columns if c not in headings and not _sums(table, c, headings)]
    unit = units.pop() if units else time_unit(table.above) or time_unit(corner)
    for column in others:
        if _has_fractions(column) and column.meaning.kind in ("unknown", "doubtful", "time"):
            raise ValueError(
                f"Column {column} holds counts, but its header gives no time. Write the time "
                "there, as in '250 h', or remove the column."
            )
        column.merged = True

    times = list(next(iter(series.values())))
    places = [(row, time) for row in range(len(table.lines)) for time in times]
    table.columns = others
    table.take([row for row, _ in places])
    name = f"times across the top ({unit})" if unit else "times across the top"
    cells = [_as_number(table, time) for _, time in places]
    layout.roles["time"] = Column(name, Meaning("time"), cells)
    table.columns.append(layout.roles["time"])
    text = " ".join([table.above, *(found.rest for found in headings.values())])
    mark = "cumulative " if says_cumulative(text) else "new " * says_new(text)
    counts = {}
    for role, columns in series.items():
        cells = [columns[time].cells[row] for row, time in places]
        name = "cells" if fractions else f"cells ({mark * (role == 'failed')}{role})"
        counts[role] = Column(name, Meaning(role), cells, merged=any(c.merged for c in headings))
    table.columns += counts.values()
    by_place = zip(*(column.cells for column in counts.values()), strict=True)
    untested = [i for i, cells in enumerate(by_place) if {c.casefold() for c in cells} <= BLANKS]
    table.drop(untested, "no count at some of the times, which alone are left out")
    if fractions:
        _split(table, layout, options, counts["failed"], text, mark)
    else:
        layout.roles.update(counts)


def _join_rows(table: Table) -> None:
    """Join rows that are labelled "Tested" and "Failed" in turn, and label the columns instead."""
    for labels in table.columns:
        names = list(dict.fromkeys(labels.cells))
        kinds = {meaning(name).kind for name in names}
        turns = names * (len(labels.cells) // len(names))
        if kinds <= {*TALLIES, "cumulative"} and labels.cells == turns and not labels.numeric:
            break
    else:
        return
    times = [column for column in table.columns if heading(column.name)]
    joined = []
    for k, name in enumerate(names):
        kind = meaning(name).kind
        text = "cumulative failed" if kind == "cumulative" else "new " * says_new(name) + kind
        for c in times:
            joined.append(Column(f"{text} {c.name}", c.meaning, c.cells[k :: len(names)]))
    table.columns = [c for c in table.columns if c is not labels and c not in times]
    table.take(list(range(0, len(table.lines), len(names))))
    table.columns += joined


def _as_number(table: Table, digits: str) -> str:
    """Keep a workbook's own numbers free of the question of the decimal mark."""
    return (
        Stored(digits) if table.workbook and "," not in digits and parse_number(digits) else digits
    )


def _series(
    headings: dict[Column, Heading], above: str, options: Options, fractions: bool
) -> dict[str, dict[str, Column]]:
    """Sort the columns by what they count, and then by their time."""
    series: dict[str, dict[str, Column]] = {}
    for column, found in headings.items():
        counted = tally(found.rest) or [kind for kind in tally(above) if kind != "tested"]
        role = "failed" if fractions else options.cells or next(iter(counted), None)
        if role is None:
            raise ValueError(
                f"The header does not say what the cells under {column} count. If it is failures, "
                f"give {setting('cells', 'failed')}; if survivors, {setting('cells', 'survived')}."
            )
        if "/" in role:
            raise ValueError(f"The cells hold one count each, but {option('cells')} names two.")
        if found.number in series.setdefault(role, {}):
            raise ValueError(f"Column {column} repeats a time. Give each group a row of its own.")
        series[role][found.number] = column
    if len({tuple(times) for times in series.values()}) > 1 or series.keys() == {"tested"}:
        raise ValueError(
            f"The columns {listing(c.name for c in headings)} must give the same counts, failed or "
            "survived among them, for every time."
        )
    return series


def _check_cells(table: Table, columns: list[Column], fractions: bool) -> None:
    """Point to a faulty cell while it still has its own header."""
    for row in range(len(table.lines)):
        last = max((j for j, c in enumerate(columns) if c.cells[row]), default=0)
        for j, column in enumerate(columns):
            cell = column.cells[row]
            if not cell and j < last and not fractions:
                raise table.fault(column, row, "write 0 for none, or a dash for no test")
            if cell.casefold() in BLANKS or (parse_fraction if fractions else parse_number)(cell):
                continue
            problem = f"a count{' such as 2/20' * fractions} is needed"
            dated = ". A spreadsheet turns 2/20 into a date unless it is typed as text"
            raise table.fault(column, row, problem + dated * (cell.count("-") > 0))


def _sums(table: Table, column: Column, headings: dict[Column, Heading]) -> bool:
    """Tell whether a column adds up its row, and so is no number of devices tested."""
    if "total" not in column.name.casefold():
        return False
    total = np.nansum([table.peek(c) for c in headings], axis=0)
    sums = _has_fractions(column) or np.array_equal(table.peek(column), total)
    if sums:
        table.notes.append(f"Ignored column {column}: it adds up the row.")
    return sums


def _split(
    table: Table, layout: Layout, options: Options, column: Column, hint: str, mark: str = ""
) -> None:
    """Replace a column of cells such as 2/20 by two columns."""
    pairs = [parse_fraction(cell) for cell in column.cells]
    for row, cell in enumerate(column.cells):
        if pairs[row] is None and parse_number(cell):
            raise table.fault(column, row, "a count such as 2/20 is needed")
    roles = _order(np.array([pair for pair in pairs if pair]), options, column, hint)
    table.columns.remove(column)
    for side, role in enumerate(roles):
        cells = [str(p[side]) if p else cell for p, cell in zip(pairs, column.cells, strict=True)]
        name = f"{column.name} ({mark * (role == 'failed')}{role})"
        layout.roles[role] = Column(name, Meaning(role), cells, merged=column.merged)
        table.columns.append(layout.roles[role])
    example = next(cell for pair, cell in zip(pairs, column.cells, strict=True) if pair)
    table.notes.append(f"Read cells such as {example!r} as {' / '.join(roles)}.")


def _order(pairs: np.ndarray, options: Options, column: Column, hint: str) -> list[str]:
    """Tell what the two numbers count: from the option, the header, or else the numbers."""
    said = options.cells.split("/") if options.cells else list(dict.fromkeys(tally(hint)))
    first, second = pairs.T
    if len(said) == 2:
        return said
    one = next((role for role in said if role != "tested"), None)
    # In 0/20, 1/19, 2/18 it is the sum that is the number tested.
    adds_up = np.ptp(first + second) == 0 < np.ptp(second)
    # Survivors start near the number tested; failures seldom do.
    like_failures = 2 * first[0] <= second[0] and np.any(first < second)
    if np.all(first <= second) and not adds_up and (one or like_failures):
        return [one or "failed", "tested"]
    raise ValueError(
        f"Cannot tell what the two numbers in {column} count. Say it with {option('cells')}: "
        "'failed/tested', 'survived/tested', 'tested/failed', 'survived/failed' or the like."
    )
