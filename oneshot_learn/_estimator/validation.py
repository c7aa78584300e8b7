"""Turn what users pass into checked arrays, or say which row or column is at fault."""

import math
from datetime import date, datetime, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._core.solver.linalg import every, some
from .._core.solver.table import Array, Mask, Table
from .calls import warn
from .frames import as_pandas

TARGET_COLUMNS = ("tau", "K", "n", "since")
# The relative error of a time that was subtracted, converted, or stored in single precision.
_ROUNDING = 2e-7
# Dates and durations. Among other objects, NumPy's would pass for numbers in a unit of their own.
_TICKS = {np.datetime64, np.timedelta64, pd.Timestamp, pd.Timedelta, date, datetime, timedelta}
_PANDAS = pd.Series, pd.DataFrame


def _label(values: Any, row: int) -> str:
    """Name a row by its position, and by its label where pandas gives it another."""
    if isinstance(values, _PANDAS) and str(values.index[row]) != str(row):
        return f"row {row} (index {values.index[row]})"
    return f"row {row}"


def reject(bad: Mask, name: str, cause: str, shown: Array, given: Any = None) -> None:
    """Raise for the first entry that is ``bad``; a 2-D mask is over samples and rows."""
    if not some(bad):
        return
    where = np.unravel_index(bad.argmax(), bad.shape)
    place = f" in {_label(given, int(where[-1]))}" if where else ""
    if len(where) == 2:
        place += f" of sample {where[0]}"
    others = int(bad.sum()) - 1
    value = np.broadcast_to(shown, bad.shape)[where]
    raise ValueError(
        f"{name} {cause}{place}: got {value:.15g}"
        + (f" (and {others} more like it)." if others else ".")
    )


def as_floats(values: Any, name: str) -> Array:
    """Copy to floats, with NaN for whatever marks a missing value."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values.astype(float)
    if sparse.issparse(values):
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = values.to_numpy() if isinstance(values, pd.Series) else np.asarray(values)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length.") from error
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, in {name}.")
    ticks = array.dtype.kind == "O" and not _TICKS.isdisjoint(map(type, array.flat))
    if array.dtype.kind in "mM" or ticks:
        raise ValueError(f"{name} holds dates or durations. Convert them to numbers in one unit.")
    if array.dtype.kind == "O":
        array = np.where(pd.isna(array), np.nan, array)
    try:
        return array.astype(float)
    except (ValueError, TypeError) as error:
        for where, value in np.ndenumerate(array):
            if isinstance(value, str) and pd.isna(pd.to_numeric(value, errors="coerce")):
                place = f" in {_label(values, where[0])}" if where else ""
                raise ValueError(
                    f"{name} is not a number{place}: got {str(value)!r}. Convert it, or encode "
                    "a categorical factor with OneHotEncoder(drop='first')."
                ) from None
        raise type(error)(f"{name} must hold numbers: {error}") from None


def require_finite(array: Array, name: str, given: Any = None) -> None:
    """Reject missing and infinite values."""
    if not every(np.isfinite(array)):
        reject(np.isnan(array), name, "is missing (NaN)", array, given)
        reject(np.isinf(array), name, "is infinite", array, given)


def column_labels(table: Any) -> list[Any]:
    """Return the column labels of a data frame; none for anything else."""
    columns = getattr(as_pandas(table), "columns", ())
    return columns.tolist() if isinstance(columns, pd.Index) else list(columns)


def without_dates(X: Any) -> Any:
    """Refuse stresses that scikit-learn would turn into ticks; any data frame goes to pandas."""
    X = as_pandas(X)
    if isinstance(X, pd.DataFrame):
        for j, (name, dtype) in enumerate(X.dtypes.items()):
            if dtype.kind in "mM":
                as_floats(X.iloc[:, j], f"The stress {name!r}")
    elif isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        as_floats(X, "X")
    return X


def _named_values(X: Any) -> tuple[Any, list[str] | None]:
    names, columns = None, column_labels(X)
    if columns and all(isinstance(column, str) for column in columns):
        names = [str(column) for column in columns]
        repeated = [name for name in names if names.count(name) > 1]
        if repeated:
            raise ValueError(f"X_stress has more than one column named {repeated[0]!r}.")
    values = X.to_numpy() if isinstance(X, pd.DataFrame) else X
    if isinstance(X, pd.DataFrame) and values.dtype.kind not in "biuf" and columns:
        values = np.column_stack(
            [as_floats(X.iloc[:, j], f"The stress {name!r}") for j, name in enumerate(columns)]
        )
    return values, names


def check_stress(X: Any, rows: int) -> tuple[Array, list[str] | None]:
    """Return the stresses and their names, if any. None gives ``rows`` rows of no stress."""
    if X is None:
        return np.empty((rows, 0)), None
    values, names = X, None
    if type(X) is not np.ndarray:
        X = as_pandas(X.to_frame() if isinstance(X, pd.Series) else X)
        values, names = _named_values(X)
    array = as_floats(values, "X_stress")
    if array.ndim != 2:
        raise ValueError(
            f"X_stress must be 2-D, with a row for each condition, but is {array.ndim}-D. Reshape "
            "your data: [[25, 35]] is one row of two stresses, and [[25], [35]] two rows of one."
        )
    if not len(array):
        raise ValueError(f"X_stress has no rows (shape={array.shape}).")
    if not every(np.isfinite(array)):
        for name, column in zip(names or default_names(array.shape[1]), array.T, strict=True):
            require_finite(column, f"The stress {name!r}", X)
    return np.asfortranarray(array), names


def default_names(count: int) -> list[str]:
    """Name columns that have no names."""
    return [f"x{j}" for j in range(count)]


def _unpack(y: Any) -> list[Any]:
    """Split a packed target into ``tau``, ``K``, ``n`` and, if it has one, ``since``."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    y = as_pandas(y)
    fields = getattr(getattr(y, "dtype", None), "names", None) or column_labels(y)
    if any(isinstance(field, str) for field in fields):
        wanted = TARGET_COLUMNS[: max(len(fields), 3)]
        if sorted(map(str, fields)) != sorted(wanted):
            raise ValueError(
                f"The target must have the columns 'tau', 'K' and 'n', and may have 'since', "
                f"but has {list(fields)}. "
                "Build it with make_target(tau, K, n)."
            )
        # One conversion of a whole DataFrame is much quicker than three of its columns.
        values = y.to_numpy() if isinstance(y, pd.DataFrame) else None
        if values is not None and values.dtype.kind in "biuf":
            return [values[:, fields.index(name)] for name in wanted]
        return [y[name] for name in wanted]
    array = as_floats(y, "The target")
    if array.ndim != 2 or array.shape[1] not in (3, 4):
        raise ValueError(
            f"The counts K and n are missing: got only a target of shape {array.shape}. Pass "
            "(X, tau, K, n), or (X, y) with y = make_target(tau, K, n)."
        )
    return list(array.T)


