"""Readouts before their outcome is known: how many units each will find on test.

``previous`` is the row that each row continues, as ``lots.previous_rows`` gives it. In a plan no
unit has failed yet, so a fall in ``K`` from one readout to the next is a withdrawal.
"""

from itertools import islice

import numpy as np

from ..solver.table import Array, Index
from .lots import generations


def withdrawn(previous: Index, K: Array) -> Array:
    """Return the units that a plan takes out before each row."""
    return np.where(previous >= 0, K[previous] - K, 0.0)


def expected_at_risk(previous: Index, K: Array, R: Array) -> Array:
    """Return the units expected in each row, given its chance of survival ``R`` ``(..., rows)``."""
    at_risk, leaving = K * np.ones(R.shape), withdrawn(previous, K)
    for rows in islice(generations(previous), 1, None):
        survivors = at_risk[..., previous[rows]] * R[..., previous[rows]]
        at_risk[..., rows] = np.maximum(survivors - leaving[rows], 0)
    return at_risk


def capped(previous: Index, K: Array, n: Array) -> Array:
    """Cap ``K`` at the survivors of the readout before, for failures ``(batch, rows)``."""
    at_risk = K * np.ones(n.shape)
    for rows in islice(generations(previous), 1, None):
        survivors = at_risk[:, previous[rows]] - n[:, previous[rows]]
        at_risk[:, rows] = survivors.clip(0, K[rows])
    return at_risk


def mixed_chances(previous: Index, share: Array, F: Array, other: Array) -> Array:
    """Return each row's chance of failure, if some units have the chances ``other``.

    They are the ``share`` of each lot at its start. The weaker kind then dies out first.
    """
    share, mixed = share.copy(), F.copy()
    for number, rows in enumerate(generations(previous)):
        if number:
            before = previous[rows]
            left = share[before] * (1 - other[before])
            share[rows] = (left / np.maximum(1 - mixed[before], 1e-300)).clip(0, 1)
        mixed[rows] += share[rows] * (other - F)[rows]
    return mixed.clip(0, 1)
