"""The law of a weighted sum of independent chi-squares, each with one degree of freedom."""

import numpy as np
from scipy import optimize, special

from ..solver.table import Array

_SPACING = 0.06
_NODES = np.arange(0.0, 30.0, _SPACING)
# A hyperbola that leaves the real axis upright and leans to the right, and its derivative.
_PATH = 0.5 * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_SPEED = (0.5 * np.sinh(_NODES) + 1j * np.cosh(_NODES)) * np.where(_NODES > 0, 1.0, 0.5)


def weighted_tail(x: Array, weights: Array, noncentrality: Array | float = 0.0) -> Array:
    """Return ``P(Σ c_j χ²₁(δ_j) > x)``, for ``x`` ``(batch,)`` and weights ``(batch, p)``.

    This is Imhof's inversion integral. Its path is bent through the saddle point, where the
    integrand does not oscillate, so that a tail of 1e-100 keeps its digits.
    """
    top = weights.max(axis=-1, keepdims=True)
    c, scaled = weights / top, np.clip(x[:, None] / top, 1e-200, 1e200)
    delta = np.broadcast_to(noncentrality, c.shape)
    upper = scaled >= (c * (1 + delta)).sum(axis=1, keepdims=True)

    # The saddle is in (0, 1/2) for the upper tail, and negative for the lower.
    low, high = np.full_like(scaled, -60.0), np.where(upper, 30.0, 500.0)
    for _ in range(40):
        middle = (low + high) / 2
        s = np.where(upper, special.expit(middle) / 2, -np.exp(middle))
        rest = 1 - 2 * c * s
        slope = (c / rest * (1 + delta / rest)).sum(axis=1, keepdims=True) - scaled - 1 / s
        beyond = (slope > 0) == upper
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    bend = (2 * (c * s / rest) ** 2 * (1 + 2 * delta / rest)).sum(axis=1, keepdims=True)
    width = np.abs(s) / np.sqrt(1 + bend)

    total = np.zeros(len(scaled))
    for path, speed in zip(np.split(_PATH, 20), np.split(_SPEED, 20), strict=True):
        z = s + width * path
        cz = c[:, None] * z[..., None]
        exponent = (delta[:, None] * cz / (1 - 2 * cz) - np.log(1 - 2 * cz) / 2).sum(axis=2)
        terms = np.exp(exponent - z * scaled) * (width / z) * speed
        total += terms.imag.sum(axis=1)
        if not (np.abs(terms[:, -1]) > 1e-17 * np.abs(total)).any():
            break
    return np.clip(total * _SPACING / np.pi + ~upper[:, 0], 0.0, 1.0)


def weighted_critical(alpha: float, weights: Array) -> float:
    """Return the point that the central sum with these weights ``(p,)`` exceeds at ``alpha``."""
    low, high = special.chdtri([1, len(weights)], alpha) * [0.99, 1.01]
    shares = weights[None] / weights.max()
    root = optimize.brentq(lambda x: weighted_tail(np.array([x]), shares)[0] - alpha, low, high)
    return float(root * weights.max())
