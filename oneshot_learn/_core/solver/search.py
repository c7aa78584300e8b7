"""The search for the best finite minimum of a loss that need not be convex."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .linalg import every, some
from .newton import Descent, Status, descend
from .objective import Objective
from .table import Array, Index, Mask

# The starts in each round of the search. A test goes on to the next round only while its
# doubt lasts, so a clear fit costs one descent and a hard one a few hundred.
_ROUNDS = (10, 64, 192)
# A scout that needs more iterations than this is finished only if it is the lowest.
_SCOUT_ITER = 60
# The number of runs in one batch, which bounds the memory.
_RUNS = 2**14
_CONVERGED = int(Status.CONVERGED)  # NumPy is slow with enums


class Solution(NamedTuple):
    """The fits of a batch of tests, in working parameters."""

    theta: Array
    covariance: Array
    status: NDArray[np.int8]
    n_iter: Index
    lower_at_infinity: Mask
    loss: Array


class Options(NamedTuple):
    """How hard to search."""

    tol: float
    max_iter: int
    # Accept the first minimum found, and give only one more round to tests that have none.
    quick: bool = False


def _checked(objective: Objective, runs: Descent, which: Index) -> Array:
    """Return the covariances, and demote the runs that stopped on a flat."""
    if not some(runs.status):
        covariance = objective.covariance(runs.theta, which)
    else:
        covariance = np.full((len(which), objective.size, objective.size), np.nan)
        if some(good := runs.status == _CONVERGED):
            covariance[good] = objective.covariance(runs.theta[good], which[good])
    if not every(finite := np.isfinite(covariance)):
        runs.status[(runs.status == _CONVERGED) > finite.all(axis=(1, 2))] = Status.UNBOUNDED
    return covariance


class _Search:
    """For each test, the best finite minimum so far, and the lowest run of any other kind."""

    def __init__(
        self, objective: Objective, options: Options, first: Descent, covariance: Array
    ) -> None:
        self.objective, self.tol, self.max_iter = objective, options.tol, options.max_iter
        self.best, self.covariance = first, covariance
        self.stray = first.take(np.arange(len(covariance)))
        # Losses closer than this are the same minimum.
        size = np.where(first.loss < np.inf, np.abs(first.loss), 0)
        self.margin = 0.1 * objective.flatness + 1e-10 * size
        finite = first.status == _CONVERGED
        self.best.loss[~finite] = self.stray.loss[finite] = np.inf

    def _scout(self, tests: Index, count: int) -> Descent:
        """Descend from more starts; the result's fields are ``(tests, starts, ...)``."""
        starts = self.objective.other_starts(self.best.theta[tests], tests, count)
        count, p = starts.shape[1:]
        which = tests.repeat(count)
        limit = min(self.max_iter, _SCOUT_ITER)
        known = self.best.take(which)
        hasty = self.objective.hasty(which) & (known.loss < np.inf)
        runs = descend(self.objective, starts.reshape(-1, p), which, self.tol, limit, known, hasty)
        lowest = np.arange(len(tests)) * count + runs.loss.reshape(-1, count).argmin(axis=1)
        slow = lowest[(runs.status[lowest] == Status.MAX_ITER) & (runs.loss < known.loss)[lowest]]
        if len(slow) and self.max_iter > limit:
            rest = self.max_iter - limit
            more = descend(self.objective, runs.theta[slow], which[slow], self.tol, rest)
            runs.put(slow, more._replace(n_iter=more.n_iter + limit))
        return runs.take(np.arange(len(which)).reshape(-1, count))

    def explore(self, tests: Index, count: int) -> Mask:
        """Run one round, and say for which tests it found a rival to the best minimum."""
        runs = self._scout(tests, count)
        before, margin = self.best.loss[tests], self.margin[tests]
        elsewhere = np.abs(runs.loss - before[:, None]) > margin[:, None]
        reach = before + self.objective.unit[tests]
        rival = (elsewhere & (runs.loss < reach[:, None])).any(axis=1)
        rival &= (before < np.inf) | (runs.status == _CONVERGED).any(axis=1)

        pending = np.arange(len(tests))
        while True:
            finite = np.where(runs.status[pending] == _CONVERGED, runs.loss[pending], np.inf)
            better = finite.min(axis=1) < (before - margin)[pending]
            if not len(pending := pending[better]):
                break
            at = pending, finite[better].argmin(axis=1)
            chosen = runs.take(at)
            self.covariance[tests[pending]] = self._adopt(chosen, tests[pending])
            runs.status[at] = chosen.status
            pending = pending[chosen.status != _CONVERGED]

        others = np.where(runs.status == _CONVERGED, np.inf, runs.loss)
        lower = np.flatnonzero(others.min(axis=1) < self.stray.loss[tests] - margin)
        self.stray.put(tests[lower], runs.take((lower, others[lower].argmin(axis=1))))
        return rival

    def _adopt(self, runs: Descent, which: Index) -> Array:
        """Make the runs that are true minima the best; return the best ones' covariances."""
        covariance = _checked(self.objective, runs, which)
        good = runs.status == _CONVERGED
        self.best.put(which[good], runs.take(good))
        return np.where(good[:, None, None], covariance, self.covariance[which])

    def solution(self) -> Solution:
        """Choose between the best minimum and the lowest stray run."""
        beaten = self.stray.loss < self.best.loss - self.margin
        # A bounded loss can fall further by giving up on some outcomes, so its finite minimum
        # stands. A likelihood cannot: if it is higher elsewhere, it has no maximum.
        failed = (self.best.loss == np.inf) | (beaten & (self.objective.beta == 0))
        self.best.put(failed, self.stray.take(failed))
        self.covariance[failed] = np.nan
        theta, loss, status, n_iter = self.best
        return Solution(theta, self.covariance, status, n_iter, beaten & ~failed, loss)


