"""The linear maps from parameters to each row's coordinates, and the chain rule back."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..solver.table import Array, Index
from .jets import RATE, SLOPE, First, Second

# Up to this many rows, a gradient or a Hessian is one product with a stored matrix.
FEW_ROWS = 1024
# The number of cells evaluated at a time: small enough to stay in the processor's cache.
BLOCK = 8192


def with_intercept(X: Array, intercept: bool) -> Array:
    """Prepend a column of ones, if the model has intercepts."""
    if not intercept:
        return X
    design = np.empty((len(X), X.shape[1] + 1), order="F")
    design[:, 0], design[:, 1:] = 1.0, X
    return design


def _pick(array: Array, rows: Index | slice) -> Array:
    return array if len(array) == 1 else array[rows]


class Design:
    """How the coordinates of ``count`` rows follow from ``size`` parameters.

    Coordinate ``c`` is ``theta[place] @ Z.T + offsets[c]``, where ``place, Z = columns[c]``; one
    that no parameter moves has no columns. An array with one row serves all rows. Under steps
    the log scale is ``steps[0] - rate - slope * steps[1]``, for each row and step.
    """

    def __init__(
        self,
        count: int,
        size: int,
        columns: dict[int, tuple[slice, Array]],
        offsets: dict[int, Array],
        steps: tuple[Array, Array] | None = None,
    ) -> None:
        self.count, self.size = count, size
        self.columns, self.offsets, self.steps = columns, offsets, steps
        self._shifted = {c for c, offset in offsets.items() if len(offset) > 1 or offset[0]}

    def rows(self, rows: Index | slice) -> "Design":
        """Select rows."""
        return Design(
            len(range(self.count)[rows] if isinstance(rows, slice) else rows),
            self.size,
            {c: (place, _pick(Z, rows)) for c, (place, Z) in self.columns.items()},
            {c: _pick(offset, rows) for c, offset in self.offsets.items()},
            self.steps and (self.steps[0][rows], self.steps[1][rows]),
        )

    def coordinates(self, theta: Array) -> dict[int, Array]:
        """Return each coordinate, ``(batch, rows)`` or ``(batch, 1)``."""
        at: dict[int, Array] = {}
        for c, offset in self.offsets.items():
            if c in self.columns:
                place, Z = self.columns[c]
                # With many tests of few rows, NumPy is far quicker along the tests.
                few = len(theta) > self.count
                at[c] = Z.dot(theta.T[place]).T if few else theta[:, place].dot(Z.T)
                if c in self._shifted:
                    at[c] = at[c] + offset
            else:
                at[c] = np.zeros((len(theta), 1)) + offset
        return at

    def log_scales(self) -> tuple[Array, Array]:
        """Return the log scale's gradient ``(rows, steps, size)``, and its value at zero."""
        if self.steps is None:
            gradient = self.gradients({RATE: -np.ones((self.count, 1)).T}, 1)
            return gradient[0, :, None], np.zeros((self.count, 1)) - self.offsets[RATE][:, None]
        first = {RATE: -1.0, SLOPE: -self.steps[1].T}
        return self.gradients(first, self.steps[1].shape[1]).transpose(1, 0, 2), self.steps[0]

    def gradients(self, first: First, batch: int) -> Array:
        """Carry derivatives over to the parameters, row by row: ``(batch, rows, size)``."""
        gradients = np.zeros((batch, self.size, self.count)).transpose(0, 2, 1)
        for c, (place, Z) in self.columns.items():
            if c in first:
                gradients[..., place] = np.asarray(first[c])[..., None] * Z
        return gradients

    @cached_property
    def _stacked(self) -> Array:
        stacked = np.zeros((len(self.columns), self.count, self.size))
        for k, (place, Z) in enumerate(self.columns.values()):
            stacked[k, :, place] = Z
        return stacked.reshape(len(self.columns) * self.count, self.size)

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(self.columns, 2))

    @cached_property
    def _products(self) -> Array:
        planes = np.zeros((self.size, self.size, len(self._pairs), self.count))
        for k, (i, j) in enumerate(self._pairs):
            (left, a), (right, b) = self.columns[i], self.columns[j]
            planes[left, right, k] = product = a.T[:, None] * b.T
            if i != j:
                planes[right, left, k] = product.swapaxes(0, 1)
        return planes.reshape(self.size**2, -1).T

    def vector(self, first: First) -> Array:
        """Sum derivatives ``(batch, rows)`` over the rows, into a gradient."""
        if self.count <= FEW_ROWS:
            return np.concatenate([first[c] for c in self.columns], axis=1).dot(self._stacked)
        parts = [_summed(first[c], Z) for c, (_, Z) in self.columns.items()]
        return np.concatenate(parts, axis=1)

    def matrix(self, second: Second | None) -> Array:
        """Sum second derivatives ``(batch, rows)`` over the rows, into a Hessian."""
        assert second is not None
        pairs = self._pairs
        if self.count <= FEW_ROWS:
            flat = np.concatenate([second[pair] for pair in pairs], axis=1).dot(self._products)
            return flat.reshape(-1, self.size, self.size)
        matrix = np.empty((len(second[pairs[0]]), self.size, self.size))
        for i, j in pairs:
            (left, a), (right, b), weight = self.columns[i], self.columns[j], second[i, j]
            if len(b) == 1:
                block = _summed(weight, a)[:, :, None] * b
            elif len(a) == 1:
                block = _summed(weight, b)[:, None] * a.T
            else:
                block = (a.T * weight[:, None]) @ b
            matrix[:, left, right], matrix[:, right, left] = block, block.transpose(0, 2, 1)
        return matrix


def _summed(weight: Array, Z: Array) -> Array:
    return weight.sum(axis=1, keepdims=True) * Z if len(Z) == 1 else weight @ Z
