"""Damped Newton descent for a batch of small problems. It knows no family and no test."""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .linalg import dot_rows, solve_positive
from .table import Array, Index, Mask

# Parameters are logs, on whitened columns: beyond this their exponentials overflow.
_LIMIT = 600.0
# A Newton step this short that no longer shrinks is rounding noise.
_NOISE = 1e-6
# The steps of a run on its way to infinity can be as short as ten times this.
_LOOSEST = 1e-4
# After this many iterations, a run is not expected to gain more than _HOPE Newton steps' worth.
_GRACE, _HOPE = 4, 30.0


class Status(IntEnum):
    """How a fit ended."""

    CONVERGED = 0
    UNBOUNDED = 1  # the loss keeps falling, or is flat, as the parameters run off
    MAX_ITER = 2
    UNIDENTIFIED = 3  # the table cannot determine the parameters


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


def _direction(gradient: Array, hessian: Array) -> tuple[Array, Mask]:
    """Return a descent step, and whether it is the true Newton step."""
    solution, newton = solve_positive(hessian, gradient[..., None])
    step = -solution[..., 0]
    if not newton.all():
        # Taking the size of each curvature turns a saddle's attraction into escape.
        bent = ~newton
        H = hessian[bent]
        size = np.abs(H).max(axis=2)
        size = np.sqrt(np.maximum(size, 1e-8 * size.max(axis=1, keepdims=True) + 1e-300))
        values, vectors = np.linalg.eigh(H / size[:, :, None] / size[:, None, :])
        along = np.einsum("bij,bi->bj", vectors, gradient[bent] / size)
        along /= np.maximum(np.abs(values), 1e-12)
        step[bent] = -np.einsum("bij,bj->bi", vectors, along) / size
    return step, newton


def _finite(loss: Array, gradient: Array, hessian: Array) -> Mask:
    return np.isfinite(loss + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))


def descend(
    problem: Smooth,
    start: Array,
    which: Index,
    tol: float,
    max_iter: int,
    ceiling: Array | None = None,
) -> Descent:
    """Descend from ``start[i]`` on problem ``which[i]``, for every ``i`` at once.

    A run converges when its Hessian is positive definite and its Newton step is at most
    ``tol`` and shrinking fast. The test is on the step, not on the gradient, because the
    gradient also vanishes on the way to infinity. Finished runs leave the batch, and so do
    those that crawl with no prospect of getting below their ``ceiling``.
    """
    tol = min(tol, _LOOSEST)
    loss, gradient, hessian = problem.evaluate(start, which)
    live = np.flatnonzero(_finite(loss, gradient, hessian))
    end = Descent(
        start.copy(),
        np.full(len(start), np.inf),
        np.full(len(start), Status.UNBOUNDED, dtype=np.int8),
        np.zeros(len(start), dtype=np.intp),
    )
    theta, loss, gradient, hessian = start[live], loss[live], gradient[live], hessian[live]
    which = which[live]
    radius = np.ones(len(live))
    previous = np.zeros(len(live))  # the last step, if it was a whole Newton step

    for iteration in range(1, max_iter + 1):
        if not len(live):
            break
        step, newton = _direction(gradient, hessian)
        length = np.sqrt(dot_rows(step, step))
        gain = -dot_rows(gradient, step)
        converged = newton & np.where(
            length < 0.1 * previous, length <= tol, length <= (previous > 0) * _NOISE
        )
        converged |= newton & (length <= min(tol, _NOISE))
        lost = ~(gain > problem.flatness[which] * length**2) | (radius < 1e-10)
        lost |= dot_rows(theta, theta) > _LIMIT**2
        if ceiling is not None and iteration > _GRACE:
            lost |= loss - _HOPE * gain > ceiling[live]
        done = converged | lost if iteration < max_iter else np.ones_like(lost)
        if done.any():
            ended, won = live[done], converged[done]
            end.theta[ended] = theta[done] + np.where(won[:, None], step[done], 0.0)
            end.loss[ended] = loss[done] - np.where(won, gain[done] / 2, 0.0)
            end.status[ended] = np.where(
                won, Status.CONVERGED, np.where(lost[done], Status.UNBOUNDED, Status.MAX_ITER)
            )
            end.n_iter[ended] = iteration
            if done.all():
                break
            go = ~done
            live, which, theta, loss = live[go], which[go], theta[go], loss[go]
            gradient, hessian, step, newton = gradient[go], hessian[go], step[go], newton[go]
            length, gain, radius = length[go], gain[go], radius[go]

        share = np.minimum(1.0, radius / length)
        trial = theta + share[:, None] * step
        new = problem.evaluate(trial, which)
        whole = newton & (share == 1)
        # Near a minimum the fall is lost in rounding, and the quadratic model is exact.
        slack = np.where(whole & (length < 1e-4), 1e-9, 1e-14) * np.abs(loss) + 1e-15 * whole
        accepted = (new[0] <= loss - 1e-4 * share * gain + slack) & _finite(*new)
        taken = share * length
        previous = np.where(accepted & whole, taken, 0.0)
        radius = np.where(accepted, np.maximum(radius, 2 * taken), 0.3 * taken)
        if accepted.all():
            theta, (loss, gradient, hessian) = trial, new
        else:
            for old, value in zip((theta, loss, gradient, hessian), (trial, *new), strict=True):
                old[accepted] = value[accepted]
    return end
