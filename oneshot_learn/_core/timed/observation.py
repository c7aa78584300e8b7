"""The step-stress test: the stress changes at set times, and failures are timed exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..life import quadrature
from ..life.exposure import Cells, Steps, step_of
from ..observation import LifeModel, Position
from ..solver.linalg import inverse_positive
from ..solver.table import Array, Index, Mask, Table, label_rows
from .objective import StepStressObjective
from .product_limit import draw_withdrawals, product_limit

# Rows are evaluated in blocks of this many, which bounds the memory.
_ROWS = 2**14


@dataclass(frozen=True, kw_only=True)
class StepStressModel(LifeModel):
    """A log-location-scale family under cumulative exposure, with a constant shape.

    ``X`` has a column for each step, or none if there is no stress.
    """

    change_times: tuple[float, ...]
    end: float
    time_unit: float
    has_stress: bool = True
    withdrawals: bool = False  # whether survivors left before the end

    @cached_property
    def starts(self) -> Array:
        """The time at which each step starts."""
        return np.array([0.0, *self.change_times])

    @property
    def free(self) -> list[int]:
        """Which of (intercept, slope, log shape) are parameters."""
        return [0] + [1] * self.has_stress + [2] * self.family.has_shape

    def profiles(self, X: Array) -> Array:
        """Return the stress in each step, which is zero if there is none."""
        return X if self.has_stress else np.zeros((len(X), 1))

    def _along(self, stress: Array, log_scale: Array) -> Steps:
        return Steps(stress, log_scale, np.log(np.diff([*self.starts, np.inf])))

    def _steps(self, params: Array, X: Array) -> tuple[Steps, Array]:
        """Follow each row's profile, whose last step never ends. Also returns the log shape."""
        full = np.zeros((len(params), 3))
        full[:, self.free] = params
        X = self.profiles(X)
        return self._along(X, full[:, 0, None, None] + full[:, 1, None, None] * X), full[:, 2:]

    def _cells(self, steps: Steps, step: Index) -> Cells:
        """Select one step of each row."""
        return steps.pick(np.arange(steps.ends.shape[1]) * len(self.starts) + step)

    def _exposure(self, steps: Steps, t: Array) -> tuple[Cells, Array]:
        """Return the step that each row is in at the time ``t``, and its log exposure."""
        step = step_of(self.starts, t)
        cells = self._cells(steps, step)
        return cells, cells.reach(np.log(t - self.starts[step]))

    def _gradient(self, by_intercept: Array | float, by_slope: Array, by_s: Array | float) -> Array:
        parts = np.broadcast_arrays(by_intercept, by_slope, by_s)
        return np.stack([parts[j] for j in self.free], axis=-1)

    def position(self, params: Array, X: Array, t: Array) -> Position:
        steps, s = self._steps(params, X)
        cells, v = self._exposure(steps, t)
        at = cells.at(v)
        ds = self._gradient(0.0, np.zeros(1), 1.0)
        return Position(at.v, np.broadcast_to(s, at.v.shape), self._gradient(-1, -at.mean, 0), ds)

    def hazard(self, params: Array, X: Array, t: Array) -> Array:
        steps, s = self._steps(params, X)
        cells, v = self._exposure(steps, t)
        return self.unit_hazard(v, s) * np.exp(-cells.log_scale)

    def log_quantile(self, params: Array, X: Array, q: Array) -> tuple[Array, Array]:
        steps, s = self._steps(params, X)
        v = self.family.log_quantile(q, s) + np.zeros(len(X))
        step = (steps.ends[..., :-1] < v[..., None]).sum(axis=2)
        stress, scale, begun = self._cells(steps, step)
        inside = np.isfinite(v)
        elapsed = scale + v + np.log(-np.expm1(np.where(step > 0, begun.v - v, -np.inf)))
        log_t = np.logaddexp(np.log(self.starts[step]), elapsed)
        # The exposure at the quantile depends on the shape alone; differentiate that identity.
        pace = np.exp(scale + v - log_t)
        mean = begun.grown_to(v, stress).mean
        gradient = self._gradient(pace, pace * mean, -self.family.steepening * pace * v)
        return log_t, np.where(inside[..., None], gradient, 0.0)

    def _log_mean(self, stress: Array, log_scale: Array, s: Array) -> Array:
        """Add to the start of each step, times its probability, the mean time spent in it."""
        steps, law = self._along(stress, log_scale), self.family.law
        slope = np.exp(self.family.steepening * s)[..., None]
        low, high = (np.clip(slope * v, -1e6, 1e6) for v in (steps.cells.begun.v, steps.ends))
        z, width = quadrature.nodes(law, 1 / slope, low, high)
        v = z / slope[..., None]
        size = law.log_density(np.minimum(z, law.z_range[1]))[0] + v + log_scale[..., None]
        within = width * np.exp(size) * -np.expm1(np.minimum(steps.cells.begun.v[..., None] - v, 0))
        reached = np.exp(law.tails(low[..., 1:]).log_R)
        return np.log(within.sum(axis=(2, 3)) + reached @ np.diff(self.starts))

    def log_mean(self, params: Array, X: Array) -> tuple[Array, Array]:
        steps, s = self._steps(params, X)
        stress, scale, _ = steps.cells
        value, by_s = self.family.log_mean(s)
        value, gradient = value + scale[..., 0], self._gradient(1.0, stress[..., 0], by_s)
        varied = np.flatnonzero(np.ptp(self.profiles(X), axis=1) > 0)
        if not len(varied):
            return value, gradient
        stress, scale, h = stress[:, varied], scale[:, varied], 1e-5

        def difference(move: Array | float, turn: float) -> Array:
            up, down = (self._log_mean(stress, scale + i * move, s + i * turn) for i in (h, -h))
            return (up - down) / (2 * h)

        by_scale = np.stack([difference(move, 0) for move in np.eye(len(self.starts))], axis=-1)
        changes = by_scale.sum(axis=2), (by_scale * stress).sum(axis=2), difference(0, 1)
        finite = np.isfinite(self.family.log_mean(s)[0])
        value[:, varied] = np.where(finite, self._log_mean(stress, scale, s), value[:, varied])
        gradient[:, varied] = np.where(finite[..., None], self._gradient(*changes), 0.0)
        return value, gradient

    def objective(self, table: Table) -> StepStressObjective:
        return StepStressObjective(self, table)

    def _failure_stresses(self, table: Table) -> tuple[Array, Array]:
        """Return the lowest and highest stress under which each test had a failure."""
        X = self.profiles(table.X)
        stress = np.atleast_2d(X[np.arange(len(X)), step_of(self.starts, table.tau)])
        failed = np.broadcast_to(table.n > 0, (table.batch, len(X)))
        return np.where(failed, stress, np.inf).min(1), np.where(failed, stress, -np.inf).max(1)

    def identified(self, table: Table) -> Mask:
        low, high = self._failure_stresses(table)
        return high - low > 1e-13 * np.abs(high) if self.has_stress else high >= low

    def defect(self, table: Table, names: Sequence[str]) -> str | None:
        if not table.n.any():
            return (
                "There are no failures at all, so no lifetime distribution can be estimated. "
                "Test for longer or at a higher stress."
            )
        if self.identified(table)[0]:
            return None
        return (
            f"There are failures at only one stress ({self._failure_stresses(table)[0][0]:g}), so "
            "its effect cannot be estimated. Check change_times, test for longer at another "
            "stress, or pass X_stress=None for a test at one constant stress."
        )

    def log_likelihood(self, params: Array, table: Table) -> Array:
        parts = []
        for begin in range(0, len(table.X), _ROWS):
            X, tau, K, n = table.rows(slice(begin, begin + _ROWS))
            steps, s = self._steps(params, X)
            cells, v = self._exposure(steps, tau)
            z, law = self.family.index(v, s), self.family.law
            log_f = law.log_density(z.value)[0] + np.log(z.v) - v - cells.log_scale
            log_R = law.tails(z.value).log_R
            parts.append(np.where(n > 0, n * log_f, 0.0) + np.where(n < K, (K - n) * log_R, 0.0))
        return np.hstack(parts)

    def measures(self, params: Array, table: Table, objective: Any = None) -> tuple[Array, Array]:
        objective = objective or self.objective(table)
        return objective.measures(objective.working_params(params))

    def gaps(self, params: Array, table: Table) -> Array:
        # On the scale of exposure all profiles share one distribution. The gaps are taken just
        # before and just after each jump of the empirical one.
        at = self.position(params, table.X, table.tau)
        z, before, after = product_limit(self.family.index(at.v, at.s).value, table.K, table.n)
        F = np.exp(self.family.law.tails(z).log_F)
        return np.hstack([before - F, after - F])

    def largest_gap(self, params: Array, table: Table) -> Array:
        gap = np.fmax.reduce(np.abs(self.gaps(params, table)), axis=1)
        return gap * (table.K * (table.tau > 0)).sum(axis=-1)

    def simulate(self, params: Array, table: Table, size: int, rng: np.random.Generator) -> Table:
        """Draw a row for each failure, and one for the survivors of each profile."""
        table = table.rows((table.K > 0) & (table.tau > 0))
        if self.withdrawals:
            X = table.X.repeat(table.K.astype(np.intp), axis=0)
            units, ends = np.ones(len(X)), draw_withdrawals(table, self.end, size, rng)
        else:
            profile, first = label_rows(list(self.profiles(table.X).T))
            X, units = table.X[first], np.bincount(profile, table.K).astype(float)
            ends = np.full((1, len(X)), self.end)
        F = np.exp(self.family.law.tails(self.index(params, X, ends)[0]).log_F)
        failed = rng.binomial(units.astype(np.int64), F, size=(size, len(X)))
        most = failed.max(axis=0)
        owner = np.arange(len(X)).repeat(most)
        real = np.arange(len(owner)) - (most.cumsum() - most)[owner] < failed[:, owner]
        q = F[:, owner] * np.maximum(rng.random(real.shape), 1e-300)
        times = np.exp(self.log_quantile(params, X[owner], q)[0])
        times = np.clip(times, 1e-300, ends[:, owner])
        ends = np.broadcast_to(np.where(ends < np.inf, ends, 0.0), failed.shape)
        return Table(
            np.vstack([X[owner], X]),
            np.hstack([times, ends]),
            np.hstack([real, units - failed]),
            np.hstack([real, np.zeros(failed.shape)]),
        )

    def influence(
        self, params: Array, table: Table, profile: Array, t: Array, failed: Mask
    ) -> Array:
        """Return the influence ``(len(t), p)`` of a unit's failure at ``t``, or its survival."""
        whole = self.objective(table)
        theta = whole.working_params(params)
        inverse = inverse_positive(whole.information(theta, np.zeros(1, dtype=np.intp))[0])[0]
        units = Table(profile[None], t[:, None], np.ones(1), failed[:, None].astype(float))
        alone = StepStressObjective(self, units, whole.frame)
        pull = alone.evaluate(theta.repeat(len(t), axis=0), np.arange(len(t)))[1]
        return -pull @ inverse @ whole.to_user.T

    def lacks_variance(self, params: Array) -> bool:
        """Say whether the density is so steep at time 0 that the matrix K is infinite."""
        s = params[0, -1:] if self.family.has_shape else np.zeros(1)
        return bool(self.family.early_power(s)[0] <= 2 * self.beta / (1 + 2 * self.beta))

    def why_unbounded(self, params: Array, table: Table) -> str:
        remedies = ["the exponential family"] * self.family.has_shape
        remedies += ["a smaller beta"] * (self.beta > 0)
        return (
            "the loss keeps falling as the parameters grow without limit, as it does when the "
            "failure times are too few or tied, or lie only at the changes of stress. "
            f"Try {''.join(f'{remedy}, or ' for remedy in remedies)}more failures in each step."
        )
