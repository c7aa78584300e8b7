"""Damped Newton descent for a batch of small problems. It knows no family and no test."""

import math
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .linalg import dot_rows, every, solve_one, solve_positive, some
from .table import Array, Index, Mask

# Parameters are logs, on whitened columns: beyond this their exponentials overflow.
_LIMIT = 600.0
# A Newton step this short that no longer shrinks is rounding noise.
_NOISE = 1e-6
# The steps of a run on its way to infinity can be as short as ten times this.
_LOOSEST = 1e-4
# Newton's steps shrink quadratically. A run also ends when the step after this one is foreseen
# to be below this share of the tolerance, which spares about half of the runs an evaluation.
_FORESEEN = 1e-3
# After this many iterations, a run is not expected to gain more than _HOPE Newton steps' worth.
_GRACE, _HOPE = 4, 30.0
# A run is heading for a known minimum if Newton's step foretells both its place and its depth to
# within this share of the way.
_AIM = 0.2


class Status(IntEnum):
    """How a fit ended. Only success is zero."""

    CONVERGED = 0
    UNBOUNDED = 1  # the loss keeps falling, or is flat, as the parameters run off
    MAX_ITER = 2
    UNIDENTIFIED = 3  # the table cannot determine the parameters


_UNBOUNDED, _MAX_ITER = int(Status.UNBOUNDED), int(Status.MAX_ITER)  # NumPy is slow with enums
_YES: Any = np.True_


class Smooth(Protocol):
    """A batch of smooth losses, in coordinates in which 1 is a large step."""

    @property
    def flatness(self) -> Array:
        """For each problem, the curvature below which a direction is not determined."""
        ...

    def evaluate(self, theta: Array, which: Index, /) -> tuple[Array, Array, Array]:
        """Return the loss, gradient and Hessian of problem ``which[i]`` at ``theta[i]``.

        A constrained problem may first move ``theta`` onto its surface, in place.
        """
        ...


class Descent(NamedTuple):
    """Where each run ended."""

    theta: Array
    loss: Array
    status: NDArray[np.int8]
    n_iter: Index

    def take(self, index: Any) -> "Descent":
        """Select runs."""
        return Descent(self.theta[index], self.loss[index], self.status[index], self.n_iter[index])

    def put(self, index: Index | Mask, runs: "Descent") -> None:
        """Overwrite runs."""
        self.theta[index], self.loss[index], self.status[index], self.n_iter[index] = runs


def _direction(gradient: Array, hessian: Array, careful: Mask) -> tuple[Array, Array, Mask]:
    """Return a descent step, the fall that the gradient promises, and whether it is Newton's.

    Where the Hessian is not positive definite, the step comes from a raised diagonal, which costs
    nothing more. A ``careful`` run pays for the eigenvalues, which cost more than all the rest.
    """
    if gradient.ndim == 1:
        if (x := solve_one(hessian, gradient)) is not None:
            return -x, gradient.dot(x), _YES
        step, gain, newton = _direction(gradient[None], hessian[None], careful)
        return step[0], gain[0], newton[0]
    solution, newton = solve_positive(hessian, gradient[..., None])
    uphill = solution[..., 0]
    if len(bent := (careful > newton).nonzero()[0]):
        # Taking the size of each curvature turns a saddle's attraction into escape.
        H = hessian.take(bent, axis=0).T.copy()  # NumPy is far quicker along the runs
        size = np.abs(H).max(axis=0)
        size = np.sqrt(np.maximum(size, 1e-8 * size.max(axis=0) + 1e-300))
        values, vectors = np.linalg.eigh((H / size / size[:, None]).T)
        along = np.einsum("bij,bi->bj", vectors, gradient.take(bent, axis=0) / size.T)
        along /= np.maximum(np.abs(values), 1e-12)
        uphill[bent] = np.einsum("bij,bj->bi", vectors, along) / size.T
    return -uphill, dot_rows(gradient, uphill), newton


def _evaluate(problem: Smooth, theta: Array, which: Index) -> tuple[Array, Array, Array, Mask]:
    """Return the loss, the gradient, the Hessian, and whether all are finite."""
    if theta.ndim == 1:
        loss, gradient, hessian = problem.evaluate(theta[None], which)
        total = loss[0] + sum(gradient[0].tolist()) + sum(hessian.ravel().tolist())
        return loss[0], gradient[0], hessian[0], _YES & math.isfinite(total)
    loss, gradient, hessian = problem.evaluate(theta, which)
    ones = np.ones(hessian.shape[1] ** 2)  # a product is far quicker than a sum over short axes
    total = gradient.dot(ones[: gradient.shape[1]]) + hessian.reshape(-1, len(ones)).dot(ones)
    return loss, gradient, hessian, np.isfinite(loss + total)


def _take(runs: Index, *arrays: Any) -> list[Any]:
    return [array.take(runs, axis=0) for array in arrays]


def _ending(
    n_iter: int, theta: Array, loss: Array, step: Array, gain: Array, converged: Mask, go: Mask
) -> Descent:
    """Describe runs that end here. Those that converged take their last step unseen."""
    status = np.zeros(converged.size, dtype=np.int8)
    if not every(converged):
        step, gain = np.where(converged[..., None], step, 0.0), np.where(converged, gain, 0.0)
        status[:] = np.where(converged, 0, np.where(go, _MAX_ITER, _UNBOUNDED))
    theta, loss = np.array(theta + step, ndmin=2), np.array(loss - gain / 2, ndmin=1)
    return Descent(theta, loss, status, np.array(n_iter).repeat(len(status)))


