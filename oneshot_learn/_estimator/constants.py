"""The table of a model's constants, in the engineer's units."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._core.bounds.profile import profile_bounds
from .._core.bounds.quantities import Quantity
from .._core.fitting import std_errors
from .._core.life.families import LogNormal
from .._core.life.life import EDGE, NONE_AT_ALL
from .._core.solver.table import Array
from .bounds import check_penalty, check_tail
from .keys import FRACTIONS, SHAPE, constants_of

# A fraction whose logit has a larger standard error than this gets profile bounds.
_VAGUE = 1.0


@dataclass(frozen=True)
class _Fraction(Quantity):
    """The fraction whose logit is the parameter at ``place``."""

    place: int
    direct = False

    def linear(self, params: Array) -> tuple[Array, Array]:
        gradient = np.eye(params.shape[1])[self.place]
        return params[:, [self.place]], np.tile(gradient, (len(params), 1, 1))

    def natural(self, linear: Array) -> Array:
        return special.expit(linear)


def tabulate(estimator: Any, confidence: float, altered: Collection[str] = ()) -> pd.DataFrame:
    """Tabulate a fitted estimator's constants; ``altered`` is as in ``constants_of``."""
    model, state = estimator._model(), estimator._state
    tail = check_tail(confidence, "two-sided")
    critical = -special.ndtri(tail)
    table: Any = None if state["table"] is None else estimator._table()
    params, used = estimator.params_.to_numpy(copy=True), state.get("keys", ())
    assumed = {assumption.place: assumption for assumption in model.assumed}
    error = np.full(len(params), np.nan)
    estimated = table is not None and bool(table.n[table.tau > 0].any())
    if estimated:
        error, critical = std_errors(estimator._root()), estimator._critical(tail)
        check_penalty(model)
    else:  # all that is known is what was assumed
        for place, mid, sd in model.assumed:
            params[place], error[place] = params[place] if table is None else mid, sd

    labels, rows = list(estimator.params_.index), {}
    for place, constant in enumerate(
        constants_of(labels, state["names"], table and table.X, altered)
    ):
        if constant.label == "scale:intercept" and place not in assumed and len(labels) > 1:
            continue
        unit, fixed = constant.unit, place in assumed and not assumed[place].sd
        with np.errstate(all="ignore"):
            values = unit.to_constant(
                params[place] + critical * error[place] * np.array([0, -1, 1])
            )
            estimate, (lower, upper) = values[0], np.sort(values[1:])
            if (
                estimated
                and unit in FRACTIONS.values()
                and place not in assumed
                and error[place] > _VAGUE
            ):
                fraction = _Fraction(model, "quantile", table.X[:1], np.zeros(1), place)
                options = estimator._solver_options()
                bounds = profile_bounds(fraction, table, estimator._fits(), critical, options)
                lower, upper = (bound.item() for bound in bounds)
                estimate, lower = (
                    (0.0, 0.0) if estimate < special.expit(EDGE) else (estimate, lower)
                )
        if fixed and params[place] == NONE_AT_ALL:
            estimate = lower = upper = 0.0
        sigma = unit is SHAPE and isinstance(model.life.family, LogNormal)
        meaning = "shape: σ, the standard deviation of log life" if sigma else unit.meaning
        key = next((key for key in constant.keys if key in used), constant.key)
        rows[key] = estimate + 0.0, lower + 0.0, upper + 0.0, meaning, place in assumed, fixed
    for name, unit in FRACTIONS.items():
        if name in used and f"{name}:logit" not in labels:
            rows[name] = 0.0, 0.0, 0.0, unit.meaning, True, True
    columns = ["estimate", "lower", "upper", "meaning", "assumed", "fixed"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)
