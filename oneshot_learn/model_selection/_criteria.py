"""The criteria that ``BetaSearch`` minimises and the scorers negate."""

from typing import Any

import numpy as np
from scipy import special

from .._core.solver.table import Array, Table
from .._estimator.base import LifeEstimator
from .._estimator.validation import check_table
from .._estimator.wrappers import unwrap, with_beta


def _informative(
    model: Any, X: Any, y: Any, K: Any = None, n: Any = None, since: Any = None
) -> tuple[LifeEstimator, Table]:
    estimator, transform = unwrap(model)
    table, names = check_table(transform(X), y, K, n, since)
    estimator._match_columns(table.X, names)
    estimator._check_scored(table)
    return estimator, estimator._model().informative(table)


def scored_table(model: Any, X: Any, y: Any, *counts: Any) -> tuple[LifeEstimator, Table]:
    """Return the fitted estimator in ``model``, and the informative rows as it sees them.

    ``counts`` are ``K``, ``n`` and ``since``.
    """
    estimator, table = _informative(model, X, y, *counts)
    if not len(table.X):
        raise ValueError("There are no devices to score, at any time after 0.")
    return estimator, table


def log_likelihood(model: Any, X: Any, y: Any) -> float:
    """Return a fitted model's log-likelihood of a whole table."""
    estimator, table = _informative(model, X, y)
    if not len(table.X):
        return 0.0
    with np.errstate(all="ignore"):
        return float(estimator._model().log_likelihood(estimator._params(), table).sum())


def gap_size(criterion: str, model: Any, X: Any, y: Any, *counts: Any) -> float:
    """Return ``"max_ae"`` or ``"rmse"`` of observed less fitted fractions; NaN for a failed fit."""
    estimator, table = scored_table(model, X, y, *counts)
    if not estimator.converged_:
        return np.nan
    with np.errstate(all="ignore"):
        gaps = np.abs(estimator._model().gaps(estimator._params(), table))
        return float(np.nanmax(gaps) if criterion == "max_ae" else np.sqrt(np.nanmean(gaps**2)))


def pilot_params(model: Any, pilot: float) -> Array:
    """Refit the table that the estimator in ``model`` was fitted on, at the pilot beta."""
    estimator = unwrap(model).estimator
    table = estimator._table()
    fits = with_beta(estimator, pilot)._fit_batch(table, estimator._state["names"], table)
    if not fits.converged[0]:
        raise ValueError(
            f"The pilot fit, at beta={pilot:g}, did not converge, so Warwick-Jones has nothing to "
            "measure bias from. Choose a smaller pilot, or another criterion."
        )
    return fits.params[0]


def warwick_jones(model: Any, pilot: Array, at: Any) -> float:
    """Estimate a converged fit's mean squared error, taking ``pilot`` as the truth."""
    estimator, transform = unwrap(model)
    params = estimator._params()
    # The columns are the bias, then the root of the covariance.
    errors = np.column_stack([params[0] - pilot, estimator._root()])
    life = estimator._model().life
    if at is None:
        # A fraction is judged as it stands: near 0, a vast error in its logit is none at all.
        for j in range(len(pilot) - len(life.fractions), len(pilot)):
            share = special.expit(params[0, j])
            errors[j] *= share * (1 - share)
            errors[j, 0] = share - special.expit(pilot[j])
        return float(np.sum(errors**2))
    conditions = estimator._conditions(transform(at))
    # At time 1, a family's arguments are minus the log scale, and the log shape.
    exposure = life.log_exposure(params, conditions, np.ones(len(conditions)))
    gradients = np.stack([exposure[1], life.log_shape(params, conditions)[1]])
    return float(np.sum((gradients @ errors) ** 2) / len(conditions))
