"""The loss of timed tests, its derivatives, and the matrices J and K."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..life import quadrature
from ..life.design import BLOCK
from ..life.frame import Frame
from ..life.jets import RATE, SHAPE
from ..life.life import Life
from ..life.line import Likelihood, Line, Sums
from ..life.quadrature import NODES
from ..observation import SMALL_BETA, LifeObjective, Observation
from ..solver.linalg import dot_rows, every, trace
from ..solver.newton import Descent
from ..solver.table import Array, Index, Mask, Table, label_rows
from . import spells
from .points import Outcomes, Points, at_ends
from .starts import Starts, line_start

# Above this total variance of the working parameters, the failures are too few to rule out a
# second minimum. The logits are left out, since one at the edge has no variance to speak of.
_LOOSE = 0.5
# A rival robust minimum fits part of the failures better, which needs a misfit to the whole: a
# gap in the fraction failed beyond this, or beyond 1/√N, which chance exceeds in few fits.
# However large the test, a gap of a few percent is too small a part to fit on its own.
_GAP, _SLIGHT_GAP = 0.1, 0.02
# This many failures, and as many survivals, are enough to start from.
_ENOUGH = 2**15


class Watch(NamedTuple):
    """When the units of timed tests were watched.

    With no ``withdrawals``, all survivors stay to ``horizon``. Densities are per ``time_unit``.
    """

    horizon: float
    time_unit: float
    withdrawals: bool


def stress_groups(X: Array) -> tuple[Index, Index]:
    """Number the rows' stresses. Returns each row's group, and one row of each group."""
    if every(X[0] == X):
        return np.zeros(len(X), np.intp), np.zeros(1, np.intp)
    return label_rows(list(X.T))


def stresses_at(life: Life, X: Array, tau: Array) -> Array:
    """Return the stresses in force at the times ``tau``, as ``(..., rows, stresses)``."""
    if not life.change_times:
        return X
    return X[np.arange(len(X)), life.starts[1:].searchsorted(tau)][..., None]


def _frame(model: Observation, X: Array, tau: Array, n: Array) -> Frame:
    """Standardise on the stresses and times of the failures."""
    failed, stress = (n > 0).ravel().nonzero()[0], stresses_at(model.life, X, tau)
    stress = stress.reshape(-1, 1)[failed] if stress.ndim == 3 else stress.take(failed % len(X), 0)
    weight, log_t = n.take(failed), np.log(tau.take(failed))
    weight = weight / weight.sum()
    return Frame(model.life, model.assumed, stress, weight, float(weight.dot(log_t)))


def _thinned(outcomes: Outcomes) -> Outcomes:
    """Return a systematic sample of many outcomes, with shares that stand for the rest."""
    if len(outcomes.group) <= _ENOUGH:
        return outcomes
    mean = outcomes.share.mean(axis=0)
    total, turn = mean.cumsum(), (np.sqrt(5) - 1) / 2  # irrational, so it meets no cycle of rows
    places = np.sort(np.arange(1, _ENOUGH + 1) * turn % 1) * total[-1]
    rows, picks = np.unique(total.searchsorted(places), return_counts=True)
    few = Outcomes._make(field[..., rows] for field in outcomes)
    return few._replace(share=few.share * (picks * total[-1] / _ENOUGH / mean[rows]))


class TimedObjective(LifeObjective):
    """The losses of timed tests that share their stresses."""

    def __init__(
        self, model: Observation, watch: Watch, table: Table, frame: Frame | None = None
    ) -> None:
        self.watch, (tau, K, n) = watch, table[1:4]
        if not every(begun := tau > 0):
            tau, K = np.where(begun, tau, watch.time_unit), K * begun
        tau, K, n = (
            c[None] if table.batch == c.ndim == 1 else c * np.ones((table.batch, 1))
            for c in (tau, K, n)
        )
        frame = frame or _frame(model, table.X, tau, n)
        super().__init__(model, frame, K.sum(axis=1), table)
        # A short unit of time flattens the loss.
        self.log_unit = np.log(watch.time_unit)
        typical = frame.blocks[RATE].constant if frame.blocks[RATE].intercept else self.log_unit
        self.flatness *= np.exp(self.betas * min(self.log_unit - typical, 0))

        group, first = stress_groups(table.X)
        self.design = frame.design(table.X[first])
        self._straight = self.convex and Line.suits(self.design) and len(K) == 1
        self._columns = group, tau, K, n
        failures, survivals = self._outcomes(False), self._outcomes(True)
        self.failed, self.failures = failures.share.sum(axis=1), len(failures.group)
        self._seen = failures, survivals

    @cached_property
    def starts(self) -> Starts:
        """The guesses, which need only a sample of many outcomes."""
        ends = _thinned(self._seen[0]).joined(_thinned(self._seen[1]))
        design, groups = self.design, ends.group
        if design.count > len(groups):
            design, groups = design.rows(groups), np.arange(len(groups))
        return Starts(self, design, groups, ends.survived, self.life.moment(ends.t), ends.share)

    @cached_property
    def points(self) -> Points:
        """Where the loss is evaluated."""
        failures, survivals = self._seen
        if self.beta:
            return self._with_spells(failures)
        return Points(self.life, self.design, failures.joined(survivals), None)

    def _outcomes(self, survived: bool) -> Outcomes:
        group, tau, K, n = self._columns
        count = K - n if survived else n
        rows = (count[0] if len(K) == 1 else count.max(axis=0)).nonzero()[0]
        share, spell = count.take(rows, 1) / self.devices[:, None], rows[None].repeat(len(K), 0)
        return Outcomes(group[rows], np.full(len(rows), survived), tau.take(rows, 1), share, spell)

    def _with_spells(self, failures: Outcomes | None) -> Points:
        """Return the nodes; given the failures, also those and a survival of each spell."""
        group, tau, K, n = self._columns
        if self.watch.withdrawals:
            cut = spells.cut(group, tau, K, n, self.watch.horizon)
        else:
            cut = spells.whole(group, K, n, self.watch.horizon)
        cut = cut._replace(at_risk=cut.at_risk / self.devices[:, None])
        if failures is not None:
            share = cut.survivors / self.devices[:, None]
            failures = failures._replace(spell=cut.of_row[:, failures.spell[0]])
            failures = failures.joined(at_ends(cut, share, cut.survivors.any(axis=0)))
        return Points(self.life, self.design, failures, cut)

    @cached_property
    def _expected(self) -> Points:
        return self.points if self.beta else self._with_spells(None)

    @staticmethod
    def _tests(count: int, points: Points) -> Iterator[slice]:
        size = max(1, BLOCK // points.count)
        return (slice(begin, begin + size) for begin in range(0, count, size))

    def _sums(self, theta: Array, which: Index, order: int) -> tuple[Array, Array, Array, Array]:
        """Return the loss, its gradient, its Hessian, and the log-likelihood per unit."""
        count, p = theta.shape
        loss, mean = np.zeros((2, count))
        gradient, hessian = np.zeros((count, p)), np.zeros((count, p, p))
        for tests in self._tests(count, self.points):
            lives = self.life.under(self.design, theta[tests], order)
            beta = self.beta_of(which[tests])
            for block, jet, pace, share in self.points.evaluate(lives, which[tests], beta):
                seen = block.seen
                mean[tests] += dot_rows(share[:, :seen], jet.value[:, :seen])
                if self.beta == 0:
                    if order and jet.second is not None:
                        gradient[tests] -= block.design.vector(_times(jet.first, share))
                        hessian[tests] -= block.design.matrix(_times(jet.second, share))
                    continue
                log_p = jet.value + self.log_unit * ~block.survived
                weight = beta * log_p
                weight[:, seen:] += (jet.value - pace)[:, seen:]
                weight = np.exp(np.minimum(weight, 600)) * share
                weight[:, :seen] *= -1
                power = np.where(np.arange(weight.shape[1]) < seen, beta, 1 + beta)
                if self.beta >= SMALL_BETA:
                    loss[tests] += dot_rows(weight, 1 / power)
                else:
                    log_p = log_p[:, :seen]
                    term = np.expm1(beta * log_p) / beta if self.beta > 1e-100 else log_p
                    loss[tests] += weight[:, seen:].sum(axis=1) / (1 + beta)
                    loss[tests] -= dot_rows(share[:, :seen], term)
                if order:
                    jet = jet.through(log_p, weight, weight * power)
                    gradient[tests] += block.design.vector(jet.first)
                    hessian[tests] += block.design.matrix(jet.second)
        return loss if self.beta else -mean, gradient, hessian, mean

    def data_loss(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        return self._sums(theta, which, 2)[:3]

    def _on_line(self, group: Index, survived: Mask, log_t: Array, share: Array) -> Likelihood:
        """Return the likelihood of some outcomes of a single test."""
        family, fall = self.life.family, -share[None]

        def terms(z: Array, which: Index, rows: slice) -> Sums:
            value, first, second = family.law.outcomes(z, survived[rows])
            weight = fall[:, rows]
            return value.dot(weight[0]), weight * first, weight * second

        line = Line(self.design, log_t, family.steepening, group)
        return Likelihood(line, terms, self.flatness, share.dot(~survived))

    def shortcut(self, start: Array | None, tol: float, max_iter: int) -> Descent | None:
        if not self._straight:
            return None
        seen, count = self._seen[0].joined(self._seen[1]), self.failures
        log_t, share = np.log(seen.t[0]), seen.share[0]
        likelihood = self._on_line(seen.group, seen.survived, log_t, share)
        line = likelihood.line
        guess = line_start(line.columns, share, count) if start is None else line.gamma(start)
        runs = likelihood.solve(guess, tol, max_iter)
        runs.loss[:] += share[:count].dot(log_t[:count])
        return runs

    def _foreseen(self, theta: Array) -> Likelihood:
        """Return the likelihood of a quadrature of each group's failures, and of its survivors."""
        family, (group, _, K, _) = self.life.family, self._columns
        at = self.design.coordinates(theta)
        rate, width = at[RATE].T + np.zeros((self.design.count, 1)), family.tilt(at[SHAPE][0])
        end = family.law.clipped((rate + math.log(self.watch.horizon)) / width)
        z, weight = quadrature.nodes(family.law, np.zeros(()), np.array(-np.inf), end[:, 0])
        z, survived = np.concatenate([z, end], axis=1), np.arange(NODES + 1) == NODES
        share = np.exp(family.law.outcomes(z, survived)[0])
        share[:, :NODES] *= weight
        share *= np.bincount(group, K[0])[:, None] / self.devices
        group, node = np.divmod(np.arange(z.size), NODES + 1)
        return self._on_line(group, node == NODES, (z * width - rate).ravel(), share.ravel())

    def likelihood_measures(self, loss: Array) -> tuple[Array, Array]:
        return -self.devices * loss, loss - self.failed * self.log_unit

    def measures(self, theta: Array) -> tuple[Array, Array]:
        """Return each test's log-likelihood in the user's time, and the criterion as published."""
        loss, _, _, mean = self._sums(theta, np.arange(len(theta)), 0)
        if not self.beta:
            return self.likelihood_measures(loss)
        if 0 < self.beta < SMALL_BETA:
            loss -= self.points.fixed.share[:, : self.points.seen].sum(axis=1) / self.beta
        return self.devices * mean, (1 + self.beta) * loss

    def _moments(self, theta: Array, which: Index, times: int) -> tuple[Array, Array]:
        """Return the sums over spells of ``∫ u uᵀ p**(1 + times * beta)``, and of ``ξ ξᵀ``."""
        points, with_xi = self._expected, self.beta and times == 1
        assert points.spells is not None
        second, first = np.zeros((2, *theta.shape, self.size))
        for tests in self._tests(len(theta), points):
            lives = self.life.under(self.design, theta[tests])
            at_risk, power = points.spells.at_risk[which[tests]], times * self.beta_of(which[tests])
            xi = np.zeros((*at_risk.shape, self.size))
            for block, jet, pace, share in points.evaluate(lives, which[tests], power, False):
                log_p = jet.value + self.log_unit * ~block.survived
                weight = share * np.exp(np.minimum(jet.value - pace + power * log_p, 600))
                second[tests] += block.design.matrix(jet.outer(weight))
                if with_xi:
                    terms = block.design.gradients(_times(jet.first, weight), len(xi))
                    runs = np.flatnonzero(np.diff(block.spell, prepend=-1))
                    sums = np.add.reduceat(terms, runs, axis=1)
                    np.add.at(xi.swapaxes(0, 1), block.spell[runs], sums.swapaxes(0, 1))
            if with_xi:
                scaled = xi * np.where(at_risk > 0, 1 / at_risk, 0.0)[..., None]
                first[tests] = scaled.transpose(0, 2, 1) @ xi
        return second, first

    def data_information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        if self.watch.withdrawals and not self.beta:
            # The expected information would need the times at which failed units were to leave.
            observed = self.data_loss(theta, which)[2]
            return observed, observed
        few = len(theta) == 1 and self.design.count * NODES < BLOCK
        if self._straight and few and Line.holds(theta):
            J = self._foreseen(theta).information(theta, which)
            return J, J
        J, xi_squared = self._moments(theta, which, 1)
        return J, self._moments(theta, which, 2)[0] - xi_squared if self.beta else J

    def start(self, which: Index) -> Array:
        return self.starts.first(which)

    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        if self.convex:
            return np.zeros(len(loss), dtype=np.intp)
        family = self.size - len(self.logits)
        loose = ~(trace(covariance[:, :family, :family]) < _LOOSE)
        if not self.beta:  # immune units can always trade places with a long tail
            return (loose | bool(self.logits)).astype(np.intp)
        if theta is None:
            return 1 + loose
        close = self.starts.largest_gap(theta) < (self.devices**-0.5).clip(_SLIGHT_GAP, _GAP)
        return np.where(loose, 2, ~close | bool(self.logits))

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        large = self.failures > BLOCK or self.points.count > 4 * BLOCK
        return self.starts.others(theta, which, 2 if large else count // 3)


def _times(derivatives: dict, weight: Array) -> dict:
    return {key: weight * value for key, value in derivatives.items()}