def _column(values: Any, name: str, given: Any) -> Array:
    array = as_floats(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise ValueError(f"{name} must have one value for each row, but has shape {array.shape}.")
    require_finite(array, name, given)
    return array


def _check_count(array: Array, name: str, given: Any) -> Array:
    """Return whole counts. A count that is off by a rounding error is forgiven."""
    whole = np.rint(array)
    if some(array != np.abs(whole)):
        reject(array < 0, name, "is negative", array, given)
        reject(np.abs(array - whole) > 1e-9, name, "is not a whole number", array, given)
    return whole


def check_failures(n: Array, K: Array, name: str = "n", given: Any = None) -> Array:
    """Check finite failure counts against a checked design."""
    n = _check_count(n, name, given)
    reject(n > K, name, "is above K (more devices failed than were tested)", n, given)
    return n


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.step == 1


def check_order(given: dict[str, Any]) -> None:
    """Refuse pandas inputs that hold the same rows in other orders, or warn if that may be right.

    It may be where one has a default index, which says nothing of where its rows came from, and
    where only the outcomes of a test are out of order, as in a permutation test.
    """
    indexed = [(k, v.index) for k, v in given.items() if isinstance(v, _PANDAS)]
    doubt = None
    for name, index in indexed[1:]:
        leader, first = indexed[0]
        if index.equals(first) or len(index) != len(first) or set(index) != set(first):
            continue
        name = "y" if isinstance(given[name], pd.DataFrame) and name in TARGET_COLUMNS else name
        message = (
            f"{leader} and {name} have the same index in different orders, and rows are matched "
            "by position. Sort them alike, with sort_index() on both; or, if each row already "
            "stands beside its partner, say so with reset_index(drop=True) on both."
        )
        permuted = leader == "X_stress" and first.is_monotonic_increasing
        # A table that was sorted often meets columns rebuilt from its arrays. One that is exactly
        # backwards has lost its partner.
        rebuilt = _is_default(first) or (_is_default(index) and not first[::-1].equals(index))
        if not (permuted or rebuilt):
            raise ValueError(message)
        doubt = doubt or message
    if doubt:
        warn(doubt)


def _at_readouts(since: Array, tau: Array) -> Array:
    """Move each ``since`` to the time of an earlier readout, if only rounding tells them apart."""
    if not since.any():
        return since
    times = np.unique(tau)
    near = times[np.searchsorted(times, since * (1 - _ROUNDING)).clip(max=len(times) - 1)]
    meant = (np.abs(near - since) <= _ROUNDING * since) & (near < tau) & ~np.isin(since, times)
    return np.where(meant, near, since)


def check_table(
    X: Any, tau: Any, K: Any, n: Any, since: Any = None
) -> tuple[Table, list[str] | None]:
    """Check a test in either form, and return it with the names of its stresses."""
    packed = K is None and n is None
    parts = _unpack(tau) if packed else [tau, K, n]
    K, n = (tau, tau) if packed else (K, n)  # from here on, these only lend their row labels
    given, columns = {"tau": tau, "K": K, "n": n}, {}
    if since is not None and len(parts) == 4:
        raise ValueError("since is given twice: as a column of the target, and on its own.")
    if since is not None or len(parts) == 4:
        given["since"] = tau if since is None else since
        parts = parts if since is None else [*parts, since]
    for name, values in zip(TARGET_COLUMNS, parts, strict=False):
        if values is None:
            raise ValueError(f"{name} is missing. Pass all of tau, K and n, or a packed target.")
        columns[name] = _column(values, name, given[name])
    lengths = {name: len(array) for name, array in columns.items() if array.ndim}
    stress, names = check_stress(X, max(lengths.values(), default=1))
    if X is not None:
        lengths = {"X_stress": len(stress), **lengths}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"The lengths differ: {found} rows.")
    if not len(stress):
        raise ValueError("The table has no rows.")
    check_order({"X_stress": X, **given})
    times, tested, failed, *starts = (
        a if a.ndim else np.full(len(stress), a) for a in columns.values()
    )
    reject(times < 0, "The time tau", "is negative", times, tau)
    tested = _check_count(tested, "K", K)
    for start in starts:
        reject(start < 0, "since", "is negative", start, given["since"])
        late = "must be before tau, when the units were last known to be working, but is not"
        reject((start > 0) & (start >= times), "since", late, start, given["since"])
    starts = [_at_readouts(start, times) for start in starts]
    return Table(stress, times, tested, check_failures(failed, tested, "n", n), *starts), names


