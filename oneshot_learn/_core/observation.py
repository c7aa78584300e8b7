"""A way of watching a life: everything that the layers above ask of a kind of test."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .life.frame import Frame
from .life.jets import DUDS
from .life.life import NONE_AT_ALL, Life
from .solver.assumptions import Assumptions, ranges
from .solver.linalg import dot_rows, every
from .solver.objective import Objective
from .solver.table import SHARED_BETAS, Array, Index, Mask, Table

# A fraction that is estimated at 0 has its logit at minus infinity. This sliver of a unit that
# belongs to the fraction stops it near -20, as an ordinary minimum with an error of about 3,000.
_SLIVER = 1e-7
# Below this beta, p**beta / beta is so large that its changes need expm1.
SMALL_BETA = SHARED_BETAS[0]
# The remedy that ends a defect of a design. Where there are outcomes, a fit can say more.
OR_ASSUME = " Or give what the test cannot tell in assume=; an assumed shape is also constant."


@dataclass(frozen=True, kw_only=True)
class Observation(ABC):
    """A life, how it was observed, and how to fit it. ``params`` is always ``(batch, p)``."""

    takes_penalty: ClassVar[bool] = False

    life: Life
    beta: float
    penalty: float = 0.0
    assumed: Assumptions = ()
    # Whether intervals and tests allow for scatter between groups. It does not change the fit.
    dispersion: bool = False

    def counted(self, table: Table) -> Array:
        """Return each row's ``K``, or zero if the row can tell nothing: at age 0, without duds."""
        duds = self.life.duds and not self._denies_duds(table)
        return table.K if duds else table.K * (table.tau > 0)

    def _denies_duds(self, table: Table) -> bool:
        """Say whether the life's duds are fixed at 0."""
        none = [place for place, mid, _ in self.assumed if mid == NONE_AT_ALL]
        return bool(none) and self.life.design(table.X[:1]).columns[DUDS][0].start in none

    def informative(self, table: Table) -> Table:
        """Select the rows that are ``counted`` in any test of the batch."""
        if every(table.K) and every(table.tau):
            return table
        counted = self.counted(table)
        return table.rows((counted if counted.ndim == 1 else counted.max(axis=0)) > 0)

    def entering(self, table: Table) -> Array:
        """Return the units of one test that are first ``counted`` in each row."""
        return self.counted(table)

    def units(self, table: Table) -> float:
        """Count the units of one test, however often each was seen."""
        return float(self.entering(table).sum())

    @abstractmethod
    def objective(self, table: Table) -> "LifeObjective":
        """Return the losses of a batch of tests that are all ``identified``."""

    @abstractmethod
    def defect(self, table: Table, names: Sequence[str]) -> str | None:
        """Say why one test cannot identify the model, and what test could; None if it can."""

    @abstractmethod
    def identified(self, table: Table) -> Mask:
        """Say which tests of a batch have no ``defect``."""

    @abstractmethod
    def log_likelihood(self, params: Array, table: Table) -> Array:
        """Return each row's log-likelihood, ``(batch, rows)``."""

    @abstractmethod
    def measures(self, params: Array, table: Table, objective: Any = None) -> tuple[Array, Array]:
        """Return the log-likelihood and the divergence ``(batch,)``, of the data alone.

        The table's ``objective``, if at hand, may save building it again.
        """

    @abstractmethod
    def expected_failures(self, params: Array, table: Table) -> Array:
        """Return the mean ``(batch,)`` of one test's total of failures."""

    @abstractmethod
    def chance_of_at_most(self, count: int, params: Array, table: Table) -> Array:
        """Return the chance ``(batch,)`` that one test has at most ``count`` failures in all."""

    @abstractmethod
    def gaps(self, params: Array, table: Table) -> Array:
        """Return observed less fitted fractions failed, ``(batch, cells)``; NaN where absent."""

    @abstractmethod
    def largest_gap(self, params: Array, table: Table) -> Array:
        """Return the largest gap between observed and expected failures, ``(batch,)``."""

    @abstractmethod
    def simulate(self, params: Array, table: Table, size: int, rng: np.random.Generator) -> Table:
        """Rerun the design of one test ``size`` times, at ``params`` of shape ``(1, p)``.

        The result need not have the rows of ``table``.
        """

    @abstractmethod
    def why_unbounded(self, params: Array, table: Table) -> str:
        """Explain a fit that ran off towards ``params``, and what further test would help."""

    def cautions(self, params: Array, table: Table) -> list[str]:
        """Return the reasons to distrust a converged fit of one test."""
        return []


