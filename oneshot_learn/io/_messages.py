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
