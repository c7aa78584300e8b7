"""Find the roots of many rising functions at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .table import Array, Index

_ITERATIONS = 200


class Roots(NamedTuple):
    """Where each search ended, the function's value there, and its last slope."""

    x: Array
    value: Array
    slope: Array


def rising_roots(
    function: Callable[[Array, Index], Array],
    start: Array,
    slope: Array | float,
    tolerance: float,
    limits: tuple[Array | float, Array | float],
) -> Roots:
    """Bring ``function(x, which)`` within ``tolerance`` of zero, by guarded secant steps.

    ``slope`` is a first guess. A search also ends at a jump across zero, and at its ``limits``.
    """
    low, high, slope = (np.array(np.broadcast_to(a, start.shape), float) for a in (*limits, slope))
    x, which = start.clip(low, high), np.arange(len(start))
    value, stride = function(x, which), 2 / slope
    stalled = np.zeros(len(x), dtype=np.intp)
    for _ in range(_ITERATIONS):
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        which = np.flatnonzero((np.abs(value) > tolerance) & (high - low > 1e-13 * (1 + np.abs(x))))
        if not len(which):
            break
        here, old, left, right = x[which], value[which], low[which], high[which]
        # Steps grow only by doubling, so that a flat stretch cannot throw the search far away.
        size = np.where(stalled[which] > 1, np.inf, np.abs(old) / slope[which])
        there = here - np.sign(old) * np.minimum(size, stride[which])
        stride[which] *= np.where(size > stride[which], 2, 1)
        there = np.where((left < there) & (there < right), there, (left + right) / 2)
        new = function(there, which)
        secant = (new - old) / (there - here)
        slope[which] = np.where((secant > 0) & (secant < np.inf), secant, slope[which])
        stalled[which] = np.where(np.abs(new) > np.abs(old) / 2, stalled[which] + 1, 0)
        x[which], value[which] = there, new
    return Roots(x, value, slope)
