"""The parametric bootstrap: rerun a test at its estimate, and refit."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..fitting import Fits, fit_tables
from ..observation import Observation
from ..solver.assumptions import ranges
from ..solver.search import Options
from ..solver.table import Array, Table
from .quantities import Quantity

# The number of cells that are simulated or predicted at a time, which bounds the memory.
_CELLS = 2**19
# Up to this share of resamples may lack a finite fit before a result carries a warning.
NEGLIGIBLE = 0.01


def rerun(
    model: Observation, table: Table, params: Array, size: int, rng: np.random.Generator
) -> Table:
    """Simulate one test ``size`` times. Each range is a measurement, and is taken again."""
    drawn = model.simulate(params, table, size, rng)
    if known := ranges(model.assumed):
        place, mid, sd = map(np.array, zip(*known, strict=True))
        drawn = drawn._replace(drift=rng.normal(params[0, place], sd, (size, len(known))) - mid)
    return drawn


def resamples(
    model: Observation,
    table: Table,
    params: Array,
    size: int,
    rng: np.random.Generator,
    options: Options,
) -> Iterator[tuple[Table, Fits]]:
    """Yield batches of simulated tests with their fits, for one test at ``params`` ``(1, p)``."""
    most = max(1, _CELLS // len(table.X))
    for begin in range(0, size, most):
        drawn = rerun(model, table, params, min(most, size - begin), rng)
        yield drawn, fit_tables(model, drawn, params.shape[1], options._replace(quick=True))


def refit(
    model: Observation,
    table: Table,
    params: Array,
    size: int,
    rng: np.random.Generator,
    options: Options,
) -> Array:
    """Return the resamples' parameters ``(size, p)``; NaN where there is no finite fit."""
    batches = resamples(model, table, params, size, rng, options)
    return np.vstack([np.where(f.converged[:, None], f.params, np.nan) for _, f in batches])


def exceedances(
    model: Observation,
    table: Table,
    params: Array,
    measure: Callable[[Array, Table], Array],
    size: int,
    rng: np.random.Generator,
    options: Options,
) -> tuple[int, int]:
    """Count the resamples whose ``measure`` reaches the data's, and those with no finite fit."""
    observed = measure(params, table)[0] * (1 - 1e-9)  # counts give ties, up to rounding
    beyond = finite = 0
    for drawn, fits in resamples(model, table, params, size, rng, options):
        good = fits.converged
        if good.any():
            beyond += int((measure(fits.params[good], drawn.tests(good)) >= observed).sum())
            finite += int(good.sum())
    return beyond, size - finite


def rank(size: int, tail: float) -> int:
    """Return the place, from either end, of the draw that leaves at most ``tail`` beyond it."""
    return min(int((size + 1) * tail + 1e-9), size)


def percentiles(draws: Array, tail: float) -> tuple[Array, Array]:
    """Return the percentile interval of each column of ``draws``.

    A draw that is NaN could have been anything, so it counts as beyond both bounds.
    """
    place, unknown = rank(len(draws), tail) - 1, np.isnan(draws)
    low, high = (
        np.partition(np.where(unknown, -np.inf, sign * draws), place, axis=0)[place]
        for sign in (1, -1)
    )
    return low, -high


def predictions(quantity: Quantity, draws: Array) -> Iterator[Array]:
    """Yield the resamples' predictions on the linear scale, a few rows of it at a time."""
    good = ~np.isnan(draws).any(axis=1)
    width = max(1, _CELLS // 16 // len(draws))
    for begin in range(0, len(quantity.X), width):
        part = quantity.rows(slice(begin, begin + width))
        values = np.full((len(draws), len(part.X)), np.nan)
        if good.any():
            values[good] = part.linear(draws[good])[0]
        yield values


def stretched(bounds: Any, estimate: Array, stretch: float) -> Array:
    """Move a pair of bounds ``stretch`` times as far from the estimate, but never inwards."""
    low, high = bounds = np.asarray(bounds)
    moved = np.where(np.isfinite(estimate), estimate + stretch * (bounds - estimate), bounds)
    return bounds if stretch == 1 else np.array([np.fmin(low, moved[0]), np.fmax(high, moved[1])])


def bootstrap_bounds(
    quantity: Quantity, draws: Array, tail: float, params: Array, stretch: float
) -> tuple[Array, Array]:
    """Return the lower and upper bounds ``(rows,)``, given the parameters from ``refit``.

    The resamples are binomial, so scatter must ``stretch`` them about the fit ``params``.
    """
    parts = [percentiles(values, tail) for values in predictions(quantity, draws)]
    estimate = quantity.linear(params)[0][0]
    return quantity.natural_bounds(*stretched(np.hstack(parts), estimate, stretch))


def errors(draws: Array, estimate: Array, inflation: float = 1.0) -> Array:
    """Return the bias, standard deviation and RMSE of each column, over the draws not NaN.

    Scatter multiplies the last two by ``inflation``.
    """
    known = ~np.isnan(draws)
    count = known.sum(axis=0)
    miss = np.where(known & (draws != estimate), draws - estimate, 0.0)
    bias = miss.sum(axis=0) / count
    spread = np.hypot.reduce(np.where(known, miss - bias, 0.0), axis=0) / np.sqrt(count - 1)
    rmse = np.hypot.reduce(miss, axis=0) / np.sqrt(count)
    return np.array([bias, np.where(np.isinf(bias), np.inf, spread * inflation), rmse * inflation])
