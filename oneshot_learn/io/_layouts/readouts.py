"""Readouts: rows that follow the same units from one inspection to the next."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...datasets._intervals import AFTER_ZERO
from .._counts import whole_numbers
from .._headers import says_cumulative, says_new, words
from .._messages import option, setting
from .._options import Options
from .._roles import Layout
from .._rows import READOUTS, Counts, Rows
from .._table import Column, Table

_READOUT = re.compile(r"read ?(out|point|down)|interim|remaining")
_HINT = re.compile(r"at risk|on test|start|enter|inspect")
_SMALL = 5  # Below this many units, counts often chain by chance.
_LOST = 2
_IF_REPEATED = (
    f"If the same units were read out each time, give {setting('inspections', 'repeated')}, with "
    f"{setting('cumulative', False)} if each count has only the new failures."
)
_IF_SEPARATE = f"If each time had units of its own, give {setting('inspections', 'destructive')}."


def says_readouts(header: str) -> bool:
    """Tell whether a header belongs to repeated inspections alone."""
    return _READOUT.search(" ".join(words(header))) is not None


@dataclass
class _Lots:
    """The rows by lot and time. `later` marks those that continue the row before them."""

    rows: Rows
    later: np.ndarray
    removed: Counts

    def before(self, values: np.ndarray) -> np.ndarray:
        """Return the value at the previous readout, and 0 at a lot's first."""
        return np.where(self.later, np.roll(values, 1), 0)

    def running(self, values: Counts) -> Counts:
        """Add up within each lot."""
        return pd.Series(values).groupby(np.cumsum(~self.later)).cumsum().to_numpy()

    def surplus(self, new: Counts) -> Counts:
        """Return by how many the number tested exceeds those that the last readout left."""
        return self.later * (self.rows.K - self.before(self.rows.K - new - self.removed))

    @property
    def constant(self) -> bool:
        """Whether each lot states one number throughout, which is then its size at the start."""
        return bool(np.all((self.before(self.rows.K) == self.rows.K)[self.later]))

    @property
    def rising(self) -> bool:
        """Whether the failures could be running totals."""
        return bool(np.all(self.rows.n >= self.before(self.rows.n)))


def read(
    table: Table, layout: Layout, options: Options, rows: Rows, sign: str | None = None
) -> Rows | None:
    """Return the rows as readouts, or None for separate groups. `sign` is a reason to think so."""
    lots = _sort(table, layout, rows)
    counted = layout.roles.get("failed")
    cumulative = options.cumulative
    if cumulative is None and counted is not None:
        cumulative = True if says_cumulative(counted.name) else None
        cumulative = False if cumulative is None and says_new(counted.name) else cumulative
    started = "start" in layout.roles and bool(np.any(table.peek(layout.roles["start"]) > 0))
    if options.inspections == "destructive":
        _check_separate(layout, options, lots, cumulative, started)
        return None
    if not lots.later.any() and not started:
        if options.inspections:
            raise ValueError(
                "No two rows have the same stresses and different times, so none continues "
                f"another. List only the columns that stay the same for a lot with "
                f"{option('stress')}, or leave out {option('inspections')}."
            )
        return None
    if cumulative is None and _has_running_total(table, lots):
        cumulative, sign = False, "another column holds the running totals"
    if not (options.inspections or options.cumulative or started):
        sign = sign or _sign(layout, cumulative)
        if not _are_readouts(table, layout, lots, cumulative, sign):
            return None
    return _convert(table, layout, lots, False if started and cumulative is None else cumulative)


