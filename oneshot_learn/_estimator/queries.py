"""Pair conditions with times or fractions, and shape the answers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.solver.table import Array
from .validation import as_floats, reject, require_finite


class Query(NamedTuple):
    """Flat, equally long conditions and arguments, and the layout of the answer."""

    X: Array
    argument: Array
    shape: tuple[int, ...]
    name: str

    def labels(self, given: Any) -> pd.Index:
        """Index the rows of an interval table, given the user's conditions."""
        rows = pd.RangeIndex(self.shape[0])
        if isinstance(given, pd.DataFrame | pd.Series) and len(given) == self.shape[0]:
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
