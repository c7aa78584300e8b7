"""Tell which rows of an outcome column are failures."""

import re

import numpy as np
from numpy.typing import NDArray

from ._counts import whole_numbers
from ._headers import (
    FAILURE_LABELS,
    INTERVAL_LABELS,
    LEFT_LABELS,
    NO,
    SURVIVAL_LABELS,
    YES,
    label,
    meaning,
    words,
)
from ._messages import listing, option, quote
from ._numbers import BLANKS, is_error
from ._table import Column, Table

# What a column of failure modes may say of a device that did not fail.
_NO_MODE = re.compile(
    r"censor|suspen|surviv|running|runout|remov|withdr|working|unfail|no(t|n)?fail|stop|"
    r"termina|complet|endof|testend|^(none|nff|-|n/?a)$"
)


def read_failures(
    table: Table, column: Column, failure_values: list[str], *, intervals: bool
) -> NDArray[np.bool_]:
    """Tell which rows failed. With `intervals`, the rows also say since when they had worked."""
    labels = {cell: label(cell) for cell in dict.fromkeys(column.cells)}
    modes = column.meaning.kind == "mode" and not column.numeric
    for cell, text in labels.items():
        row = column.cells.index(cell) if not cell or is_error(cell) else None
        if row is not None and not (modes and failure_values and not cell):
            advice = ". If an empty cell means still working, list the modes with "
            advice += option("failure_value")
            raise table.fault(column, row, "an outcome is needed" + advice * modes)
        if text in INTERVAL_LABELS and len(text) > 3 and not intervals:
            raise ValueError(
                f"Column {column}, {table.where(column.cells.index(cell))}, holds {quote(cell)}, "
                f"so a start time is needed as well. Name its column with {option('start')} and "
                f"that of the end with {option('time')}."
            )
    seen = set(labels.values())
    known = FAILURE_LABELS | (INTERVAL_LABELS if intervals else set())
    if failure_values:
        failing, unknown = _named(column, labels, failure_values, known, modes=modes)
    elif seen <= YES | NO and seen != {"f"}:
        failing, unknown = _failing_flags(column, seen), set()
    elif modes:
        failing = {t for t in seen - SURVIVAL_LABELS - BLANKS if not _NO_MODE.search(t)}
        unknown = failing - known if failing == seen else set()  # One may be a word for survival.
    else:
        failing, unknown = seen & known, seen - known - SURVIVAL_LABELS
        if column.numeric and column.meaning.kind in ("failed", "survived"):
            whole_numbers(table, column)
            raise ValueError(
                f"Column {column} counts devices, but no column among {table.headers()} gives the "
                f"number tested. Name it with {option('tested')}, which also takes one number for "
                "every row."
            )
        if failing & LEFT_LABELS and failing - LEFT_LABELS and not intervals:
            raise ValueError(
                f"Column {column} mixes failures found at an inspection with failures at known "
                f"times ({listing(sorted(failing))}), which no estimator here takes together. "
                f"Only if all were in fact found at inspections, list them with "
                f"{option('failure_value')}."
            )
    for cell, text in labels.items():
        if text in unknown:
            raise ValueError(
                f"Column {column}, {table.where(column.cells.index(cell))}, holds {quote(cell)}, "
                f"which may or may not be a failure (the column holds {listing(labels)}). Give "
                f"every value that means failure with {option('failure_value')}"
                + ("." if modes else ", and write the survivors in one way.")
            )

    failures = [cell for cell, text in labels.items() if text in failing]
    survivors = [cell for cell, text in labels.items() if text not in failing]
    table.notes.append(
        f"In column {column}, took {listing(failures) or 'nothing'} as failed and "
        f"{listing(survivors) or 'nothing'} as still working."
    )
    return np.array([labels[cell] in failing for cell in column.cells])


def _named(
    column: Column,
    labels: dict[str, str],
    failure_values: list[str],
    known: frozenset[str],
    *,
    modes: bool,
) -> tuple[set[str], set[str]]:
    """Return the labels that the user calls failures, and those that are still in doubt."""
    failing, seen = set(map(label, failure_values)), set(labels.values())
    if not failing & seen or modes and failing - seen:
        raise ValueError(
            f"{option('failure_value')} is {listing(failure_values)}, but column {column} "
            f"holds {listing(labels)}."
        )
    others = seen - failing
    # A device that failed in another mode was working, as far as this one goes, until then.
    unknown = others - SURVIVAL_LABELS - NO if len(others) > 1 and not modes else set()
    return failing, unknown | others & known - NO


def _failing_flags(column: Column, seen: set[str]) -> set[str]:
    """Tell which of yes and no means failure, if the header settles it."""
    header = set(words(column.name))
    kind = column.meaning.kind
    if header & {"event", "failure"} and kind != "mode":
        kind = "failed"
    if re.search(r"\d", column.name) and meaning(column.name).kind != "unknown":
        kind = "outcome"  # The header spells out its own coding, as in "Event (0 = failed)".
    if kind not in ("failed", "survived"):
        raise ValueError(
            f"Column {column} holds {listing(dict.fromkeys(column.cells))}, and its name does not "
            f"settle which means failure. Give that value with {option('failure_value')}."
        )
    return seen & (YES if kind == "failed" else NO)