def target_of(table: Table, index: pd.Index | None = None) -> pd.DataFrame:
    """Pack the outcome of one checked test."""
    columns = {"tau": table.tau, "K": table.K.astype(np.int64), "n": table.n.astype(np.int64)}
    return pd.DataFrame(columns | ({"since": table.since} if table.since.ndim else {}), index=index)


def make_target(
    tau: ArrayLike, K: ArrayLike, n: ArrayLike, since: ArrayLike | None = None
) -> pd.DataFrame:
    """Pack a test's outcome into the ``y`` that scikit-learn carries through folds.

    Parameters
    ----------
    tau : array-like of shape (rows,) or float
        The inspection times, zero or more.
    K : array-like of shape (rows,) or int
        The numbers of devices tested.
    n : array-like of shape (rows,)
        The numbers that had failed, from 0 to ``K``.
    since : array-like of shape (rows,) or float, optional
        The times at which the ``K`` devices were known to be working, as at an earlier readout.

    Returns
    -------
    DataFrame
        The columns ``tau``, ``K`` and ``n``, and ``since`` if it is given.

    Examples
    --------
    >>> make_target([10, 20], 10, [3, 7])
        tau   K  n
    0  10.0  10  3
    1  20.0  10  7
    """
    index = next((v.index for v in (tau, K, n, since) if isinstance(v, pd.Series)), None)
    return target_of(check_table(None, tau, K, n, since)[0], index)


def check_number(value: Any, name: str, *, positive: bool = False) -> float:
    """Check an option that is a finite number, zero or more (or above zero)."""
    if (
        isinstance(value, bool)
        or not isinstance(value, (float, int, Real))
        or not math.isfinite(value)
    ):
        raise ValueError(f"{name} must be a finite number, got {value!r}.")
    if value < 0 or (positive and value == 0):
        rule = "must be above zero" if positive else "must not be negative"
        raise ValueError(f"{name} {rule}, got {value}.")
    return float(value)


def check_whole(value: Any, name: str, least: int = 1) -> int:
    """Check an option that is a count."""
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    return int(value)


def check_fraction(value: Any, name: str) -> float:
    """Check an option that lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a fraction between 0 and 1, got {value!r}.")
    return float(value)


def check_choice(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    """Check an option that has a few possible values."""
    if (not isinstance(value, (bool, str)) and np.ndim(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")


def make_rng(random_state: Any) -> np.random.Generator:
    """Accept a seed, a Generator or a RandomState. None never touches NumPy's global state."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**32, size=4, dtype=np.uint32)
    return np.random.default_rng(random_state)


def check_change_times(given: Any) -> tuple[float, ...]:
    """Check the times at which a stress changes."""
    if isinstance(given, tuple) and not given:
        return ()
    changes = np.atleast_1d(as_floats(given, "change_times"))
    times = changes.tolist()
    if changes.ndim != 1 or not all(0 < time < np.inf for time in times):
        raise ValueError(
            f"change_times must be finite times after 0, got {given!r}. The start of the test is "
            "not a change."
        )
    if times != sorted(set(times)):
        raise ValueError(f"change_times are out of order: {times} must rise.")
    return tuple(times)