def _sort(table: Table, layout: Layout, rows: Rows) -> _Lots:
    """Find the lots: by their stresses, by columns that label them, and by their order."""
    lot = rows.conditions()
    for column in table.columns if layout.grouped and not layout.leavers else ():
        if column not in layout.roles.values() and column.name not in rows.X and _may_label(column):
            values = table.peek(column)
            names = np.char.lower(column.cells) if np.isnan(values).any() else values
            finer = rows.conditions(lot, names[rows.source])
            if 2 * (finer.max() + 1) <= len(lot):
                lot = finer
    # Where a time comes up twice, its second row belongs to a second lot.
    turn = rows.X.groupby([lot, rows.tau]).cumcount().to_numpy()
    lot = rows.conditions(lot, turn)
    order = np.lexsort((rows.tau, lot))
    lots = _Lots(rows.take(order), np.diff(lot[order], prepend=-1) == 0, np.zeros_like(rows.K))
    if (gone := layout.roles.get("removed")) and not any(map(str.isalpha, gone.cells)):
        lots.removed = whole_numbers(table, gone, blank_is_0=True)[lots.rows.source]
        if says_cumulative(gone.name):
            lots.removed = lots.removed - lots.before(lots.removed)
    return lots


def _may_label(column: Column) -> bool:
    if column.meaning.kind in ("label", "identifier", "stress"):
        return all(column.cells)
    return (
        column.meaning.kind in ("unknown", "unnamed") and not column.numeric and all(column.cells)
    )


def _has_running_total(table: Table, lots: _Lots) -> bool:
    totals = lots.running(lots.rows.n)
    return any(
        np.array_equal(table.peek(column)[lots.rows.source], totals)
        for column in table.columns
        if column.meaning.kind == "cumulative" and np.any(totals > lots.rows.n)
    )


def _sign(layout: Layout, cumulative: bool | None) -> str | None:
    """Say which header speaks of readouts, if one does."""
    for role, column in layout.roles.items():
        counts = role == "failed" and cumulative is not None
        censored = role == "removed" and column.meaning.kind == "survived"
        if counts or censored or says_readouts(column.name):
            return f"column {column} suggests readouts"
    return None


def _are_readouts(
    table: Table, layout: Layout, lots: _Lots, cumulative: bool | None, sign: str | None
) -> bool:
    """Weigh the headers and the counts, and ask where they do not settle it."""
    rows = lots.rows
    if cumulative:
        if lots.rising:
            return True
        row = rows.source[np.argmax(rows.n < lots.before(rows.n))]
        raise _ask(f"{sign}, but the failures fall in {table.where(row)}")

    surplus = lots.surplus(rows.n)
    chained = lots.later & (surplus == 0) & (lots.before(rows.n + lots.removed) > 0)
    links = np.sum(np.where(lots.before(rows.K) < _SMALL, 0.5, 1)[chained])
    against, withdrawals = np.sum(surplus > 0), np.sum(surplus < 0)
    # One group that is a device or two short is common in any test.
    lost = np.sum(lots.before(rows.n + lots.removed)[chained]) <= _LOST and chained.sum() == 1
    hinted = any(_HINT.search(" ".join(words(c.name))) for c in layout.roles.values())
    if not against:
        if sign and (links or not withdrawals) or links >= max(1 if hinted else 2, withdrawals):
            return True
        if sign or links >= 1:
            raise _ask(sign or "the number tested falls by the failures, but seldom")
    elif sign or links >= against and not lost or _one_lot_chains(lots, chained, surplus):
        if cumulative is False and lots.constant and layout.grouped and says_new(_name(layout)):
            return True
        row = table.where(rows.source[np.argmax(surplus > 0)])
        reason = sign or "the number tested often falls by the failures"
        raise _ask(f"{reason}, but {row} tests more units than had survived")

    possible = not against or lots.constant and lots.rising
    if lost and links >= against > 0:
        table.notes.append(f"Took each row as a group of its own. {_IF_REPEATED}")
    size = layout.roles.get("tested")
    sized_once = size.merged if size else table.across and layout.size
    if sized_once:
        # One number for several times may be one lot, whose new failures can rise or fall.
        possible |= bool(np.all(lots.running(rows.n) <= rows.K))
    if possible and rows.n.any():
        if table.across or sized_once:
            raise _ask("the counts allow both")
        if layout.grouped and (lots.later.sum() >= 2 or len(rows.K) == 2):
            table.notes.append(f"Took each row as a group of its own. {_IF_REPEATED}")
    return False


def _name(layout: Layout) -> str:
    return layout.roles["failed"].name if "failed" in layout.roles else ""


