"""What each column of stresses is: its law, its unit, and its value in use."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import OneHotEncoder

from .._estimator.stress_laws import UNITS
from .._estimator.validation import as_floats, check_choice, require_finite
from ..preprocessing import Q10, Arrhenius, InversePower
from ..preprocessing._temperatures import named_unit
from ._words import listing, number, option

LAWS = ("arrhenius", "q10", "power", "linear", "factor", "ignore")
SYMBOLS = {"celsius": "°C", "kelvin": "K", "fahrenheit": "°F"}
# What a column's name can say that it is. The first match holds.
_KINDS = {
    "transformed": r"^\W*1\s*/|^1000\s*/|\b(log\d*|ln|inv|inverse|reciprocal|arrhenius)\b",
    "humidity": r"humid|\brh\b|feuchte",
    "swing of temperature": r"δ ?t|\bdelta t|\btemp\w* (range|swing|amplitude|change)",
    "temperature": r"\btemp(s?\b|era|éra)|\boven\b|celsius|centigrade|kelvin|fahrenheit|[℃℉]"
    r"|(°|\bdeg(rees?)?) ?[ckf]\b|\([ckf]\)|^t[aj]? ?\d*( [ckf])?$",
    "voltage": r"volt|\b[km]?v(dc|ac)?\b|\bfield\b",
    "current": r"current|\bamp(s|eres?)?\b|\bma\b|\(a\)",
    "load": r"\bload|force|pressure|torque|strain|\b([kmg]pa|[kp]si|kn|grms)\b|vibration",
    "label": r"\b(lot|batch|supplier|vendor|site|line|wafer|chamber)\b",
}
_LAW_OF = {"temperature": "arrhenius", "transformed": "linear", "label": "factor", "": "linear"}
# No test or use is colder than this, in kelvin, unless the unit is given outright.
_COLDEST = 150.0
# A temperature with no unit could be in kelvin if all its values are above this.
_MAYBE_KELVIN = 200.0
# No use is so much hotter than its test, in kelvin.
_HOTTER = 100.0


class Stress(NamedTuple):
    """One stress: a column, or the ``columns`` of its steps. ``reason`` is a sentence."""

    name: str
    columns: tuple[str, ...]
    law: str
    unit: str | None
    reason: str
    # Whether the user named the law, and whether it is no more than a default.
    told: bool = False
    guessed: bool = False
    # Whether it is ignored because it is the same in the test as in use.
    idle: bool = False

    def shown(self, value: Any) -> str:
        """Write one of its values."""
        if self.unit:
            return f"{number(value)} {SYMBOLS[self.unit]}"
        return f"{self.name} = {value if isinstance(value, str | bool) else number(float(value))}"

    @property
    def constant(self) -> str:
        """What engineers call the constant of its law."""
        names = {"arrhenius": "activation energy", "q10": "Q10", "power": "power"}
        return names.get(self.law, "coefficient")


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower().strip()


def kind_of(name: str) -> str:
    """Say what a column's name says that it is; nothing if it does not."""
    spellings = _spaced(name), name.lower().replace("_", " ")
    found = (k for k, words in _KINDS.items() if any(re.search(words, s) for s in spellings))
    return next(found, "")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", name.casefold()))


def find(key: Any, groups: Mapping[str, tuple[str, ...]], stepped: bool) -> str | None:
    """Return the one stress that a key means: by its name, the start of it, or its kind."""
    if isinstance(key, int) and not stepped and 0 <= key < len(groups):
        return list(groups)[key]
    key = str(key)
    tests = [
        lambda column: column == key or (stepped and key == "stress"),
        lambda column: _plain(column) == _plain(key),
        lambda column: _spaced(column).startswith(_spaced(key) + " "),
        lambda column: kind_of(column) == key.lower() != "",
    ]
    for test in tests:
        found = [name for name, columns in groups.items() if any(map(test, (name, *columns)))]
        if len(found) == 1:
            units = {named_unit(key), named_unit(groups[found[0]][0])} - {None}
            return found[0] if len(units) < 2 else None
    return None


