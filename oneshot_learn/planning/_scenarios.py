"""Ways in which a guess may be wrong."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from .._core.solver.table import Array
from .._estimator.validation import as_floats, require_finite
from ..inference._assumed import check_truth, fixed_values
from ._guess import Guess


def usual_errors(guess: Guess, X: Array) -> dict[str, Array]:
    """Vary the life, the shape and each slope, in ways that do not depend on units.

    A slope turns about the centre of the conditions ``X``, so the life there stays as it is. A
    fixed parameter is not varied: an error in it is a bias, which no plan can mend.
    """
    labels, names, life = guess.labels, guess.estimator._state["names"], guess.model.life
    fixed, centre = fixed_values(guess.model), X.mean(axis=0)
    if life.change_times:
        names, centre = ["stress"], centre.mean(keepdims=True)
    unit = {label: np.eye(len(labels))[j] for j, label in enumerate(labels) if j not in fixed}
    params = guess.params[0]
    scenarios: dict[str, Array] = {}
    for label in unit:
        (part, name), value = label.split(":", 1), params[labels.index(label)]
        if part in ("duds", "immune"):
            scenarios |= {f"{part} odds x {f}": params + np.log(f) * unit[label] for f in (0.5, 2)}
        elif name == "intercept" and life.intercept:
            word, factors = ("life", (0.5, 2)) if part == "scale" else ("shape", (0.8, 1.25))
            scenarios |= {f"{word} x {f}": params + np.log(f) * unit[label] for f in factors}
        elif value:
            turn = unit[label] - centre[names.index(name)] * unit.get(f"{part}:intercept", 0)
            scenarios |= {f"{label} x {f}": params + (f - 1) * value * turn for f in (0.8, 1.25)}
    return scenarios


def as_guess(guess: Guess, truth: Any, name: Any) -> Guess:
    """Read one scenario: a model, all the parameters in order, or some of them by label."""
    if hasattr(truth, "fit"):
        return Guess(truth)
    if isinstance(truth, Mapping | pd.Series):
        changes = dict(truth)
        for label in changes.keys() - set(guess.labels):
            raise ValueError(f"The scenario {name!r} names {label!r}, not one of {guess.labels}.")
        truth = list((dict(zip(guess.labels, guess.params[0], strict=True)) | changes).values())
    params = as_floats(truth, f"The scenario {name!r}")
    if params.shape != guess.params[0].shape:
        raise ValueError(f"The scenario {name!r} must have a value for each of {guess.labels}.")
    require_finite(params, f"The scenario {name!r}")
    check_truth(guess.model, guess.labels, params)
    other = copy(guess)
    other.params = params[None]
    return other
