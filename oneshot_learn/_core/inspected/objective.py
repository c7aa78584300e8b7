"""The loss of inspected tests, its derivatives, and the matrices J and K."""

from collections.abc import Iterator

import numpy as np

from ..life.design import Design
from ..life.families import LogLocationScale
from ..life.frame import frame_of_rows
from ..life.jets import DUDS, IMMUNE, RATE, SHAPE, Jet
from ..life.laws import Tails
from ..life.lives import law_of
from ..observation import LifeObjective, Observation, immune_guess
from ..solver.linalg import dot_rows
from ..solver.table import Array, Index, Table, group_rows
from . import loss as one_shot_loss
from . import lots, starts

# The number of cells evaluated at a time: small enough to stay in the processor's cache.
_BLOCK = 8192
# Beyond this many rows, a round of the search has fewer starts, so that its cost stays level.
_ALL_STARTS = 256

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


def pooled(table: Table) -> Table:
    """Merge equal conditions, in an order that does not depend on the order given."""
    later = [table.since] if table.since.any() else []
    order, begins = group_rows([*table.X.T, *later, table.tau])
    if len(begins) == len(order) > _BLOCK:  # nothing to merge, and too large to be sensitive
        return table
    first = order[begins]
    K, n = (np.add.reduceat(count[..., order], begins, axis=-1) for count in (table.K, table.n))
    since = table.since[first] if later else np.zeros(())
    return Table(np.asfortranarray(table.X[first]), table.tau[first], K, n, since, table.drift)


def _penalty(model: Observation, X: Array, share: Array, devices: Array) -> Array:
    """Return the penalty's terms: each slope per standard deviation, and the mean log shape."""
    life = model.life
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
    return terms * np.sqrt(model.penalty / (1 + model.beta) / devices)[:, None, None]


