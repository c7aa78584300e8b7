"""Integrate a tilted standard law between limits, for many cases at once."""

import numpy as np
from scipy import special

from ..solver.table import Array
from .laws import Law

# The numbers of points for any stretch of life, and for one that is known to be short.
NODES, FEW_NODES = 64, 16
_RULES = {
    count: ((1 + points) / 2, weights)
    for count in (NODES, FEW_NODES)
    for points, weights in [special.roots_legendre(count)]
}


def nodes(
    law: Law, tilt: Array, low: Array, high: Array, count: int = NODES
) -> tuple[Array, Array]:
    """Return points and weights, on a new last axis, for an integral over ``z``.

    The integrand must be ``g(z) exp(tilt z)``, or a power of it above 1, times something mild.
    The limits may be infinite. The points are Gauss-Legendre in ``asinh(z)``, which spends few
    of them on a long exponential tail.
    """
    points, weights = _RULES[count]
    centre, left, right = law.bulk(tilt)
    centre = np.minimum(np.maximum(centre, low), high)
    start = np.arcsinh(np.maximum(low - centre, -left) / 2)[..., None]
    width = np.arcsinh(np.minimum(high - centre, right) / 2)[..., None] - start
    y = start + width * points
    return centre[..., None] + 2 * np.sinh(y), np.cosh(y) * width * weights
