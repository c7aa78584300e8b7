"""Integrate a tilted standard law between limits, for many cases at once."""

import numpy as np
from scipy import special

from ..solver.table import Array
from .laws import Law

NODES = 64
_POINTS, _WEIGHTS = special.roots_legendre(NODES)


def nodes(law: Law, tilt: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return points and weights, on a new last axis, for an integral over ``z``.

    The integrand must be ``g(z) exp(tilt z)``, or a power of it above 1, times something mild.
    The limits may be infinite. The points are Gauss-Legendre in ``asinh(z)``, which spends few
    of them on a long exponential tail.
    """
    centre, left, right = law.bulk(tilt)
    centre = np.minimum(np.maximum(centre, low), high)
    start = np.arcsinh(np.maximum(low - centre, -left) / 2)[..., None]
    half = (np.arcsinh(np.minimum(high - centre, right) / 2)[..., None] - start) / 2
    y = start + half * (1 + _POINTS)
    return centre[..., None] + 2 * np.sinh(y), 2 * np.cosh(y) * half * _WEIGHTS
