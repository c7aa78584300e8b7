"""The exact bound: the scales that the total of failures does not reject, averaged over ranges.

In each scenario, the chance of at most so many failures rises from 0 to 1 with the scale, and so
is a distribution function for it. The bound is a quantile of the prediction under the weighted
mixture of these laws. They are tabulated once, and then serve any number of predictions.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..observation import Observation
from ..solver.roots import rising_roots
from ..solver.table import Array, Index, Table, group_rows
from .quantities import Quantity
from .scenarios import BRIEF, CELLS, FAR, Scenarios, scenarios

# The gap between the normal scores at which a law is tabulated.
_STEP = 0.6
# It stands for infinity on the linear scale of a prediction.
_HUGE = 1e6


class ExactBounds(NamedTuple):
    """Bounds for each prediction, and how well the assumed fractions allow for the total.

    ``room`` is the chance of as few failures as were seen if nothing ever aged, or of as many at
    the shortest life, whichever the side that was asked for rests on. Without duds and immune
    units it is 1.
    """

    lower: Array
    upper: Array
    room: float


class _Laws(NamedTuple):
    """Each scenario's law of the offset: a mass at either end, and normal scores between."""

    below: Array
    between: Array
    offsets: Array  # (scenarios, points)
    scores: Array


def unassumed(model: Observation, count: int) -> list[int]:
    """List the places, among ``count`` parameters, that need an assumption and have none."""
    return sorted(set(range(1, count)) - {assumption.place for assumption in model.assumed})


def has_free_scale(model: Observation) -> bool:
    """Say whether the scale has an intercept that is left to the data."""
    return model.life.intercept and all(assumption.place for assumption in model.assumed)


def _pooled(model: Observation, table: Table) -> Table:
    table = model.informative(table)
    order, starts = group_rows([*table.X.T, table.tau, table.starts])
    K, n = (np.add.reduceat(column[order], starts) for column in (table.K, table.n))
    return table.rows(order[starts])._replace(K=K, n=n)


def _longevity(quantity: Quantity, cases: Scenarios, offset: Array, which: Index) -> Array:
    """Return the predictions ``(scenarios, rows)`` on a scale that rises with the offset."""
    linear = cases.at(lambda p: quantity.linear(p)[0], offset, which, 16 * len(quantity.argument))
    return (-linear if quantity.is_probability else linear).clip(-_HUGE, _HUGE)


def _limit(quantity: Quantity, cases: Scenarios, sign: int) -> Array:
    """Return the ``_longevity`` at an infinite offset. Duds and immune units keep it finite."""
    near, far = (
        _longevity(quantity, cases, np.asarray(sign * offset), cases.every)
        for offset in (FAR / 2, FAR)
    )
    life = quantity.model.life
    capped = quantity.is_probability and (life.duds if sign > 0 else life.immune)
    return np.where((far == near) | capped, far, sign * _HUGE)


def _tabulate(cases: Scenarios, count: int, level: float, short: bool) -> _Laws:
    """Tabulate the chance of at most ``count`` failures, for the bound on the ``short`` side."""
    every, worst = cases.every, cases.worst
    below = cases.chance(count, worst, every)
    if short and cases.model.life.immune:  # a burn-in may have taken all that could fail
        below = np.maximum(below, cases.chance(count, np.minimum(worst, BRIEF), every))
    between = np.maximum(cases.chance(count, np.asarray(FAR), every) - below, 0)
    live = np.flatnonzero(between > 1e-9)
    steps = int(np.ceil(np.clip(abs(special.ndtri(level)) + 2.5, 4, 6) / _STEP))
    targets, tolerance = _STEP * np.arange(-steps, steps + 1), _STEP / 4
    if len(every) == 1:  # the only score that matters is known
        share = ((level - below) / np.maximum(between, 1e-300)).clip(1e-300, 1 - 1e-16)
        steps, targets, tolerance = 0, special.ndtri(share), 1e-12
    offsets, scores = np.zeros((len(every), len(targets))), np.tile(targets, (len(every), 1))
    if not len(live):
        return _Laws(below, between, offsets, scores)

    def solve(point: int, start: Array, slope: Array) -> Array:
        def miss(offset: Array, which: Index) -> Array:
            which = live[which]
            share = (cases.chance(count, offset, which) - below[which]) / between[which]
            return special.ndtri(share.clip(0, 1)).clip(-9, 9) - targets[point]

        found = rising_roots(miss, start, slope, tolerance, (worst[live], FAR))
        offsets[live, point] = found.x
        scores[live, point] += found.value.clip(-tolerance, tolerance)
        return found.slope

    central = solve(steps, cases.typical.x[live], cases.typical.slope[live])
    for way in (-1, 1):
        slope = central
        for point in range(steps + way, steps + way * (steps + 1), way):
            offset, score = offsets[live, point - way], scores[live, point - way]
            solve(point, offset + (targets[point] - score) / slope, slope)
            run = np.maximum(way * (offsets[live, point] - offset), 1e-12)
            slope = way * (scores[live, point] - score) / run
    return _Laws(below, between, offsets, scores)


