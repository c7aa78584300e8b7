"""Lay out findings: as sections of prose and tables, as plain text, and as JSON."""

import json
import math
import re
import textwrap
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import __version__

FORMAT_VERSION = 1


class Section(NamedTuple):
    """A title, then sentences and tables of text. A table's first column labels its rows."""

    title: str
    parts: list[str | pd.DataFrame]


def number(value: Any) -> str:
    """Write four digits; of a probability near 1, enough to show how near."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if 0.99 < value < 1:
        return f"{value:.{min(16, 2 - math.floor(math.log10(1 - value)))}f}"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def exact(value: Any) -> str:
    """Write one of the user's own values, without rounding it."""
    return value if isinstance(value, str) else f"{value:.12g}"


def written(frame: pd.DataFrame, write: Any = number) -> pd.DataFrame:
    return pd.DataFrame([map(write, row) for row in frame.itertuples(False)], columns=frame.columns)


def is_prose(table: pd.DataFrame) -> list[bool]:
    """Say which columns hold labels or words, and so are aligned to the left."""
    cells = [table.iloc[:100, j].astype(str) for j in range(table.shape[1])]
    return [
        j == 0 or c.str.match(r"(?!at |inf|none|above|below)[a-zA-Z]{2}").any()
        for j, c in enumerate(cells)
    ]


def _aligned(table: pd.DataFrame) -> list[str]:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [str.ljust if prose else str.rjust for prose in is_prose(table)]
    return [
        "  ".join(side(cell, width) for side, cell, width in zip(sides, row, widths, strict=True))
        for row in rows
    ]


def _wrapped(text: str) -> list[str]:
    """Break a paragraph into lines, but not between a flag and its value."""
    glued = re.sub(r"(--[a-z-]+) ", "\\1\0", text)
    lines = textwrap.wrap(
        glued, 94, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    return [line.replace("\0", " ") for line in lines]


def as_text(found: list[Section]) -> str:
    """Lay out sections for a terminal."""
    blocks = []
    for title, parts in found:
        lines: list[str] = []
        for part in parts:
            if isinstance(part, str):
                lines += _wrapped(part)
            else:
                lines += _aligned(part)
        if lines:
            blocks.append("\n".join([title, *(f"  {line}".rstrip() for line in lines)]))
    return "\n\n".join(blocks)


def versions() -> dict[str, str]:
    """Return the versions of what computed the result."""
    packages = ("numpy", "scipy", "scikit-learn", "pandas")
    return {"oneshot-learn": __version__, **{name: version(name) for name in packages}}


def _strict(value: Any) -> Any:
    """Convert to JSON's own types. It has no NaN, which becomes null, and no infinity."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "-Infinity" if value < 0 else "Infinity"
    return value


def as_json(findings: dict[str, Any]) -> str:
    """Return findings for programs."""
    document = {"format_version": FORMAT_VERSION, **findings, "versions": versions()}
    return json.dumps(_strict(document), indent=2, allow_nan=False)
