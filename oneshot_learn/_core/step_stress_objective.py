"""The step-stress loss, its derivatives, and the matrices J and K."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import quadrature, step_stress_points, step_stress_starts
from .exposure import Exposure, Steps, step_of
from .objective import Objective
from .step_stress_points import Points
from .table import Array, Index, Table, label_rows

if TYPE_CHECKING:
    from .step_stress_model import StepStressModel

# The number of points evaluated at a time: small enough to stay in the processor's cache.
_BLOCK = 8192
# Below this beta, p**beta / beta is so large that its changes need expm1.
_SMALL_BETA = 0.05


class Outcomes(NamedTuple):
    """The failures, or the survivals, of a batch. All but ``profile`` are ``(batch, rows)``."""

    profile: Index
    step: Index
    log_elapsed: Array  # since the start of the step
    share: Array  # of the test's units


class Frame(NamedTuple):
    """The origin and unit of the working stress, and the working unit of time."""

    centre: float
    spread: float
    time: float


class StepStressObjective(Objective):
    """The losses of step-stress tests that share their change times and their end."""

    def __init__(self, model: "StepStressModel", table: Table, frame: Frame | None = None) -> None:
        self.model, self.family = model, model.family
        X = model.profiles(table.X)
        shape = table.batch, len(X)
        tau, K, n = (np.broadcast_to(column, shape) for column in table[1:])
        K = K * (tau > 0)
        devices = K.sum(axis=1)
        step = step_of(model.starts, tau)
        self.frame = frame = frame or _frame(X[np.arange(len(X)), step], tau, n)

        to_user = np.eye(3)
        to_user[:2, 1] = np.array([-frame.centre, 1]) / frame.spread
        shift = np.array([np.log(frame.time), 0, 0])
        self.free = free = model.free
        super().__init__(model.beta, devices, to_user[np.ix_(free, free)], shift[free])
        # Densities are per time_unit, whatever the working unit. A short one flattens the loss.
        self.log_unit = np.log(model.time_unit / frame.time)
        self.flatness *= np.exp(self.beta * min(self.log_unit, 0))

        profile, first = label_rows(list(X.T))
        self.stress = (X[first] - frame.centre) / frame.spread
        cells = (np.arange(len(K))[:, None] * len(first) + profile).ravel()
        units = np.bincount(cells, K.ravel(), len(K) * len(first)).reshape(len(K), -1)
        self.share = units / devices[:, None]
        self.durations = np.diff([*model.starts[model.starts < model.end], model.end]) / frame.time
        self.stress = self.stress[:, : len(self.durations)]

        step = np.minimum(step, len(self.durations) - 1)
        log_elapsed = np.log(np.where(tau > 0, tau - model.starts[step], frame.time) / frame.time)
        self.failed, self.survived = (
            Outcomes(
                profile[rows],
                step[:, rows],
                log_elapsed[:, rows],
                count[:, rows] / devices[:, None],
            )
            for count in (n, K - n)
            for rows in [count.any(axis=0)]
        )

    def _full(self, theta: Array) -> Array:
        full = np.zeros((len(theta), 3))
        full[:, self.free] = theta
        return full

    def steps(self, full: Array, profiles: slice = slice(None)) -> Steps:
        """Follow the profiles under (intercept, slope, log shape)."""
        stress = self.stress[profiles]
        log_scale = full[:, 0, None, None] + full[:, 1, None, None] * stress
        return Steps.along(stress, log_scale, self.durations)

    def _tests(self, count: int) -> Iterator[slice]:
        cells = len(self.failed.profile) + len(self.survived.profile)
        size = max(1, _BLOCK // max(cells, self.stress.size * quadrature.NODES))
        return (slice(begin, begin + size) for begin in range(0, count, size))

    def _observed(self, full: Array, which: Index) -> Iterator[tuple[Points, Array]]:
        """Yield the observed outcomes in blocks, with their shares of the units."""
        steps, s = self.steps(full), full[:, 2:]
        for outcomes in (self.failed, self.survived):
            for begin in range(0, len(outcomes.profile), _BLOCK):
                rows = slice(begin, begin + _BLOCK)
                stress, scale, begun = steps.pick(
                    outcomes.profile[rows], outcomes.step[which, rows]
                )
                at = begun.after(outcomes.log_elapsed[which, rows], scale, stress)
                if outcomes is self.failed:
                    scale = scale - self.log_unit
                    points = step_stress_points.failures(self.family, at, s, stress, scale)
                else:
                    points = step_stress_points.survivals(self.family, at, s)
                yield points, outcomes.share[which, rows]

    def _expected(self, full: Array, power: float, profiles: slice) -> list[tuple[Points, Array]]:
        """Return outcomes ``(tests, profiles, points)``, with weights for ``p**(1 + power)``."""
        steps, s = self.steps(full, profiles), full[:, 2, None, None]
        slope = np.exp(self.family.steepening * s)
        tilt = -power / (1 + power) / slope
        z, width = quadrature.nodes(
            self.family.law, tilt, slope * steps.begun.v, slope * steps.ended.v
        )
        z, width = z.reshape(*z.shape[:2], -1), width.reshape(*z.shape[:2], -1)
        stress, scale, *begun = (
            part.repeat(quadrature.NODES, axis=2)
            for part in (steps.stress, steps.log_scale, *steps.begun)
        )
        at = Exposure(*begun).grown_to(z / slope, stress)
        points = step_stress_points.failures(self.family, at, s, stress, scale - self.log_unit)
        log_g = self.family.law.log_density(np.minimum(z, self.family.law.z_range[1]))[0]
        parts = [(points, width * np.exp(log_g + power * points.log_p))]
        if self.model.end < np.inf:
            end = Exposure(*(part[..., -1:] for part in steps.ended))
            points = step_stress_points.survivals(self.family, end, s)
            parts.append((points, np.exp((1 + power) * points.log_p)))
        return parts

    def _profile_blocks(self) -> Iterator[slice]:
        size = max(1, _BLOCK // (quadrature.NODES * len(self.durations)))
        return (slice(begin, begin + size) for begin in range(0, len(self.stress), size))

    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        beta, full = self.beta, self._full(theta)
        loss, gradient, hessian = (
            np.zeros(len(full)),
            np.zeros_like(full),
            np.zeros((len(full), 3, 3)),
        )
        for tests in self._tests(len(full)):
            for points, share in self._observed(full[tests], which[tests]):
                weight = share * np.exp(beta * points.log_p) if beta else share
                if beta >= _SMALL_BETA:
                    loss[tests] -= weight.sum(axis=1) / beta
                else:
                    term = np.expm1(beta * points.log_p) / beta if beta > 1e-100 else points.log_p
                    loss[tests] -= (share * term).sum(axis=1)
                gradient[tests] -= points.gradient(weight)
                hessian[tests] -= points.curvature(weight)
                if beta:
                    hessian[tests] -= beta * points.outer(weight)
            for profiles in self._profile_blocks() if beta else ():
                for points, mass in self._expected(full[tests], beta, profiles):
                    weight = mass * self.share[which[tests], profiles, None]
                    loss[tests] += weight.sum(axis=(1, 2)) / (1 + beta)
                    gradient[tests] += points.gradient(weight).sum(axis=1)
                    bend = points.curvature(weight) + (1 + beta) * points.outer(weight)
                    hessian[tests] += bend.sum(axis=1)
        return loss, gradient[:, self.free], hessian[:, self.free][:, :, self.free]

    def divergence(self, theta: Array) -> Array:
        """Return the criterion with its usual constants, for each test."""
        loss = self.evaluate(theta, np.arange(len(theta)))[0]
        offset = 1 / self.beta if 0 < self.beta < _SMALL_BETA else 0.0
        return (1 + self.beta) * (loss - offset)

    def information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        if self.model.withdrawals:
            # The expected information would need the times at which failed units were to leave.
            observed = self.evaluate(theta, which)[2]
            return observed, observed
        full = self._full(theta)
        J, K = np.zeros((2, len(full), 3, 3))
        for tests in self._tests(len(full)):
            for profiles in self._profile_blocks():
                share = self.share[which[tests], profiles, None, None]
                parts = self._expected(full[tests], self.beta, profiles)
                J[tests] += (share * sum(p.outer(mass) for p, mass in parts)).sum(axis=1)
                if self.beta:
                    xi = np.sum([p.gradient(mass) for p, mass in parts], axis=0)
                    parts = self._expected(full[tests], 2 * self.beta, profiles)
                    second = sum(p.outer(mass) for p, mass in parts)
                    K[tests] += (share * (second - xi[..., None] * xi[..., None, :])).sum(axis=1)
        J, K = (matrix[:, self.free][:, :, self.free] for matrix in (J, K))
        return J, K if self.beta else J

    def start(self, which: Index) -> Array:
        return step_stress_starts.first_start(self, which)[:, self.free]

    def doubt(self, loss: Array, covariance: Array) -> Index:
        # No single number shows a misfit here, so a robust fit always gets a second look.
        loose = ~(np.einsum("bii->b", covariance) < 0.5)
        return np.where(loose, 2, 1) if self.beta else loose.astype(np.intp)

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        count = 2 if len(self.failed.profile) > _BLOCK else count // 3
        return step_stress_starts.other_starts(self, self._full(theta), which, count)[
            ..., self.free
        ]


def _frame(stress: Array, tau: Array, n: Array) -> Frame:
    """Standardise on the stresses and times of the failures."""
    weight = n / n.sum()
    centre = float((weight * stress).sum())
    size = np.abs(stress - centre).max() or 1.0
    spread = size * np.sqrt((weight * ((stress - centre) / size) ** 2).sum())
    time = np.exp((weight * np.log(np.where(n > 0, tau, 1.0))).sum())
    return Frame(centre, float(spread) or 1.0, float(time))
