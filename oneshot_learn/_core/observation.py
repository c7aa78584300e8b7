"""A family tied to stresses: everything that the layers above ask of a kind of life test."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .life.design import with_intercept
from .life.families import Family
from .solver.objective import Objective
from .solver.table import Array, Mask, Table


class Position(NamedTuple):
    """A family's arguments ``(batch, rows)``, and their gradients in the parameters."""

    v: Array
    s: Array
    dv: Array
    ds: Array


@dataclass(frozen=True, kw_only=True)
class LifeModel(ABC):
    """The settings of an estimator, and the numerics that follow from them.

    ``params`` is always ``(batch, p)``, in the user's units, and ``X`` is ``(rows, columns)``.
    Times and probabilities broadcast against ``(batch, rows)``. A prediction comes on a
    scale that covers the real line, with its gradient ``(batch, rows, p)``.
    """

    family: Family
    beta: float
    intercept: bool = True
    shape_columns: tuple[int, ...] = ()
    penalty: float = 0.0

    @property
    def shape_intercept(self) -> bool:
        """Whether the log shape has an intercept."""
        return self.intercept and self.family.has_shape

    def predictors(self, params: Array, X: Array) -> Position:
        """Return the position of time 1 at constant stress: ``v`` is minus the log scale."""
        scale = with_intercept(X, self.intercept)
        shape = with_intercept(X[:, list(self.shape_columns)], self.shape_intercept)
        dv, ds = np.zeros((2, params.shape[1], len(X))).transpose(0, 2, 1)
        dv[:, : scale.shape[1]], ds[:, scale.shape[1] :] = -scale, shape
        return Position(params @ dv.T, params @ ds.T, dv, ds)

    def position(self, params: Array, X: Array, t: Array) -> Position:
        """Return the family's arguments at the time ``t``."""
        at = self.predictors(params, X)
        return at._replace(v=at.v + np.log(t))

    def index(self, params: Array, X: Array, t: Array) -> tuple[Array, Array]:
        """Return the ``z`` at which the family's law gives the probability of failure."""
        at = self.position(params, X, t)
        inside = np.isfinite(at.v)
        z = self.family.index(np.where(inside, at.v, 0.0), at.s)
        gradient = z.v[..., None] * at.dv + z.s[..., None] * at.ds
        # At the ends of time the outcome is certain, whatever the parameters.
        return np.where(inside, z.value, at.v), np.where(inside[..., None], gradient, 0.0)

    def log_quantile(self, params: Array, X: Array, q: Array) -> tuple[Array, Array]:
        """Return the log of the time by which the fraction ``q`` has failed."""
        at = self.predictors(params, X)
        v = self.family.log_quantile(*np.broadcast_arrays(q, at.s))
        inside = np.isfinite(v)
        z = self.family.index(np.where(inside, v, 0.0), at.s)
        gradient = -at.dv - (z.s / z.v)[..., None] * at.ds
        return v - at.v, np.where(inside[..., None], gradient, 0.0)

    def log_mean(self, params: Array, X: Array) -> tuple[Array, Array]:
        """Return the log of the mean life."""
        at = self.predictors(params, X)
        value, change = self.family.log_mean(at.s)
        return value - at.v, change[..., None] * at.ds - at.dv

    def hazard(self, params: Array, X: Array, t: Array) -> Array:
        """Return the hazard rate."""
        at = self.predictors(params, X)
        return self.unit_hazard(at.v + np.log(t), at.s) * np.exp(at.v)

    def unit_hazard(self, v: Array, s: Array) -> Array:
        """Return the hazard rate at scale 1."""
        begun = v > -np.inf
        v = np.where(begun, v, 0.0)
        z = self.family.index(v, s)
        at = self.family.law.tails(z.value)
        # Early on, the law's hazard underflows long before the rate does.
        log_hazard = np.where(
            z.value < 0, np.log(at.reverse_hazard) + at.log_F - at.log_R, np.log(at.hazard)
        )
        power = self.family.early_power(s)
        at_zero = np.where(power > 1, 0.0, np.where(power < 1, np.inf, 1.0))
        return np.where(begun, np.exp(log_hazard + np.log(z.v) - v), at_zero)

    @abstractmethod
    def objective(self, table: Table) -> Objective:
        """Return the losses of a batch of tests that are all ``identified``."""

    @abstractmethod
    def defect(self, table: Table, names: Sequence[str]) -> str | None:
        """Say why one test cannot identify the model, and the remedy; None if it can."""

    @abstractmethod
    def identified(self, table: Table) -> Mask:
        """Say which tests of a batch have no ``defect``."""

    @abstractmethod
    def log_likelihood(self, params: Array, table: Table) -> Array:
        """Return each row's log-likelihood, ``(batch, rows)``."""

    @abstractmethod
    def measures(self, params: Array, table: Table, objective: Any = None) -> tuple[Array, Array]:
        """Return the log-likelihood, and the divergence without any penalty, ``(batch,)``.

        The table's ``objective``, if at hand, may save building it again.
        """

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
        """Explain a fit that ran off towards ``params``, and say what to try."""

    def cautions(self, params: Array, table: Table) -> list[str]:
        """Return the reasons to distrust a converged fit of one test."""
        return []
