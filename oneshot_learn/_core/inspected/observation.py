"""The inspected test: of the units working at a spell's start, a binomial count fail in it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..life.laws import Law, Tails
from ..life.lives import law_of
from ..observation import OR_ASSUME, Observation
from ..solver.linalg import solve_positive, some
from ..solver.table import Array, Index, Mask, Table
from . import checks, lots, totals
from . import loss as one_shot_loss
from .objective import InspectedObjective

# Rows are evaluated in blocks of this many, which bounds the memory.
_ROWS = 2**13


def _log_likelihood(at: Tails, table: Table) -> Array:
    K, n = table.K, table.n
    return np.where(n > 0, n * at.log_F, 0.0) + np.where(n < K, (K - n) * at.log_R, 0.0)


class _OwnVisitsObjective(InspectedObjective):
    """Rows that were chosen by their outcome, so that the binomial information is not theirs."""

    def data_information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        """Return the observed information, wherever it is positive."""
        expected = super().data_information(theta, which)[0]
        _, gradient, observed = self.data_loss(theta, which)
        positive = solve_positive(self.evaluate(theta, which)[2], gradient[..., None])[1]
        J = np.where(positive[:, None, None], observed, expected)
        return J, J


class Inspected(Observation):
    """A life observed through counts of failures: one-shot tests, and readouts."""

    takes_penalty = True

    def index(self, params: Array, table: Table, order: int = 1) -> tuple[Law, Array, Array]:
        """Return a law, the ``z`` at which it gives each row's chance, and the gradient."""
        since = table.since if some(table.since) else None
        law = law_of(self.life.family, bool(self.life.fractions), since is not None)
        return law, *self.life.index(params, table.X, table.tau, since, order)

    def tails(self, params: Array, table: Table) -> Tails:
        """Evaluate each row's chances, ``(batch, rows)``."""
        law, z, _ = self.index(params, table, 0)
        return law.tails(z)

    def _in_blocks(self, params: Array, table: Table) -> Iterator[tuple[Tails, Table]]:
        for begin in range(0, len(table.X), _ROWS):
            block = table.rows(slice(begin, begin + _ROWS)) if len(table.X) > _ROWS else table
            yield self.tails(params, block), block

    def entering(self, table: Table) -> Array:
        K = self.counted(table)
        return K * (lots.previous_rows(table._replace(K=K)) < 0)

    def objective(self, table: Table) -> InspectedObjective:
        # A batch of folds that is to give errors has the whole test first.
        if not self.beta and some(table.since) and lots.own_visits(table.tests(0)):
            return _OwnVisitsObjective(self, table)
        return InspectedObjective(self, table)

    def defect(self, table: Table, names: Sequence[str]) -> str | None:
        table = self.informative(table)
        problem = checks.outcome_defect(*table.aged[2:4])
        flaw = None if problem else checks.design_defect(self, table, names)
        return problem or (flaw and flaw + OR_ASSUME)

    def identified(self, table: Table) -> Mask:
        aged, names = table.tau > 0, [""] * table.X.shape[1]
        mixed = (table.n.dot(aged) > 0) & ((table.K - table.n).dot(aged) > 0)
        verdicts: dict[bytes, bool] = {}
        present = np.atleast_2d(self.counted(table)) > 0
        for rows in present:
            if rows.tobytes() not in verdicts:
                defect = checks.design_defect(self, table.tests(0).rows(rows), names)
                verdicts[rows.tobytes()] = defect is None
        return mixed & np.array([verdicts[rows.tobytes()] for rows in present])

    def log_probabilities(self, params: Array, table: Table) -> Array:
        """Return the log of each row's probability of failure, ``(batch, rows)``."""
        return np.hstack([at.log_F for at, _ in self._in_blocks(params, table)])

    def log_likelihood(self, params: Array, table: Table) -> Array:
        return np.hstack([_log_likelihood(*block) for block in self._in_blocks(params, table)])

    def measures(self, params: Array, table: Table, objective: Any = None) -> tuple[Array, Array]:
        log_likelihood, total, devices = np.zeros((3, max(len(params), table.batch)))
        for at, block in self._in_blocks(params, table):
            K, n = block.K, block.n
            log_likelihood += _log_likelihood(at, block).sum(axis=1)
            p, q = n / np.maximum(K, 1), (K - n) / np.maximum(K, 1)
            value = one_shot_loss.value(at.log_F, at.log_R, p, q, self.beta)
            value += one_shot_loss.entropy(p, q, self.beta)
            K = self.counted(block)
            total += np.where(K > 0, K * value, 0.0).sum(axis=1)
            devices += K.sum(axis=-1)
        return log_likelihood, np.maximum(total / devices, 0.0)

    def expected_failures(self, params: Array, table: Table) -> Array:
        return np.exp(self.log_probabilities(params, table)) @ table.K

    def chance_of_at_most(self, count: int, params: Array, table: Table) -> Array:
        return totals.chance_of_at_most(count, table.K, *self.tails(params, table)[:2])

    def gaps(self, params: Array, table: Table) -> Array:
        gap = table.n / table.K - np.exp(self.log_probabilities(params, table))
        return np.where(self.counted(table) > 0, gap, np.nan)

    def largest_gap(self, params: Array, table: Table) -> Array:
        return np.abs(table.n - table.K * np.exp(self.log_probabilities(params, table))).max(axis=1)

    def simulate(self, params: Array, table: Table, size: int, rng: np.random.Generator) -> Table:
        return lots.draw(table, np.exp(self.log_probabilities(params, table)[0]), size, rng)

    def why_unbounded(self, params: Array, table: Table) -> str:
        return checks.why_unbounded(self, params, table.rows(table.K * table.tau > 0))

    def cautions(self, params: Array, table: Table) -> list[str]:
        if self.beta == 0:
            return []
        log_F = self.log_probabilities(params, table)[0]
        count = checks.discarded_failures(log_F, table.K, table.n, self.beta)
        if not count:
            return []
        return [
            f"At beta={self.beta:g} the fit has all but discarded {count} of the "
            f"{table.n.sum():.0f} observed failures as outliers. If they are real, it overstates "
            "reliability at their ages, and can err either way at others. Compare with beta=0 "
            "before relying on it."
        ]
