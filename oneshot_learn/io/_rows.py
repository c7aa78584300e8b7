"""A test as rows of numbers, on its way from the table to the result."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..datasets import interval_table

ONE_SHOT, READOUTS, EXACT = "one-shot", "readouts", "exact times"

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]


@dataclass
class Rows:
    """Of `K` devices working at `since`, `n` failed by `tau`. `source` is the table's row."""

    X: pd.DataFrame
    tau: Floats
    K: Counts
    n: Counts
    source: NDArray[np.intp]
    kind: str = ONE_SHOT
    since: Floats | None = None
    devices: int = field(default=0)  # For readouts, in which the rows share their devices.

    def take(self, rows: NDArray[np.intp]) -> Self:
        """Select rows of a test that has no `since` yet."""
        arrays = {name: getattr(self, name)[rows] for name in ("tau", "K", "n", "source")}
        return replace(self, X=self.X.iloc[rows].reset_index(drop=True), **arrays)

    def conditions(self, *more: NDArray[np.generic]) -> NDArray[np.intp]:
        """Number the rows by their stresses and any further keys, in order of first appearance."""
        keys = [np.zeros(len(self.X)), *more, *(self.X[name].to_numpy() for name in self.X)]
        return self.X.groupby(keys, sort=False).ngroup().to_numpy()

    def pooled(self) -> Self:
        """Add up the rows of equal stress and time."""
        group = self.conditions(self.tau)
        K, n = (np.bincount(group, weights=count).astype(np.int64) for count in (self.K, self.n))
        return replace(self.take(np.unique(group, return_index=True)[1]), K=K, n=n)


def from_intervals(X: pd.DataFrame, lower: Floats, upper: Floats, count: Counts) -> Rows:
    """Make the rows of units that failed between two times, or never if `upper` is infinite."""
    X, y = interval_table(lower, upper, count, X)
    tau, K, n, since = (y[name].to_numpy(copy=True) for name in ("tau", "K", "n", "since"))
    rows = Rows(X, tau, K, n, np.zeros(len(y), dtype=np.intp))
    if since.any():
        return replace(rows, kind=READOUTS, since=since, devices=int(count.sum()))
    return rows
