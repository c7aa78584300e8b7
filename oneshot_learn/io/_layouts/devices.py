"""A row for each device or outcome: a one-shot test, failures timed exactly, or readouts."""

from dataclasses import replace

import numpy as np

from .._headers import CENSORED, LEFT_LABELS, NO, RUNNING_LABELS, SERIAL, YES, label, words
from .._messages import option, setting
from .._options import Options
from .._roles import Layout
from .._rows import EXACT, ONE_SHOT, Rows, from_intervals
from .._table import Table
from . import readouts

_TIMED_HEADERS = {"ttf", "failure", "fail", "life", "lifetime"}
_TIMED_FLAGS = CENSORED | {"event", "censoring", "censor", "cens"}
_PASSED = {"pass", "passed", "p", "ok", "go", "good"}
_SHOTS = LEFT_LABELS | {"fired", "fire", "nofire", "misfire", "dud", "nogo", "functioned"}
_INSPECTED = {"inspection", "inspected", "pull", "pulled", "fired", "firing"}
PRESUMED = (
    "Took each device to have been tested once, at its time. If a time is when the device "
    f"failed, give {setting('exact_times', True)}."
)


def read(table: Table, layout: Layout, options: Options, rows: Rows) -> Rows:
    """Settle the kind of test, and pool the rows."""
    pooled = rows.pooled()
    if options.inspections == "destructive":
        return pool(table, rows)
    if options.exact_times:
        if layout.roles.get("outcome") and _labels(layout) & LEFT_LABELS:
            raise ValueError(
                f"Column {layout.roles['outcome']} says that failures were found at inspections "
                f"(left-censored), so their times are not exact. Leave out {option('exact_times')}."
            )
        return _exact(table, rows)
    revisited = _revisited(table, rows)
    if options.inspections == "repeated" and not revisited and not _logs_readouts(layout, pooled):
        return _last_readouts(table, pooled)
    if not options.inspections and not revisited:
        kind = _kind(table, layout, options, pooled)
        if kind == EXACT:
            return _exact(table, rows)
    return readouts.read(table, layout, options, pooled, revisited) or pool(table, rows)


def pool(table: Table, rows: Rows) -> Rows:
    """Add up the rows of equal stress and time, with a note."""
    pooled = rows.pooled()
    if len(pooled.tau) < len(rows.tau):
        table.notes.append(
            f"Pooled {len(rows.tau)} rows into {len(pooled.tau)} groups of equal stress and time."
        )
    return pooled


def _exact(table: Table, rows: Rows) -> Rows:
    table.notes.append("Read the times of the failures as exact failure times.")
    return replace(pool(table, rows), kind=EXACT)


def _labels(layout: Layout) -> set[str]:
    outcome = layout.roles.get("outcome")
    return set(map(label, set(outcome.cells))) if outcome else set()


def _before_the_end(rows: Rows) -> np.ndarray:
    """Mark the rows that are not the last of their stresses."""
    condition = rows.conditions()
    last = np.zeros(condition.max() + 1)
    np.maximum.at(last, condition, rows.tau)
    return rows.tau < last[condition]


def looks_timed(rows: Rows) -> bool:
    """Tell whether devices failed one by one, and all the survivors outlasted them."""
    early = _before_the_end(rows)
    alone = np.sum(early & (rows.K == 1))
    return not np.any(early & (rows.n < rows.K)) and alone >= 2 and 2 * alone > early.sum()


def _looks_planned(rows: Rows) -> bool:
    """Tell whether groups of devices were tested at chosen times, some failing and some not."""
    early, failing = _before_the_end(rows), rows.n > 0
    mixed = failing & (rows.n < rows.K)
    if early.any() and not np.any(early & (rows.n < rows.K)) or not mixed.any():
        return False
    return bool(2 * mixed.sum() >= failing.sum() or np.mean(rows.K[failing] > 1) >= 0.8)


def _failures_rise(rows: Rows) -> bool:
    """Tell whether the failures are older than the survivors, as they are in a one-shot test."""
    condition = rows.conditions()
    share = np.bincount(condition, rows.n) / np.bincount(condition, rows.K)
    excess = rows.n - rows.K * share[condition]
    if not excess.any():  # no two devices with different outcomes share their stresses
        excess = rows.n - rows.K * rows.n.sum() / rows.K.sum()
    return bool(excess @ np.unique(rows.tau, return_inverse=True)[1] > 1e-9)


