"""Settle what each stress column means: its law, its unit, its step and its value in service."""

import re
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.stress_laws import UNITS
from ..assessment._stresses import find, kind_of
from ..preprocessing._temperatures import named_unit
from ._arguments import LAWS
from ._values import split_shares

THERMAL_LAWS = ("arrhenius", "eyring", "q10")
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
    if (found := find(name, {column: (column,) for column in columns}, False)) is None:
        raise ValueError(f"{flag} names {name!r}, but the stresses are {columns or 'none'}.")
    return found


def split_law(text: str) -> tuple[str, str | None]:
    """Read ``COLUMN[:LAW]``."""
    name, colon, law = text.rpartition(":")
    return (name, law.lower()) if colon and law.lower() in (*LAWS, "factor") else (text, None)


def named_laws(options: Namespace, columns: list[str], stepped: bool = False) -> dict[str, str]:
    """Read the flags ``--law COLUMN=LAW``."""
    laws: dict[str, str] = {}
    for name, law in options.laws:
        if stepped:
            _step_column(name, columns, "--law", bool(options.step_stresses))
        laws |= dict.fromkeys(columns if stepped else [find_column(name, columns, "--law")], law)
    return laws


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
    X: pd.DataFrame, named: Mapping[str, str | None], options: Namespace, stepped: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """Return each column's law, and the unit of each temperature. ``named`` is from --stress."""
    laws, units = {}, {}
    several = not stepped and X.select_dtypes("number").shape[1] > 1
    default = options.law or ("linear" if options.command == "fit" else "auto")
    for name, own in named.items():
        numeric = pd.api.types.is_numeric_dtype(X[name])
        laws[name] = law = own or (default if numeric else "factor")
        if not numeric and (stepped or law not in ("factor", "ignore")):
            raise ValueError(f"The stress {name!r} holds text, and must be a number here.")
        if stepped and law == "factor":
            raise ValueError("A stress that changes in steps cannot be a factor.")
        if law in THERMAL_LAWS:
            thermal = kind_of(name) == "temperature" or named_unit(name) or "temp" in _plain(name)
            if several and not own and not thermal:
                raise ValueError(
                    f"--law {law} would take {name!r} for a temperature. Give each stress its "
                    "own law, with --law COLUMN=LAW."
                )
            units[name] = _temperature_unit(X[name], options.temperature_unit)
    if stepped and "eyring" in laws.values():
        raise ValueError("The Eyring law has two terms, and a step-stress model has one stress.")
    if stepped and len({(law, units.get(name)) for name, law in laws.items()}) > 1:
        raise ValueError("Every step holds the same stress, so all need the same law and unit.")
    return laws, units


