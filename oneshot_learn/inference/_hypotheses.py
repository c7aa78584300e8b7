"""Read a hypothesis in any of its spellings."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.solver.restrictions import FunctionRestriction, LinearRestriction, Restriction
from .._core.solver.table import Array
from .._estimator.validation import as_floats, check_order, require_finite
from ._assumed import contradicted, fixed_values, refuse_fixed
from ._subject import Subject


class Hypothesis(NamedTuple):
    """A restriction, and how it reads."""

    restriction: Restriction
    text: str
    involved: tuple[int, ...]  # the places of the parameters that it depends on


def positions(wanted: list[Any], labels: list[str]) -> list[int]:
    """Find parameters by label."""
    for label in wanted:
        if label not in labels:
            raise ValueError(f"Unknown parameter {label!r}. The parameters are {labels}.")
    return [labels.index(label) for label in wanted]


def _stems_from(column: str, name: str, inputs: list[str]) -> bool:
    """Say whether a column, such as ``log(t)``, ``t^2`` or ``lot_B``, comes from a stress."""
    if name not in inputs:
        return column == name or column.endswith(f"({name})")
    for other in inputs:
        if name in other and other != name:
            column = column.replace(other, "")
    # What precedes a double underscore or a bracket names a transformer, and not a stress.
    word = rf"(?<![^\W_]){re.escape(name)}(?![^\W_]|\w*\(|\w*__)"
    return column == name or re.search(word, column) is not None


def _coefficients(name: str, subject: Subject) -> list[str]:
    """Return the labels of all of a stress's coefficients."""
    if name in subject.labels:
        return [name]
    columns = {label: label.partition(":")[2] for label in subject.labels}
    own = {"scale:intercept", "shape:intercept", "duds:logit", "immune:logit"}
    columns = {label: column for label, column in columns.items() if label not in own}
    found = [label for label in columns if _stems_from(columns[label], name, subject.inputs)]
    if not found:
        raise ValueError(
            f"Unknown stress or parameter {name!r}. The stresses are "
            f"{list(dict.fromkeys(columns.values()))}, and the parameters are {subject.labels}."
        )
    return found


def _finite(values: Any, name: str) -> Array:
    array = as_floats(values, name)
    require_finite(array.ravel(), name)
    return array


def _fixed(values: Mapping[str, float] | pd.Series, labels: list[str]) -> LinearRestriction:
    keys = list(values.keys())
    matrix = np.eye(len(labels))[positions(keys, labels)]
    target = _finite([value for _, value in values.items()], "A value of the hypothesis")
    if target.ndim != 1:
        raise ValueError("The hypothesis must give each parameter a single number.")
    return LinearRestriction(matrix, target)


def _pair(L: Any, c: Any, labels: list[str]) -> LinearRestriction:
    if isinstance(L, Mapping | pd.Series):
        L = pd.DataFrame([dict(L)])
    check_order({"L": L, "c": c})
    if isinstance(L, pd.DataFrame) and all(isinstance(column, str) for column in L.columns):
        L = _finite(L, "L") @ np.eye(len(labels))[positions(list(L.columns), labels)]
    matrix, target = np.atleast_2d(_finite(L, "L")), _finite(c, "c")
    if matrix.ndim != 2 or matrix.shape[1] != len(labels):
        raise ValueError(
            f"L must have a column for each of the parameters {labels}, but has shape "
            f"{matrix.shape}."
        )
    if target.ndim and target.size != len(matrix):
        raise ValueError(f"L has {len(matrix)} row(s), but c has {target.size} value(s).")
    return LinearRestriction(matrix, target.ravel() * np.ones(len(matrix)))


def _equations(restriction: LinearRestriction, labels: list[str]) -> str:
    equations = []
    for row, value in zip(restriction.matrix, restriction.target, strict=True):
        terms = [
            "+-"[int(a < 0)] + f" {abs(a):g}" * int(abs(a) != 1) + f" {label}"
            for a, label in zip(row, labels, strict=True)
            if a
        ]
        equations.append(f"{' '.join(terms).removeprefix('+ ')} = {value:g}")
    return ", ".join(equations)


class _Parameters(pd.Series):
    """A Series that also takes positions, as pandas 3 does not, and finds a label quickly."""

    _metadata = ["numbers", "places"]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self.numbers[positions([key], self.places)[0]]
        if isinstance(key, int | np.integer):
            return self.numbers[key]
        return super().__getitem__(key)


def _refillable(labels: list[str]) -> tuple[Array, _Parameters]:
    """Return an array, and a read-only Series that shows whatever is written into it.

    A search calls a hypothesis thousands of times, too often to build a Series for each call.
    """
    numbers = np.zeros(len(labels))
    view = numbers.view()
    view.flags.writeable = False
    params = _Parameters(view, index=labels, copy=False)
    params.numbers, params.places = view, labels
    return numbers, params


