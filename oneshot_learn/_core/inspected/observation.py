"""The one-shot test: each group is inspected once, and its failures are binomial."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..life.laws import Tails
from ..observation import LifeModel
from ..solver.table import Array, Mask, Table
from . import checks as one_shot_checks
from . import loss as one_shot_loss
from .objective import OneShotObjective, informative_rows

# Rows are evaluated in blocks of this many, which bounds the memory.
_ROWS = 2**13


def _log_likelihood(at: Tails, table: Table) -> Array:
    _, _, K, n = table
    return np.where(n > 0, n * at.log_F, 0.0) + np.where(n < K, (K - n) * at.log_R, 0.0)


class OneShotModel(LifeModel):
    """A life model observed through counts of failures."""

    def tails(self, params: Array, X: Array, tau: Array) -> Tails:
        """Evaluate the family's law in each row, ``(batch, rows)``."""
        at = self.position(params, X, tau)
        z = self.family.index(at.v, at.s).value
        return self.family.law.tails(np.where(at.v > -np.inf, z, -np.inf))

    def _in_blocks(self, params: Array, table: Table) -> Iterator[tuple[Tails, Table]]:
        for begin in range(0, len(table.X), _ROWS):
            block = table.rows(slice(begin, begin + _ROWS))
            yield self.tails(params, block.X, block.tau), block

    def objective(self, table: Table) -> OneShotObjective:
        return OneShotObjective(self, table)

    def defect(self, table: Table, names: Sequence[str]) -> str | None:
        X, tau, K, n = table.rows(informative_rows(table))
        problem = one_shot_checks.outcome_defect(n.sum(), (K - n).sum())
        return problem or one_shot_checks.design_defect(self, X, tau, names)

    def identified(self, table: Table) -> Mask:
        X, tau, K, n = table
        K = np.atleast_2d(K) * (tau > 0)
        mixed = (n > 0).any(axis=-1) & (n < K).any(axis=-1)
        names = [""] * X.shape[1]
        sound = [
            rows.any() and one_shot_checks.design_defect(self, X[rows], tau[rows], names) is None
            for rows in K > 0
        ]
        return mixed & np.array(sound)

    def log_probabilities(self, params: Array, table: Table) -> Array:
        """Return the log of each row's probability of failure, ``(batch, rows)``."""
        return np.hstack([at.log_F for at, _ in self._in_blocks(params, table)])

    def log_likelihood(self, params: Array, table: Table) -> Array:
        return np.hstack([_log_likelihood(*block) for block in self._in_blocks(params, table)])

    def measures(self, params: Array, table: Table, objective: Any = None) -> tuple[Array, Array]:
        log_likelihood, total, devices = np.zeros((3, max(len(params), table.batch)))
        for at, block in self._in_blocks(params, table):
            _, tau, K, n = block
            log_likelihood += _log_likelihood(at, block).sum(axis=1)
            p, q = n / np.maximum(K, 1), (K - n) / np.maximum(K, 1)
            value = one_shot_loss.value(at.log_F, at.log_R, p, q, self.beta)
            value += one_shot_loss.entropy(p, q, self.beta)
            K = K * (tau > 0)
            total += np.where(K > 0, K * value, 0.0).sum(axis=1)
            devices += K.sum(axis=-1)
        return log_likelihood, np.maximum(total / devices, 0.0)

    def gaps(self, params: Array, table: Table) -> Array:
        gap = table.n / table.K - np.exp(self.log_probabilities(params, table))
        return np.where((table.K > 0) & (table.tau > 0), gap, np.nan)

    def largest_gap(self, params: Array, table: Table) -> Array:
        return np.abs(table.n - table.K * np.exp(self.log_probabilities(params, table))).max(axis=1)

    def simulate(self, params: Array, table: Table, size: int, rng: np.random.Generator) -> Table:
        F = np.exp(self.log_probabilities(params, table)[0])
        n = rng.binomial(table.K.astype(np.int64), F, size=(size, len(F)))
        return table._replace(n=n.astype(float))

    def why_unbounded(self, params: Array, table: Table) -> str:
        return one_shot_checks.why_unbounded(self, params, table.rows(informative_rows(table)))

    def cautions(self, params: Array, table: Table) -> list[str]:
        if self.beta == 0:
            return []
        log_F = self.log_probabilities(params, table)[0]
        count = one_shot_checks.discarded_failures(log_F, table.K, table.n, self.beta)
        if not count:
            return []
        return [
            f"At beta={self.beta:g} the fit has all but discarded {count} of the "
            f"{table.n.sum():.0f} observed failures as outliers. If they are real, it overstates "
            "reliability. Compare with beta=0 before relying on it."
        ]
