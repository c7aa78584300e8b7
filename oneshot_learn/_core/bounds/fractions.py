"""What bounds need when a fraction of duds or immune units is at 0, or near it."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..observation import Observation
from ..solver.table import Array, Mask, Table
from .quantities import Quantity

# Duds are few if the fit expects less than this many in the whole test.
_FEW = 10.0


def estimated(model: Observation, count: int) -> dict[str, int]:
    """Return the places, among ``count`` parameters, of the fractions that are not assumed."""
    names = ["duds"] * model.life.duds + ["immune"] * model.life.immune
    assumed = {assumption.place for assumption in model.assumed}
    places = enumerate(names, count - len(names))
    return {name: place for place, name in places if place not in assumed}


def few_duds(model: Observation, params: Array, table: Table) -> Mask:
    """Say which fits of a batch estimate the duds from so few that large-sample theory fails."""
    place = estimated(model, params.shape[1]).get("duds")
    if place is None:
        return np.zeros(len(params), dtype=bool)
    return special.expit(params[:, place]) * (table.K * (table.starts == 0)).sum(axis=-1) < _FEW


def with_part_of_a_dud(table: Table, beta: float) -> Table:
    """Add the continuity correction for a small count, as a row at age 0.

    The likelihood-ratio bound for a Poisson count plus two thirds is within 3% of the exact bound
    for the count itself, at 90% and 95%, even for a count of 0. The score bound needs one third.
    As a row of data, the correction moves a prediction only as far as that depends on the duds.
    """

    def longer(column: Array, value: float) -> Array:
        return np.concatenate([column, np.full((*column.shape[:-1], 1), value)], axis=-1)

    part = 1 / 3 if beta else 2 / 3
    return Table(
        np.vstack([table.X, table.X[:1]]),
        longer(table.tau, 0.0),
        longer(table.K, part),
        longer(table.n, part),
        longer(table.since, 0.0) if table.since.ndim else table.since,
        table.drift,
    )


def without_immune(quantity: Quantity) -> Quantity:
    """Return the same prediction, of a life with no immune units and no last parameter."""
    life = replace(quantity.model.life, immune=False)
    return replace(quantity, model=replace(quantity.model, life=life))


def shortfall(quantity: Quantity, params: Array, log_time: Array) -> tuple[Array, Array]:
    """Return a function that is zero where a quantile is at ``log_time`` ``(batch,)``.

    It compares the fraction failed by then with the quantile's. Unlike the quantile, which
    leaps to 0 or to infinity as the fractions grow, it is smooth in all the parameters.
    """
    failed = replace(quantity, kind="failure_probability", argument=np.exp(log_time)[:, None])
    value, gradient = failed.linear(params)
    return value - special.logit(quantity.argument), gradient


def family_edge(quantity: Quantity, params: Array, late: bool) -> Array:
    """Return the log of the time at which ageing has hardly begun, or is all but over."""
    plain = params.copy()
    plain[:, params.shape[1] - len(quantity.model.life.fractions) :] = -50.0
    q = np.full(len(quantity.X), 1 - 1e-4) if late else 1e-4 * quantity.argument
    return replace(quantity, argument=q).linear(plain)[0]
