"""One self-contained HTML page. All text is escaped here, or where a figure is drawn."""

from argparse import Namespace
from collections.abc import Iterable
from datetime import date
from html import escape
from typing import Any

import pandas as pd

from ._layout import Section, is_prose, versions

# No script runs and nothing is fetched, whatever the data hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 66rem; margin: 1.2rem auto; padding: 0 1rem; overflow-wrap: anywhere;
       print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 1.15rem; margin: 0; color: #555 }
h2 { font-size: 1.2rem; margin: 0 0 .4rem; break-after: avoid }
section { margin: 1.6rem 0 } h1 + section { margin: .6rem 0 1rem } p { margin: .4rem 0 }
.table { overflow-x: auto } table { border-collapse: collapse; overflow-wrap: normal }
th, td { padding: .2rem 0 .2rem 1.4rem; text-align: right; border-bottom: 1px solid #d5d5d5;
         font-variant-numeric: tabular-nums; vertical-align: top }
tr > :first-child { padding-left: 0 } .prose { text-align: left } tr { break-inside: avoid }
.answer, .warnings, .verdict { padding: .7rem 1rem; border-left: 6px solid #0072b2;
                               background: #eef5fa; break-inside: avoid }
.verdict h2 { font-size: 1.7rem; margin: 0 } .verdict p { margin: .2rem 0 }
.met { border-color: #007a5a; background: #e9f6f0 }
.warnings, .unmet { border-color: #d55e00; background: #fdf2e9 }
.doubtful { border-color: #b58500; background: #fdf7e3 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
         gap: 1rem }
.lead { display: grid; grid-template-columns: 4fr 5fr; gap: 1.5rem; align-items: start }
dl:only-child { grid-column: 1 / -1 }
dl { margin: 0 } dt { font-size: .85rem; color: #555 } dd { margin: 0 }
dd + dt { margin-top: .55rem }
figure { margin: 0; break-inside: avoid } img { width: 100% }
figcaption { color: #555; font-size: .85rem }
@media screen and (max-width: 46rem) {
  body { font-size: 15px; padding: 0 .7rem } .lead { grid-template-columns: 1fr; gap: .8rem }
  table { font-size: .8rem } th, td { padding-left: .6rem } .verdict h2 { font-size: 1.4rem } }
@page { margin: 15mm }
@media print {
  html { font-size: 10pt } body { font-size: 1rem; margin: 0; padding: 0; max-width: none }
  .table { overflow: visible } table { font-size: .9rem; overflow-wrap: break-word }
  .plots { grid-template-columns: 1fr 1fr } }
"""


def _table(frame: pd.DataFrame) -> str:
    kinds = [' class="prose"' * bool(prose) for prose in is_prose(frame)]

    def row(cells: Any, tag: str) -> str:
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{k}>{escape(str(cell))}</{tag}>' for k, cell in pairs)}</tr>"

    body = "\n".join(row(cells, "td") for cells in frame.to_numpy())
    head = f"<thead>{row(frame.columns, 'th')}</thead>"
    return f'<div class="table"><table>{head}<tbody>\n{body}\n</tbody></table></div>'


def section(found: Section, style: str = "") -> str:
    """Write a section; nothing if it is empty."""
    parts = [f"<p>{escape(p)}</p>" if isinstance(p, str) else _table(p) for p in found.parts]
    title = f'<section class="{style}"><h2>{escape(found.title)}</h2>'
    return "\n".join([title, *parts, "</section>"]) if parts else ""


def plots(title: str, figures: list[str]) -> str:
    """Write a section of figures."""
    lines = [f'<section><h2>{escape(title)}</h2><div class="plots">', *figures, "</div></section>"]
    return "\n".join(lines) if figures else ""


def lead(facts: dict[str, list[str]], beside: str) -> str:
    """Write a few named facts, with a figure beside them."""
    items = (
        f"<dt>{escape(name)}</dt>" + "".join(f"<dd>{escape(line)}</dd>" for line in lines)
        for name, lines in facts.items()
        if lines
    )
    return f'<div class="lead"><dl>{"".join(items)}</dl>{beside}</div>'


def record(options: Namespace) -> Section:
    """Say when and how the report was made."""
    made = ", ".join(f"{name} {version}" for name, version in versions().items())
    return Section("Versions", [f"Made on {date.today()} with {made}.", options.typed])


def page(title: str, blocks: Iterable[str]) -> str:
    """Put blocks of HTML in a page."""
    title = escape(title)
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *blocks,
        "</body></html>\n",
    ]
    return "\n".join(lines)
