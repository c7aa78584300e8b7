"""The unit of temperature that a column's name states."""

import re

_SPELLINGS = {
    "celsius": r"celsius|centigrade|℃|(?<![a-z])(deg)?c(?![a-z])",
    "kelvin": r"kelvin|(?<![a-z])(deg)?k(?![a-z])",
    "fahrenheit": r"fahrenheit|℉|(?<![a-z])(deg)?f(?![a-z])",
}


def named_unit(name: str) -> str | None:
    """Return the unit in a name such as ``"Oven (°F)"`` or ``"temp_k"``, if there is just one."""
    if len(name) == 1 and name.isalpha():
        return None
    found = [unit for unit, word in _SPELLINGS.items() if re.search(word, name.lower())]
    return found[0] if len(found) == 1 else None
