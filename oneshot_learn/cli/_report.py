"""One self-contained HTML page: the answer first, then its evidence."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from html import escape
from typing import Any

import pandas as pd

from .. import plotting
from ._analysis import Analysis
from ._documents import Section, data_table, sections, use_text, versions

# No script runs and nothing is fetched, whatever the data hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.2rem; margin: 0 0 .5rem }
section { margin: 1.5rem 0 } p { margin: .4rem 0 }
.table { overflow-x: auto } table { border-collapse: collapse; overflow-wrap: normal }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #d5d5d5;
         font-variant-numeric: tabular-nums }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.answer, .warnings { padding: .8rem 1rem; border-left: 5px solid #0072b2; background: #eef5fa }
.warnings { border-color: #d55e00; background: #fdf2e9 }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr));
         gap: 1rem }
figure { margin: 0; break-inside: avoid } img { width: 100% } figcaption { color: #555 }
"""


def _table(frame: pd.DataFrame) -> str:
    def row(cells: Any, tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "\n".join(row(cells, "td") for cells in frame.to_numpy())
    head = f"<thead>{row(frame.columns, 'th')}</thead>"
    return f'<div class="table"><table>{head}<tbody>\n{body}\n</tbody></table></div>'


def _section(section: Section, style: str = "") -> str:
    parts = [f"<p>{escape(p)}</p>" if isinstance(p, str) else _table(p) for p in section.parts]
    title = f'<section class="{style}"><h2>{escape(section.title)}</h2>'
    return "\n".join([title, *parts, "</section>"]) if parts else ""


def _plots(analysis: Analysis) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Yield each plot's caption, and the function that draws it on ``ax``."""
    test, options, model = analysis.test, analysis.options, analysis.model
    X, y, use = test.X, test.y, test.use
    time: dict[str, Any] = {"time_label": test.columns["time"]}
    level: dict[str, Any] = {"confidence": options.confidence}
    if test.answerable:
        mission = max(options.mission_time) if options.mission_time else None
        method = "logit" if options.interval == "delta" else options.interval
        band = {"method": method, "random_state": options.seed, "mission_time": mission, **level}
        reliability, hazard = plotting.ReliabilityDisplay, plotting.HazardDisplay
        where = use_text(test)
        yield (
            f"Reliability at {where}, with a {options.interval}-method band",
            partial(reliability.from_estimator, model, use, **band, **time),
        )
        yield f"Failure rate at {where}", partial(hazard.from_estimator, model, use, **time)
    numeric = [name for name, law in test.laws.items() if law != "factor"]
    stresses = numeric if test.change_times is None else [None][: len(numeric)]
    draw: Callable[..., Any] = plotting.LifeStressDisplay.from_estimator
    for stress in stresses:
        caption = f"Life against {stress or 'a constant stress'}, with delta-method bands"
        yield caption, partial(draw, model, X, X_use=use, stress=stress, **level, **time)
    draw = plotting.ProbabilityDisplay.from_estimator
    yield "Probability plot", partial(draw, model, X, y, **time)
    if test.change_times is None:
        flagged = None if analysis.screen is None else analysis.screen.outliers_
        draw = plotting.ObservedFittedDisplay.from_estimator
        yield "Observed against fitted", partial(draw, model, X, y, flagged=flagged)
    else:
        draw = plotting.StepStressDisplay.from_estimator
        yield "The test and its fit", partial(draw, model, X, y, **level, **time)
    if analysis.search is not None:
        yield (
            "The choice of beta",
            partial(plotting.BetaPathDisplay.from_estimator, analysis.search),
        )


def _image(figure: Any) -> str:
    """Return a figure as a data URL: a PNG, unless its text needs the reader's own fonts."""
    from matplotlib import rc_context

    kind, image = "png", io.BytesIO()
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
        if any("missing from" in str(warning.message) for warning in caught):
            kind, image = "svg+xml", io.BytesIO()
            with rc_context({"svg.fonttype": "none"}):
                figure.savefig(image, format="svg", metadata={"Creator": None, "Date": None})
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def _figure(caption: str, draw: Callable[..., Any]) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    height = 6.4 if "beta" in caption else 4.6  # that plot has a panel for each parameter
    try:
        # The analysis has given any warnings already. The user's own matplotlib settings, such as
        # text.usetex, are for other figures than these.
        with warnings.catch_warnings(action="ignore"), style.context("default"):
            figure = Figure((6.4, height), layout="constrained")
            draw(ax=figure.subplots())
            source = _image(figure)
    except ValueError as error:
        return f"<p>{escape(f'{caption}: not drawn. {error}')}</p>"
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def as_html(analysis: Analysis) -> str:
    """Return the report."""
    data, *evidence, answer, cautions = sections(analysis)
    title = escape(f"Life test: {analysis.test.source}")
    made = ", ".join(f"{name} {version}" for name, version in versions().items())
    closing = [
        data,
        Section("Versions", [f"Made on {date.today()} with {made}.", analysis.options.typed]),
        Section("Input data", [data_table(analysis.test)]),
    ]
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        _section(answer, "answer"),
        _section(cautions, "warnings"),
        '<section><h2>Plots</h2><div class="plots">',
        *(_figure(*plot) for plot in _plots(analysis)),
        "</div></section>",
        *map(_section, [*evidence, *closing]),
        "</body></html>\n",
    ]
    return "\n".join(lines)
