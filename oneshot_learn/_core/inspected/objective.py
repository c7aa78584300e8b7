"""The one-shot loss, its derivatives, and the matrices J and K."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..life.design import block_diagonal, whiten
from ..life.families import Jet, LogLocationScale
from ..life.laws import Tails
from ..observation import LifeModel
from ..solver.linalg import dot_rows
from ..solver.objective import Objective
from ..solver.table import Array, Index, Mask, Table, group_rows
from . import loss as one_shot_loss
from . import starts as one_shot_starts

# The number of cells evaluated at a time: small enough to stay in the processor's cache.
_BLOCK = 8192
# Up to this many rows, Hessians are one matrix product with stored outer products.
_FEW_ROWS = 256


def informative_rows(table: Table) -> Mask:
    """Say which rows hold devices, at a time after zero, in any test of the batch."""
    return (table.tau > 0) & (np.atleast_2d(table.K) > 0).any(axis=0)


def pooled(table: Table) -> Table:
    """Merge equal conditions, in an order that does not depend on the order given."""
    table = table.rows(informative_rows(table))
    order, starts = group_rows([*table.X.T, table.tau])
    if len(starts) == len(order) > _BLOCK:  # nothing to merge, and too large to be sensitive
        return table
    first = order[starts]
    K, n = (np.add.reduceat(count[..., order], starts, axis=-1) for count in (table.K, table.n))
    return Table(np.asfortranarray(table.X[first]), table.tau[first], K, n)


class OneShotObjective(Objective):
    """The losses of one-shot tests that share their stresses and inspection times."""

    def __init__(self, model: LifeModel, table: Table) -> None:
        batch = table.batch
        X, tau, K, n = pooled(table)
        K = np.atleast_2d(K)
        devices = K.sum(axis=1, keepdims=True)
        share = K / devices
        weights = share.mean(axis=0)
        self.family = model.family
        self.intercept = model.intercept
        self.scale_design, to_scale = whiten(X, weights, model.intercept)
        if model.family.has_shape and model.shape_columns == tuple(range(X.shape[1])):
            self.shape_design, to_shape = self.scale_design, to_scale
        else:
            columns = X[:, list(model.shape_columns)]
            self.shape_design, to_shape = whiten(columns, weights, model.shape_intercept)
        to_user = block_diagonal(to_scale, to_shape)
        self.split = len(to_scale)
        self.log_tau = np.log(tau)
        shift = np.zeros(len(to_user))
        if model.intercept:
            shift[0] = weights @ self.log_tau
            self.log_tau -= shift[0]
        super().__init__(model.beta, devices[:, 0] * np.ones(batch), to_user, shift)

        self.share = share if len(share) == batch else np.broadcast_to(share, (batch, len(X)))
        self.failed, self.survived = n / np.maximum(K, 1), (K - n) / np.maximum(K, 1)
        entropy = one_shot_loss.entropy(self.failed, self.survived, self.beta)
        self.entropy = dot_rows(self.share, entropy)
        self.ridge = self._ridge(model, X) if model.penalty else None

    def _ridge(self, model: LifeModel, X: Array) -> Array:
        """Return the penalty's Hessian in the working parameters, on the loss's scale."""
        centred = X - self.share[0] @ X
        spread = np.sqrt(np.maximum(self.share @ centred**2 - (self.share @ centred) ** 2, 0))
        slopes = [*range(self.intercept, self.split)]
        slopes += range(self.split + model.shape_intercept, len(self.shift))
        spread = np.hstack([spread, spread[:, list(model.shape_columns)]])
        terms = np.zeros((len(spread), len(slopes) + 1, len(self.shift)))
        terms[:, :-1] = spread[:, :, None] * self.to_user[slopes]
        terms[:, -1, self.split :] = self.share @ self.shape_design
        strength = model.penalty / (1 + self.beta) / self.devices
        return strength[:, None, None] * (terms.transpose(0, 2, 1) @ terms)

    def blocks(self, count: int) -> Iterator[tuple[slice, slice]]:
        """Cover ``count`` tests with slices of tests and of rows."""
        rows = len(self.log_tau)
        tests = max(1, _BLOCK // rows)
        for test in range(0, count, tests):
            for row in range(0, rows, _BLOCK):
                yield slice(test, test + tests), slice(row, row + _BLOCK)

    def at(self, theta: Array, rows: slice) -> tuple[Jet, Tails]:
        """Evaluate the family."""
        v = self.log_tau[rows] - theta[:, : self.split] @ self.scale_design[rows].T
        z = self.family.index(v, theta[:, self.split :] @ self.shape_design[rows].T)
        low, high = self.family.law.z_range
        return z, self.family.law.tails(np.minimum(np.maximum(z.value, low), high))

    @cached_property
    def _outer_products(self) -> Array:
        a, b = np.zeros((2, len(self.log_tau), len(self.shift)))
        a[:, : self.split], b[:, self.split :] = -self.scale_design, self.shape_design
        aa, ab, bb = (x[:, :, None] * y[:, None, :] for x, y in ((a, a), (a, b), (b, b)))
        return np.concatenate([aa, ab + ab.transpose(0, 2, 1), bb]).reshape(3 * len(a), -1)

    def _matrix(self, vv: Array, vs: Array, ss: Array, rows: slice) -> Array:
        """Carry second derivatives in ``(v, s)`` over to the parameters."""
        m, p = self.split, len(self.shift)
        if len(self.log_tau) <= _FEW_ROWS:
            return (np.concatenate([vv, vs, ss], axis=1) @ self._outer_products).reshape(-1, p, p)
        a, b = self.scale_design[rows], self.shape_design[rows]
        matrix = np.empty((len(vv), p, p))
        matrix[:, :m, :m] = (a.T * vv[:, None]) @ a
        matrix[:, :m, m:] = -(a.T * vs[:, None]) @ b
        matrix[:, m:, :m] = matrix[:, :m, m:].transpose(0, 2, 1)
        matrix[:, m:, m:] = (b.T * ss[:, None]) @ b
        return matrix

    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        count, p = theta.shape
        loss = self.entropy[which] / (1 + self.beta)
        gradient, hessian = np.zeros((count, p)), np.zeros((count, p, p))
        for tests, rows in self.blocks(count):
            cells = which[tests], rows
            z, at = self.at(theta[tests], rows)
            value, first, second = one_shot_loss.derivatives(
                at, self.failed[cells], self.survived[cells], self.beta
            )
            share = self.share[cells] / (1 + self.beta)
            first *= share
            second *= share
            loss[tests] += dot_rows(share, value)
            gradient[tests, : self.split] -= (first * z.v) @ self.scale_design[rows]
            gradient[tests, self.split :] += (first * z.s) @ self.shape_design[rows]
            along_v = second * z.v
            hessian[tests] += self._matrix(
                along_v * z.v + first * z.vv,
                along_v * z.s + first * z.vs,
                second * z.s * z.s + first * z.ss,
                rows,
            )
        if self.ridge is not None:
            pull = (self.ridge[which] @ theta[:, :, None])[..., 0]
            return loss + dot_rows(pull, theta) / 2, gradient + pull, hessian + self.ridge[which]
        return loss, gradient, hessian

    def information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        J, K = np.zeros((2, *theta.shape, theta.shape[1]))
        for tests, rows in self.blocks(len(theta)):
            z, at = self.at(theta[tests], rows)
            weights = one_shot_loss.information_weights(at, self.beta)
            for total, weight in zip((J, K), weights if self.beta else weights[:1], strict=False):
                weight = weight * self.share[which[tests], rows]
                along_v = weight * z.v
                total[tests] += self._matrix(along_v * z.v, along_v * z.s, weight * z.s * z.s, rows)
        K = K if self.beta else J
        return J if self.ridge is None else J + self.ridge[which], K

    def _groups(self, which: Index, stride: int = 1) -> one_shot_starts.Groups:
        return one_shot_starts.Groups(
            self.family,
            self.intercept,
            self.scale_design[::stride],
            self.shape_design[::stride],
            self.log_tau[::stride],
            self.share[which, ::stride] * self.devices[which, None],
            self.failed[which, ::stride],
        )

    def start(self, which: Index) -> Array:
        return one_shot_starts.regression_start(self._groups(which))

    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        # Rival minima arise where some groups disagree with the fit, or where the shape is
        # loosely determined. The limits leave a margin around the cases in which a far larger
        # search found one; benchmarks/global_minimum.py checks them on other cases.
        groups = (self.share > 0).sum(axis=1)
        spare = np.maximum(groups - len(self.shift), 1)
        misfit = 2 * self.devices * loss / 0.5**self.beta / spare  # about 1 if the model holds
        looseness = np.sqrt(np.einsum("bii->b", covariance[:, self.split :, self.split :]))
        if self.beta == 0:
            if self._concave:
                return np.zeros(len(loss), dtype=np.intp)
            clear = (misfit < 3.5) & (misfit * looseness < 1) & (looseness < 1)
            return np.where(clear, 0, np.where(misfit * looseness > 1.5, 2, 1))
        # Groups of a device or two cannot show a misfit.
        clear = (misfit < 2) & (looseness < 0.2) & (self.devices >= 5 * groups) & (self.beta <= 1)
        return np.where(clear, 0, np.where((misfit < 1.2) | (misfit * looseness < 0.25), 1, 2))

    @property
    def _concave(self) -> bool:
        """Whether the likelihood is that of a binomial GLM, which has one maximum at most."""
        constant = self.shape_design.shape[1] <= self.intercept
        return isinstance(self.family, LogLocationScale) and constant and self.ridge is None

    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        groups = self._groups(which, stride=1 + len(self.log_tau) // 2**17)  # to bound the memory
        affordable = max(2, count * _FEW_ROWS // max(_FEW_ROWS, len(self.log_tau)))
        starts = one_shot_starts.scattered_starts(groups, affordable, seed=count)
        if self.beta and self.intercept and self.family.has_shape:
            step = one_shot_starts.step_start(groups, theta, self.beta)
            return np.concatenate([starts, step[:, None]], axis=1)
        return starts
