"""Count the devices in each row, once the rows that sum up others are gone."""

import re

import numpy as np
from numpy.typing import NDArray

from ._messages import option
from ._numbers import BLANKS
from ._roles import TIMES, Layout
from ._table import Column, Table

_TOTAL = re.compile(
    r"(grand |sub ?-?)?(totals?|sum|summe|gesamt|overall|all|mean|average|avg|σ)\b.{0,30}"
    r"|.{1,30} (sub)?total:?"
)


def drop_totals(table: Table, layout: Layout, totals: bool | None) -> None:
    """Drop the rows that sum up others; ask about a row that may be either a total or a group."""
    tallies = [c for role, c in layout.roles.items() if role not in TIMES and c.numeric]
    counts = np.zeros((len(table.lines), len(tallies)))
    for j, column in enumerate(tallies):
        counts[:, j] = np.nan_to_num(table.peek(column))
    times = zip(*(layout.roles[role].cells for role in TIMES if role in layout.roles), strict=True)
    texts = ["".join(cells) for cells in times]
    timeless = [not re.search(r"\d", text) for text in texts]

    labelled: dict[int, Column] = {}
    for column in reversed(table.columns):
        labels = {cell for cell in set(column.cells) if _TOTAL.fullmatch(cell.casefold())}
        labelled |= {row: column for row, cell in enumerate(column.cells) if cell in labels}
    numeric = {column for column in set(labelled.values()) if column.numeric}
    sure = {
        row
        for row, column in labelled.items()
        if column.meaning.kind != "remark" and (timeless[row] or column in numeric)
    }
    rest = [row for row in range(len(table.lines)) if row not in sure]
    whole = counts[rest].sum(axis=0)
    doubtful = {
        row for row, c in labelled.items() if c is table.columns[0] or c.meaning.kind != "remark"
    }
    for row in (rest[0], rest[-1]) if len(rest) >= 3 and whole.any() else ():
        if np.array_equal(2 * counts[row], whole):
            if row in labelled or not texts[row]:
                sure.add(row)
            elif layout.grouped:
                doubtful.add(row)
    doubtful -= sure
    if doubtful and totals is None:
        raise ValueError(
            f"Cannot tell whether {table.where(min(doubtful))} is a test group or a total of the "
            "others, as its label or its counts suggest. Give totals=True (--totals) to skip such "
            "rows, or totals=False (--no-totals) to keep them."
        )
    table.drop(sure | doubtful if totals else sure, "totals or averages")


def whole_numbers(table: Table, column: Column, *, blank_is_0: bool = False) -> NDArray[np.int64]:
    """Read a column of numbers of devices."""
    values = np.nan_to_num(table.numbers(column, BLANKS if blank_is_0 else ()))
    if re.search(r"%|\d ?[kKM]$", column.cells[0]):
        raise table.fault(column, 0, "a plain number of devices is needed")
    for row in np.flatnonzero(
        (values < 0) | (values != np.round(values)) | (values > 1e12)
    ).tolist():
        raise table.fault(column, row, "a whole number of devices, 0 or more, is needed")
    return values.astype(np.int64)


def row_sizes(table: Table, layout: Layout, role: str) -> NDArray[np.int64]:
    """Read the column "tested" or "count", or else give every row the same number."""
    if role in layout.roles:
        _check_not_merged(layout, "count")
        return whole_numbers(table, layout.roles[role])
    if layout.size:
        table.notes.append(f"Took the number of devices in every row to be {layout.size}.")
    return np.full(len(table.lines), layout.size or 1, dtype=np.int64)


def _check_not_merged(layout: Layout, *roles: str) -> None:
    for column in (layout.roles[role] for role in roles if role in layout.roles):
        if column.merged:
            raise ValueError(
                f"Column {column} has one count for several rows, so its devices would count more "
                "than once. Give each row its own count."
            )


def read_tallies(table: Table, layout: Layout) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the numbers tested and failed in each row of test groups."""
    roles = layout.roles
    _check_not_merged(layout, "failed", "survived", "removed")
    counts = {
        role: whole_numbers(table, roles[role], blank_is_0=layout.leavers)
        for role in ("failed", "survived")
        if role in roles
    }
    both = counts["failed"] + counts["survived"] if {"failed", "survived"} <= set(counts) else None
    sized = layout.size or "tested" in roles
    tested = row_sizes(table, layout, "tested") if sized or both is None else both
    for role in ("failed", "survived"):
        for row in np.flatnonzero(counts.get(role, 0) > tested).tolist():
            raise table.fault(roles[role], row, f"that is more than the {tested[row]} tested")
    if both is not None:
        for row in np.flatnonzero(both != tested).tolist():
            raise ValueError(
                f"In {table.where(row)}, {roles['failed']} and {roles['survived']} add up to "
                f"{both[row]}, but {tested[row]} were tested. Correct it, or name the two columns "
                f"to trust with two of {option('tested')}, {option('failed')} and "
                f"{option('survived')}."
            )
    return tested, counts["failed"] if "failed" in counts else tested - counts["survived"]
