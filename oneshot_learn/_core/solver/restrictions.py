"""Restrictions ``m(θ) = 0``, seen from an objective's working parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .linalg import dot_rows
from .objective import Objective
from .table import Array, Index

# Working parameters are of order 1, so one step suits every problem.
_STEP = 1e-5


class Frame(NamedTuple):
    """Restrictions at a batch of points, recombined so that their gradients are orthonormal.

    It is NaN where the restrictions are dependent or undefined.
    """

    values: Array  # (batch, r): as stated
    distance: Array  # (batch, r): to first order, how far the null is along each normal
    normals: Array  # (batch, r, p)
    mixing: Array  # (batch, r, r): turns the restrictions as stated into these

    @property
    def tangent(self) -> Array:
        """The projection on the directions that the restrictions leave free."""
        return np.eye(self.normals.shape[2]) - self.normals.transpose(0, 2, 1) @ self.normals


class Restriction(ABC):
    """A set of equations in the parameters."""

    linear = False
    # A gradient this close to the span of the others adds only its own error.
    resolution = 1e-12

    @property
    def count(self) -> int:
        """The number of equations."""
        return 1

    @abstractmethod
    def evaluate(self, objective: Objective, theta: Array, which: Index) -> tuple[Array, Array]:
        """Return the values ``(batch, r)`` and their gradients ``(batch, r, p)`` in ``theta``."""

    def hessians(self, objective: Objective, theta: Array, which: Index) -> Array:
        """Return the second derivatives ``(batch, p, p, r)``. They affect only a fit's speed."""
        count, p = theta.shape
        points = (theta[:, None] + _STEP * np.eye(p + 1, p)).reshape(-1, p)
        gradients = self.evaluate(objective, points, which.repeat(p + 1))[1]
        gradients = gradients.reshape(count, p + 1, -1, p).transpose(0, 1, 3, 2)
        change = (gradients[:, :p] - gradients[:, p:]) / _STEP
        return (change + change.transpose(0, 2, 1, 3)) / 2

    def frame(self, objective: Objective, theta: Array, which: Index) -> Frame:
        """Orthonormalise the restrictions, which removes the units of each."""
        values, gradients = self.evaluate(objective, theta, which)
        count, r, p = gradients.shape
        rows = np.concatenate([gradients, np.broadcast_to(np.eye(r), (count, r, r))], axis=2)
        rows /= np.abs(gradients).max(axis=2, keepdims=True)
        for j in range(r):
            for i in [*range(j)] * 2:  # the second pass removes the rounding of the first
                rows[:, j] -= dot_rows(rows[:, j, :p], rows[:, i, :p])[:, None] * rows[:, i]
            length = np.sqrt(dot_rows(rows[:, j, :p], rows[:, j, :p]))
            rows[:, j] /= np.where(length > self.resolution, length, np.nan)[:, None]
        normals, mixing = rows[..., :p], rows[..., p:]
        return Frame(values, dot_rows(mixing, values[:, None]), normals, mixing)


@dataclass(frozen=True)
class LinearRestriction(Restriction):
    """``matrix @ params == target``, in the user's units."""

    matrix: Array
    target: Array
    linear = True

    @property
    def count(self) -> int:
        return len(self.matrix)

    def evaluate(self, objective: Objective, theta: Array, which: Index) -> tuple[Array, Array]:
        rows = self.matrix @ objective.to_user
        values = theta @ rows.T + (self.matrix @ objective.shift - self.target)
        return values, np.broadcast_to(rows, (len(theta), *rows.shape))


@dataclass(frozen=True)
class FunctionRestriction(Restriction):
    """``function(params) == 0``, for a function from ``(batch, p)`` to ``(batch, r)``."""

    function: Callable[[Array], Array]
    outputs: int
    resolution = 1e-8

    @property
    def count(self) -> int:
        return self.outputs

    def _around(self, objective: Objective, theta: Array, moves: Array) -> Array:
        points = objective.user_params((theta[:, None] + moves).reshape(-1, theta.shape[1]))
        return self.function(points).reshape(len(theta), len(moves), -1)

    def hessians(self, objective: Objective, theta: Array, which: Index) -> Array:
        # Second differences need a third of the calls that differences of gradients do.
        p, step = theta.shape[1], 10 * _STEP
        first, second = np.triu_indices(p + 1)
        units = step * np.eye(p + 1, p)
        values = np.empty((len(theta), p + 1, p + 1, self.outputs))
        values[:, first, second] = self._around(objective, theta, units[first] + units[second])
        values[:, second, first] = values[:, first, second]
        change = values[:, :p] - values[:, p:]
        return (change[:, :, :p] - change[:, :, p:]) / step**2

    def evaluate(self, objective: Objective, theta: Array, which: Index) -> tuple[Array, Array]:
        p = theta.shape[1]
        values = self._around(
            objective, theta, _STEP * np.vstack([np.eye(p + 1, p, -1), -np.eye(p)])
        )
        gradients = (values[:, 1 : p + 1] - values[:, p + 1 :]) / (2 * _STEP)
        return values[:, 0], gradients.transpose(0, 2, 1)
