"""What a cell says as a number, with a decimal point or with a decimal comma."""

import math
import re
from typing import NamedTuple

BLANKS = frozenset(
    ["", "-", "--", "\u2013", "\u2014", ".", "*", "na", "n/a", "nan", "none", "null"]
)
UNSAVED, BAD_DATE = "#FORMULA!", "#DATE!"  # Stand in for what a workbook's cell cannot give.


class Stored(str):
    """A number that a workbook stores as one, so that no decimal convention applies to it."""


class Number(NamedTuple):
    """A cell's value under each decimal mark that can read it, and the unit typed after it."""

    values: dict[str, float]
    unit: str

    @property
    def ambiguous(self) -> bool:
        """Whether the value depends on the decimal mark, as that of 1,234 does."""
        return len(set(self.values.values())) > 1


_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | str.maketrans("\u2212\u2013\u2019", "--'")
_NUMBER_AND_UNIT = re.compile(r"([+-]?[\d.,' ]*\d\.?(?:[eE][+-]?\d+)?) ?(\D{0,12})")
_START = re.compile(r"[<>~=+\-\u2212 ]*[.,]?\d")
_ERROR = re.compile(r"#[A-Z][A-Z/0_]{1,14}[!?]|#N/A|#NV|#{3,}|Err:\d+", re.IGNORECASE)
_FRACTION = re.compile(r"(\d+) ?(?:/|of|out of|von|sur|de) ?(\d+)(?: ?\([\d.,]+ ?%\))?", re.I)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, thousands in (".,", ",.")
}


def parse_number(cell: str) -> Number | None:
    """Read a finite number and its unit, or return None if the cell holds anything else."""
    match = _NUMBER_AND_UNIT.fullmatch(cell.translate(_PLAIN)) if len(cell) < 60 else None
    if match is None:
        return None
    digits, unit = match.groups()
    if unit and not (unit[0].isalpha() or unit[0] in "%°℃℉"):
        return None
    if isinstance(cell, Stored):
        return Number(dict.fromkeys(_FORMS, float(digits)), unit)
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", digits).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }
    return Number(values, unit) if values and all(map(math.isfinite, values.values())) else None


def starts_as_number(cell: str) -> bool:
    """Tell whether a cell is a number or a spoilt one, such as ``>100`` or ``3 of 10``."""
    return _START.match(cell) is not None


def is_error(cell: str) -> bool:
    """Tell whether a cell shows a spreadsheet's error, such as ``#REF!``, in place of a value."""
    return _ERROR.fullmatch(cell) is not None


def parse_fraction(cell: str) -> tuple[int, int] | None:
    """Read ``2/20`` or ``2 of 20``."""
    match = _FRACTION.fullmatch(cell.translate(_PLAIN)) if len(cell) < 40 else None
    return (int(match[1]), int(match[2])) if match else None
