"""The unit of temperature that a column's name states."""

import re

# What may run into a unit's letter, as in "DegreesF" or "TempC".
_LEAD = r"(?:temp(?:erature)?)?(?:deg(?:rees?)?)?"
_SPELLINGS = {
    "celsius": rf"celsius|centigrade|℃|(?<![a-z]){_LEAD}c(?![a-z])",
    "kelvin": rf"kelvin|(?<![a-z]){_LEAD}k(?![a-z])",
    "fahrenheit": rf"fahrenheit|℉|(?<![a-z]){_LEAD}f(?![a-z])",
}


def named_unit(name: str) -> str | None:
    """Return the unit in a name such as ``"Oven (°F)"`` or ``"temp_k"``, if there is just one."""
    if len(name) == 1 and name.isalpha():
        return None
    words = re.sub(r"(?<=[a-z])(?=Temp|Deg)", " ", name).lower()
    found = [unit for unit, word in _SPELLINGS.items() if re.search(word, words)]
    return found[0] if len(found) == 1 else None
