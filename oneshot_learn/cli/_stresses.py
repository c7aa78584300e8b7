"""Settle what each stress column means: its law, its unit, its step and its value in service."""

import re
from argparse import Namespace

import numpy as np
import pandas as pd

from .._estimator.stress_laws import UNITS
from ..preprocessing._temperatures import named_unit
from ._arguments import LAWS

THERMAL_LAWS = ("arrhenius", "eyring")
# The words that tell the steps of one stress apart, each with its place in time if it has one.
_STEP_WORDS = {
    **dict.fromkeys(["first", "initial", "before", "start"], 1),
    **{"second": 2, "third": 3, "fourth": 4},
    **dict.fromkeys(["last", "final", "after", "end"], np.inf),
    **dict.fromkeys(["step", "stage", "phase", "level", "stress", "low", "mid", "high"], np.nan),
}


def _plain(name: str) -> str:
    """Drop letter case, punctuation and a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", name.casefold()))


def find_column(name: str, columns: list[str], flag: str) -> str:
    """Find the one stress that the user means."""
    if name in columns:
        return name
    found = [column for column in columns if _plain(column) == _plain(name)]
    if len(found) != 1:
        raise ValueError(f"{flag} names {name!r}, but the stresses are {columns or 'none'}.")
    return found[0]


def split_law(text: str) -> tuple[str, str | None]:
    """Read ``COLUMN[:LAW]``."""
    name, colon, law = text.rpartition(":")
    return (name, law.lower()) if colon and law.lower() in (*LAWS, "factor") else (text, None)


def _temperature_unit(column: pd.Series, given: str | None) -> str:
    if unit := given or named_unit(str(column.name)):
        return unit
    if column.min() > 200:
        raise ValueError(
            f"The temperatures in {column.name!r} could be kelvin or degrees Celsius. Say which "
            "with --temperature-unit."
        )
    return "celsius"


def choose_laws(
    X: pd.DataFrame, named: list[str | None], options: Namespace, stepped: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """Return each column's law, and the unit of each temperature. ``named`` is from --stress."""
    laws, units = {}, {}
    several = not stepped and X.select_dtypes("number").shape[1] > 1
    for name, own in zip(X, named or [None] * X.shape[1], strict=True):
        numeric = pd.api.types.is_numeric_dtype(X[name])
        laws[name] = law = own or (options.law if numeric else "factor")
        if not numeric and (stepped or law != "factor"):
            raise ValueError(f"The stress {name!r} holds text, and must be a number here.")
        if stepped and law == "factor":
            raise ValueError("A factor is for one-shot tests.")
        if law in THERMAL_LAWS:
            thermal = named_unit(name) or re.search(r"temp|^t\d*$", _plain(name))
            if several and not own and not thermal:
                raise ValueError(
                    f"--law {law} would take {name!r} for a temperature. Give each stress its "
                    "own law, with --stress COLUMN:LAW."
                )
            units[name] = _temperature_unit(X[name], options.temperature_unit)
    return laws, units


def check_steps(columns: list[str], changes: list[float]) -> None:
    """Require one column for each step, all of one stress, in the order of time."""
    if not changes:
        if len(columns) > 1:
            raise ValueError(
                f"A model of exact times has one stress, but there are {columns}. Name one with "
                "--stress, or if they are the steps of one stress, give --change-times."
            )
        return
    if changes != sorted(set(changes)):
        raise ValueError(f"The --change-times {changes} are out of order.")
    remedy = (
        "Give the stress in each step with --step-stresses S1,S2, or a column for each step, with "
        "names such as 'volts 1' and 'volts 2'."
    )
    if len(columns) != len(changes) + 1:
        raise ValueError(
            f"--change-times makes {len(changes) + 1} steps, but the stresses are "
            f"{columns or 'none'}. {remedy}"
        )
    names = [re.findall(r"[^\W\d_]+|\d+", column.casefold()) for column in columns]
    places = [[int(w) if w.isdecimal() else _STEP_WORDS.get(w) for w in name] for name in names]
    stems = {tuple(w for w in name if not w.isdecimal() and w not in _STEP_WORDS) for name in names}
    if len(stems) > 1:
        raise ValueError(
            f"The columns {columns} seem to hold different stresses or units, but a step-stress "
            f"model has one stress, which changes. {remedy}"
        )
    order = [[place for place in found if place and not np.isnan(place)] for found in places]
    if all(order) and order != sorted(order):
        raise ValueError(
            f"The columns {columns} are not in the order of their steps. List them from first to "
            "last, with one --stress for each."
        )


def _value(text: str, column: pd.Series, law: str, unit: str | None) -> float | str:
    numeric = pd.api.types.is_numeric_dtype(column)
    value = float(pd.to_numeric(text, errors="coerce")) if numeric else text
    lead = f"--use gives {column.name!r} the value {text!r}"
    if law == "factor":
        if value not in (levels := column.unique().tolist()):
            raise ValueError(f"{lead}; it has {levels}.")
    elif not np.isfinite(value):
        raise ValueError(f"{lead}, and it needs a number.")
    elif unit and float(value) <= UNITS[unit][0]:
        raise ValueError(f"{lead}, which in {unit.capitalize()} is not above absolute zero.")
    elif law == "power" and float(value) <= 0:
        raise ValueError(f"{lead}, and the power law needs one above 0.")
    return value


def use_condition(
    options: Namespace, X: pd.DataFrame, laws: dict[str, str], units: dict[str, str], stepped: bool
) -> pd.DataFrame:
    """Read the flags --use into a row of stresses."""
    pairs = [[part.strip() for part in text.rpartition("=")[::2]] for text in options.use]
    columns = list(X)
    texts = {}
    if len(pairs) == 1 and (stepped or len(columns) == 1):
        # The steps' columns all hold one stress, which is constant in service.
        name, text = pairs[0]
        stem = stepped and all(_plain(column).startswith(_plain(name)) for column in columns)
        if name and name != "stress" and not stem and not options.step_stresses:
            find_column(name, columns, "--use")
        texts, pairs = dict.fromkeys(columns, text), []
    for name, text in pairs:
        column = find_column(name, columns, "--use")
        if column in texts:
            raise ValueError(f"--use gives {column!r} twice.")
        texts[column] = text
    for column in [column for column in columns if column not in texts]:
        raise ValueError(f"--use needs a value for every stress: add --use '{column}=VALUE'.")
    return pd.DataFrame({c: [_value(texts[c], X[c], laws[c], units.get(c))] for c in columns})
