"""The step-stress loss, its derivatives, and the matrices J and K."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..life import quadrature
from ..life.exposure import Steps, step_of
from ..solver.linalg import dot_rows
from ..solver.objective import Objective
from ..solver.table import Array, Index, Mask, Table, label_rows
from . import points as step_stress_points
from . import starts as step_stress_starts
from .points import SECOND, Points, outer

if TYPE_CHECKING:
    from .observation import StepStressModel

# The number of points evaluated at a time: small enough to stay in the processor's cache.
_BLOCK = 8192
# Below this beta, p**beta / beta is so large that its changes need expm1.
_SMALL_BETA = 0.05


class Frame(NamedTuple):
    """The origin and unit of the working stress, and the working unit of time."""

    centre: float
    spread: float
    time: float


class _Places(NamedTuple):
    """Where to evaluate outcomes, and how much each counts. All but ``survived`` are 2-D."""

    cell: Index
    v: Array
    share: Array
    survived: Mask


class StepStressObjective(Objective):
    """The losses of step-stress tests that share their change times and their end.

    The outcomes are ``(batch, outcomes)``, with the ``failures`` first: each has a ``cell``
    (its profile and step), the log time elapsed in that step, and its ``share`` of the units.
    """

    def __init__(self, model: "StepStressModel", table: Table, frame: Frame | None = None) -> None:
        self.model, self.family = model, model.family
        X, starts = model.profiles(table.X), model.starts
        ones = np.ones((table.batch, len(X)))
        tau, n = table.tau * ones, table.n * ones
        K = table.K * (tau > 0)
        devices = K.sum(axis=1)
        starts = starts[starts < model.end]
        step = step_of(starts, tau)
        self.frame = frame = frame or _frame(X[np.arange(len(X)), step], tau, n)

        to_user = np.eye(3)
        to_user[0, 1], to_user[1, 1] = -frame.centre / frame.spread, 1 / frame.spread
        shift = np.array([np.log(frame.time), 0, 0])
        self.free = free = np.array(model.free)
        super().__init__(model.beta, devices, to_user[free[:, None], free], shift[free])
        # Densities are per time_unit, whatever the working unit. A short one flattens the loss.
        self.log_unit = np.log(model.time_unit / frame.time)
        self.flatness *= np.exp(self.beta * min(self.log_unit, 0))

        profile, first = label_rows(list(X.T))
        self.stress = (X[first, : len(starts)] - frame.centre) / frame.spread
        self.log_durations = np.log((np.append(starts[1:], model.end) - starts) / frame.time)
        slots = (np.arange(len(K))[:, None] * len(first) + profile).ravel()
        units = np.bincount(slots, K.ravel(), len(K) * len(first)).reshape(len(K), -1)
        self.profile_share = units / devices[:, None]

        failed, survived = np.flatnonzero(n.any(axis=0)), np.flatnonzero((n < K).any(axis=0))
        rows = np.concatenate([failed, survived])
        self.failures = len(failed)
        self.cell = (profile * len(starts) + step)[:, rows]
        self.log_elapsed = np.log(np.where(tau > 0, (tau - starts[step]) / frame.time, 1.0))[
            :, rows
        ]
        self.share = np.hstack([n[:, failed], (K - n)[:, survived]]) / devices[:, None]
        # Each profile's quadrature points, and its mass at the end if there is one.
        self._per_profile = len(starts) * quadrature.NODES + (model.end < np.inf)

    def full(self, theta: Array) -> Array:
        """Pad to (intercept, slope, log shape)."""
        if len(self.free) == 3:
            return theta
        full = np.zeros((len(theta), 3))
        full[:, self.free] = theta
        return full

    def steps(self, full: Array) -> Steps:
        """Follow the profiles under (intercept, slope, log shape)."""
        log_scale = full[:, 0, None, None] + full[:, 1, None, None] * self.stress
        return Steps(self.stress, log_scale, self.log_durations)

    def _tests(self, count: int) -> Iterator[slice]:
        size = max(1, _BLOCK // max(self.cell.shape[1], len(self.stress) * self._per_profile))
        return (slice(begin, begin + size) for begin in range(0, count, size))

    def _observed(self, steps: Steps, which: Index) -> Iterator[_Places]:
        for begin in range(0, self.cell.shape[1], _BLOCK):
            at = which, slice(begin, begin + _BLOCK)
            cell = self.cell[at]
            survived = np.arange(begin, begin + cell.shape[1]) >= self.failures
            yield _Places(
                cell, steps.pick(cell).reach(self.log_elapsed[at]), self.share[at], survived
            )

    def _expected(self, steps: Steps, s: Array, which: Index, power: float) -> Iterator[_Places]:
        """Yield the points of a quadrature of ``p**(1 + power)``, for whole profiles in order."""
        slope = np.exp(self.family.steepening * s)[..., None]
        tilt, count = -power / (1 + power) / slope, len(self.log_durations)
        size, nodes = max(1, _BLOCK // self._per_profile), count * quadrature.NODES
        step = np.minimum(np.arange(self._per_profile) // quadrature.NODES, count - 1)
        for begin in range(0, len(self.stress), size):
            profiles = slice(begin, begin + size)
            low, high = steps.cells.begun.v[:, profiles], steps.ends[:, profiles]
            z, width = quadrature.nodes(self.family.law, tilt, slope * low, slope * high)
            v, share = np.ones((2, *low.shape[:2], self._per_profile))
            v[..., :nodes], v[..., nodes:] = z.reshape(len(z), -1, nodes) / slope, high[..., -1:]
            share[..., :nodes] = width.reshape(len(z), -1, nodes)
            share *= self.profile_share[which, profiles, None]
            cell = np.empty(v.shape, dtype=np.intp)
            cell[:] = np.arange(begin, begin + low.shape[1])[:, None] * count + step
            survived = np.arange(cell[0].size) % self._per_profile >= nodes
            yield _Places(
                cell.reshape(len(z), -1), v.reshape(len(z), -1), share.reshape(len(z), -1), survived
            )

    def _points(self, steps: Steps, s: Array, places: _Places) -> Points:
        cells, survived = steps.pick(places.cell), np.flatnonzero(places.survived)
        return step_stress_points.evaluate(self.family, cells, places.v, s, survived, self.log_unit)

    def _terms(self, full: Array, which: Index) -> Iterator[tuple[Points, Array, int]]:
        """Yield blocks of outcomes, their shares, and how many of them were observed.

        The others are quadrature points. A small test is one block, which saves most of its time.
        """
        steps, s = self.steps(full), full[:, 2:]
        expected = self._expected(steps, s, which, self.beta) if self.beta else ()
        for observed, nodes in zip_longest(self._observed(steps, which), expected):
            places = observed or nodes
            if observed and nodes:
                pairs = zip(observed, nodes, strict=True)
                places = _Places._make(np.concatenate(pair, axis=-1) for pair in pairs)
            yield (
                self._points(steps, s, places),
                places.share,
                len(observed.survived) if observed else 0,
            )

    def _sums(self, theta: Array, which: Index) -> tuple[Array, Array, Array, Array]:
        """Return the loss, its nine derivatives' sums, the outer products, and the mean log p."""
        beta, full, count = self.beta, self.full(theta), len(theta)
        loss, mean = np.zeros(count), np.zeros(count)
        sums, products = np.zeros((count, 9)), np.zeros((count, 3, 3))
        for tests in self._tests(count):
            for points, share, seen in self._terms(full[tests], which[tests]):
                log_p = points.log_p[:, :seen]
                mean[tests] += dot_rows(share[:, :seen], log_p)
                if beta == 0:
                    sums[tests] -= (points.derivatives @ share[..., None])[..., 0]
                    continue
                weight = beta * points.log_p
                weight[:, seen:] += points.log_law[:, seen:]
                weight = np.exp(weight) * share
                weight[:, :seen] *= -1
                power = np.where(np.arange(weight.shape[1]) < seen, beta, 1 + beta)
                if beta >= _SMALL_BETA:
                    loss[tests] += weight @ (1 / power)
                else:
                    term = np.expm1(beta * log_p) / beta if beta > 1e-100 else log_p
                    loss[tests] += weight[:, seen:].sum(axis=1) / (1 + beta)
                    loss[tests] -= dot_rows(share[:, :seen], term)
                sums[tests] += (points.derivatives @ weight[..., None])[..., 0]
                products[tests] += outer(points.derivatives, weight * power)
        return loss if beta else -mean, sums, products, mean

    def _reduced(self, matrix: Array) -> Array:
        return matrix if len(self.free) == 3 else matrix[:, self.free[:, None], self.free]

    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        loss, sums, products, _ = self._sums(theta, which)
        return loss, sums[:, self.free], self._reduced(sums[:, SECOND] + products)

    def measures(self, theta: Array) -> tuple[Array, Array]:
        """Return each test's log-likelihood in the user's time, and the criterion as published."""
        loss, _, _, mean = self._sums(theta, np.arange(len(theta)))
        mean -= self.share[:, : self.failures].sum(axis=1) * np.log(self.model.time_unit)
        offset = 1 / self.beta if 0 < self.beta < _SMALL_BETA else 0.0
        return self.devices * mean, (1 + self.beta) * (loss - offset)

    def _moments(self, full: Array, which: Index, power: float) -> tuple[Array, Array]:
        """Return the means over units of ``∫ u uᵀ p**(1 + power)``, and of each one's ``ξ ξᵀ``."""
        second, first = np.zeros((2, len(full), 3, 3))
        for tests in self._tests(len(full)):
            steps, s, done = self.steps(full[tests]), full[tests, 2:], 0
            for places in self._expected(steps, s, which[tests], power):
                points = self._points(steps, s, places)
                weight = places.share * np.exp(points.log_law + power * points.log_p)
                second[tests] += outer(points.derivatives, weight)
                if power and power == self.beta:
                    terms = points.derivatives[:, :3] * weight[:, None]
                    xi = terms.reshape(len(s), 3, -1, self._per_profile).sum(axis=3)
                    share = self.profile_share[which[tests], done : (done := done + xi.shape[2])]
                    first[tests] += outer(xi, np.where(share > 0, 1 / share, 0.0))
        return self._reduced(second), self._reduced(first)

    def information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        if self.model.withdrawals:
            # The expected information would need the times at which failed units were to leave.
            observed = self.evaluate(theta, which)[2]
            return observed, observed
        full = self.full(theta)
        J, xi_squared = self._moments(full, which, self.beta)
        return J, self._moments(full, which, 2 * self.beta)[0] - xi_squared if self.beta else J

    def start(self, which: Index) -> Array:
        return step_stress_starts.first_start(self, which)[:, self.free]

    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        loose = ~(np.einsum("bii->b", covariance) < 0.5)
        if not self.beta:
            return loose.astype(np.intp)
        if theta is None:
            return 1 + loose
        # A rival minimum fits part of the failures better, which needs a misfit to the whole.
        gap = step_stress_starts.largest_gap(self, self.full(theta))
        return np.where(loose, 2, ~(gap < np.minimum(0.1, 1 / np.sqrt(self.devices))))

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        count = 2 if self.failures > _BLOCK else count // 3
        return step_stress_starts.other_starts(self, self.full(theta), which, count)[..., self.free]


def _frame(stress: Array, tau: Array, n: Array) -> Frame:
    """Standardise on the stresses and times of the failures."""
    failed = n > 0
    weight, stress = n[failed] / n.sum(), stress[failed]
    centre = float(weight @ stress)
    spread = np.hypot.reduce(np.sqrt(weight) * (stress - centre), initial=0.0)
    return Frame(centre, float(spread) or 1.0, float(np.exp(weight @ np.log(tau[failed]))))