class LifeObjective(Objective):
    """The loss of the data, which a subclass gives, and the terms that every observation adds.

    Those are a quadratic in ``theta``: the assumed ranges, the sliver, and any ``penalty``, which
    is a batch of matrices ``(batch, terms, p)`` whose products with the parameters are squared.
    """

    def __init__(
        self,
        model: Observation,
        frame: Frame,
        devices: Array,
        table: Table,
        penalty: Array | None = None,
    ) -> None:
        drift, betas = table.drift, table.betas[:, 0] if table.betas.size else None
        super().__init__(model.beta, devices, frame.to_user, frame.shift, betas)
        self.life, self.frame, self.table = model.life, frame, table
        known = ranges(model.assumed)
        blocks = [frame.blocks[fraction] for fraction in model.life.fractions]
        self.logits = [block.place.start for block in blocks if block.intercept]
        self.plain = not (known or self.logits or penalty is not None)
        # A straight life's laws are log-concave, so its likelihood has one maximum at most.
        self.convex = self.plain and model.beta == 0 and model.life.straight
        # The precision that the ranges give, for a whole test.
        self.precision = np.zeros((self.size, self.size))
        if self.plain:
            return
        per_device = 1 / devices[:, None]
        rows, misses = np.zeros((len(devices), 0, self.size)), np.zeros((len(devices), 0))
        if known:
            place, mid, sd = map(np.array, zip(*known, strict=True))
            measured = self.to_user[place] / sd[:, None]
            self.precision = measured.T @ measured
            rows = measured * np.sqrt(per_device)[..., None]
            misses = (self.shift[place] - mid - (drift if drift.size else 0)) / sd
            misses = misses * np.sqrt(per_device)
        if penalty is not None:
            rows = np.concatenate([rows, penalty @ self.to_user], axis=1)
            misses = np.concatenate([misses, penalty @ self.shift], axis=1)
        self._rows, self._misses = rows, misses
        self._ridge = rows.transpose(0, 2, 1) @ rows
        sliver = np.zeros(self.size)
        sliver[list(self.logits)] = _SLIVER
        self._sliver = sliver * per_device
        edge = np.diag(sliver) * per_device[..., None]
        self._added = self._ridge + edge, self.precision * per_device[..., None] + edge

    @abstractmethod
    def data_loss(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        """Return the loss of the data alone, its gradient and its Hessian."""

    @abstractmethod
    def data_information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        """Return the matrices ``J`` and ``K`` of the data alone."""

    @abstractmethod
    def likelihood_measures(self, loss: Array) -> tuple[Array, Array]:
        """Convert losses of the data at beta 0 to log-likelihoods and divergences."""

    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        loss, gradient, hessian = self.data_loss(theta, which)
        if self.plain:
            return loss, gradient, hessian
        rows, sliver = self._rows[which], self._sliver[which]
        miss = dot_rows(rows, theta[:, None]) + self._misses[which]
        loss = loss + dot_rows(miss, miss) / 2 - dot_rows(sliver, theta)
        return loss, gradient + (miss[:, None] @ rows)[:, 0] - sliver, hessian + self._ridge[which]

    def information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        J, K = self.data_information(theta, which)
        return (J, K) if self.plain else (J + self._added[0][which], K + self._added[1][which])

    def guess_fraction(self, theta: Array, coordinate: int, guess: Array) -> Array:
        """Start a fraction of ``theta`` at ``guess``, unless it is assumed; return its start."""
        block = self.frame.blocks.get(coordinate)
        if block is None:
            return np.zeros_like(guess)
        if self.frame.is_assumed(coordinate):
            return np.full_like(guess, special.expit(block.constant))
        theta[:, block.place] = special.logit(guess)
        return guess


def immune_guess(top: Array, room: Array | float) -> Array:
    """Guess the immune share, if the largest fraction failed could still grow by ``room`` of it."""
    return np.maximum(1 - top * (1 + room), 0.1 * (1 - top)).clip(1e-3, 1 - 1e-9)
