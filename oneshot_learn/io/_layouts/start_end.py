"""Start and end times: each row's devices failed between them, or were last seen working."""

import re
from dataclasses import replace

import numpy as np

from .._headers import LEFT_LABELS, Meaning, label, words
from .._messages import option
from .._numbers import BLANKS
from .._options import Options
from .._roles import TIMES, Layout
from .._rows import READOUTS, Floats, Rows, from_intervals
from .._table import Column, Table
from . import devices

_OPEN = BLANKS | {"inf", "+inf", "infinity", "∞", "+", ">", "open"}
_RANGE = re.compile(
    r"(\d[\d.,]*) ?(?:[-–—]|to) ?(\d[\d.,]*)(\D*)|(>|<=?|≤) ?(\d[\d.,]*)(\D*)", re.I
)


def split_ranges(table: Table, layout: Layout) -> None:
    """Replace a column of times such as 0-168 and >1000 by a start and an end."""
    named = [layout.roles["time"]] if "time" in layout.roles else []
    timed = [c for c in table.columns if c.meaning.kind == "time" or "interval" in words(c.name)]
    columns = named or timed
    if len(columns) != 1 or "start" in layout.roles or columns[0].numeric:
        return
    (column,) = columns
    matches = [_RANGE.fullmatch(cell) for cell in column.cells]
    if 2 * sum(bool(match and match[1]) for match in matches) < len(matches):
        return
    sides = []
    for cell, match in zip(column.cells, matches, strict=True):
        if match is None:
            sides.append((cell, cell))
        elif match[1]:
            sides.append((match[1] + match[3], match[2] + match[3]))
        else:
            time = match[5] + match[6]
            sides.append((time, "") if match[4] == ">" else ("0", time))
    table.columns.remove(column)
    for role, side, cells in zip(TIMES, ("start", "end"), zip(*sides, strict=True), strict=True):
        layout.roles[role] = Column(f"{column.name}: {side}", Meaning("time"), list(cells))
        table.columns.append(layout.roles[role])


def read(table: Table, layout: Layout, options: Options, rows: Rows) -> Rows:
    """Read rows that have no `tau` yet."""
    start, end = layout.roles["start"], layout.roles["time"]
    lower = np.nan_to_num(_times(table, start, BLANKS | {"-inf"}))
    upper = _times(table, end, _OPEN)
    open_ended = np.isnan(upper)
    status = layout.roles.get("outcome")
    left = np.array([label(c) in LEFT_LABELS for c in status.cells] if status else False)
    if status is None and not layout.grouped:
        rows = replace(rows, n=np.where(open_ended, 0, rows.K))
        table.notes.append(f"Took the rows with an end in {end} as failed, any others as working.")
    failed, working = rows.n > 0, rows.n < rows.K

    def refuse(bad: np.ndarray, problem: str) -> None:
        for row in np.flatnonzero(bad).tolist():
            raise table.fault(end, row, problem)

    refuse(upper < lower, f"that is before the start in {start}")
    refuse(open_ended & failed & ~left, "a failure needs the time by which it had happened")
    refuse(open_ended & [cell.casefold() in BLANKS for cell in start.cells], "a time is needed")
    refuse(left & (lower > 0) & (lower < upper), "a left-censored row has only one time")
    tau = np.where(open_ended, lower, upper)
    lower = np.where(left, 0, lower)
    if not layout.grouped:
        for row in np.flatnonzero(working & (lower > 0) & (lower < tau)).tolist():
            raise ValueError(
                f"In {table.where(row)}, devices that did not fail have both a start and a later "
                "end. If the devices joined the test at their start, the data are truncated, and "
                "no estimator here corrects for that. If the start is only the last inspection, "
                f"write the time at which these were last seen working in both {start} and {end}. "
                "If both are readings of a clock, replace them by one column of their differences."
            )

    exact = failed & (lower == tau) & (tau > 0)
    single = replace(rows, tau=tau).take(np.flatnonzero(rows.K))
    if exact.any():
        if (found := np.flatnonzero(failed & ~exact)).size:
            raise ValueError(
                f"The file mixes failures at known times ({table.where(int(exact.argmax()))}) with "
                f"failures between inspections ({table.where(found[0])}), which no estimator here "
                "takes together. If a time is known only to the nearest hour, say, write that hour "
                "as an interval; then fit with beta=0."
            )
        if options.exact_times is None and not options.inspections:
            options = replace(options, exact_times=True)
        return devices.read(table, layout, options, single)
    if status and not left.any() and not lower.any():  # Every clock starts at 0.
        return devices.read(table, layout, options, single)
    if options.exact_times or options.inspections == "destructive" and lower[failed].any():
        name = "exact_times" if options.exact_times else "inspections"
        raise ValueError(
            f"The failures lie between the times in {start} and {end}, so they were found at "
            f"repeated inspections. Leave out {option(name)}."
        )
    if options.inspections != "repeated" and not lower[failed].any():
        return devices.pool(table, single)  # No device is known to have been seen twice.

    # Each row gives its failures and its survivors. One with neither still marks a readout.
    ends = np.r_[tau, np.full(len(tau), np.inf)]
    starts = np.r_[lower, tau]
    used = np.flatnonzero(np.r_[failed, working | ~failed])
    X = rows.X.iloc[used % len(tau)]
    result = from_intervals(X, starts[used], ends[used], np.r_[rows.n, rows.K - rows.n][used])
    if result.kind == READOUTS:
        table.notes.append(f"Read {start} and {end} as the readouts between which units failed.")
    return result


def _times(table: Table, column: Column, blank: frozenset[str]) -> Floats:
    times = table.numbers(column, blank)
    for row in np.flatnonzero(times < 0).tolist():
        raise table.fault(column, row, "a time cannot be negative")
    return times