def _gathered(start: Array, ends: list[tuple[Index, Descent]]) -> Descent:
    """Put the runs in order. One that is absent could not be evaluated at its start."""
    if ends and len(ends[0][0]) == len(start):
        return ends[0][1]
    status, n_iter = np.full(len(start), _UNBOUNDED, dtype=np.int8), np.zeros(len(start), np.intp)
    runs = Descent(start.copy(), np.full(len(start), np.inf), status, n_iter)
    for places, part in ends:
        runs.put(places, part)
    return runs


def descend(
    problem: Smooth,
    start: Array,
    which: Index,
    tol: float,
    max_iter: int,
    known: Descent | None = None,
    hasty: Mask | None = None,
) -> Descent:
    """Descend from ``start[i]`` on problem ``which[i]``, for every ``i`` at once.

    A run converges when its Hessian is positive definite and its Newton step is at most ``tol``
    and shrinking fast, or the next one will be far below it. The test is on the step, not on the
    gradient, because the gradient also vanishes on the way to infinity. Finished runs leave the
    batch. Given the minimum that is ``known`` for each run, so do those that crawl with no
    prospect of getting below it; and one that is plainly heading for it ends there at once.
    The ``hasty`` runs take a cheaper way off a saddle, and may so miss a narrow minimum.
    """
    tol = min(tol, _LOOSEST)
    # A lone run drops the batch's axis, since NumPy's scalars are far quicker than its arrays.
    runs, larger = (0, max) if len(start) == 1 and known is None else (slice(None), np.maximum)
    live = np.arange(len(start))
    ends: list[tuple[Index, Descent]] = []
    loss, gradient, hessian, finite = _evaluate(problem, start[runs], which)
    theta = start[runs].copy()
    if not some(finite):
        return _gathered(start, ends)
    if not every(finite):
        live = finite.nonzero()[0]
        theta, which, loss, gradient, hessian = _take(live, theta, which, loss, gradient, hessian)
    careful = live >= 0 if hasty is None else ~hasty[live]
    step, gain, newton = _direction(gradient, hessian, careful)
    flatness = problem.flatness[which[runs]]
    previous = 0.0 * flatness  # the last step, if it was a whole Newton step
    radius = previous + 1

    for iteration in range(1, max_iter + 1):
        square = dot_rows(step, step)
        length = square**0.5
        go = (gain > flatness * square) & (radius >= 1e-10) & (dot_rows(theta, theta) <= _LIMIT**2)
        close = converged = newton & (length < _LOOSEST)
        if some(close):
            fast = length < 0.1 * previous
            noise = (length <= _NOISE) & ~fast & ((previous > 0) | (length <= tol))
            foreseen = square * length < _FORESEEN * tol * previous**2
            converged = close & ((fast & (length <= tol)) | noise | foreseen)
        if known is not None:
            excess = loss - known.loss[live]
            if iteration > _GRACE:
                go &= ~(excess > _HOPE * gain)
            aimed = (newton & (np.abs(2 * excess - gain) < _AIM * gain)).nonzero()[0]
            if len(aimed):
                way = known.theta[live[aimed]] - theta[aimed]
                miss = way - step[aimed]
                hit = dot_rows(miss, miss) < _AIM**2 * square[aimed]
                aimed, converged = aimed[hit], converged.copy()
                step[aimed], gain[aimed], converged[aimed] = way[hit], 2 * excess[aimed], True
        stay = go & ~converged
        if iteration == max_iter or not some(stay):
            ends.append((live, _ending(iteration, theta, loss, step, gain, converged, go)))
            break
        if not every(stay):
            done, kept = (~stay).nonzero()[0], stay.nonzero()[0]
            state = _take(done, theta, loss, step, gain, converged, go)
            ends.append((live[done], _ending(iteration, *state)))
            live, which, theta, loss, flatness = _take(kept, live, which, theta, loss, flatness)
            step, gain, newton, careful = _take(kept, step, gain, newton, careful)
            close, length, radius = _take(kept, close, length, radius)

        fits = radius >= length
        share = 1.0 if (unchecked := every(fits)) else np.minimum(1.0, radius / length)
        trial = theta + (step if unchecked else (step.T * share).T)
        new, gradient, hessian, finite = _evaluate(problem, trial, which)
        whole, taken, rise = newton & fits, share * length, new - loss + 1e-4 * share * gain
        accepted = (rise <= 0) & finite
        if not every(accepted):
            # Near a minimum the fall is lost in rounding, and the quadratic model is exact.
            slack = np.where(whole & close, 1e-9, 1e-14) * np.abs(loss) + 1e-15 * whole
            accepted = (rise <= slack) & finite
            radius, taken = np.where(accepted, radius, 0.3 * taken), np.where(accepted, taken, 0.0)
        if every(accepted):
            theta, loss, (step, gain, newton) = trial, new, _direction(gradient, hessian, careful)
        elif some(accepted):  # the others keep their direction
            at = accepted.nonzero()[0]
            theta[at], loss[at], gradient, hessian = _take(at, trial, new, gradient, hessian)
            step[at], gain[at], newton[at] = _direction(gradient, hessian, careful[at])
        previous, radius = taken * whole, larger(radius, 2 * taken)
    return _gathered(start, ends)
