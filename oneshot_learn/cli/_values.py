"""Read the flags' values. Nothing here imports NumPy, so a usage error comes at once."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any, NamedTuple

# Each unit, under the name that `read_table` gives it: what it measures, its size, its spellings.
_UNITS = {
    "seconds": ("time", 1 / 3600, "s sec secs second"),
    "minutes": ("time", 1 / 60, "min mins minute"),
    "hours": ("time", 1.0, "h hr hrs hour"),
    "kilohours": ("time", 1000.0, "kh khr khrs"),
    "days": ("time", 24.0, "d day"),
    "weeks": ("time", 168.0, "w wk wks week"),
    "months": ("time", 730.5, "mo mos month"),
    "years": ("time", 8766.0, "y yr yrs year"),
    "cycles": ("cycles", 1.0, "cyc cycle"),
    "kilocycles": ("cycles", 1e3, "kcyc kcycles"),
    "megacycles": ("cycles", 1e6, ""),
    "miles": ("distance", 1.609344, "mi mile"),
    "kilomiles": ("distance", 1609.344, "kmiles"),
    "kilometres": ("distance", 1.0, "km kilometers"),
    "revolutions": ("revolutions", 1.0, "revs"),
    "operations": ("operations", 1.0, "ops"),
    "actuations": ("actuations", 1.0, ""),
}
_SPELLINGS = {word: unit for unit, row in _UNITS.items() for word in (unit, *row[2].split())}


def _float(text: str) -> float:
    """Read a finite number, or a percentage as a fraction; NaN for anything else."""
    text = text.strip()
    try:
        value = float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def bounded(rule: str, holds: Callable[[float], bool], word: str = "") -> Callable[[str], Any]:
    """Return a reader of numbers that obey a rule, or of one word."""

    def read(text: str) -> float | str:
        if word and text.lower() == word:
            return word
        if "%" in text or math.isnan(value := _float(text)) or not holds(value):
            raise ArgumentTypeError(f"must be {rule}, got {text!r}")
        return value

    return read


def whole(least: int) -> Callable[[str], int]:
    """Return a reader of counts."""
    read = bounded(f"a whole number from {least} up", lambda n: n >= least and n == int(n))
    return lambda text: int(read(text))


def list_of(read: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """Return a reader of values with commas between them."""
    return lambda text: [read(part) for part in text.split(",")]


def probability(least: float, example: str) -> Callable[[str], float]:
    """Return a reader of 0.9, 90 or 90%. A bare number from 1 to 50 could be anything."""

    def read(text: str) -> float:
        value = _float(text)
        if "%" not in text and value >= 50:
            value = _float(f"{text}%")
        if not least < value < 1:
            raise ArgumentTypeError(
                f"must be a fraction between {least:g} and 1, or a percentage, such as "
                f"{example}; got {text!r}"
            )
        return value

    return read


class Duration(NamedTuple):
    """A length of time, or of use. With no unit it is in that of the data."""

    value: float
    unit: str | None = None

    def into(self, unit: str | None) -> float | None:
        """Convert to a unit; None if it is unknown, or measures something else."""
        if self.unit in (None, unit):
            return self.value
        if self.unit not in _UNITS or unit not in _UNITS or _UNITS[unit][0] != _UNITS[self.unit][0]:
            return None
        # Twelve digits, so that 18 months are 1.5 years exactly, as a time in the file may be.
        return float(f"{self.value * _UNITS[self.unit][1] / _UNITS[unit][1]:.12g}")

    def __str__(self) -> str:
        unit = (self.unit or "").removesuffix("s" * (self.value == 1))
        return f"{self.value:,.12g} {unit}".strip()


def unit_name(text: str) -> str:
    """Read the name of a unit of time."""
    if text.strip().lower() not in _SPELLINGS:
        raise ArgumentTypeError(f"{text!r} is not a unit. The units are {', '.join(_UNITS)}")
    return _SPELLINGS[text.strip().lower()]


def duration(text: str) -> Duration:
    """Read 2000, 2000h, 18mo or "15 years"."""
    digits, word = re.split(r"(?=[^\W\d_]*$)", text.strip(), maxsplit=1)
    if "%" in digits or not _float(digits) > 0:
        raise ArgumentTypeError(
            f"must be a number above 0, with or without a unit, as in 15y, 18mo or 2000h; got "
            f"{text!r}"
        )
    if word.lower() == "m":
        raise ArgumentTypeError(f"{text!r} is ambiguous: write mo for months, or min for minutes")
    return Duration(_float(digits), unit_name(word) if word else None)


def assumption(text: str) -> tuple[str, float | tuple[float, float]]:
    """Read NAME=VALUE or NAME=LOW:HIGH. An activation energy may end in eV."""
    name, _, value = (part.strip() for part in text.rpartition("="))
    parts = [re.sub(r"(?i)ev\s*$", "", part) for part in value.split(":")]
    ends = [_float(part) for part in parts]
    if not name or len(ends) > 2 or any(map(math.isnan, ends)):
        raise ArgumentTypeError(f"must be NAME=VALUE or NAME=LOW:HIGH, got {text!r}")
    if "%" in value and (name.lower() not in ("duds", "immune") or value.count("%") < len(ends)):
        raise ArgumentTypeError(
            f"only duds and immune take percentages, with a sign at each end, as in duds=1%:3%; "
            f"got {text!r}"
        )
    if ends[0] > ends[-1]:
        raise ArgumentTypeError(f"the low end comes first, as in {name}={parts[1]}:{parts[0]}")
    return name, ends[0] if len(ends) == 1 else (ends[0], ends[1])


def split_shares(texts: list[str]) -> tuple[list[str], list[tuple[str, float]]]:
    """Part the values of --use into those that always hold, and those that end in @SHARE."""
    always, sometimes, percent = [], [], False
    for text in texts:
        found = re.findall(r"([^@]+)@([^@,]+)(?:,|$)", text)
        if not found or any(math.isnan(_float(share)) for _, share in found):
            always.append(text)
        else:
            sometimes += [(condition, _float(share)) for condition, share in found]
            percent |= "%" in text
    total = sum(share for _, share in sometimes)
    whole = 100 if total > 2 and not percent else 1
    if sometimes and (abs(total / whole - 1) > 1e-3 or min(s for _, s in sometimes) <= 0):
        raise ValueError(
            f"The shares of time in --use must be above 0 and add up to 100%, but add up to "
            f"{100 * total / whole:.4g}%. Give every part of the service, storage included, as in "
            "--use 25@90% --use 50@10%."
        )
    return always, [(condition, share / total) for condition, share in sometimes]