def _one_lot_chains(lots: _Lots, chained: np.ndarray, surplus: Counts) -> bool:
    lot = np.cumsum(~lots.later)
    sure = chained & (lots.before(lots.rows.K) >= _SMALL)
    return bool(np.any((np.bincount(lot, sure) >= 2) & (np.bincount(lot, surplus > 0) == 0)))


def _ask(reason: str) -> ValueError:
    return ValueError(
        f"Cannot tell whether the rows are readouts of the same units or separate groups: "
        f"{reason}. {_IF_REPEATED} {_IF_SEPARATE}"
    )


def _check_separate(
    layout: Layout, options: Options, lots: _Lots, cumulative: bool | None, started: bool
) -> None:
    if started:
        raise ValueError(
            f"Column {layout.roles['start']} says that the units were seen working earlier, so the "
            f"inspections were repeated. Leave out {option('inspections')}."
        )
    if cumulative and lots.later.any() and lots.rising:
        raise ValueError(
            "Separate groups need a count of their own, but the failures are said to be running "
            "totals. Write each group's own failures; or, if that is what the counts are, give "
            f"{setting('cumulative', False)}."
        )


def _convert(table: Table, layout: Layout, lots: _Lots, cumulative: bool | None) -> Rows:
    """Give each readout the units then on test, its new failures and its `since`."""
    rows = lots.rows

    def refuse(bad: np.ndarray, problem: str) -> None:
        for row in rows.source[bad].tolist():
            raise ValueError(f"In {table.where(row)}, {problem}")

    if cumulative is None:
        # Failed units that still count among the tested also still count among the failed.
        cumulative = lots.constant and lots.rising and bool(np.any(lots.before(rows.n)))
        cumulative |= "failed" not in layout.roles and lots.constant
        if cumulative:
            table.notes.append(
                "The number tested stays the same, so the failures were taken as running totals. "
                f"If each count has only the new failures, give {setting('cumulative', False)}."
            )
    n = rows.n - lots.before(rows.n) if cumulative else rows.n
    refuse(n < 0, "the running total of failures falls. Correct it.")
    K = rows.K
    if lots.constant:
        K = K - lots.before(lots.running(n + lots.removed))
        refuse(n > K, "the failures and withdrawals add up to more than the number tested.")
    else:
        surplus = lots.surplus(n)
        refuse(
            surplus > 0,
            "more units are on test than the readout before had left. Give each readout the number "
            "then on test and its new failures, and each lot a name in a column 'lot'.",
        )
        if cumulative and not np.any((surplus == 0) & (lots.before(n) > 0)):
            refuse(
                (surplus < 0) & (lots.before(rows.n) > 0),
                "the number tested falls, and may or may not include the units that failed "
                "earlier. Give each readout the number then on test and its new failures.",
            )

    since = lots.before(rows.tau).astype(float)
    if start := layout.roles.get("start"):
        stated = np.nan_to_num(table.numbers(start, ("", "-")))[rows.source]
        refuse((stated >= rows.tau) & (stated > 0), "the start is not before the end.")
        refuse(stated < since, "the interval starts before the previous one has ended.")
        rows, K, n, since, later = _fill_gaps(rows, K, n, stated, since, lots.later)
    else:
        later = lots.later
    since[later & (since == 0)] = AFTER_ZERO
    devices = int(K[~later].sum())
    table.notes.append(f"Read the rows as readouts of the same {devices} units. {_IF_SEPARATE}")
    kept = np.flatnonzero(K > 0)
    rows = replace(rows, K=K, n=n).take(kept)
    return replace(rows, kind=READOUTS, since=since[kept], devices=devices)


def _fill_gaps(
    rows: Rows, K: Counts, n: Counts, stated: np.ndarray, since: np.ndarray, later: np.ndarray
) -> tuple[Rows, Counts, Counts, np.ndarray, np.ndarray]:
    """Add the intervals between a lot's rows, which were left out because nothing failed."""
    index = np.repeat(np.arange(len(K)), 1 + (later & (stated > since)))
    gap = np.diff(index, append=-1) == 0
    rows = rows.take(index)
    rows.tau = np.where(gap, stated[index], rows.tau)
    return rows, K[index], n[index] * ~gap, np.where(gap, since[index], stated[index]), later[index]
