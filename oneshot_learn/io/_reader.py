"""The public reader: from a path to the arrays that the estimators take."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._estimator.validation import make_target
from ._counts import drop_totals, read_tallies, row_sizes
from ._files import read_grid
from ._headers import time_unit
from ._layouts import across, dates, devices, groups, start_end
from ._messages import listing, option
from ._options import Options
from ._outcomes import read_failures
from ._roles import TIMES, Layout, RoleFinder, check_not_truncated, given_layout
from ._rows import EXACT, ONE_SHOT, READOUTS, Rows
from ._stresses import choose_stresses, ignore_the_rest, read_stresses
from ._table import Column, Table

_ROLES = ("start", "time", "tested", "failed", "survived", "outcome", "count", "removed")


def read_table(
    path: str | os.PathLike[str],
    *,
    time: str | None = None,
    tested: str | int | None = None,
    failed: str | None = None,
    stress: str | Iterable[str] | None = None,
    survived: str | None = None,
    outcome: str | None = None,
    failure_value: str | int | Iterable[str | int] | None = None,
    count: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_lines: int | Iterable[int] = (),
    totals: bool | None = None,
    start: str | None = None,
    inspections: str | None = None,
    cumulative: bool | None = None,
    exact_times: bool | None = None,
    all_failed: bool = False,
    cells: str | None = None,
    day_first: bool | None = None,
    fill_down: str | Iterable[str] = (),
) -> Bunch:
    r"""Read a life test from a CSV, TSV, text, Excel or OpenDocument file.

    A row of the file is a test group, a readout of a lot, a device or a count of devices with one
    outcome, or a condition with its times across the top. Every option is detected by default;
    where the file is ambiguous, the error names the option that settles it. Columns are named by
    header, in any letter case and with or without a unit in brackets.

    Parameters
    ----------
    path : str or path-like
        The file: at most 20 MB, 100,000 rows and 200 columns. Excel files need the extra ``excel``.
    time : str, optional
        Column of inspection times, or of failure and censoring times. With `start`, the end.
    tested : str or int, optional
        Column of the numbers tested, or the number tested in every row.
    failed : str, optional
        Column of the numbers failed.
    stress : str or list of str, optional
        Stress columns, in the order wanted; ``[]`` for none. A column of text is returned as text.
    survived : str, optional
        Column of the numbers that survived.
    outcome : str, optional
        Column that says whether the device or devices of a row failed.
    failure_value : str, int or list of them, optional
        The value or values of `outcome` that mean failure.
    count : str or int, optional
        Column of the numbers of devices with that outcome, or 1 for one device a row.
    sheet : str or int, optional
        Name of a workbook's sheet, or its position from 0.
    encoding : str, optional
        Encoding of a text file, such as ``"cp1251"``.
    delimiter : str, optional
        Separator in a text file: one character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        Decimal mark. The other one then separates thousands.
    skip_lines : int or list of int, default=()
        Lines or spreadsheet rows to leave out, numbered from 1 as in the messages.
    totals : bool, optional
        Whether a row that may be either a total or a test group is a total. Rows that are plainly
        totals are always skipped.
    start : str, optional
        Column of the times at which the devices were last seen working or, if it holds dates, of
        the dates from which their age counts.
    inspections : {"repeated", "destructive"}, optional
        Whether the same units were read out again and again, or each was tested once.
    cumulative : bool, optional
        Whether the numbers failed are running totals.
    exact_times : bool, optional
        Whether the time of a failure is when it happened, rather than when it was found.
    all_failed : bool, default=False
        Confirms that a file with no outcomes lists every device tested, and that all failed.
    cells : str, optional
        What the cells under times across the top count, ``"failed"`` or ``"survived"``; or the two
        numbers in a cell such as ``2/20``, as in ``"failed/tested"`` or ``"survived/failed"``.
    day_first : bool, optional
        Whether the date 01/02/2020 is the first of February.
    fill_down : str or list of str, default=()
        Columns in which an empty cell repeats the one above it.

    Returns
    -------
    data : Bunch
        X : DataFrame or None
            The stresses under the file's headers, or None if there are none.
        tau, K, n, since : ndarray
            Of the `K` devices working at `since`, `n` had failed by `tau`. `since` is 0 except in
            readouts.
        y : DataFrame
            Those, packed by `make_target`, with `since` only for readouts. Its ``attrs`` hold
            `kind`, or None if that is only presumed, and `time_unit`.
        kind : {"one-shot", "readouts", "exact times"}
            The kind of test.
        time_unit : str or None
            The unit that the file gives for its times, such as ``"hours"``.
        n_devices : int
            The number of devices, each counted once however often it was read out.
        frame : DataFrame
            The stresses, then ``since`` for readouts, ``time``, ``tested`` and ``failed``.
        columns : dict
            The header taken for each role in use (``"start"``, ``"time"``, ``"tested"``,
            ``"failed"``, ``"survived"``, ``"outcome"``, ``"count"``, ``"removed"``), and a list of
            headers for ``"stress"``.
        notes : list of str
            What was skipped, ignored or assumed, and why.
        DESCR : str
            The file's name, its totals, the kind of test, `columns` and `notes`, to print.

    Raises
    ------
    ValueError
        If the file is ambiguous, faulty or too large.
    OSError
        If it cannot be opened.
    ImportError
        If it is a workbook and its reader is not installed.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from oneshot_learn.io import read_table
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "test.csv")
    ...     _ = path.write_text("Volts;Hours;Tested;Failed\n2,5;100;10;1\n3,5;100;10;6\n")
    ...     data = read_table(path)
    >>> data.frame
       Volts   time  tested  failed
    0    2.5  100.0      10       1
    1    3.5  100.0      10       6
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"{option('decimal')} must be '.' or ','; got {decimal!r}.")
    skipped = set(_as_list(skip_lines))
    if not all(isinstance(line, int | np.integer) and line > 0 for line in skipped):
        raise ValueError(f"{option('skip_lines')} takes line numbers, counted from 1.")
    names = zip(_ROLES, (start, time, tested, failed, survived, outcome, count), strict=False)
    options = Options(
        given={role: name for role, name in names if name is not None},
        failure_values=[str(value) for value in _as_list(failure_value)],
        inspections=inspections,
        cumulative=cumulative,
        exact_times=exact_times,
        all_failed=all_failed,
        cells=cells,
        day_first=day_first,
    )
    stress_names = [str(name) for name in _as_list(stress)]
    headers = [name for name in options.given.values() if isinstance(name, str)] + stress_names

    path = Path(path).expanduser()
    grid = read_grid(path, headers, sheet=sheet, encoding=encoding, delimiter=delimiter)
    table = Table(grid, headers, decimal, skipped)
    for name in _as_list(fill_down):
        table.fill_down(table.find(str(name), "fill_down"))
    stresses = [table.find(name, "stress") for name in stress_names]
    layout = _find_layout(table, options, stresses, totals)
    rows = _read_rows(table, layout, options, None if stress is None else stresses)
    return _result(path.name, table, layout, rows)


