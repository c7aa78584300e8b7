"""What ``method="exact"`` needs of an estimator, and the fits that have a bound but no estimate."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.bounds.exact import exact_bounds, has_free_scale, unassumed
from .._core.bounds.quantities import LifeRatio, Quantity
from .._core.fitting import Fits
from .._core.inspected.lots import refuse_own_visits
from .._core.observation import Observation
from .._core.solver.linalg import every, some
from .._core.solver.newton import Status
from .._core.solver.table import Table
from ..exceptions import RobustnessWarning
from .calls import warn
from .keys import constants_of

_BOUND_ONLY = (
    "so there is a bound but no estimate. Ask reliability_interval, failure_probability_interval, "
    'quantile_interval or mean_interval for method="exact".'
)


def _missing(model: Observation, labels: list[str], names: list[str]) -> str:
    """Name the assumptions that a model lacks. It suggests no value, since that would be copied."""
    constants, places = constants_of(labels, names, None), unassumed(model, len(labels))
    shape = {j for j, label in enumerate(labels) if label.startswith("shape:")}
    keys = ["shape" if j in shape <= set(places) else constants[j].key for j in places]
    return ", ".join(f"{key!r}: ..." for key in dict.fromkeys(keys))


def exact_obstacle(model: Observation, labels: list[str], names: list[str]) -> str | None:
    """Say what the exact bound needs that a model lacks; None if nothing."""
    if not has_free_scale(model):
        return (
            "needs the scale's intercept left to the data: use fit_intercept=True, and assume "
            "nothing about 'scale:intercept'."
        )
    if missing := _missing(model, labels, names):
        return (
            f"needs an assumption on every parameter but the scale's intercept: add {{{missing}}} "
            "to assume=, each as a value or a range (low, high) from earlier work."
        )
    if getattr(model, "dispersion", False):
        return (
            "takes the counts to be binomial, so it refuses dispersion=True. Where failures are "
            'many and the groups scatter, use method="profile". Where they are too few to show '
            "any scatter, use dispersion=False, and say that the bound allows for none."
        )
    return None


def without_estimate(
    model: Observation, table: Table, labels: list[str], names: list[str]
) -> str | None:
    """Return the notice for a test that has only a bound, and None for any other.

    A test with no failures is refused if the model does not allow that bound.
    """
    K, n = table.aged[2:4]
    if not some(K):
        return None
    failed = some(n)
    if failed and not (model.assumed and every(n == K)):
        return None
    obstacle = exact_obstacle(model, labels, names)
    if failed:
        stuck = not obstacle and not model.identified(table).all()
        return f"There are no survivors at all, {_BOUND_ONLY}" if stuck else None
    if table.n.any() and model.identified(table).all():
        return None
    cause = "There are no failures " + ("after time 0" if table.n.any() else "at all")
    if obstacle:
        raise ValueError(
            f"{cause}, so no lifetime distribution can be estimated. Test for longer or at a "
            f'higher stress; or take a bound from this test by method="exact", which {obstacle}'
        )
    return f"{cause}, {_BOUND_ONLY}"


def no_fit(model: Observation, count: int) -> Fits:
    """Return the fit of a test with no estimate: it knows only what was assumed."""
    params = np.array([[np.nan, *(assumption.mid for assumption in sorted(model.assumed))]])
    status = np.full(1, Status.UNIDENTIFIED, dtype=np.int8)
    root = np.full((1, count, count), np.nan)
    return Fits(params, root, status, np.zeros(1, dtype=np.intp), np.zeros(1, dtype=bool))


def exact_interval(estimator: Any, quantity: Quantity, tail: float, side: str) -> pd.DataFrame:
    """Tabulate the exact bounds of a fitted estimator, or refuse."""
    if isinstance(quantity, LifeRatio):
        raise ValueError(
            'method="exact" bounds reliabilities and lives, by way of the scale. A ratio of two '
            "lives does not depend on the scale: use another method."
        )
    table, labels = estimator._table(), list(estimator.params_.index)
    if obstacle := exact_obstacle(quantity.model, labels, estimator._state["names"]):
        raise ValueError(f'method="exact" {obstacle}')
    refuse_own_visits(table, 'method="exact"')
    with np.errstate(all="ignore"):
        lower, upper, room = exact_bounds(quantity, table, tail, side)
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise ValueError(
            "The exact bound cannot be computed: the test's outcome is all but impossible under "
            "the assumptions. Check their values and units."
        )
    if quantity.model.life.fractions and room < min(2 * tail, 0.5):
        message = (
            f"The total of {table.n.sum():.0f} failure(s) is unlikely with the assumed share of "
            f"duds or immune units, whatever the life: its chance is at most {room:.2g}. The exact "
            "bound then rests on that assumption and hardly on the test. Check the share."
        )
        if room <= tail and not quantity.is_probability:
            raise ValueError(message)
        warn(message, RobustnessWarning)
    estimate = error = np.full(len(lower), np.nan)
    if estimator.converged_:
        estimator._widening()  # the bound takes the counts to be binomial, so warn if they are not
        with np.errstate(all="ignore"):
            delta = quantity.delta_interval(estimator._params(), estimator._root(), 0.0, "normal")
        estimate, error = delta.estimate[0], delta.std_error[0]
    if quantity.kind == "failure_probability":
        beyond = upper < estimate * (1 - 1e-9)
    else:
        beyond = lower > estimate * (1 + 1e-9)
    if tail <= 0.2 and beyond.any():
        warn(
            "The exact bound is more favourable than the estimate. The bound rests on the total "
            "of failures, and the estimate also on where and when they came, so these do not "
            "follow the model. Check the assumptions and the family before relying on either.",
            RobustnessWarning,
        )
    return pd.DataFrame({"estimate": estimate, "std_error": error, "lower": lower, "upper": upper})
