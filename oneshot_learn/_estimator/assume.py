"""Turn ``assume``, in the engineer's units, into assumptions about the parameters."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import constants as physical
from scipy import special

from .._core.life.life import NONE_AT_ALL
from .keys import ENERGY, FRACTIONS, PLAIN, POWER, Q10, SHAPE, SLOPE, Constant, Unit, list_keys
from .stress_laws import is_round, looks_rescaled, split_name, unnamed_law

# A range reaches this many standard deviations from its middle.
RANGE_Z = special.ndtri(0.975)
# No known mechanism of ageing has a larger activation energy, in eV, or a larger Q10.
_MOST_ENERGY, _MOST_Q10 = 5.0, 100.0
_KJ_PER_EV = physical.e * physical.N_A / 1000
# No test spans more than this in log life.
_MOST_SPAN = 100.0
_LAW_FIRST = (
    "oneshot_learn.pipeline.make_pipeline keeps a law's name, which scikit-learn's own pipeline "
    "loses"
)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _ends(key: str, value: Any) -> tuple[float, float]:
    """Return the two ends of a range, or a fixed value twice."""
    value = value.tolist() if isinstance(value, np.ndarray | pd.Series) else value
    ends = value if isinstance(value, tuple | list) else (value, value)
    if len(ends) != 2 or not all(map(_is_number, ends)):
        raise ValueError(
            f"assume[{key!r}] must be a finite number, or a pair (low, high) of them; got "
            f"{value!r}."
        )
    low, high = map(float, ends)
    if low > high:
        raise ValueError(
            f"The range assume[{key!r}] is reversed: got ({low:g}, {high:g}). Give the low end "
            f"first, as ({high:g}, {low:g})."
        )
    return low, high


def given(assume: Any) -> dict[str, tuple[float, float]]:
    """Check the form of ``assume``, and return the ends of each of its values."""
    if assume is None:
        return {}
    if not isinstance(assume, Mapping):
        raise ValueError(
            f"assume must be None or a dict, such as {{'shape': (1, 3)}}; got {assume!r}."
        )
    return {key: _ends(key, value) for key, value in assume.items()}


def has_fraction(assume: Any, name: str, asked: bool) -> bool:
    """Say whether a life has duds, or immune units. To assume some is to have them."""
    ends = given(assume)
    if name in ends:
        return asked or ends[name] != (0, 0)
    return asked or f"{name}:logit" in ends


def _fault(unit: Unit, low: float, high: float) -> str | None:
    """Say why these ends cannot be meant in this unit."""
    if unit is SHAPE and low <= 0:
        return "a shape must be above 0. Give the shape itself, and not its log"
    if unit is Q10 and (low <= 0 or high > _MOST_Q10):
        return (
            f"Q10 must be above 0 and at most {_MOST_Q10:g}. It is the factor by which life falls "
            "for each 10 °C, often about 2"
        )
    if unit is ENERGY and (size := max(high, -low)) > _MOST_ENERGY:
        return (
            f"an activation energy is in eV, and none is above {_MOST_ENERGY:g}. If {size:g} is in "
            f"kJ/mol, divide by {_KJ_PER_EV:.3f}, which gives {size / _KJ_PER_EV:.3g} eV. Divide "
            "kcal/mol by 23.061, meV by 1,000, and E/k in kelvin by 11,605"
        )
    if unit in FRACTIONS.values() and (low < 0 or high >= 1):
        return "a fraction must be at least 0 and below 1. For 2%, give 0.02"
    if unit in FRACTIONS.values() and low == 0:
        return (
            "the range of a fraction is on the logit scale, and cannot start at 0. Give the least "
            "fraction that is plausible, or fix the fraction at the high end for the worst case"
        )
    return None


def _misread(constant: Constant, low: float, high: float) -> str | None:
    """Say why a number given for a stress with no known law cannot be its coefficient."""
    if constant.unit is not SLOPE or constant.values is None:
        return None
    unnamed = any(re.fullmatch(r"x\d+", key) for key in constant.keys)
    if unnamed and high > 0 and (law := unnamed_law(constant.values)):
        return (
            f"the column has no name, and looks like the output of {law}, whose constant is not "
            f"the column's coefficient. {_LAW_FIRST}. If you mean the coefficient, use the key "
            f"{constant.label!r}"
        )
    if unnamed and looks_rescaled("", constant.values) and not is_round(constant.values):
        return (
            "the column has no name, and looks like the output of a scaler, so the number would "
            f"be misread. The fit needs no scaler; {_LAW_FIRST}. If you mean the coefficient of "
            f"the scaled column, use the key {constant.label!r}"
        )
    span = abs(low + high) / 2 * np.ptp(constant.values)
    if span > _MOST_SPAN:
        return (
            "this column has no law, so the number is the change in log life per unit, and would "
            f"change life by a factor of 1e{span / np.log(10):.0f} within the test. For a law's "
            "constant, put the law before the estimator with make_pipeline. On a column of 1/kT, "
            "give the energy in eV, not kJ/mol"
        )
    return None


def refuse_barred(keys: Collection[str], constants: list[Constant]) -> None:
    """Refuse a key that names a stress, but could be misread."""
    for constant in constants:
        for key in (key for key in constant.barred if key in keys):
            raise ValueError(
                f"assume cannot take the key {key!r}: {constant.reason}. {list_keys(constants)} "
                "A label takes the coefficient of the column as the estimator sees it."
            )


def _find(key: str, constants: list[Constant], fractions: Collection[str]) -> tuple[int, Unit]:
    """Return the place of the parameter that a key means, and the unit of its value."""
    for place, constant in enumerate(constants):
        if key in constant.keys or key == constant.label:
            return (
                place,
                constant.unit if key in constant.keys or constant.unit is ENERGY else PLAIN,
            )
    cause = ""
    if key == "shape":
        cause = ": the shape is 1 in the exponential family, and with fit_intercept=False"
    elif key == "duds":
        cause = ": a dud has no failure time, so duds are for the one-shot estimators"
    elif any(c.unit is SLOPE and re.fullmatch(r"x\d+", k) for c in constants for k in c.keys):
        cause = f": the columns have no names. Pass a DataFrame; {_LAW_FIRST}"
    raise ValueError(
        f"assume has the unknown key {key!r}{cause}. {list_keys(constants, fractions)}"
    )


def read_assumptions(
    assume: Any, constants: list[Constant], fractions: Collection[str]
) -> tuple[tuple[int, float, float], ...]:
    """Return the place, the middle and the standard deviation of each assumed parameter.

    ``fractions`` are those that this kind of test can have. One that is fixed at 0 has a
    parameter only if the estimator asks for it.
    """
    ends = given(assume)
    refuse_barred(ends, constants)
    assumed, keys = [], dict[int, str]()
    for key, (low, high) in ends.items():
        none = key in fractions and high == low == 0
        if none and not any(key in constant.keys for constant in constants):
            continue
        place, unit = _find(key, constants, fractions)
        if place in keys:
            raise ValueError(
                f"assume has both {keys[place]!r} and {key!r}, which mean the same parameter. "
                "Keep one."
            )
        keys[place] = key
        if none:
            assumed.append((place, NONE_AT_ALL, 0.0))
            continue
        fault = _fault(unit, low, high) or (unit is SLOPE and _misread(constants[place], low, high))
        if fault:
            raise ValueError(f"assume[{key!r}] is {shown(low, high)}, but {fault}.")
        low, high = sorted(float(unit.to_parameter(end)) for end in (low, high))
        assumed.append((place, (low + high) / 2, (high - low) / (2 * float(RANGE_Z))))
    if sum(not sd for *_, sd in assumed) == len(constants):
        raise ValueError(
            "assume fixes every parameter, which leaves nothing to estimate. Leave "
            f"{constants[0].label!r} free, or build a model with known values by from_params."
        )
    return tuple(sorted(assumed))


def shown(low: float, high: float) -> str:
    """Write a fixed value, or a range."""
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def doubts(assume: Any, constants: list[Constant]) -> list[str]:
    """Question the assumptions that make life grow with the stress, which is seldom meant."""
    messages = []
    for key, (low, high) in given(assume).items():
        for constant in (constant for constant in constants if key in constant.keys):
            unit, values = constant.unit, constant.values
            lead = f"assume[{key!r}] is {shown(low, high)}, which makes life grow with the stress."
            close = f"If that is meant, give the coefficient under the key {constant.label!r}."
            usual = 1 if unit is Q10 else 0
            if unit in (ENERGY, POWER, Q10) and low + high < 2 * usual:
                messages.append(
                    f"{lead} It is the {unit.meaning}, which is usually above {usual}. {close}"
                )
            elif unit is SLOPE and low > 0 and values is not None and _is_harsh(constant, values):
                messages.append(
                    f"{lead} The column has no law, so it is read as the {unit.meaning}. For an "
                    "activation energy, a Q10 or a power, put Arrhenius(), Q10() or InversePower() "
                    f"before the estimator with make_pipeline. {close}"
                )
    return messages


def _is_harsh(constant: Constant, values: Any) -> bool:
    """Say whether a column is plainly a physical stress, as it was set in the test."""
    words = r"(?i)temp|celsius|kelvin|°|oven|volt|current|load|humid|pressure"
    named = any(re.search(words, split_name(key)[1]) for key in constant.keys)
    return named and is_round(values) and bool(np.allclose(values * 20, np.round(values * 20)))


def check_values(params: Any, assumed: Any, labels: list[str]) -> None:
    """Refuse known parameters that differ from those that are fixed."""
    for place, mid, sd in assumed:
        if not sd and not np.isclose(params[place], mid, rtol=1e-3, atol=1e-3):
            raise ValueError(
                f"params has {params[place]:.6g} for {labels[place]!r}, but assume fixes "
                f"it at {mid:.6g}. Make them agree, or leave it out of assume."
            )
