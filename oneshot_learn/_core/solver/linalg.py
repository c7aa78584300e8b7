"""Linear algebra on stacks of small matrices, where one bad matrix must not stop the rest."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .table import Array, Mask

# A pivot this small beside its diagonal element is rounding error.
_SINGULAR = 1e-14
_VECDOT = getattr(np, "vecdot", None)  # from NumPy 2
_ONES = np.ones(16)


def solve_one(A: Array, b: Array) -> Array | None:
    """Solve one system in one call of LAPACK; None unless ``A`` is positive definite."""
    if not len(A):
        return b
    factor, x, failed = lapack.dposv(A, b)
    for root, size in zip(factor.diagonal().tolist(), A.diagonal().tolist(), strict=True):
        if failed or not root * root > _SINGULAR * size:
            return None
    return x


def solve_positive(A: Array, b: Array) -> tuple[Array, Mask]:
    """Solve ``A x = b`` for symmetric ``A`` ``(batch, p, p)`` and ``b`` ``(batch, p, m)``.

    Also returns which matrices are positive definite. The others have their diagonal raised
    until each pivot is positive, so that ``x`` still points the way of ``b``, if it is finite.
    """
    p = A.shape[-1]
    if len(A) == 1 and (x := solve_one(A[0], b[0])) is not None:
        return x[None], np.array([True])
    # Gauss-Jordan elimination, with the batch as the contiguous axis.
    work = np.empty((p, p + b.shape[-1], len(A)))
    work[:, :p], work[:, p:] = A.transpose(1, 2, 0), b.transpose(1, 2, 0)
    diagonal = work.reshape(p * work.shape[1], len(A))[
        :: work.shape[1] + 1
    ]  # a view, which ends as the pivots
    least = _SINGULAR * np.abs(diagonal)
    for j in range(p):
        row = work[j, j + 1 :] / np.abs(work[j, j])
        work[:, j + 1 :] -= work[:, j, None] * row
        work[j, j + 1 :] = row
    return work[:, p:].transpose(2, 0, 1), np.logical_and.reduce(diagonal > least)


@cache
def _identity(size: int) -> Array:
    return np.eye(size)[None]


def inverse_positive(A: Array) -> Array:
    """Invert symmetric matrices; one that is not positive definite gives NaN."""
    inverse, positive = solve_positive(A, _identity(A.shape[-1]))
    return inverse if every(positive) else np.where(positive[:, None, None], inverse, np.nan)


def square_root(A: Array) -> Array:
    """Return ``L`` with ``L @ L.T == A``, for a finite positive semi-definite ``A``."""
    if A.shape[:-2] == (1,) and A.size:
        factor, failed = lapack.dpotrf(A[0], lower=True)
        if not failed:
            return factor[None]
    try:
        return np.linalg.cholesky(A)
    except np.linalg.LinAlgError:  # some are singular
        pass
    size = np.sqrt(np.abs(A.diagonal(axis1=-2, axis2=-1)))
    size = np.where(size > 0, size, 1.0)[..., None]
    values, vectors = np.linalg.eigh(A / size / size.swapaxes(-1, -2))
    return size * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def dot_rows(a: Array, b: Array) -> Array:
    """Return the inner products along the last axis."""
    if a.ndim == b.ndim == 1:
        return a.dot(b)
    if a.size < 512 and _VECDOT:  # for a small array, einsum's own setting up costs more
        return _VECDOT(a, b)
    if a.ndim == b.ndim == 2 and a.shape[1] <= len(_ONES):  # and a short axis is slow in both
        return (a * b).dot(_ONES[: a.shape[1]])
    return np.einsum("...i,...i->...", a, b)


def weighted_gram(columns: Array, weights: Array) -> Array:
    """Return ``columns.T @ diag(w) @ columns`` for each row ``w`` of the weights."""
    rows, width = columns.shape
    if len(weights) == 1:
        return (columns.T * weights).dot(columns)[None]
    if len(weights) <= width:
        return (columns.T * weights[:, None]) @ columns
    products = (columns[:, :, None] * columns[:, None]).reshape(rows, -1)
    return weights.dot(products).reshape(len(weights), width, width)


def in_slices(function: Callable[..., Any], size: int, *arrays: Any) -> Any:
    """Apply a function to at most ``size`` rows of the arrays at a time, and join each result."""
    size = max(size, 1)
    cuts = [slice(begin, begin + size) for begin in range(0, len(arrays[0]), size)]
    parts = [function(*(array[cut] for array in arrays)) for cut in cuts]
    return tuple(np.concatenate(results) for results in zip(*parts, strict=True))


def trace(A: Array) -> Array:
    """Return the trace of each matrix."""
    return np.add.reduce(A.diagonal(0, 1, 2), axis=1)


def every(values: NDArray[Any]) -> bool:
    """Say whether all are true or not zero, in a third of the time that ``all`` takes on a few."""
    return bool(values if values.size == 1 else np.count_nonzero(values) == values.size)


def some(values: NDArray[Any]) -> bool:
    """Say whether any is, likewise."""
    return bool(values if values.size == 1 else np.count_nonzero(values))


def triangular_factor(columns: Array) -> Array:
    """Return the square ``R`` of a QR decomposition, with a diagonal that is not negative."""
    width = columns.shape[1]
    R = np.zeros((width, width))
    for begin in range(0, len(columns), 4096):
        stacked = np.concatenate([R, columns[begin : begin + 4096]])
        # Stacked on a triangle, the reflectors are zero below the diagonal of the top square.
        R = lapack.dgeqrfp(stacked)[0][:width]
    return R
