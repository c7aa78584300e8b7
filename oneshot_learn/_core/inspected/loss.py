"""The density power divergence of one group of devices, as a function of the index ``z``."""

import numpy as np

from ..life.laws import Tails
from ..observation import SMALL_BETA
from ..solver.table import Array


def _formula(beta: Array | float) -> float:
    """Return the beta that chooses the formula. Those of an array all choose the same."""
    return SMALL_BETA if isinstance(beta, np.ndarray) else beta


def power_log(log_p: Array, beta: Array | float) -> Array:
    """Return ``p**beta / beta`` up to a constant, chosen to lose no digits at this beta."""
    if _formula(beta) < 1e-100:
        return log_p
    return (np.expm1 if _formula(beta) <= 2 else np.exp)(beta * log_p) / beta


def entropy(p: Array, q: Array, beta: Array | float) -> Array:
    """Return the term that makes the loss zero where ``F == p``; ``q`` is ``1 - p``."""
    small, large = np.minimum(p, q), np.maximum(p, q)
    rare = small * power_log(np.log(np.maximum(small, 1e-300)), beta)
    return rare + large * power_log(np.log1p(-small), beta)


def value(log_F: Array, log_R: Array, p: Array, q: Array, beta: Array | float) -> Array:
    """Return the divergence less the ``entropy``, even where ``F`` is exactly 0 or 1."""
    log_F, log_R = np.maximum(log_F, -1e300), np.maximum(log_R, -1e300)
    return _value(log_F, log_R, p, q, q * np.exp(log_F) - p * np.exp(log_R), beta)


def _value(
    log_F: Array, log_R: Array, p: Array, q: Array, gap: Array, beta: Array | float
) -> Array:
    failed, survived = power_log(log_F, beta), power_log(log_R, beta)
    return beta * gap * (failed - survived) - p * failed - q * survived


def derivatives(at: Tails, p: Array, q: Array, beta: Array | float) -> tuple[Array, Array, Array]:
    """Return ``value``, and the two derivatives in ``z`` of ``value / (1 + beta)``."""
    A, B, formula = at.reverse_hazard, at.hazard, _formula(beta)
    if formula == 0:
        failed, survived = p * A, q * B
        bend = failed * (A - at.slope) + survived * (B + at.slope)
        return -(p * at.log_F + q * at.log_R), survived - failed, bend
    F = np.exp(at.log_F)
    gap = q * F - p * np.exp(at.log_R)  # F - p, to full precision in both tails
    F_beta, R_beta = np.exp(beta * at.log_F), np.exp(beta * at.log_R)
    if formula < SMALL_BETA:
        loss = _value(at.log_F, at.log_R, p, q, gap, beta)
    else:
        loss = gap * (F_beta - R_beta) + ((formula <= 2) - p * F_beta - q * R_beta) / beta
    failed, survived = F_beta * A, R_beta * B
    both = failed + survived
    bend = (beta - 1) * (failed * A - survived * B) + both * at.slope
    return loss, both * gap, bend * gap + both * A * F


def residual_weight(at: Tails, beta: Array | float) -> Array:
    """Return the factor of ``(F - p) ∂z/∂θ`` in a row's estimating function."""
    if _formula(beta) == 0:
        return at.reverse_hazard + at.hazard
    return np.exp(beta * at.log_F) * at.reverse_hazard + np.exp(beta * at.log_R) * at.hazard


def information_weights(at: Tails, beta: Array | float) -> tuple[Array, Array]:
    """Return the factors of ``∂z/∂θ ∂z/∂θᵀ`` in one device's ``J`` and ``K``."""
    if _formula(beta) == 0:
        return (J := at.reverse_hazard * at.hazard), J
    weight = residual_weight(at, beta)
    J = weight * (at.reverse_hazard * np.exp(at.log_F))
    return J, weight * (weight * np.exp(at.log_F + at.log_R))
