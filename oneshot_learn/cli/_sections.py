"""What the commands have in common to say: the data, the use condition and the constants."""

from typing import Any

import pandas as pd

from ..assessment._words import count
from ._inputs import Test
from ._layout import Section, exact, number, written
from ._models import Question

_LAWS = {
    "linear": "log life is linear in it",
    "arrhenius": "Arrhenius law",
    "eyring": "Eyring law",
    "q10": "Q10 rule",
    "power": "inverse power law",
    "ignore": "ignored",
    "factor": "a categorical factor",
}
_DEGREES: dict[str | None, str] = {"celsius": " °C", "kelvin": " K", "fahrenheit": " °F"}
_COUNTS = {"since": "working at", "tau": "time", "K": "tested", "n": "failed"}


def data_table(test: Test) -> pd.DataFrame:
    """Return the groups as they were fitted, numbered from 1."""
    counts = test.y[[name for name in _COUNTS if name in test.y]].rename(columns=_COUNTS)
    frame = pd.concat([test.X, counts], axis=1)
    frame.insert(0, "group", frame.index, allow_duplicates=True)
    return written(frame, exact)


def use_text(asked: Question, stepped: bool = False) -> str:
    """Describe the use condition."""
    if asked.use is None:
        return "the test condition"
    texts = []
    for row in asked.use.to_dict("records"):
        values = {
            c: exact(value) + _DEGREES.get(asked.units.get(c), "") for c, value in row.items()
        }
        text = ", ".join(f"{name} = {value}" for name, value in values.items())
        if stepped and len(set(values.values())) == 1:
            text = "a constant stress of " * (not asked.mix) + values.popitem()[1]
        texts.append(text)
    if asked.mix:
        texts = [
            f"{t} for {100 * s:.4g}% of the time" for t, s in zip(texts, asked.mix, strict=True)
        ]
    return "; ".join(texts)


def _steps(test: Test) -> list[str]:
    """Say when each step ran, and at what stress."""
    if not test.change_times or test.X is None:
        return []
    lines = []
    for step, (start, name) in enumerate(zip([0, *test.change_times], test.X, strict=True), 1):
        low, high = test.X[name].min(), test.X[name].max()
        level = exact(low) if low == high else f"{exact(low)} to {exact(high)}"
        lines.append(f"Step {step}, from {test.age(start)}: {name} = {level}")
    return lines


def totals(test: Test) -> str:
    """Count the devices, each once, and the failures."""
    what = {
        "one-shot": "one-shot devices in",
        "readouts": "units, read out repeatedly in",
        "exact times": "exactly timed devices in",
    }[test.kind]
    rows = count(len(test.y), "row")
    return f"{test.source}: {test.n_devices} {what} {rows}; {test.y['n'].sum()} failed."


def law_text(asked: Question, name: str) -> str:
    """Name a stress's law, and its unit if it is a temperature."""
    unit = f", in {asked.units[name].capitalize()}" if name in asked.units else ""
    return _LAWS[asked.laws[name]] + unit


def data_section(test: Test, asked: Question) -> Section:
    """Say which column was taken for what."""
    lines = [totals(test)]
    for role, name in test.columns.items():
        unit = f", in {test.time_unit}" * bool(role == "time" and test.time_unit)
        lines.append(f"{role.capitalize()}: column {name!r}{unit}")
    lines += [f"Stress: column {name!r} ({law_text(asked, name)})" for name in asked.laws]
    return Section("Data", [*lines, *_steps(test), *["No stress."] * (test.X is None), *test.notes])


def data_entry(test: Test, asked: Question) -> dict[str, Any]:
    """Return the same for JSON."""
    kind = "step_stress" if test.timed else "readouts" if test.kind == "readouts" else "one_shot"
    return {
        "source": test.source,
        "kind": kind,
        "observed": test.kind,
        "rows": len(test.y),
        "tested": test.n_devices,
        "failed": test.y["n"].sum(),
        "time_unit": test.time_unit,
        "columns": {**test.columns, "stress": list(asked.laws)},
        "laws": asked.laws,
        "temperature_units": asked.units,
        "change_times": test.change_times if test.timed or test.change_times else None,
        "notes": test.notes,
    }


def use_entries(asked: Question) -> dict[str, Any]:
    """Return the use condition for JSON: one under ``use``, or several under ``mix``."""
    rows = [] if asked.use is None else asked.use.to_dict("records")
    if asked.mix is None:
        return {"use": rows[0] if rows else None, "mix": None}
    mix = [{"use": row, "share": share} for row, share in zip(rows, asked.mix, strict=True)]
    return {"use": None, "mix": mix}


def constants_section(constants: pd.DataFrame, assume: dict[str, Any], level: float) -> Section:
    """Tabulate a model's constants in the engineer's units. A bare coefficient is left out."""
    rows = []
    for key, row in constants.iterrows():
        if key.startswith(("scale:", "shape:")) and key not in assume:
            continue
        interval = "" if row["fixed"] else f"{number(row['lower'])} to {number(row['upper'])}"
        source = "assumed" if row["fixed"] else "assumed range" if row["assumed"] else "data"
        rows.append((key, number(row["estimate"]), interval, source, row["meaning"]))
    columns = ["", "estimate", f"{100 * level:g}% interval", "from", "meaning"]
    return Section("Constants", [pd.DataFrame(rows, columns=columns)] * bool(rows))
