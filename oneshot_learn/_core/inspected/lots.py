"""Lots: the rows of a table that are readouts of the same units."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from ..solver.linalg import some
from ..solver.table import Array, Index, Table, label_rows

# A spell that starts this early, beside its end, follows a check at age 0.
AT_ONCE = 1e-6
# This many lots do not by chance all survive one readout whole, and all fail by the next.
_MANY_LOTS = 4


def previous_rows(table: Table, branches: bool = True) -> Index:
    """Return the row that each row of one test continues, or -1 if it starts a lot.

    That is one with the same stresses, a ``tau`` equal to its ``since``, at least its ``K``
    survivors, and no other sequel. Rows pair up in table order, or by size if that pairs more.

    With ``branches``, a test that has failures may also split a lot: a row continues the survivors
    that the first sequel left, as when units leave between two readouts.
    """
    previous = np.full(len(table.X), -1)
    if not table.since.any():
        return previous
    stress = _stresses(table).tolist()
    tau, K, survivors = table.tau.tolist(), table.K.tolist(), (table.K - table.n).tolist()
    ending: dict[tuple[int, float], list[int]] = defaultdict(list)
    starting: dict[tuple[int, float], list[int]] = defaultdict(list)
    for row in np.flatnonzero(table.n < table.K).tolist():
        ending[stress[row], tau[row]].append(row)
    for row in np.flatnonzero((table.since > 0) & (table.K > 0)).tolist():
        since = float(table.since[row])
        at_once = (stress[row], since) not in ending and since <= AT_ONCE * tau[row]
        starting[stress[row], 0.0 if at_once else since].append(row)

    branches = branches and bool(table.n.any())
    for key, sequels in starting.items():
        pairs = _paired(sequels, earlier := ending.get(key, []), K, survivors)
        if earlier and len(pairs) < len(sequels):
            sequels = sorted(sequels, key=K.__getitem__, reverse=True)
            by_size = _paired(sequels, sorted(earlier, key=survivors.__getitem__), K, survivors)
            pairs = by_size if len(by_size) > len(pairs) else pairs
            left = {row: survivors[row] for row in earlier}
            for row, before in pairs.items():
                left[before] -= K[row]
            earlier = [row for row in earlier if left[row] and branches]
            for row in sequels:
                room = (before for before in earlier if left[before] >= K[row])
                if row not in pairs and (found := next(room, None)) is not None:
                    pairs[row], left[found] = found, left[found] - K[row]
        previous[list(pairs)] = list(pairs.values())
    return previous


def _paired(
    sequels: list[int], earlier: list[int], K: list[float], survivors: list[float]
) -> dict[int, int]:
    """Give each sequel in turn the first earlier row that is free, and has enough survivors."""
    waiting, pairs = deque(earlier), {}
    for row in sequels:
        if (found := next((e for e in waiting if survivors[e] >= K[row]), None)) is not None:
            waiting.remove(found)
            pairs[row] = found
    return pairs


def _stresses(table: Table) -> Index:
    return label_rows([*table.X.T, np.zeros(len(table.X))])[0]


def own_visits(table: Table) -> str | None:
    """Say how the rows of one test were chosen by their outcome; None if they were not.

    Such a table has the right likelihood, but its rows are not binomial. It writes a failure as
    a spell that all survive, and then one in which all fail. The sign is that no later spell has
    a survivor: at stresses where failing spells overlap, or in a whole test of many lots.
    """
    if table.batch > 1 or not table.since.any():
        return None
    table = table.tests(0)
    since, tau, K, n = table.since, table.tau, table.K, table.n
    later = (since > AT_ONCE * tau) & (K > 0)
    if not (later & (n == K)).any():
        return None
    stress = _stresses(table)
    outlived = np.bincount(stress[later & (n < K)], minlength=len(stress))[stress] > 0
    if outlived[later].all():
        return None
    end, start = label_rows([np.tile(stress, 2), np.concatenate([tau, since])])[0].reshape(2, -1)
    written = later & np.isin(start, end[(n == 0) & (K > 0)])
    continued = later & np.isin(start, end[n < K])
    suspect = np.isin(stress, stress[continued]) & ~outlived
    rows = np.flatnonzero(suspect & (n > 0))
    rows = rows[np.lexsort((tau[rows], since[rows], stress[rows]))]
    a, b = rows[:-1], rows[1:]
    overlap = (stress[a] == stress[b]) & (since[b] < tau[a])
    overlap &= (since[a] != since[b]) | (tau[a] != tau[b])
    overlap &= later[b] | np.isin(stress[b], stress[written])
    if overlap.any():
        first = overlap.argmax()
        return (
            f"The intervals of rows {a[first]} and {b[first]} overlap, as when each unit has "
            "visits of its own."
        )
    if len(np.unique(stress[written])) >= _MANY_LOTS and (n == K)[later].all():
        return (
            f"In row {written.argmax()}, and in every later readout, all the units fail: the table "
            "lacks the readouts at which nothing happened. If there was a common schedule, give "
            "it to interval_table as schedule=."
        )
    return None


def refuse_own_visits(table: Table, what: str) -> None:
    """Refuse a table whose rows are not binomial; see ``own_visits``."""
    if cause := own_visits(table):
        raise ValueError(
            f"{cause} {what} needs readouts on a common schedule. Without one, use beta=0 and "
            "dispersion=False, with method='profile' for the intervals."
        )


def miscounted(table: Table) -> str | None:
    """Return a caution if a readout of one test seems to count units that had already failed."""
    if not some(table.since):
        return None
    # After a readout the sign is an unchanged K; after a check at age 0, a since that is still 0.
    size = table.K - table.n * (table.tau == 0)
    # Most tables have no such pair, which a rough key shows without pairing the rows up.
    rough = sum(np.sqrt(j + np.pi) * column for j, column in enumerate(table.X.T))
    before_key, key = rough + table.tau + np.e * size, rough + table.since + np.e * table.K
    if not np.isin(key, before_key[table.n > 0]).any():
        return None
    previous, stress = previous_rows(table), _stresses(table)
    ended = np.flatnonzero((table.n > 0) & ~np.isin(np.arange(len(stress)), previous))
    starting = np.flatnonzero((previous < 0) & (table.tau > 0) & (table.K > 1))
    ends = {(stress[row], table.tau[row], size[row]): row for row in ended.tolist()}
    for row in starting.tolist():
        if (before := ends.get((stress[row], table.since[row], table.K[row]))) is None:
            continue
        if table.since[row]:
            return (
                f"Row {row} starts where row {before} ends, with the same K, though units had "
                "failed. If they are the same lot, the fit is wrong: K must be the units still "
                "working at since, and n only the new failures. datasets.interval_table lays that "
                "out, and sample gives that K with return_K=True."
            )
        if row in previous:
            return (
                f"Row {row} holds as many units as passed the check at age 0 in row {before}, but "
                "its since is 0, which means that nothing was known of them. If they are the same "
                "units, their duds count twice: give that row since=1e-100."
            )
    return None


def generations(previous: Index) -> Iterator[Index]:
    """Yield the rows that start a lot, then those that continue them, and so on."""
    sequels: dict[int, list[int]] = defaultdict(list)
    continuing = np.flatnonzero(previous >= 0)
    for row, before in zip(continuing.tolist(), previous[continuing].tolist(), strict=True):
        sequels[before].append(row)
    rows = np.flatnonzero(previous < 0)
    while len(rows):
        yield rows
        found = (
            [row for before in rows.tolist() for row in sequels.get(before, ())] if sequels else []
        )
        rows = np.array(found, dtype=np.intp)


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
    previous = previous_rows(table, branches=False)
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
