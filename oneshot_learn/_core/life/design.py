"""Whitened stress columns, so that the solver never sees the user's units."""

import numpy as np
from scipy.linalg import lapack

from ..solver.table import Array


def with_intercept(X: Array, intercept: bool) -> Array:
    """Prepend a column of ones, if the model has intercepts."""
    if not intercept:
        return X
    design = np.ones((len(X), X.shape[1] + 1), order="F")
    design[:, 1:] = X
    return design


def triangular_factor(columns: Array) -> Array:
    """Return the square ``R`` of a QR decomposition, with a diagonal that is not negative."""
    width = columns.shape[1]
    R = np.zeros((width, width))
    for begin in range(0, len(columns), 4096):
        stacked = np.concatenate([R, columns[begin : begin + 4096]])
        # Stacked on a triangle, the reflectors are zero below the diagonal of the top square.
        R = lapack.dgeqrf(stacked)[0][:width]
    return R * np.where(R.diagonal() < 0, -1.0, 1.0)[:, None]


def whiten(X: Array, weights: Array, intercept: bool) -> tuple[Array, Array]:
    """Return columns ``Z``, orthonormal under the weights, and the matrix ``T``.

    ``Z @ theta`` equals ``with_intercept(X) @ (T @ theta)``. The weights sum to 1, and ``X``
    must have full rank.
    """
    if not X.shape[1]:
        return with_intercept(X, intercept), np.eye(int(intercept))
    centre = weights @ X if intercept else np.zeros(X.shape[1])
    centred = X - centre
    R = triangular_factor(centred * np.sqrt(weights)[:, None])
    inverse = lapack.dtrtri(R)[0]
    Z = (inverse.T @ centred.T).T  # keeps each column contiguous
    if not intercept:
        return Z, inverse
    T = np.eye(len(R) + 1)
    T[0, 1:], T[1:, 1:] = -centre @ inverse, inverse
    return with_intercept(Z, True), T


def block_diagonal(first: Array, second: Array) -> Array:
    """Join two square matrices; SciPy's general version costs a tenth of a whole fit."""
    m = len(first)
    joined = np.zeros((m + len(second),) * 2)
    joined[:m, :m], joined[m:, m:] = first, second
    return joined
