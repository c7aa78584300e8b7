"""The loss of inspected tests, its derivatives, and the matrices J and K."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..life.design import BLOCK, Design
from ..life.families import Gamma
from ..life.frame import frame_of_rows
from ..life.jets import DUDS, IMMUNE, RATE, SHAPE, Jet
from ..life.laws import Tails
from ..life.line import Likelihood, Line, Sums
from ..life.lives import law_of
from ..observation import LifeObjective, Observation, immune_guess
from ..solver.linalg import dot_rows, every, in_slices, some, trace
from ..solver.newton import Descent
from ..solver.table import Array, Index, Mask, Table, group_rows
from . import loss as one_shot_loss
from . import lots, starts

# Beyond this many rows, a round of the search has fewer starts, so that its cost stays level.
_ALL_STARTS = 256
# Up to this many rows the loss is cheap, unless its family is the gamma.
_CHEAP = 16

# Rival minima arise where some groups disagree with the fit, or where the shape is loosely
# determined. "Misfit" is the divergence per spare group, about 1 if the model holds; "looseness"
# is the standard error of the log shape. Each limit leaves a margin around the cases in which a
# far larger search found a rival, and benchmarks/global_minimum.py checks them on other cases.
# A likelihood cannot give up on a group, so only a gross misfit hides a second maximum.
_LIKELIHOOD_MISFIT = 3.5
# A shape that is unknown to within a factor of e may have another value that fits as well.
_LIKELIHOOD_LOOSENESS = 1.0
# The two troubles multiply. Below the first product there were no rivals, and above the second
# they were narrow enough to need the second round.
_LIKELIHOOD_CLEAR, _LIKELIHOOD_HARD = 1.0, 1.5
# A robust loss can give up on a group, so a milder misfit and a tighter shape already leave room.
_ROBUST_MISFIT, _ROBUST_LOOSENESS = 2.0, 0.2
# Groups with fewer devices than this, on average, cannot show a misfit.
_TELLING_GROUP = 5
# With no misfit to speak of, or a small product, the first round found every rival.
_ROBUST_MILD, _ROBUST_HARD = 1.2, 0.25
# Small groups always leave the shape loose. Their minimum is still clear if the loss bends at
# least this share as much as expected, and beta times the deviance is below this much for each
# device in its group's minority: giving up on those is what a rival would cost. A varying shape,
# readouts and steps have more ways to bend, and get the strict limits.
_REGULAR, _REGULAR_STRICT = (0.7, 0.3), (0.9, 0.1)
# With fewer such devices than this for each parameter, a step function can fit nearly as well.
_MINORITY = 4
# Single devices show a misfit only together: in this many bands, of this many rows on average.
_BANDS, _BAND_ROWS = 20, 50


def pooled(table: Table) -> Table:
    """Merge equal conditions, in an order that does not depend on the order given."""
    later = [table.since] if some(table.since) else []
    order, begins = group_rows([*table.X.T, *later, table.tau])
    if len(begins) == len(order) > BLOCK:  # nothing to merge, and too large to be sensitive
        return table
    first = order[begins]
    K, n = table.K.take(order, axis=-1), table.n.take(order, axis=-1)
    if len(begins) < len(order):
        K, n = np.add.reduceat(K, begins, axis=-1), np.add.reduceat(n, begins, axis=-1)
    since = table.since[first] if later else np.zeros(())
    return Table(
        np.asfortranarray(table.X.take(first, axis=0)), table.tau[first], K, n, since, *table[5:]
    )


def _of_tests(cells: Array, which: Index) -> Array:
    """Select ``(planes, tests, rows)`` from cells whose last axis is the batch."""
    if cells.shape[2] > 1:
        in_turn = len(which) and every(which[1:] - which[:-1] == 1)  # then nothing is copied
        cells = cells[..., which[0] : which[-1] + 1] if in_turn else cells.take(which, 2)
    return cells.transpose(0, 2, 1)


def _penalty(model: Observation, table: Table, share: Array, devices: Array) -> Array:
    """Return the penalty's terms: each slope per standard deviation, and the mean log shape."""
    life, X, beta = model.life, table.X, table.betas[:, 0] if table.betas.size else model.beta
    shape = life.log_shape(np.zeros((1, life.design(X[:1]).size)), X)[1][0]
    terms = np.zeros((len(share), life.stresses(X) + len(life.shape_columns) + 1, shape.shape[1]))
    terms[:, -1] = share @ shape
    if life.change_times:
        X, share = X.reshape(-1, 1), share.repeat(X.shape[1], axis=1) / X.shape[1]
    centred = X - share[0] @ X
    spread = np.sqrt(np.maximum(share @ centred**2 - (share @ centred) ** 2, 0))
    columns = [*range(X.shape[1]), *life.shape_columns]
    for j, column in enumerate(columns):
        terms[:, j, j + life.intercept + life.shape_intercept * (j >= X.shape[1])] = spread[
            :, column
        ]
    return terms * np.sqrt(model.penalty / (1 + beta) / devices)[:, None, None]


