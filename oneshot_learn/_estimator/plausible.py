"""Notice a stress that cannot be what the user meant, and name the likely cause.

Extrapolating to a milder stress is the purpose of an accelerated test, and goes a long way. A
wrong unit, or a stress that skipped its transformer, goes further still, or the other way.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import constants

from .._core.solver.table import Array, Mask
from ..exceptions import StressWarning
from .calls import warn
from .stress_laws import BOLTZMANN_EV, is_round, looks_rescaled, split_name

_ZERO_CELSIUS = constants.zero_Celsius
# What each law's column holds, and the way back from it to kelvin or to the stress.
_READINGS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "arrhenius": ("1/kT", lambda value: 1 / (BOLTZMANN_EV * value)),
    "q10": ("minus a tenth of the degrees Celsius", lambda value: _ZERO_CELSIUS - 10 * value),
    "log": ("a logarithm", np.exp),
}
# Temperatures in kelvin at which devices serve, and how far from a test they may lie otherwise.
_SERVICE = (170.0, 1500.0)
_DEGREES_BEYOND = 100.0
# Under a power law, the factors by which a stress may lie below and above those tested.
_FACTORS_BEYOND = (300.0, 10.0)
# With no law: how many widths of the tested range a stress may lie outside it, and how many if
# life there is also ten times shorter than anywhere in the test.
_WIDTHS_BEYOND = 8.0
_WIDTHS_HARSHER = 4.0
# The same for a value that a transformer computed. A scaler hides how close the levels were.
_WIDTHS_COMPUTED = 50.0

# The words by which a column's name tells one physical quantity from another.
_QUANTITIES = {
    "temperature": r"temp|celsius|kelvin|fahrenheit|°",
    "voltage": r"volt",
    "current": r"current",
    "humidity": r"humid|(?<![a-z])rh(?![a-z])",
    "pressure": r"pressure",
}

_SKIPPED = (
    "If it is in the units of the test, it has skipped the transformers: call the whole pipeline, "
    "not its last step. A search holds it as best_estimator_; oneshot_learn.pipeline."
    "ReliabilityPipeline(pipeline.steps) gives scikit-learn's pipeline every prediction; and "
    "make_pipeline(Arrhenius().fit(X), model) puts a law before a model from from_params."
)
_UNIT = "Check its unit against the test's, and the order of the columns."


def _whole(values: Array, step: float) -> Mask:
    return np.abs(values / step - np.round(values / step)) < 1e-6


def _holds_reciprocal_temperatures(tested: Array) -> bool:
    """Recognise ``1/kT`` that has lost its name, as it does in scikit-learn's own pipeline."""
    if not len(tested) or tested.min() <= 0 or _whole(tested, 0.001).any():
        return False
    kelvin = 1 / (BOLTZMANN_EV * tested)
    return bool(_whole(kelvin, 0.01).all() or _whole(1.8 * kelvin, 0.01).all())


def _absurd(law: str, value: float, tested: Array) -> bool:
    """Say whether a value in a law's column stands for no stress that could be meant."""
    stress, ran = (_READINGS[law][1](part) for part in (value, tested))
    if law == "log":
        below, above = _FACTORS_BEYOND
        low, high = (ran.min() / below, ran.max() * above) if len(ran) else (1e-18, 1e9)
    else:
        low = min(_SERVICE[0], ran.min(initial=np.inf) - _DEGREES_BEYOND)
        high = ran.max() + _DEGREES_BEYOND if len(ran) else _SERVICE[1]
    return not (low <= stress <= high and stress > 0)


def _reading(law: str, value: float, tested: Array) -> str:
    """Say what a value in a law's column stands for."""
    words, back = _READINGS[law]
    plain = back(np.r_[value, tested])
    if not 0 < plain[0] < np.inf:
        return f"is read as {words}, which cannot have that value"
    unit, plain = ("", plain) if law == "log" else (" °C", plain - _ZERO_CELSIUS)
    test = f", where the test {_span(plain[1:])}{unit}" if len(tested) else ""
    return f"is read as {words}, which stands for {plain[0]:.4g}{unit}{test}"


def _span(tested: Array) -> str:
    low, high = tested.min(), tested.max()
    return f"ran from {low:.4g} to {high:.4g}" if high > low else f"ran at {low:.4g}"


