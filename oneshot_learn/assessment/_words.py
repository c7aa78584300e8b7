"""Numbers and lists in sentences. A bound is never rounded in its favour."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

FAMILY_NAMES = {
    "weibull": "Weibull",
    "lognormal": "lognormal",
    "loglogistic": "log-logistic",
    "exponential": "exponential",
    "gamma": "gamma",
    "logistic_exponential": "logistic-exponential",
}
_PER_YEAR = {
    "seconds": 8766 * 3600,
    "minutes": 8766 * 60,
    "hours": 8766,
    "kilohours": 8.766,
    "days": 365.25,
    "weeks": 365.25 / 7,
    "months": 12,
}
_WAYS = {-1: ROUND_FLOOR, 0: ROUND_HALF_EVEN, 1: ROUND_CEILING}
# A lower bound on reliability below this says nothing, and is not written out.
NEGLIGIBLE = 0.01


def _rounded(value: float, exponent: int, way: int) -> Decimal:
    return Decimal(f"{value:.14g}").quantize(Decimal(1).scaleb(exponent), _WAYS[way])


def number(value: float, digits: int = 7, way: int = 0) -> str:
    """Write a number to so many digits, rounded down (-1), to the nearest (0) or up (1)."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    rounded = _rounded(value, math.floor(math.log10(abs(value))) + 1 - digits, way)
    return f"{rounded.normalize():,f}" if 1e-4 <= abs(value) < 1e12 else f"{float(rounded):g}"


def chance(value: float, way: int = 0, beside: float | None = None) -> str:
    """Write a reliability, with digits enough to stay on its side of the requirement ``beside``."""
    if value < NEGLIGIBLE:
        return f"{NEGLIGIBLE}" if way > 0 else f"below {NEGLIGIBLE}"
    if value > 1 - 1e-9:
        return "0.999999999" if way < 0 else "1" if way else "above 0.999999999"
    places = max(3, 1 - math.floor(math.log10(1 - value)))
    while places < 14 and beside is not None:
        if (float(_rounded(value, -places, way)) >= beside) == (value >= beside):
            break
        places += 1
    return str(_rounded(value, -places, way))


def percent(fraction: float, digits: int = 7) -> str:
    """Write a fraction as a percentage."""
    return f"{number(100 * fraction, digits)}%"


def age(value: float, unit: str | None, digits: int = 7, way: int = 0) -> str:
    """Write a length of time in its unit, and in years too if it is at least one."""
    text = number(value, digits, way)
    if unit is None:
        return text
    years = value / _PER_YEAR.get(unit, math.inf)
    text = f"{text} {unit.removesuffix('s') if text == '1' else unit}"
    return f"{text} ({age(years, 'years', 3, way)})" if years >= 1 else text


def count(value: float, noun: str) -> str:
    """Write a whole number of things."""
    return f"{f'{value:,.0f}' if value else 'no'} {noun}{'s' * bool(value != 1)}"


def listing(items: Iterable[str], last: str = "and", most: int = 6) -> str:
    """Join items as a sentence does, and cut a long list short."""
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def option(name: str, key: str, value: str = "...") -> str:
    """Write one entry of an option that is a dict, such as ``assume={"shape": ...}``."""
    return f'{name}={{"{key}": {value}}}'


def capital(text: str) -> str:
    """Begin a sentence."""
    return text[:1].upper() + text[1:]
