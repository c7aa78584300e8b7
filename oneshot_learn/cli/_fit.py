"""The command ``fit``, and its report."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import plotting
from ._figures import ReliabilityCurve, ages_to_draw, figure
from ._fit_analysis import Analysis, analyse
from ._fit_documents import entries, sections
from ._inputs import read_test
from ._layout import Section, as_json, as_text
from ._page import page, plots, record, section
from ._progress import Progress
from ._sections import data_table, use_text
from ._values import Duration

# With no mission, the plots stop at this age unless the test itself ran for longer.
_OLDEST = Duration(50, "years")


def _ages(analysis: Analysis) -> np.ndarray:
    """Return the ages to draw. With no mission they reach the median life, within reason."""
    test, answer = analysis.test, analysis.answer
    assert answer is not None
    median, longest = answer.set_index("quantity").loc["median_life"], test.y["tau"].max()
    end = median["bound"] if np.isnan(median["estimate"]) else median["estimate"]
    end = min(max(end, longest), max(_OLDEST.into(test.time_unit) or 100 * longest, longest))
    return ages_to_draw(analysis.asked.times, analysis.shelf_life, end)


def _in_service(analysis: Analysis) -> Iterator[str]:
    """Yield the plots at the use condition."""
    test, asked, options, model = analysis.test, analysis.asked, analysis.options, analysis.model
    ages, where = _ages(analysis), use_text(asked, bool(test.change_times))
    bounds = model.reliability_interval(asked.use, ages, side="lower", **analysis.keywords)
    marks = (asked.times, options.require, analysis.shelf_life)
    curve = ReliabilityCurve(test, bounds.set_axis(ages), options.confidence, *marks)
    caption = f"Reliability at {where}, with its bound by the {options.interval} method"
    if curve.turned.any():
        caption += ". The bound is left out where it would rise with age"
    yield figure(caption, curve, narrow=True)
    if model.converged_ and not asked.mix:
        draw = partial(plotting.HazardDisplay.from_estimator, model, asked.use, t=ages[-1])
        yield figure(f"Failure rate at {where}", partial(draw, time_label=test.time_label))


def _evidence(analysis: Analysis) -> Iterator[str]:
    """Yield the plots of the fit."""
    test, asked, options, model = analysis.test, analysis.asked, analysis.options, analysis.model
    X, y, delta = test.X, test.y, options.interval == "delta"
    time: dict[str, Any] = {"time_label": test.time_label}
    band: dict[str, Any] = {"confidence": options.confidence, "random_state": options.seed}
    band |= {
        "method": "log" if delta else options.interval,
        "X_use": None if asked.mix else asked.use,
    }
    numeric = [name for name, law in asked.laws.items() if law != "factor"]
    draw: Any = plotting.LifeStressDisplay.from_estimator
    for stress in [None][: len(numeric)] if test.change_times else numeric:
        caption = (
            f"Life against {stress or 'a constant stress'}, with {options.interval}-method bands"
        )
        yield figure(caption, partial(draw, model, X, stress=stress, **band, **time))
    draw = plotting.ProbabilityDisplay.from_estimator
    yield figure("Probability plot", partial(draw, model, X, y, **time))
    if test.timed and test.change_times:
        draw, level = (
            plotting.StepStressDisplay.from_estimator,
            options.confidence if delta else None,
        )
        yield figure("The test and its fit", partial(draw, model, X, y, confidence=level, **time))
    else:
        flagged = None if analysis.screen is None else analysis.screen.outliers_
        draw = plotting.ObservedFittedDisplay.from_estimator
        yield figure("Observed against fitted", partial(draw, model, X, y, flagged=flagged))
    if analysis.search is not None:
        draw = partial(plotting.BetaPathDisplay.from_estimator, analysis.search)
        yield figure("The choice of the robustness, beta", draw, height=6.4)


def _report(analysis: Analysis) -> str:
    data, *evidence, answer, cautions = sections(analysis)
    figures = list(_in_service(analysis)) if analysis.asked.answerable else []
    figures += _evidence(analysis) if analysis.model.converged_ else ()
    closing = [data, record(analysis.options), Section("Input data", [data_table(analysis.test)])]
    blocks = [section(answer, "answer"), section(cautions, "warnings"), plots("Plots", figures)]
    return page(f"Life test: {analysis.test.source}", [*blocks, *map(section, evidence + closing)])


def run(options: Namespace, progress: Progress) -> tuple[str, str | None]:
    """Return what to print, and the report if one is wanted."""
    progress("Reading the data")
    analysis = analyse(read_test(options), options, progress)
    # The analysis has already said what there is to say about the fit.
    with warnings.catch_warnings(action="ignore"):
        text = as_json(entries(analysis)) if options.json else as_text(sections(analysis))
        progress("Drawing the report")
        return text, options.report and _report(analysis)
