"""Decide which of the remaining columns are stresses, and read them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..preprocessing._temperatures import named_unit
from ._headers import ROLES, SERIAL, counts_something, words
from ._messages import listing, option
from ._roles import Layout, counts_rows, rows_repeat
from ._table import Column, Table

_IGNORED_BY_NAME = {
    "identifier": "it identifies the rows",
    "remark": "it holds remarks or records",
    "percent": "it is derived from the outcomes",
    "result": "it describes the outcomes",
    "outcome": "it describes the outcomes",
    "cumulative": "it describes the outcomes",
    "truncation": "no device is truncated",
}


def choose_stresses(
    table: Table, layout: Layout, tested: NDArray[np.int64], failed: NDArray[np.int64]
) -> list[Column]:
    """Take the columns that can only be stresses, ignore those that cannot, ask about the rest."""
    candidates = []
    ignored = []
    for column in table.columns:
        if column in layout.roles.values():
            continue
        if reason := _reason_to_ignore(table, layout, column, tested, failed):
            table.notes.append(f"Ignored column {column}: {reason}.")
            ignored.append(column)
        else:
            candidates.append(column)

    alone = len(candidates) == 1
    doubts = {c: doubt for c in candidates if (doubt := _doubt(table, layout, c, alone))}
    unclear = [c for c in candidates if c in doubts or not _vouched_for(table, c)]
    count = _count_question(table, layout, ignored + unclear)
    if doubts:
        raise ValueError(f"{stress_question(doubts, candidates)} {count or ''}".rstrip())
    if count:
        raise ValueError(count)
    for column in candidates:
        if column.meaning != ("stress", True):
            table.notes.append(
                f"Took column {column} as a stress because it holds numbers. If it is not one, "
                f"list the stresses with {option('stress')}."
            )
    return candidates


def stress_question(doubts: dict[Column, str], candidates: list[Column]) -> str:
    """Ask for the stresses, and say which columns raise the doubt."""
    reasons = "; ".join(f"column {column} {doubt}" for column, doubt in doubts.items())
    clear = listing(column.name for column in candidates if column not in doubts)
    advice = f"the clear ones are {clear}" if clear else "for none, stress=[] (--no-stress)"
    return (
        f"Cannot tell which columns are stresses: {reasons}. List the stresses with "
        f"{option('stress')}; {advice}."
    )


def ignore_the_rest(table: Table, layout: Layout, stresses: list[Column]) -> None:
    """Leave out the columns that the user has not named, unless one may count devices."""
    unused = [c for c in table.columns if c not in (*stresses, *layout.roles.values())]
    if question := _count_question(table, layout, unused):
        raise ValueError(question)
    if unused:
        table.notes.append(
            f"Ignored {listing(c.name for c in unused)}: not among the stresses named."
        )


def _reason_to_ignore(
    table: Table,
    layout: Layout,
    column: Column,
    tested: NDArray[np.int64],
    failed: NDArray[np.int64],
) -> str | None:
    kind, cells = column.meaning.kind, column.cells
    levels = set(cells)
    if not any(levels):
        return None if kind == "stress" else "it is empty"
    if kind in _IGNORED_BY_NAME:
        return _IGNORED_BY_NAME[kind]
    if kind == "mode":
        of_failures = {cell for cell, count in zip(cells, failed, strict=True) if count}
        of_others = {cell for cell, count in zip(cells, failed, strict=True) if not count}
        if not of_failures & of_others:
            return "it describes the outcomes"
    if kind == "label" and len(levels) in (1, len(cells)):
        return "it labels the rows"
    if not column.numeric:
        if len(levels) == 1:
            return "it holds the same text in every row"
        free_text = len(levels) == len(cells) or cells.count("") > len(cells) / 2
        return "it holds free text" if free_text and kind != "stress" else None
    if column.meaning == ("stress", True):
        return None

    values = table.peek(column)
    if counts_rows(values) and kind in ("unnamed", "count", "tested"):
        return "it numbers the rows"
    if kind == "time":
        times = table.peek(layout.roles["time"])
        same = np.allclose(values * times.sum(), times * values.sum(), rtol=0.02)
        return "it is the time in another unit" if same else None
    if layout.grouped and kind in ROLES and (column.meaning.sure or np.array_equal(values, tested)):
        return "other columns give the numbers tested and failed"
    for count in (failed, tested - failed):
        fraction = count / np.maximum(tested, 1)
        if np.ptp(fraction) > 0 and len(values) >= 3:
            rounding = 0.0051 * min(1, 10 * np.ptp(fraction))
            if np.array_equal(values, count) or any(
                np.allclose(values / scale, fraction, rtol=0, atol=rounding) for scale in (1, 100)
            ):
                return "it is derived from the outcomes"
    return None


def _doubt(table: Table, layout: Layout, column: Column, alone: bool) -> str | None:
    kind, rows = column.meaning.kind, len(column.cells)
    if not any(column.cells):
        return "is empty"
    if not column.numeric:
        return f"holds text that may be a factor ({listing(list(dict.fromkeys(column.cells))[:3])})"
    if kind == "unnamed":
        return "has no header"
    if kind == "label":
        return "seems to label groups"
    if kind in (*ROLES, "doubtful", "removed", "mode") or kind == "fraction" and layout.grouped:
        return "may hold times, counts or results"
    if column.meaning == ("stress", True):
        return None
    values = table.peek(column)
    levels = len(np.unique(values))
    whole = np.all(values == np.round(values))
    if counts_rows(values) or whole and levels == rows and (rows > 12 or values.min() >= 1000):
        return "may hold row or serial numbers"
    # The stresses of a planned test repeat; a measurement made on each group does not.
    if not alone and levels > max(2, 2 * rows / 3):
        return "has an unfamiliar name and hardly repeats a value"
    return None


def _count_question(table: Table, layout: Layout, columns: list[Column]) -> str | None:
    """Ask before a row is taken for one device, if one of these columns may count devices."""
    if layout.grouped or layout.size or "count" in layout.roles:
        return None
    single = f"If each row is one device, give 1 with {option('count')}."
    for column in columns:
        if column.meaning.kind in ("tested", "count") and not any(column.cells):
            return (
                f"Column {column} is empty. Fill it in, or line the headers up with the data. "
                + single
            )
    suspects = [column for column in columns if _may_count(table, column)]
    if not suspects:
        return None
    outcome = layout.roles.get("outcome")
    advice = option("count")
    if outcome and outcome.numeric:
        advice = (
            f"{option('tested')} if {outcome} counts some of them, or with {option('count')} if "
            "that is the outcome of all of them"
        )
    return (
        f"Column {' or '.join(map(str, suspects))} may count devices. If it does, name it with "
        f"{advice}. {single}"
    )


def _vouched_for(table: Table, column: Column) -> bool:
    """Tell whether ties, which are common among single devices, show a column to be a stress."""
    if counts_something(column.name) or np.any(table.peek(column) == 1):
        return False
    return column.meaning == ("stress", True) or rows_repeat(table)


def _may_count(table: Table, column: Column) -> bool:
    values = table.peek(column)
    gaps = np.isnan(values)
    if any(cell for cell, gap in zip(column.cells, gaps, strict=True) if gap and len(cell) > 3):
        return False
    values, kind = values[~gaps], column.meaning.kind
    if not np.all((values >= 0) & (values == np.round(values))) or values.max(initial=0) <= 1:
        return False
    if counts_rows(values):
        return False
    levels = np.unique(values)
    if kind == "identifier" and SERIAL & set(words(column.name)):
        return False
    if kind == "identifier" and len(levels) == len(values):  # "No." over 3, 27 and 2.
        return bool(len(values) <= 12 and levels[0] < 100 and np.any(np.diff(values) < 0))
    if kind == "label":  # Groups are numbered 1, 2, 3, or by codes and years.
        return bool(levels[0] < 100 and levels[-1] > len(levels))
    if column.meaning == ("stress", True) or kind in ("time", "percent"):
        return counts_something(column.name) and column.meaning != ("time", True)
    return True


def read_stresses(table: Table, columns: list[Column]) -> pd.DataFrame:
    """Read stresses as numbers, or as text where no cell is a number."""
    values: dict[str, object] = {}
    for column in columns:
        if column.numeric:
            numbers = table.numbers(column)
            column.name = _name_with_unit(column)
            values[column.name] = numbers
            continue
        if "" in column.cells:
            raise table.fault(column, column.cells.index(""), "a value is needed in every row")
        values[column.name] = column.cells
        table.notes.append(
            f"Column {column} holds text ({listing(dict.fromkeys(column.cells))}), which must be "
            "encoded as numbers before a fit, for example with OneHotEncoder(drop='first')."
        )
    return pd.DataFrame(values, index=range(len(table.lines)))


def _name_with_unit(column: Column) -> str:
    """Add a temperature's unit to a name that would hide it. "Temp" is taken as °C anyway."""
    unit = named_unit(f"({column.unit})")
    plain = unit == "celsius" and "temp" in column.name.casefold()
    if unit is None or plain or named_unit(column.name):
        return column.name
    return f"{column.name} ({column.unit})"
