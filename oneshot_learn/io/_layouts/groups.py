"""A row for each test group, with two of the numbers tested, failed and survived."""

from dataclasses import replace

import numpy as np

from .._messages import option, setting
from .._options import Options
from .._roles import Layout
from .._rows import EXACT, Rows
from .._stresses import stress_question
from .._table import Column, Table
from . import devices, readouts


def read(
    table: Table, layout: Layout, options: Options, rows: Rows, guessed: list[Column] | None
) -> Rows:
    """Settle the kind of test. `guessed` are the stresses, unless the user has named them."""
    found = readouts.read(table, layout, options, rows)
    if options.exact_times and (found or table.across):
        raise ValueError(
            "The file counts the failures found at inspections, so their times are not exact. "
            f"Leave out {option('exact_times')}."
        )
    if found:
        return found
    if removed := layout.roles.pop("removed", None):  # Only readouts have a use for it.
        if guessed is not None:
            raise ValueError(
                stress_question({removed: "may hold times, counts or results"}, guessed)
            )
        table.notes.append(f"Ignored {removed}: not among the stresses named.")
    if options.exact_times:
        return replace(rows, kind=EXACT)
    if options.exact_times is None and not options.inspections:
        if devices.looks_timed(rows) and np.sum(rows.K == 1) >= 5:
            table.notes.append("Devices fail one by one, so these are exact failure times.")
            return replace(rows, kind=EXACT)
        if devices.says_timed(table, layout):
            table.notes.append(
                f"Column {layout.roles['time']} suggests exact failure times, but the rows were "
                f"read as inspections. If the times are exact, give {setting('exact_times', True)}."
            )
    return rows