def says_timed(table: Table, layout: Layout) -> bool:
    """Tell whether the words of the file are those of a test in which failures are timed."""
    outcome, labels = layout.roles.get("outcome"), _labels(layout)
    modes = outcome is not None and outcome.meaning.kind == "mode" and not labels & _PASSED
    header = set(words(table.time_words or layout.roles["time"].name))
    timed = header & _TIMED_HEADERS or labels & (RUNNING_LABELS | {"exact"})
    return bool(timed or modes or layout.leavers) and not labels & LEFT_LABELS


def _kind(table: Table, layout: Layout, options: Options, rows: Rows) -> str:
    """Decide between one-shot and timed on clear signs, or ask."""
    time, outcome, labels = layout.roles["time"], layout.roles.get("outcome"), _labels(layout)
    header = set(words(table.time_words or time.name))
    flagged = outcome is not None and bool(set(words(outcome.name)) & _TIMED_FLAGS)
    worded, planned = says_timed(table, layout), _looks_planned(rows)
    aged = header & {"age", "storage"} or table.time_words and header & {"test", "tested"}
    inspected = header & _INSPECTED or aged and labels & _PASSED
    fired = outcome is not None and {"fired", "misfire", "nofire", "dud"} & set(words(outcome.name))
    unsettled = readouts.says_readouts(time.name) or inspected and (worded or looks_timed(rows))

    if labels & _SHOTS or fired or not rows.n.any() and not worded:
        return ONE_SHOT
    if planned and not worded:
        if flagged and outcome is not None and options.exact_times is None:
            table.notes.append(
                f"Column {outcome} suggests exact failure times, but devices share their times as "
                f"in a one-shot test. If the times are exact, give {setting('exact_times', True)}."
            )
        return ONE_SHOT
    if inspected and not unsettled:
        return ONE_SHOT
    timed_signs = worded or flagged or looks_timed(rows) or np.all(rows.n == rows.K)
    if timed_signs and options.exact_times is None and not unsettled and not planned:
        return EXACT
    plain = labels and labels <= YES | NO | _PASSED | {"fail"} and not layout.dated
    if plain and not (timed_signs or unsettled) and _failures_rise(rows):
        table.notes.append(PRESUMED)
        return ONE_SHOT
    timed = f"If it is when the device failed, give {setting('exact_times', True)}. "
    raise ValueError(
        f"Cannot tell what the time of a failure in {time} means. "
        + timed * (options.exact_times is None)
        + "If each device was tested once, and had failed at some time before, give "
        f"{setting('inspections', 'destructive')}. If it was found failed then, and had worked at "
        f"the readout before, give {setting('inspections', 'repeated')}."
    )


def _revisited(table: Table, rows: Rows) -> str | None:
    """Say why, if the same serial numbers come back at later times."""
    for column in table.columns:
        if column.meaning.kind == "identifier" and np.all(rows.K == 1):
            names = np.array(column.cells)[rows.source]
            units, visits = (rows.conditions(names, *more).max() + 1 for more in ([], [rows.tau]))
            serial = (SERIAL | {"dut", "unit", "device"}) & set(words(column.name))
            if serial and all(names) and visits == len(names) and units <= 0.75 * visits:
                return f"column {column} names the same devices at several times"
    return None


def _logs_readouts(layout: Layout, rows: Rows) -> bool:
    """Tell whether the file lists the survivors of every readout, or each device only once."""
    early = _before_the_end(rows)
    listed = early.any() and np.all(rows.n[early] < rows.K[early])
    return bool(listed) and not _labels(layout) & RUNNING_LABELS and not layout.leavers


def _last_readouts(table: Table, rows: Rows) -> Rows:
    """Read devices that are listed once, at the last readout that they reached."""
    condition = rows.conditions()
    order = np.lexsort((rows.tau, condition))
    rows, condition = rows.take(order), condition[order]
    before = np.where(np.diff(condition, prepend=-1) == 0, np.roll(rows.tau, 1), 0)
    table.notes.append(
        "Took each failure to lie after the previous time listed for its stresses, and each "
        "survivor to have left the test at its time."
    )
    X = rows.X.iloc[np.tile(np.arange(len(order)), 2)]
    ends = np.r_[rows.tau, np.full(len(order), np.inf)]
    return from_intervals(X, np.r_[before, rows.tau], ends, np.r_[rows.n, rows.K - rows.n])
