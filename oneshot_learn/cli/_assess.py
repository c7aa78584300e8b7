"""The command ``assess``, and its report."""

import re
from argparse import Namespace
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plotting
from ..assessment import Assessment, assess
from ..assessment._words import FAMILY_NAMES, age, capital, chance, listing, percent
from ._figures import ReliabilityCurve, ages_to_draw, figure
from ._inputs import Test, read_test
from ._layout import Section, as_json, as_text, exact
from ._messages import collected, in_flags
from ._models import Question, ask
from ._page import lead, page, plots, record, section
from ._progress import Progress
from ._sections import (
    constants_section,
    data_entry,
    data_section,
    data_table,
    law_text,
    totals,
    use_entries,
)
from ._values import Duration

_STYLES = {"met": "met", "not shown": "unmet", "answered": ""}
# The members that go into JSON as they are.
_MEMBERS = """verdict bound estimate shelf_life least_shelf_life question finding next_step
choices assumptions cautions extrapolation acceleration equivalent_age family beta method
mission_time time_unit confidence requirement assume"""
# The terminal shows this many analyses: the chosen one, and the least favourable others.
_SHOWN = 6


@dataclass
class Findings:
    """An assessment, whose sentences name flags, and what it was made from."""

    test: Test
    asked: Question
    result: Assessment


def _reworded(text: str) -> str:
    """Name flags, and call the table's rows groups: they are not the rows of the user's sheet."""
    return in_flags(re.sub(r"\brow(?=s?\b)", "group", text))


def _assess(test: Test, options: Namespace) -> Findings:
    asked = ask(test, options)
    if len(asked.times) > 1:
        raise ValueError("Give one --mission-time. The shelf life and the report cover other ages.")
    for group in set(options.drop or ()) - set(test.y.index):
        raise ValueError(f"--drop names group {group}, but the groups are 1 to {len(test.y)}.")
    chosen = ("confidence", "temperature_unit", "family", "beta", "duds", "immune", "dispersion")
    result = assess(
        test.X,
        test.y,
        asked.use,
        mix=asked.mix,
        mission_time=asked.times[0],
        requirement=options.require,
        assume=asked.assume,
        laws={
            name: law
            for name, law in asked.laws.items()
            if test.named[name] or (options.law and law == options.law)
        },
        change_times=test.change_times,
        drop=options.drop,
        method=options.interval,
        random_state=options.seed,
        **{name: getattr(options, name) for name in chosen},
    )
    words: dict[str, Any] = {
        "finding": _reworded(result.finding),
        "next_step": result.next_step and _reworded(result.next_step),
        "sensitivity": result.sensitivity.rename(index=_reworded),
        **{n: list(map(_reworded, getattr(result, n))) for n in ("choices", "cautions")},
    }
    if options.require is not None and options.require < 0.5:
        words["cautions"].append(
            f"--require is the share that must still work. If {percent(options.require)} is the "
            f"most that may fail, give --require {1 - options.require:.12g}."
        )
    asked = replace(asked, laws=result.laws, units=result.temperature_units)
    return Findings(test, asked, replace(result, **words))


def _shelf_life(result: Assessment) -> list[str]:
    if result.model is None or not 0 <= result.shelf_life < np.inf:
        return []
    if not result.shelf_life:
        return ["The requirement is shown at no age."]
    year = Duration(1, "years").into(result.time_unit) or 0

    def words(life: float) -> str:
        short = year / 100 < life < year != 1  # a longer one is in years already
        in_years = f" ({age(life / year, 'years', 2, -1)})" if short else ""
        return age(life, result.time_unit, 3, -1) + in_years

    text = f"{'An age of ' * (not result.time_unit)}{words(result.shelf_life)}"
    if result.least_shelf_life < result.shelf_life:
        least = words(result.least_shelf_life)
        return [f"{text} under the chosen model, and {least} under every alternative."]
    hedge = len(result.sensitivity) > 1 and result.verdict != "met"
    return [f"{text}, under the chosen model.{' An alternative may give less.' * hedge}"]


