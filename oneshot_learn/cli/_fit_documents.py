"""Present the analysis of `fit`: as sections of prose and tables, and as entries for JSON."""

from typing import Any

import numpy as np
import pandas as pd

from ..assessment._words import age
from ._fit_analysis import Analysis
from ._layout import Section, exact, number, written
from ._sections import constants_section, data_entry, data_section, use_entries, use_text

_QUANTITIES = {
    "reliability": "Reliability",
    "failure_probability": "Failure probability",
    "mean_life": "Mean life",
    "median_life": "Median life",
    "b10_life": "B10 life",
}


def _comparison(analysis: Analysis) -> list[Section]:
    if analysis.comparison is None:
        return []
    table = analysis.comparison
    names = {
        "cv_score": "held-out score",
        "median_life": "median life",
        "reliability": "reliability",
    }
    shown = table[[column for column in names if column in table]].rename(columns=names)
    parts = [
        "Best first. Families that fit alike can extrapolate very differently.",
        written(shown.rename_axis("family").reset_index()),
        *(f"{family}: {error}" for family, error in table["error"].items() if error),
    ]
    return [Section("Families", parts)]


def _fit(analysis: Analysis) -> Section:
    options, model = analysis.options, analysis.model
    if not model.converged_:
        return Section("Fit", [f"Family {analysis.family}. The test gives bounds but no estimate."])
    how = " (chosen by the Warwick-Jones rule)" * (analysis.search is not None)
    how += f", penalty = {options.penalty:g}" * bool(options.penalty)
    summary = model.summary(options.confidence).drop(columns="z").rename_axis("parameter")
    names = {"std_error": "std error", "p_value": "p-value"}
    parts = [
        f"Family {analysis.family}, robustness {analysis.beta:g}{how}; log-likelihood "
        f"{model.log_likelihood_:.3f}. Intervals are {100 * options.confidence:g}%.",
        written(summary.reset_index().rename(columns=names)),
    ]
    if options.dispersion:
        parts.append(f"The dispersion, by which variances are widened, is {model.dispersion_:.3g}.")
    return Section("Fit", parts)


def _suspects(analysis: Analysis) -> pd.DataFrame | None:
    if analysis.screen is None:
        return None
    report = analysis.screen.report_
    report = report[report["outlier"] | report["equally_suspect"]]
    columns = {"tau": "time", "K": "tested", "observed": "failed", "expected": "expected"}
    found = report[[*columns, "p_value"]].rename(columns=columns)
    found.insert(0, "group", report.index)
    return found.assign(dropped=report["outlier"] & analysis.options.screen)


def _checks(analysis: Analysis) -> Section:
    parts: list[str | pd.DataFrame] = []
    test, suspects = analysis.fit_test, _suspects(analysis)
    if test is not None:
        parts.append(
            f"{test.name}: statistic {number(test.statistic)}, p = {test.pvalue:.2g} "
            f"({test.method})."
        )
    if suspects is not None and suspects.empty:
        parts.append("Suspect groups: none.")
    elif suspects is not None:
        table = suspects.assign(dropped=np.where(suspects["dropped"], "yes", "no"))
        if analysis.test.X is not None:
            stresses = analysis.test.X.loc[suspects.index]
            table = pd.concat([table.iloc[:, :1], stresses, table.iloc[:, 1:]], axis=1)
        parts += ["Suspect groups:", written(table.rename(columns={"p_value": "p-value"}))]
        if analysis.screen is not None and analysis.screen.report_["equally_suspect"].any():
            parts.append(
                "The data cannot tell which of these is wrong. A large p-value marks a group "
                "that fits once another is left out."
            )
    return Section("Goodness of fit", parts or ["Not available."] * analysis.model.converged_)


