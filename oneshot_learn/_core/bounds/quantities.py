"""The predictions that have intervals, behind one interface."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from ..fitting import std_errors
from ..observation import Observation
from ..solver.table import Array, Index
from . import delta as intervals

Kind = Literal["reliability", "failure_probability", "quantile", "mean"]


@dataclass(frozen=True)
class Quantity:
    """One kind of prediction at the rows of ``X``; ``argument`` holds times or fractions."""

    model: Observation
    kind: Kind
    X: Array
    argument: Array
    # Whether it is the life's own prediction of that ``kind``, and not something derived.
    direct: ClassVar[bool] = True

    @property
    def is_probability(self) -> bool:
        """Whether this is a probability, and not a length of life."""
        return self.kind in ("reliability", "failure_probability")

    @property
    def delta_methods(self) -> tuple[str, ...]:
        """The delta-method intervals that apply."""
        return intervals.PROBABILITY_METHODS if self.is_probability else intervals.LIFE_METHODS

    def rows(self, index: Index | slice) -> Self:
        """Select some of the predictions."""
        return replace(self, X=self.X[index], argument=self.argument[index])

    def linear(self, params: Array) -> tuple[Array, Array]:
        """Return the prediction on a scale that covers the real line, and its gradient.

        The scale is the life's index for a probability, and the log for a life.
        """
        if self.is_probability:
            return self.model.life.index(params, self.X, self.argument)
        if self.kind == "quantile":
            return self.model.life.log_quantile(params, self.X, self.argument)
        return self.model.life.log_mean(params, self.X)

    @cached_property
    def is_curve(self) -> bool:
        """Whether the predictions differ only in their time or fraction."""
        return self.direct and self.kind != "mean" and bool((self.X[0] == self.X).all())

    def one_each(self, params: Array, rows: Index) -> tuple[Array, Array]:
        """Return ``linear``; on a curve, only at the row ``rows[i]`` for ``params[i]``."""
        if len(self.X) == 1 or not self.is_curve:
            return self.linear(params)
        return replace(self, X=self.X[:1], argument=self.argument[rows, None]).linear(params)

    def natural(self, linear: Array) -> Array:
        """Convert from the ``linear`` scale. Reliability falls along it; the others rise."""
        if not self.is_probability:
            return np.exp(linear)
        at = self.model.life.law.tails(linear)
        return np.exp(at.log_R if self.kind == "reliability" else at.log_F)

    def natural_bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Convert bounds from the ``linear`` scale; an infinite one is the end of the range."""
        if self.kind == "reliability":
            low, high = high, low
        return self.natural(low), self.natural(high)

    def delta_interval(
        self, params: Array, root: Array, critical: Array | float, method: str
    ) -> intervals.Interval:
        """Bound the prediction for each fit, at ``critical`` standard errors."""
        value, gradient = self.linear(params)
        error = std_errors(root, gradient)
        if not self.is_probability:
            if self.model.life.duds:  # a quantile of 0 is no certainty: there may be fewer duds
                error = np.where((value == -np.inf) & (self.argument > 0), np.inf, error)
            return intervals.life_interval(value, error, critical, method)
        failure = self.kind == "failure_probability"
        law = self.model.life.law
        return intervals.probability_interval(law, value, error, critical, method, failure)


@dataclass(frozen=True)
class LifeRatio(Quantity):
    """A life at the rows of ``X``, over the same life at the rows of ``baseline``."""

    baseline: Array
    direct = False

    def rows(self, index: Index | slice) -> Self:
        return replace(super().rows(index), baseline=self.baseline[index])

    def linear(self, params: Array) -> tuple[Array, Array]:
        above = super().linear(params)
        below = Quantity(self.model, self.kind, self.baseline, self.argument).linear(params)
        return above[0] - below[0], above[1] - below[1]
