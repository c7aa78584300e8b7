"""Turn the flags into a test, its stress laws and a use condition."""

import re
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .. import datasets
from ..io import read_table
from ._arguments import LAWS, READER_FLAGS

_STEP_FLAGS = ("change_times", "step_stresses", "exact_times", "end_time", "time_unit")
_UNITS = {
    "kelvin": r"kelvin|(?<![a-z])(deg)?k(?![a-z])",
    "fahrenheit": r"fahrenheit|(?<![a-z])(deg)?f(?![a-z])",
    "celsius": r"celsius|centigrade|℃|(?<![a-z])(deg)?c(?![a-z])",
}


@dataclass
class Test:
    """The data, and how the user asked for them to be read.

    ``laws`` gives each stress one of ``LAWS``, or "factor" for text. ``change_times`` is None
    for a one-shot test.
    """

    source: str
    X: pd.DataFrame | None
    y: pd.DataFrame
    columns: dict[str, str]
    notes: list[str]
    laws: dict[str, str]
    units: dict[str, str]
    change_times: list[float] | None
    use: pd.DataFrame | None
    timed: bool  # whether the file looks like exact failure times

    @property
    def answerable(self) -> bool:
        """Whether the condition in service is known."""
        return self.use is not None or self.X is None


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


def _split_law(text: str, default: str) -> tuple[str, str]:
    name, colon, law = text.rpartition(":")
    return (name, law.lower()) if colon and law.lower() in LAWS else (text, default)


def _load(options: Namespace, wanted: list[str] | None) -> tuple:
    """Return the source's name, X, y, the columns' roles and the notes."""
    given = {name: getattr(options, name) for name in (*READER_FLAGS, "failure_value", "totals")}
    given["skip_lines"] = options.skip_lines and [int(line) for line in options.skip_lines]
    given = {name: value for name, value in given.items() if value is not None}
    if options.file is not None:
        data = read_table(options.file, stress=wanted, **given)
        roles = {role: header for role, header in data.columns.items() if role != "stress"}
        return Path(options.file).name, data.X, data.y, roles, list(data.notes)
    roles = {role: role for role in ("time", "tested", "failed")}
    for name in [name for name, value in given.items() if roles.get(name) != value]:
        raise ValueError(f"--{name.replace('_', '-')} is for a file, not for --dataset.")
    data = getattr(datasets, f"load_{options.dataset}")()
    X = data.X
    if wanted is not None:
        X = X[[find_column(name, list(X), "--stress") for name in wanted]] if wanted else None
    return options.dataset, X, data.y, roles, []


def _temperature_unit(column: pd.Series, given: str | None) -> str:
    named = [unit for unit, word in _UNITS.items() if re.search(word, str(column.name).lower())]
    if given or len(named) == 1:
        return given or named[0]
    if column.min() > 200:
        raise ValueError(
            f"The temperatures in {column.name!r} could be kelvin or degrees Celsius. Say which "
            "with --temperature-unit."
        )
    return "celsius"


def _value(text: str, column: pd.Series) -> float | str:
    if not pd.api.types.is_numeric_dtype(column):
        levels = list(column.unique())
        if text not in levels:
            raise ValueError(f"--use gives {column.name!r} the value {text!r}; it has {levels}.")
        return text
    value = pd.to_numeric(text, errors="coerce")
    if not np.isfinite(value):
        raise ValueError(f"--use must give {column.name!r} a number, got {text!r}.")
    return float(value)


def _use_condition(given: list[str], X: pd.DataFrame | None, stepped: bool) -> pd.DataFrame:
    if X is None:
        raise ValueError("--use gives a stress, but the test has none.")
    pairs = [[part.strip() for part in text.rpartition("=")[::2]] for text in given]
    columns = list(X)
    if len(pairs) == 1 and (stepped or len(columns) == 1):
        # The steps' columns all hold one stress, which is constant in service.
        name, text = pairs[0]
        stem = stepped and all(_plain(column).startswith(_plain(name)) for column in columns)
        if name and name != "stress" and not stem:
            find_column(name, columns, "--use")
        return pd.DataFrame({column: [_value(text, X[column])] for column in columns})
    values = {}
    for name, text in pairs:
        column = find_column(name, columns, "--use")
        if column in values:
            raise ValueError(f"--use gives {column!r} twice.")
        values[column] = [_value(text, X[column])]
    for column in [column for column in columns if column not in values]:
        raise ValueError(f"--use needs a value for every stress: add --use '{column}=VALUE'.")
    return pd.DataFrame(values)[columns]


def read_test(options: Namespace) -> Test:
    """Read the data, and check the flags against them."""
    asked = [_split_law(text, options.law) for text in options.stress or ()]
    if sum(map(bool, (asked, options.no_stress, options.step_stresses))) > 1:
        raise ValueError("Give only one of --stress, --no-stress and --step-stresses.")
    unread = options.no_stress or options.step_stresses
    try:
        source, X, y, roles, notes = _load(options, [] if unread else [a for a, _ in asked] or None)
    except ValueError as error:
        hint = any(":" in name for name, _ in asked) * f" A law is one of {', '.join(LAWS)}."
        raise ValueError(f"{error}{hint}") from None
    if options.step_stresses:
        steps = enumerate(options.step_stresses, start=1)
        X = pd.DataFrame({f"stress_step{step}": value for step, value in steps}, index=y.index)

    changes = options.change_times
    if options.dataset == "solar_lighting" and changes is None:
        changes = [5.0]
    elif changes is None and options.exact_times:
        changes = []
    for flag in [flag for flag in _STEP_FLAGS if getattr(options, flag) and changes is None]:
        raise ValueError(f"--{flag.replace('_', '-')} needs --change-times or --exact-times.")
    timed = any("exact failure times" in note for note in notes)
    notes = [note for note in notes if "exact failure times" not in note]

    laws, units = {}, {}
    for place, name in enumerate(() if X is None else X):
        laws[name] = asked[place][1] if asked else options.law
        if not pd.api.types.is_numeric_dtype(X[name]):
            if changes is not None or (laws[name] != options.law):
                raise ValueError(f"The stress {name!r} holds text, and must be a number here.")
            laws[name] = "factor"
        elif laws[name] in ("arrhenius", "eyring"):
            units[name] = _temperature_unit(X[name], options.temperature_unit)

    use = _use_condition(options.use, X, changes is not None) if options.use else None
    test = Test(source, X, y, roles, notes, laws, units, changes, use, timed)
    if options.mission_time and not test.answerable:
        wanted = list(laws) if changes is None else ["stress"]
        flags = " ".join(f"--use '{name}=VALUE'" for name in wanted)
        raise ValueError(f"--mission-time needs the condition in service: add {flags}.")
    return test
