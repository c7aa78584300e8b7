"""Starting values for one-shot fits, in working parameters."""

from typing import NamedTuple

import numpy as np

from .families import Family
from .linalg import dot_rows, solve_positive
from .table import Array

N = 32
MODE = dict(drop=0.3, lo=-0.5, hi=2.0, tilt=0.7)


class Groups(NamedTuple):
    """Pooled groups on whitened columns; ``K`` and ``failed`` are ``(..., rows)``."""

    family: Family
    intercept: bool
    scale_design: Array
    shape_design: Array
    log_tau: Array
    K: Array
    failed: Array


def _empirical_index(groups: Groups) -> tuple[Array, Array]:
    """Return each group's observed ``z``, kept finite, and roughly its precision."""
    p = (groups.failed * groups.K + 0.5) / (groups.K + 1)
    p = np.minimum(p, 1 - 1e-15)
    return groups.family.law.quantile(p), groups.K * p * (1 - p)


def _regress(design: Array, weights: Array, *targets: Array) -> list[Array]:
    """Return the weighted least-squares coefficients ``(batch, columns)`` of each target."""
    rows, width = design.shape
    if len(weights) > width:
        gram = weights @ (design[:, :, None] * design[:, None, :]).reshape(rows, -1)
    else:
        gram = (design.T * weights[:, None]) @ design
    moments = np.stack([(weights * target) @ design for target in targets], axis=-1)
    solution = solve_positive(gram.reshape(len(weights), width, width), moments)[0]
    return [solution[..., j] for j in range(len(targets))]


def _slope(groups: Groups, z: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Regress ``z`` on stress and log time.

    Returns the slope in log time, and the coefficients on stress of log time and of ``z``.
    """
    design = groups.scale_design
    of_time, of_z = _regress(design, weights, groups.log_tau, z)
    if not (groups.family.has_shape and groups.intercept):
        return np.ones((len(z), 1)), of_time, of_z
    time = groups.log_tau - of_time @ design.T
    spread = dot_rows(weights * time, time)
    # Noise can make the slope negative; start then from a gentle rise.
    floor = 0.1 * np.sqrt(weights.sum(axis=1) / spread)
    return np.maximum(dot_rows(weights * time, z) / spread, floor)[:, None], of_time, of_z


def regression_start(groups: Groups) -> Array:
    """Fit a straight line to the observed indices, with a constant shape."""
    z, weights = _empirical_index(groups)
    slope, of_time, of_z = _slope(groups, z, weights)
    scale = of_time - of_z / slope
    shape = np.zeros((len(z), groups.shape_design.shape[1]))
    if groups.family.has_shape and groups.intercept:
        s, offset = groups.family.from_line(slope)
        shape[:, :1] = s
        scale[:, :1] += offset
    return np.concatenate([scale, shape], axis=1)


def scattered_starts(groups: Groups, theta: Array) -> Array:
    count = N
    tests, rows = groups.K.shape
    width = groups.shape_design.shape[1]
    rng = np.random.default_rng(0)
    keep = np.where(rng.random((count, rows)) < MODE["drop"], 1e-4, 1.0)
    tilt = rng.normal(size=(count, width)) * MODE["tilt"]
    if groups.intercept and width:
        tilt[:, 0] = rng.uniform(MODE["lo"], MODE["hi"], count)
    z, weights = _empirical_index(groups)
    z = z.repeat(count, axis=0)
    weights = (weights[:, None] * keep).reshape(-1, rows)
    slope = _slope(groups, z, weights)[0] * np.exp(np.tile(tilt, (tests, 1)) @ groups.shape_design.T)
    s, offset = groups.family.from_line(slope)
    (scale,) = _regress(groups.scale_design, weights * slope**2, groups.log_tau - z / slope + offset)
    (shape,) = _regress(groups.shape_design, weights, s)
    return np.concatenate([scale, shape], axis=1).reshape(tests, count, -1)
