"""The fraction failed at one condition, from inspections alone and with no family assumed."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ..solver.table import Array, Index

# Only spells that overlap need more than one step. The estimate is for the eye, which these
# limits far exceed.
_MOST_STEPS = 5000
_TOLERANCE = 1e-9


def fraction_failed(
    since: Array, tau: Array, K: Array, n: Array, reliability: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Return the distinct times ``tau``, and the likeliest fraction failed by each.

    That is the isotonic regression for one-shot rows, the product limit for readouts, and
    Turnbull's estimate for any mixture. Every row must hold devices.

    The data say nothing of a stretch of age that no row covers, such as a burn-in whose losses
    were not counted. Only there is the model's ``reliability`` used.
    """
    times, place = np.unique(tau, return_inverse=True)
    if not since.any():
        tested = np.bincount(place, K)
        return times, optimize.isotonic_regression(np.bincount(place, n) / tested, weights=tested).x
    # Cell j is the stretch of age that ends at ends[j]. The first includes age 0, with any duds.
    ends = np.union1d(times, since[since > 0])
    first, stop = (
        np.searchsorted(ends, since, "right") * (since > 0),
        np.searchsorted(ends, tau) + 1,
    )
    risk = _cell_risks(first, stop, K, n, len(ends))
    unseen = np.isnan(risk)
    if unseen.any():
        working = np.r_[1.0, reliability(ends)]
        risk[unseen] = 1 - working[1:][unseen] / np.maximum(working[:-1][unseen], 1e-300)
    return times, (1 - np.cumprod(1 - risk))[np.searchsorted(ends, times)]


def _cell_risks(first: Index, stop: Index, K: Array, n: Array, cells: int) -> Array:
    """Return the chance that a working unit fails in each cell; NaN where no row covers it.

    This is the EM algorithm in which a unit is exposed in every cell of its row, and has failed
    if any of them struck it.
    """

    def over_rows(values: Array) -> Array:
        change = np.bincount(first, values, cells + 1) - np.bincount(stop, values, cells + 1)
        return np.cumsum(change)[:cells]

    exposed = over_rows(K)
    # A cell is beyond doubt if no unit failed in a row that covers it, or none survived one.
    possible, certain = over_rows(n) > 0, over_rows(K - n) == 0
    risk = np.where(possible, np.where(certain, 1.0, 0.5 / cells), 0.0)
    for _ in range(_MOST_STEPS):
        hazard = np.r_[0.0, np.cumsum(-np.log1p(-np.minimum(risk, 1 - 1e-15)))]
        failing = np.maximum(-np.expm1(hazard[first] - hazard[stop]), 1e-300)
        struck = risk * over_rows(n / failing)
        previous, risk = risk, np.clip(struck / np.maximum(exposed, 1), 0, 1)
        if np.abs(risk - previous).max() < _TOLERANCE:
            break
    return np.where(exposed > 0, np.where(possible & certain, 1.0, risk), np.nan)
