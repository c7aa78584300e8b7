"""A straight life's likelihood, in the parameters in which it is convex.

With a constant shape the index is ``k (log t + Z θ)``, which is linear in ``k θ`` and ``k``. In
those the chain rule is a product with fixed columns, and Newton's method needs few steps.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..solver.linalg import dot_rows, every, in_slices, weighted_gram
from ..solver.newton import Descent, Status, descend
from ..solver.table import Array, Index, Mask
from .design import BLOCK, Design
from .jets import RATE, SHAPE

Sums = tuple[Array, Array, Array]
# Maps the index (tests, rows), its tests and its rows to the loss and its derivatives in the index.
Terms = Callable[[Array, Index, slice], Sums]
# A regular fit is over long before this.
_PATIENCE = 25
# A larger working parameter suggests that there is no estimate, and is left to the search.
_PLAIN = 8.0


class Line:
    """The index of tests whose rows share their stresses and times, as ``columns @ gamma``."""

    def __init__(
        self, design: Design, log_t: Array, steepening: int, rows: Index | None = None
    ) -> None:
        self.steepening = steepening
        planes = np.empty((design.size, design.count))
        planes[:-1], planes[-1] = design.columns[RATE][1].T, design.offsets[RATE]
        self.columns = (planes if rows is None else planes.take(rows, axis=1)).T
        self.columns[:, -1] += log_t

    @staticmethod
    def suits(design: Design) -> bool:
        """Say whether the shape and some of the scale are free, in a straight life's design."""
        return RATE in design.columns and SHAPE in design.columns

    @staticmethod
    def holds(theta: Array) -> Mask:
        """Say which working parameters are small enough to keep their digits on a line."""
        return dot_rows(theta, theta) < _PLAIN**2

    def gamma(self, theta: Array) -> Array:
        """Convert working parameters to the line's."""
        k = np.exp(self.steepening * theta[:, -1:])
        gamma = k * theta
        gamma[:, -1:] = k
        return gamma

    def sums(self, terms: Terms, gamma: Array, which: Index, rows: slice = slice(None)) -> Sums:
        """Return a loss, its gradient and its Hessian, working in slices of tests and of rows."""
        columns = np.asfortranarray(self.columns[rows])  # or each product would copy them
        if len(gamma) * (count := len(columns)) <= BLOCK:
            loss, first, second = terms(columns.dot(gamma.T).T, which, rows)
            return loss, first.dot(columns), weighted_gram(columns, second)
        if len(gamma) > 1:
            return in_slices(partial(self.sums, terms), BLOCK // count, gamma, which)
        parts = [
            self.sums(terms, gamma, which, slice(i, i + BLOCK)) for i in range(0, count, BLOCK)
        ]
        loss, gradient, hessian = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
        return loss, gradient, hessian


class Likelihood(NamedTuple):
    """The losses of tests on a line.

    ``densities`` is the share of the units whose times of failure were seen, in a single test.
    Each of those has ``k`` as a factor in its likelihood.
    """

    line: Line
    terms: Terms
    flatness: Array
    densities: float = 0.0

    def evaluate(self, gamma: Array, which: Index) -> Sums:
        """Return the loss, its gradient and its Hessian."""
        loss, gradient, hessian = self.line.sums(self.terms, gamma, which)
        if self.densities:
            k = gamma[0, -1]
            loss[0] -= self.densities * np.log(k)
            gradient[0, -1] -= self.densities / k
            hessian[0, -1, -1] += self.densities / (k * k)
        return loss, gradient, hessian

    def information(self, theta: Array, which: Index) -> Array:
        """Return the Hessian at a minimum, in working parameters: ``J``, for expected outcomes."""
        gamma = self.line.gamma(theta)
        jacobian = np.zeros((*gamma.shape, gamma.shape[1]))
        jacobian.reshape(len(gamma), gamma.shape[1] ** 2)[:, :: gamma.shape[1] + 1] = gamma[:, -1:]
        jacobian[..., -1] = self.line.steepening * gamma
        return jacobian.transpose(0, 2, 1) @ self.evaluate(gamma, which)[2] @ jacobian

    def solve(self, start: Array, tol: float, max_iter: int) -> Descent:
        """Descend from the line's parameters ``start``, and end in working ones."""
        runs = descend(self, start, np.arange(len(start)), tol, min(max_iter, _PATIENCE))
        k = runs.theta[:, -1:]
        theta = runs.theta / k
        theta[:, -1:] = self.line.steepening * np.log(k)
        if not every(plain := Line.holds(theta)):
            runs.status[~plain] = Status.UNBOUNDED
        return Descent(theta, *runs[1:])