def _first_descent(
    objective: Objective, options: Options, start: Array | None, which: Index
) -> Descent:
    first = objective.shortcut(start, options.tol, options.max_iter)
    if first is not None and not len(which := first.status.nonzero()[0]):
        return first
    guess = objective.start(which) if start is None else start[which]
    runs = descend(objective, guess, which, options.tol, options.max_iter)
    if first is None:
        return runs
    first.put(which, runs)
    return first


def search(objective: Objective, options: Options, start: Array | None = None) -> Solution:
    """Fit every test of an objective, from its own first guess or from ``start``."""
    which = np.arange(len(objective.devices))
    first = _first_descent(objective, options, start, which)
    covariance = _checked(objective, first, which)
    due, never = np.zeros(len(which), dtype=np.intp), np.zeros(len(which), dtype=bool)
    if not (options.quick or objective.convex):
        due = objective.doubt(np.where(first.status, np.inf, first.loss), covariance, first.theta)
    if not (some(first.status) or some(due)):
        return Solution(first.theta, covariance, first.status, first.n_iter, never, first.loss)
    state = _Search(objective, options, first, covariance)
    rounds = _ROUNDS[:1] if options.quick else _ROUNDS
    # A likelihood has few rival minima, and no use for one that infinity beats.
    limit = np.maximum(due, len(rounds) if objective.beta else 2)
    for number, count in enumerate(rounds, start=1):
        # A poor start of the caller's proves nothing, even about a likelihood.
        if objective.beta or start is not None or options.quick:
            due = np.maximum(due, number * (state.best.loss == np.inf))
        open_tests = np.flatnonzero(np.minimum(due, limit) >= number)
        if not len(open_tests):
            break
        size = _RUNS // count
        for begin in range(0, len(open_tests), size):
            tests = open_tests[begin : begin + size]
            due[tests[state.explore(tests, count)]] += 1
    return state.solution()
