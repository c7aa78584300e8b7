"""The search for the best finite minimum of a loss that need not be convex."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .objective import Objective
from .solver import Descent, Status, descend
from .table import Array, Index, Mask

# The number of doubtful tests that are explored together, which bounds the memory.
_CHUNK = 1024


class Solution(NamedTuple):
    """The fits of a batch of tests, in working parameters."""

    theta: Array
    covariance: Array
    status: NDArray[np.int8]
    n_iter: Index
    lower_at_infinity: Mask


def _checked(objective: Objective, found: Descent, which: Index) -> Array:
    """Return the covariances, and demote the runs that stopped on a flat."""
    p = found.theta.shape[1]
    covariance = np.full((len(which), p, p), np.nan)
    good = np.flatnonzero(found.status == Status.CONVERGED)
    if len(good):
        covariance[good] = objective.covariance(found.theta[good], which[good])
        flat = ~np.isfinite(covariance[good]).all(axis=(1, 2))
        found.status[good[flat]] = Status.UNBOUNDED
    return covariance


def search(
    objective: Objective, tol: float, max_iter: int, start: Array | None = None
) -> Solution:
    """Fit every test of an objective.

    One descent from the first guess (or from ``start``) settles the clear cases. The
    doubtful ones are descended again from many starts, and keep their lowest finite minimum.
    """
    which = np.arange(len(objective.devices))
    guess = objective.start(which) if start is None else start
    found = descend(objective, guess, which, tol, max_iter)
    covariance = _checked(objective, found, which)
    best = Solution(found.theta, covariance, found.status, found.n_iter, np.zeros(len(which), bool))
    doubtful = (found.status != Status.CONVERGED) | objective.doubtful(found, covariance, which)
    open_tests = np.flatnonzero(doubtful)
    for begin in range(0, len(open_tests), _CHUNK):
        tests = open_tests[begin : begin + _CHUNK]
        first = Descent(*(field[tests] for field in found))
        explored = _explore(objective, first, tests, tol, max_iter)
        for field, value in zip(best, explored, strict=True):
            field[tests] = value
    return best


def _explore(
    objective: Objective, first: Descent, tests: Index, tol: float, max_iter: int
) -> Solution:
    starts = objective.other_starts(first.theta, tests)
    count, p = starts.shape[1:]
    more = descend(objective, starts.reshape(-1, p), tests.repeat(count), tol, max_iter)
    theta, loss, status, n_iter = (
        np.concatenate([a[:, None], b.reshape(len(tests), count, *b.shape[1:])], axis=1)
        for a, b in zip(first, more, strict=True)
    )
    margin = 1e-10 / objective.devices[tests] * 0.5**objective.beta + 1e-11 * np.abs(loss.min(1))
    each = np.arange(len(tests))
    covariance = np.full((len(tests), p, p), np.nan)
    pick = np.zeros(len(tests), dtype=np.intp)
    pending = each
    while len(pending):
        finite = np.where(status[pending] == Status.CONVERGED, loss[pending], np.inf)
        lowest = finite.min(axis=1)
        # Among runs that reach the same minimum the earliest counts, so n_iter is stable.
        pick[pending] = (finite <= (lowest + margin[pending])[:, None]).argmax(axis=1)
        pending = pending[np.isfinite(lowest)]
        at = pending, pick[pending]
        chosen = Descent(theta[at], loss[at], status[at], n_iter[at])
        covariance[pending] = _checked(objective, chosen, tests[pending])
        status[at] = chosen.status
        pending = pending[chosen.status != Status.CONVERGED]

    beaten = loss.min(axis=1) < loss[each, pick] - margin
    # A bounded loss can fall further by giving up on some outcomes, so its finite minimum
    # stands. A likelihood cannot: if it is higher elsewhere, there is no maximum.
    failed = (status[each, pick] != Status.CONVERGED) | (beaten & (objective.beta == 0))
    pick[failed] = loss[failed].argmin(axis=1)
    covariance[failed] = np.nan
    at = each, pick
    return Solution(theta[at], covariance, status[at], n_iter[at], beaten & ~failed)