def _function(function: Callable, labels: list[str], at: Array) -> FunctionRestriction:
    numbers, params = _refillable(labels)
    for remaining, point in zip(range(len(at))[::-1], at, strict=True):
        numbers[:] = point
        try:
            value = function(params)
            break
        except (ArithmeticError, ValueError):
            if not remaining:
                raise
    count = as_floats(value, "The value of the hypothesis").size
    if not np.shares_memory(params.to_numpy(), numbers):
        raise ValueError("The hypothesis must not change the parameters that it is given.")
    if np.asarray(value).dtype == bool:
        raise ValueError(
            "The hypothesis must return numbers that are zero under the null, not True or False: "
            "write a - b for a == b."
        )

    def many(points: Array) -> Array:
        # A pair of its own: threads must not share one, and pickling would part the two.
        numbers, params = _refillable(labels)
        values = np.full((len(points), count), np.nan)
        for i in np.flatnonzero(np.isfinite(points).all(axis=1)):
            numbers[:] = points[i]
            try:
                values[i] = np.asarray(function(params), dtype=float).ravel()
            except (ArithmeticError, ValueError):  # the math module's way to say inf or NaN
                continue
        return values

    return FunctionRestriction(many, count)


def _involved(restriction: Restriction, point: Array) -> tuple[int, ...]:
    if isinstance(restriction, LinearRestriction):
        return tuple(np.flatnonzero(restriction.matrix.any(axis=0)).tolist())
    assert isinstance(restriction, FunctionRestriction)
    with np.errstate(all="ignore"):
        values = restriction.function(point + 1e-3 * np.eye(len(point) + 1, len(point)))
    return tuple(np.flatnonzero((values[:-1] != values[-1]).any(axis=1)).tolist())


def read_hypothesis(hypothesis: Any, subject: Subject, at: Array) -> Hypothesis:
    """Read a hypothesis whose equations are independent at one of the points ``at`` at least."""
    labels = subject.labels
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    listed = isinstance(hypothesis, list | tuple)
    if listed and all(isinstance(name, str) for name in hypothesis):
        hypothesis = {label: 0 for name in hypothesis for label in _coefficients(name, subject)}
    restriction: Restriction
    with np.errstate(all="ignore"):
        if isinstance(hypothesis, Mapping | pd.Series):
            restriction = _fixed(hypothesis, labels)
        elif listed and len(hypothesis) == 2:
            restriction = _pair(hypothesis[0], hypothesis[1], labels)
        elif callable(hypothesis):
            restriction = _function(hypothesis, labels, at)
        else:
            raise TypeError(
                "A hypothesis is a dict of labels to values, a stress's name, a pair (L, c), or a "
                f"function of the parameters that is zero under the null; got {hypothesis!r}."
            )
        if not restriction.count:
            raise ValueError("The hypothesis is empty: it restricts no parameter.")
        objective = subject.model.objective(subject.table)
        frame = restriction.frame(objective, objective.working_params(at), np.arange(len(at)))
    if not np.isfinite(frame.values).all(axis=1).any():
        raise ValueError(f"The hypothesis is not finite at the parameters {at[0].tolist()}.")
    involved = _involved(restriction, at[np.isfinite(frame.values).all(axis=1).argmax()])
    if not np.isfinite(frame.distance).all(axis=1).any():
        refuse_fixed(subject.model, labels, involved, "the hypothesis cannot be tested")
        raise ValueError(
            "The restrictions are dependent: one follows from the others, contradicts them, or "
            "does not change with the parameters. State each restriction once."
        )
    if isinstance(restriction, LinearRestriction):
        return Hypothesis(restriction, _equations(restriction, labels), involved)
    name = getattr(hypothesis, "__name__", "")
    return Hypothesis(
        restriction, f"{name if name.isidentifier() else 'function'}(params) = 0", involved
    )


def read_null(null: Any, subject: Subject) -> Array:
    """Read a simple null, which gives every parameter a value. Labels may omit the fixed ones."""
    labels, known = subject.labels, fixed_values(subject.model)
    values: Array | None = None
    if isinstance(null, Mapping | pd.Series) and all(isinstance(key, str) for key in dict(null)):
        fixed = _fixed(null, labels)
        times, values = fixed.matrix.sum(axis=0), fixed.target @ fixed.matrix
        for place, value in known.items():
            if not times[place]:
                times[place], values[place] = 1, value
        values = values if (times == 1).all() else None
    elif np.iterable(null) and all(np.isscalar(v) and not isinstance(v, str) for v in null):
        values = _finite(null, "null_params")
    if values is None or values.shape != (len(labels),):
        raise ValueError(
            f"The divergence test needs a value for every parameter: {labels}. For a hypothesis "
            "on some of them, use wald_test or rao_test."
        )
    moved = contradicted(subject.model, values)
    refuse_fixed(subject.model, labels, moved, "the null cannot give it another value")
    values[list(known)] = list(known.values())
    return values