def _requirement(analysis: Analysis) -> list[str]:
    """Say up to what age this one model shows the requirement."""
    test, options, life = analysis.test, analysis.options, analysis.shelf_life
    if life is None:
        return []
    shown = f"up to {age(life, test.time_unit, 3, -1)}" if life > 0 else "at no age"
    text = f"The one-sided bound shows a reliability of {exact(options.require)} {shown}."
    for time, met in analysis.met.items():
        text += f" At {test.age(time)} it is {'shown' if met else 'not shown'}."
    return [f"{text} That is under this model alone: `oneshot-learn assess` tries the others."]


def _answer(analysis: Analysis) -> Section:
    test, options = analysis.test, analysis.options
    if analysis.answer is None:
        return Section("Answer", ["Give the condition in service with --use COLUMN=VALUE."])
    level = f"{100 * options.confidence:g}%"
    rows = [
        (
            _QUANTITIES[row.quantity] + ("" if pd.isna(row.time) else f" at {test.age(row.time)}"),
            number(row.estimate) or "none",
            f"{number(row.lower)} to {number(row.upper)}",
            f"{'at least' if row.side == 'lower' else 'at most'} {number(row.bound)}",
        )
        for row in analysis.answer.itertuples()
    ]
    table = pd.DataFrame(rows, columns=["", "estimate", f"{level} interval", f"one-sided {level}"])
    unit = f"Lives are in {test.time_unit}"
    if test.time_unit is None:
        unit = f"Times are in the unit of the column {test.columns['time']!r}"
    note = (
        f"{unit}. The bounds are by the {options.interval} method, and assume that the model "
        "holds in service."
    )
    ranges = any(isinstance(value, tuple) for value in analysis.asked.assume.values())
    note += " Their confidence holds on average over the assumed ranges." * ranges
    suspects = _suspects(analysis)
    if suspects is not None and suspects["dropped"].any():
        dropped = ", ".join(map(str, suspects.loc[suspects["dropped"], "group"]))
        note += f" They leave out group(s) {dropped}, and are conditional on this screening."
    title = f"Answer at {use_text(analysis.asked, bool(test.change_times))}"
    return Section(title, [table, *_requirement(analysis), note, *analysis.remarks])


def sections(analysis: Analysis) -> list[Section]:
    """Return the findings in the order of the terminal: the answer and its warnings last."""
    return [
        data_section(analysis.test, analysis.asked),
        *_comparison(analysis),
        _fit(analysis),
        constants_section(analysis.constants, analysis.asked.assume, analysis.options.confidence),
        _checks(analysis),
        _answer(analysis),
        Section("Warnings", list(analysis.warnings)),
    ]


def entries(analysis: Analysis) -> dict[str, Any]:
    """Return the findings for programs."""
    test, options, model, fit = analysis.test, analysis.options, analysis.model, analysis.fit_test
    asked, comparison, estimated = analysis.asked, analysis.comparison, model.converged_
    fields = ("name", "statistic", "pvalue", "df", "method", "notes")
    met = [{"time": time, "met": met} for time, met in analysis.met.items()]
    return {
        "data": data_entry(test, asked),
        "family": analysis.family,
        "families": None if comparison is None else comparison.rename_axis("family").reset_index(),
        "beta": analysis.beta,
        "penalty": options.penalty,
        "confidence": options.confidence,
        "assume": asked.assume,
        "params": model.params_.to_dict(),
        "summary": model.summary(options.confidence).to_dict("index") if estimated else None,
        "covariance": model.covariance_.to_numpy().tolist(),
        "constants": analysis.constants.to_dict("index"),
        "dispersion": model.dispersion_ if options.dispersion else None,
        "log_likelihood": model.log_likelihood_,
        "goodness_of_fit": fit and {name: getattr(fit, name) for name in fields},
        "suspect_groups": _suspects(analysis),
        **use_entries(asked),
        "interval": options.interval,
        "answer": analysis.answer,
        "requirement": options.require,
        "met": met if options.require else None,
        "shelf_life": analysis.shelf_life,
        "warnings": analysis.warnings,
    }
