"""Starting values for step-stress fits, as (intercept, slope, log shape) in working units."""

from typing import TYPE_CHECKING

import numpy as np

from ..solver.linalg import solve_positive
from ..solver.table import Array, Index

if TYPE_CHECKING:
    from .objective import StepStressObjective


def _exponential_slope(objective: "StepStressObjective", which: Index) -> Array:
    """Regress the log of the time on test per failure, by profile and step, on the stress."""
    size, steps = objective.stress.size, objective.stress.shape[1]
    slot = (np.arange(len(which))[:, None] * size + objective.cell[which]).ravel()
    share = objective.share[which]
    is_failure = np.arange(share.shape[1]) < objective.failures
    time, left, failed = (
        np.bincount(slot, weight.ravel(), len(which) * size)
        .astype(float)
        .reshape(len(which), -1, steps)
        for weight in (share * np.exp(objective.log_elapsed[which]), share, share * is_failure)
    )
    later = left[..., :0:-1].cumsum(axis=2)[..., ::-1]
    time[..., :-1] += later * np.exp(objective.log_durations[:-1])
    half = 0.5 / objective.devices[which, None, None]
    weight = np.where(time > 0, failed + 0.1 * half, 0.0).reshape(len(which), -1)
    life = np.log(np.where(time > 0, time, 1.0) / (failed + half)).reshape(len(which), -1)
    x = objective.stress.ravel()
    x = x - (weight @ x / weight.sum(axis=1))[:, None]
    spread = (weight * x * x).sum(axis=1)
    return np.where(spread > 0, (weight * x * life).sum(axis=1) / spread, 0.0)


def _ranked(objective: "StepStressObjective", full: Array, which: Index) -> tuple[Array, ...]:
    """Order the failures by exposure.

    Returns their log exposure, their mean stress, their share of the units, and the fraction
    failed half way through each.
    """
    failures = which, slice(objective.failures)
    cells = objective.steps(full).pick(objective.cell[failures])
    v, mean, _ = cells.at(cells.reach(objective.log_elapsed[failures]))
    order = np.arange(len(v))[:, None], np.argsort(v, axis=1)
    share = objective.share[failures][order]
    return v[order], mean[order], share, share.cumsum(axis=1) - share / 2


def largest_gap(objective: "StepStressObjective", full: Array) -> Array:
    """Return, roughly, the largest gap between each test's fitted and observed fractions."""
    v, _, share, q = _ranked(objective, full, np.arange(len(full)))
    family = objective.family
    F = np.exp(family.law.tails(v * np.exp(family.steepening * full[:, 2:])).log_F)
    return np.where(share > 0, np.abs(F - q), 0.0).max(axis=1)


def _straighten(
    objective: "StepStressObjective", which: Index, slope: Array, window: Array, move: bool
) -> Array:
    """Complete each slope, by a line through a window of the failures' probability plot.

    With ``move``, the slope also takes a Gauss-Newton step towards a straighter plot.
    """
    full = np.zeros((len(which), 3))
    full[:, 1] = slope
    v, mean, share, q = _ranked(objective, full, which)
    family, place = objective.family, q / share.sum(axis=1, keepdims=True)
    weight = (
        share * place * (1 - place) * np.where((place > window[0]) & (place < window[1]), 1, 1e-6)
    )
    columns = np.ones((len(which), 4, v.shape[1]))
    columns[:, 1], columns[:, 2], columns[:, 3] = (
        family.law.quantile(q.clip(1e-15, 1 - 1e-15)),
        mean,
        v,
    )
    sums = (columns * weight[:, None]) @ columns.transpose(0, 2, 1)
    sums /= sums[:, :1, :1]
    # Regress v on z and the mean stress; a ridge holds what must not, or cannot, move.
    held = np.array([0, 1e-9 if family.has_shape else 1e9, 1e-6 if move else 1e9])
    gram, moments = sums[:, :3, :3] + np.diag(held), sums[:, :3, 3:] + (held * [0, 1, 0])[:, None]
    _, width, step = solve_positive(gram, moments)[0][..., 0].T
    # A robust loss is infinite for a shape far below 1.
    width = width.clip(1 / 30, 1 / (objective.beta / (0.5 + objective.beta) + 0.05))
    step = step.clip(-2, 2)
    full[:, 0] = sums[:, 0, 3] - width * sums[:, 0, 1] - step * sums[:, 0, 2]
    full[:, 1] += step
    full[:, 2] = -family.steepening * np.log(width)
    return full


def first_start(objective: "StepStressObjective", which: Index) -> Array:
    """Take the slope of an exponential fit, then straighten the probability plot."""
    slope, whole = _exponential_slope(objective, which), np.array([0.0, 1.0])
    move = objective.family.has_shape
    full = _straighten(objective, which, slope, whole, move)
    return _straighten(objective, which, full[:, 1], whole, move) if move else full


def other_starts(objective: "StepStressObjective", full: Array, which: Index, count: int) -> Array:
    """Match late, early or central failures alone, with varied slopes, in a fixed pattern."""
    pattern = np.random.default_rng(count)
    windows = pattern.uniform(0.0, 0.6, (count, 1)) + [0, 0.4]
    factor, steeper = pattern.uniform(-0.2, 1.8, count), pattern.uniform(-0.2, 0.7, count)
    windows[:2], factor[:2], steeper[:2] = [[0.5, 1.0], [0.0, 0.5]], 1.0, 0.3
    # A search that ran off has no slope worth keeping.
    sane = np.abs(full).max(axis=1) < 10
    slope = np.where(sane, full[:, 1], _exponential_slope(objective, which))
    starts = np.stack(
        [_straighten(objective, which, slope * factor[j], windows[j], False) for j in range(count)],
        axis=1,
    )
    starts[..., 2] += objective.family.steepening * steeper
    return starts
