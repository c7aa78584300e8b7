"""Lots: the rows of a table that are readouts of the same units."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from ..solver.table import Array, Index, Table, label_rows

# A spell that starts this early, beside its end, follows a check at age 0.
_AT_ONCE = 1e-6


def previous_rows(table: Table) -> Index:
    """Return the row that each row of one test continues, or -1 if it starts a lot.

    That is the first one with the same stresses, a ``tau`` equal to its ``since``, at least its
    ``K`` survivors, and no other sequel.
    """
    previous = np.full(len(table.X), -1)
    if not table.since.any():
        return previous
    stress = label_rows([*table.X.T, np.zeros(len(table.X))])[0].tolist()
    tau, K, survivors = table.tau.tolist(), table.K.tolist(), (table.K - table.n).tolist()
    waiting: dict[tuple[int, float], deque[int]] = defaultdict(deque)
    for row in np.flatnonzero(table.n < table.K).tolist():
        waiting[stress[row], tau[row]].append(row)
    for row in np.flatnonzero((table.since > 0) & (table.K > 0)).tolist():
        since = float(table.since[row])
        queue = waiting.get((stress[row], since))
        if queue is None and since <= _AT_ONCE * tau[row]:
            queue = waiting.get((stress[row], 0.0))
        for earlier in queue or ():
            if survivors[earlier] >= K[row] and queue:
                previous[row] = earlier
                queue.remove(earlier)
                break
    return previous


def refuse_own_visits(table: Table, what: str) -> None:
    """Refuse a table of overlapping intervals, whose rows were chosen by their outcome.

    Such a table has the right likelihood, but its rows are not binomial. Its sign is a set of
    stresses in which every later spell ends with all failed, and failing spells overlap.
    """
    later = (table.since > _AT_ONCE * table.tau) & (table.K > 0)
    if table.batch > 1 or not (later & (table.n == table.K)).any():
        return
    table, later = table.tests(0), later.ravel()
    stress = label_rows([*table.X.T, np.zeros(len(table.X))])[0]
    suspect = np.isin(stress, np.setdiff1d(stress[later], stress[later & (table.n < table.K)]))
    rows = np.flatnonzero(suspect & (table.n > 0))
    rows = rows[np.lexsort((table.tau[rows], table.since[rows], stress[rows]))]
    a, b = rows[:-1], rows[1:]
    other = (table.since[a] != table.since[b]) | (table.tau[a] != table.tau[b])
    overlap = (stress[a] == stress[b]) & other & (table.since[b] < table.tau[a]) & later[b]
    if overlap.any():
        first = overlap.argmax()
        raise ValueError(
            f"The intervals of rows {a[first]} and {b[first]} overlap, as when each unit has "
            f"visits of its own. {what} needs readouts on a common schedule. Use beta=0, with "
            "method='profile' for the intervals."
        )


def generations(previous: Index) -> Iterator[Index]:
    """Yield the rows that start a lot, then those that continue them, and so on."""
    sequel = np.full(len(previous), -1)
    sequel[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    rows = np.flatnonzero(previous < 0)
    while len(rows):
        yield rows
        rows = sequel[rows]
        rows = rows[rows >= 0]


def lot_of(table: Table) -> Index:
    """Return, for each row of one test, the row that starts its lot."""
    previous, lot = previous_rows(table), np.arange(len(table.X))
    for rows in list(generations(previous))[1:]:
        lot[rows] = lot[previous[rows]]
    return lot


def draw(table: Table, F: Array, size: int, rng: np.random.Generator) -> Table:
    """Rerun one test, whose rows have the chances ``F``. A lot loses the units that fail.

    It also loses as many as were withdrawn from it in ``table``, while any are left.
    """
    refuse_own_visits(table, "Simulating the test again")
    previous = previous_rows(table)
    if (previous < 0).all():
        return table._replace(n=1.0 * rng.binomial(table.K.astype(np.int64), F, (size, len(F))))
    withdrawn = (table.K - table.n)[previous] - table.K
    K, n = np.tile(table.K, (size, 1)), np.zeros((size, len(F)))
    for number, rows in enumerate(generations(previous)):
        if number:
            before = previous[rows]
            K[:, rows] = np.maximum(K[:, before] - n[:, before] - withdrawn[rows], 0)
        n[:, rows] = rng.binomial(K[:, rows].astype(np.int64), F[rows])
    return table._replace(K=K, n=n)


def cumulative(table: Table, failed: Array) -> Array:
    """Turn the fractions ``(batch, rows)`` that failed in each spell into rough ones since age 0.

    A spell adds its hazard to that of a row at the same stresses that ends where it starts. With
    no such row, the hazard is taken to have been the same all along.
    """
    rows = len(table.X)
    X, times = np.vstack([table.X, table.X]), np.concatenate([table.tau, table.since])
    label = label_rows([*X.T, times])[0]
    ending = np.full(2 * rows, -1)
    ending[label[:rows]] = np.arange(rows)
    link = np.where(table.since > 0, ending[label[rows:]], -1)
    alone = (link < 0) & (table.since > 0)
    hazard = -np.log1p(-failed) / np.where(alone, 1 - table.since / table.tau, 1.0)
    while (link >= 0).any():  # each pass doubles the length of the chains that are summed
        hazard = hazard + np.where(link >= 0, hazard[:, link], 0.0)
        link = np.where(link >= 0, link[link], -1)
    return -np.expm1(-np.minimum(hazard, 30))