class InspectedObjective(LifeObjective):
    """The losses of inspected tests that share their stresses and their times."""

    def __init__(self, model: Observation, table: Table) -> None:
        batch, life = table.batch, model.life
        self.table = table = pooled(model.informative(table))
        X, tau, K, n = table[:4]
        K = np.atleast_2d(K)
        devices = K.sum(axis=1) * np.ones(batch)
        self.share = K / devices[:, None]
        weights = self.share.mean(axis=0)
        self.when = life.moment(tau)
        self.since = life.moment(table.since) if table.since.any() else None
        self.log_tau = np.log(tau) if life.change_times else self.when.log_elapsed
        if life.duds:  # the rows at age 0 tell nothing of the family
            weights = weights * (tau > 0) / (weights @ (tau > 0))
            self.log_tau = np.log(np.where(tau > 0, tau, tau.max()))
        frame = frame_of_rows(life, model.assumed, X, weights, weights @ self.log_tau)
        penalty = _penalty(model, X, self.share, devices) if model.penalty else None
        super().__init__(model, frame, devices, table.drift, penalty)

        self.design = frame.design(X)
        self.law = law_of(life.family, bool(life.fractions), self.since is not None)
        self.parts = [(slice(None), self.design)]
        if len(X) > _BLOCK:
            blocks = [slice(row, row + _BLOCK) for row in range(0, len(X), _BLOCK)]
            self.parts = [(rows, self.design.rows(rows)) for rows in blocks]
        size, ones = np.where(K > 0, K, 1), np.ones((batch, 1))
        self.failed, self.survived = n / size * ones, (K - n) / size * ones
        entropy = one_shot_loss.entropy(self.failed, self.survived, self.beta)
        self.entropy = dot_rows(self.share, entropy)

    def _blocks(
        self, theta: Array, order: int
    ) -> Iterator[tuple[slice, slice, Design, Jet, Tails]]:
        """Evaluate the life in slices of tests and of rows."""
        size = max(1, _BLOCK // self.design.count)
        for begin in range(0, len(theta), size):
            tests = slice(begin, begin + size)
            for rows, design in self.parts:
                lives = self.life.under(design, theta[tests], order)
                since = self.since and lives.age(self.since.take(rows))
                z = lives.index(lives.age(self.when.take(rows)), since)
                yield tests, rows, design, z, self.law.tails(self.law.clipped(z.value))

    def data_loss(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        count, p = theta.shape
        loss = self.entropy[which] / (1 + self.beta)
        gradient, hessian = np.zeros((count, p)), np.zeros((count, p, p))
        for tests, rows, design, z, at in self._blocks(theta, 2):
            cells = which[tests], rows
            value, first, second = one_shot_loss.derivatives(
                at, self.failed[cells], self.survived[cells], self.beta
            )
            share = self.share[cells] / (1 + self.beta)
            z = z.through(value, first * share, second * share)
            loss[tests] += dot_rows(share, value)
            gradient[tests] += design.vector(z.first)
            hessian[tests] += design.matrix(z.second)
        return loss, gradient, hessian

    def data_information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        J, K = np.zeros((2, *theta.shape, theta.shape[1]))
        for tests, rows, design, z, at in self._blocks(theta, 1):
            weights = one_shot_loss.information_weights(at, self.beta)
            for total, weight in zip((J, K), weights if self.beta else weights[:1], strict=False):
                total[tests] += design.matrix(z.outer(weight * self.share[which[tests], rows]))
        return J, K if self.beta else J

    def _groups(
        self, which: Index, stride: int = 1, room: float = 0.1
    ) -> tuple[starts.Groups, Array]:
        """Recast the tests as one-shot tests of the family alone, at constant stresses.

        Also returns parameters that hold a guess at the fractions: cautious if ``room`` is large.
        """
        life, rows = self.life, slice(None, None, stride)
        theta: Array = np.zeros((len(which), self.size))
        K = self.share[which] * self.devices[which, None]
        failed: Array = self.failed[which]
        smooth: Array = (failed * K + 0.5) / (K + 1)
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
            tau = np.exp(self.log_tau[rows, None])
            spent = (tau - life.starts).clip(0, np.exp(life.log_durations))[..., None] / tau[
                ..., None
            ]
            columns, offset = (
                (spent * columns).sum(1)[:, None],
                (spent[..., 0] * offset).sum(1)[:, None],
            )
        Z = design.columns[SHAPE][1] if SHAPE in design.columns else np.zeros((1, 0))
        groups = starts.Groups(
            life.family,
            scale.intercept and shape.intercept and not self.frame.is_assumed(SHAPE),
            design.offsets[SHAPE] if self.frame.is_assumed(SHAPE) else None,
            columns[:, 0, scale.place],
            np.broadcast_to(Z, (design.count, Z.shape[1])),
            self.precision[scale.place, scale.place],
            self.log_tau[rows] - offset[:, 0],
            K[:, rows],
            failed[:, rows],
            smooth[:, rows],
        )
        return groups, theta

    def start(self, which: Index) -> Array:
        groups, theta = self._groups(which)
        line = starts.regression_start(groups)
        theta[:, : line.shape[1]] = line
        return theta

    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        if self.beta == 0 and self._concave:
            return np.zeros(len(loss), dtype=np.intp)
        groups, shape = (self.share > 0).sum(axis=1), self.frame.blocks[SHAPE].place
        misfit = 2 * self.devices * loss / 0.5**self.beta / np.maximum(groups - self.size, 1)
        looseness = np.sqrt(np.einsum("bii->b", covariance[:, shape, shape]))
        both = misfit * looseness
        if self.beta == 0:
            clear = (misfit < _LIKELIHOOD_MISFIT) & (looseness < _LIKELIHOOD_LOOSENESS)
            clear &= both < _LIKELIHOOD_CLEAR
            hard = both > _LIKELIHOOD_HARD
        else:
            clear = (misfit < _ROBUST_MISFIT) & (looseness < _ROBUST_LOOSENESS)
            clear &= (self.devices >= _TELLING_GROUP * groups) & (self.beta <= 1)
            hard = ~((misfit < _ROBUST_MILD) | (both < _ROBUST_HARD))
        # A fraction can always trade places with a tail of the family.
        return np.where(clear & (not self.logits), 0, 1 + hard)

    @property
    def _concave(self) -> bool:
        """Whether the likelihood is that of a binomial GLM, which has one maximum at most."""
        life = self.life
        simple = self.since is None and not (life.shape_columns or life.change_times)
        return (
            isinstance(life.family, LogLocationScale)
            and simple
            and self.plain
            and not life.fractions
        )

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        rows = self.design.count
        affordable = max(2, count * _ALL_STARTS // max(_ALL_STARTS, rows))
        found = []
        for room in (0.1, 3.0) if self.logits else (0.1,):
            groups, guess = self._groups(which, 1 + rows // 2**17, room)  # to bound the memory
            lines = starts.scattered_starts(groups, affordable, seed=count)
            width = lines.shape[2]
            if self.beta and groups.free_line:
                step = starts.step_start(groups, theta[:, :width], self.beta)
                lines = np.concatenate([lines, step[:, None]], axis=1)
            found.append(guess[:, None].repeat(lines.shape[1], axis=1))
            found[-1][..., :width] = lines
        return np.concatenate(found, axis=1)
