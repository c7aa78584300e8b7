"""Kaplan-Meier estimates for exact times. With no withdrawals they are plain fractions."""

import numpy as np

from ..solver.table import Array


def product_limit(t: Array, K: Array, n: Array) -> tuple[Array, Array, Array]:
    """Estimate the fraction failed, for ``(batch, rows)`` tables.

    Returns the sorted times, and the fractions just before and just after each. They are NaN
    except at one row for each time with failures.
    """
    t, K, n = np.broadcast_arrays(np.atleast_2d(t), K, n)
    order = np.argsort(t, axis=1)
    t, K, n = (np.take_along_axis(column, order, axis=1) for column in (t, K, n))
    new, last = np.ones((2, *t.shape), dtype=bool)
    new[:, 1:] = last[:, :-1] = t[:, 1:] != t[:, :-1]
    first = np.maximum.accumulate(np.where(new, np.arange(t.shape[1]), 0), axis=1)
    at_risk = np.take_along_axis(K[:, ::-1].cumsum(axis=1)[:, ::-1], first, axis=1)
    so_far = n.cumsum(axis=1)
    failed = np.where(last, so_far - np.take_along_axis(so_far - n, first, axis=1), 0.0)
    surviving = np.ones((len(t), t.shape[1] + 1))
    surviving[:, 1:] = np.cumprod(1 - failed / np.maximum(at_risk, 1), axis=1)
    before, after = (
        np.where(failed > 0, 1 - R, np.nan) for R in (surviving[:, :-1], surviving[:, 1:])
    )
    return t, before, after


def watched(t: Array, K: Array, n: Array) -> Array:
    """Estimate the units, failed or not, that had not been withdrawn before each failure.

    The result is laid out as that of ``product_limit``, whose jump is the failures over this.
    """
    _, before, after = product_limit(t, K, n)
    order = np.argsort(np.broadcast_to(t, before.shape), axis=1)
    so_far = np.take_along_axis(np.broadcast_to(n, before.shape), order, axis=1).cumsum(axis=1)
    at_jumps = np.maximum.accumulate(np.where(np.isnan(after), 0, so_far), axis=1)
    return np.diff(at_jumps, axis=1, prepend=0) / (after - before)
