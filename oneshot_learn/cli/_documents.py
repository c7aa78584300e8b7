"""Present an analysis: as sections of prose and tables, as plain text, and as JSON."""

import json
import math
import textwrap
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import __version__
from ._analysis import Analysis
from ._inputs import Test

FORMAT_VERSION = 1

_LAWS = {
    "linear": "log life is linear in it",
    "arrhenius": "Arrhenius law",
    "eyring": "Eyring law",
    "power": "inverse power law",
    "factor": "a categorical factor",
}
_DEGREES: dict[str | None, str] = {"celsius": " °C", "kelvin": " K", "fahrenheit": " °F"}
_QUANTITIES = {
    "reliability": "Reliability",
    "failure_probability": "Failure probability",
    "mean_life": "Mean life",
    "median_life": "Median life",
    "b10_life": "B10 life",
}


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


def _written(frame: pd.DataFrame, write: Any = number) -> pd.DataFrame:
    return pd.DataFrame([map(write, row) for row in frame.itertuples(False)], columns=frame.columns)


def data_table(test: Test) -> pd.DataFrame:
    """Return the groups as they were fitted, numbered from 1."""
    counts = test.y.set_axis(["time", "tested", "failed"], axis=1)
    frame = pd.concat([test.X, counts], axis=1)
    frame.insert(0, "group", frame.index, allow_duplicates=True)
    return _written(frame, exact)


def use_text(test: Test) -> str:
    """Describe the use condition."""
    if test.use is None:
        return "the test condition"
    values = {
        name: exact(value) + _DEGREES.get(test.units.get(name), "")
        for name, value in test.use.iloc[0].items()
    }
    if test.change_times and len(set(values.values())) == 1:
        return f"a constant stress of {values.popitem()[1]}"
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def _steps(test: Test) -> list[str]:
    """Say when each step ran, and at what stress."""
    if not test.change_times or test.X is None:
        return []
    lines = []
    for step, (start, name) in enumerate(zip([0, *test.change_times], test.X, strict=True), 1):
        low, high = test.X[name].min(), test.X[name].max()
        level = exact(low) if low == high else f"{exact(low)} to {exact(high)}"
        lines.append(f"Step {step}, from time {exact(start)}: {name} = {level}")
    return lines


def _data(test: Test) -> Section:
    kind = "one-shot" if test.change_times is None else "exactly timed"
    tested, failed = test.y[["K", "n"]].sum()
    lines = [f"{test.source}: {tested} {kind} devices in {len(test.y)} rows; {failed} failed."]
    lines += [f"{role.capitalize()}: column {name!r}" for role, name in test.columns.items()]
    for name, law in test.laws.items():
        unit = f", in {test.units[name].capitalize()}" if name in test.units else ""
        lines.append(f"Stress: column {name!r} ({_LAWS[law]}{unit})")
    lines += _steps(test)
    return Section("Data", [*lines, *["No stress."] * (test.X is None), *test.notes])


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
        _written(shown.rename_axis("family").reset_index()),
        *(f"{family}: {error}" for family, error in table["error"].items() if error),
    ]
    return [Section("Families", parts)]


def _fit(analysis: Analysis) -> Section:
    level, model = analysis.options.confidence, analysis.model
    how = " (chosen by the Warwick-Jones rule)" * (analysis.search is not None)
    how += f", penalty = {analysis.options.penalty:g}" * bool(analysis.options.penalty)
    summary = model.summary(level).drop(columns="z").rename_axis("parameter").reset_index()
    parts = [
        f"Family {analysis.family}, beta = {analysis.beta:g}{how}; log-likelihood "
        f"{model.log_likelihood_:.3f}. Intervals are {100 * level:g}%.",
        _written(summary.rename(columns={"std_error": "std error", "p_value": "p-value"})),
    ]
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
        parts += ["Suspect groups:", _written(table.rename(columns={"p_value": "p-value"}))]
        if analysis.screen is not None and analysis.screen.report_["equally_suspect"].any():
            parts.append(
                "The data cannot tell which of these is wrong. A large p-value marks a group "
                "that fits once another is left out."
            )
    return Section("Goodness of fit", parts or ["Not available."])


def _answer(analysis: Analysis) -> Section:
    if analysis.answer is None:
        return Section("Answer", ["Give the condition in service with --use COLUMN=VALUE."])
    level = f"{100 * analysis.options.confidence:g}%"
    rows = [
        (
            _QUANTITIES[row.quantity]
            + ("" if pd.isna(row.time) else f" at time {exact(row.time)}"),
            number(row.estimate),
            f"{number(row.lower)} to {number(row.upper)}",
            f"{'at least' if row.side == 'lower' else 'at most'} {number(row.bound)}",
        )
        for row in analysis.answer.itertuples()
    ]
    table = pd.DataFrame(rows, columns=["", "estimate", f"{level} interval", f"one-sided {level}"])
    note = (
        f"Times are in the unit of the column {analysis.test.columns['time']!r}. The bounds are "
        f"by the {analysis.options.interval} method, and assume that the model holds in service."
    )
    suspects = _suspects(analysis)
    if suspects is not None and suspects["dropped"].any():
        dropped = ", ".join(map(str, suspects.loc[suspects["dropped"], "group"]))
        note += f" They leave out group(s) {dropped}, and are conditional on this screening."
    return Section(f"Answer at {use_text(analysis.test)}", [table, note])


def sections(analysis: Analysis) -> list[Section]:
    """Return the findings in the order of the terminal: the answer and its warnings last."""
    found = [_data(analysis.test), *_comparison(analysis), _fit(analysis), _checks(analysis)]
    return [*found, _answer(analysis), Section("Warnings", list(analysis.warnings))]


def _aligned(table: pd.DataFrame) -> list[str]:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def as_text(found: list[Section]) -> str:
    """Lay out sections for a terminal."""
    blocks = []
    for title, parts in found:
        lines: list[str] = []
        for part in parts:
            if isinstance(part, str):
                lines += textwrap.wrap(part, 94, subsequent_indent="  ", break_on_hyphens=False)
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


def as_json(analysis: Analysis) -> str:
    """Return the findings for programs."""
    test, options, model, fit = analysis.test, analysis.options, analysis.model, analysis.fit_test
    summary, comparison = model.summary(options.confidence), analysis.comparison
    fields = ("name", "statistic", "pvalue", "df", "method", "notes")
    document = {
        "format_version": FORMAT_VERSION,
        "data": {
            "source": test.source,
            "kind": "one_shot" if test.change_times is None else "step_stress",
            "rows": len(test.y),
            "tested": test.y["K"].sum(),
            "failed": test.y["n"].sum(),
            "columns": {**test.columns, "stress": list(test.laws)},
            "laws": test.laws,
            "temperature_units": test.units,
            "change_times": test.change_times,
            "notes": test.notes,
        },
        "family": analysis.family,
        "families": None if comparison is None else comparison.rename_axis("family").reset_index(),
        "beta": analysis.beta,
        "penalty": options.penalty,
        "confidence": options.confidence,
        "params": model.params_.to_dict(),
        "summary": summary.to_dict("index"),
        "covariance": model.covariance_.to_numpy().tolist(),
        "log_likelihood": model.log_likelihood_,
        "goodness_of_fit": fit and {name: getattr(fit, name) for name in fields},
        "suspect_groups": _suspects(analysis),
        "use": None if test.use is None else test.use.iloc[0].to_dict(),
        "interval": options.interval,
        "answer": analysis.answer,
        "warnings": analysis.warnings,
        "versions": versions(),
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)