def _far(value: float, tested: Array, slope: float, labelled: bool) -> bool:
    """Say whether a value lies wildly outside the tested range of a column with no known law."""
    low, high = tested.min(), tested.max()
    gap, size = value - np.clip(value, low, high), max(abs(low), abs(high))
    # One level has no width, and close levels say little about how far a stress can go.
    width = (high - low) or size
    harsher = abs(gap) > _WIDTHS_HARSHER * width and slope * gap < -np.log(10)
    computed = not is_round(np.array([value])) or (labelled and looks_rescaled("", tested))
    widths = _WIDTHS_COMPUTED if computed else _WIDTHS_BEYOND
    return bool(width and (harsher or abs(gap) > widths * max(width, size / 4)))


def _celsius_for_kelvin(name: str, value: float, tested: Array) -> bool:
    if value >= _SERVICE[0] or tested.min(initial=np.inf) < 230:
        return False
    if re.search(r"(?i)kelvin|temp.*(?<![a-z])k(?![a-z])", name):
        return True
    if not len(tested) or re.search(r"(?i)celsius|(?<![a-z])[cf](?![a-z])", name):
        return False
    # With no unit in the name, the value must be far off as it stands, and near once converted.
    low, high = tested.min(), tested.max()
    return 0 < 3 * (high - low) < low - value and low - 100 < value + _ZERO_CELSIUS < high < 500


def _fault(name: str, values: Array, tested: Array, slope: float, labelled: bool) -> str | None:
    """Say what is wrong with one column of conditions, if anything."""
    named = split_name(name)[0]
    if named and len(tested) and looks_rescaled(named, tested):
        named = None
    law = named or ("arrhenius" if _holds_reciprocal_temperatures(tested) else None)
    if law and not labelled:
        # A law hardly ever puts out a round number above 0, and people hardly type any other.
        typed = _whole(values, 0.5) & (values > 0) & ~np.isin(values, tested)
        for value in values[typed & (bool(named) or values < tested.min())][:1]:
            return (
                f"{value:g}, {_reading(law, value, tested)}. {_SKIPPED} If it is transformed "
                "already, pass it in a DataFrame that names the column."
            )
    cause = _UNIT if labelled else f"{_UNIT} {_SKIPPED}"
    for value in (values.min(), values.max()):
        if law:
            if _absurd(law, value, tested):
                which = " Is it in kelvin, Celsius or Fahrenheit?" * (law != "log")
                return f"{value:.6g}, {_reading(law, value, tested)}.{which} {cause}"
        elif _celsius_for_kelvin(name, value, tested):
            return f"{value:.6g}, looks like degrees Celsius in a column of kelvin. {_UNIT}"
        elif len(tested) and _far(value, tested, slope, labelled):
            return f"{value:.6g}, is far outside the test, which {_span(tested)}. {cause}"
    return None


@lru_cache(maxsize=64)
def mixed_steps(names: tuple[str, ...]) -> str | None:
    """Return a caution if the columns of one stress in steps are named as different stresses."""
    kinds: dict[str, str] = {}
    for name in names:
        found = [k for k, words in _QUANTITIES.items() if re.search(words, name, re.IGNORECASE)]
        if len(found) == 1:
            kinds.setdefault(found[0], name)
    if len(kinds) < 2:
        return None
    return (
        f"The columns {list(kinds.values())} look like different stresses, but with change_times "
        "each column is read as the same stress, in one step after another. Steps in one stress "
        "beside a second stress cannot be fitted."
    )


def _near(values: Array, tested: Array) -> bool:
    """Settle most calls quickly: stresses in the tested range, or close to one of round numbers."""
    low, high = float(tested.min()), float(tested.max())
    room = high - low if (2 * low).is_integer() and (2 * high).is_integer() else 0.0
    return low - room <= values.min() and values.max() <= high + room


def check_plausible(X: Array, labelled: bool, state: dict[str, Any], params: pd.Series) -> None:
    """Warn of the first column of ``X`` that is absurd for a model with this stored state.

    ``labelled`` says that ``X`` came with the names of its columns.
    """
    names = state["names"]
    tested = np.empty((0, len(names))) if state["table"] is None else state["table"][0]
    if state["settings"].get("change_times"):  # every column holds the same stress
        X, tested, names = X.reshape(-1, 1), tested.reshape(-1, 1), names[:1]
    for name, values, known in zip(names, X.T, tested.T, strict=True):
        if len(known) and _near(values, known) and (labelled or not split_name(name)[0]):
            continue
        slope = params[f"scale:{name}" if f"scale:{name}" in params else "scale:stress"]
        with np.errstate(all="ignore"):
            fault = _fault(name, values, known, slope, labelled)
        if fault:
            return warn(f"The stress {name!r}, at {fault}", StressWarning)