class InspectedObjective(LifeObjective):
    """The losses of inspected tests that share their stresses and their times."""

    def __init__(self, model: Observation, table: Table) -> None:
        batch, life = table.batch, model.life
        table = pooled(model.informative(table))
        X, tau, K, n = table[:4]
        K = K.reshape(-1, len(X))
        total = K.sum(axis=1)
        self.share, devices = K / total[:, None], total + np.zeros(batch)
        weights = self.share[0] if len(K) == 1 else self.share.mean(axis=0)
        self.when = life.moment(tau)
        self.since = life.moment(table.since) if table.since.ndim else None
        self.log_tau = np.log(tau) if life.change_times else self.when.log_elapsed
        if life.duds:  # the rows at age 0 tell nothing of the family
            weights = weights * (tau > 0) / (weights @ (tau > 0))
            self.log_tau = np.log(np.where(tau > 0, tau, tau.max()))
        frame = frame_of_rows(life, model.assumed, X, weights, weights.dot(self.log_tau))
        penalty = _penalty(model, table, self.share, devices) if model.penalty else None
        super().__init__(model, frame, devices, table, penalty)

        self.convex &= self.since is None  # it is then a binomial regression
        self.design = frame.design(X)
        self.line = None
        if self.convex and Line.suits(self.design):
            self.line = Line(self.design, self.log_tau, life.family.steepening)
        self.law = law_of(life.family, bool(life.fractions), self.since is not None)
        size = K if every(K) else np.where(K, K, 1.0)
        # Each row's share of the devices, and the fractions of it that failed and survived.
        self._cells = np.empty((3, len(X), batch))
        planes = self._cells.transpose(0, 2, 1)
        planes[0] = self.share
        self.share, self.failed = planes[0], np.divide(n, size, out=planes[1])
        survived = np.divide(K - n, size, out=planes[2])
        entropy = one_shot_loss.entropy(self.failed, survived, self.beta_of(slice(None)))
        self.entropy = dot_rows(self.share, entropy)
        self.parts = [(self.design, self.when, self.since, self._cells)]
        if len(X) > BLOCK:
            self.parts = [
                (
                    self.design.rows(r),
                    self.when.take(r),
                    self.since and self.since.take(r),
                    self._cells[:, r],
                )
                for r in (slice(row, row + BLOCK) for row in range(0, len(X), BLOCK))
            ]

    @cached_property
    def _divisor(self) -> Array:
        return np.zeros(len(self.devices)) + (1 + self.betas)

    def _summed(
        self, terms: Callable[..., list[Array]], theta: Array, which: Index, order: int
    ) -> list[Array]:
        """Evaluate the life in slices of tests and of rows, and add up some terms over the rows."""
        if len(theta) > 1 and len(theta) * self.design.count > BLOCK:
            summed = partial(self._summed, terms, order=order)
            return in_slices(summed, BLOCK // self.design.count, theta, which)
        total: list[Array] = []
        beta = self.beta_of(which)
        for design, when, since, cells in self.parts:
            lives = self.life.under(design, theta, order)
            z = lives.index(lives.age(when), since and lives.age(since))
            at = self.law.tails(self.law.clipped(z.value))
            part = terms(design, z, at, _of_tests(cells, which), beta)
            total = [a + b for a, b in zip(total, part, strict=True)] if total else part
        return total

    def data_loss(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        loss, gradient, hessian = self._summed(self._loss, theta, which, 2)
        return (loss + self.entropy[which]) / self._divisor[which], gradient, hessian

    def _loss(self, design: Design, z: Jet, at: Tails, cells: Array, beta: Any) -> list[Array]:
        share = cells[0]
        value, first, second = one_shot_loss.derivatives(at, cells[1], cells[2], beta)
        z = z.through(value, first * share, second * share)
        return [dot_rows(share, value), design.vector(z.first), design.matrix(z.second)]

    def shortcut(self, start: Array | None, tol: float, max_iter: int) -> Descent | None:
        if (line := self.line) is None:
            return None
        if start is None:
            K = self.share * self.devices[:, None]
            guess = starts.line_start(self.life.family, line.columns, K, self.failed)
        else:
            guess = line.gamma(start)
        runs = Likelihood(line, self._terms, self.flatness).solve(guess, tol, max_iter)
        runs.loss[:] += self.entropy
        return runs

    def _terms(self, z: Array, which: Index, rows: slice) -> Sums:
        cells = _of_tests(self._cells[:, rows], which)
        value, first, second = one_shot_loss.derivatives(self.law.tails(z), cells[1], cells[2], 0.0)
        share = cells[0]
        return dot_rows(share, value), first * share, second * share

    def _expected(self, z: Array, which: Index, rows: slice) -> Sums:
        at, share = self.law.tails(self.law.clipped(z)), _of_tests(self._cells[:1, rows], which)[0]
        weight = share * one_shot_loss.information_weights(at, 0.0)[0]
        return weight[:, 0], weight, weight

    def likelihood_measures(self, loss: Array) -> tuple[Array, Array]:
        return self.devices * (self.entropy - loss), np.maximum(loss, 0.0)

    def data_information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        if self.line:
            J = Likelihood(self.line, self._expected, self.flatness).information(theta, which)
            return J, J
        matrices = self._summed(self._information, theta, which, 1)
        return matrices[0], matrices[-1]

    def _information(
        self, design: Design, z: Jet, at: Tails, cells: Array, beta: Any
    ) -> list[Array]:
        weights = one_shot_loss.information_weights(at, beta)[: 2 if self.beta else 1]
        return [design.matrix(z.outer(weight * cells[0])) for weight in weights]

    def _groups(
        self, which: Index, stride: int = 1, room: float = 0.1
    ) -> tuple[starts.Groups, Array]:
        """Recast the tests as one-shot tests of the family alone, at constant stresses.

        Also returns parameters that hold a guess at the fractions: cautious if ``room`` is large.
        """
        life, rows = self.life, slice(None, None, stride)
        theta: Array = np.zeros((len(which), self.size))
        share, failed = self._cells[:2].take(which, 2).transpose(0, 2, 1)
        K = share * self.devices[which, None]
        smooth: Array = (failed * K + 0.5) / (K + 1.0)
        if self.since is not None:
            failed = smooth = lots.cumulative(self.table, (failed * K + 0.2) / (K + 0.4 + (K == 0)))
        if life.fractions:
            least = np.where(K > 0, smooth, 1.0).min(axis=1, keepdims=True)
            duds = self.guess_fraction(theta, DUDS, np.minimum(least, 0.5) / (1 + 10 * room))
            top = (np.where(K > 0, smooth, 0.0).max(axis=1, keepdims=True) - duds) / (1 - duds)
            immune = self.guess_fraction(theta, IMMUNE, immune_guess(top, room))
            smooth = ((smooth - duds) / (1 - duds) / (1 - immune)).clip(0.2 * smooth, 0.99)
            K = K * (self.table.tau > 0)
        scale, shape = (self.frame.blocks[coordinate] for coordinate in (RATE, SHAPE))
        design = self.design if stride == 1 else self.design.rows(rows)
        columns, offset = design.log_scales()
        if life.change_times:  # the mean stress so far stands in for the profile
            shares = life.step_shares(np.exp(self.log_tau[rows]))
            columns = (shares[..., None] * columns).sum(axis=1, keepdims=True)
            offset = (shares * offset).sum(axis=1, keepdims=True)
        Z = design.columns[SHAPE][1] if SHAPE in design.columns else np.zeros((1, 0))
        groups = starts.Groups(
            life.family,
            scale.intercept and shape.intercept and not self.frame.is_assumed(SHAPE),
            design.offsets[SHAPE] if self.frame.is_assumed(SHAPE) else None,
            columns[:, 0, scale.place],
            Z.repeat(design.count // len(Z), axis=0),
            self.precision[scale.place, scale.place],
            self.log_tau[rows] - offset[:, 0],
            K[:, rows],
            failed[:, rows],
            smooth[:, rows],
        )
        return groups, theta

    def start(self, which: Index) -> Array:
        if len(which) > 1 and len(which) * self.design.count > 2 * BLOCK:
            return in_slices(
                lambda part: [self.start(part)], 2 * BLOCK // self.design.count, which
            )[0]
        groups, theta = self._groups(which)
        line = starts.regression_start(groups)
        theta[:, : line.shape[1]] = line
        return theta

    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        if self.convex:
            return np.zeros(len(loss), dtype=np.intp)
        groups, shape = (self.share > 0).sum(axis=1), self.frame.blocks[SHAPE].place
        misfit = 2 * loss / self.unit / np.maximum(groups - self.size, 1)
        looseness = np.sqrt(trace(covariance[:, shape, shape]))
        both = misfit * looseness
        if self.beta == 0:
            clear = (misfit < _LIKELIHOOD_MISFIT) & (looseness < _LIKELIHOOD_LOOSENESS)
            clear &= both < _LIKELIHOOD_CLEAR
            hard = both > _LIKELIHOOD_HARD
        else:
            clear = (misfit < _ROBUST_MISFIT) & (looseness < _ROBUST_LOOSENESS)
            clear &= (self.devices >= _TELLING_GROUP * groups) & (self.beta <= 1)
            hard = ~((misfit < _ROBUST_MILD) | (both < _ROBUST_HARD))
            if theta is not None and not self.logits and self.beta <= 1 and not every(clear):
                tests = np.flatnonzero(~clear & (loss < np.inf))
                clear[tests] = self._regular(theta[tests], tests, misfit[tests], looseness[tests])
        # A fraction can always trade places with a tail of the family.
        return np.where(clear & (not self.logits), 0, 1 + hard)

    def _regular(self, theta: Array, which: Index, misfit: Array, looseness: Array) -> Mask:
        """Say which robust minima of small groups show no sign of giving up on any outcome."""
        life, failed = self.life, self.failed[which]
        K = self.share[which] * self.devices[which, None]
        simple = self.since is None and not (life.shape_columns or life.change_times)
        bend, strain = _REGULAR if simple else _REGULAR_STRICT
        minority = dot_rows(K, np.minimum(failed, 1 - failed))
        total = misfit * np.maximum((K > 0).sum(axis=1) - self.size, 1)
        calm = ((self._divisor[which] - 1) * total < strain * minority) & (
            minority >= _MINORITY * self.size
        )
        calm &= misfit < _LIKELIHOOD_MISFIT
        if self.design.count >= _BANDS * _BAND_ROWS and len(which):
            bend, banded = _REGULAR_STRICT[0], self._summed(self._bands, theta, which, 0)
            squares = self.devices[which] * np.nansum(banded[0] ** 2 / banded[1], axis=1)
            calm = (squares < _ROBUST_MISFIT * _BANDS) & (looseness < _ROBUST_LOOSENESS)
        if calm.any():
            calm[calm] = self.bends_as_expected(theta[calm], which[calm], bend)
        return calm

    def _bands(self, design: Design, z: Jet, at: Tails, cells: Array, beta: Any) -> list[Array]:
        """Sum the excess of failures, and its variance, in bands of the chance of failure."""
        F, size = np.exp(at.log_F), len(z.value) * _BANDS
        band = (F * (_BANDS - 1e-9)).astype(np.intp) + np.arange(0, size, _BANDS)[:, None]
        terms = cells[0] * (cells[1] - F), cells[0] * F * (1 - F)
        sums = [np.bincount(band.ravel(), term.ravel(), size) for term in terms]
        return list(np.array(sums, dtype=float).reshape(2, -1, _BANDS))

    def hasty(self, which: Index) -> Mask:
        """Hurry only the folds of a search over beta, whose fits are scored and never reported."""
        cheap = self.design.count <= _CHEAP and not isinstance(self.life.family, Gamma)
        if not (cheap and self.table.betas.size):
            return super().hasty(which)
        return (self.share == 0).any(axis=1)[which]

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        rows = self.design.count
        affordable = max(2, count * _ALL_STARTS // max(_ALL_STARTS, rows))
        found = []
        for room in (0.1, 3.0) if self.logits else (0.1,):
            groups, guess = self._groups(which, 1 + rows // 2**17, room)  # to bound the memory
            lines = starts.scattered_starts(groups, affordable, seed=count)
            width = lines.shape[2]
            if self.beta and groups.free_line:
                step = starts.step_start(groups, theta[:, :width], self.beta_of(which))
                lines = np.concatenate([lines, step[:, None]], axis=1)
            found.append(guess[:, None].repeat(lines.shape[1], axis=1))
            found[-1][..., :width] = lines
        return np.concatenate(found, axis=1)
