"""The log odds of the regularised incomplete gamma function, where SciPy's falls short."""

import numpy as np
from scipy import special

from ..solver.table import Array

_TINY = 1e-280
# Above this shape, SciPy cuts its series short in the lower tail: at 1e7 it is 3% off.
_LARGE_SHAPE = 1e4
# The fraction failed below which that can happen: four standard deviations from the mean.
_TAIL = 3e-5


def log_kernel(k: Array, v: Array) -> Array:
    """Return ``log(x**k exp(-x) / Γ(k))`` at ``x = exp(v)``: the density of ``v``."""
    direct = k * v - np.exp(v) - special.gammaln(k)
    if not np.any(k > 100):
        return direct
    # Those three terms cancel for a large k; Stirling's series removes the common part.
    d = v - np.log(k)
    stirling = 0.5 * np.log(k / (2 * np.pi)) - (1 - (1 - 2 / (7 * k * k)) / (30 * k * k)) / (12 * k)
    return np.where(k > 100, k * (d - np.expm1(d)) + stirling, direct)


def log_odds(k: Array, v: Array) -> Array:
    """Return ``log(P / Q)``, where ``P = 1 - Q`` is the gamma distribution at ``exp(v)``."""
    k, v = np.broadcast_arrays(k, v)
    x = np.exp(v)
    P = special.gammainc(k, x)
    Q = 1 - P
    upper = P > 0.99
    Q[upper] = special.gammaincc(k[upper], x[upper])
    odds = np.log(P) - np.log(Q)
    low = (np.where(k > _LARGE_SHAPE, _TAIL, _TINY) > P) | (x < _TINY)
    if low.any():
        log_P = log_kernel(k[low], v[low]) - np.log(_lower_fraction(k[low], x[low]))
        odds[low] = log_P - np.log(-np.expm1(log_P))
    high = Q < _TINY
    if high.any():
        odds[high] = np.log(_upper_fraction(k[high], x[high])) - log_kernel(k[high], v[high])
    return odds


def log_quantile(k: Array, q: Array) -> Array:
    """Return the ``v`` at which the gamma distribution reaches ``q``."""
    k, q = np.broadcast_arrays(k, q)
    x = special.gammaincinv(k, q)
    v = np.where(x < _TINY, (np.log(q) + special.gammaln(k + 1)) / k, np.log(x))
    rough = (k > _LARGE_SHAPE) & (q > 0) & (q < _TAIL)
    if rough.any():
        k, log_q = k[rough], np.log(q[rough])
        for _ in range(5):  # Newton's method on log P, which is concave
            fraction = _lower_fraction(k, np.exp(v[rough]))
            v[rough] -= (log_kernel(k, v[rough]) - np.log(fraction) - log_q) / fraction
    return v


# Where SciPy underflows, a dozen terms of either continued fraction give every digit. At _TAIL
# it takes forty.
def _lower_fraction(k: Array, x: Array) -> Array:
    terms = 40 if np.any(k > _LARGE_SHAPE) else 12
    value = k + 2 * terms
    for j in range(terms, 0, -1):
        value = k + 2 * j - 2 - (k + j - 1) * x / (k + 2 * j - 1 + j * x / value)
    return value


def _upper_fraction(k: Array, x: Array) -> Array:
    value = x + 25 - k
    for j in range(12, 0, -1):
        value = x + 2 * j - 1 - k + j * (k - j) / value
    return value
