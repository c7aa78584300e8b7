"""Dates of manufacture and of test, whose gap is the age."""

import re
from datetime import datetime, timedelta

from .._headers import Meaning, words
from .._messages import listing, option, quote, setting
from .._numbers import Stored
from .._options import Options
from .._roles import TIMES, Layout
from .._table import Column, Table

_WORDS = {
    "start": r"manufactur|made|mfg|mfd|mfr|built|build|produc|install|assembl|born|birth|start|"
    r"begin|dom$|in$|from$|herstell|fabric",
    "time": r"test|fir(ed|ing)|inspect|pull|fail|remov|end|out$|to$|shot|pruf|essai",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[ t](\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?z?)?"
_DAY, _MONTH, _NAME = r"(?P<d>\d\d?)", r"(?P<m>\d\d?)", r"(?P<m>[a-z]{3,9})\.?"
_YEAR, _ANY_YEAR = r"(?P<y>(?:19|20)\d\d)", r"(?P<y>(?:19|20)?\d\d)"
_FORMS = [
    re.compile(rf"{form}(?P<clock>{_CLOCK})")
    for form in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_DAY}\.{_MONTH}\.{_ANY_YEAR}",
        rf"{_DAY}(?P<either>[-/]){_MONTH}[-/]{_ANY_YEAR}",
        rf"{_DAY}(?:st|nd|rd|th|\.)?[- /]?{_NAME},?[- /]?{_ANY_YEAR}",
        rf"{_NAME} {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
        rf"{_YEAR}[-/]{_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_NAME}[- ]{_YEAR}",
        _YEAR,
        r"(?P<serial>[2-5]\d{4})",  # As a spreadsheet stores the dates from 1954 to 2064.
    )
]


def _match(cell: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(cell.casefold()) for form in _FORMS)), None)


def _date(cell: str, day_first: bool) -> datetime | None:
    """Read a date; one without a day or a month falls on the first."""
    if not (match := _match(cell)):
        return None
    parts = match.groupdict()
    if "serial" in parts:
        return datetime(1899, 12, 30) + timedelta(days=int(parts["serial"]))
    year, month, day = int(parts["y"]), parts.get("m", "1"), parts.get("d", "1")
    if parts.get("either") and not day_first:
        month, day = day, month
    hour, minute, second, half = match.groups()[-4:]
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    try:
        return datetime(
            year + (year < 100) * (1900 if year >= 69 else 2000),
            int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1,
            int(day),
            hours,
            int(minute or 0),
            int(second or 0),
        )
    except ValueError:
        return None


def _holds_dates(column: Column) -> bool:
    cells = [cell for cell in column.cells[:100] if cell]
    worded = {"year", "date", "manufactured", "made", "built"} & set(words(column.name))
    worded = worded if column.meaning.kind not in ("time", "cumulative") else set()
    if all(map(str.isdecimal, cells[:1])) and not worded:
        return False  # 2000 may be a number of hours.
    return 2 * sum(_match(cell) is not None for cell in cells) > len(cells)


def find(table: Table, layout: Layout, stresses: list[Column]) -> bool:
    """Give the roles "start" and "time" to two columns of dates, if the file has no ages."""
    roles = layout.roles
    dated = [c for c in table.columns if c not in stresses and _holds_dates(c)]
    if "time" in roles and roles["time"].numeric and "start" not in roles:
        return False
    for column in dated:
        if not column.numeric:
            column.meaning = Meaning("remark")
    if named := [roles[role] for role in TIMES if role in roles]:
        if not set(named) <= set(dated):
            return False
    elif len(dated) < 2 or any(
        c.meaning.kind == "time" and c.numeric and c not in dated for c in table.columns
    ):
        return False
    for role in TIMES:
        free = [column for column in dated if column not in roles.values()]
        found = [c for c in free if any(re.match(_WORDS[role], word) for word in words(c.name))]
        if role not in roles and len(found) == 1:
            roles[role] = found[0]
    if not roles.keys() >= set(TIMES):
        raise ValueError(
            f"The file has dates ({listing(c.name for c in dated)}), but no ages. Name the date "
            f"from which the age counts, such as that of manufacture, with {option('start')}, and "
            f"the date of the test or of the failure with {option('time')}."
        )
    return True


def to_ages(table: Table, layout: Layout, options: Options) -> None:
    """Replace the two columns of dates by one of ages."""
    born, seen = layout.roles.pop("start"), layout.roles["time"]
    day_first = _day_first([born, seen]) if options.day_first is None else options.day_first
    dates = []
    for column in (born, seen):
        known = {cell: date for cell in set(column.cells) if (date := _date(cell, day_first))}
        for row in (row for row, cell in enumerate(column.cells) if cell not in known):
            still = ". A device that is still working needs the date at which it was last seen"
            problem = "a date such as 2020-12-31 is needed"
            raise table.fault(column, row, problem + still * (column is seen))
        dates.append([known[cell] for cell in column.cells])
    ages = [(end - start) / timedelta(days=1) for start, end in zip(*dates, strict=True)]
    for row in (row for row, age in enumerate(ages) if age < 0):
        raise table.fault(seen, row, f"that is before {quote(born.cells[row])} in {born}")

    age = Column("age (days)", Meaning("time"), [Stored(repr(age)) for age in ages])
    layout.roles["time"] = age
    table.time_words = seen.name
    table.columns = [column for column in table.columns if column not in (born, seen)] + [age]
    table.notes.append(f"The time is the age in days, from the date in {born} to that in {seen}.")


def _day_first(columns: list[Column]) -> bool:
    """Settle 01/02/2020 by any date in the file that can be read in only one way."""
    readings = {
        cell: (_date(cell, True), _date(cell, False)) for c in columns for cell in set(c.cells)
    }
    signs = {
        one is not None for one, other in readings.values() if (one is None) != (other is None)
    }
    doubtful = sorted(cell for cell, (one, other) in readings.items() if one != other)
    if len(signs) > 1:
        raise ValueError(
            f"The dates in {columns[0]} and {columns[1]} have the day first in some rows and the "
            "month first in others. Write them all as in 2020-12-31."
        )
    if doubtful and not signs:
        raise ValueError(
            f"Cannot tell whether the day or the month comes first in the date "
            f"{quote(doubtful[0])}. Give {setting('day_first', True)} or "
            f"{setting('day_first', False)}."
        )
    return False not in signs
