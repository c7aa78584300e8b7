"""Wording shared by the reader's errors and notes, which reach Python and command-line users."""

from collections.abc import Iterable


def option(name: str) -> str:
    """Name an option of `read_table` together with its command-line flag."""
    return f"{name}= (--{name.replace('_', '-')})"


def quote(text: str) -> str:
    """Quote a text from the file, shortened if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: Iterable[str]) -> str:
    """Quote the first few texts."""
    items = list(texts)
    return ", ".join(map(quote, items[:20])) + (", ..." if len(items) > 20 else "")


def setting(name: str, value: str | bool) -> str:
    """Name an option with its value, together with the same as a command-line flag."""
    flag = name.replace("_", "-")
    typed = f"--{flag} {value}" if isinstance(value, str) else f"--{'no-' * (not value)}{flag}"
    return f"{name}={value!r} ({typed})".replace("'", '"')


def skipped(noun: str, lines: list[int], reason: str) -> str:
    """Word the note on lines or rows that are left out."""
    shown = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
    return f"Skipped {noun}{'s' * (len(lines) > 1)} {shown}: {reason}."
