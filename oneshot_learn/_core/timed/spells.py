"""Spells: each stress group's time, cut at every point where survivors leave.

A spell is a small test of its own, of the units that were at risk at its start.
"""

from typing import NamedTuple

import numpy as np

from ..solver.table import Array, Index

# Times this close, relatively, differ only by a conversion of units.
ROUNDING = 1e-12


class Spells(NamedTuple):
    """The spells of a batch of tests, by group and then by time. Most are ``(batch, spells)``.

    A test with fewer spells in a group than another has spells in which no unit is at risk.
    """

    group: Index  # (spells,)
    start: Array
    end: Array
    at_risk: Array
    survivors: Array  # at the end, with those who leave then
    leaving: Array
    of_row: Index  # (batch, rows): the spell in which each row's time falls


def _sums(group: Index, count: int, values: Array) -> Array:
    slots = group if len(values) == 1 else (np.arange(len(values))[:, None] * count + group).ravel()
    return np.bincount(slots, values.ravel(), len(values) * count).reshape(-1, count).astype(float)


def whole(group: Index, K: Array, n: Array, end: float) -> Spells:
    """Return one spell for each group, for tests in which all survivors stay to ``end``."""
    count = int(group.max()) + 1
    at_risk, survivors = _sums(group, count, K), _sums(group, count, K - n)
    start, of_row = np.zeros(at_risk.shape), group[None].repeat(len(K), axis=0)
    return Spells(np.arange(count), start, start + end, at_risk, survivors, survivors, of_row)


def cut(group: Index, tau: Array, K: Array, n: Array, horizon: float) -> Spells:
    """Cut tests ``(batch, rows)``, whose rows are in the groups ``group``.

    A group whose last unit failed ends at ``horizon``, or never if it failed later than that.
    """
    count, batch = int(group.max()) + 1, len(K)
    tau = np.where(np.abs(tau / horizon - 1) <= ROUNDING, horizon, tau)
    key, live = (np.arange(batch)[:, None] * count + group).ravel(), np.flatnonzero(K > 0)
    order = live[np.lexsort((tau.ravel()[live], key[live]))]
    key, t, units, left = key[order], tau.ravel()[order], K.ravel()[order], (K - n).ravel()[order]
    closes = np.append(key[1:] != key[:-1], True)
    last = np.flatnonzero(closes | np.append(t[1:] != t[:-1], True))
    leaving = np.add.reduceat(left, np.append(0, last[:-1] + 1))
    kept = (leaving > 0) | closes[last]
    last, leaving = last[kept], leaving[kept]

    # From here on, arrays have an entry for each spell of each test.
    gone = np.add.reduceat(units, np.append(0, last[:-1] + 1))
    key, t, closes = key[last], t[last], closes[last]
    own = np.cumsum(closes) - closes
    final = np.flatnonzero(closes)
    ordinal = np.arange(len(last)) - np.append(0, final[:-1] + 1)[own]
    so_far = gone.cumsum()
    staying = np.maximum(so_far[final][own] - so_far, 0)
    slots = np.zeros(count, dtype=np.intp)
    np.maximum.at(slots, key[final] % count, ordinal[final] + 1)
    place = (slots.cumsum() - slots)[key % count] + ordinal

    fields = np.zeros((5, batch, slots.sum()))
    fields[:2] = t.min()
    fields[:, key // count, place] = (
        np.where(ordinal > 0, np.roll(t, 1), 0.0),
        np.where(leaving > 0, t, np.where(t <= horizon, horizon, np.inf)),
        staying + gone,
        staying + leaving,
        leaving,
    )
    of_row = np.zeros(K.size, dtype=np.intp)
    of_row[order] = place.repeat(np.diff(last, prepend=-1))
    start, end, at_risk, survivors, leaving = fields
    groups = np.arange(count).repeat(slots)
    return Spells(groups, start, end, at_risk, survivors, leaving, of_row.reshape(K.shape))


def draw_ends(spells: Spells, K: Array, n: Array, size: int, rng: np.random.Generator) -> Array:
    """Draw the time ``(size, units)`` at which each unit would leave a rerun of one test.

    A survivor keeps its own. A failed unit draws a later one from the product-limit estimate of
    its own group's leaving times, as in the conditional bootstrap of censored data.
    """
    counts = K.astype(np.intp)
    own = spells.of_row[0].repeat(counts)
    failed = np.arange(len(own)) - (counts.cumsum() - counts).repeat(counts) < n.repeat(counts)
    closes = np.append(spells.group[1:] != spells.group[:-1], True)
    # No exponential draw reaches 100, so none passes the end of its group.
    hazard = np.minimum(-np.log1p(-spells.leaving[0] / np.maximum(spells.survivors[0], 1)), 100)
    hazard[closes] = 100
    total = hazard.cumsum()
    drawn = np.append(0, total)[own] + rng.exponential(size=(size, len(own)))
    return spells.end[0, np.where(failed, np.searchsorted(total, drawn), own)]
