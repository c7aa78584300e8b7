"""The test table that every layer passes around."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

# Between these betas the loss has one formula, and the search one set of rules.
SHARED_BETAS = 0.05, 1.0


class Table(NamedTuple):
    """One test, or a batch of tests that share their stresses.

    ``X`` is ``(rows, columns)``. Each of the others is ``(rows,)`` where the tests
    share it, and ``(batch, rows)`` where they differ. A row with ``K == 0`` is absent,
    so a set of folds is a batch in ``K`` and ``n``.

    The ``K`` units were known to be working at ``since``, which may be one zero for all rows.
    An assumed range counts as one more measurement, and ``drift`` ``(batch, ranges)`` is how far
    a resample has moved each. It is empty in a real test. So is ``betas`` ``(batch, 1)``, which
    fits each test at a beta of its own. Those and the model's must all be in ``SHARED_BETAS``.
    """

    X: Array
    tau: Array
    K: Array
    n: Array
    since: Array = np.zeros(())
    drift: Array = np.zeros(0)
    betas: Array = np.zeros(0)

    @property
    def starts(self) -> Array:
        """``since``, with a value for each row."""
        return self.since if self.since.ndim else np.zeros(len(self.X))

    @property
    def batch(self) -> int:
        """The number of tests."""
        return max([len(column) for column in self[1:] if column.ndim == 2], default=1)

    @property
    def aged(self) -> "Table":
        """The rows after time 0, of tests that share their times."""
        return self if np.count_nonzero(self.tau) == len(self.tau) else self.rows(self.tau > 0)

    def tests(self, index: Index | Mask | slice | int) -> "Table":
        """Select tests from the batch; an integer gives a single, unbatched test."""
        return Table(self.X, *(c[index] if c.ndim == 2 else c for c in self[1:]))

    def rows(self, index: Index | Mask | slice) -> "Table":
        """Select rows in every test."""
        if (
            isinstance(index, np.ndarray)
            and index.dtype.kind == "b"
            and np.count_nonzero(index) == index.size
        ):
            return self
        tau, K, n, since = (c[..., index] if c.ndim else c for c in self[1:5])
        return Table(self.X.T[:, index].T, tau, K, n, since, self.drift, self.betas)


def group_rows(columns: list[Array]) -> tuple[Index, Index]:
    """Bring equal rows together, for ``numpy.add.reduceat``.

    Returns the order of the rows, and the position in it at which each group starts.
    """
    if len(columns[0]) <= 4096:
        order = np.lexsort(columns)
    else:
        # One sort of a mixed key is much faster. Rows that collide in the key are still
        # told apart below; at worst a group is left in two parts.
        key: Array = np.zeros(len(columns[0]))
        for j, column in enumerate(columns):
            key += (column - column[0]) * (np.sqrt(j + np.pi) / (np.ptp(column) or 1.0))
        # Sorting is far quicker than finding the order, which is not needed if all rows differ.
        if all(np.diff(np.sort(part)).all() for part in (key[:4096], key)):
            return np.arange(len(key)), np.arange(len(key))
        order = np.argsort(key)
    new = np.zeros(len(order), dtype=bool)
    new[:1] = True
    for column in columns:
        ordered = column[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    return order, new.nonzero()[0]


def label_rows(columns: list[Array]) -> tuple[Index, Index]:
    """Number the distinct rows. Returns each row's number, and one row for each number."""
    order, starts = group_rows(columns)
    label = np.empty(len(order), dtype=np.intp)
    new = np.zeros(len(order), dtype=np.intp)
    new[starts[1:]] = 1
    label[order] = new.cumsum()
    return label, order[starts]
