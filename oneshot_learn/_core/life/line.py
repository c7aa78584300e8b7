"""A straight life's likelihood, in the parameters in which it is convex.

With a constant shape the index is ``k (log t + Z θ)``, which is linear in ``k θ`` and ``k``. In
those the chain rule is a product with fixed columns, and Newton's method needs few steps.
"""

from collections.abc import Callable

import numpy as np

from ..solver.linalg import dot_rows, in_slices, weighted_gram
from ..solver.newton import Descent, Status, descend
from ..solver.table import Array, Index
from .design import BLOCK, Design
from .jets import RATE, SHAPE

# Maps the index (tests, rows), its tests and its rows to the loss and its derivatives in the index.
Terms = Callable[[Array, Index, slice], tuple[Array, Array, Array]]
# A regular fit is over long before this.
_PATIENCE = 25
# A larger working parameter suggests that there is no estimate, and is left to the search.
_PLAIN = 8.0


class Line:
    """The losses of tests whose rows share their stresses and times.

    ``densities`` is the share of the units whose times of failure were seen: each of those has
    ``k`` as a factor in its likelihood.
    """

    def __init__(
        self,
        design: Design,
        log_t: Array,
        steepening: int,
        terms: Terms,
        flatness: Array,
        densities: float = 0.0,
    ) -> None:
        self.steepening, self.terms = steepening, terms
        self.flatness, self.densities = flatness, densities
        self.columns = columns = np.empty((design.count, design.size), order="F")
        columns[:, :-1], columns[:, -1] = design.columns[RATE][1], log_t + design.offsets[RATE]

    @staticmethod
    def suits(design: Design) -> bool:
        """Say whether the shape and some of the scale are free, in a straight life's design."""
        return RATE in design.columns and SHAPE in design.columns

    def _sums(self, gamma: Array, which: Index, rows: slice) -> tuple[Array, Array, Array]:
        columns = self.columns[rows]
        loss, first, second = self.terms(columns.dot(gamma.T).T, which, rows)
        return loss, first.dot(columns), weighted_gram(columns, second)

    def evaluate(self, gamma: Array, which: Index) -> tuple[Array, Array, Array]:
        """Return the loss, its gradient and its Hessian."""
        count = len(self.columns)
        if len(gamma) > 1 and len(gamma) * count > BLOCK:
            return in_slices(self.evaluate, BLOCK // count, gamma, which)
        loss, gradient, hessian = self._sums(gamma, which, slice(BLOCK))
        for begin in range(BLOCK, count, BLOCK):
            more = self._sums(gamma, which, slice(begin, begin + BLOCK))
            loss, gradient, hessian = loss + more[0], gradient + more[1], hessian + more[2]
        if self.densities:
            k = gamma[0, -1]
            loss -= self.densities * np.log(k)
            gradient[0, -1] -= self.densities / k
            hessian[0, -1, -1] += self.densities / (k * k)
        return loss, gradient, hessian

    def of(self, theta: Array) -> Array:
        """Convert working parameters to the line's."""
        k = np.exp(self.steepening * theta[:, -1:])
        return np.concatenate([k * theta[:, :-1], k], axis=1)

    def solve(self, start: Array, tol: float, max_iter: int) -> Descent:
        """Descend from the line's parameters ``start``, and return working ones."""
        runs = descend(self, start, np.arange(len(start)), tol, min(max_iter, _PATIENCE))
        k = runs.theta[:, -1:]
        theta = runs.theta / k
        theta[:, -1:] = self.steepening * np.log(k)
        runs.status[~(dot_rows(theta, theta) < _PLAIN**2)] = int(Status.UNBOUNDED)
        return Descent(theta, *runs[1:])
