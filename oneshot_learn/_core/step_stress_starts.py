"""Starting values for step-stress fits, as (intercept, slope, log shape) in working units."""

from typing import TYPE_CHECKING

import numpy as np

from .table import Array, Index

if TYPE_CHECKING:
    from .step_stress_objective import StepStressObjective


def _exponential_slope(objective: "StepStressObjective", which: Index) -> Array:
    """Regress the log of the time on test per failure, by profile and step, on the stress."""
    size, steps = objective.stress.size, objective.stress.shape[1]
    tests = np.arange(len(which))[:, None]

    def totals(cell: Index, weight: Array) -> Array:
        sums = np.bincount((tests * size + cell).ravel(), weight.ravel(), len(which) * size)
        return sums.reshape(len(which), -1, steps)

    time, left = np.zeros((2, len(which), *objective.stress.shape))
    for outcomes in (objective.survived, objective.failed):
        cell, share = outcomes.profile * steps + outcomes.step[which], outcomes.share[which]
        time += totals(cell, share * np.exp(outcomes.log_elapsed[which]))
        failed = totals(cell, share)
        left += failed
    later = left.sum(axis=2, keepdims=True) - left.cumsum(axis=2)
    time[..., :-1] += later[..., :-1] * objective.durations[:-1]
    half = 0.5 / objective.devices[which, None, None]
    weight = np.where(time > 0, failed + 0.1 * half, 0.0).reshape(len(which), -1)
    life = np.log(np.where(time > 0, time, 1.0) / (failed + half)).reshape(len(which), -1)
    x = objective.stress.ravel()
    x = x - (weight @ x / weight.sum(axis=1))[:, None]
    spread = (weight * x * x).sum(axis=1)
    return np.where(spread > 0, (weight * x * life).sum(axis=1) / spread, 0.0)


def _through_quantiles(
    objective: "StepStressObjective", which: Index, slope: Array, levels: Array, steeper: Array
) -> Array:
    """Complete each slope, by a line through two quantiles of the failures' exposures."""
    full = np.zeros((len(which), 3))
    full[:, 1] = slope
    failed, family = objective.failed, objective.family
    stress, scale, begun = objective.steps(full).pick(failed.profile, failed.step[which])
    v = begun.after(failed.log_elapsed[which], scale, stress).v
    order = np.argsort(v, axis=1)
    v, share = (np.take_along_axis(a, order, axis=1) for a in (v, failed.share[which]))
    so_far = share.cumsum(axis=1)
    q = levels * so_far[:, -1:]
    low, high = np.take_along_axis(v, (so_far[:, None] >= q[..., None]).argmax(axis=2), axis=1).T
    z = family.law.quantile(q).T
    rise = np.ones(len(which))
    if family.has_shape:
        # A robust loss is infinite for a shape far below 1.
        least = objective.beta / (0.5 + objective.beta) + 0.05
        rise = np.where(high > low, (z[1] - z[0]) / (high - low), 1.0)
        rise = np.maximum(np.minimum(rise, 30) * np.exp(steeper), least)
    full[:, 0] = (low + high - (z[0] + z[1]) / rise) / 2
    full[:, 2] = family.steepening * np.log(rise)
    return full


def first_start(objective: "StepStressObjective", which: Index) -> Array:
    """Take the slope of an exponential fit, and match the quartiles of the failures."""
    slope = _exponential_slope(objective, which)
    return _through_quantiles(objective, which, slope, np.array([0.25, 0.75]), np.zeros(1))


def other_starts(objective: "StepStressObjective", full: Array, which: Index, count: int) -> Array:
    """Match late, early or central failures alone, with varied slopes, in a fixed pattern."""
    pattern = np.random.default_rng(count)
    levels = pattern.uniform(0.05, 0.65, (count, 1)) + [0, 0.3]
    factor, steeper = pattern.uniform(-0.2, 1.8, count), pattern.uniform(-0.3, 0.7, count)
    levels[:2], factor[:2], steeper[:2] = [[0.55, 0.9], [0.1, 0.45]], 1.0, 0.3
    # A search that ran off has no slope worth keeping.
    slope = np.where(
        np.abs(full).max(axis=1) < 10, full[:, 1], _exponential_slope(objective, which)
    )
    starts = [
        _through_quantiles(objective, which, slope * factor[j], levels[j], steeper[j])
        for j in range(count)
    ]
    return np.stack(starts, axis=1)
