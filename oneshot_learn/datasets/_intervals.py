"""Lay out start and end times as rows of readouts."""

from collections import Counter, deque
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._estimator.frames import as_pandas
from .._estimator.validation import as_floats, check_order, make_target, reject, require_finite

# The `since` of units that were seen working at age 0. At 0 itself nothing is known to work, so
# their duds would count twice. No life of any family has a measurable chance of ending this soon.
AFTER_ZERO = 1e-100

Floats = NDArray[np.floating[Any]]
Spell = tuple[float, float, float, float]  # since, tau, K, n


def interval_table(
    lower: ArrayLike,
    upper: ArrayLike,
    count: ArrayLike = 1,
    X: Any = None,
    schedule: ArrayLike | None = None,
) -> tuple[Any, pd.DataFrame]:
    """Build ``X`` and ``y`` from the times between which units failed.

    Units with equal stresses become one lot, with a row for each readout. Where their intervals
    overlap, because each unit had visits of its own, each interval gets rows of its own. Such a
    table has the right likelihood, so it fits at ``beta=0``; but it has no robust fit, exact bound,
    bootstrap, screen or measure of scatter. Nor has a test of single units with stresses of their
    own, unless its ``schedule`` is given.

    Parameters
    ----------
    lower : array-like of shape (rows,)
        When the units were last seen working; 0 for "failed by `upper`".
    upper : array-like of shape (rows,)
        When they were found failed; infinity for "still working at `lower`". Duds found at age 0
        have 0 for both.
    count : array-like of shape (rows,) or int, default=1
        The number of units in each row.
    X : DataFrame or array-like of shape (rows, stresses), optional
        The stresses of each row.
    schedule : array-like of shape (readouts,), optional
        Times at which all units on test were read out. It adds the readouts at which nothing
        happened, which matter only above ``beta=0``. Include 0 if all were checked at the start.

    Returns
    -------
    X : DataFrame, ndarray or None
        The stresses of each row of `y`, in the form given.
    y : DataFrame
        The packed target, with the column ``since``.

    Examples
    --------
    >>> X, y = interval_table([0, 168, 500], [168, 500, np.inf], count=[1, 5, 71])
    >>> y
         tau   K  n  since
    0  168.0  77  1    0.0
    1  500.0  76  5  168.0
    """
    check_order({"X": X, "lower": lower, "upper": upper, "count": count})
    starts, ends, counts = _check_rows(lower, upper, count)
    readouts = as_floats([] if schedule is None else schedule, "schedule")
    if readouts.ndim != 1:
        raise ValueError(f"schedule must be a flat list, but has shape {readouts.shape}.")
    require_finite(readouts, "schedule")
    reject(readouts < 0, "schedule", "is negative", readouts)
    if X is not None and not isinstance(X := as_pandas(X), pd.DataFrame):
        X = X.to_frame() if isinstance(X, pd.Series) else np.asarray(X)
    failing = np.isfinite(ends) & (counts > 0)
    for time in readouts:
        cause = f"is later than the scheduled readout at {time:g}, and lower is earlier,"
        reject(failing & (starts < time) & (time < ends), "upper", cause, ends, upper)

    spells: list[Spell] = []
    sources: list[int] = []
    for rows in _stress_groups(X, len(starts)):
        found = _spells(starts[rows], ends[rows], counts[rows], readouts)
        spells += found
        sources += [rows[0]] * len(found)
    since, tau, K, n = np.array(spells).T
    if X is not None:
        X = X.iloc[sources].reset_index(drop=True) if isinstance(X, pd.DataFrame) else X[sources]
    return X, make_target(tau, K, n, since=since)


