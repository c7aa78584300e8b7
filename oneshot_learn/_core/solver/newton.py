"""Damped Newton descent for a batch of small problems. It knows no family and no test."""

import math
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .linalg import dot_rows, every, solve_positive, some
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
    """How a fit ended."""

    CONVERGED = 0
    UNBOUNDED = 1  # the loss keeps falling, or is flat, as the parameters run off
    MAX_ITER = 2
    UNIDENTIFIED = 3  # the table cannot determine the parameters


_UNBOUNDED, _MAX_ITER = int(Status.UNBOUNDED), int(Status.MAX_ITER)  # NumPy is slow with enums


class Smooth(Protocol):
    """A batch of smooth losses, in coordinates in which 1 is a large step."""

    flatness: Array
    """For each problem, the curvature below which a direction is not determined."""

    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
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


def _finite(loss: Array, gradient: Array, hessian: Array) -> Mask:
    if len(loss) == 1:
        total = loss[0] + sum(gradient[0].tolist()) + sum(hessian.ravel().tolist())
        return np.array([math.isfinite(total)])
    ones = np.ones(hessian.shape[1] ** 2)  # a product is far quicker than a sum over short axes
    total = gradient.dot(ones[: gradient.shape[1]]) + hessian.reshape(-1, len(ones)).dot(ones)
    return np.isfinite(loss + total)


def _take(runs: Index, *arrays: Any) -> list[Any]:
    return [array.take(runs, axis=0) for array in arrays]


def descend(
    problem: Smooth,
    start: Array,
    which: Index,
    tol: float,
    max_iter: int,
    known: Descent | None = None,
    hasty: bool = False,
) -> Descent:
    """Descend from ``start[i]`` on problem ``which[i]``, for every ``i`` at once.

    A run converges when its Hessian is positive definite and its Newton step is at most ``tol``
    and shrinking fast, or the next one will be far below it. The test is on the step, not on the
    gradient, because the gradient also vanishes on the way to infinity. Finished runs leave the
    batch. Given the minimum that is ``known`` for each run, so do those that crawl with no
    prospect of getting below it; and one that is plainly heading for it ends there at once.
    With ``hasty``, runs that have such a minimum to beat take a cheaper way off a saddle.
    """
    tol = min(tol, _LOOSEST)
    first = problem.evaluate(start, which)
    end = Descent(
        start.copy(),
        np.full(len(start), np.inf),
        np.full(len(start), _UNBOUNDED, dtype=np.int8),
        np.zeros(len(start), dtype=np.intp),
    )
    live = _finite(*first).nonzero()[0]
    theta, (loss, gradient, hessian) = start.copy(), first
    if len(live) < len(start):
        theta, which, loss, gradient, hessian = _take(live, start, which, *first)
    careful = known.loss[live] == np.inf if known and hasty else np.ones(len(live), dtype=bool)
    step, gain, newton = _direction(gradient, hessian, careful)
    flatness = problem.flatness[which]
    previous = np.zeros(len(live))  # the last step, if it was a whole Newton step
    radius = previous + 1

    for iteration in range(1, max_iter + 1 if len(live) else 0):
        square = dot_rows(step, step)
        length = np.sqrt(square)
        go = (gain > flatness * square) & (radius >= 1e-10) & (dot_rows(theta, theta) <= _LIMIT**2)
        close = newton & (length < _LOOSEST)
        converged = close.copy()
        if some(close):
            slow = np.where(previous > 0, _NOISE, min(tol, _NOISE))
            converged = close & (length <= np.where(length < 0.1 * previous, tol, slow))
            converged |= close & (square * length < _FORESEEN * tol * previous**2)
        if known is not None:
            excess = loss - known.loss[live]
            if iteration > _GRACE:
                go &= ~(excess > _HOPE * gain)
            aimed = (newton & (np.abs(2 * excess - gain) < _AIM * gain)).nonzero()[0]
            if len(aimed):
                way = known.theta[live[aimed]] - theta[aimed]
                miss = way - step[aimed]
                hit = dot_rows(miss, miss) < _AIM**2 * square[aimed]
                aimed = aimed[hit]
                step[aimed], gain[aimed], converged[aimed] = way[hit], 2 * excess[aimed], True
        stay = go > converged
        if iteration == max_iter or not every(stay):
            done = (~stay | (iteration == max_iter)).nonzero()[0]
            ended, won, at, last = _take(done, live, converged, theta, step)
            end.theta[ended] = np.where(won[:, None], at + last, at)
            end.loss[ended] = np.where(converged, loss - gain / 2, loss)[done]
            end.status[ended] = np.where(won, 0, np.where(go[done], _MAX_ITER, _UNBOUNDED))
            end.n_iter[ended] = iteration
            if len(ended) == len(live):
                break
            kept = stay.nonzero()[0]
            live, which, theta, loss, flatness = _take(kept, live, which, theta, loss, flatness)
            step, gain, newton, careful = _take(kept, step, gain, newton, careful)
            close, length, radius = _take(kept, close, length, radius)

        share = np.minimum(1.0, radius / length)
        trial = theta + share[:, None] * step
        new, gradient, hessian = problem.evaluate(trial, which)
        whole, taken = newton & (radius >= length), share * length
        rise, finite = new - loss + 1e-4 * share * gain, _finite(new, gradient, hessian)
        accepted = (rise <= 0) & finite
        if not every(accepted):
            # Near a minimum the fall is lost in rounding, and the quadratic model is exact.
            slack = np.where(whole & close, 1e-9, 1e-14) * np.abs(loss) + 1e-15 * whole
            accepted = (rise <= slack) & finite
            radius, taken = np.where(accepted, radius, 0.3 * taken), np.where(accepted, taken, 0.0)
        if every(accepted):
            theta, loss, (step, gain, newton) = trial, new, _direction(gradient, hessian, careful)
        elif len(moved := accepted.nonzero()[0]):  # the others keep their direction
            theta[moved], loss[moved], gradient, hessian = _take(
                moved, trial, new, gradient, hessian
            )
            step[moved], gain[moved], newton[moved] = _direction(gradient, hessian, careful[moved])
        previous, radius = taken * whole, np.maximum(radius, 2 * taken)
    return end