def check_steps(columns: list[str], changes: list[float], separate: bool) -> None:
    """Require one column for each step, all of one stress, in the order of time.

    With no changes, refuse columns that look like steps, unless they are known to be ``separate``.
    """
    names = [re.findall(r"[^\W\d_]+|\d+", column.casefold()) for column in columns]
    stems = {tuple(w for w in name if not w.isdecimal() and w not in _STEP_WORDS) for name in names}
    if not changes:
        if len(columns) > len(stems) == 1 and not separate:
            raise ValueError(
                f"The columns {columns} look like the steps of a test that has one stress. If "
                "they are, say when it changed with --change-times. If they are separate "
                "stresses, name each with --stress."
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
    places = [[int(w) if w.isdecimal() else _STEP_WORDS.get(w) for w in name] for name in names]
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


def stress_number(
    text: str, name: str, given: str | None, flag: str, thermal: bool = False
) -> float:
    """Read a number that may end in its stress's own unit, as 30°C or 3.3V; NaN if it is none.

    ``given`` is from --temperature-unit, and ``thermal`` says that the law is one of temperature.
    """
    thermal = thermal or kind_of(name) == "temperature" or bool(named_unit(name))
    stated = given or named_unit(name)
    unit = stated or "celsius"
    degrees = re.fullmatch(r"(?i)(.*?)\s*(?:°|deg)?\s*([cfk])", text)
    if not (thermal and degrees):
        own = re.search(r"[(\[]([^\d()\[\]]+)[)\]]\s*$", name)
        return float(pd.to_numeric(text.removesuffix(own[1] if own else "").strip(), "coerce"))
    value = float(pd.to_numeric(degrees[1], errors="coerce"))
    written = next(u for u in UNITS if u[0] == degrees[2].lower())
    if written == unit or not np.isfinite(value):
        return value
    # Told only to give a number, a user would drop the letter, and mean another temperature.
    same = (value - UNITS[written][0]) * UNITS[written][1] / UNITS[unit][1] + UNITS[unit][0]
    other = f" If they are all in {written.capitalize()}, add --temperature-unit {written}."
    raise ValueError(
        f"{flag} gives {name!r} the value {text!r}, but its temperatures are read in "
        f"{unit.capitalize()}, in which that is {round(same, 2):g}.{other * (not stated)}"
    )


def _value(text: str, column: pd.Series, law: str, unit: str | None, given: str | None) -> Any:
    numeric = pd.api.types.is_numeric_dtype(column)
    name = str(column.name)
    value: Any = stress_number(text, name, given, "--use", bool(unit)) if numeric else text
    lead = f"--use gives {column.name!r} the value {text!r}"
    if law == "factor" or not numeric:
        if value not in (levels := column.unique().tolist()):
            raise ValueError(f"{lead}; it has {levels}.")
    elif not np.isfinite(value):
        raise ValueError(f"{lead}, and it needs a number, in the unit of the test's own values.")
    elif unit and float(value) <= UNITS[unit][0]:
        raise ValueError(f"{lead}, which in {unit.capitalize()} is not above absolute zero.")
    elif law == "power" and float(value) <= 0:
        raise ValueError(f"{lead}, and the power law needs one above 0.")
    return value


def entries(texts: list[str]) -> list[tuple[str, str]]:
    """Read ``[NAME=]VALUE``, or several with commas between them."""
    pairs: list[tuple[str, str]] = []
    for text in texts:
        several = re.fullmatch(r"([^=]+=[^=,]+,)+[^=]+=[^=]+", text)
        pairs += re.findall(r"([^=]+)=([^,]+),?", text) if several else [text.rpartition("=")[::2]]
    return [(name.strip(), value.strip()) for name, value in pairs]


def _step_column(name: str, columns: list[str], flag: str, anonymous: bool) -> str:
    """Check a name for the one stress that the steps' columns all hold."""
    stem = all(_plain(column).startswith(_plain(name)) for column in columns)
    if name != "stress" and not stem and not anonymous:
        find_column(name, columns if name in columns else columns[:1], flag)
    return columns[0]


def _condition(
    texts: list[str], laws: dict[str, str], options: Namespace, stepped: bool
) -> dict[str, str]:
    """Return the text that --use gives to each column. `assess` needs none for a label."""
    pairs, columns, found = entries(texts), list(laws), {}
    if len(pairs) == 1 and (stepped or len(columns) == 1):  # it is constant in service
        _step_column(pairs[0][0], columns, "--use", bool(options.step_stresses))
        return dict.fromkeys(columns, pairs[0][1])
    labels = [
        c
        for c in laws
        if laws[c] in ("factor", "ignore") or (laws[c], kind_of(c)) == ("auto", "label")
    ]
    measured = [column for column in columns if column not in labels]
    for name, text in pairs:
        if not name and not stepped and len(measured) != 1:
            raise ValueError(f"Say which stress is {text}: {use_flags(measured or columns)}.")
        column = find_column(name, columns, "--use") if name else measured[0]
        if column in found:
            raise ValueError(
                f"--use gives {column!r} twice. For a mix of conditions, add the share of time "
                "in each, as in --use 25@90% --use 50@10%."
            )
        found[column] = text
    for column in [
        c for c in (measured if options.command == "assess" else laws) if c not in found
    ]:
        raise ValueError(f"--use needs a value for every stress: add {use_flags([column])}.")
    return found


def use_flags(columns: list[str]) -> str:
    """Write the flags that would give these stresses in service."""
    return " ".join(f"--use '{column}=VALUE'" for column in columns)


def use_conditions(
    options: Namespace, X: pd.DataFrame, laws: dict[str, str], units: dict[str, str], stepped: bool
) -> tuple[pd.DataFrame, list[float] | None]:
    """Read the flags --use into rows of stresses, and the share of time in each if it is a mix."""
    always, sometimes = split_shares(options.use)
    rows = []
    for texts in [[*always, text] for text, _ in sometimes] or [always]:
        found = _condition(texts, laws, options, stepped)
        given = options.temperature_unit
        rows.append(
            {c: _value(found[c], X[c], laws[c], units.get(c), given) for c in X if c in found}
        )
    if len({tuple(row) for row in rows}) > 1:
        raise ValueError("Every condition of the mix in --use must name the same stresses.")
    return pd.DataFrame(rows), [share for _, share in sometimes] if len(rows) > 1 else None


def assumptions(options: Namespace, columns: list[str], stepped: bool) -> dict[str, Any]:
    """Read the flags --assume, with each stress under the name of its column."""
    found = {}
    for name, value in options.assume or ():
        if name.lower() in ("shape", "duds", "immune"):
            name = name.lower()
        elif name not in columns and not re.match("(scale|shape|duds|immune):", name):
            try:
                if stepped:
                    thermal = bool(options.step_stresses) and name.lower() == "temperature"
                    name = _step_column(name, columns, "", thermal)
                else:
                    name = find_column(name, columns, "")
            except ValueError:
                raise ValueError(
                    f"--assume names {name!r}. It takes shape (the Weibull's β, or the "
                    "lognormal's σ), duds, immune, or a stress for the constant of its law: the "
                    "activation energy in eV, the power, or with --law q10 the Q10. The stresses "
                    f"are {['stress'] if stepped else columns or 'none'}."
                ) from None
        if name in found:
            raise ValueError(f"--assume gives {name!r} twice. For a range, give NAME=LOW:HIGH.")
        found[name] = value
    return found