def _cautions(result: Assessment) -> list[str]:
    return [text for text in result.cautions if text not in (result.next_step or "")]


def _model(found: Findings) -> list[str]:
    """Name the chosen model in a line."""
    result, asked = found.result, found.asked
    if not np.isfinite(result.bound):
        return []
    if result.family is None:
        return ["None is needed: the bound is exact, from the count of failures."]
    names = list(asked.laws)[: 1 if result.change_times else None]
    laws = [f"{'the stress' if result.change_times else n}: {law_text(asked, n)}" for n in names]
    parts = [capital(FAMILY_NAMES[result.family]), *laws]
    settings = {} if result.model is None else result.model[-1].get_params()
    extras = {
        "duds": "a share of duds",
        "immune": "a share that never fails",
        "dispersion": "scatter between groups",
    }
    parts += [words for name, words in extras.items() if settings.get(name)]
    parts.append(f"robustness {result.beta:.2g}")
    return [f"{'; '.join(parts)}; {result.method} bound."]


def _sensitivity(result: Assessment, most: int | None = None) -> list[str | pd.DataFrame]:
    """Tabulate each analysis; with ``most``, leave out the most favourable of a long list."""
    table, need = result.sensitivity, result.requirement
    if table.empty:
        return []
    order = np.argsort(table["bound"].fillna(-1).to_numpy()[1:], kind="stable") + 1
    shown = table.iloc[np.sort(np.r_[0, order][:most])]

    def column(name: str, way: int) -> list[str]:
        return ["none" if np.isnan(value) else chance(value, way, need) for value in shown[name]]

    columns = {"analysis": shown.index, "estimate": column("estimate", 0)}
    columns["lower bound"] = column("bound", -1)
    if need is not None:
        columns["meets"] = np.where(shown["meets"], "yes", "no")
    left = len(table) - len(shown)
    rest = f"{left} more, with bounds no lower than these alternatives: see --explain."
    return [pd.DataFrame(columns), *[rest] * bool(left)]


def _text(found: Findings, explain: bool) -> str:
    """Write the verdict first, and its grounds in one screen."""
    test, result = found.test, found.result

    def line(label: str, sentences: list[str]) -> list[str]:
        return [f"{label}: {' '.join(sentences)}"] if sentences else []

    verdict = [
        result.finding,
        *line("Shelf life", _shelf_life(result)),
        *line("Next step", [result.next_step] if result.next_step else []),
        *line("Caution", _cautions(result)),
    ]
    columns = listing((f"{role} {name!r}" for role, name in test.columns.items()), most=9)
    grounds = [
        *line("Data", [totals(test), f"The columns are {columns}.", *test.notes]),
        *line("Assumed", result.assumptions),
        *line("Model", _model(found)),
        *line("Reach", [result.extrapolation] if np.isfinite(result.bound) else []),
    ]
    parts = [
        Section(f"Verdict: {result.verdict}", [*verdict]),
        Section("Grounds", [*grounds]),
        Section("Sensitivity", _sensitivity(result, None if explain else _SHOWN)),
        Section("Choices", [*result.choices] if explain else []),
    ]
    return as_text(parts)


def _constants(result: Assessment) -> pd.DataFrame | None:
    """Return the constants of a model that gave an answer and has an estimate."""
    estimated = np.isfinite(result.estimate) and result.model is not None
    return result.model.constants(result.confidence) if estimated else None


def _entries(found: Findings) -> dict[str, Any]:
    test, result = found.test, found.result
    constants, model = _constants(result), None
    if result.model is not None and np.isfinite(result.bound):
        model = {"family": result.family, "params": result.model.params_.to_dict()}
        model["constants"] = None if constants is None else constants.to_dict("index")
    return {
        **{name: getattr(result, name) for name in _MEMBERS.split()},
        "sensitivity": result.sensitivity.reset_index(),
        "model": model,
        **use_entries(found.asked),
        "dropped": test.y.index[result.dropped].tolist(),
        "suspects": test.y.index[result.suspects].tolist(),
        "data": data_entry(test, found.asked),
    }


