"""The log probability of a step-stress outcome, and weighted sums of its derivatives.

An outcome is a failure, with a density, or a survival, with a mass. Observed outcomes and
quadrature points are treated alike. The parameters are always (intercept, slope, log shape).
"""

from typing import NamedTuple

import numpy as np

from .exposure import Exposure
from .families import Family
from .table import Array


class Points(NamedTuple):
    """Outcomes along the last axis; ``score`` has the parameters on the axis before it."""

    log_p: Array
    score: Array
    second: tuple[Array, ...]  # the upper triangle of the second derivatives, by rows

    def gradient(self, weight: Array) -> Array:
        """Sum the scores."""
        return (self.score @ weight[..., None])[..., 0]

    def outer(self, weight: Array) -> Array:
        """Sum the outer products of the scores."""
        return (self.score * weight[..., None, :]) @ self.score.swapaxes(-1, -2)

    def curvature(self, weight: Array) -> Array:
        """Sum the second derivatives."""
        sums = np.stack([(weight * part).sum(axis=-1) for part in self.second], axis=-1)
        return sums[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def _index(family: Family, v: Array, s: Array) -> tuple[Array, Array]:
    slope = np.exp(family.steepening * s)
    return slope, np.minimum(slope * v, family.law.z_range[1])


def _points(
    family: Family,
    at: Exposure,
    slope: Array,
    z: Array,
    law: tuple[Array, ...],
    stress: Array | None,
) -> Points:
    log_p, first, second = law
    by_v, by_s, bend = first * slope, first * z, second * z + first
    by_vv, by_vs = second * slope * slope, family.steepening * slope * bend
    by_slope, spread = -by_v * at.mean, by_v
    if stress is not None:  # a density also holds the rate at which z grows with time
        by_slope, by_s, spread = by_slope + at.mean - stress, by_s + 1, by_v - 1
    mixed = by_vv * at.mean
    return Points(
        log_p,
        np.stack([-by_v, by_slope, family.steepening * by_s], axis=-2),
        (by_vv, mixed, -by_vs, mixed * at.mean + spread * at.variance, -by_vs * at.mean, z * bend),
    )


def failures(family: Family, at: Exposure, s: Array, stress: Array, log_scale: Array) -> Points:
    """Evaluate failures at these exposures, under the current ``stress`` and ``log_scale``."""
    slope, z = _index(family, at.v, s)
    log_g, first, second = family.law.log_density(z)
    log_f = log_g + family.steepening * s - at.v - log_scale
    return _points(family, at, slope, z, (log_f, first, second), stress)


def survivals(family: Family, at: Exposure, s: Array) -> Points:
    """Evaluate survivals to these exposures."""
    slope, z = _index(family, at.v, s)
    tails = family.law.tails(z)
    law = tails.log_R, -tails.hazard, -tails.hazard * (tails.slope + tails.hazard)
    return _points(family, at, slope, z, law, None)
