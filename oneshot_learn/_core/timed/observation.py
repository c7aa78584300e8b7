"""The timed test: each failure's time is known, and survivors leave at known times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..observation import Observation
from ..solver.linalg import inverse_positive, solve_positive, some
from ..solver.table import Array, Mask, Table
from . import spells
from .objective import TimedObjective, Watch, stress_groups, stresses_at
from .product_limit import product_limit, watched

# Rows are evaluated in blocks of this many, which bounds the memory.
_ROWS = 2**14


@dataclass(frozen=True, kw_only=True)
class Timed(Observation):
    """A life observed through the times of its failures.

    The family's index must be a straight line in log time, the shape constant, and there can be
    no duds. ``end`` is the time after which no unit is on test, and ``horizon`` that to which a
    group would have been watched, had its last unit not failed before.
    """

    end: float
    horizon: float
    time_unit: float
    withdrawals: bool = False  # whether any survivors left before the end

    def objective(self, table: Table) -> TimedObjective:
        return TimedObjective(self, Watch(self.horizon, self.time_unit, self.withdrawals), table)

    def _spread(self, table: Table) -> tuple[list[int], Array, Array]:
        """Return the stresses with no assumption, and their mean and scatter over the failures."""
        known = {assumption.place - 1 for assumption in self.assumed}
        free = [j for j in range(self.life.stresses(table.X)) if j not in known]
        stress = stresses_at(self.life, table.X, table.tau).take(free, axis=-1)
        failed = np.sign(table.n)[..., None, :] + np.zeros((table.batch, 1, 1))
        weight = failed / np.maximum(failed.sum(axis=2, keepdims=True), 1.0)
        mean = weight @ stress
        centred = stress - mean
        return free, mean[:, 0], (centred.transpose(0, 2, 1) * weight) @ centred

    @staticmethod
    def _varied(mean: Array, scatter: Array) -> Mask:
        return np.sqrt(scatter.diagonal(axis1=1, axis2=2)) > 1e-13 * np.abs(mean)

    def identified(self, table: Table) -> Mask:
        free, mean, scatter = self._spread(table)
        sound = (table.n.max(axis=-1) > 0) & self._varied(mean, scatter).all(axis=1)
        return sound & solve_positive(scatter, mean[..., None])[1] if len(free) > 1 else sound

    def defect(self, table: Table, names: Sequence[str]) -> str | None:
        if not some(table.n):
            return (
                "There are no failures at all, so no lifetime distribution can be estimated. "
                "Test for longer or at a higher stress."
            )
        if self.identified(table)[0]:
            return None
        free, mean, scatter = self._spread(table)
        varied = self._varied(mean, scatter)[0]
        if varied.all():
            return (
                "The failures come from too few combinations of the stresses "
                f"{[names[j] for j in free]} to tell their effects apart. Test for longer at "
                "another combination. Drop one of them only if they keep the same relation in "
                "every row, and in service."
            )
        j = int(varied.argmin())
        if self.life.change_times:
            which, remedy = "", "Check change_times, test"
        else:
            which, remedy = f" of {names[free[j]]!r}", "Test"
        # To pool units that were under other stresses would credit this one with their time.
        if np.ptp(table.X if self.life.change_times else table.X[:, free[j]]) == 0:
            drop = "Drop the column only if service is at this same level"
            pool = f" {drop} (X_stress=None means no stress)."
        else:
            pool = ""
        return (
            f"There are failures at only one stress ({mean[0, j]:g}){which}, so its effect cannot "
            f"be estimated. {remedy} for longer at another stress.{pool}"
        )

    def log_likelihood(self, params: Array, table: Table) -> Array:
        parts = []
        for begin in range(0, len(table.X), _ROWS):
            X, tau, K, n = table.rows(slice(begin, begin + _ROWS))[:4]
            lives = self.life.under(self.life.design(X), params, 0)
            age, survived = lives.age(self.life.moment(tau)), np.ones(len(X), dtype=bool)
            log_f = lives.outcomes(age, ~survived)[0].value
            log_R = lives.outcomes(age.inside()[0], survived)[0].value * (tau > 0)
            parts.append(np.where(n > 0, n * log_f, 0.0) + np.where(n < K, (K - n) * log_R, 0.0))
        return np.hstack(parts)

    def measures(self, params: Array, table: Table, objective: Any = None) -> tuple[Array, Array]:
        objective = objective or self.objective(table)
        return objective.measures(objective.working_params(params))

    def expected_failures(self, params: Array, table: Table) -> Array:
        # Failures come as a Poisson process in the hazard that the units have spent.
        law, z = self.life.law, self.life.index(params, table.X, table.tau, order=0)[0]
        return -law.tails(law.clipped(z)).log_R @ table.K

    def chance_of_at_most(self, count: int, params: Array, table: Table) -> Array:
        if count < 0:
            return np.zeros(len(params))
        return special.pdtr(count, self.expected_failures(params, table))

    def gaps(self, params: Array, table: Table) -> Array:
        # On the scale of exposure all groups share one distribution. The gaps are taken just
        # before and just after each jump of the empirical one.
        index = self.life.index(params, table.X, table.tau, order=0)[0]
        z, before, after = product_limit(index, table.K, table.n)
        F = np.exp(self.life.law.tails(z).log_F)
        return np.hstack([before - F, after - F])

    def largest_gap(self, params: Array, table: Table) -> Array:
        units = self.counted(table).sum(axis=-1, keepdims=True)
        if self.withdrawals:  # or the last few on test, by their noise, would decide the statistic
            index = self.life.index(params, table.X, table.tau, order=0)[0]
            units = np.tile(watched(index, table.K, table.n), 2)
        return np.fmax.reduce(np.abs(self.gaps(params, table)) * units, axis=1)

    def simulate(self, params: Array, table: Table, size: int, rng: np.random.Generator) -> Table:
        """Draw a row for each failure, and rows for the survivors. Each group keeps its ends."""
        table, life = self.informative(table), self.life
        group, first = stress_groups(table.X)
        X, units = table.X[first], np.bincount(group, table.K).astype(float)
        ends = np.full((1, len(X)), self.end)
        if self.withdrawals and not table.n.any():  # as in a plan, each row's end is known
            X, units, ends = table.X, table.K, table.tau[None]
        elif self.withdrawals:
            cut = spells.cut(group, table.tau[None], table.K[None], table.n[None], self.horizon)
            ends = cut.end
            if len(cut.group) > len(X):
                X = table.X.repeat(table.K.astype(np.intp), axis=0)
                units, ends = np.ones(len(X)), spells.draw_ends(cut, table.K, table.n, size, rng)
        if life.immune:  # nobody waits for ever
            ends = np.where(ends < np.inf, ends, table.tau.max())
        F = np.exp(life.law.tails(life.index(params, X, ends, order=0)[0]).log_F)
        failed = rng.binomial(units.astype(np.int64), F, size=(size, len(X)))
        most = failed.max(axis=0)
        owner = np.arange(len(X)).repeat(most)
        real = np.arange(len(owner)) - (most.cumsum() - most)[owner] < failed[:, owner]
        q = F[:, owner] * np.maximum(rng.random(real.shape), 1e-300)
        times = np.exp(life.log_quantile(params, X[owner], q)[0])
        times = np.clip(times, 1e-300, ends[:, owner])
        ends = np.broadcast_to(np.where(ends < np.inf, ends, 0.0), failed.shape)
        return Table(
            np.vstack([X[owner], X]),
            np.hstack([times, ends]),
            np.hstack([real, units - failed]),
            np.hstack([real, np.zeros(failed.shape)]),
        )

    def influence(self, params: Array, table: Table, X: Array, t: Array, failed: Mask) -> Array:
        """Return the influence ``(len(t), p)`` of a unit at ``X`` that is seen until ``t``."""
        whole = self.objective(table)
        theta = whole.working_params(params)
        inverse = inverse_positive(whole.information(theta, np.zeros(1, dtype=np.intp))[0])[0]
        # Weightless survivors give the unit the spells of its group.
        cuts = np.unique(table.tau[(table.X == X).all(axis=1) & (table.n < table.K)])
        cuts = cuts[cuts > 0] if self.withdrawals and self.beta else cuts[:0]
        tau = np.column_stack([t, np.tile(cuts, (len(t), 1))])
        K, n = np.append(1.0, np.full(len(cuts), 1e-12)), np.zeros(tau.shape)
        n[:, 0] = failed
        units = Table(np.tile(X, (len(K), 1)), tau, K, n)
        alone = TimedObjective(self, whole.watch, units, whole.frame)
        pull = alone.data_loss(theta.repeat(len(t), axis=0), np.arange(len(t)))[1]
        return -pull @ inverse @ whole.to_user.T

    def lacks_variance(self, params: Array, table: Table) -> bool:
        """Say whether the density is so steep at time 0 that the matrix K is infinite."""
        s = self.life.log_shape(params, table.X[:1])[0][0]
        return bool(self.life.family.early_power(s)[0] <= 2 * self.beta / (1 + 2 * self.beta))

    def why_unbounded(self, params: Array, table: Table) -> str:
        stepped = bool(self.life.change_times)
        return (
            "the loss keeps falling as the parameters grow without limit, as it does when the "
            "failure times are too few or tied, or no unit outlived them"
            f"{', or they lie only at the changes of stress' * stepped}. A further test would "
            f"need more failures{' in each step' * stepped}."
        )