def _check_rows(lower: ArrayLike, upper: ArrayLike, count: ArrayLike) -> list[Floats]:
    given = {"lower": lower, "upper": upper, "count": count}
    arrays = [as_floats(values, name) for name, values in given.items()]
    shapes = [array.shape for array in arrays]
    if len(set(shapes) - {()}) > 1 or max(map(len, shapes)) > 1:
        raise ValueError(
            f"lower, upper and count must be flat lists of one length, but have shapes {shapes}."
        )
    starts, ends, counts = np.broadcast_arrays(*np.atleast_1d(*arrays))
    require_finite(starts, "lower", lower)
    require_finite(counts, "count", count)
    reject(starts < 0, "lower", "is negative", starts, lower)
    reject(np.isnan(ends), "upper", "is missing (units still working take inf)", ends, upper)
    reject(ends < starts, "upper", "is before lower", ends, upper)
    cause = "equals lower (an exact time is no interval, and units still working take inf)"
    reject((ends == starts) & (ends > 0), "upper", cause, ends, upper)
    whole = (counts >= 0) & (counts == np.round(counts))
    reject(~whole, "count", "is not a whole number, 0 or more,", counts, count)
    if not counts.any():
        raise ValueError("There are no units: every count is 0, or there are no rows.")
    return [starts, ends, counts]


def _stress_groups(X: Any, rows: int) -> list[NDArray[np.intp]]:
    """List the rows of each set of stresses, in order of first appearance."""
    if X is not None and (X.ndim != 2 or len(X) != rows):
        raise ValueError(f"X must be 2-D with {rows} rows, as lower has, but has shape {X.shape}.")
    if X is None or not X.shape[1]:
        return [np.arange(rows)]
    codes = np.column_stack([pd.factorize(column)[0] for _, column in pd.DataFrame(X).items()])
    reject(codes.min(axis=1) < 0, "A stress", "is missing", np.array(np.nan), X)
    group = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(group, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=lambda g: g[0])


def _spells(starts: Floats, ends: Floats, counts: Floats, readouts: Floats) -> list[Spell]:
    """Lay out the units of one set of stresses."""
    failed: Counter[tuple[float, float]] = Counter()
    working: Counter[float] = Counter()
    for start, end, count in zip(starts, ends, counts, strict=True):
        if count and end == np.inf:
            working[start] += count
        elif count:
            failed[start, end] += count
    checked = (0, 0) in failed or 0 in readouts
    duds, unused = failed.pop((0, 0), 0), working.pop(0, 0)
    intervals = sorted(failed)
    opens, closes = np.array(intervals).reshape(-1, 2).T
    if np.any(opens[1:] < closes[:-1]):
        at_zero: list[Spell] = [(0, 0, duds + unused, duds)] if duds + unused else []
        return _own_visits(failed, working, checked) + at_zero

    def is_readout(time: float) -> bool:
        before = np.searchsorted(opens, time) - 1
        return bool(time > 0 and (before < 0 or closes[before] <= time))

    # A unit last seen between two readouts stays in its lot up to the first of them.
    apart = deque(sorted(time for time in working if not is_readout(time)))
    total = failed.total() + working.total()
    at_start = duds + unused + checked * total
    spells: list[Spell] = [(0, 0, at_start, duds)] if at_start else []
    found = dict(zip(closes, map(failed.get, intervals), strict=True))
    since = AFTER_ZERO * checked
    last_seen: list[Spell] = []
    for time in sorted(filter(is_readout, {*starts, *ends[np.isfinite(ends)], *readouts})):
        while apart and apart[0] < time:
            left = apart.popleft()
            last_seen.append((since, left, working[left], 0))
            total -= working[left]
        if total:
            n = found.get(time) or 0
            spells.append((since, time, total, n))
            total -= n + working[time]
        since = time
    return spells + last_seen


def _own_visits(
    failed: Counter[tuple[float, float]], working: Counter[float], checked: bool
) -> list[Spell]:
    """Write ``R(a) - R(b)`` as surviving to ``a``, and then failing by ``b``."""

    def first_visit(time: float, count: float, n: float) -> list[Spell]:
        if checked:
            return [(0, 0, count, 0), (AFTER_ZERO, time, count, n)]
        return [(0, time, count, n)]

    spells: list[Spell] = []
    for (start, end), count in sorted(failed.items()):
        if start:
            spells += [*first_visit(start, count, 0), (start, end, count, count)]
    found = Counter({end: count for (start, end), count in failed.items() if not start})
    for time, count in sorted((found + working).items()):
        spells += first_visit(time, count, found[time])
    return spells
