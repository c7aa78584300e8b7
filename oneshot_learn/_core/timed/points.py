"""The log probability of a step-stress outcome, and its derivatives.

An outcome is a failure, with a density, or a survival, with a mass. Observed outcomes and
quadrature points are treated alike. The parameters are always (intercept, slope, log shape).
"""

from typing import NamedTuple

import numpy as np

from ..life.exposure import Cells
from ..life.families import Family
from ..solver.table import Array, Index

# Where the second derivatives stand among a point's nine.
SECOND = np.array([[3, 4, 5], [4, 6, 7], [5, 7, 8]])


class Points(NamedTuple):
    """Outcomes ``(batch, points)``."""

    log_law: Array  # the law's log density at a failure, and its log survival at a survival
    log_p: Array
    derivatives: Array  # (batch, 9, points): the score, then the second derivatives


def evaluate(
    family: Family, cells: Cells, v: Array, s: Array, survived: Index, log_unit: float
) -> Points:
    """Evaluate outcomes at the log exposures ``v``: failures, but for the points ``survived``.

    Densities are per ``exp(log_unit)`` of time.
    """
    sign, law = family.steepening, family.law
    slope = np.exp(sign * s)
    z = np.minimum(slope * v, law.z_range[1])
    log_law, first, second = law.log_density(z)
    log_p = log_law + (sign * s + log_unit) - v - cells.log_scale
    # A density also holds the rate at which z grows with time; a mass does not.
    timed = np.ones(v.shape[1])
    if len(survived):
        tails = law.tails(z[:, survived])
        timed[survived] = 0.0
        log_p[:, survived] = log_law[:, survived] = tails.log_R
        first[:, survived] = -tails.hazard
        second[:, survived] = -tails.hazard * (tails.slope + tails.hazard)

    _, mean, variance = cells.at(v)
    by_v, bend = first * slope, second * z + first
    d = np.empty((9, *v.shape))
    d[0] = -by_v
    d[1] = timed * (mean - cells.stress) - by_v * mean
    d[2] = sign * (first * z + timed)
    d[3] = second * (slope * slope)
    d[4] = d[3] * mean
    d[5] = (-sign * slope) * bend
    d[6] = d[4] * mean + (by_v - timed) * variance
    d[7] = d[5] * mean
    d[8] = z * bend
    return Points(log_law, log_p, d.transpose(1, 0, 2))


def outer(derivatives: Array, weight: Array) -> Array:
    """Sum the weighted outer products of the scores."""
    score = derivatives[:, :3]
    return (score * weight[:, None]) @ score.transpose(0, 2, 1)
