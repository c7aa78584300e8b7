"""Residuals, influence and the power of the divergence test, for inspected tests."""

import numpy as np
from scipy import special

from ..inspected import loss as one_shot_loss
from ..inspected.observation import Inspected
from ..solver.linalg import inverse_positive, square_root
from ..solver.objective import Objective
from ..solver.table import Array, Table
from . import statistics
from .chi_square import weighted_critical, weighted_tail


def expected_counts(model: Inspected, params: Array, table: Table) -> tuple[Array, Array]:
    """Return the expected failures and survivors, ``(batch, rows)``."""
    at = model.tails(params, table)
    return table.K * np.exp(at.log_F), table.K * np.exp(at.log_R)


def _gap(failures: Array, survivors: Array, table: Table) -> Array:
    """Return observed less expected failures, from the side that keeps its digits."""
    return np.where(failures < survivors, table.n - failures, survivors - (table.K - table.n))


def pearson_residuals(model: Inspected, params: Array, table: Table) -> Array:
    """Return ``(n - K F) / √(K F R)``; zero in a row that holds no information."""
    failures, survivors = expected_counts(model, params, table)
    gap = _gap(failures, survivors, table)
    return np.where(gap == 0, 0.0, gap / np.sqrt(failures * survivors / table.K))


def deviance_residuals(model: Inspected, params: Array, table: Table) -> Array:
    """Return the signed root of twice each row's shortfall in log-likelihood."""
    K, n = np.maximum(table.K, 1), table.n
    best = table.K * one_shot_loss.entropy(n / K, (K - n) / K, 0.0)
    shortfall = np.maximum(best - model.log_likelihood(params, table), 0)
    return np.sign(_gap(*expected_counts(model, params, table), table)) * np.sqrt(2 * shortfall)


def _index_gradient(model: Inspected, objective: Objective, params: Array, table: Table) -> Array:
    """Return each row's ``w ∂z/∂θ`` in working parameters, for one test."""
    share = table.K / objective.devices[0]
    return share[:, None] * model.index(params, table)[2][0] @ objective.to_user


def influence(model: Inspected, objective: Objective, params: Array, table: Table) -> Array:
    """Return the influence of a failure and of a survival, ``(rows, 2, p)``, on ``theta``."""
    at = model.tails(params, table)
    J = objective.information(objective.working_params(params), np.arange(1))[0]
    direction = _index_gradient(model, objective, params, table) @ inverse_positive(J)[0]
    surprise = np.vstack([np.exp(at.log_R), -np.exp(at.log_F)])
    size = np.where(
        model.counted(table) > 0, one_shot_loss.residual_weight(at, model.beta) * surprise, 0.0
    )
    return size.T[:, :, None] * direction[:, None]


def divergence_power(
    model: Inspected, table: Table, params: Array, null: Array, alpha: float, normal: bool
) -> float:
    """Return the power of the divergence test at the true ``params`` ``(1, p)``.

    The divergence from the null is expanded about the truth. To second order the statistic is a
    weighted sum of noncentral chi-squares, which holds near the null and far from it. To first
    order it is ``normal``, which holds only far from it.
    """
    objective, beta = model.objective(table), model.beta
    weights = statistics.divergence_weights(objective, null)[0]
    if not np.isfinite(weights).all():
        return np.nan
    margin = weighted_critical(alpha, weights) - statistics.divergence(model, table, params, null)

    true, under = (model.tails(values, table) for values in (params, null[None]))
    odds = [
        one_shot_loss.power_log(at.log_F, beta) - one_shot_loss.power_log(at.log_R, beta)
        for at in (true, under)
    ]
    slope = (1 + beta) * (odds[0] - odds[1]) * true.reverse_hazard * np.exp(true.log_F)
    A = np.where(model.counted(table) > 0, slope, 0.0)[0] @ _index_gradient(
        model, objective, params, table
    )
    theta, which, N = objective.working_params(params), np.arange(1), objective.devices[0]
    A += (1 + beta) / N * objective.precision @ (theta - objective.working_params(null))[0]
    root = square_root(objective.covariance(theta, which))[0]
    if normal:
        return float(special.ndtr(-margin[0] / (2 * N * np.linalg.norm(A @ root))))
    curvature = N * (1 + beta) * root.T @ objective.information(theta, which)[0][0] @ root
    weights, axes = np.linalg.eigh(curvature)
    delta = (N * (A @ root @ axes) / weights) ** 2
    return float(weighted_tail(margin + weights @ delta, weights[None], delta)[0])
