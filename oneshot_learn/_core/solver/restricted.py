"""Minimise a loss under restrictions, with the solver and the search of an ordinary fit."""

import numpy as np

from .linalg import dot_rows, inverse_positive, solve_positive, square_root, trace
from .newton import Status
from .objective import Objective
from .restrictions import Frame, Restriction
from .search import Options, Solution, search
from .table import Array, Index

# Newton's method squares an error, so one more step from this distance lands on the null.
_NEAR = 1e-7
_PROJECTIONS = 40
# A fit that runs off has as good as arrived when less log-likelihood than this is left to gain.
_SETTLED = 0.025
# The total variance of the working parameters, beyond which a fit is loosely determined.
_LOOSE = 0.3


def quadratic_form(vector: Array, matrix: Array) -> Array:
    """Return ``vᵀ A⁻¹ v``; NaN where ``A`` is not positive definite."""
    solution, positive = solve_positive(matrix, vector[..., None])
    return np.where(positive, dot_rows(vector, solution[..., 0]), np.nan)


class Restricted(Objective):
    """An objective confined to the surface on which a restriction holds.

    Problem ``i`` is the test ``tests[i]`` of ``free``, so one test can carry many restrictions.
    ``evaluate`` first moves its points onto the surface, in place. The solver's steps along the
    tangent so become Newton's method on the surface, however it curves.
    """

    def __init__(
        self, free: Objective, restriction: Restriction, tests: Index | None = None
    ) -> None:
        self.free, self.restriction = free, restriction
        self.one_each = tests is None
        self.tests = np.arange(len(free.devices)) if tests is None else tests
        super().__init__(free.beta, free.devices[self.tests], free.to_user, free.shift)
        self.flatness = free.flatness[self.tests]

    def frame(self, theta: Array, which: Index) -> Frame:
        """Describe the restrictions at these points."""
        return self.restriction.frame(self.free, theta, which)

    def project(self, theta: Array, which: Index) -> Frame:
        """Move the points onto the surface, in place. The frame is NaN where that fails."""
        frame = self.frame(theta, which)
        share = np.ones(len(theta))
        for _ in range(0 if self.restriction.linear else _PROJECTIONS):
            gap = dot_rows(frame.distance, frame.distance)
            live = np.flatnonzero((gap > _NEAR**2) & (gap < np.inf) & (share > 1e-6))
            if not len(live):
                break
            step = np.einsum("br,brp->bp", frame.distance[live], frame.normals[live])
            trial = theta[live] - share[live, None] * step
            new = self.frame(trial, which[live])
            # Measure the new values in the old frame: the gradients may change by far more.
            old = frame.mixing[live] @ new.values[..., None]
            closer = (old**2).sum(axis=(1, 2)) < gap[live]
            closer &= np.isfinite(new.distance).all(axis=1)
            share[live] = np.minimum(share[live] * np.where(closer, 3.0, 0.25), 1.0)
            for field, value in zip((theta, *frame), (trial, *new), strict=True):
                field[live[closer]] = value[closer]
        gap = dot_rows(frame.distance, frame.distance)
        arrived = gap < (np.inf if self.restriction.linear else 2 * _NEAR**2)
        theta[arrived] -= np.einsum("br,brp->bp", frame.distance, frame.normals)[arrived]
        frame.normals[~arrived] = np.nan
        return frame

    def loss(self, theta: Array, which: Index) -> Array:
        """Return the loss alone, after moving the points as ``evaluate`` does."""
        arrived = np.isfinite(self.project(theta, which).normals).all(axis=(1, 2))
        loss = self.free.evaluate(theta, self.tests[which])[0]
        return np.where(arrived & np.isfinite(loss), loss, np.inf)

    def _completed(self, matrix: Array, tangent: Array, floor: Array) -> Array:
        """Keep a matrix along the tangent, and make it a multiple of the identity across it."""
        along = tangent @ matrix @ tangent
        size = np.abs(along).max(axis=(1, 2)) + floor
        return along + size[:, None, None] * (np.eye(self.size) - tangent)

    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        frame = self.project(theta, which)
        loss, gradient, hessian = self.free.evaluate(theta, self.tests[which])
        across = dot_rows(frame.normals, gradient[:, None])
        if not self.restriction.linear:
            multipliers = np.einsum("br,brs->bs", across, frame.mixing)
            hessians = self.restriction.hessians(self.free, theta, which)
            bend = np.einsum("br,bijr->bij", multipliers, hessians)
            hessian = hessian - np.where(np.isfinite(bend), bend, 0.0)  # NaN at a domain's edge
        tangent = frame.tangent
        floor = self.flatness[which] + 1e-3 * np.abs(across).max(axis=1)
        along = dot_rows(tangent, gradient[:, None])
        return loss, along, self._completed(hessian, tangent, floor)

    def information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        return self.free.information(theta, self.tests[which])

    def _inverse(self, J: Array, frame: Frame, which: Index) -> Array:
        """Return ``P``, the inverse of ``J`` along the surface."""
        tangent = frame.tangent
        completed = self._completed(J, tangent, self.flatness[which])
        return tangent @ inverse_positive(completed) @ tangent

    def covariance(self, theta: Array, which: Index) -> Array:
        J, K = self.information(theta, which)
        P = self._inverse(J, self.frame(theta, which), which)
        P[~(np.einsum("bii->b", P) * self.flatness[which] < 1)] = np.nan
        return P @ K @ P / self.devices[which, None, None]

    def rao(self, theta: Array, which: Index, score: Array | None = None) -> Array:
        """Return the Rao-type statistic at points on the surface, or that of another score."""
        if score is None:
            score = self.free.evaluate(theta, self.tests[which])[1]
        J, K = self.information(theta, which)
        frame = self.frame(theta, which)
        # Q is written with P, because a null may leave J singular across the surface. The
        # ridge drops the directions in which a restricted fit has run off.
        ridge = 1e-3 * self.flatness[which, None, None] * np.eye(self.size)
        Qt = frame.normals - frame.normals @ J @ self._inverse(J + ridge, frame, which)
        variance = Qt @ K @ Qt.transpose(0, 2, 1)
        return self.devices[which] * quadratic_form(dot_rows(Qt, score[:, None]), variance)

    def start(self, which: Index) -> Array:
        return self.free.start(self.tests[which])

    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        # A surface can cut even a convex loss in several valleys, so no fit is beyond doubt.
        least = np.where(loss < np.inf, 1, 2)
        if not self.restriction.linear:  # A curved one often does, and the valleys are narrow.
            family = self.size - len(self.free.logits)
            loose = ~(trace(covariance[:, :family, :family]) < _LOOSE)
            least = np.where(loose, 3, np.maximum(least, 1 if self.free.logits else 2))
        return np.maximum(least, self.free.doubt(loss, covariance)) if self.one_each else least

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        others = self.free.other_starts(theta, self.tests[which], count)
        starts = [self.start(which)[:, None], others]
        if not self.restriction.linear:
            starts.append(self._around(theta, which, min(count, 3 * others.shape[1])))
        return np.concatenate(starts, axis=1)

    def _around(self, theta: Array, which: Index, count: int) -> Array:
        """Return points 2, 4 and 6 standard errors from ``theta``, in a fixed pattern."""
        p = theta.shape[1]
        moves = np.random.default_rng(count).normal(size=(count, p))
        moves *= (np.resize([2, 4, 6], count) / np.linalg.norm(moves, axis=1))[:, None]
        covariance = self.free.covariance(theta, self.tests[which])
        covariance[~np.isfinite(covariance).all(axis=(1, 2))] = np.eye(p)
        return theta[:, None] + moves @ square_root(covariance).transpose(0, 2, 1)

    def solve(self, options: Options, start: Array | None = None) -> tuple[Solution, Array]:
        """Search for each problem's minimum, and return the loss where the search ended.

        That is the infimum if the fit ran off along a flat, and NaN if the search was cut short.
        """
        found = search(self, options, None if start is None else start.copy())
        loss, gradient, hessian = self.evaluate(found.theta, np.arange(len(self.tests)))
        finite = np.isfinite(loss + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
        ran_off = np.flatnonzero(finite & (found.status != Status.CONVERGED))
        curvatures, axes = np.linalg.eigh(hessian[ran_off])
        slopes = np.einsum("bij,bi->bj", axes, gradient[ran_off])
        floor = 1e-3 * self.flatness[ran_off, None]
        left = self.devices[ran_off] * (slopes**2 / (np.abs(curvatures) + floor)).sum(axis=1)
        finite[ran_off] = left < _SETTLED
        return found, np.where(finite, loss, np.nan)
