"""The acceleration laws, and how to recognise their columns by name and by value.

An estimator sees only columns. A law marks its output with a name such as ``arrhenius(oven)``,
but a later step can lose the name, or keep it and change the values.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import constants, sparse

from .._core.solver.table import Array
from .validation import column_labels, default_names

BOLTZMANN_EV = constants.k / constants.e
# Absolute zero in each unit, and the size of its degree in kelvin.
UNITS = {"celsius": (-273.15, 1.0), "kelvin": (0.0, 1.0), "fahrenheit": (-459.67, 5 / 9)}
# Each law's column, from the stress on a scale that starts at 0.
TERMS: dict[str, Callable[[Array], Any]] = {
    "arrhenius": lambda kelvin: 1 / (BOLTZMANN_EV * kelvin),
    "log": np.log,
    "q10": lambda kelvin: (constants.zero_Celsius - kelvin) / 10,
}


def bare(column: str) -> str:
    """Drop the prefixes that a ``ColumnTransformer`` puts before a name."""
    return re.sub(r"^[^()]+__(?=.)", "", column)


def split_name(column: str) -> tuple[str | None, str]:
    """Return the law that a column's name states, if any, and the name of its stress."""
    found = re.fullmatch(rf"({'|'.join(TERMS)})\((.+)\)", bare(column), re.DOTALL)
    # In a product such as "log(a) log(b)", the first bracket closes early.
    if found and np.cumsum([(c == "(") - (c == ")") for c in found[2]]).min() >= 0:
        return found[1], bare(found[2])
    return None, bare(column)


def looks_rescaled(law: str, values: Array) -> bool:
    """Say whether a law's column bears the marks of one of scikit-learn's scalers."""
    if law == "arrhenius":  # above 4,000 K
        return bool(values.min() < 3)
    low, first, median, third, high = np.percentile(values, [0, 25, 50, 75, 100])
    marks = [(values.mean(), values.std()), (low, high), (median, third - first)]
    marks += [(0, values.std()), (0, max(-low, high))] * (law == "log")
    return high > low and any(abs(zero) + abs(one - 1) < 1e-9 for zero, one in marks)


def is_round(values: Array) -> bool:
    """Say whether all the values have five digits at most, as those that people type do."""
    levels = np.unique(values)[:100]
    return all(abs(float(f"{value:.5g}") - value) <= 1e-11 * abs(value) for value in levels)


def unnamed_law(values: Array) -> str | None:
    """Name the transformer, if any, whose output these values resemble."""
    if not is_round(values) and np.abs(values).max() < 50 and is_round(np.exp(values)):
        return "InversePower"
    return "Q10" if values.min() > -30 and values.max() < 0 else None


def _columns(X: Any) -> tuple[list[str] | None, list[Array]]:
    names = column_labels(X)
    values = np.asarray(X.toarray() if sparse.issparse(X) else X)
    columns = list(values.reshape(len(values), -1).T)
    if values.dtype.kind not in "biuf":  # text is no stress that a law could take
        columns = [pd.to_numeric(column.astype(str), errors="coerce") for column in columns]
    named = names and all(isinstance(name, str) for name in names)
    return names if named else None, [column.astype(float) for column in columns]


def _follows(output: Array, law: str | None, stress: Array) -> bool:
    """Say whether a column is the law's of a stress. A shift changes no slope."""
    known = np.isfinite(stress)
    output, stress = output[known], stress[known]
    for zero, degree in UNITS.values() if known.any() else ():
        with np.errstate(all="ignore"):
            gap = output - (TERMS[law]((stress - zero) * degree) if law else stress)
            shift = gap[0] if np.ptp(stress) else 0.0
            if np.abs(gap - shift).max() <= 1e-6 * np.abs(output).max():
                return True
    return False


def altered_columns(X: Any, output: Any) -> list[str]:
    """Name the columns of some transformers' output that are not what their names say."""
    given, stresses = _columns(X)
    names, columns = _columns(output)
    if not (stresses and columns) or len(stresses[0]) != len(columns[0]):
        return []
    if names is None:  # on 1/kT the coefficient is the law's constant, so nothing is misread
        return [
            name
            for name, column in zip(default_names(len(columns)), columns, strict=True)
            if not any(_follows(column, law, s) for law in (None, "arrhenius") for s in stresses)
        ]
    inputs = dict(zip(map(bare, given or default_names(len(stresses))), stresses, strict=True))
    altered = []
    for name, column in zip(names, columns, strict=True):
        law, stress = (None, bare(name)) if bare(name) in inputs else split_name(name)
        if stress in inputs and not _follows(column, law, inputs[stress]):
            altered.append(name)
    return altered