def _curve(found: Findings) -> str:
    """Draw the bound against age, if there is one that depends on age."""
    result, missions = found.result, found.asked.times
    if not np.isfinite(result.bound):
        return ""
    ages = ages_to_draw(missions, result.shelf_life, result.mission_time)
    bounds = result.bounds(ages).rename(columns={"bound": "lower"})
    marks = (missions, result.requirement, None if result.model is None else result.shelf_life)
    curve = ReliabilityCurve(found.test, bounds, result.confidence, *marks)
    where = f" at {result.service}" * bool(result.service)
    caption = f"Reliability{where}, with its {result.method} bound"
    caption += " under the chosen model" * (result.model is not None)
    return figure(caption, curve, height=4.3, narrow=True)


def _against_the_data(found: Findings) -> str:
    """Draw the fit beside the groups that it was fitted to."""
    test, result = found.test, found.result
    title = "The fit against the data"
    if result.model is None or not np.isfinite(result.estimate):
        why = "No device failed, so there is" if not result.n_failures else "There is"
        return section(Section(title, [f"{why} no fitted curve to set beside the data."]))
    kept = ~result.dropped
    given = (result.model, None if result.X is None else result.X[kept], result.y[kept])
    flagged = None if test.timed else result.suspects[kept]
    probability = partial(plotting.ProbabilityDisplay.from_estimator, *given)
    observed = partial(plotting.ObservedFittedDisplay.from_estimator, *given, flagged=flagged)
    figures = [
        figure(
            "The share failed against time. If the model is right, the points follow their lines",
            partial(probability, time_label=test.time_label),
        ),
        figure(
            "Observed against fitted. If the model is right, the points follow the diagonal",
            observed,
        ),
    ]
    return plots(title, figures)


def _report(found: Findings, options: Namespace) -> str:
    test, result = found.test, found.result
    when = test.age(result.mission_time)
    need = (
        "The reliability"
        if result.requirement is None
        else f"Reliability of at least {exact(result.requirement)}"
    )
    facts = {
        "Requirement" if result.requirement else "Question": [
            f"{need} at {when}, with {percent(result.confidence)} confidence."
        ],
        "In service": [result.service] * bool(result.service),
        "Shelf life": _shelf_life(result),
        "Assumptions": result.assumptions or ["No constant is assumed."],
        "Model": _model(found),
        "Test": [totals(test)],
    }
    verdict = Section(capital(result.verdict), [result.finding])
    table = data_table(test)
    if result.dropped.any() or result.suspects.any():
        marks = np.select([result.dropped, result.suspects], ["left out", "suspect"], "")
        table.insert(table.shape[1], "note", marks, allow_duplicates=True)
    data, constants = data_section(test, found.asked), _constants(result)
    reach = [result.extrapolation] if np.isfinite(result.bound) else []
    blocks = [
        section(verdict, f"verdict {_STYLES.get(result.verdict, 'doubtful')}"),
        lead(facts, _curve(found)),
        section(Section("Next step", [result.next_step] if result.next_step else []), "answer"),
        section(Section("Cautions", [*_cautions(result)]), "warnings"),
        section(Section("Sensitivity", [*_sensitivity(result), *reach])),
        _against_the_data(found),
        "" if constants is None else section(constants_section(constants, {}, result.confidence)),
        section(Section("The choices, and why", [*result.choices])),
        section(Section("Data", [*data.parts, table])),
        section(record(options)),
    ]
    return page(f"Reliability assessment: {test.source}", blocks)


def run(options: Namespace, progress: Progress) -> tuple[str, str | None]:
    """Return what to print, and the report if one is wanted."""
    progress("Reading the data")
    test = read_test(options)
    with collected():  # the assessment has said all that there is to say, in its own sentences
        progress("Assessing")
        found = _assess(test, options)
        text = as_json(_entries(found)) if options.json else _text(found, options.explain)
        progress("Drawing the report")
        return text, options.report and _report(found, options)
