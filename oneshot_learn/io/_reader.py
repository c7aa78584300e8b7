"""The public reader: from a path to the arrays that the estimators take."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._estimator.validation import make_target
from ._counts import choose_layout, drop_totals, note_exact_times, read_counts
from ._files import read_grid
from ._headers import ROLES
from ._messages import listing, option
from ._stresses import check_no_count_missed, choose_stresses, read_stresses
from ._table import Table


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
) -> Bunch:
    r"""Read a life test from a CSV, TSV, text or Excel file.

    A row of the file is a test group (with two of the numbers tested, failed and survived), one
    device with its outcome, or an outcome with a count. Rows of the last two kinds are pooled by
    stress and time. Every option is detected by default; where the file is ambiguous, the error
    names the option that settles it. Columns are named by header, in any letter case and with or
    without a unit in brackets.

    Parameters
    ----------
    path : str or path-like
        The file: at most 20 MB, 100,000 rows and 200 columns. Excel files need the extra ``excel``.
    time : str, optional
        Column of inspection times or, in a step-stress test, of failure and censoring times.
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

    Returns
    -------
    data : Bunch
        X : DataFrame or None
            The stresses under the file's headers, or None if there are none.
        tau, K, n : ndarray
            Time, number tested and number failed of each group.
        y : DataFrame
            Those three, packed by `make_target`.
        frame : DataFrame
            The stresses, then ``time``, ``tested`` and ``failed``.
        columns : dict
            The header taken for each role in use (``"time"``, ``"tested"``, ``"failed"``,
            ``"survived"``, ``"outcome"``, ``"count"``), and a list of headers for ``"stress"``.
        notes : list of str
            What was skipped, ignored or assumed, and why.
        DESCR : str
            The file's name, its totals, `columns` and `notes`, to print.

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
    names = zip(ROLES, (time, tested, failed, survived, outcome, count), strict=True)
    given = {role: name for role, name in names if name is not None}
    stress_names = [str(name) for name in _as_list(stress)]
    headers = [name for name in given.values() if isinstance(name, str)] + stress_names
    failure_values = [str(value) for value in _as_list(failure_value)]

    path = Path(path).expanduser()
    grid = read_grid(path, headers, sheet=sheet, encoding=encoding, delimiter=delimiter)
    table = Table(grid, headers, decimal, skipped)
    stresses = [table.find(name, "stress") for name in stress_names]
    layout = choose_layout(table, given, stresses, bool(failure_values))
    drop_totals(table, layout, totals)

    tau = table.numbers(layout.roles["time"])
    for row in np.flatnonzero(tau <= 0).tolist():
        raise table.fault(layout.roles["time"], row, "a time must be positive")
    K, n = read_counts(table, layout, failure_values)
    check_no_count_missed(table, layout, stresses)
    note_exact_times(table, layout)
    table.drop(np.flatnonzero(K == 0).tolist(), "no devices")
    tau, n, K = tau[K > 0], n[K > 0], K[K > 0]

    if stress is None:
        stresses = choose_stresses(table, layout, K, n)
    elif unused := [c.name for c in table.columns if c not in (*stresses, *layout.roles.values())]:
        table.notes.append(f"Ignored {listing(unused)}: not among the stresses named.")
    X = read_stresses(table, stresses)
    if not layout.grouped:
        X, tau, K, n = _pool(X, tau, K, n)
        if len(X) < len(table.lines):
            table.notes.append(
                f"Pooled {len(table.lines)} rows into {len(X)} groups of equal stress and time."
            )

    columns: dict[str, Any] = {r: layout.roles[r].name for r in ROLES if r in layout.roles}
    columns["stress"] = list(X.columns)
    return Bunch(
        X=X if stresses else None,
        tau=tau,
        K=K,
        n=n,
        y=make_target(tau, K, n),
        frame=pd.concat([X, pd.DataFrame({"time": tau, "tested": K, "failed": n})], axis=1),
        columns=columns,
        notes=table.notes,
        DESCR="\n".join(
            [
                f"{path.name}: {K.sum()} devices in {len(K)} groups, of which {n.sum()} failed.",
                *(f"{role}: {listing(_as_list(name)) or 'none'}" for role, name in columns.items()),
                *table.notes,
            ]
        ),
    )


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _pool(
    X: pd.DataFrame, tau: np.ndarray, K: np.ndarray, n: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    """Add up the rows of equal stress and time, in order of first appearance."""
    group = X.groupby([tau, *(X[name].to_numpy() for name in X)], sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    K, n = (np.bincount(group, weights=count).astype(np.int64) for count in (K, n))
    return X.iloc[first].reset_index(drop=True), tau[first], K, n
