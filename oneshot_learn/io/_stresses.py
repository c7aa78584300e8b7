"""Decide which of the remaining columns are stresses, and read them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._counts import Layout, counts_rows, rows_repeat
from ._headers import ROLES
from ._messages import listing, option
from ._table import Column, Table

_IGNORED_BY_NAME = {
    "identifier": "it identifies the rows",
    "remark": "it holds remarks or records",
    "percent": "it is derived from the outcomes",
    "result": "it describes the outcomes",
    "outcome": "it describes the outcomes",
}


def choose_stresses(
    table: Table, layout: Layout, tested: NDArray[np.int64], failed: NDArray[np.int64]
) -> list[Column]:
    """Take the columns that can only be stresses, ignore those that cannot, ask about the rest."""
    candidates = []
    for column in table.columns:
        if column in layout.roles.values():
            continue
        if reason := _reason_to_ignore(table, layout, column, tested, failed):
            table.notes.append(f"Ignored column {column}: {reason}.")
        else:
            candidates.append(column)

    doubts = {c: doubt for c in candidates if (doubt := _doubt(table, c, len(candidates) == 1))}
    if doubts:
        reasons = "; ".join(f"column {column} {doubt}" for column, doubt in doubts.items())
        clear = listing(column.name for column in candidates if column not in doubts)
        advice = f"the clear ones are {clear}" if clear else "for none, stress=[] (--no-stress)"
        raise ValueError(
            f"Cannot tell which columns are stresses: {reasons}. List the stresses with "
            f"{option('stress')}; {advice}."
        )
    for column in candidates:
        if column.meaning != ("stress", True):
            table.notes.append(
                f"Took column {column} as a stress because it holds numbers. If it is not one, "
                f"list the stresses with {option('stress')}."
            )
    return candidates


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


def _doubt(table: Table, column: Column, alone: bool) -> str | None:
    kind, rows = column.meaning.kind, len(column.cells)
    if not any(column.cells):
        return "is empty"
    if not column.numeric:
        return f"holds text that may be a factor ({listing(list(dict.fromkeys(column.cells))[:3])})"
    if kind == "unnamed":
        return "has no header"
    if kind == "label":
        return "seems to label groups"
    if kind in (*ROLES, "doubtful"):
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


def check_no_count_missed(table: Table, layout: Layout, named: list[Column]) -> None:
    """Refuse to take a row for one device if a column of unfamiliar name may count devices."""
    if layout.grouped or layout.size or "count" in layout.roles:
        return
    for column in table.columns:
        if column.meaning.kind in ("tested", "count") and not any(column.cells):
            raise ValueError(
                f"Column {column} is empty. Fill it in, or line the headers up with the data. If "
                f"each row is one device, give 1 with {option('count')}."
            )
        repeats = len(set(column.cells)) < len(column.cells)
        kind = column.meaning.kind
        unfamiliar = kind in ("unknown", "unnamed") or kind == "identifier" and repeats
        if not unfamiliar or column in (*named, *layout.roles.values()):
            continue
        values = table.peek(column)
        if not np.all((values >= 0) & (values == np.round(values))) or counts_rows(values):
            continue
        if values.max() > 1 and not rows_repeat(table):
            raise ValueError(
                f"Column {column} may count devices. Name it with {option('tested')} if "
                f"{layout.roles['outcome']} counts some of them, or with {option('count')} if "
                f"that is the outcome of all of them. If each row is one device, give 1 with "
                f"{option('count')}."
            )


def read_stresses(table: Table, columns: list[Column]) -> pd.DataFrame:
    """Read stresses as numbers, or as text where no cell is a number."""
    values: dict[str, object] = {}
    for column in columns:
        if column.numeric:
            values[column.name] = table.numbers(column)
            continue
        if "" in column.cells:
            raise table.fault(column, column.cells.index(""), "a value is needed in every row")
        values[column.name] = column.cells
        table.notes.append(
            f"Column {column} holds text ({listing(dict.fromkeys(column.cells))}), which must be "
            "encoded as numbers before a fit, for example with OneHotEncoder(drop='first')."
        )
    return pd.DataFrame(values, index=range(len(table.lines)))