def by_stress(
    given: Mapping[Any, Any], name: str, groups: Mapping[str, tuple[str, ...]], stepped: bool
) -> dict[str, Any]:
    """Key an option's entries by the stresses that they mean."""
    found: dict[str, Any] = {}
    for key, value in given.items():
        if (stress := find(key, groups, stepped)) is None:
            raise ValueError(
                f"{name} names {key!r}, but the stresses are {list(groups) or 'none'}."
            )
        if stress in found and not np.array_equal(found[stress], value):
            raise ValueError(f"{name} gives the stress {stress!r} two values. Keep one.")
        found[stress] = value
    return found


def _named_law(law: Any, name: str) -> tuple[str, str | None]:
    """Read a law that is given by its name, or as a transformer with its unit."""
    for kind, text in ((Arrhenius, "arrhenius"), (Q10, "q10"), (InversePower, "power")):
        if isinstance(law, kind):
            unit = getattr(law, "unit", None)
            return text, None if unit == "celsius" else unit  # the default states nothing
    law = law.lower() if isinstance(law, str) else law
    check_choice(law, f"The law of {name!r}", LAWS)
    return law, None


def _temperature_unit(stress: Stress, test: Any, use: Any, given: str | None) -> str:
    """Settle the unit of a temperature, and refuse values that cannot be in it."""
    name, named = stress.name, {named_unit(column) for column in stress.columns} - {None}
    if len(named | {given} - {None}) > 1:
        raise ValueError(
            f"The temperatures in {listing(map(repr, stress.columns))} are said to be in "
            f"{listing(sorted(map(str, named | {given} - {None})))}. Correct the name or the unit."
        )
    if not named and not given and test.min() > _MAYBE_KELVIN:
        raise ValueError(
            f"The temperatures in {name!r} could be in kelvin or in degrees. Say which, with "
            'temperature_unit="kelvin", temperature_unit="celsius" or '
            'temperature_unit="fahrenheit", and give the use condition in that unit too.'
        )
    unit = given or next(iter(named), None) or "celsius"
    zero, degree = UNITS[unit]
    test_k, use_k, symbol = (test - zero) * degree, (use - zero) * degree, SYMBOLS[unit]
    if test_k.min() <= (0 if given else _COLDEST):
        raise ValueError(
            f"{name!r} is read in {symbol}, and holds {test.min():g}, which is "
            f"{test_k.min() - 273.15:.0f} °C. Correct the values or the column's name. If the test "
            f'really was that cold, give temperature_unit="{unit}".'
        )
    cold = use_k.min() <= (_COLDEST if test_k.min() > _COLDEST + 50 else 0)
    if cold or use_k.max() > test_k.max() + _HOTTER:
        raise ValueError(
            f"The use condition of {name!r} is {use.min() if cold else use.max():g} {symbol}, but "
            f"the test ran at {test.min():g} to {test.max():g} {symbol}. Give the use condition in "
            "the unit of the test."
        )
    return unit


def _reason(stress: Stress, kind: str, positive: bool) -> str:
    name, other = stress.name, option("laws", stress.name)
    if stress.guessed:
        why = "its name does not say what it is" if positive else "a power needs values above 0"
        return (
            f"Log life is taken to be linear in {name}, because {why}. Beyond the tested range, "
            f"that gives shorter lives than Arrhenius's law or a power would; {other} names a law."
        )
    what = {
        "arrhenius": f"Life follows Arrhenius's law in {name}",
        "q10": f"Life falls by the factor Q10 for each 10 °C of {name}",
        "power": f"Life follows an inverse power of {name}",
        "linear": f"Log life is linear in {name}",
        "factor": f"Each value of {name} has a life of its own",
        "ignore": f"The column {name} is ignored",
    }[stress.law]
    why = {
        "transformed": "because its name says that it is already transformed",
        "humidity": "as in Peck's model of humidity",
    }.get(kind, f"as is usual for a {kind}")
    why = "as you asked" if stress.told else "as it is a label" if stress.law == "factor" else why
    read = f"; it is read in {SYMBOLS[stress.unit]}" if stress.unit else ""
    return f"{what}, {why}{read}."