def _quantile(quantity: Quantity, cases: Scenarios, laws: _Laws, level: float) -> Array:
    """Return the quantile of each prediction's ``_longevity``, under the mixture of the laws."""
    count, points = laws.offsets.shape
    first, last = _limit(quantity, cases, -1).T, _limit(quantity, cases, 1).T
    y = _longevity(quantity, cases, laws.offsets.ravel(), cases.every.repeat(points))
    if count == 1:
        inside = laws.below + laws.between > level
        return np.where(laws.below >= level, first[:, 0], np.where(inside, y[0], last[:, 0]))

    # A score is a monotone cubic in y between the points, and a straight line beyond them.
    y = np.maximum.accumulate(y.T.reshape(-1, count, points), axis=2)
    rise, gap = np.maximum(np.diff(y, axis=2), 1e-300), np.diff(laws.scores, axis=1)
    chord = rise / gap
    inner = (chord[..., :-1] * gap[:, 1:] + chord[..., 1:] * gap[:, :-1]) / (
        gap[:, 1:] + gap[:, :-1]
    )
    tangent = np.concatenate([chord[..., :1], inner, chord[..., -1:]], axis=2)
    masses = cases.weights * [laws.below, laws.between, 1 - laws.below - laws.between]
    case = cases.every

    def miss(x: Array, which: Index) -> Array:
        value, row = np.sinh(x)[:, None], which[:, None]
        cell = (y[which, :, 1:-1] <= value[..., None]).sum(axis=2)
        t = ((value - y[row, case, cell]) / rise[row, case, cell]).clip(-100, 100)
        a, b = (
            np.minimum(chord[row, case, cell] / tangent[row, case, cell + i], 3) for i in (0, 1)
        )
        u = t.clip(0, 1)
        t = t + u * (1 - u) * ((a - 1) * (1 - u) - (b - 1) * u)
        share = special.ndtr(laws.scores[case, cell] + gap[case, cell] * t)
        reached = first[which] <= value, share, last[which] <= value
        chance = sum(part @ mass for part, mass in zip(reached, masses, strict=True))
        return special.ndtri(np.clip(chance, 0, 1)).clip(-9, 9) - special.ndtri(level)

    start, end = np.arcsinh(np.median(y[..., points // 2], axis=1)), np.arcsinh(2 * _HUGE)
    found = rising_roots(miss, start, 2.0, 1e-9, (-end, end))
    return np.where(np.isnan(found.value), np.nan, np.sinh(found.x))


def exact_bounds(quantity: Quantity, table: Table, tail: float, side: str) -> ExactBounds:
    """Bound predictions from one test, under a model that assumes all but the scale's intercept.

    The bound that ``side`` does not ask for is the end of the range.
    """
    cases = scenarios(quantity.model, _pooled(quantity.model, table))
    rows, failures, room = len(quantity.argument), int(table.n.sum()), 1.0
    low, high = np.full(rows, -np.inf), np.full(rows, np.inf)
    size = max(1, CELLS // 4 // len(cases.params))
    unasked = {"two-sided": None, "lower": False, "upper": True}[side]
    for short, bound in ((True, low), (False, high)):
        if unasked == (short != (quantity.kind == "failure_probability")):
            continue
        level = tail if short else 1 - tail
        laws = _tabulate(cases, failures - (not short), level, short)
        reach = laws.below + laws.between if short else 1 - laws.below
        room = min(room, float(cases.weights @ reach))
        for begin in range(0, rows, size):
            block = slice(begin, begin + size)
            bound[block] = _quantile(quantity.rows(block), cases, laws, level)
    low, high = (np.where(np.abs(y) > 0.999 * _HUGE, y * np.inf, y) for y in (low, high))
    ends = (-high, -low) if quantity.is_probability else (low, high)
    lower, upper = quantity.natural_bounds(*ends)
    if quantity.kind == "reliability":  # round down: no test shows a reliability of 1
        lower = np.where(low < np.inf, np.minimum(lower, np.nextafter(1, 0)), lower)
    return ExactBounds(lower, upper, room)


def pass_chance(quantity: Quantity, table: Table, reliability: float) -> float:
    """Return the chance of at most the table's failures, if one reliability has this true value.

    It is the average over those values of the ranges at which some scale gives that reliability,
    and NaN if there are none.
    """
    cases = scenarios(quantity.model, table, informed=False)
    target = float(np.clip(-quantity.model.life.law.quantile(np.asarray(1 - reliability)), -99, 99))
    first, last = (_limit(quantity, cases, sign)[:, 0] for sign in (-1, 1))
    weights = cases.weights * ((first <= target + 1e-9) & (target - 1e-9 <= last))

    def miss(offset: Array, which: Index) -> Array:
        return _longevity(quantity, cases, offset, which)[:, 0] - target

    offset = rising_roots(miss, np.zeros(len(weights)), 1.0, 1e-12, (-FAR, FAR)).x
    return float(weights @ cases.chance(int(table.n.sum()), offset, cases.every) / weights.sum())
