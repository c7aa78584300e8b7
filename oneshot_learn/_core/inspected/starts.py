"""Starting values for inspected tests, in working parameters."""

from typing import NamedTuple

import numpy as np

from ..life.families import Family
from ..solver.linalg import dot_rows, solve_positive, weighted_gram
from ..solver.table import Array
from . import loss as one_shot_loss


class Groups(NamedTuple):
    """Pooled groups on whitened columns; the last three are ``(batch, rows)``."""

    family: Family
    free_line: bool  # whether both the intercept and the slope in log time are to be found
    log_shape: Array | None  # where one is assumed
    scale_design: Array
    shape_design: Array
    precision: Array  # that of the ranges on the scale's parameters
    log_tau: Array
    K: Array
    failed: Array
    smooth: Array  # the fraction failed, kept from 0 and 1


def _empirical_index(groups: Groups) -> tuple[Array, Array]:
    """Return each group's observed ``z``, kept finite, and roughly its precision."""
    p = np.minimum(groups.smooth, 1 - 1e-15)
    return groups.family.law.quantile(p), groups.K * p * (1 - p)


def _regress(
    design: Array, weights: Array, *targets: Array, ridge: Array | float = 0.0
) -> list[Array]:
    """Return the weighted least-squares coefficients ``(batch, columns)`` of each target."""
    moments = np.array([(weights * target).dot(design) for target in targets]).transpose(1, 2, 0)
    solution = solve_positive(weighted_gram(design, weights) + ridge, moments)[0]
    return [solution[..., j] for j in range(len(targets))]


def line_start(family: Family, columns: Array, K: Array, failed: Array) -> Array:
    """Regress the observed indices on the columns of a ``Line``."""
    p = np.minimum((failed * K + 0.25) / (K + 0.5), 1 - 1e-15)
    weights = K * p * (1.0 - p)
    moments = (weights * family.law.quantile(p)).dot(columns)
    return solve_positive(weighted_gram(columns, weights), moments[..., None])[0][..., 0]


def _slope(groups: Groups, z: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Regress ``z`` on stress and log time.

    Returns the slope in log time, and the coefficients on stress of log time and of ``z``.
    """
    design = groups.scale_design
    of_time, of_z = _regress(design, weights, groups.log_tau, z, ridge=groups.precision)
    if not groups.free_line:
        return np.ones((len(z), 1)), of_time, of_z
    time = groups.log_tau - design.dot(of_time.T).T
    moment = weights * time
    spread = dot_rows(moment, time)
    # Noise can make the slope negative; start then from a gentle rise.
    floor = 0.1 * np.sqrt(weights.sum(axis=1) / spread)
    return np.maximum(dot_rows(moment, z) / spread, floor)[:, None], of_time, of_z


def _with_shape(groups: Groups, failed: Array, weights: Array, shape: Array) -> Array:
    """Fit the scale, given how far the shape's parameters are from what is assumed."""
    assert groups.log_shape is not None
    s = groups.log_shape + shape @ groups.shape_design.T
    log_scale = groups.log_tau - groups.family.log_quantile(np.minimum(failed, 1 - 1e-15), s)
    (scale,) = _regress(groups.scale_design, weights, log_scale, ridge=groups.precision)
    return np.concatenate([scale, shape], axis=1)


def regression_start(groups: Groups) -> Array:
    """Fit a straight line to the observed indices, with a constant shape."""
    z, weights = _empirical_index(groups)
    if groups.log_shape is not None:
        still = np.zeros((len(z), groups.shape_design.shape[1]))
        return _with_shape(groups, groups.smooth, weights, still)
    slope, of_time, of_z = _slope(groups, z, weights)
    scale = of_time - of_z / slope
    shape = np.zeros((len(z), groups.shape_design.shape[1]))
    if groups.free_line:
        s, offset = groups.family.from_line(slope)
        shape[:, :1] = s
        scale[:, :1] += offset
    return np.concatenate([scale, shape], axis=1)


def scattered_starts(groups: Groups, count: int, seed: int) -> Array:
    """Fit lines that each ignore half of the groups, at varied steepness.

    A resistant minimum gives up on some groups and fits the rest more steeply. The scatter is a
    fixed pattern, not a random one: the same data always get the same starts.
    """
    tests, rows = groups.K.shape
    shape_design = groups.shape_design
    pattern = np.random.default_rng(seed)
    keep = np.where(pattern.random((count, rows)) < 0.5, 1e-4, 1.0)
    tilt = pattern.normal(size=(count, shape_design.shape[1]))
    # The first two use every group, with a shape that is constant but steeper.
    keep[:2], tilt[:2] = 1.0, 0.0
    if groups.free_line:
        tilt[:, 0] = [0.8, 1.8, *np.linspace(-1.0, 2.7, count - 2)]
    z, weights = _empirical_index(groups)
    z, weights = z.repeat(count, axis=0), (weights[:, None] * keep).reshape(-1, rows)
    if groups.log_shape is not None:
        failed, moves = groups.smooth.repeat(count, axis=0), np.tile(0.4 * tilt, (tests, 1))
        return _with_shape(groups, failed, weights, moves).reshape(tests, count, -1)
    slope = _slope(groups, z, weights)[0] * np.tile(np.exp(tilt @ shape_design.T), (tests, 1))
    s, offset = groups.family.from_line(slope)
    log_scale = groups.log_tau - z / slope + offset
    (scale,) = _regress(groups.scale_design, weights * slope**2, log_scale, ridge=groups.precision)
    (shape,) = _regress(shape_design, weights, s)
    return np.concatenate([scale, shape], axis=1).reshape(tests, count, -1)


def step_start(groups: Groups, theta: Array, beta: Array | float) -> Array:
    """Return the best near-step function with the stress effects of ``theta``.

    In the limit every device fails at the same age: all groups before one are fitted by 0, all
    after it by 1, and that one exactly. This is where a bounded loss is often lowest.
    """
    split = groups.scale_design.shape[1]
    age: Array = groups.log_tau - theta[:, 1:split] @ groups.scale_design[:, 1:].T
    order = np.argsort(np.where(groups.K > 0, age, np.inf), axis=1)
    age, K, p = (np.take_along_axis(a, order, axis=1) for a in (age, groups.K, groups.failed))
    entropy, never, always = one_shot_loss.entropy(p, 1 - p, beta), np.array(-np.inf), np.array(0.0)
    as_zero = K * (one_shot_loss.value(never, always, p, 1 - p, beta) + entropy)
    as_one = K * (one_shot_loss.value(always, never, p, 1 - p, beta) + entropy)
    cost = np.cumsum(as_zero - as_one, axis=1) - as_zero
    at = np.arange(len(theta)), np.where(K > 0, cost, np.inf).argmin(axis=1)
    gaps = np.abs(age - age[at][:, None])
    slope = np.minimum(15 / np.where((gaps > 1e-9) & (K > 0), gaps, np.inf).min(axis=1), 2e3)
    s = groups.family.from_line(slope)[0]
    start: Array = np.zeros_like(theta)
    start[:, 0] = age[at] - groups.family.log_quantile(np.clip(p[at], 1e-6, 1 - 1e-6), s)
    start[:, 1:split], start[:, split] = theta[:, 1:split], s
    return start
