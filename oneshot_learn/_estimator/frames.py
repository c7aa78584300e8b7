"""Bring any library's data frame into pandas, and keep pickles free of pandas' optional parts."""

import sys
from typing import Any

import numpy as np
import pandas as pd


def as_pandas(table: Any) -> Any:
    """Return a data frame as a pandas one whose labels are all names, or else all positions.

    Anything else is returned as it is. Columns are converted one by one, because a frame that
    is converted whole turns dates and durations into counts of ticks.
    """
    if isinstance(table, pd.DataFrame):
        labels = table.columns.tolist()
        if all(isinstance(label, str) for label in labels):
            return table
        if any(isinstance(label, str | tuple) for label in labels):
            return table.set_axis([str(label) for label in labels], axis=1)
        return table
    if isinstance(table, pd.Series):
        return table
    # In pyarrow, ``columns`` holds the values.
    names = getattr(table, "column_names", None) or getattr(table, "columns", None)
    if names is None:
        return table
    names = list(names)
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The table has more than one column named {name!r}.")
    return as_pandas(pd.DataFrame({name: np.asarray(table[name]) for name in names}))


def _in_arrow(dtype: Any) -> bool:
    return isinstance(dtype, pd.StringDtype) and dtype.storage != "python"


def _plain_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        return index.set_levels([_plain_index(level) for level in index.levels])
    return index.astype(object) if _in_arrow(index.dtype) else index


def _plain_values(values: pd.Series) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.rename_categories(_plain_index(values.cat.categories))
    return values.astype(object) if _in_arrow(values.dtype) else values


def _plain(value: Any) -> Any:
    """Return a value with its text held in Python's own strings."""
    if isinstance(value, pd.Index):
        return _plain_index(value)
    if isinstance(value, pd.Series):
        return _plain_values(value).set_axis(_plain_index(value.index))
    if isinstance(value, pd.DataFrame):
        frame = value.copy(deep=False)
        for j, dtype in enumerate(value.dtypes):
            if not isinstance(dtype, np.dtype):
                frame.isetitem(j, _plain_values(value.iloc[:, j]))
        frame.index, frame.columns = _plain_index(value.index), _plain_index(value.columns)
        return frame
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    return type(value)(map(_plain, value)) if type(value) in (list, tuple) else value


class Portable:
    """An object whose pickle opens without pyarrow, in which pandas 3 keeps text if it can."""

    def __getstate__(self) -> Any:
        state = super().__getstate__()
        return _plain(state) if "pyarrow" in sys.modules else state
