"""The criteria that ``BetaSearch`` minimises and the scorers negate."""

from typing import Any

import numpy as np

from .._core.solver.table import Array, Table
from .._estimator.base import LifeEstimator
from .._estimator.validation import check_table
from .._estimator.wrappers import unwrap, with_beta


def scored_table(model: Any, X: Any, y: Any, K: Any, n: Any) -> tuple[LifeEstimator, Table]:
    """Return the fitted estimator in ``model``, and the informative rows as it sees them."""
    estimator, transform = unwrap(model)
    table, names = check_table(transform(X), y, K, n)
    estimator._match_columns(table.X, names)
    used = (table.K > 0) & (table.tau > 0)
    if not used.any():
        raise ValueError("There are no devices to score, at any time after 0.")
    return estimator, table.rows(used)


def gap_size(criterion: str, model: Any, X: Any, y: Any, K: Any = None, n: Any = None) -> float:
    """Return ``"max_ae"`` or ``"rmse"`` of observed less fitted fractions; NaN for a failed fit."""
    estimator, table = scored_table(model, X, y, K, n)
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
    if at is None:
        return float(np.sum(errors**2))
    conditions = estimator._conditions(transform(at))
    # At time 1, a family's arguments are minus the log scale, and the log shape.
    life = estimator._model().life
    exposure = life.log_exposure(params, conditions, np.ones(len(conditions)))
    gradients = np.stack([exposure[1], life.log_shape(params, conditions)[1]])
    return float(np.sum((gradients @ errors) ** 2) / len(conditions))
