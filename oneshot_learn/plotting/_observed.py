"""What a test saw, with no family assumed, beside what a model expects."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize

from .._core.inspected.nonparametric import fraction_failed
from .._core.solver.table import Array, Table
from .._core.timed.product_limit import product_limit
from ..outliers._screening import form_groups
from ._canvas import COLORS
from ._model import Data, Model, distinct

# Lone devices are pooled if there are this many, in at most ten bins of at least five.
_POOLED_FROM = 20
# A condition needs this many units for a product limit of its own to say anything.
_FEWEST_UNITS = 5


def kaplan_meier(data: Data) -> pd.DataFrame:
    """Return the fraction failed just ``before`` and ``after`` each exact failure time."""
    t, before, after = (part[0] for part in product_limit(data.tau, data.K, data.n))
    return pd.DataFrame({"time": t, "before": before, "after": after}).dropna()


def inspections(data: Data, reliability: Callable[[Array], Array]) -> pd.DataFrame:
    """Tabulate each time of inspection at one condition; the index is its first row."""
    times, failed = fraction_failed(data.since, data.tau, data.K, data.n, reliability)
    _, first, place = np.unique(data.tau, return_index=True, return_inverse=True)
    columns = {"time": times, "K": np.bincount(place, data.K), "observed": failed}
    return pd.DataFrame(columns | {"flagged": np.bincount(place, data.flagged) > 0}, index=first)


def _groups(data: Data) -> Data:
    """Pool one-shot rows into groups, as ``OutlierScreen`` does. Age 0 is an age like any other."""
    codes = distinct(data.X)[1][:, None].astype(float)
    table, first, _, member = form_groups(Table(codes, data.tau, data.K, data.n), data.K)
    flagged = np.bincount(member, data.flagged) > 0
    return data.take(first)._replace(K=table.K, n=table.n, flagged=flagged)


def _one_shot(data: Data) -> tuple[Data, pd.DataFrame]:
    """Return the groups, with the fraction of each and the isotonic estimate at its condition."""
    data = _groups(data)
    observed, place = data.n / data.K, distinct(data.X)[1]
    isotonic = observed.copy()
    for i in np.flatnonzero(np.bincount(place) > 1):
        own = place == i
        tau = data.tau[own]
        times, failed = fraction_failed(0 * tau, tau, data.K[own], data.n[own], np.ones_like)
        isotonic[own] = failed[np.searchsorted(times, tau)]
    columns = {"K": data.K, "observed": observed, "flagged": data.flagged}
    return data, pd.DataFrame(columns | {"nonparametric": isotonic})


def _followed(
    data: Data, timed: bool, reliability: Callable[[Array], Array]
) -> tuple[Data, pd.DataFrame]:
    """Return a row of ``data`` for each point of the product limit, and the points."""
    if timed:
        steps, failed = kaplan_meier(data), np.flatnonzero(data.n > 0)
        first = failed[np.unique(data.tau[failed], return_index=True)[1]]
        middle = steps[["before", "after"]].mean(axis=1).to_numpy()
        return data.take(first), pd.DataFrame({"observed": middle, "flagged": False})
    points = inspections(data, reliability).drop(columns="time")
    return data.take(points.index.to_numpy()), points.assign(nonparametric=points["observed"])


def _on_one_clock(model: Model, data: Data) -> tuple[Data, pd.DataFrame]:
    """Follow the units of all conditions together, with the fitted fraction failed as the time."""
    since, tau = (
        model.call("predict_failure_probability", data.X, t) for t in (data.since, data.tau)
    )
    since = np.where(data.since > 0, since, 0.0)
    clocked = data._replace(since=since, tau=tau, rows=pd.RangeIndex(len(tau)))
    rows, points = _followed(
        clocked.take((since < tau) | (since == 0)), model.timed, lambda F: 1 - F
    )
    return data.take(rows.rows.to_numpy()), points


def compare(model: Model, data: Data) -> pd.DataFrame:
    """Tabulate the observed and fitted fractions that have failed since age 0.

    A point is a one-shot group, a readout, or an exact failure time. The index is the place of
    its condition among the ``distinct`` ones.
    """
    data = model.informative(data)
    if model.timed and not data.n.any():
        raise ValueError("There are no failures to plot.")
    conditions, place = distinct(data.X)
    labels, data = data.rows, data._replace(rows=pd.RangeIndex(len(place)))
    # At these conditions units were followed through time, and not seen just once.
    followed = np.unique(place[data.n > 0 if model.timed else data.since > 0])
    units = np.bincount(place, data.K * (data.since == 0))
    sparse = len(conditions) >= len(COLORS) and np.median(units) < _FEWEST_UNITS
    if len(followed) and sparse:
        parts, once = [_on_one_clock(model, data)], np.zeros(len(place), dtype=bool)
    else:
        parts, once = [], ~np.isin(place, followed) & (not model.timed)
        for i in followed:
            reliability = partial(model.call, "predict_reliability", conditions.iloc[[i]])
            parts.append(_followed(data.take(place == i), model.timed, reliability))
    readouts = sum(len(points) for _, points in parts)
    if once.any():
        parts.append(_one_shot(data.take(once)))
    rows = data.take(np.concatenate([rows.rows for rows, _ in parts]))
    points = pd.concat([points for _, points in parts]).set_axis(place[rows.rows])
    fitted = model.call("predict_failure_probability", rows.X, rows.tau)
    points.insert(points.columns.get_loc("observed") + 1, "fitted", fitted)
    points.insert(0, "time", rows.tau)
    if not model.timed:
        points.insert(0, "row", list(labels[rows.rows]))
        points["readout"] = np.arange(len(points)) < readouts
    return points


def pool_lone_devices(points: pd.DataFrame) -> pd.DataFrame:
    """Average groups of one device, which show only 0 or 1, with their neighbours in ``fitted``."""
    if "K" not in points:
        return points
    lone = ((points["K"] == 1) & ~points["flagged"] & ~points["readout"]).to_numpy()
    count = int(lone.sum())
    if count < _POOLED_FROM:
        return points
    ordered = points[lone].sort_values("fitted", kind="stable")
    bins = ordered.groupby(np.arange(count) * min(10, count // 5) // count)
    pooled = bins.agg({"time": "median", "K": "sum", "observed": "mean", "fitted": "mean"})
    rising = optimize.isotonic_regression(pooled["observed"], weights=pooled["K"]).x
    pooled = pooled.assign(row=None, flagged=False, nonparametric=rising, readout=False)
    pooled = pooled[points.columns]
    return (
        pd.concat([points[~lone].astype({"row": object}), pooled]) if count < len(lone) else pooled
    )


def smoothed(points: pd.DataFrame) -> pd.DataFrame:
    """Return the points whose non-parametric estimate is not simply what they observed."""
    return points[~np.isclose(points.get("nonparametric", points["observed"]), points["observed"])]


def sizes(points: pd.DataFrame) -> tuple[Array, str]:
    """Return the areas of the points' markers, and words for what they stand for."""
    scale = 1.0 if len(points) < 100 else 0.4
    if "K" not in points:
        return np.full(len(points), 24 * scale), "Failure times"
    least, most = points["K"].min(), points["K"].max()
    span = f"{least:.0f}" if least == most else f"{least:.0f} to {most:.0f}"
    span += f" device{'s' * int(most > 1)}"
    area = scale * (8 + 52 * points["K"].to_numpy() / most)
    if np.any(points.get("readout", False)):
        return area, f"Product limit, at readouts of {span}"
    return area, f"{'Bins' if points['row'].isna().any() else 'Groups'} of {span}"
