"""The batched solver, for users."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.solver.table import Array, Mask
from .._estimator.validation import (
    as_floats,
    check_failures,
    check_table,
    default_names,
    require_finite,
)
from ..one_shot import OneShotEstimator


@dataclass(frozen=True, eq=False)
class ManyFits:
    """The fits of many tests, a row for each.

    Attributes
    ----------
    params, std_errors : ndarray of shape (samples, parameters)
        NaN where a sample has no finite fit.
    converged : ndarray of bool, of shape (samples,)
    labels : tuple of str
        The parameters' names.
    """

    params: Array
    std_errors: Array
    converged: Mask
    labels: tuple[str, ...]


def fit_many(
    estimator: OneShotEstimator,
    X: ArrayLike | None,
    tau: ArrayLike,
    K: ArrayLike,
    counts: ArrayLike,
) -> ManyFits:
    """Fit one design to many sets of failure counts, in one call of the solver.

    Each row of the result equals the single fit of that row of ``counts``. A sample with no
    finite fit is marked in ``converged``; it raises no error and no warning.

    Parameters
    ----------
    estimator : one-shot estimator
        Only its parameters are used; it is not changed.
    X, tau, K
        The design, as in ``fit``.
    counts : array-like of shape (samples, rows)
        The failures of each sample, as ``sample`` returns them.

    Returns
    -------
    ManyFits

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> truth = WeibullOneShot.from_params([3.0, 0.5])
    >>> counts = truth.sample(None, [10, 20, 30], 100, n_samples=500, random_state=0)
    >>> fits = fit_many(WeibullOneShot(), None, [10, 20, 30], 100, counts)
    >>> fits.params.mean(axis=0).round(1)
    array([3. , 0.5])
    """
    if not isinstance(estimator, OneShotEstimator):
        raise TypeError(f"fit_many takes a one-shot estimator, got {type(estimator).__name__}.")
    design, given_names = check_table(X, tau, K, 0)
    names = given_names or default_names(design.X.shape[1])
    n = as_floats(counts, "counts")
    if n.ndim != 2 or n.shape[1] != len(design.X) or not len(n):
        raise ValueError(f"counts must have the shape (samples, {len(design.X)}), got {n.shape}.")
    require_finite(n, "counts")
    table = design._replace(n=check_failures(n, design.K, "counts"))
    model = estimator._build(estimator._settings(names, design))
    estimator._check_rows(table, model.life.duds)
    with np.errstate(all="ignore"):
        # With both outcomes in every row, only the design itself can be at fault.
        defect = model.defect(design._replace(n=design.K / 2), names)
    if defect:
        raise ValueError(defect)
    fits = estimator._fit_batch(table, names, design)
    params = np.where(fits.converged[:, None], fits.params, np.nan)
    labels = tuple(estimator._labels(model, names))
    return ManyFits(params, fits.std_errors(), fits.converged, labels)