def read_stress(
    name: str, test: pd.DataFrame, use: Any, law: Any, unit: str | None
) -> tuple[Stress, Any]:
    """Choose the law of one stress, whose columns are ``test``, and check its values in use."""
    told, kind = law is not None, kind_of(test.columns[0])
    numeric = all(dtype.kind in "iuf" for dtype in test.dtypes)
    if told:
        law, own = _named_law(law, name)
        unit = own or unit
    elif not numeric:
        if pd.to_numeric(test.iloc[:, 0].astype(object), errors="coerce").notna().any() and (
            kind not in ("label", "")
        ):
            numeric = True  # numbers held as text; a cell that is no number is refused below
        law = _LAW_OF.get(kind, "power") if numeric else "factor"
    else:
        law = _LAW_OF.get(kind, "power")
    stress = Stress(name, tuple(test.columns), law, None, "", told)
    positive = True
    if law == "factor":
        _check_levels(stress, test, use)
    elif law != "ignore":
        if use is None:
            ignore = option("laws", name, '"ignore"')
            raise ValueError(
                f"The use condition needs a value for every stress: add {option('use', name)}. If "
                f"the column is no stress, give {ignore}."
            )
        values = np.concatenate([as_floats(test[c], f"The stress {c!r}") for c in test])
        require_finite(values.reshape(test.shape[1], -1).sum(axis=0), f"The stress {name!r}")
        use = as_floats(use, f"The use condition of {name!r}")
        require_finite(use, f"The use condition of {name!r}")
        if law in ("arrhenius", "q10"):
            stress = stress._replace(unit=_temperature_unit(stress, values, use, unit))
        if kind == "humidity" and (
            values.max() <= 1 < use.max() or 0 < use.min() < 1 < values.min()
        ):
            raise ValueError(
                f"The use condition of {name!r} is {use.min():g}, and the test has "
                f"{values.max():g}. Give both as percentages, or both as fractions."
            )
        positive = law != "power" or min(values.min(), use.min()) > 0
        if not positive and told:
            raise ValueError(f"The power law needs {name!r} above 0, in the test and in use.")
        if not told and not (kind and positive):
            stress = stress._replace(law="linear", guessed=True)
    return stress._replace(reason=_reason(stress, kind, positive)), use


def _check_levels(stress: Stress, test: pd.DataFrame, use: Any) -> None:
    if test.shape[1] > 1:
        raise ValueError(f"The stress {stress.name!r} changes in steps, so it must be a number.")
    if test.isna().any(axis=None):
        raise ValueError(f"The column {stress.name!r} has an empty cell. Fill it in.")
    levels = test.iloc[:, 0].unique().tolist()
    if use is not None and (len(set(use)) > 1 or use[0] not in levels):
        raise ValueError(
            f"The use condition of {stress.name!r} must be one of its values, {levels}; got "
            f"{listing(map(repr, dict.fromkeys(use)))}."
        )


def transformer(stresses: tuple[Stress, ...], columns: list[str]) -> Any:
    """Return the step that turns all the ``columns`` into covariates; None if none is needed."""

    def law(stress: Stress) -> Any:
        if stress.unit:
            return (Q10 if stress.law == "q10" else Arrhenius)(stress.unit)
        if stress.law == "factor":
            return OneHotEncoder(drop="first", sparse_output=False)
        return InversePower() if stress.law == "power" else "passthrough"

    used = [stress for stress in stresses if stress.law != "ignore"]
    alike = len({(stress.law, stress.unit) for stress in used}) == 1
    if not columns or (alike and len(used) == len(stresses) and used[0].law != "factor"):
        return None if not columns or used[0].law == "linear" else law(used[0])
    steps = [(f"{s.law}{j}", law(s), list(s.columns)) for j, s in enumerate(used)]
    return ColumnTransformer(steps, verbose_feature_names_out=False)
