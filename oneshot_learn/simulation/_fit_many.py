"""The batched solver, for users."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.bounds.scatter import allowed_for
from .._core.inspected import lots, plans
from .._core.solver.table import Array, Mask, Table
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


def _on_test(design: Table, n: Array) -> Array:
    """Return the devices that each sample has in each row, if all share one ``K``."""
    previous = lots.previous_rows(design)
    if (previous < 0).all():
        return design.K
    falls = np.flatnonzero(plans.withdrawn(previous, design.K))
    if len(falls) and len(n) > 1:
        warnings.warn(
            f"K falls within a lot, in row {falls[0]}. It is read here as the units on test, but "
            "sample reads a fall as a withdrawal on top of the failures. If the counts came from "
            "sample, call it with return_K=True and pass that K, which has a row for each sample.",
            stacklevel=3,
        )
    K = plans.capped(previous, design.K, n)
    # Lots at the same stresses may pair up otherwise once their failures are known.
    for sample in np.flatnonzero((K < design.K).any(axis=1)) if len(falls) else ():
        actual = lots.previous_rows(design._replace(n=n[sample]), branches=False)
        if (actual >= 0).sum() >= (previous >= 0).sum():
            K[sample] = design.K
    return K


def fit_many(
    estimator: OneShotEstimator,
    X: ArrayLike | None,
    tau: ArrayLike,
    K: ArrayLike,
    counts: ArrayLike,
    *,
    since: ArrayLike | None = None,
) -> ManyFits:
    """Fit one design to many sets of failure counts, in one call of the solver.

    Each row of the result equals the single fit of that row of ``counts``. A sample with no
    finite fit is marked in ``converged``; it raises no error and no warning.

    Parameters
    ----------
    estimator : one-shot estimator
        Only its parameters are used; it is not changed.
    X, tau, since
        The design, as in ``fit``.
    K : int, or array-like of shape (rows,) or (samples, rows)
        The devices on test, as in ``fit``. Unless each sample has its own, a readout's ``K`` is
        capped at the survivors of its lot's previous readout in that sample. For a plan with
        withdrawals, pass the ``K`` that ``sample`` gives with ``return_K=True``.
    counts : array-like of shape (samples, rows)
        The failures of each sample, as ``sample`` returns them.

    Returns
    -------
    ManyFits

    Warns
    -----
    UserWarning
        If several samples share a ``K`` that falls within a lot.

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
    sizes = as_floats(K, "K")
    # A column is one K for all samples, as in fit, unless the design has one row.
    own = sizes.ndim == 2 and sizes.shape == np.shape(counts)
    if own:
        require_finite(sizes, "K")
        sizes = check_failures(sizes, np.array(np.inf), "K")
    design, given_names = check_table(X, tau, sizes.max(axis=0) if own else K, 0, since)
    names = given_names or default_names(design.X.shape[1])
    n = as_floats(counts, "counts")
    if n.ndim != 2 or n.shape[1] != len(design.X) or not len(n):
        raise ValueError(f"counts must have the shape (samples, {len(design.X)}), got {n.shape}.")
    require_finite(n, "counts")
    sizes = sizes if own else _on_test(design, n)
    table = design._replace(K=sizes, n=check_failures(n, sizes, "counts"))
    model = estimator._build(estimator._settings(names, design))
    estimator._check_rows(table, model.life.duds)
    binomial = model.beta or model.dispersion
    if binomial and all(lots.own_visits(table.tests(test)) for test in range(len(n))):
        lots.refuse_own_visits(table.tests(0), "A fit above beta=0, or with dispersion=True,")
    with np.errstate(all="ignore"):
        # With both outcomes in every row, only the design itself can be at fault.
        defect = model.defect(design._replace(n=design.K / 2), names)
    if defect:
        raise ValueError(defect)
    fits = estimator._fit_batch(table, names, design)
    params = np.where(fits.converged[:, None], fits.params, np.nan)
    labels = tuple(estimator._labels(model, names))
    errors = fits.std_errors()
    if model.dispersion:
        with np.errstate(all="ignore"):
            errors *= [[scatter.inflation] for scatter in allowed_for(model, params, table)]
    return ManyFits(params, errors, fits.converged, labels)