def _find_layout(
    table: Table, options: Options, stresses: list[Column], totals: bool | None
) -> Layout:
    """Find the meaning of the columns, and leave only the rows that hold data."""
    check_not_truncated(table, stresses)
    layout = given_layout(table, options, stresses)
    across.unfold(table, layout, options)
    layout.dated = dates.find(table, layout, stresses)
    start_end.split_ranges(table, layout)
    RoleFinder(table, layout, options, stresses).find()
    drop_totals(table, layout, totals)
    if layout.dated:
        dates.to_ages(table, layout, options)
    return layout


def _read_rows(
    table: Table, layout: Layout, options: Options, stresses: list[Column] | None
) -> Rows:
    """Read the numbers, and let the layout's module say what test they describe."""
    intervals = layout.bounded and (layout.leavers or not layout.grouped)
    tau = np.zeros(len(table.lines)) if intervals else _times(table, layout.roles["time"])
    if layout.grouped:
        if options.failure_values:
            raise ValueError(
                f"With {option('failure_value')}, name a column with {option('outcome')}."
            )
        K, n = read_tallies(table, layout)
    else:
        n = K = row_sizes(table, layout, "count")
        if column := layout.roles.get("outcome"):
            n = K * read_failures(table, column, options.failure_values, intervals=intervals)
    if not intervals or not K.any():
        table.drop(np.flatnonzero(K == 0).tolist(), "no devices")
        tau, n, K = tau[K > 0], n[K > 0], K[K > 0]

    named = stresses is not None
    if stresses is None:
        stresses = choose_stresses(table, layout, K, n)
    else:
        ignore_the_rest(table, layout, stresses)
    rows = Rows(read_stresses(table, stresses), tau, K, n, np.arange(len(K)))
    if intervals:
        return start_end.read(table, layout, options, rows)
    if layout.grouped and not layout.leavers:
        return groups.read(table, layout, options, rows, None if named else stresses)
    return devices.read(table, layout, options, rows)


def _times(table: Table, column: Column) -> np.ndarray:
    tau = table.numbers(column)
    for row in np.flatnonzero(tau < 0).tolist():
        raise table.fault(column, row, "a time cannot be negative")
    if not tau.any():
        raise table.fault(column, 0, "at least one time must be positive")
    return tau


def _result(name: str, table: Table, layout: Layout, rows: Rows) -> Bunch:
    X, roles = rows.X, layout.roles
    columns: dict[str, Any] = {role: roles[role].name for role in _ROLES if role in roles}
    columns["stress"] = list(X.columns)
    unit = time_unit(" ".join(f"{roles[r].name} {roles[r].unit}" for r in TIMES if r in roles))
    since = {} if rows.since is None else {"since": rows.since}
    y = make_target(rows.tau, rows.K, rows.n, since=rows.since)
    presumed = rows.kind == ONE_SHOT and devices.PRESUMED in table.notes
    y.attrs.update(kind=None if presumed else rows.kind, time_unit=unit)
    counts = pd.DataFrame({**since, "time": rows.tau, "tested": rows.K, "failed": rows.n})
    n_devices = rows.devices or int(rows.K.sum())
    noun = {READOUTS: "readouts", EXACT: "rows"}.get(rows.kind, "groups")
    return Bunch(
        X=X if len(X.columns) else None,
        tau=rows.tau,
        K=rows.K,
        n=rows.n,
        since=since.get("since", np.zeros(len(y))),
        y=y,
        kind=rows.kind,
        time_unit=unit,
        n_devices=n_devices,
        frame=pd.concat([X, counts], axis=1),
        columns=columns,
        notes=table.notes,
        DESCR="\n".join(
            [
                f"{name}: {n_devices} devices in {len(y)} {noun}, of which {rows.n.sum()} failed.",
                f"kind: {rows.kind}" + f", in {unit}" * (unit is not None),
                *(f"{role}: {listing(_as_list(text)) or 'none'}" for role, text in columns.items()),
                *table.notes,
            ]
        ),
    )


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
