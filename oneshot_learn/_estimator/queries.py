"""Pair conditions with times or fractions, and shape the answers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.bounds.mixture import Mix
from .._core.life.life import Life
from .._core.solver.table import Array
from .validation import as_floats, reject, require_finite


class Query(NamedTuple):
    """Flat, equally long conditions and arguments, and the layout of the answer."""

    X: Array
    argument: Array
    shape: tuple[int, ...]
    name: str
    mix: Mix | None = None

    def labels(self, given: Any) -> pd.Index:
        """Index the rows of an interval table, given the user's conditions."""
        rows = pd.RangeIndex(self.shape[0])
        labelled = isinstance(given, pd.DataFrame | pd.Series) and self.mix is None
        if labelled and len(given) == self.shape[0]:
            rows = given.index
        if len(self.shape) == 1:
            return rows
        levels = [rows.to_flat_index().repeat(self.shape[1]), self.argument]
        return pd.MultiIndex.from_arrays(levels, names=[rows.name or "row", self.name])


def pair(X: Array, argument: Any, name: str) -> Query:
    """Broadcast the times ``"t"`` or the fractions ``"q"`` against the conditions."""
    values = as_floats(argument, name)
    flat = values.ravel() if values.ndim else values
    require_finite(flat, name)
    reject(flat < 0, name, "is negative", flat)
    if name == "q":
        reject(flat > 1, name, "must be a fraction from 0 to 1, but is not", flat)
    rows = len(X)
    if values.ndim > 2 or not values.size or (values.ndim and rows != 1 != len(values) != rows):
        raise ValueError(
            f"The lengths differ: X has {rows} rows, and {name} has shape {values.shape}. Give "
            f"one {name}, one for each row, or the shape (1, k) for k values in every row."
        )
    values = np.atleast_1d(values)
    shape = (max(rows, len(values)), *values.shape[1:])
    X = X.repeat(int(np.prod(shape)) // rows, axis=0)
    return Query(X, np.broadcast_to(values, shape).ravel(), shape, name)


def read_mix(life: Life, X: Array, mix: Any) -> Mix:
    """Check the shares of time at the conditions ``X``, and that the life can be mixed."""
    shares = as_floats(mix, "mix")
    if shares.shape != (len(X),):
        raise ValueError(
            f"mix needs one share of time for each row of X, but X has {len(X)} row(s) and mix "
            f"has shape {shares.shape}."
        )
    require_finite(shares, "mix")
    reject(shares < 0, "mix", "is negative", shares)
    if abs(shares.sum() - 1) > 1e-6:
        raise ValueError(
            f"The shares of time in mix must add up to 1, but add up to {shares.sum():.7g}. If "
            "they cover the whole of service, as hours or percentages may, divide them by their "
            "sum. If not, add a row for the rest of the time, such as storage."
        )
    X, shares = X[shares > 0], shares[shares > 0]
    if life.change_times and np.ptp(X, axis=1).any():
        raise ValueError(
            "With mix, each row of X is one constant stress, and not a profile of steps. Give X "
            "one column, with a row for each stress in service."
        )
    if np.ptp(X[:, list(life.shape_columns)], axis=0).any():
        raise ValueError(
            "mix needs a constant shape, but this model's shape differs between the rows of X, so "
            "time at one does not convert into time at another. Fit with shape='constant', if the "
            "data allow it: wald_test can test the shape's slopes."
        )
    return Mix(X, shares / shares.sum())
